"""Each policy's long-run cost for a unit of time, under every draw (Barlow and Proschan, 1965).

Replacements, repairs and tests take no time. Under a continuous discount, the rate is the steady
payment that has the same present value, starting from a new unit that is already paid for.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.distributions import Distribution
from relstats.exact.repair.renewal_function import RenewalFunction
from relstats.optimize.maintenance.integral import Integral

_LAST_HAZARD = 14.0  # past this cumulative hazard, too few units are left to save anything on
_LONG_LIVED = 0.99  # the quantile, among the draws, of the age that the search reaches
_FURTHEST = 1e9  # times the typical life
_LAST_DISCOUNT = 200.0  # discount x time, after which not even a steep hazard costs anything
_STEP = 0.1  # in the logarithm of the age, at most
_STEPS_IN_A_SPREAD = 1.5  # of the narrowest life
_EASY_VALUES = 2**13  # a few draws can afford a finer grid
_MOST_VALUES = 3e7
_MOST_REPAIRS = 1e6  # for each replacement, of equal cost: a longer interval can gain no more
_ENDLESS = 1e100  # a cost that stands for infinity, which would spoil the sums
_MOST_FAILURES = _ENDLESS**1.5  # finite, but so many that their cost counts as endless
_CONSTANT_HAZARD = 1e-6  # the most by which the power of the cumulative hazard differs from 1
_TESTS_IN_A_SPREAD = 6  # within a life: with more, the sum over the tests is an integral
_FEWEST_TERMS = 16


class Policy(Protocol):
    """`times` span every interval that could be the best. `never` is the rate without it."""

    times: Array
    never: Array

    def rates(self, t: Array) -> Array:
        """At a vector of intervals, by draw and interval."""


class Scales:
    """The ages that matter to a life."""

    def __init__(self, life: Distribution):
        self.draw = np.arange(life.n_draws or 1)[:, None]
        hazards = [*-np.log([0.84, 0.5, 0.16]), _LAST_HAZARD]
        early, self.median, late, last = life.age_at(hazards, self.draw).T
        self.typical = float(np.median(self.median))
        if not 0 < self.typical < np.inf:
            raise ModelError(
                f"A life of {life} has no typical length, so there is nothing to plan."
            )
        with np.errstate(all="ignore"):
            self.spread = float(np.nanmin(np.log(late / early)))
        self.last = self.reach(last)

    def reach(self, ages: Array) -> float:
        """One age for nearly all the draws."""
        return min(np.quantile(ages, _LONG_LIVED, method="higher"), _FURTHEST * self.typical)

    def grid(self, first: float, last: float) -> Array:
        """Ages in equal ratios, fine enough for the narrowest life."""
        first = max(min(first, self.typical), self.typical / _FURTHEST) / 2
        step = min(_STEP, self.spread / _STEPS_IN_A_SPREAD)
        points = max(np.log(last / first) / step, _EASY_VALUES / len(self.draw))
        if points * len(self.draw) > _MOST_VALUES:
            raise ModelError(
                "These lives are too narrow, or their draws too far apart, to search all the ages. "
                "Give the fit a prior, or fewer draws."
            )
        return np.geomspace(first, last, int(points) + 2)


def _annuity(t: Array, discount: float) -> Array:
    """The present value of paying 1 for each unit of time up to t."""
    return -np.expm1(-discount * t) / discount if discount else t


def _shortest(cost: float, rate: Array, discount: float = 0.0) -> float:
    """Paying `cost` more often than this is dearer than `rate`, for nearly all the draws."""
    high = max(np.quantile(rate, _LONG_LIVED), rate.mean(), np.finfo(float).tiny)
    return float(np.log1p(cost * discount / high) / discount if discount else cost / high)


def _end(last: float, discount: float) -> float:
    return max(last, _LAST_DISCOUNT / discount) if discount else last


class AgeReplacement:
    """A unit is renewed when it fails or reaches the age, whichever comes first."""

    def __init__(self, life: Distribution, planned: float, failure: float, discount: float):
        scales = Scales(life)
        self._planned = planned
        self._failure = failure
        self._discount = discount
        undiscounted = failure / life.mean(scales.draw[:, 0])
        # A discount can make early failures weigh more than the mean life shows.
        first = _shortest(min(planned, failure), np.maximum(undiscounted, failure / scales.median))
        ages = scales.grid(first, _end(scales.last, discount))
        self._surviving = Integral(
            lambda t: np.exp(life.logsf(t, scales.draw) - discount * t), ages
        )
        self.times = ages[ages <= scales.last * (1 + _STEP)]
        self.never = undiscounted
        if discount:
            self.never = failure * np.maximum(1 / self._surviving.total - discount, 0)

    def rates(self, t: Array) -> Array:
        lasts, cycle = self._surviving(t)
        # The discounted chance of a failure is 1 - lasts - discount * cycle.
        cost = self._failure - (self._failure - self._planned) * lasts
        return cost / cycle - self._failure * self._discount


class _Periodic:
    """A unit is renewed at every multiple of the interval. `failures(t)` are expected in one."""

    def __init__(
        self,
        failures: Callable[[Array], Array],
        ages: Array,
        planned: float,
        failure: float,
        discount: float,
    ):
        self._failures = failures
        self._planned = planned
        self._failure = failure
        self._discount = discount
        if discount:
            self._discounted = Integral(lambda t: np.exp(-discount * t) * failures(t), ages)

    def rates(self, t: Array) -> Array:
        if self._discount:
            at_the_end, area = self._discounted(t)
            failures = at_the_end + self._discount * area
        else:
            failures = self._failures(t)
        cost = self._planned * np.exp(-self._discount * t) + self._failure * failures
        return cost / _annuity(t, self._discount)


class BlockReplacement(_Periodic):
    """Failures in between are renewed too."""

    def __init__(self, life: Distribution, planned: float, failure: float, discount: float):
        by_age = AgeReplacement(life, planned, failure, discount)
        self.times = by_age.times
        self.never = by_age.never
        super().__init__(RenewalFunction(life), self.times, planned, failure, discount)


class MinimalRepair(_Periodic):
    """Failures in between are repaired as old."""

    def __init__(self, life: Distribution, planned: float, failure: float, discount: float):
        scales = Scales(life)
        final_hazard = _final_hazard(life, scales)

        def failures(t: Array) -> Array:
            return np.minimum(-life.logsf(t, scales.draw), _MOST_FAILURES)

        trial = np.quantile(scales.median, 1 - _LONG_LIVED, keepdims=True)
        first = _shortest(planned, (planned + failure * failures(trial)) / trial, discount)
        hazard = _MOST_REPAIRS * max(planned / failure, 1)
        last = _end(scales.reach(life.age_at(hazard, scales.draw)), discount)
        self.times = scales.grid(first, last)
        super().__init__(failures, self.times, planned, failure, discount)
        if discount:
            never = failure * discount**2 * self._discounted.total
            self.never = np.where(never > _ENDLESS, np.inf, never)
        else:
            self.never = failure * final_hazard


def _final_hazard(life: Distribution, scales: Scales) -> Array:
    """The limit of the hazard: infinite, zero, or a constant rate."""
    ages = _FURTHEST * scales.median[:, None] * [1, np.e]
    with np.errstate(all="ignore"):
        before, after = -life.logsf(ages, scales.draw).T
        power = np.log(after / before)
        rate = (after - before) / np.diff(ages)[:, 0]
    is_bounded = np.isfinite(life.age_at(np.inf, scales.draw[:, 0]))
    if (~np.isfinite(after) & ~is_bounded).any() and life.power_hazard(scales.draw) is None:
        raise ModelError(
            f"The hazard of {life} cannot be worked out at the great ages that a unit repaired as "
            "old may reach. Use one of relstats's own families, such as rs.Weibull or rs.Gamma."
        )
    rate = np.where(power < 1 - _CONSTANT_HAZARD, 0.0, rate)
    return np.where(power <= 1 + _CONSTANT_HAZARD, rate, np.inf)


class Inspection:
    """A failure stays hidden until the next test, and the unit is then renewed."""

    def __init__(self, life: Distribution, test: float, repair: float, downtime: float):
        scales = Scales(life)
        self._life = life
        self._draw = scales.draw
        self._costs = test, repair, downtime
        self._terms = max(_FEWEST_TERMS, int(_TESTS_IN_A_SPREAD / scales.spread))
        self.never = np.full(len(scales.draw), downtime)  # once failed, it stays down
        ages = scales.grid(_shortest(test, self.never), self._terms * scales.last)
        self.times = ages[ages <= scales.last]
        self._surviving = Integral(lambda t: life.sf(t, scales.draw), ages)

    def rates(self, t: Array) -> Array:
        """Past some tests, the sum of R(kt) is taken by the Euler-Maclaurin formula."""
        life, draw = self._life, self._draw
        end = self._terms * t
        lasts, up_time = self._surviving(end)
        early_tests = sum(life.sf(k * t, draw) for k in range(1, self._terms))
        early_time = t * (1 + early_tests + lasts / 2 + t * life.pdf(end, draw) / 12)
        down_time = np.maximum(early_time - up_time, 0)
        cycle = life.mean(draw) + down_time
        test, repair, downtime = self._costs
        return test / t + (repair + downtime * down_time) / cycle
