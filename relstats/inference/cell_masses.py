"""The most likely masses of ordered cells, from rows that each name a range of them.

A row's likelihood is the mass of its life's range over that of its window's. The search works on
each cell's hazard, -log(1 - its share of the mass from there on). In those the log-likelihood is
concave, unless windows are cut short at both ends.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from relstats.core.draws import Array, blocks

_MOST_ROUNDS = 5_000
_SETTLED = 1e-7  # standard errors: the longest step that any one hazard still asks for
_HALVINGS = 30
_ROUNDING = 1e-13  # of a log-likelihood, as a share of it
_FLAT = 1e-9  # an information that stands for none
_VANISHED = 1e-9  # the mass of a window, in a search that is running off to no maximum


class Ranges(NamedTuple):
    """For each row, the cells from `start` up to but not including `stop`."""

    start: Array
    stop: Array

    def mirrored(self, cells: int) -> Self:
        """The same ranges with the cells in reverse order."""
        return type(self)(cells - self.stop, cells - self.start)

    def inside(self, start: int, stop: int) -> Array:
        """Which ranges lie wholly in another."""
        return (self.start >= start) & (self.stop <= stop)


def unlinked_rows(lives: Ranges, windows: Ranges) -> Array:
    """Rows whose windows could lose all their mass at no cost, so that there is no maximum.

    That is so if a stretch of cells holds the window of every life that it holds.
    """
    whole = 0, lives.stop.max()
    starts, stops = np.unique(np.stack(windows), axis=1)
    # A window that holds another reaches at least as far as that one does.
    holds_another = np.r_[np.minimum.accumulate(stops[::-1])[::-1][1:], np.inf] <= stops
    holds_another[1:] |= starts[1:] == starts[:-1]
    linked = None
    for stretch in zip(starts[~holds_another], stops[~holds_another], strict=True):
        window = stretch
        while stretch != whole and not (linked and stretch[0] <= linked[0]):
            held = lives.inside(*stretch)
            wider = windows.start[held].min(), windows.stop[held].max()
            if wider == stretch:
                return held
            stretch = wider
        linked = window
    return np.zeros(len(lives.start), bool)


def most_likely(lives: Ranges, windows: Ranges, count: Array) -> Array | None:
    """Each cell's mass; None if the search does not reach a maximum."""
    cells = int(lives.stop.max())
    if (windows.stop < cells).any() and not windows.start.any():
        # Right truncation is late entry with time reversed, which is concave.
        mass = most_likely(lives.mirrored(cells), windows.mirrored(cells), count)
        return None if mass is None else mass[::-1]
    hazards = _Likelihood(lives, windows, count, cells).maximum()
    if hazards is None:
        return None
    lasting = np.exp(-np.r_[0, hazards.cumsum()])
    beyond = np.r_[lasting, 0]
    is_cut = windows.stop < cells
    if (beyond[windows.start] - beyond[windows.stop] < _VANISHED)[is_cut].any():
        return None
    return lasting * np.r_[-np.expm1(-hazards), 1]


def variance_of_logs(lives: Ranges, windows: Ranges, count: Array, mass: Array) -> Array:
    """The variance of the log of the mass beyond each cell, from the observed information.

    The cells that have no mass are taken as known to have none.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    place = np.r_[0, np.cumsum(mass > 0)]
    cells = place[-1]
    variance = np.r_[0, np.full(cells, np.nan)]
    if cells == 1:
        return variance[place[1:]]
    cumulative = -np.log(mass[mass > 0][::-1].cumsum()[::-1])
    # Entry ages can leave a mass free to move at no cost. It then gets a vast variance.
    information = _FLAT * sparse.eye_array(cells, format="csc")
    for ranges, sign in ((lives, 1), (windows, -1)):
        ends = place[ranges.stop] < cells
        start = place[ranges.start[ends]]
        stop = place[ranges.stop[ends]]
        bend = sign * count[ends] * _bend(cumulative[stop] - cumulative[start])
        places = np.r_[start, stop, start, stop], np.r_[start, stop, stop, start]
        information += sparse.csc_array((np.r_[bend, bend, -bend, -bend], places), (cells, cells))
    factors = splu(information[1:, 1:], permc_spec="MMD_AT_PLUS_A")
    for block in blocks(cells - 1, cells - 1):
        columns = np.arange(len(block))
        identity = np.zeros((cells - 1, len(block)))
        identity[block, columns] = 1
        variance[block + 1] = factors.solve(identity)[block, columns]
    return variance[place[1:]]


def _bend(hazard: Array) -> Array:
    """Minus the second derivative of log(1 - exp(-hazard))."""
    return np.exp(-hazard) / np.expm1(-hazard) ** 2


class _Ending(NamedTuple):
    """The ranges that stop short of the last cell, and their rows' counts."""

    start: Array
    stop: Array
    units: Array

    def across(self, hazards: Array) -> Array:
        cumulative = np.r_[0, hazards.cumsum()]
        return cumulative[self.stop] - cumulative[self.start]

    def log_chance(self, hazards: Array) -> float:
        return float(self.units @ np.log(-np.expm1(-self.across(hazards))))

    def summed(self, values: Array | float, cells: int) -> Array:
        """For each cell but the last, the total over the ranges that hold it."""
        weights = self.units * values
        changes = np.bincount(self.start, weights, cells) - np.bincount(self.stop, weights, cells)
        return np.maximum(changes.cumsum()[:-1], 0)


