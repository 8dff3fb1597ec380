import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import relstats as rs

weibull = stats.weibull_min


def mixture(t, share, *x):
    lives = [(share, x[0], x[1]), (1 - share, x[2], x[3])]
    return [sum(p * f(t, k, scale=s) for p, k, s in lives) for f in (weibull.sf, weibull.pdf)]


def bathtub(t, *x):
    sf = weibull.sf(t, x[0], scale=x[1]) * weibull.sf(t, x[2], scale=x[3])
    return sf, sf * sum(k / t * (t / s) ** k for k, s in (x[:2], x[2:]))


def defective(t, share, k, s):
    return 1 - share * weibull.cdf(t, k, scale=s), share * weibull.pdf(t, k, scale=s)


def simulated(family, rng, n=200):
    early, late = rng.weibull(2, n), 10 * rng.weibull(4, n)
    is_weak = rng.random(n) < 0.25
    lives = {
        "weibull mixture": np.where(is_weak, early, late),
        "competing weibulls": np.minimum(60 * rng.weibull(0.5, n), late),
        "defective weibull": np.where(is_weak, early, np.inf),
    }[family]
    return pd.DataFrame({"time": np.minimum(lives, 11), "event": lives <= 11})


CASES = {
    "weibull mixture": (mixture, [0.25, 2, 1, 4, 10]),
    "competing weibulls": (bathtub, [0.5, 60, 4, 10]),
    "defective weibull": (defective, [0.25, 2, 1]),
}


@pytest.mark.parametrize("family", CASES)
def test_the_maximum_is_the_one_near_the_truth(family):
    table = simulated(family, np.random.default_rng(1))
    time, event = table["time"].to_numpy(), table["event"].to_numpy()
    formulae, truth = CASES[family]

    def loss(logs):
        sf, pdf = formulae(time, *np.exp(logs))
        return -np.log(np.where(event, pdf, sf)).sum()

    best = optimize.minimize(loss, np.log(truth), jac="3-point")
    fit = rs.mle.lifetime(rs.read_lifetimes(table), family)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    t = np.array([0.01, 1, 9, 14])
    sf, pdf = formulae(t, *np.exp(best.x))
    assert fit.model.sf(t) == pytest.approx(sf, rel=1e-2)
    assert fit.model.pdf(t[:3]) == pytest.approx(pdf[:3], rel=1e-2, abs=1e-9)
    found = [x for life in fit.model.populations.values() for x in life.params.values()]
    assert found == pytest.approx(np.exp(best.x[-len(found) :]), rel=1e-2)


@pytest.mark.parametrize("family", CASES)
def test_quantiles_samples_and_means_follow_from_the_reliability(family):
    rng = np.random.default_rng(1)
    life = rs.mle.lifetime(rs.read_lifetimes(simulated(family, rng)), family).model
    shares = np.array([1e-12, 0.05, 0.2])
    assert life.cdf(life.quantile(shares)) == pytest.approx(shares, rel=1e-6, abs=0)
    failed = (life.sample(rng, np.zeros(20_000, int)) <= life.quantile(0.2)).mean()
    assert failed == pytest.approx(0.2, abs=4 * np.sqrt(0.2 * 0.8 / 20_000))
    mean = np.inf if life.sf(1e9) else integrate.quad(life.sf, 0, 40)[0]
    assert life.mean() == pytest.approx(mean)


@pytest.mark.parametrize("family", CASES)
@pytest.mark.slow
def test_one_population_seldom_passes_for_two(family):
    rng = np.random.default_rng(2)
    fleets, passed = 8, 0
    for _ in range(fleets):
        with warnings.catch_warnings(action="error"):
            try:
                rs.mle.lifetime(rng.weibull(1.5, 40), family)
                passed += 1
            except (rs.DataError, rs.RelstatsWarning) as refusal:
                assert "support" in str(refusal)
    assert special.bdtrc(passed - 1, fleets, 0.05) > 0.001


def test_a_chance_cluster_is_no_population():
    lives = np.r_[np.random.default_rng(3).weibull(1.2, 30), 6, 6.0001]
    with pytest.raises((rs.DataError, rs.RelstatsWarning), match="support"):
        rs.mle.lifetime(lives, "weibull mixture")


@pytest.mark.filterwarnings("ignore::relstats.RelstatsWarning")
@pytest.mark.slow
def test_the_forecasts_for_titan(real_data):
    file = real_data / "titan_gpus.csv"
    records = rs.read_lifetimes(file, where={"batch": "old"}, as_of="2016-01-01")
    for family, expected in {"competing weibulls": 4227, "weibull mixture": 84}.items():
        need = rs.spares.demand(
            rs.mle.lifetime(records, family), 365, ages="records", replace=False
        )
        assert need.mean == pytest.approx(expected, rel=0.01)
