"""Given the draw, each new asset of a pooled fit has a life of its own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relstats as rs
from relstats.distributions.family import from_population
from relstats.distributions.population import GammaRates, LogNormalLives
from relstats.spares import demand

# Rates that are Gamma(2, rate 4), and Weibull lives whose scales are lognormal about 10.
RATES = from_population(rs.Exponential([0.3]), GammaRates(rs.Exponential([0.5]), np.array([2.0])))
LIVES = from_population(rs.Weibull(3, [14]), LogNormalLives(rs.Weibull(3, [10]), np.array([0.5])))


def test_twelve_new_assets_do_not_share_one_rate():
    seen = {"asset": list("ABCDEFGHIJKL"), "count": [0, 2, 9, 4, 21, 1, 30, 5, 0, 12, 3, 7]}
    counts = rs.read_counts(pd.DataFrame(seen | {"exposure": 10}), time_unit="year")
    fit = rs.bayes.intensity(counts, by="asset", seed=1)
    need = demand(fit.new_asset, 2, fleet=12)
    alpha, beta = (fit.posterior[name][:, None] for name in ("alpha", "beta"))
    stocks = np.arange(100)
    exact = stats.nbinom.sf(stocks, 12 * alpha, beta / (beta + 2)).mean(axis=0)
    assert need.shortage(stocks) == pytest.approx(exact, abs=1e-9)
    assert need.shortage(45) == pytest.approx(0.05, abs=4 * need.summary()["mc_error"].item())


def test_unequal_usage():
    need = demand(RATES, 6, usage=[1, 1, 3], seed=1)
    k = np.arange(200)
    chances = np.convolve(stats.nbinom.pmf(k, 4, 4 / 10), stats.nbinom.pmf(k, 2, 4 / 22))
    exact = 1 - chances.cumsum()[30]
    assert need.shortage(30) == pytest.approx(exact, abs=4 * (exact / 8000) ** 0.5)


def test_the_positions_of_one_asset_share_its_rate():
    need = demand(rs.System({"a": RATES, "b": RATES}), 6, fleet=3, parts="pump")
    assert need.shortage(np.arange(60)) == pytest.approx(stats.nbinom.sf(np.arange(60), 6, 4 / 16))


def test_first_failures():
    need = demand(RATES, 2, fleet=12, replace=False, seed=1, samples=10_000)
    exact = stats.binom.sf(8, 12, 1 - (4 / 6) ** 2)
    assert need.shortage(8) == pytest.approx(exact, abs=4 * (exact / 10_000) ** 0.5)


@pytest.mark.parametrize("fleet", [4, 2000])
@pytest.mark.parametrize("ages", [0, "steady"])
def test_lives_that_differ_by_asset(fleet, ages):
    scores, weights = np.polynomial.hermite_e.hermegauss(15)
    each = [demand(rs.Weibull(3, 10 * np.exp(0.5 * z)), 30, ages=ages) for z in scores]
    mean = np.average([x.mean for x in each], weights=weights)
    variance = np.average([x.std**2 + x.mean**2 for x in each], weights=weights) - mean**2
    need = demand(LIVES, 30, fleet, ages, seed=1, samples=10_000)
    assert need.mean / fleet == pytest.approx(mean, abs=4 * (variance / 40_000) ** 0.5)
    assert need.std**2 / fleet == pytest.approx(variance, rel=4 * (3 / 10_000) ** 0.5)
