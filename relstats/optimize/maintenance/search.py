"""The interval with the least posterior mean of the cost rate, among all intervals and never."""

from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array
from relstats.optimize.maintenance.policies import Policy

NEGLIGIBLE = 1e-4  # a smaller share of the cost is no saving
NEAR_BEST = 0.01
_CANDIDATES = 3  # local minima of the grid that are polished
_RIVAL = 1.02  # times the grid's least rate: a minimum above this cannot win
_PRECISION = 1e-7  # of the best interval
_RANGE_PRECISION = 1e-5


class Best(NamedTuple):
    """The interval, its rate under each draw, and the intervals that are nearly as good."""

    time: float
    rates: Array
    near: tuple[float, float]


class Search:
    """A policy's cost rates on its grid of intervals, and what follows from them."""

    def __init__(self, policy: Policy):
        self.policy = policy
        self._table = policy.rates(policy.times)
        self._curve = self._table.mean(axis=0)

    def rates_at(self, time: float) -> Array:
        """Under each draw."""
        if time > self.policy.times[-1]:
            return self.policy.never
        return self.policy.rates(np.array([time]))[:, 0]

    def between(self, low: float, high: float, most: int) -> tuple[Array, Array]:
        """At most so many of the grid's times in a range, and the rates at them."""
        times = self.policy.times
        first, last = np.searchsorted(times, [low, high]).clip(0, len(times) - 1)
        places = np.unique(np.linspace(first, last, most).round().astype(int))
        return times[places], self._table[:, places]

    def best_time(self) -> float:
        """The global minimum. The mean over the draws may have several local ones."""
        curve = self._curve
        minima = np.append(self._minima(), curve.argmin())
        minima = np.unique(minima[curve[minima] <= _RIVAL * curve.min()])
        candidates = minima[np.argsort(curve[minima])[:_CANDIDATES]]
        rate, time = min(map(self._polished, candidates))
        saves = rate < (1 - NEGLIGIBLE) * self.policy.never.mean()
        return time if saves else np.inf

    def first_dip(self) -> float | None:
        """The first local minimum, if the cost clearly rises after it."""
        minima = self._minima()
        if not minima.size:
            return None
        first = minima[0]
        if self._curve[first:].max() > (1 + NEAR_BEST) * self._curve[first]:
            return self._polished(first)[1]
        return None

    def best(self) -> Best:
        time = self.best_time()
        rates = self.rates_at(time)
        return Best(time, rates, self._within(time, (1 + NEAR_BEST) * rates.mean()))

    def if_known(self) -> Array:
        """Each draw's rate at its own best interval, from a parabola through the grid's least."""
        place = np.clip(self._table.argmin(axis=1), 1, len(self._curve) - 2)
        before, at, after = (self._table[np.arange(len(place)), place + x] for x in (-1, 0, 1))
        inside = (at < before) & (at <= after)
        bend = np.where(inside, before - 2 * at + after, np.inf)
        vertex = at - (after - before) ** 2 / (8 * bend)
        return np.min([vertex, before, after, self.policy.never], axis=0)

    def _minima(self) -> Array:
        slope = np.diff(self._curve)
        return np.flatnonzero((slope[:-1] < 0) & (slope[1:] >= 0)) + 1

    def _mean(self, log_time: float) -> float:
        return float(self.policy.rates(np.exp([log_time])).mean())

    def _polished(self, place: int) -> tuple[float, float]:
        from scipy.optimize import minimize_scalar

        times = self.policy.times
        bounds = np.log(times[np.clip([place - 1, place + 1], 0, len(times) - 1)])
        found = minimize_scalar(self._mean, bounds=bounds, options={"xatol": _PRECISION})
        return float(found.fun), float(np.exp(found.x))

    def _within(self, time: float, limit: float) -> tuple[float, float]:
        """The unbroken range of intervals about `time` whose mean rate is within the limit."""
        times = self.policy.times
        dear = np.flatnonzero(self._curve > limit)
        shorter = dear[times[dear] < time]
        longer = dear[times[dear] > time]
        low, high = float(times[0]), np.inf
        if shorter.size and shorter[-1] == len(times) - 1:
            low = np.inf
        elif shorter.size:
            low = self._crossing(times[shorter[-1]], min(times[shorter[-1] + 1], time), limit)
        if longer.size:
            high = self._crossing(max(times[longer[0] - 1], time), times[longer[0]], limit)
        return low, high

    def _crossing(self, low: float, high: float, limit: float) -> float:
        from scipy.optimize import brentq

        def excess(log_time: float) -> float:
            return self._mean(log_time) - limit

        return float(np.exp(brentq(excess, np.log(low), np.log(high), xtol=_RANGE_PRECISION)))
