import numpy as np
import pandas as pd
import pytest

import relstats as rs


@pytest.fixture
def halfbeak(real_data):
    path = real_data / "uss_halfbeak.csv"
    return rs.read_renewals(path, asset="unit", time="hours", event="event", failed="report")


@pytest.fixture
def grampus(real_data):
    path = real_data / "uss_grampus.csv"
    return rs.read_renewals(path, asset="unit", time="kilohours", event="event", failed="Repair")


def log(ages, end):
    rows = [(i, age, 1) for i, unit in enumerate(ages) for age in unit if age < end]
    rows += [(i, end, 0) for i in range(len(ages))]
    return rs.read_renewals(pd.DataFrame(rows, columns=["asset", "time", "event"]), failed=1)


def figures(fit):
    return [*fit.params.values(), fit.loglik]


def test_halfbeak_is_deteriorating(halfbeak):
    assert figures(rs.mle.power_law(halfbeak)) == pytest.approx([2.7603, 5.4473, 28.465], rel=2e-5)
    assert round(rs.mle.trend(halfbeak).statistic, 3) == 7.596
    for fit in (rs.mle.intensity, rs.mle.lifetime, rs.bayes.intensity):
        with pytest.warns(rs.RelstatsWarning, match="trend.*faster.*power_law"):
            fit(halfbeak)


def test_grampus_is_not(grampus):
    assert figures(rs.mle.power_law(grampus)) == pytest.approx([1.1351, 0.4613, 14.586], rel=1e-4)
    assert round(rs.mle.trend(grampus).statistic, 3) == 0.397
    assert rs.mle.intensity(grampus).rate == 3.5


def test_braking_grids_by_batch(real_data):
    path = real_data / "braking_grids.csv"
    records = rs.read_renewals(path, asset="locomotive", time="day2", event="status", failed=1)
    params = rs.mle.power_law(records, by="batch").params
    assert params["shape"].tolist() == pytest.approx([1.46, 0.903], abs=5e-3)
    assert params["scale"].tolist() == pytest.approx([514.6, 299.9], abs=0.05)


def test_valve_seats(real_data):
    path = real_data / "valve_seats.csv"
    records = rs.read_renewals(path, asset="id", time="time", event="status", failed=1)
    assert round(rs.mle.mean_cumulative(records)(653), 3) == 1.543
    with pytest.warns(rs.RelstatsWarning, match="trend"):
        assert rs.mle.intensity(records).rate == pytest.approx(48 / 25_363)


def test_power_law_has_crows_closed_form():
    ages = np.array([2.0, 5, 7, 7.2, 8.5, 9.5])
    fit = rs.mle.power_law(log([ages], 10))
    shape = len(ages) / np.log(10 / ages).sum()
    assert isinstance(fit.model, rs.PowerLaw)
    assert fit.params == pytest.approx({"shape": shape, "scale": 10 / len(ages) ** (1 / shape)})


def test_unlike_units_widen_the_mean_cumulative_band(ax):
    counts = np.array([0, 0, 1, 12])
    curve = rs.mle.mean_cumulative(log([np.arange(1, n + 1) for n in counts], 20))
    error = counts.std() / np.sqrt(len(counts))
    assert curve.summary()["97.5%"].iloc[-1] == pytest.approx(
        3.25 * np.exp(1.959964 * error / 3.25)
    )
    assert curve.plot(ax).get_ylabel() == "Mean cumulative count"


def test_parts_that_wear_out_and_are_replaced_are_no_trend():
    records = log(np.random.default_rng(1).weibull(4, (300, 6)).cumsum(axis=1), 2.2)
    assert rs.mle.trend(records).rejected
    fit = rs.mle.lifetime(records, "weibull")
    assert abs(fit.params["shape"] - 4) < 4 * fit.stderr["shape"]


def test_a_trend_needs_failures():
    with pytest.raises(rs.DataError, match="too few"):
        rs.mle.trend(log([[]], 5))
