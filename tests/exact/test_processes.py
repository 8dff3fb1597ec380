import numpy as np
import pytest
from scipy import linalg, stats

import relstats as rs
from tests.models import (
    FERRY_RATES,
    SOJOURNS,
    alternating,
    ferry,
    ferry_process,
    four_states,
    noisy,
    two_states,
)

ONE = rs.Exponential(1)


def printed(answer, *figures):
    """Check each figure to half a unit of its last digit, as it is written."""
    for value, figure in zip(np.ravel(answer), figures, strict=True):
        assert value == pytest.approx(float(figure), abs=0.51 * 10 ** -len(figure.split(".")[1]))


def test_four_states_process():
    process = four_states().process
    printed(rs.mean_sojourns(process), "287.84", "71.00", "397.20", "399.60")
    printed(rs.visit_shares(process), "0.235375", "0.168800", "0.234390", "0.361434")
    printed(rs.state_shares(process), "0.213546", "0.037776", "0.293446", "0.455233")
    printed(rs.state_shares(process, 365), "0.212603", "0.038172", "0.268782", "0.480443")


def test_four_states_life():
    system = four_states()
    printed(rs.mean_life(system), "337.48295")
    printed(rs.std_life(system), "339.77713")
    printed(rs.reliability(system, [100, 365, 1000]), "0.743684", "0.337135", "0.052245")
    assert rs.mean_life(system).method == "exact"
    for method, figure in (("mixture", "357.5374"), ("averaged", "327.3403")):
        answer = rs.mean_life(system, method=method)
        printed(answer, figure)
        assert answer.method == method
        assert "approximation" in repr(answer)


def test_the_ferry():
    printed(rs.mean_life(ferry()), "269662.768")
    printed(rs.std_life(ferry()), "269663.834")
    printed(rs.reliability(ferry(), 87_600), "0.72263368")
    assert float(rs.mean_life(ferry(), method="mixture")) == pytest.approx(1_281_250)
    faster = [ferry(speed) for speed in (1e2, 1e4, 1e5)]
    printed([float(rs.mean_life(x)) for x in faster], "2696.47629", "26.8163863", "2.57226288")
    averaged = [float(rs.mean_life(x, method="averaged")) for x in faster]
    printed(averaged, "2696.629", "26.966", "2.697")


TWO_STATES = {
    ("O1", "R1"): "360.279 316.086 350.988 307.975",
    ("O2", "R1"): "367.516 312.366 355.363 305.346",
    ("O3", "R1"): "367.311 312.163 355.284 305.241",
    ("O4", "R1"): "364.303 314.321 353.523 306.413",
    ("O1", "R2"): "554.999 361.850 541.248 355.402",
    ("O2", "R2"): "591.780 408.666 566.033 400.683",
    ("O3", "R2"): "594.409 411.359 568.893 403.563",
    ("O4", "R2"): "553.113 361.442 532.762 350.654",
}


@pytest.mark.parametrize(
    ("case", "figures"),
    [
        pytest.param(*each, marks=[pytest.mark.slow] if place % 3 else [])
        for place, each in enumerate(TWO_STATES.items())
    ],
)
def test_two_states_exactly_and_by_simulation(case, figures):
    systems = [two_states(*case, start) for start in (0.4, 0.1)]
    answers = [float(ask(x)) for x in systems for ask in (rs.mean_life, rs.std_life)]
    printed(answers, *figures.split())
    for system, mean in zip(systems, answers[::2], strict=True):
        sim = rs.simulate(system, 100_000, seed=1)
        assert sim.mean == pytest.approx(mean, abs=4 * sim.mc_error)


def test_change_counts_and_the_approximation_built_on_them():
    counts = np.asarray(rs.change_counts(alternating(*SOJOURNS["O1"], start=1), 365))
    printed(counts[:6], "0.284046", "0.090190", "0.353979", "0.079203", "0.137661", "0.023257")
    system, t = two_states("O1", "R1"), [100, 365, 1000]
    counts = np.asarray(rs.change_counts(system.process, 365))
    printed(counts[:6], "0.117130", "0.257106", "0.207397", "0.225786", "0.094620", "0.066298")
    printed(counts @ np.arange(len(counts)), "2.26643")
    printed(rs.reliability(system, t, method="change_count"), "0.780505", "0.331963", "0.034252")
    printed(rs.reliability(system, t), "0.805585", "0.382126", "0.047518")


