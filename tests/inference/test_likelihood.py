"""The one likelihood: any number of parameters, a design matrix, NumPy and PyTensor."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import relstats as rs
from relstats.distributions.family import FAMILIES, Parameter
from relstats.distributions.scale_family import ScaleFamily
from relstats.inference import maximum
from relstats.inference.likelihood import Likelihood, by_row, log_terms, terms_of
from relstats.inference.sample import Sample
from tests.strategies import generators

LAWS = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
}


def messy_sample(rng, n=30, stretch=1.0):
    """Failures, survivors, inspections and late entries, in batches."""
    time = stretch * (0.5 + rng.weibull(2, n))
    kind = rng.integers(4, size=n)  # exact, running, between two inspections, before the first
    entry = time * rng.uniform(0, 0.8, n) * (rng.random(n) < 0.4)
    until = np.where(kind > 1, time * rng.uniform(1.1, 2, n), np.nan)
    count = rng.integers(1, 4, n).astype(float)
    return Sample(np.where(kind == 3, entry, time), kind != 1, count, entry, until, np.arange(n))


def by_scipy(law, sample):
    rows = np.where(sample.event, law.pdf(sample.rough), law.sf(sample.time))
    rows = np.where(sample.between, law.sf(sample.time) - law.sf(sample.until), rows)
    return np.log(rows / law.sf(sample.entry))


def stretched(name, params, factor):
    moved = {x.name: x.stretched(params[x.name], factor) for x in FAMILIES[name].parameters}
    return LAWS[name](**moved)


@given(generators, st.sampled_from(list(LAWS)))
def test_every_kind_of_row_under_a_design_against_scipy(rng, name):
    sample = messy_sample(rng)
    design = rng.normal(size=(30, 2))
    likelihood = Likelihood(FAMILIES[name], sample, design=design)
    point = rng.uniform(-0.2, 0.2, len(likelihood.free))
    params = likelihood.params(point)
    law = stretched(name, params, np.exp(design @ point[-2:]))
    assert likelihood(point) == pytest.approx(by_scipy(law, sample) @ sample.count)
    rows = by_row(FAMILIES[name](**params), sample)[0]
    assert rows == pytest.approx(by_scipy(LAWS[name](**params), sample))


@pytest.mark.parametrize("name", LAWS)
def test_pytensor_gives_the_same_likelihood(name):
    from relstats.bayes.backend import pm, pt
    from relstats.bayes.tensors import PYTENSOR

    rng = np.random.default_rng(1)
    sample = messy_sample(rng)
    design = rng.normal(size=(30, 2))
    family = FAMILIES[name]
    shapes = dict.fromkeys(family.shapes(), pt.as_tensor(np.float64(1.3)))
    effects = pt.dvector()
    terms = terms_of(sample)
    logs = log_terms(
        PYTENSOR,
        family,
        terms,
        lambda row: family.with_life(PYTENSOR, design[row] @ effects, **shapes),
    )
    total = sum((logs[kind] * terms[kind].weight).sum() for kind in terms)
    ours = pm.compile([effects], total, mode="FAST_COMPILE")([0.2, -0.1])
    params = family.with_life(np, design @ [0.2, -0.1], **dict.fromkeys(shapes, 1.3))
    assert ours == pytest.approx(by_scipy(LAWS[name](**params), sample) @ sample.count, rel=1e-6)


@pytest.mark.parametrize("name", LAWS)
def test_the_maximum_under_a_design_is_scipys(name):
    rng = np.random.default_rng(1)
    design = np.column_stack([rng.normal(size=200), rng.random(200) < 0.5])
    sample = messy_sample(rng, 200, np.exp(design @ [0.3, -0.5]))
    likelihood = Likelihood(FAMILIES[name], sample, design=design)
    point = maximum.estimate(likelihood, "the sample")
    names = [each.name for each in FAMILIES[name].parameters]

    def loss(x):
        law = stretched(name, dict(zip(names, x, strict=False)), np.exp(design @ x[-2:]))
        return -by_scipy(law, sample) @ sample.count

    with np.errstate(all="ignore"):
        tight = {"xatol": 1e-6, "fatol": 1e-8, "maxfev": 5000}
        start = [*np.full(len(names), 1.0), 0.1, -0.1]
        best = optimize.minimize(loss, start, method="Nelder-Mead", options=tight).x
    assert [*likelihood.params(point).values(), *point[-2:]] == pytest.approx(best, abs=1e-4)


@pytest.fixture
def burr_lives():
    """A family with three parameters, and simulated lives from it."""

    class Burr(ScaleFamily):
        name = "burr"
        parameters = (Parameter("c"), Parameter("d"), Parameter("scale", time_power=1))

        def __init__(self, c, d, scale, *, time_unit=None):
            self._define(time_unit, c=c, d=d, scale=scale)

        @staticmethod
        def log_survival(xp, t, c, d, scale):
            return -d * xp.softplus(c * (xp.log(t) - xp.log(scale)))

        @staticmethod
        def log_density(xp, t, c, d, scale):
            z = c * (xp.log(t) - xp.log(scale))
            return xp.log(c * d) - xp.log(t) + z - (d + 1) * xp.softplus(z)

        @classmethod
        def steepness(cls, c, d):
            return c

    return stats.burr12(3, 0.7, scale=10).rvs(150, random_state=1)


def test_three_parameters_and_their_profile_bounds(burr_lives):
    fit = rs.mle.lifetime(burr_lives, "burr", corrected=False)
    c, d, _, scale = stats.burr12.fit(burr_lives, 3, 0.7, floc=0, scale=10)
    assert fit.params == pytest.approx({"c": c, "d": d, "scale": scale}, rel=1e-3)
    assert fit.aic == pytest.approx(
        6 - 2 * stats.burr12(c, d, scale=scale).logpdf(burr_lives).sum()
    )

    def drop(law_at, start):
        def loss(x):
            return -law_at(*np.exp(x)).logpdf(burr_lives).sum()

        return 2 * (fit.loglik + optimize.minimize(loss, np.log(start), method="Nelder-Mead").fun)

    threshold = pytest.approx(stats.chi2(1).ppf(0.9), abs=2e-3)
    for end in fit.interval(0.9)["d"]:
        assert drop(lambda c, s, d=end: stats.burr12(c, d, scale=s), [c, scale]) == threshold
    for end in fit.b_life(0.1, 0.9).to_numpy()[0, 1:]:

        def with_b10(c, d, b10=end):
            return stats.burr12(c, d, scale=b10 / stats.burr12(c, d).ppf(0.1))

        assert drop(with_b10, [c, d]) == threshold
    with pytest.raises(rs.ModelError, match="several shapes"):
        rs.mle.lifetime(burr_lives, "burr", shape=2)


@pytest.mark.slow
def test_three_parameters_by_bayes_against_importance_sampling(burr_lives):
    lives = burr_lives[:12]
    prior = {"c": rs.between(1, 6), "d": rs.between(0.3, 3), "scale": rs.between(3, 30)}
    fit = rs.bayes.lifetime(lives, "burr", prior, seed=1)
    rng = np.random.default_rng(1)
    c, d, scale = drawn = [law.sample(rng, np.zeros(200_000, int)) for law in prior.values()]
    weights = np.exp(stats.burr12(c, d, scale=scale).logpdf(lives[:, None]).sum(axis=0))
    effective = weights.sum() ** 2 / (weights**2).sum()
    for name, values in zip(prior, drawn, strict=True):
        ours = np.log(fit.posterior[name])
        error = ours.std() * np.sqrt(1 / fit.diagnostics.ess + 1 / effective)
        assert abs(ours.mean() - np.average(np.log(values), weights=weights)) < 4 * error


def records(failed, running):
    table = {"time": [*failed, *running], "event": [1] * len(failed) + [0] * len(running)}
    return rs.read_lifetimes(pd.DataFrame(table), failed=1)


@pytest.mark.parametrize(("survivors_at", "degrees"), [(30, 6), (30.001, 8)])
def test_a_test_that_stopped_at_a_failure_has_no_failure_to_come(survivors_at, degrees):
    lives = records([10, 20, 30], [survivors_at] * 7)
    exact = stats.chi2(degrees).ppf(0.95) / 2 / (60 + 7 * survivors_at)
    assert rs.mle.intensity(lives).interval(0.9)[1] == pytest.approx(exact)
    assert rs.mle.lifetime(lives, "exponential").interval(0.9)["rate"][1] == pytest.approx(exact)
    assert rs.mle.lifetime(lives, shape=1).interval(0.9)["scale"][0] == pytest.approx(1 / exact)


@pytest.mark.filterwarnings("ignore:.*no end of observation:relstats.RelstatsWarning")
def test_posts_that_all_stopped_at_one_failure():
    table = pd.DataFrame({"asset": list("aabb"), "time": [10, 30, 20, 30], "event": [1, 1, 1, 0]})
    fit = rs.mle.intensity(rs.read_renewals(table, failed=1))
    assert fit.interval(0.9)[1] == pytest.approx(stats.chi2(6).ppf(0.95) / 120)


@pytest.mark.parametrize("events", [pd.Series([1, 0, 1]), np.array([True, False, True]), [1, 0, 1]])
@pytest.mark.parametrize(
    "fit",
    [
        rs.mle.lifetime,
        rs.mle.intensity,
        rs.mle.rank,
        rs.bayes.lifetime,
        rs.bayes.intensity,
        rs.gof.test,
        rs.gof.chi_square,
    ],
)
def test_event_flags_as_the_second_argument_show_the_right_call(fit, events):
    with pytest.raises(rs.DataError, match=r"rs\.read_lifetimes\(pd\.DataFrame"):
        fit(pd.Series([3.0, 5, 9]), events)


def test_a_fit_keeps_its_records():
    table = pd.DataFrame({"time": [3.0, 5, 9, 4], "event": 1, "asset": ["a", "a", "b", "c"]})
    lives = rs.read_lifetimes(table, failed=1)
    for fit in (rs.mle.intensity(lives, "asset"), rs.bayes.intensity(lives, "asset", pool=False)):
        assert fit.records.to_frame().equals(lives.to_frame())
        assert [fit[key].records.to_frame()["time"].tolist() for key in "ab"] == [[3, 5], [9]]
