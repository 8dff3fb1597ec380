"""What availability does with units, draws, workers and arguments, and what it refuses."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import relstats as rs
from tests.models import alternating
from tests.storage.samples import repair_times

WEAR = rs.Weibull(2.5, 100)


def exp(mean, **unit):
    return rs.Exponential(mean=mean, **unit)


def pair(unit, process=None, **options):
    return rs.System({"A": unit, "B": unit}, rs.parallel("A", "B"), process, **options)


def test_times_are_converted_to_the_lifes_unit():
    def ferry(life, repair, lead_time):
        unit = rs.Component(life, repair, part="seal")
        return pair(unit, crews=1, stores={"seal": rs.Store(1, lead_time)})

    mixed = ferry(exp(20, time_unit="day"), exp(48, time_unit="hour"), exp(2, time_unit="week"))
    plain = ferry(exp(20), exp(2), exp(14))
    assert float(rs.availability(mixed, "3 weeks")) == pytest.approx(
        float(rs.availability(plain, 21))
    )
    in_text = rs.Component(exp(20, time_unit="day"), "12 hours")
    assert float(rs.availability(in_text)) == pytest.approx(20 / 20.5)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_each_draw_of_the_life_goes_with_that_of_the_repair(method):
    lives, repairs = np.array([50, 100, 400.0]), np.array([30, 5, 90.0])
    down = rs.unavailability(pair(rs.Component(exp(lives), exp(repairs)), crews=1), method=method)
    load = repairs / lives
    expected = 2 * load**2 / (1 + 2 * load + 2 * load**2)
    assert np.asarray(down) == pytest.approx(expected, abs=4 * (down.mc_error or 1e-12))


def test_workers_make_no_difference():
    system = pair(rs.Component(WEAR, rs.LogNormal(3, 0.5)), crews=1)
    with ThreadPoolExecutor(3) as pool:
        ways = [{"workers": 1}, {"workers": 2}, {"executor": pool}]
        first, *others = (rs.downtime(system, 9000, 1, n=8000, **way).samples for way in ways)
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.slow
def test_stated_errors_are_the_spread_over_seeds():
    unit = rs.Component(WEAR, 20, part="seal")
    system = pair(unit, stores={"seal": rs.Store(1, 60)})
    seeds = range(60)
    years = [rs.downtime(system, 500, seed, fleet=3, n=1000).summary() for seed in seeds]
    long_runs = [rs.unavailability(system, fleet=3, n=64, seed=seed) for seed in seeds]
    figures = [[x.loc[row] for x in years] for row in ("mean", "95%")]
    figures.append([(float(x), float(x.mc_error)) for x in long_runs])
    low, high = stats.chi2.ppf([1e-4, 1 - 1e-4], len(seeds) - 1)
    for values, errors in map(np.transpose, figures):
        assert low < np.sum((values - values.mean()) ** 2) / np.mean(errors**2) < high


def test_a_precision_is_reached():
    system = pair(rs.Component(WEAR, 20), crews=1)
    down = rs.unavailability(system, precision=0.002)
    assert down.mc_error <= 0.002 * float(down)
    year = rs.downtime(system, 1000, seed=1, precision=0.01)
    assert 0.005 < year.mc_error / year.mean < 0.011


def test_the_causes_of_one_traced_failure():
    """It fails at 10, is found at 15, has its part at 22, and is mended in b from 30 to 34."""
    waits = {"test_every": 15, "part": "seal", "repaired_in": "b"}
    unit = rs.Component(rs.Fixed(10), 4, **waits)
    process = alternating(rs.Fixed(30), rs.Fixed(20), start=1)
    system = rs.System(unit, process=process, stores={"seal": rs.Store(0, 7)})
    causes = rs.downtime(system, 40, n=40).causes().iloc[0]
    assert causes[causes > 0].to_dict() == {"test": 5, "part": 7, "state": 8, "work": 4}


def test_a_second_failure_waits_for_the_crew():
    units = {"A": rs.Component(rs.Fixed(20), 6), "B": rs.Component(rs.Fixed(22), 6)}
    year = rs.downtime(rs.System(units, crews=1), 35, n=40)
    assert year.mean == 12
    assert year.causes().loc["B", ["crew", "work"]].tolist() == [2, 6]  # the overlap is shared


def test_variants_share_their_luck():
    def year(stock, seed):
        unit = rs.Component(WEAR, 10, part="seal")
        return rs.downtime(rs.System(unit, stores={"seal": rs.Store(stock, 90)}), 900, seed, n=2000)

    shared, shared_error = year(1, 1).saving(year(2, 1))
    apart, apart_error = year(1, 1).saving(year(2, 2))
    assert shared_error < apart_error
    assert abs(shared - apart) < 4 * apart_error


def test_the_first_failure_of_a_repaired_pair():
    generator = np.array([[-2 / 100, 2 / 100], [1 / 10, -1 / 10 - 1 / 100]])
    system = pair(rs.Component(exp(100), exp(10)))
    assert float(rs.reliability(system, 400)) == pytest.approx(
        linalg.expm(400 * generator)[0].sum()
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(10, 1000), st.floats(1, 100)), min_size=2, max_size=4),
    st.integers(1, 4),
    st.integers(1, 4),
)
def test_the_long_run_figures_fit_together(means, k, crews):
    units = {at: rs.Component(exp(life), exp(repair)) for at, (life, repair) in enumerate(means)}
    structure = rs.k_of_n(min(k, len(units)), *units)
    system = rs.System(units, structure, crews=crews)
    available = float(rs.availability(system))
    up, down = float(rs.mean_up_time(system)), float(rs.mean_down_time(system))
    assert available == pytest.approx(up / (up + down))
    assert float(rs.failure_frequency(system)) == pytest.approx(1 / (up + down))
    assert float(rs.availability(system, 2e4)) == pytest.approx(available)
    assert available <= float(rs.availability(rs.System(units, structure))) + 1e-12


def test_the_optimiser_keeps_time_in_port_for_repairs():
    """Port is the harsher state, so a plan for the life would leave it."""
    life = rs.ByState({"a": exp(300), "b": exp(200)})
    process = alternating(exp(90), exp(10))
    system = pair(rs.Component(life, exp(20), repaired_in="b"), process)
    bounds = {"b": (0.05, 0.4)}
    plan = rs.optimize.profile(system, bounds, objective="availability", states="a")
    assert plan.shares["b"] == pytest.approx(0.4)
    assert float(plan.after) == float(rs.availability(plan.system, states="a")) > float(plan.before)
    assert rs.optimize.profile(pair(life, process), bounds).shares["b"] == pytest.approx(0.05)


def test_spares_say_that_they_ignore_the_time_down():
    need = rs.spares.demand(rs.Component(exp(100), 30), 1000)
    assert need.mean == pytest.approx(10)
    assert "high side" in need.note


def test_a_part_with_no_repair_is_pointed_out():
    system = rs.System({"A": rs.Component(exp(90), 10), "B": exp(50)}, rs.parallel("A", "B"))
    with pytest.warns(rs.RelstatsWarning, match="'B' has no repair"):
        assert float(rs.availability(system)) == pytest.approx(0.9)


REPAIRED = pair(rs.Component(WEAR, 5), crews=1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: rs.availability(rs.Component(WEAR, 5, restores=0.5)), "no long run"),
        (lambda: rs.availability(REPAIRED, method="exact"), "not exponential"),
        (lambda: rs.availability(REPAIRED, n=10, precision=0.1), "not both"),
        (lambda: rs.availability(REPAIRED, precison=0.1), "precision"),
        (lambda: rs.availability(REPAIRED, states="sea"), "operation process"),
        (lambda: rs.importance(REPAIRED, 10), "repair"),
        (lambda: rs.simulate(REPAIRED, 10), "repair"),
        (lambda: rs.Component(WEAR, part="seal"), "has none"),
        (lambda: rs.System(rs.Component(WEAR, 5, part="seal")), "seal"),
        (lambda: rs.System(rs.Component(WEAR, 5, repaired_in="port")), "process="),
        (lambda: rs.System(WEAR, crews=1), "needs a component with a repair"),
        (lambda: rs.Component(exp(9, time_unit="km"), "2 hours"), "one clock"),
        (lambda: rs.parallel("A", "B", standby=2), "cold"),
        (
            lambda: rs.System(REPAIRED.components, rs.series(rs.parallel(*"AB", standby=0), "B")),
            "idle and on duty",
        ),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(rs.ModelError, match=message):
        ask()


@pytest.mark.parametrize(
    "fit", [rs.bayes.intensity, lambda x, seed: rs.bayes.lifetime(x, "exponential", seed=seed)]
)
def test_the_interval_of_a_mean_repair_time_is_the_exact_one(fit):
    """Twice the total of n exponential times, over their mean, is chi-square with 2 n degrees."""
    means = fit(repair_times(), seed=1).model.mean()
    levels = stats.chi2.cdf(2 * 28 / means, 4)
    assert stats.kstest(levels, "uniform").pvalue > 1e-3