@pytest.mark.parametrize("t", [3, 20_000])
def test_equal_exponential_sojourns_change_as_a_poisson_process(t):
    counts = np.asarray(rs.change_counts(alternating(ONE, ONE), t))
    assert counts == pytest.approx(stats.poisson(t).pmf(np.arange(len(counts))), abs=1e-7)
    assert counts.sum() == pytest.approx(1)


@pytest.mark.parametrize("sojourn", [rs.Exponential, lambda rate: rs.Weibull(1, 1 / rate)])
def test_a_markov_process_matches_the_matrix_exponential(sojourn):
    process = alternating(sojourn(0.5), sojourn(2))
    system = rs.System(rs.ByState({"a": rs.Exponential(0.3), "b": None}), process=process)
    moves, rates, start = np.array([[-0.5, 0.5], [2, -2]]), np.array([0.3, 0]), [0.4, 0.6]
    t = np.array([1e-3, 0.7, 12, 150])
    alive = np.array([start @ linalg.expm((moves - np.diag(rates)) * x) for x in t])
    assert np.asarray(rs.reliability(system, t)) == pytest.approx(alive.sum(1), rel=1e-6, abs=0)
    assert np.asarray(rs.hazard(system, t)) == pytest.approx(alive @ rates / alive.sum(1), rel=1e-5)
    assert float(rs.unreliability(system, 1e-12)) == pytest.approx(1.2e-13, rel=1e-6, abs=0)
    quantile = rs.life_quantile(system, 1 - alive[2].sum())
    assert float(quantile) == pytest.approx(12)
    shares = np.array([start @ linalg.expm(moves * x) for x in t])
    assert np.asarray(rs.state_shares(process, t)) == pytest.approx(shares, abs=1e-7)
    in_a = 0.8 * t + (0.4 - 0.8) * -np.expm1(-2.5 * t) / 2.5
    assert np.asarray(rs.total_times(process, t))[:, 0] == pytest.approx(in_a)


def test_a_timetable():
    process = alternating(rs.Fixed(8), rs.Fixed(16), start=1)
    assert np.asarray(rs.state_shares(process)) == pytest.approx([1 / 3, 2 / 3])
    assert np.asarray(rs.state_shares(process, [0, 7, 8, 2405]))[:, 0].tolist() == [1, 1, 0, 1]
    assert np.asarray(rs.total_times(process, 30)) == pytest.approx([14, 16])
    assert np.asarray(rs.change_counts(process, 30)).tolist() == [0, 0, 1]
    system = rs.System(rs.ByState({"a": rs.Exponential(0.03), "b": None}), process=process)
    expected = np.exp(-0.03 * np.array([4, 8, 14, 35]))
    assert np.asarray(rs.reliability(system, [4, 20, 30, 99])) == pytest.approx(expected, abs=1e-7)


def test_a_nearly_regular_cycle_is_not_smoothed_away():
    process = alternating(rs.Normal(8, 0.01), rs.Normal(16, 0.01), start=1)
    assert np.asarray(rs.state_shares(process, [2404, 2416]))[:, 0] == pytest.approx(
        [1, 0], abs=1e-6
    )


def test_states_that_are_never_left_or_never_reached():
    scrapped = rs.OperationProcess({"run": {"scrap": 1}, "scrap": {}}, {"run": ONE})
    with pytest.raises(rs.ModelError, match="'scrap' is never left"):
        rs.state_shares(scrapped)
    assert np.asarray(rs.state_shares(scrapped, 2)) == pytest.approx([np.exp(-2), -np.expm1(-2)])
    system = rs.System(rs.ByState({"run": ONE, "scrap": None}), process=scrapped)
    assert float(rs.reliability(system, 50)) == pytest.approx(0.5)
    assert float(rs.mean_life(system)) == float(rs.life_quantile(system, 0.6)) == np.inf
    assert np.isinf(rs.simulate(system, 10_000, seed=1).lifetimes).mean() == pytest.approx(
        0.5, abs=0.02
    )
    pairs = {"a": {"b": 1}, "b": {"a": 1}, "c": {"d": 1}, "d": {"c": 1}}
    with pytest.raises(rs.ModelError, match=r"\('a', 'b'\) and \('c', 'd'\)"):
        rs.visit_shares(rs.OperationProcess(pairs, dict.fromkeys(pairs, ONE)))


def test_each_draw_gets_its_own_answer():
    speeds = np.array([1e-9, 1, 1e4] * 50)
    for ask in (rs.mean_life, lambda x: rs.reliability(x, 30), lambda x: rs.life_quantile(x, 0.3)):
        singly = [float(ask(ferry(speed))) for speed in speeds[:3]]
        assert np.asarray(ask(ferry(speeds))) == pytest.approx(singly * 50, rel=1e-6)
    assert np.shape(rs.state_shares(four_states(wobble=noisy(7)), [1, 2, 3])) == (7, 3, 4)


