import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relstats as rs
from relstats.distributions import numeric
from relstats.distributions.frozen import as_distribution

PAIRS = [
    (rs.Exponential(mean=40), stats.expon(scale=40)),
    (rs.Weibull(2.5, 30), stats.weibull_min(2.5, scale=30)),
    (rs.Weibull(0.4, 30), stats.weibull_min(0.4, scale=30)),
    (rs.Gamma(3, 0.1), stats.gamma(3, scale=10)),
    (rs.LogNormal(3, 1.5), stats.lognorm(1.5, scale=np.exp(3))),
    (rs.LogLogistic(3, 20), stats.fisk(3, scale=20)),
    (rs.Normal(30, 0.01), stats.norm(30, 0.01)),
    (rs.Uniform(10, 50), stats.uniform(10, 40)),
    (as_distribution(stats.fisk(4, scale=20), "A life"), stats.fisk(4, scale=20)),
]
each_family = pytest.mark.parametrize(("ours", "scipy"), PAIRS, ids=[str(d) for d, _ in PAIRS])


@each_family
def test_formulae_match_scipy(ours, scipy):
    p = np.array([1e-6, 0.1, 0.5, 0.9, 0.999])
    t = scipy.ppf(p)
    assert ours.quantile(p) == pytest.approx(t, rel=1e-9)
    assert ours.cdf(t) == pytest.approx(p, rel=1e-8)
    assert ours.pdf(t) == pytest.approx(scipy.pdf(t), rel=1e-9)
    assert ours.hazard(t) == pytest.approx(scipy.pdf(t) / scipy.sf(t), rel=1e-9)
    assert (ours.mean(), ours.std()) == pytest.approx((scipy.mean(), scipy.std()))
    assert list(ours.sf([-1, 0, np.inf])) == [1, 1, 0]


@each_family
def test_numerical_quantiles_and_moments_match_closed_forms(ours, scipy):
    draw, wear = np.zeros(1, int), np.array([1e-4, 0.7, 9])
    with np.errstate(all="ignore"):
        ages = numeric.invert(ours.logsf, wear, draw, 1.0)
    assert ages == pytest.approx(scipy.isf(np.exp(-wear)), rel=1e-9)
    mean, variance = numeric.moments(ours.logsf, draw, ages[1:2])
    assert (mean[0], variance[0]) == pytest.approx(scipy.stats("mv"), rel=1e-7)


@each_family
def test_samples_follow_the_distribution(ours, scipy):
    sample = ours.sample(np.random.default_rng(1), np.zeros(5000, int))
    assert stats.kstest(sample, scipy.cdf).pvalue > 1e-4


@each_family
def test_a_change_of_unit_keeps_the_probabilities(ours, scipy):
    t = scipy.ppf([0.2, 0.8])
    assert ours.to_unit("hours").to_unit("minute").cdf(60 * t) == pytest.approx([0.2, 0.8])


def test_far_tails_stay_finite():
    assert rs.Weibull(2, 1).logsf(30) == pytest.approx(-900)
    assert rs.Gamma(2, 1).logsf(800) == pytest.approx(np.log(801) - 800, rel=1e-14)
    assert rs.Gamma(2, 1).age_at(800 - np.log(801)) == pytest.approx(800)


def test_a_divergent_moment_is_infinite():
    pareto = as_distribution(stats.pareto(1.5), "A life")
    mean, variance = numeric.moments(pareto.logsf, np.zeros(1, int), pareto.quantile([0.5]))
    assert (mean[0], variance[0]) == (pytest.approx(3), np.inf)


def test_negative_normal_times_count_as_zero():
    first, second = (stats.norm(1, 2).expect(lambda x, k=k: x**k, lb=0) for k in (1, 2))
    life = rs.Normal(1, 2)
    assert (life.mean(), life.std() ** 2) == pytest.approx((first, second - first**2))


def test_draws_come_first_unless_chosen():
    life = rs.Exponential([1, 2, 3])
    assert life.logsf([1, 10, 100]).tolist() == (-np.outer([1, 2, 3], [1, 10, 100])).tolist()
    assert life.logsf([1, 10, 100], draw=[2, 0, 4]).tolist() == [-3, -10, -200]


def test_empirical_matches_numpy_under_each_row_of_weights():
    values, weights = [5, 1, 3, 9], [[1, 1, 1, 1], [0, 2, 1, 1]]
    life, p = rs.Empirical(values, weights), [0.1, 0.25, 0.5, 0.6, 0.99]
    for draw, sample in enumerate([[5, 1, 3, 9], [1, 1, 3, 9]]):
        assert list(life.quantile(p, draw)) == list(np.quantile(sample, p, method="inverted_cdf"))
        assert (life.mean(draw), life.std(draw)) == pytest.approx((np.mean(sample), np.std(sample)))
        assert life.sf(3, draw) == pytest.approx(np.mean(np.array(sample) > 3))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.Exponential(), "either rate= or mean="),
        (lambda: rs.Exponential([1, -1]), r"not -1 \(draw 1\)"),
        (lambda: rs.Weibull(np.nan, 1), "shape must be positive"),
        (lambda: rs.Weibull([1, 2], [1, 2, 3]), "different numbers of draws"),
        (lambda: rs.Gamma(np.ones((2, 2)), 1), "Flatten chains"),
        (lambda: rs.Uniform(2, 1), "low below high"),
        (lambda: rs.Fixed(1).pdf(1), "no density"),
        (lambda: rs.Fixed(1, time_unit="km").to_unit("hour"), "cannot be converted"),
    ],
)
def test_impossible_distributions_are_refused(make, message):
    with pytest.raises(rs.ModelError, match=message):
        make()


def test_a_log_logistic_has_no_moments_beyond_its_shape():
    life = rs.LogLogistic([0.8, 1, 1.5, 2, 4], 10)
    assert np.isinf(life.mean()).tolist() == [True, True, False, False, False]
    assert np.isinf(life.std()).tolist() == [True, True, True, True, False]
    assert rs.LogLogistic(2, 1).logsf(1e200) == pytest.approx(-400 * np.log(10))


def test_lengths_of_time_are_converted_and_never_read_as_ticks():
    days = pd.Series(pd.to_timedelta([1, 3], "D"))
    life = rs.Exponential(mean=pd.Timedelta(hours=48), time_unit="day")
    for t in (days, days.to_numpy(), list(days), ["24 hours", "3 d"], [1, "0.428571428571 weeks"]):
        assert life.sf(t) == pytest.approx(np.exp([-0.5, -1.5]))
    assert life.sf("6 months") == pytest.approx(np.exp(-365.25 / 4))
    assert rs.Empirical(days, time_unit="day").mean() == pytest.approx(2)
    assert rs.Empirical(days).to_unit("day").mean() == pytest.approx(2)
    assert rs.Uniform("1 day", "36 hours").to_unit("hour").mean() == pytest.approx(30)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: rs.Exponential(1).sf(pd.Timedelta("1h")), "time_unit="),
        (lambda: rs.Exponential(1, time_unit="km").sf("1 hour"), "cannot be converted"),
        (lambda: rs.Exponential(pd.to_timedelta([1, 2], "h")), "not dates or Timedeltas"),
        (lambda: rs.Empirical(pd.to_datetime(["2024-01-01"])), "not a date"),
        (lambda: rs.Weibull(2, 9, time_unit="day").sf(pd.to_datetime(["2024-01-01"])), "a date"),
    ],
)
def test_times_that_cannot_be_converted_are_refused(ask, message):
    with pytest.raises(rs.ModelError, match=message):
        ask()
