"""Size may choose the route and never the answer, however small the figure."""

import re
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import relstats as rs
from relstats.analysis.accuracy import ACCURATE
from relstats.exact import renewal
from tests.models import alternating, ferry

SEA_AND_PORT = alternating(rs.Gamma(100, mean=10), rs.Gamma(100, mean=30), start=1)
MARKOV = alternating(rs.Exponential(1 / 10), rs.Exponential(1 / 30), start=1)


def in_parallel(count, at_sea, in_port, process):
    life = rs.ByState({"a": at_sea, "b": in_port})
    return rs.System(dict.fromkeys(range(count), life), rs.parallel(*range(count)), process)


def stated_bound(answer):
    return float(re.search(r"R\(t\) (?:is below|may be) (\S+)", answer.note)[1])


@pytest.mark.parametrize("draws", [3000, 4000])
def test_the_number_of_equal_draws_does_not_change_a_tiny_figure(draws):
    pair = in_parallel(2, rs.Exponential(np.full(draws, 1e-5)), None, SEA_AND_PORT)
    assert rs.unreliability(pair, 5).median() == pytest.approx(np.expm1(-5e-5) ** 2, rel=1e-5)


@pytest.mark.parametrize(
    "ask",
    [
        lambda x: rs.unreliability(x, 5).median(),
        lambda x: 1 - rs.reliability(x, 5).median(),
        lambda x: rs.hazard(x, 5).median(),
        lambda x: rs.density(x, 5).median(),
        lambda x: rs.life_quantile(x, 2.5e-9).median(),
        lambda x: rs.importance(x, 5).median(),
        lambda x: rs.mean_life(x).median(),
    ],
)
def test_every_question_is_the_same_on_both_sides_of_the_quick_limit(ask, monkeypatch):
    pair = in_parallel(2, rs.Exponential(1e-5), None, SEA_AND_PORT)
    quick = ask(pair)
    monkeypatch.setattr(renewal, "QUICK_WORK", 0)
    assert ask(pair) == pytest.approx(quick, rel=ACCURATE, abs=0)


def test_past_the_exact_limit_a_tiny_figure_is_found_on_paths_or_warned_of(monkeypatch):
    monkeypatch.setattr(renewal, "QUICK_WORK", 0)
    monkeypatch.setattr(renewal, "_MOST_WORK", 0)
    pair = in_parallel(2, rs.Exponential(1e-5), None, SEA_AND_PORT)
    assert float(rs.unreliability(pair, 5, n=1000)) == pytest.approx(np.expm1(-5e-5) ** 2)
    with pytest.warns(rs.RelstatsWarning, match="at t = 5 the figure may be out by more"):
        rs.hazard(pair, 5)
    assert "more than its own size" in rs.unreliability(pair, 5, method="averaged").note
    assert rs.unreliability(pair, 1e5).method == "averaged"


def by_uniformisation(count, rate, t):
    """Q(t) of a parallel group under MARKOV, as a sum of positive terms."""
    moves = np.zeros((count + 1, 2, count + 1, 2))
    for failed in range(count + 1):
        moves[failed, 0, failed, 1], moves[failed, 1, failed, 0] = 1 / 10, 1 / 30
        if failed < count:
            moves[failed, [0, 1], failed + 1, [0, 1]] = (count - failed) * rate * np.array([1, 0.1])
    step = moves.reshape(2 * count + 2, -1)
    step += np.diag(1 - step.sum(axis=1))
    chances, q = np.eye(len(step))[0], 0
    for weight in stats.poisson.pmf(np.arange(4 * t + 60), t):
        q, chances = q + weight * chances[-2:].sum(), chances @ step
    return q


