import numpy as np
import pytest
from scipy import stats

import relstats as rs
from tests.inspections import columns, inspected, read, schedule, truncated


def test_three_shared_ages_give_the_multinomial_deviance():
    count = np.array([10, 8, 30, 152])
    records = read([0, 1, 2, 3], [1, 2, 3, np.nan], [True] * 3 + [False], count=count)
    for family, fitted in (("weibull", 2), ("exponential", 1), (rs.Weibull(1.5, 7), 0)):
        result = rs.gof.test(records, family)
        expected = -200 * np.diff(np.r_[1, result.model.sf([1, 2, 3]), 0])
        if fitted < 2:  # the first two intervals share a band, so it is below the deviance
            assert result.statistic <= stats.power_divergence(count, expected, lambda_=0)[0]
            continue
        deviance = stats.power_divergence(count, expected, ddof=fitted, lambda_=0)
        assert (result.statistic, result.pvalue) == pytest.approx(tuple(deviance), rel=1e-4)
        assert result.misfit == pytest.approx(abs(np.cumsum(count - expected)).max() / 200)


def test_the_heat_exchangers_against_turnbulls_likelihood(real_data):
    result = rs.gof.test(rs.read_lifetimes(real_data / "heat_exchangers.csv"))
    failed, at_risk = np.array([4, 5, 2]), np.array([300, 197, 97])
    best = failed @ np.log(failed / at_risk) + (at_risk - failed) @ np.log1p(-failed / at_risk)
    assert result.statistic == pytest.approx(2 * (best + 54.41471), abs=1e-4)


def test_known_ages_beside_intervals_against_a_piecewise_rate():
    # The two bands part at 1.5, and each has an exponential maximum of its own.
    records = read([0, 0.5, 1, 1.5, 2, 3, 4, 9], [1, *[np.nan] * 7], [True] * 7 + [False], count=2)
    result = rs.gof.test(records, rs.Exponential(0.2))
    assert "bands part at 1.5" in result.method
    rates = np.linspace(0.05, 1, 10_000)

    def early(rate):
        return np.log(-np.expm1(-rate)) + 3 * np.log(rate) - 9 * rate

    def late(rate):
        return 3 * np.log(rate) - 12 * rate

    gain = early(rates).max() - early(0.2) + late(0.25) - late(0.2)
    assert result.statistic == pytest.approx(4 * gain, abs=1e-4)


def test_a_wrong_family_is_rejected(ax):
    rng = np.random.default_rng(1)
    result = rs.gof.test(inspected(rng.weibull(2, 300), schedule(rng, 300, "own")), "exponential")
    assert result.pvalue < 1e-6
    assert result.plot(ax).patches


def test_what_inspections_cannot_show_is_refused():
    two_ages = read([0, 1, 2], [1, 2, np.nan], [True, True, False], count=[10, 20, 70])
    with pytest.raises(rs.DataError, match="nothing is left to test"):
        rs.gof.test(two_ages)
    with pytest.raises(rs.DataError, match="Leave out statistic="):
        rs.gof.test(two_ages, "exponential", "ks")
    with pytest.raises(rs.DataError, match=r"between two inspections.*rs\.gof\.test"):
        rs.gof.chi_square(two_ages)
    assert rs.gof.test(two_ages, rs.Uniform(0, 1.5)).pvalue == 0


def test_truncated_lives_are_uniform_below_their_limits():
    records = truncated(np.random.default_rng(2), 60, 2, window=1)
    time, entry, limit = columns(records)
    cdf = stats.weibull_min(2).cdf
    expected = stats.kstest((cdf(time) - cdf(entry)) / (cdf(limit) - cdf(entry)), "uniform")
    result = rs.gof.test(records, rs.Weibull(2, 1), "ks", seed=1)
    assert result.statistic == pytest.approx(expected.statistic)
    assert result.pvalue == pytest.approx(expected.pvalue, abs=4 * np.sqrt(0.25 / 1999))
    with pytest.raises(rs.DataError, match=r"right truncation.*rs\.gof\.test"):
        rs.gof.chi_square(records, "weibull")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["shared", "own", "once"])
def test_the_size(kind):
    rng = np.random.default_rng(3)
    samples = (inspected(rng.weibull(2, 500), schedule(rng, 500, kind)) for _ in range(400))
    size = np.mean([rs.gof.test(sample).rejected for sample in samples])
    assert size == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 400))
