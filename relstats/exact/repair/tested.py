"""A unit of constant rate whose failures stay hidden until a periodic test."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from relstats.core.draws import Array, Param
from relstats.core.errors import UnsupportedError
from relstats.exact.repair.block import Snapshot, Standing
from relstats.model.plant import Unit

MOST_TESTS = 2000  # that a time average runs over
_ROUNDING = 1e-12  # of the interval: a time so near a test is after it


@dataclass(frozen=True)
class Tested:
    """Its repair, which follows the test, is instant or exponential."""

    unit: Unit
    every: float

    def __post_init__(self) -> None:
        repair = self.unit.repair
        if not self.unit.has_constant_rates or not (repair is None or repair.is_memoryless):
            raise UnsupportedError(
                f"{self.unit.name!r} is tested, and its life or its repair is not exponential."
            )

    def long_run(self, draw: Array) -> Standing:
        raise UnsupportedError("A tested unit never settles: see `in_cycle`.")

    def in_cycle(self, t: Array, draw: Array) -> Standing:
        """Long after the start, at times that keep their place between the tests."""
        column = draw[:, None]
        found, _ = self._found(column)
        down = self._down(found, (t - self.unit.first_test) % self.every, column)
        return Standing(1 - down, down, (1 - down) * self.unit.lives[0].hazard(0, column))

    def at(self, t: Array, draw: Array) -> Snapshot:
        column = draw[:, None]
        life, first = self.unit.lives[0], self.unit.first_test
        later_tests = np.floor((t - first) / self.every + _ROUNDING)
        settled, memory = self._found(column)
        found = settled + (life.cdf(first, column) - settled) * memory ** np.maximum(later_tests, 0)
        since = np.maximum(t - first - later_tests * self.every, 0)
        down = np.where(later_tests < 0, life.cdf(t, column), self._down(found, since, column))
        return Snapshot(1 - down, down)

    def _found(self, column: Array) -> tuple[Array, Array]:
        """The settled chance that a test leaves the unit under repair, and its memory."""
        if_up = self._down(0.0, self.every, column)
        memory = self._down(1.0, self.every, column) - if_up
        return if_up / (1 - memory), memory

    def _down(self, under_repair: Param, since: Param, column: Array) -> Array:
        """So long after a test that left it under repair with this chance."""
        life, repair = self.unit.lives[0], self.unit.repair
        failed = life.cdf(since, column)
        if repair is None:
            return failed
        rate, speed = life.hazard(0, column), repair.hazard(0, column)
        slower = np.exp(-np.minimum(rate, speed) * since)
        up_again = speed * since * slower * special.exprel(-np.abs(speed - rate) * since)
        return (1 - under_repair) * failed + under_repair * (1 - up_again)


def times_of_tests(tested: Sequence[Tested], horizon: float, in_cycle: bool) -> Array:
    """Every test up to the horizon, in order."""
    if sum(horizon / each.every for each in tested) > MOST_TESTS:
        raise UnsupportedError(f"There are over {MOST_TESTS:,} tests to average over.")
    times = [np.zeros(0)]
    for each in tested:
        first = each.unit.first_test % each.every if in_cycle else each.unit.first_test
        times.append(np.arange(first, horizon, each.every))
    return np.unique(np.concatenate(times))
