import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import relstats as rs
from relstats.fielddata import modes
from relstats.inference import maximum, truncation
from relstats.inference.bootstrap import replicate
from relstats.inference.likelihood import Likelihood
from relstats.inference.sample import Sample
from tests.inspections import columns, read, truncated, truncated_loglik

IN_SCIPY = {
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda shape, scale: stats.lognorm(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "exponential": lambda _, scale: stats.expon(scale=scale),
}
# Failures that come ever faster right up to the limit, and some that barely slow down.
NO_MAXIMUM = read(np.r_[0.1, 0.3, np.linspace(0.8, 1, 18)], limit=1.0)
OPEN = read(stats.weibull_min(2).ppf(np.linspace(0.01, 0.59, 30)), limit=1.0)


@pytest.fixture(scope="module")
def records():
    return truncated(np.random.default_rng(1), 150, 3, window=2.5)


def weibull(records):
    return Likelihood(rs.Weibull, Sample.of(records.to_frame()))


@pytest.mark.parametrize("family", IN_SCIPY)
def test_the_maximum_against_scipy(records, family):
    best = optimize.minimize(
        lambda logs: -truncated_loglik(records, IN_SCIPY[family](*np.exp(logs))), [0.0, 0.0]
    )
    fit = rs.mle.lifetime(records, family)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert fit.model.sf(1) == pytest.approx(IN_SCIPY[family](*np.exp(best.x)).sf(1), abs=1e-4)


@pytest.mark.parametrize("shape", [2, 5])
def test_direct_draws_against_quadrature(shape):
    # Under the steeper shape, the far end of the first grid underflows.
    prior = {"shape": shape, "scale": rs.LogNormal(0, 1)}
    fit = rs.bayes.lifetime(OPEN, prior=prior, seed=1)
    logs = np.linspace(-2, 7, 3001)
    loglik = truncated_loglik(OPEN, stats.weibull_min(shape, scale=np.exp(logs)[:, None]))
    mass = np.exp(loglik - loglik.max()) * stats.norm.pdf(logs)
    mass = (mass.cumsum() - mass / 2) / mass.sum()
    reached = np.interp(np.log(np.quantile(fit.posterior["scale"], [0.05, 0.5, 0.95])), logs, mass)
    assert reached == pytest.approx([0.05, 0.5, 0.95], abs=2e-3)  # the draws are stratified


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The prior")
@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "loglogistic"])
def test_nuts_against_a_grid(family):
    name = "sigma" if family == "lognormal" else "shape"
    anchor = {"lognormal": "median", "gamma": "rate"}.get(family, "scale")
    prior = {name: rs.LogNormal(0.5, 0.7), anchor: rs.LogNormal(0, 1)}
    fit = rs.bayes.lifetime(OPEN, family, prior, seed=1)
    log_shape, log_scale = np.meshgrid(np.linspace(-2, 2.5, 200), np.linspace(-4, 5, 300))
    life = IN_SCIPY[family](np.exp(log_shape)[..., None], np.exp(log_scale)[..., None])
    with np.errstate(all="ignore"):
        loglik = np.nan_to_num(truncated_loglik(OPEN, life), nan=-np.inf, posinf=-np.inf)
    mass = np.exp(loglik) * stats.norm(0.5, 0.7).pdf(log_shape) * stats.norm.pdf(log_scale)
    drawn = fit.model.sf(0.8)
    error = drawn.std() / np.sqrt(fit.diagnostics.ess)
    expected = np.average(life.sf(0.8)[..., 0], weights=mass)
    assert drawn.mean() == pytest.approx(expected, abs=4 * error)


def test_no_maximum_is_explained(records):
    with pytest.raises(rs.DataError, match="No weibull maximum"):
        rs.mle.lifetime(NO_MAXIMUM)
    likelihood = weibull(NO_MAXIMUM)
    with pytest.raises(rs.DataError, match=r"endless life.*Add the units"):
        truncation.check_maximum(likelihood, maximum.maximise(likelihood), "the table")
    assert "prior decides" in truncation.left_to_the_prior(weibull(OPEN), "the table")
    assert truncation.left_to_the_prior(weibull(records), "the table") is None


