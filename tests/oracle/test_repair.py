"""Availability, downtime and the first failure under repair, against the oracle."""

import math
import random
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest

import relstats as rs
from tests.oracle import repair_simulator
from tests.oracle.combinations import FAST
from tests.oracle.repair_build import WITH_REPAIR
from tests.oracle.repair_cases import WAITS
from tests.oracle.repair_combinations import REPAIR_THEMES, repair_case
from tests.oracle.tolerance import (
    AVAILABILITY_ERROR,
    SAMPLES,
    SOAK,
    Z,
    assert_chance,
    assert_mean,
    assert_same_chance,
    numbered,
    with_doubt_about_spread,
)

# The oracle's histories are shared among the draws; the package's are for each draw.
HISTORIES = 2 * SAMPLES // 5
FIRST_FAILURES = SAMPLES // 4
WINDOWS = SAMPLES // 25
PACKAGE_HISTORIES = 10_000
PACKAGE_LONG_HISTORIES = 300

CASES = numbered(REPAIR_THEMES)
# A long history with many changes of state is too dear for an ordinary run.
LONG_CASES = [case for case in CASES if SOAK or REPAIR_THEMES[case[0]].pace != FAST]

drawn = lru_cache(repair_case)
# In one process, so that the simulator of repair is compiled once.
pytestmark = [] if SOAK else pytest.mark.xdist_group("repair")


