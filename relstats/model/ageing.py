"""The ageing clock: how a unit's past in one operation state counts in the next.

All that a unit carries is one number, its *damage*. From 0 up, that is its cumulative hazard.
During a failure-free period it runs from -1 (`NEW`) to 0 instead, so that the fraction used
carries over. A unit fails when its damage reaches a threshold, which is a standard exponential.

This is the cumulative exposure model of Sedyakin and of Nelson.
"""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.model.lives import ByState, in_state

NEW = -1.0
# The failure-free period ends at this cumulative hazard, which is still well clear of underflow.
FIRST_HAZARD = 1e-200
# A fixed life can end exactly with a fixed sojourn, and rounding must not put it in the next.
_ROUNDING = 1e-12


class Clock:
    """The ageing of many units of one life, during a sojourn in one state.

    Element i of every array belongs to a unit under the posterior draw `draw[i]`. The caller keeps
    the damage between sojourns, and passes it through `enter` at the start of each.
    """

    def __init__(
        self, life: Distribution | ByState, draw: Array, state: Hashable = None, changes: int = 0
    ):
        self.life = in_state(life, state, changes)
        self.resets = resets(life)
        self.draw = draw

    @cached_property
    def failure_free(self) -> Array:
        """The length of the failure-free period; infinite where the unit cannot fail."""
        return self.life.age_at(FIRST_HAZARD, self.draw)

    def enter(self, damage: Array) -> Array:
        """The damage on entering the state. If the clock `resets`, draw new thresholds too."""
        return np.full(np.shape(damage), NEW) if self.resets else damage

    def age_at(self, damage: ArrayLike) -> Array:
        """The age that has this damage here. It is infinite if the state never does so much."""
        damage = np.asarray(damage)
        with np.errstate(invalid="ignore"):
            early = self.failure_free * (damage - NEW)
        age = np.where(damage > 0, self.life.age_at(cumulative_hazard(damage), self.draw), early)
        return np.where(np.isinf(self.failure_free), np.inf, age)

    def damage_at(self, age: ArrayLike) -> Array:
        """The damage of a unit that has spent its whole life in this state."""
        age = np.asarray(age)
        with np.errstate(all="ignore"):
            early = NEW + age / self.failure_free
        damage = np.where(age < self.failure_free, early, -self.life.logsf(age, self.draw))
        return np.where(age > 0, damage, NEW)

    def time_to(self, threshold: ArrayLike, damage: ArrayLike) -> Array:
        """How long the damage takes to reach the threshold here; infinite if it never does."""
        return self._time_from(self.age_at(damage), threshold)

    def advance(self, damage: ArrayLike, duration: ArrayLike) -> Array:
        """The damage after so long in the state, whether or not the unit fails meanwhile."""
        return self._damage_after(self.age_at(damage), damage, duration)

    def run(
        self, damage: ArrayLike, threshold: ArrayLike, duration: ArrayLike
    ) -> tuple[Array, Array]:
        """The time until failure, infinite if the unit outlasts `duration`; and `advance`."""
        age = self.age_at(damage)
        failure = _within(self._time_from(age, threshold), duration, age)
        return failure, self._damage_after(age, damage, duration)

    def failure_within(self, duration: ArrayLike, threshold: ArrayLike) -> Array:
        """The first result of `run` for new units, which is all that the reset clock needs."""
        return _within(self.life.age_at(threshold, self.draw), duration, 0.0)

    def _time_from(self, age: Array, threshold: ArrayLike) -> Array:
        with np.errstate(invalid="ignore"):
            wait = np.maximum(self.life.age_at(threshold, self.draw) - age, 0)
        return np.where(np.isinf(age) | np.isinf(threshold), np.inf, wait)

    def _damage_after(self, age: Array, damage: ArrayLike, duration: ArrayLike) -> Array:
        reached = np.maximum(self.damage_at(age + duration), damage)
        return np.where(np.isinf(age), damage, reached)


def _within(wait: Array, duration: ArrayLike, age: ArrayLike) -> Array:
    """The wait, or infinity if it is longer than the duration."""
    fails = np.isfinite(wait) & (wait <= np.add(duration, _ROUNDING * np.add(age, duration)))
    return np.where(fails, np.minimum(wait, duration), np.inf)


def resets(life: Distribution | ByState) -> bool:
    """Whether each change of state makes the unit new."""
    return isinstance(life, ByState) and life.clock == "reset"


def cumulative_hazard(damage: ArrayLike) -> Array:
    """The cumulative hazard behind a unit with this damage."""
    return np.maximum(damage, 0)


def hazard_between(before: ArrayLike, after: ArrayLike) -> Array:
    """The hazard run through between two damages: the mean count of failures, if repaired as old.

    It is infinite for a unit that has outlived its longest possible life.
    """
    with np.errstate(invalid="ignore"):
        gained = cumulative_hazard(after) - cumulative_hazard(before)
    return np.where(np.isinf(after), np.inf, gained)


def draw_thresholds(rng: np.random.Generator, damage: Array) -> Array:
    """The damage at which each unit will fail, given that it still works."""
    return cumulative_hazard(damage) + rng.standard_exponential(np.shape(damage))