@pytest.mark.parametrize(("count", "rate"), [(2, 1e-7), (3, 1e-5), (3, 1e-7), (6, 1e-3), (6, 1e-5)])
def test_a_small_q_under_a_process_keeps_its_relative_accuracy(count, rate):
    system = in_parallel(count, rs.Exponential(rate), rs.Exponential(rate / 10), MARKOV)
    answer = rs.unreliability(system, [0, 5, 40], n=40_000)
    truth = np.array([by_uniformisation(count, rate, t) for t in (0, 5, 40)])
    allowed = 1e-4 * truth if answer.mc_error is None else stats.t(19).isf(5e-5) * answer.mc_error
    assert np.all(np.abs(answer.values - truth) <= allowed)
    assert np.all(allowed <= 0.1 * truth)


def test_an_exact_answer_that_has_lost_its_digits_says_so():
    system = in_parallel(6, rs.Exponential(1e-5), rs.Exponential(1e-6), MARKOV)
    with pytest.warns(rs.RelstatsWarning, match="more than its own size"):
        rs.unreliability(system, 5, method="exact")
    late = in_parallel(1, None, rs.Exponential(1e-5), SEA_AND_PORT)
    with pytest.warns(rs.RelstatsWarning, match="at t = 3 "):
        rs.unreliability(late, [3, 20], n=1000)


@pytest.mark.parametrize("clock", ["damage", "reset"])
def test_a_small_q_of_wearing_parts_under_slow_switching(clock):
    once = rs.OperationProcess({"a": {"b": 1}, "b": {}}, {"a": rs.Uniform(0, 10)})
    scales = np.array([1e4, 2e4])
    life = rs.ByState({"a": rs.Weibull(2, scales), "b": rs.Weibull(2, 3 * scales)}, clock)
    with warnings.catch_warnings(action="ignore"):  # that the reset clock hardly ages it
        pair = rs.System({"A": life, "B": life}, rs.parallel("A", "B"), once)

    def q(change, t):
        first, second = min(change, t) / 1e4, max(t - change, 0) / 3e4
        return ((first + second) ** 2 if clock == "damage" else first**2 + second**2) ** 2 / 10

    truth = np.array([integrate.quad(q, 0, 10, (t,), epsabs=0, points=[4])[0] for t in (12, 4)])
    answer = rs.unreliability(pair, [12, 4], n=20_000)
    by_draw = np.array([[1], [1 / 16]])  # Q and its error; mc_error is the median of the two
    allowed = 1e-4 * truth
    if clock == "damage":
        allowed = stats.t(19).isf(5e-5) * answer.mc_error / by_draw.mean()
    assert np.all(np.abs(answer.values - truth * by_draw) < allowed * by_draw)


@pytest.mark.parametrize("speed", [1e2, 1e3])
def test_the_relative_error_of_averaging_is_within_its_bound(speed):
    system = ferry(speed)
    for t in (0.5, 5, 50):
        averaged = rs.unreliability(system, t, method="averaged")
        share = re.search(r"out by ([\d.]+)%", averaged.note)
        bound = float(share[1]) / 100 if share else np.inf if "size" in averaged.note else ACCURATE
        assert abs(float(averaged) / float(rs.unreliability(system, t)) - 1) < bound


def test_a_quantile_beyond_the_simulated_lives_warns():
    with pytest.warns(rs.RelstatsWarning, match="too few to place it"):
        rs.life_quantile(rs.Weibull(2, 1), 1e-6, method="simulation", n=1000)
    assert "zero means" in rs.reliability(rs.Weibull(2, 1), 9, method="simulation", n=1000).note


FREE_PERIODS = [
    {"a": rs.Uniform(4, 6), "b": rs.Uniform(5, 8)},
    {"a": rs.Uniform(2, 2.2), "b": rs.Uniform(20, 20.2)},
    {"a": rs.Uniform(4, 6), "b": rs.Exponential(0.5)},
    {"a": rs.Uniform(2, 3), "b": None},
]


