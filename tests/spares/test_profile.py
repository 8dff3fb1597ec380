"""Demand that follows the operation state, and systems that are replaced whole."""

import numpy as np
import pytest
from scipy import linalg, stats

import relstats as rs
from relstats.spares import demand

SLOW = rs.OperationProcess(
    {"calm": {"harsh": 1.0}, "harsh": {"calm": 1.0}},
    {"calm": rs.Exponential(mean=300), "harsh": rs.Exponential(mean=100)},
)
FERRY = rs.OperationProcess(
    {"port": {"sea": 1.0}, "sea": {"port": 1.0}},
    {"port": rs.Gamma(4, mean=0.3), "sea": rs.Gamma(100, mean=0.9)},
)
RATES = rs.ByState({"calm": rs.Exponential(0.001), "harsh": rs.Exponential(0.03)})


def modulated(rates, horizon, fleet, size=2048):
    """P(count > k) of a Markov-modulated Poisson process, from its generating function."""
    z = np.exp(-2j * np.pi * np.fft.rfftfreq(size))[:, None, None]
    generator = np.array([[-1 / 300, 1 / 300], [1 / 100, -1 / 100]]) + (z - 1) * np.diag(rates)
    return 1 - np.fft.irfft(linalg.expm(generator * horizon)[:, 0].sum(axis=1) ** fleet).cumsum()


def assert_tail(need, exact, futures):
    for level in (0.5, 0.05):
        stock = np.argmax(exact <= level)
        p = exact[stock]
        assert np.ravel(need.shortage(stock)) == pytest.approx(
            p, abs=4 * (p * (1 - p) / futures) ** 0.5
        )


@pytest.mark.parametrize("fleet", [1, 3, 100])
def test_constant_rates_by_state(fleet):
    need = demand(rs.System(RATES, process=SLOW), 1000, fleet, seed=1)
    assert_tail(need, modulated([0.001, 0.03], 1000, fleet), 8000)


def test_positions_in_one_system_share_its_path():
    system = rs.System({"a": RATES, "b": RATES}, rs.parallel("a", "b"), SLOW)
    need = demand(system, 1000, parts="pump", seed=1)
    assert_tail(need, modulated([0.002, 0.06], 1000, 1), 8000)


@pytest.mark.parametrize("family", [rs.Weibull, rs.PowerLaw])
@pytest.mark.parametrize("clock", ["damage", "reset"])
def test_walking_the_path_agrees_where_nothing_ages(family, clock):
    life = rs.ByState({"calm": family(1, 1000), "harsh": family(1, 100 / 3)}, clock)
    need = demand(rs.System(life, process=SLOW), 1000, usage=[1, 1, 0], seed=1, samples=10_000)
    assert_tail(need, modulated([0.001, 0.03], 1000, 2), 10_000)


@pytest.mark.parametrize("replace", [True, False])
def test_wear_carries_over_a_timetable(replace):
    """Four times the wear for half the time is 2.5 times the running."""
    fixed = rs.OperationProcess(SLOW.transitions, dict.fromkeys(SLOW.states, rs.Fixed(100)))
    life = rs.ByState({"calm": rs.Weibull(3, 2000), "harsh": rs.Weibull(3, 500)})
    system = rs.System(life, process=fixed)
    need = demand(system, 800, 6, replace=replace, seed=1, samples=10_000)
    exact = demand(rs.Weibull(3, 2000), 2000, 6, replace=replace)
    assert_tail(need, exact.shortage(np.arange(30)), 10_000)


def test_rare_failures_under_many_changes_are_poisson():
    rare = rs.ByState({"calm": rs.Exponential(1e-5), "harsh": rs.Exponential(6e-5)})
    need = demand(rs.System(rare, process=SLOW), 50_000, fleet=40)
    exact = modulated([1e-5, 6e-5], 50_000, 40)
    assert "averaged rate" in need.note
    assert need.mean == pytest.approx(exact[:200].sum())
    assert need.shortage(np.arange(100)) == pytest.approx(exact[:100], abs=0.0025)


def test_fast_switching_is_not_walked():
    rates = rs.ByState({"port": None, "sea": rs.Exponential(4e-4)})
    need = demand(rs.System(rates, process=FERRY), 87_600, fleet=4, seed=1)
    assert need.stock() == stats.poisson.ppf(0.95, 4 * 87_600 * 0.75 * 4e-4)
    wear = rs.ByState({"port": None, "sea": rs.Weibull(2.5, 2000)})
    need = demand(rs.System(wear, process=FERRY), 8760 / 0.75, fleet=20, seed=1)
    assert (need.mean, need.stock()) == (pytest.approx(90.56, abs=0.05), 98)
    assert "averaged" in need.note


def test_a_system_is_replaced_whole():
    """Two like units in parallel last for two exponential stages, of rates 2 and 1."""
    unit = rs.Exponential(1)
    need = demand(rs.System({"a": unit, "b": unit}, rs.parallel("a", "b")), 6, fleet=10)
    assert need.mean == pytest.approx(10 * (6 / 1.5 - 2 / 9 * (1 - np.exp(-18))), rel=1e-4)
    in_series = demand(rs.System({"a": unit, "b": unit}), 6)
    assert (in_series.mean, in_series.method) == (pytest.approx(12), "exact")


def test_a_whole_system_fails_first_as_its_reliability_says():
    system = rs.System({"a": RATES, "b": RATES}, rs.parallel("a", "b"), SLOW)
    first = demand(system, 1000, fleet=9, replace=False, seed=1)
    assert first.mean == pytest.approx(9 * (1 - float(rs.reliability(system, 1000))))


def test_a_level_says_when_a_spare_is_needed():
    life = rs.MultiState([rs.Exponential(1), rs.Exponential(3)])
    assert [demand(life, 2, level=level).mean for level in (1, 2)] == pytest.approx([2, 6])


@pytest.mark.filterwarnings("ignore:.*show a trend")
def test_real_fits(real_data):
    seats = rs.read_renewals(real_data / "valve_seats.csv", asset="id")
    fits = rs.bayes.intensity(seats, seed=1), rs.mle.intensity(seats)
    need = demand(fits[0], 365, fleet=41)
    assert need.compare(fits[1]).iloc[0][["stock", "point stock"]].tolist() == [
        40,
        37,
    ]
    engines = rs.mle.intensity(seats, by="asset")
    each = demand(engines, 365)
    assert demand(engines, 365, parts="seat").mean["seat"] == pytest.approx(each.mean.sum())
