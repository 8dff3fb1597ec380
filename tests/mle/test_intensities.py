import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import relstats as rs


def lives(failed, running=(), **columns):
    table = {"time": [*failed, *running], "event": [1] * len(failed) + [0] * len(running)}
    return rs.read_lifetimes(pd.DataFrame(table | columns), failed=1)


def posts(*streams):
    rows = [
        (post, age, int(i < len(ages) - 1))
        for post, ages in enumerate(streams)
        for i, age in enumerate(ages)
    ]
    return rs.read_renewals(pd.DataFrame(rows, columns=["asset", "time", "event"]), failed=1)


def counts(count, exposure, **columns):
    return rs.read_counts(pd.DataFrame({"count": count, "exposure": exposure} | columns))


@pytest.mark.parametrize(
    ("records", "case", "rate", "pessimistic"),
    [
        (lambda: lives([2, 4, 9]), 1, 0.2, 0.2),
        (lambda: lives([22], [22.5]), 2, 1 / 44.5, 2 / 44.5),
        (lambda: lives([], [22.5, 22.5]), 2, 0, 1 / 22.5),
        (lambda: lives([3, 5], [4, 8]), 3, 0.1, 0.2),
        (lambda: posts([4, 11, 16, 20]), 4, 0.15, 0.2),
        (lambda: posts([22, 22.5], [22.5]), 5, 1 / 45, 3 / 45),
        (lambda: posts([6, 10], [5, 14, 25, 30]), 6, 0.1, 0.15),
        (lambda: counts([3], [20]), 4, 0.15, 0.2),
        (lambda: counts([1, 0], [22.5, 22.5]), 5, 1 / 45, 3 / 45),
        (lambda: counts([1, 3], [10, 30]), 6, 0.1, 0.15),
    ],
)
def test_the_six_cases(records, case, rate, pessimistic):
    fit = rs.mle.intensity(records())
    assert (fit.case, fit.rate) == (case, pytest.approx(rate))
    assert rs.mle.intensity(records(), pessimistic=True).model.params["rate"] == pytest.approx(
        pessimistic
    )


def test_exact_intervals():
    low, high = rs.mle.intensity(lives([22], [22.5])).interval(0.95)
    assert (round(low, 6), round(high, 5)) == (0.000569, 0.12521)
    complete = stats.chi2(6).ppf([0.05, 0.95]) / 30
    assert rs.mle.intensity([2, 4, 9]).interval(0.9) == pytest.approx(complete)


def test_no_failures_still_bound_the_mean_life():
    low, high = rs.mle.intensity(lives([], [1000] * 5)).interval(0.9, "upper")
    assert (low, round(1 / high, 1)) == (0, 2171.5)


def test_exposure_starts_at_entry():
    assert rs.mle.intensity(lives([100, 500], [1000], entry=[0, 400, 900])).rate == 2 / 300


def test_groups_make_the_components_of_a_system():
    records = counts(
        [1, 2, 3, 4], [10] * 4, component=["pump"] * 2 + ["fan"] * 2, state=["sea", "port"] * 2
    )
    fit = rs.mle.intensity(records, by=["component", "state"])
    assert fit.rate["fan", "sea"] == fit["fan", "sea"].rate == fit["fan"]["sea"].rate == 0.3
    assert fit.model["pump"].at("port").params["rate"] == 0.2
    assert list(fit["pump"]) == ["sea", "port"]
    with pytest.raises(KeyError, match="Did you mean 'pump'"):
        fit["pumps"]


def test_a_unit_seen_in_two_states_is_one_post():
    records = counts([1, 2], [10, 10], asset=["a", "a"], state=["sea", "port"])
    assert rs.mle.intensity(records, pessimistic=True).rate == 4 / 20


def test_levels_are_never_added_up():
    records = lives([9, 4, 7, 3], level=[1, 2, 1, 2])
    with pytest.raises(rs.DataError, match="Add 'level'"):
        rs.mle.intensity(records)
    assert isinstance(rs.mle.intensity(records, by="level").model, rs.MultiState)


def test_what_has_no_exposure_is_refused():
    with pytest.raises(rs.DataError, match="no exposure"):
        rs.mle.intensity([0.0, 0.0])
    with pytest.raises(rs.DataError, match="between two inspections"):
        rs.mle.intensity(lives([1, 2], until=[3, 4]))


@pytest.mark.parametrize("bad", ["lives.csv", [], [[1, 2]], [1, -1], [1, np.nan], None, {"a": 1}])
def test_what_is_not_records_is_refused(bad):
    with pytest.raises(rs.DataError):
        rs.mle.intensity(bad)


@given(st.lists(st.floats(0.1, 100), min_size=1), st.lists(st.floats(0.1, 100)))
def test_the_interval_holds_the_rate_and_pessimism_never_lowers_it(failed, running):
    fit, gloomy = (rs.mle.intensity(lives(failed, running), pessimistic=p) for p in (False, True))
    low, high = fit.interval()
    assert low < fit.rate < high
    assert gloomy.rate >= fit.rate