def observe(follow, case, count):
    """For each draw, what `follow` finds in that draw's share of the histories."""
    rng = random.Random(follow.__name__)
    draws = case.system.draws
    return [[follow(case, draw, rng) for _ in range(count // draws)] for draw in range(draws)]


def scope(case):
    states = case.states and list(case.states)
    return {"fleet": case.fleet, "states": states, **WITH_REPAIR.ages(case)}


def answers(question, case, *arguments, exact, **options):
    """For the default method and for simulation: each draw, its value, its error and its label."""
    system = WITH_REPAIR.system(case.system)
    found = [question(system, *arguments, **options)]
    assert found[0].method == "exact" or not exact, f"{question.__name__}: {found[0].method}"
    if found[0].method != "simulation":
        found.append(question(system, *arguments, method="simulation", **options))
        assert found[1].method == "simulation"
    for answer in found:
        shape = (case.system.draws, *np.shape(arguments)[1:])
        error = np.broadcast_to(answer.mc_error if answer.method == "simulation" else 0, shape[1:])
        for draw, value in enumerate(np.broadcast_to(answer.values, shape)):
            yield draw, value, error, f"{question.__name__} in draw {draw}, {answer.method}"


def assert_chances(claims, errors, events, what):
    for place, (claimed, error) in enumerate(zip(claims, errors, strict=True)):
        # An outcome too rare for the package to have met leaves no standard error.
        noise = Z * error + Z**2 / PACKAGE_HISTORIES if "simulation" in what else 0
        slack = noise + AVAILABILITY_ERROR * claimed
        assert_chance(claimed, events[place], slack, f"{what}, at time {place}")


def assert_rate(claimed, error, amounts, tallies, what):
    """The claim is a ratio of expectations, since the time that counts may itself be random."""
    amounts = np.array(amounts)
    times = np.array([tally.time for tally in tallies])
    time = times.mean()
    in_equal_times = amounts - amounts.mean() / time * (times - time)
    slack = AVAILABILITY_ERROR * claimed * time
    sample = with_doubt_about_spread(in_equal_times)
    assert_mean(claimed * time, sample, what, mc_error=error * time, slack=slack)


def assert_time_down(share, error, tallies, what):
    assert_rate(share, error, [tally.down.total() for tally in tallies], tallies, what)


def check_at_times(case, histories, exact):
    options = {"exact": exact, "n": PACKAGE_HISTORIES, **scope(case)}
    for draw, claims, errors, what in answers(rs.unavailability, case, case.times, **options):
        by_time = zip(*(down for _, down in histories[draw]), strict=True)
        events = [[down for down in seen if down is not None] for seen in by_time]
        assert_chances(claims, errors, events, what)


def check_over_horizon(case, histories, exact):
    options = {"exact": exact, "n": PACKAGE_HISTORIES, **scope(case)}
    for draw, share, error, what in answers(rs.mean_availability, case, case.horizon, **options):
        assert_time_down(1 - share, error, [tally for tally, _ in histories[draw]], what)


def check_fill_rate(claimed, name, tallies):
    calls = np.array([tally.use[name, "calls"] for tally in tallies])
    if np.isnan(claimed):
        assert not calls.any(), f"{name} calls on a store, but has no fill rate"
        return
    # The claim is a ratio of expectations, so it is right if this has a mean of 0.
    excess = np.array([tally.use[name, "met"] for tally in tallies]) - claimed * calls
    noise = excess.std() / math.sqrt(PACKAGE_HISTORIES)
    assert_mean(0, excess, f"calls met beyond {name}'s fill rate of {claimed:.4f}", mc_error=noise)


def check_use(case, use, tallies, check):
    for name, part in case.system.parts.items():
        for kind in ("planned", "unplanned"):
            totals = [tally.use[name, kind] for tally in tallies]
            check(use.loc[name, kind], totals, f"{kind} use of {name}")
        if part.store:
            check_fill_rate(use.loc[name, "fill rate"], name, tallies)
        else:
            assert np.isnan(use.loc[name, "fill rate"])


def check_downtime(case, tallies):
    system = WITH_REPAIR.system(case.system)
    answer = rs.downtime(system, case.horizon, seed=1, n=PACKAGE_HISTORIES, **scope(case))

    def check(claimed, totals, what):
        by_system = np.array(totals) / case.fleet
        noise = by_system.std() / math.sqrt(PACKAGE_HISTORIES)
        assert_mean(claimed, by_system, what, mc_error=noise)

    check(answer.mean, [tally.down.total() for tally in tallies], "time down")
    check(answer.failures.mean(), [tally.failures for tally in tallies], "failures")
    causes = answer.causes()
    for wait in WAITS:
        totals = [sum(tally.causes[name, wait] for name in case.system.parts) for tally in tallies]
        check(causes[wait].sum() if wait in causes else 0, totals, f"time down for {wait}")
    for name in case.system.parts:
        totals = [sum(tally.causes[name, wait] for wait in WAITS) for tally in tallies]
        check(causes.loc[name].sum(), totals, f"time down for {name}")
    check_use(case, answer.use(), tallies, check)
    # Nudged off any time that many histories are down for, such as one fixed repair.
    long = 1.013 * answer.quantile(0.8) + 0.001
    oracle_events = [tally.down[0] > long for tally in tallies]
    assert_same_chance(answer.samples[:, 0] > long, oracle_events, 0, f"down for over {long:.4g}")
    assert answer.exceeds(long) == pytest.approx(np.mean(answer.samples > long))


@pytest.mark.parametrize(("theme", "number"), CASES)
def test_a_horizon_agrees_with_the_oracle(theme, number):
    case = drawn(theme, number)
    print(case)
    histories = observe(repair_simulator.history, case, HISTORIES)
    exact = "from new" in REPAIR_THEMES[theme].exact
    check_at_times(case, histories, exact)
    check_over_horizon(case, histories, exact)
    check_downtime(case, [tally for of_draw in histories for tally, _ in of_draw])


@pytest.mark.parametrize(("theme", "number"), LONG_CASES)
def test_the_long_run_agrees_with_the_oracle(theme, number):
    case = replace(drawn(theme, number), ages=None)  # the long run forgets them
    print(case)
    if any(part.ages_without_end for part in case.system.parts.values()):
        with pytest.raises(ValueError, match="long run"):
            rs.unavailability(WITH_REPAIR.system(case.system), **scope(case))
        return
    rng = random.Random("long run")
    draws = case.system.draws
    tallies = [
        repair_simulator.long_history(case, draw, rng, WINDOWS // draws) for draw in range(draws)
    ]
    exact = "long run" in REPAIR_THEMES[theme].exact
    options = {"exact": exact, "n": PACKAGE_LONG_HISTORIES, **scope(case)}
    for draw, share, error, what in answers(rs.unavailability, case, **options):
        assert_time_down(share, error, tallies[draw], what)
    for draw, rate, error, what in answers(rs.failure_frequency, case, **options):
        assert_rate(rate, error, [tally.failures for tally in tallies[draw]], tallies[draw], what)


@pytest.mark.parametrize(("theme", "number"), CASES)
def test_the_first_failure_agrees_with_the_oracle(theme, number):
    case = drawn(theme, number)
    case = replace(case, fleet=1, ages=case.ages_of(0) or None)  # questions of life take no fleet
    print(case)
    lives = np.array(observe(repair_simulator.first_failure, case, FIRST_FAILURES))
    exact = REPAIR_THEMES[theme].exact
    options = {"exact": "reliability" in exact, "n": PACKAGE_HISTORIES, **WITH_REPAIR.ages(case)}
    for draw, claims, errors, what in answers(rs.reliability, case, case.times, **options):
        assert_chances(claims, errors, [lives[draw] > time for time in case.times], what)
    options = {"exact": "mean life" in exact, "n": PACKAGE_HISTORIES, **WITH_REPAIR.ages(case)}
    for draw, mean, error, what in answers(rs.mean_life, case, **options):
        assert_mean(mean, lives[draw], what, mc_error=error)


def test_a_unit_that_stays_down_is_not_replaced():
    use = rs.downtime(rs.Component(rs.Fixed(1)), 2, seed=1, n=100).use()
    assert use["unplanned"].item() == 0


def test_a_store_with_no_stock_meets_nothing():
    """The first failure is found at 2 and mended at 3. The second, at 3.5, is hidden at the end."""
    unit = rs.Component(rs.Fixed(0.5), 0, test_every=2, part="seal")
    system = rs.System({"A": unit}, stores={"seal": rs.Store(0, rs.Fixed(1))})
    assert rs.downtime(system, 3.75, seed=1, n=100).use()["fill rate"].item() == 0


def test_of_failures_found_together_the_earliest_gets_the_first_delivery():
    """They come at 1 and 0.5, and are found at 2. Spares arrive at 2.4 and 2.8."""
    unit = rs.Component(rs.Uniform(0.999, 1.001), 0, test_every=2, part="seal")
    system = rs.System({"A": unit}, stores={"seal": rs.Store(0, rs.Fixed(0.4), servers=1)})
    answer = rs.downtime(system, 3, seed=1, n=100, fleet=2, ages={"A": [0, 0.5]})
    # The lives' own range bounds the error.
    assert answer.samples.mean(axis=0) == pytest.approx([2.8 - 1, 2.4 - 0.5], abs=0.001)