def test_an_open_region_reaches_the_power_law():
    likelihood = weibull(OPEN)
    point = maximum.estimate(likelihood, "the table")
    with pytest.warns(rs.RelstatsWarning, match="no upper bound"):
        edge = truncation.edge_along_ridge(likelihood, point, 1.92)
    params = likelihood.params(edge)
    endless = np.isinf(maximum.unbounded(params["scale"]))
    time, _, _ = columns(OPEN)
    heights = [stats.powerlaw(shape).logpdf(time).sum() for shape in params["shape"][endless]]
    assert sorted(heights)[:2] == pytest.approx([likelihood(point) - 1.92] * 2, abs=1e-4)


def test_replicates_keep_to_their_windows():
    units = Sample.of(read([1.0, 1.0], entry=[0.5, 0], limit=[1.2, np.nan]).to_frame())
    new = replicate(units, rs.Weibull(2, 1), np.zeros(4000, int), np.random.default_rng(2))
    assert stats.kstest(new.time[:, 0], stats.truncweibull_min(2, 0.5, 1.2).cdf).pvalue > 1e-4
    assert stats.kstest(new.time[:, 1], stats.weibull_min(2).cdf).pvalue > 1e-4


def test_the_predictive_check_is_truncated_too(records):
    check = rs.bayes.lifetime(records, prior={"shape": 2}, seed=1).check()
    assert (check.replicated.sum(axis=1) == 150).all()
    assert check.pvalue > 0.001
    assert rs.bayes.lifetime(records, "exponential", seed=1).check().pvalue < 0.05


def test_a_plot_ties_the_estimate_to_the_fit(ax):
    fit = rs.bayes.lifetime(OPEN, prior={"shape": 2, "scale": rs.LogNormal(0, 0.5)}, seed=1)
    (line,) = (x for x in fit.plot(ax).lines if "tied to the fit at age 1" in x.get_label())
    assert line.get_ydata()[-1] == pytest.approx(np.median(fit.model.sf(1)), rel=1e-6)


@pytest.mark.parametrize("intensity", [rs.mle.intensity, rs.bayes.intensity])
def test_there_is_no_exposure(intensity):
    with pytest.raises(rs.DataError, match=r"right-truncated.*lifetime\(records, 'exponential'\)"):
        intensity(OPEN)


def test_one_mode_cannot_censor_another():
    table = pd.DataFrame({"time": [1, 2, 3], "mode": list("aba"), "limit": 4})
    records = rs.read_lifetimes(table, mode="mode", right_truncation="limit")
    with pytest.raises(rs.DataError, match=r"Row 1 is right-truncated.*take them together"):
        rs.mle.lifetime(modes.of_one_mode(records, "mode", "a"))


def test_the_limits_come_from_dates():
    table = pd.DataFrame({"installed": ["2024-01-01", "2024-01-21"], "failed": "2024-01-26"})
    records = rs.read_lifetimes(table, as_of="2024-01-31", right_truncation=True)
    time, _, limit = columns(records.to_unit("hour"))
    assert (time.tolist(), limit.tolist()) == ([600, 120], [720, 240])
    with pytest.raises(rs.DataError, match="after its right truncation age"):
        read([3.0], limit=2.0)
    with pytest.raises(rs.DataError, match="failures alone"):
        read([1.0, 1.5], event=[True, False], limit=2.0)


def test_an_open_interval_is_infinite_and_says_so():
    with pytest.warns(rs.RelstatsWarning) as caught:
        interval = rs.mle.lifetime(OPEN, corrected=False).interval()
    assert any("no upper bound" in str(each.message) for each in caught)
    assert interval["scale"][1] == np.inf
    # The least shape is that of an endless life, whose early failures follow a power law.
    time, _, _ = columns(OPEN)
    drop = rs.mle.lifetime(OPEN).loglik - stats.powerlaw(interval["shape"][0]).logpdf(time).sum()
    assert drop == pytest.approx(stats.chi2(1).ppf(0.95) / 2, abs=1e-4)
    with pytest.warns(rs.RelstatsWarning, match="The prior decides how long"):
        rs.bayes.lifetime(NO_MAXIMUM, prior={"shape": 2}, seed=1)


def test_what_needs_the_unfailed_units_is_refused(records):
    with pytest.raises(rs.DataError, match="endless life"):
        rs.mle.lifetime(NO_MAXIMUM, "exponential")
    with pytest.raises(rs.DataError, match="normal family cannot"):
        rs.mle.lifetime(records, "normal")
    for power_law in (rs.mle.power_law, rs.bayes.power_law):
        with pytest.raises(rs.DataError, match="no history of repairs"):
            power_law(records)
    with pytest.raises(rs.DataError, match="in service are unknown"):
        rs.spares.demand(rs.mle.lifetime(records), 1, ages="records")
