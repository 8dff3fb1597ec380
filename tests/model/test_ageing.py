import numpy as np
import pytest
from hypothesis import given

import relstats as rs
from relstats.model.ageing import NEW, Clock, draw_thresholds, hazard_between
from tests.strategies import generators, random_time

DRAW = np.zeros(1, int)


def clock(life):
    return Clock(rs.ByState({"here": life}), DRAW, "here")


def test_the_fraction_of_a_failure_free_period_carries_over():
    damage = clock(rs.Uniform(4, 6)).advance(NEW, 1)
    later = clock(rs.Uniform(8, 10))
    assert later.age_at(damage) == pytest.approx(2)
    assert later.time_to(np.log(2), damage) == pytest.approx(7)
    assert hazard_between(damage, later.advance(damage, 7)) == pytest.approx(np.log(2))


def test_the_cumulative_hazard_carries_over():
    damage = clock(rs.Exponential(0.1)).advance(NEW, 2.5)
    later = clock(rs.Weibull(2, 10))
    assert later.age_at(damage) == pytest.approx(5)
    assert np.ravel(later.run(damage, 1.0, 6.0)) == pytest.approx([5, 1.21])
    assert later.run(damage, 1.0, 4.0)[0] == np.inf


@pytest.mark.parametrize("damage", [NEW, -0.5, 0.0, 2.0])
@pytest.mark.parametrize("duration", [3.0, np.inf])
def test_nothing_happens_where_a_unit_cannot_fail(damage, duration):
    assert clock(None).run(damage, 2.5, duration) == (np.inf, damage)


def test_only_the_reset_clock_forgets():
    lives, damage = {"here": rs.Weibull(2, 1)}, np.array([0.7])
    assert Clock(rs.ByState(lives, "reset"), DRAW, "here").enter(damage) == NEW
    assert Clock(rs.ByState(lives), DRAW, "here").enter(damage) == 0.7


def test_a_fixed_life_ends_with_the_sojourn_that_completes_it():
    for steps in range(2, 30):
        fixed, damage = clock(rs.Fixed(0.1 * steps)), NEW
        waits = []
        for _ in range(steps):
            wait, damage = fixed.run(damage, 1.0, 0.1)
            waits.append(wait.item())
        assert waits == pytest.approx([np.inf] * (steps - 1) + [0.1])


@given(generators)
def test_sojourns_in_one_state_add_up(rng):
    life = random_time(rng, 5, continuous=True)
    first, second = life.quantile(rng.uniform(0.01, 0.9)) * rng.dirichlet([1, 1])
    here = clock(life)
    damage = here.advance(here.advance(NEW, first), second)
    assert damage == pytest.approx(-life.logsf(first + second))
    assert draw_thresholds(rng, damage) > damage