def test_components_under_one_process_are_dependent():
    life = rs.ByState({"a": rs.Exponential(1), "b": rs.Exponential(0.01)})
    process = alternating(rs.Fixed(50), rs.Fixed(50), start=0.5)
    pair = rs.System({"A": life, "B": life}, rs.parallel("A", "B"), process)
    q = -np.expm1([-2, -0.02])
    assert float(rs.unreliability(pair, 2)) == pytest.approx(np.mean(q**2))
    assert np.asarray(rs.importance(pair, 2)) == pytest.approx([np.mean(q)] * 2)


def test_entering_a_broken_structure_ends_the_life():
    needs = {"a": rs.parallel("A", "B"), "b": rs.series("A", "B")}
    process = alternating(rs.Fixed(1), rs.Fixed(100), start=1)
    system = rs.System({"A": ONE, "B": ONE}, needs, process)
    expected = [1 - np.expm1(-0.8) ** 2, np.exp(-2.4)]
    assert np.asarray(rs.reliability(system, [0.8, 1.2])) == pytest.approx(expected, abs=1e-6)
    at_entry, p = (
        np.mean(rs.simulate(system, 20_000, seed=1).lifetimes == 1),
        2 * np.exp(-1) * (1 - np.exp(-1)),
    )
    assert at_entry == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / 20_000))


@pytest.mark.parametrize("speed", [1, 1e2, 1e3])
def test_the_averaging_error_is_within_its_bound(speed):
    system, t = ferry(speed), np.geomspace(1e-6, 10, 40) * 270_000 / speed
    averaged = rs.reliability(system, t, method="averaged")
    error = np.abs(np.asarray(averaged) - np.asarray(rs.reliability(system, t))).max()
    assert error < float(averaged.note.split()[-1]) < 20 * error


def test_auto_averages_wear_only_when_switching_is_fast():
    fast = rs.mean_life(ferry(life=lambda rate: rs.Weibull(2, 1 / rate)))
    assert fast.method == "averaged"
    assert float(fast) == pytest.approx(269_662.92 * np.sqrt(np.pi) / 2)
    slow = rs.mean_life(ferry(1e5, lambda rate: rs.Weibull(2, 1 / rate)), n=20_000)
    assert (slow.method, "mc_error" in slow.summary()) == ("simulation", True)
    with pytest.raises(rs.ModelError, match="carries wear"):
        rs.mean_life(ferry(life=lambda rate: rs.Weibull(2, 1 / rate)), method="exact")


@pytest.mark.slow
def test_lives_by_change_are_refused_under_fast_switching():
    lives = {s: lambda k, rate=rate: rs.Exponential(rate) for s, rate in FERRY_RATES.items()}
    with pytest.raises(rs.ModelError, match="number of changes"):
        rs.mean_life(rs.System(rs.ByState(lives), process=ferry_process()))


@pytest.mark.slow
def test_a_simulated_path_gives_back_the_process():
    process, paths = four_states().process, 30
    logs = [rs.simulate_process(process, 300_000, seed=seed) for seed in range(paths)]
    assert logs[0].to_frame()["duration"].sum() == pytest.approx(300_000)
    for ask in (rs.state_shares, rs.visit_shares, rs.mean_sojourns):
        found = np.array([ask(log).summary()["value"][list(process.states)] for log in logs])
        error = found.std(axis=0, ddof=1) / np.sqrt(paths)
        assert np.all(np.abs(found.mean(axis=0) - np.asarray(ask(process))) < 4 * error)


def test_empirical_sojourns_under_each_row_of_weights():
    life = rs.ByState({"a": rs.Exponential(0.2), "b": None})
    drawn = rs.System(life, process=alternating(rs.Empirical([1, 3], [[1, 0], [0, 1]]), ONE))
    for ask in (rs.std_life, lambda system: rs.reliability(system, 7.3)):
        fixed = [float(ask(rs.System(life, process=alternating(rs.Fixed(x), ONE)))) for x in (1, 3)]
        assert np.asarray(ask(drawn)) == pytest.approx(fixed, rel=1e-5)


def test_a_few_awkward_draws_do_not_force_a_walk():
    shapes = np.array([0.5] + [2.0] * 19)
    answer = rs.mean_life(ferry(life=lambda rate: rs.Weibull(shapes, 1 / rate)))
    assert answer.method == "averaged"
    assert 1e-3 < float(answer.note.split()[-1]) < 0.1