@pytest.mark.parametrize("lives", FREE_PERIODS, ids=lambda lives: str(lives["b"]))
def test_averaging_agrees_with_the_clock_on_failure_free_periods(lives):
    process = alternating(rs.Gamma(2, mean=0.02), rs.Gamma(2, mean=0.02), start=1)
    system = rs.System(rs.ByState(lives), process=process)
    walked = rs.simulate(system, 5000, seed=1, method="walk")
    t = np.quantile(walked.lifetimes, [0.02, 0.1, 0.5, 0.9, 0.98])
    averaged = rs.reliability(system, t, method="averaged")
    mean = rs.mean_life(system, method="averaged")
    assert float(mean) == pytest.approx(walked.mean, abs=4 * walked.mc_error + 0.04)  # one cycle
    noise = 4 * np.sqrt(0.25 / walked.n)
    assert np.abs(averaged.values - walked.reliability(t)).max() < stated_bound(averaged) + noise


def test_noise_in_a_failure_free_period_counts_as_error():
    process = alternating(rs.Exponential(50), rs.Exponential(50))
    system = rs.System(rs.ByState(FREE_PERIODS[1]), process=process)
    assert rs.mean_life(system, n=1000).method == "simulation"
    assert float(rs.hazard(system, 1, method="averaged")) == 0


def test_a_state_that_is_left_for_good_is_not_averaged_away():
    moves = {"trial": {"a": 1}, "a": {"b": 1}, "b": {"a": 1}}
    quick = rs.Fixed(0.001)
    process = rs.OperationProcess(moves, {"trial": rs.Fixed(1), "a": quick, "b": quick})
    lives = {"rig": rs.Weibull(2, 1), "pump": rs.Weibull(2, 1e5)}
    system = rs.System(lives, {"trial": "rig", "a": "pump", "b": "pump"}, process)
    only_then = rs.ByState({"trial": rs.Weibull(2, 1), "a": None, "b": None})
    for model in (system, rs.System(only_then, process=process)):
        assert "right only if" in rs.mean_life(model, method="averaged").note


def test_a_life_that_starts_to_wear_after_some_changes_is_not_taken_to_forget():
    def life(changes):
        return rs.Exponential(0.1) if changes < 2 else rs.Weibull(2, 10)

    process = alternating(rs.Fixed(1), rs.Fixed(1))
    answer = rs.reliability(
        rs.System(rs.ByState({"a": life, "b": life}), process=process), 6, n=9999
    )
    r = np.exp(-((np.sqrt(0.2) + 0.4) ** 2))
    assert float(answer) == pytest.approx(r, abs=4 * np.sqrt(r * (1 - r) / 9999))


def test_lives_in_jumps_under_the_reset_clock_are_walked():
    life = rs.ByState({"a": rs.Empirical([1, 3]), "b": None}, "reset")
    system = rs.System(life, process=alternating(rs.Fixed(2), rs.Fixed(2), start=1))
    sim = rs.simulate(system, 10_000, seed=1)
    assert sim.mean == pytest.approx(5, abs=4 * sim.mc_error)


def test_a_chance_that_is_truly_zero_draws_no_warning():
    process = alternating(rs.Fixed(10), rs.Gamma(2, 1), start=1)
    answer = rs.unreliability(in_parallel(1, None, rs.Exponential(1e-3), process), [5, 50])
    assert (answer.method, answer.values[0]) == ("exact", 0)
    triple = in_parallel(3, rs.Exponential(1e-5), rs.Exponential(1e-6), MARKOV)
    assert np.isinf(rs.importance(triple, 1000, "rrw")).all()


def test_a_hopeless_time_does_not_spoil_the_others():
    life = rs.ByState({"a": rs.Exponential(1e-5), "b": rs.Exponential(1e-6)})
    needs = {"a": rs.parallel(*"ABC"), "b": rs.k_of_n(2, *"ABC")}
    system = rs.System(dict.fromkeys("ABC", life), needs, alternating(*[rs.Gamma(9, 1)] * 2))
    with pytest.warns(rs.RelstatsWarning, match="worst of the times"):
        both = rs.unreliability(system, [1e-6, 100])
    assert both.values[1] == pytest.approx(float(rs.unreliability(system, 100)))
