"""Ages, and times in every form."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relstats as rs
from tests.models import alternating

HULL = rs.MultiState([rs.Weibull(2, scale) for scale in (40, 25, 10)])


def test_an_aged_unit_may_already_have_dropped_a_level():
    found = np.asarray(rs.time_in_levels(HULL, ages=8))
    assert found == pytest.approx([13.7, 12.6, 2.4], abs=0.05)
    thresholds = (8 / 40) ** 2 + np.random.default_rng(1).standard_exponential(200_000)
    left = np.maximum(np.array([[40], [25], [10], [0]]) * np.sqrt(thresholds) - 8, 0)
    spent = -np.diff(left, axis=0)
    assert np.all(np.abs(found - spent.mean(axis=1)) < 4 * stats.sem(spent, axis=1))
    assert float(rs.reliability(HULL, 0, level=3, ages=8)) == pytest.approx(np.exp(-0.6))


def test_age_counts_with_levels_even_at_constant_rates():
    hull = rs.MultiState([rs.Exponential(mean=40), rs.Exponential(mean=10)])
    assert float(rs.mean_life(hull, 2, ages=8)) == pytest.approx(10 * np.exp(-0.6))
    levels = [rs.ByState({"a": rs.Exponential(rate), "b": None}) for rate in (1, 2)]
    system = rs.System(rs.MultiState(levels), process=alternating(rs.Fixed(1), rs.Fixed(1)))
    assert float(rs.mean_life(system, ages=8)) == float(rs.mean_life(system))
    with pytest.raises(rs.ModelError, match="age does not tell"):
        rs.mean_life(system, 2, ages=8)


def in_days():
    process = alternating(rs.Gamma(2, mean=3, time_unit="day"), rs.Fixed(2, time_unit="day"))
    rate = rs.Exponential([0.01, 0.02, 0.04], time_unit="day")
    lives = {"A": rs.ByState({"a": rate, "b": None}), "B": rs.Weibull(2, 90, time_unit="day")}
    return rs.System(lives, process=process)


def plan():
    return rs.optimize.profile(in_days(), {"a": (0.3, 0.9)}, "averaged")


OF_MANY_TIMES = [
    rs.reliability,
    rs.unreliability,
    rs.density,
    rs.hazard,
    rs.risk,
    rs.importance,
    rs.sensitivity,
    rs.uncertainty_shares,
    rs.state_shares,
    rs.total_times,
    lambda x, t: rs.simulate(x, 100, seed=1).reliability(t),
    lambda x, t: rs.simulate_summary(x, 100, seed=1, t=t).reliability(),
]
OF_ONE_TIME = [
    rs.change_counts,
    lambda x, t: rs.truth_table(x, t)["probability"],
    lambda x, t: rs.mean_life(x, ages={"B": t}),
    lambda x, t: rs.simulate_process(x.process, t, seed=1).to_frame()["duration"],
    lambda x, t: plan().mean_sojourns(fix={"a": t}),
    lambda x, t: plan().conditional_sojourns(fix={"b": t}),
    lambda x, t: plan().total_times(t),
]


@pytest.mark.parametrize("ask", OF_MANY_TIMES)
def test_a_series_of_timedeltas_is_converted(ask):
    t = pd.Series(pd.to_timedelta([36, 1008], unit="h"))
    assert np.asarray(ask(in_days(), t)) == pytest.approx(np.asarray(ask(in_days(), [1.5, 42])))


@pytest.mark.parametrize("ask", OF_ONE_TIME)
def test_one_time_may_be_text_or_a_timedelta(ask):
    expected = np.asarray(ask(in_days(), 42))
    for t in ("6 weeks", datetime.timedelta(hours=1008)):
        assert np.asarray(ask(in_days(), t)) == pytest.approx(expected)


def test_times_that_cannot_be_converted_are_refused():
    with pytest.raises(rs.ModelError, match="time_unit="):
        rs.reliability(HULL, pd.Timedelta("1h"))
    dates = pd.Series(pd.to_datetime(["2024-01-01"]))
    for t in (dates, dates.dt.tz_localize("UTC"), np.datetime64("2024-01-01")):
        with pytest.raises(rs.ModelError, match="not a date"):
            rs.reliability(in_days(), t)


def test_a_state_that_the_process_lacks_is_refused():
    with pytest.raises(rs.ModelError, match="Unknown state 'c'"):
        rs.minimal_cut_sets(in_days(), "c")
