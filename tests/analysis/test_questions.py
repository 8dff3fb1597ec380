import numpy as np
import pytest
from scipy import stats

import relstats as rs
from tests.models import (
    FUNCTIONAL,
    PATHS,
    STRUCTURAL,
    alternating,
    block_diagram,
    interconnected,
    noisy,
    with_chances,
)


def test_birnbaum_gives_pokoradis_linear_sensitivities():
    system = with_chances(rs.path_sets(PATHS), 0.9)
    found = rs.importance(system, 1).summary()["value"][list("ABCDE")]
    assert list(found) == pytest.approx([0.0171, 0.0261, 0.0171, 0.1071, 0.1071])


@pytest.mark.parametrize(
    ("means", "mean", "sd", "correlations"),
    [
        (STRUCTURAL, 0.94317, 0.005967, [0.173, 0.269, 0.173, 0.658, 0.657]),
        (FUNCTIONAL, 0.93781, 0.006713, [0.159, 0.211, 0.162, 0.725, 0.613]),
    ],
)
def test_pokoradis_monte_carlo_cases(means, mean, sd, correlations):
    rng = np.random.default_rng(1)
    system = interconnected([rng.normal(*each, 1_000_000) for each in means])
    r = np.asarray(rs.reliability(system, 8760))
    assert (r.mean(), r.std()) == pytest.approx((mean, sd), abs=4 * sd / 1000 + 5e-6)
    assert np.asarray(rs.sensitivity(system, 8760)) == pytest.approx(correlations, abs=0.005)


def test_uncertainty_shares_follow_the_variances():
    wobble, n = noisy(20_000, 0.01), 20_000
    shared = rs.Exponential(wobble(0.1))
    lives = {"A": shared, "B": shared, "C": rs.Exponential(wobble(0.4)), "D": rs.Exponential(1)}
    shares = np.asarray(rs.uncertainty_shares(rs.System(lives), 1))
    assert shares == pytest.approx([0.1, 0.1, 0.8, 0], abs=4 * 0.8 / np.sqrt(n))


def test_importance_has_a_posterior_interval():
    answer = rs.importance(block_diagram(noisy(200)), [5000, 10_000], "Fussell-Vesely")
    low, high = answer.interval(0.9)
    assert np.shape(answer) == (200, 2, 3)
    assert np.all(low[:, :2] < high[:, :2])


def degrading(wobble=float):
    pump = rs.MultiState([rs.Exponential(wobble(1)), rs.Exponential(2), rs.Exponential(4)])
    hull = rs.MultiState([rs.Weibull(2, scale) for scale in (3, 2, 1)])
    return rs.System({"p": pump, "q": pump, "hull": hull}, rs.series(rs.parallel("p", "q"), "hull"))


def test_multi_state_questions():
    system = degrading()
    r = (1 - np.expm1(-2 * 0.3) ** 2) * np.exp(-((0.3 / 2) ** 2))
    assert float(rs.reliability(system, 0.3, level=2)) == pytest.approx(r)
    assert float(rs.risk(system, 0.3, level=2)) == pytest.approx(1 - r)
    assert float(rs.time_to_risk(system, 1 - r, level=2)) == pytest.approx(0.3)
    assert np.asarray(rs.time_in_levels(system.components["p"])) == pytest.approx([0.5, 0.25, 0.25])
    with pytest.raises(rs.ModelError, match="best is 3"):
        rs.mean_life(system, level=4)


@pytest.mark.parametrize("sojourn", [None, 0.4, 1e-6])
def test_simulated_levels_are_ordered_and_right(sojourn):
    system = degrading()
    if sojourn:
        levels = [
            rs.ByState({"a": rs.Exponential(u), "b": rs.Exponential(0.2 * u)}) for u in (1, 2, 3)
        ]
        process = alternating(rs.Gamma(2, mean=sojourn), rs.Exponential(mean=sojourn))
        lives = system.components | dict.fromkeys("pq", rs.MultiState(levels))
        system = rs.System(lives, system.structure, process)
    sim = rs.simulate(system, 30_000, seed=1)
    times = np.array([sim.at_level(level) for level in (1, 2, 3)])
    assert np.all(np.diff(times, axis=0) <= 0)
    for level, row in enumerate(times, 1):
        assert row.mean() == pytest.approx(
            float(rs.mean_life(system, level)), abs=4 * stats.sem(row)
        )


@pytest.mark.parametrize(
    "ask",
    [
        rs.mean_life,
        rs.std_life,
        lambda x, **how: rs.reliability(x, [5000, 20_000], **how),
        lambda x, **how: rs.life_quantile(x, 0.1, **how),
        lambda x, **how: rs.hazard(x, 15_000, **how),
    ],
)
def test_a_simulated_answer_is_within_its_monte_carlo_error(ask):
    simulated = ask(block_diagram(), method="simulation", n=200_000)
    gap = np.abs(np.asarray(simulated) - np.asarray(ask(block_diagram())))
    assert np.all(gap < stats.t(19).isf(5e-5) * simulated.mc_error)
    assert np.all(simulated.mc_error < 0.02 * np.asarray(simulated))


def test_simulation_warns_where_its_noise_would_mislead():
    with pytest.warns(rs.RelstatsWarning, match="widens"):
        rs.mean_life(block_diagram(noisy(50, 0.01)), method="simulation", n=200)
    with pytest.warns(rs.RelstatsWarning, match="not zero"):
        rs.unreliability(block_diagram(), 1, method="simulation", n=1000)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda x: rs.reliability(x, -1), "non-negative"),
        (lambda x: rs.reliability(x, 1, method="mixtrue"), "mean 'mixture'"),
        (lambda x: rs.reliability(x, 1, age=3), "mean 'ages'"),
        (lambda x: rs.life_quantile(x, 10), "B10"),
        (lambda x: rs.importance(x, 0, "raw"), "undefined"),
        (lambda x: rs.sensitivity(x, 1), "posterior draws"),
        (rs.state_shares, "needs an OperationProcess"),
    ],
)
def test_wrong_questions_are_refused(ask, message):
    with pytest.raises(rs.ModelError, match=message):
        ask(block_diagram())
