"""What must hold whatever the right answer is. These need no oracle, and so can be much sharper."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import relstats as rs
from tests.oracle.build import PLAINLY, Wording
from tests.oracle.combinations import (
    LIFE_THEMES,
    SPARES_THEMES,
    large_fleet,
    life_case,
    spares_case,
)
from tests.oracle.tolerance import (
    EXACT_ERROR,
    LARGE_FLEET,
    Z,
    count_comparison,
    demand_noise,
    demand_slack,
    futures_for,
    numbered,
    numbered_sparingly,
    pooling_noise,
    stated_error,
)

TIMES = (0.217, 0.733, 1.619)
LIFETIMES = 4000


def wordings(system):
    """Other ways to state a system. Each changes two things, to save time."""
    # A life from SciPy has no unit, and is rightly refused beside two.
    from_scipy = any("shifted weibull" in part.families for part in system.parts.values())
    return [
        Wording("second", "second", copies=3),
        Wording("hour", "hour" if from_scipy else "day", backwards=True),
    ]


def reliability(case, wording):
    """R(t) averaged over the draws, and how far out it may be."""
    system = wording.system(case.system)
    answer = rs.reliability(
        system, wording.time(TIMES), case.level, n=LIFETIMES, **wording.ages(case)
    )
    error = stated_error(answer) + EXACT_ERROR
    if answer.method == "simulation":
        error += Z * np.sqrt(0.25 / LIFETIMES / 2)  # halved, as the two errors are then added
    return np.atleast_2d(answer.values).mean(axis=0), error


@pytest.mark.parametrize(("theme", "number"), numbered(LIFE_THEMES, most_quick=1))
def test_reliability_does_not_depend_on_the_wording(theme, number):
    case = life_case(theme, number)
    print(case)
    plain, plain_error = reliability(case, PLAINLY)
    for wording in wordings(case.system):
        count_comparison()
        other, error = reliability(case, wording)
        assert other == pytest.approx(plain, abs=plain_error + error), wording


def mean_demand(case, wording=PLAINLY):
    """The expected demand of each unit, by store in order of name, and how far out it may be."""
    need = wording.demand(case, futures_for(case))
    mean = pd.Series(need.mean).sort_index().to_numpy() / case.fleet
    variance = need.variance().sort_index()
    noise = demand_noise(need, case, np.sqrt(variance["total"].to_numpy()) / case.fleet)
    if case.fleet >= LARGE_FLEET:
        noise += pooling_noise(need, np.sqrt(variance["chance"].to_numpy() / case.fleet))
    return mean, Z * noise + demand_slack(need, case) * np.maximum(mean, 1)


def assert_same_demand(one, other, what):
    count_comparison()
    assert np.all(abs(one[0] - other[0]) <= one[1] + other[1]), f"{what}: {one} and {other}"


@pytest.mark.parametrize(("theme", "number"), numbered(SPARES_THEMES, most_quick=1))
def test_demand_does_not_depend_on_the_wording(theme, number):
    case = spares_case(theme, number)
    print(case)
    plain = mean_demand(case)
    for wording in wordings(case.system):
        assert_same_demand(plain, mean_demand(case, wording), wording)


@pytest.mark.parametrize(
    ("theme", "number"),
    numbered_sparingly(SPARES_THEMES, "constant rates", "whole systems", "many renewals"),
)
def test_demand_is_linear_in_the_fleet(theme, number):
    """Size may choose the route, but never the answer."""
    case = spares_case(theme, number)
    print(case)
    fleet = large_fleet(theme, -1 - number)
    assert_same_demand(mean_demand(case.alike(1)), mean_demand(case.alike(fleet)), f"1 and {fleet}")


@pytest.mark.parametrize(("theme", "number"), numbered(SPARES_THEMES, most_quick=1))
def test_demand_rises_with_the_horizon(theme, number):
    case = spares_case(theme, number)
    print(case)
    means = [mean_demand(replace(case, horizon=x * case.horizon)) for x in (0.1, 1, 1.1)]
    for (shorter, error), (longer, other_error) in itertools.pairwise(means):
        count_comparison()
        assert np.all(shorter <= longer + error + other_error)