@dataclass(frozen=True)
class _Likelihood:
    """The log-likelihood in the hazards of all cells but the last, which takes what is left."""

    lives: Ranges
    windows: Ranges
    count: Array
    cells: int

    def maximum(self) -> Array | None:
        """Self-consistent steps in turn with convex minorant steps (Wellner and Zhan, 1997)."""
        hazards = -np.log1p(-1 / np.arange(self.cells, 1, -1))  # equal masses
        with np.errstate(all="ignore"):
            for _ in range(_MOST_ROUNDS):
                if self._is_maximum(hazards):
                    return hazards
                hazards = self._towards(hazards, self._convex_minorant(hazards))
                gain, loss = self._pulls(hazards)
                hazards = self._towards(hazards, np.log1p(np.expm1(hazards) * gain / loss))
        return None

    @cached_property
    def _failed(self) -> _Ending:
        return self._ending(self.lives)

    @cached_property
    def _truncated(self) -> _Ending:
        return self._ending(self.windows)

    @cached_property
    def _survivors(self) -> Array:
        """How many units are known to have lasted through each cell."""
        return _Ending(self.windows.start, self.lives.start, self.count).summed(1.0, self.cells)

    def _ending(self, ranges: Ranges) -> _Ending:
        ends = ranges.stop < self.cells
        return _Ending(ranges.start[ends], ranges.stop[ends], self.count[ends])

    def _value(self, hazards: Array) -> float:
        chance = self._failed.log_chance(hazards) - self._truncated.log_chance(hazards)
        return chance - self._survivors @ hazards

    def _pulls(self, hazards: Array) -> tuple[Array, Array]:
        """The positive and the negative part of the gradient."""
        gain, unseen = (
            each.summed(1 / np.expm1(each.across(hazards)), self.cells)
            for each in (self._failed, self._truncated)
        )
        return gain, self._survivors + unseen

    def _is_maximum(self, hazards: Array) -> bool:
        """Karush, Kuhn and Tucker's conditions: no slope, unless a hazard rests on zero."""
        gain, loss = self._pulls(hazards)
        slope = np.where(hazards > 0, abs(gain - loss), gain - loss)
        bend = self._failed.summed(_bend(self._failed.across(hazards)), self.cells)
        return bool((slope <= _SETTLED * np.sqrt(bend)).all())

    def _convex_minorant(self, hazards: Array) -> Array:
        """Newton's step in each cumulative hazard alone, put back in order."""
        from scipy.optimize import isotonic_regression

        gain, loss = self._pulls(hazards)
        slope = -np.diff(gain - loss, append=0)
        failed = self._failed
        bends = failed.units * _bend(failed.across(hazards))
        weight = np.bincount(np.r_[failed.start, failed.stop], np.r_[bends, bends], self.cells)[1:]
        weight = np.maximum(weight, 1e-3 * abs(slope) + 1e-9)  # at an entry age there is no bend
        ordered = isotonic_regression(hazards.cumsum() + slope / weight, weights=weight).x
        return np.diff(np.maximum(ordered, 0), prepend=0)

    def _towards(self, hazards: Array, target: Array) -> Array:
        """The longest of some ever shorter steps that does not lead downhill."""
        value = self._value(hazards)
        for _ in range(_HALVINGS):
            reached = self._value(target)
            if np.isfinite(reached) and reached >= value - _ROUNDING * abs(value):
                return target
            target = (hazards + target) / 2
        return hazards
