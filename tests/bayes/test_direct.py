"""Posteriors that need no sampler."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import relstats as rs

ENDS = [0.025, 0.5, 0.975]


def counts(count, exposure, time_unit=None, **columns):
    table = pd.DataFrame({"count": count, "exposure": exposure} | columns)
    return rs.read_counts(table, time_unit=time_unit)


def lives(failed, running=(), **columns):
    table = {"time": [*failed, *running], "event": [1] * len(failed) + [0] * len(running)}
    return rs.read_lifetimes(pd.DataFrame(table | columns), failed=1)


def rate(fit):
    return fit.model.params["rate"]


def follows(draws, cdf):
    """Stratified draws put one in each slice, so their distance from the truth is 1 / n."""
    return stats.kstest(draws, cdf).statistic < 1.5 / len(draws)


def test_the_platforms_under_jeffreys_prior():
    fit = rs.bayes.intensity(lives([22], [22.5]), seed=1)
    assert len(rate(fit)) == 4000
    assert follows(rate(fit), stats.gamma(1.5, scale=1 / 44.5).cdf)
    shares = stats.ecdf(rate(fit)).cdf.evaluate([0.002425, 0.026584, 0.105038])
    assert shares == pytest.approx(ENDS, abs=1 / 4000)
    assert fit.point_model.params["rate"] == 1 / 44.5
    assert "Jeffreys" in str(fit)


def test_exact_draws_load_no_pymc():
    script = (
        "import sys, relstats as rs\n"
        "print(rs.bayes.intensity([3, 5], prior={'mean': rs.between(0.1, 100)}))\n"
        "sys.exit(len({'pymc', 'arviz', 'numba', 'xarray', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


def test_a_gamma_prior_is_conjugate_in_the_datas_unit():
    prior = {"rate": rs.Gamma(shape=2, rate=2, time_unit="day")}
    fit = rs.bayes.intensity(counts([6], [100], "hour"), prior=prior, seed=1)
    assert follows(rate(fit), stats.gamma(8, scale=1 / 148).cdf)
    assert fit.model.time_unit == "hour"


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"rate": rs.handbook(0.05, 10)}, stats.lognorm(np.log(10) / 1.644854, scale=0.05).pdf),
        ({"mean": rs.Uniform(5, 200)}, lambda r: stats.uniform(5, 195).pdf(1 / r) / r**2),
        ({"B10": rs.Gamma(1, 0.3)}, lambda r: np.exp(0.3 * np.log(0.9) / r) / r**2),
    ],
)
def test_other_priors_against_quadrature(prior, density):
    def mass(end):
        points = [p for p in (0.005, 0.04, 0.2) if p < end]
        return integrate.quad(
            lambda r: density(r) * r**4 * np.exp(-100 * r), 0, end, points=points
        )[0]

    ends = np.quantile(rate(rs.bayes.intensity(counts([4], [100]), prior=prior, seed=1)), ENDS)
    assert [mass(end) / mass(1) for end in ends] == pytest.approx(ENDS, abs=2 / 4000)


def test_priors_in_plain_terms():
    assert rs.between(1.5, 3).quantile([0.025, 0.975]) == pytest.approx([1.5, 3])
    assert rs.handbook(1e-5, 3).quantile([0.5, 0.95]) == pytest.approx([1e-5, 3e-5])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.between(3, 1), "low below high"),
        (lambda: rs.handbook(1e-5, 0.5), "above 1"),
        (lambda: rs.bayes.intensity([1], prior={"rat": rs.between(1, 2)}), "Did you mean 'rate'"),
        (lambda: rs.bayes.intensity([1], prior={"rate": 3}), "must be rs.between"),
        (lambda: rs.bayes.intensity([1], prior=rs.between(1, 2)), "maps a parameter"),
        (lambda: rs.bayes.intensity([1], prior={"alpha": rs.between(1, 2)}), "pools none"),
        (
            lambda: rs.bayes.lifetime([1], prior=dict.fromkeys(["b1", "mean"], rs.Gamma(1, 1))),
            "once",
        ),
        (lambda: rs.bayes.lifetime([1, 2], "uniform"), "no Bayesian uniform"),
        (lambda: rs.bayes.intensity([1]).check("prior"), "Jeffreys"),
        (lambda: rs.bayes.intensity([1]).new_asset, "pooled"),
    ],
)
def test_impossible_requests_say_why(make, message):
    with pytest.raises(rs.ModelError, match=message):
        make()


def test_an_earlier_fit_is_as_good_as_its_data():
    earlier = rs.bayes.intensity(counts([3], [10], "day"), seed=1)
    fit = rs.bayes.intensity(counts([5], [360], "hour"), prior=earlier, seed=1)
    assert follows(rate(fit), stats.gamma(8.5, scale=1 / 600).cdf)
    first = rs.bayes.lifetime([3, 5], prior={"shape": 2}, seed=1)
    both = rs.bayes.lifetime([3, 5, 4, 8], prior={"shape": 2}, seed=1)
    assert rs.bayes.lifetime([4, 8], prior=first, seed=1).summary().equals(both.summary())


def test_it_says_when_the_prior_decides_or_disagrees():
    with pytest.warns(rs.RelstatsWarning, match="default prior decides"):
        rs.bayes.intensity(counts([0], [45]))
    with pytest.warns(rs.RelstatsWarning, match="The prior, more than the data"):
        fit = rs.bayes.intensity(counts([1], [45]), prior={"rate": rs.between(0.02, 0.03)})
    assert "decides the rate" in str(fit)
    with pytest.warns(rs.RelstatsWarning, match="disagree.*unit"):
        rs.bayes.intensity(counts([5], [45]), prior={"rate": rs.handbook(1e-5, 3)})
    assert not rs.bayes.intensity(counts([30], [45]), prior={"rate": rs.handbook(1, 10)}).notes


def test_one_seed_repeats_a_fit_and_keeps_others_apart():
    def fit(count, exposure, **labels):
        return rate(rs.bayes.intensity(counts(count, exposure, **labels), seed=1))

    assert np.array_equal(fit([2, 1], [10, 20]), fit([1, 2], [20, 10]))
    pairs = [(fit([2], [10]), fit([2], [20])), (fit([2], [9], item="a"), fit([2], [9], item="b"))]
    assert all(abs(np.corrcoef(*pair)[0, 1]) < 4 / np.sqrt(4000) for pair in pairs)


def test_levels_are_ordered_and_each_keeps_its_own_evidence():
    records = lives([9, 7, 4, 7, 8], [10], level=[1, 1, 2, 2, 2, 1])
    fit = rs.bayes.intensity(records, by="level", seed=1)
    assert isinstance(fit.model, rs.MultiState)
    assert (rate(fit[1]) <= rate(fit[2])).all()
    assert follows(rate(fit[1]), stats.gamma(2.5, scale=1 / 26).cdf)


def test_lives_repeated_at_two_levels_add_no_evidence():
    fit = rs.bayes.intensity(lives([2, 4, 9] * 2, level=[1, 1, 1, 2, 2, 2]), by="level", seed=1)
    assert all(follows(rate(fit[u]), stats.gamma(3.5, scale=1 / 15).cdf) for u in (1, 2))


@given(st.lists(st.tuples(st.integers(1, 3), st.floats(8, 12)), min_size=2, max_size=4))
def test_levels_are_ordered_whatever_the_counts(levels):
    records = counts(*zip(*levels, strict=True), level=range(1, len(levels) + 1))
    draws = rs.bayes.intensity(records, by="level", draws=200, seed=1).posterior["rate"]
    assert (np.diff(draws) >= 0).all()


def test_levels_numbered_backwards_are_reported():
    with pytest.warns(rs.RelstatsWarning, match="level 1 is the widest"):
        rs.bayes.intensity(counts([40, 2], [10, 10], level=[1, 2]), by="level")


def test_a_fixed_shape_with_inspections_against_quadrature():
    records = lives([0, 2, 5], [6], until=[3, 4, np.nan, np.nan])
    fit = rs.bayes.lifetime(records, prior={"shape": 2, "scale": rs.between(0.5, 50)}, seed=1)
    scale = np.linspace(0.1, 200, 200_000)
    law = stats.weibull_min(2, scale=scale)
    weight = law.cdf(3) * (law.sf(2) - law.sf(4)) * law.pdf(5) * law.sf(6)
    mass = integrate.cumulative_trapezoid(weight * rs.between(0.5, 50).pdf(scale), initial=0)
    assert follows(fit.model.params["scale"], lambda x: np.interp(x, scale, mass / mass[-1]))


def test_predictive_checks_catch_a_wrong_model(ax):
    rng = np.random.default_rng(1)
    assert rs.bayes.lifetime(rng.weibull(4, 80), "exponential", seed=1).check().pvalue < 0.01
    assert rs.bayes.intensity(rng.exponential(size=80), seed=1).check().pvalue > 0.01
    unlike = rs.bayes.intensity(counts([1, 40, 3], [10] * 3), seed=1).check()
    assert unlike.pvalue < 0.01
    assert unlike.summary()["observed"].tolist() == [1, 40, 3]
    assert unlike.plot(ax).get_xlabel() == "Failures"


def test_the_prior_check_draws_from_the_prior():
    fit = rs.bayes.intensity(counts([9], [10]), prior={"rate": rs.Gamma(2, 1)}, seed=1)
    predicted = stats.nbinom(2, 1 / 11)
    error = predicted.std() / np.sqrt(1000)
    assert fit.check("prior").replicated.mean() == pytest.approx(predicted.mean(), abs=4 * error)


@pytest.mark.parametrize("kind", ["rates", "prior"])
def test_plots_carry_the_unit(ax, kind):
    fit = rs.bayes.intensity(counts([2, 5], [9, 9], "year", item=["a", "b"]), "item", pool=False)
    assert fit.plot(ax, kind).get_xlabel() == "Rate (per year)"
