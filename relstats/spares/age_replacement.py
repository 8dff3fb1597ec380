"""Positions that are renewed at a failure or at an age, whichever comes first.

As in `renewal`, sums of lives are powers of one transform. A cell divides the age exactly, and a
run of planned replacements, which ends at one known time, is taken off the grid.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from relstats.core.draws import Array, blocks
from relstats.distributions import Distribution
from relstats.distributions.derived import restricted_mean
from relstats.spares import renewal
from relstats.spares.sources import AT_THE_END, Costs, Counted, Futures, Law, Table, spread_draws
from relstats.spares.walk import Walk

_FEWEST_CELLS = 32  # in the age of replacement, and in the horizon
_FINER_WITHOUT_DRAWS = 16
_MOST_CELLS = 2**16
_MOST_LIVES = 1000  # within the horizon, under any draw
_MOST_WORK = 4e8
_MOST_WORK_FOR_A_MEAN = 4e6  # under draws, whose spread dwarfs the noise of a simulation
_NARROW_DRAW = 0.95  # the quantile, among the draws, of the cells that they want


@dataclass(frozen=True, eq=False)
class AgeReplaced:
    """The positions of a `walk` that has one assembly, whose life is the same in every state."""

    life: Distribution
    replace_at: float
    walk: Walk

    law = Law.RENEWAL

    @property
    def n_draws(self) -> int | None:
        return self.life.n_draws

    @property
    def count(self) -> Array:
        return self.walk.count * self.walk.assemblies[0].positions

    @property
    def is_solvable(self) -> bool:
        """Whether a grid is accurate and affordable."""
        if self.life.is_discrete or self._lives.max() > _MOST_LIVES:
            return False
        work = self.costs().one_draw * (self.n_draws or 1)
        only_a_mean = self._counted is not Counted.ALL and self.n_draws
        most = _MOST_WORK_FOR_A_MEAN if only_a_mean else _MOST_WORK
        return self.walk.span.max() / self._step <= _MOST_CELLS and work <= most

    def costs(self) -> Costs:
        cells = self.walk.span.max() / self._step
        return Costs(cells * (len(self.count) + self._lives.mean()), self.walk.costs().one_future)

    def sample(self, rng: np.random.Generator, draw: Array, shares: Array) -> Futures:
        return self.walk.sample(rng, draw, shares)

    def tables(self, rng: np.random.Generator, draw: Array, shares: Array) -> list[Table]:
        table = self._table if self._counted is Counted.ALL else self._table_of_the_mean
        return [table(draw, self.walk.span * share) for share in shares]

    @property
    def _counted(self) -> Counted:
        return self.walk.assemblies[0].counted

    @cached_property
    def _lives(self) -> Array:
        """Roughly how many fit in the horizon, under each draw."""
        median = self.life.quantile(0.5, np.arange(self.n_draws or 1))
        with np.errstate(divide="ignore"):
            return self.walk.span.max() / np.minimum(median, self.replace_at)

    @cached_property
    def _step(self) -> float:
        shortest = min(self.replace_at, self.walk.span.max())
        wanted = renewal.cells_wanted(self.life, shortest, spread_draws(self.n_draws))
        cells = max(np.quantile(wanted, _NARROW_DRAW), _FEWEST_CELLS)
        if not self.n_draws:
            in_all = cells * self.walk.span.max() / shortest
            cells *= np.clip(_MOST_CELLS / 4 / in_all, 1, _FINER_WITHOUT_DRAWS)
        return self.replace_at / math.ceil(cells * self.replace_at / shortest)

    @property
    def _ages(self) -> Array | None:
        """A unit that is overdue is replaced at once."""
        ages = self.walk.assemblies[0].ages
        return None if ages is None else np.minimum(ages, self.replace_at)

    def _table(self, draw: Array, span: Array) -> Table:
        size = max(int(span.max() / self._step) + 2, _FEWEST_CELLS)
        parts = []
        for rows in blocks(len(draw), size * len(span)):
            parts.append((rows, Table.of(self.count, self._tails(draw[rows], span, size))))
        return Table.gathered(parts)

    def _table_of_the_mean(self, draw: Array, span: Array) -> Table:
        """Of the planned or the unplanned use, only the mean is ever asked for."""
        mean = self._planned(draw, span) @ self.count
        if self._counted is Counted.UNPLANNED:
            mean = np.maximum(self._table(draw, span).mean - mean, 0)
        return Table.of_moments(self.count, mean, np.zeros(len(draw)))

    def _planned(self, draw: Array, span: Array) -> Array:
        """Any replacement that leaves time for the age to pass may lead to a planned one."""
        lasts = self.life.sf(self.replace_at, draw)[:, None]
        if self._ages is None:
            return lasts * span / restricted_mean(self.life, self.replace_at, draw)[:, None]
        first_is_due = (self._ages + span) * AT_THE_END >= self.replace_at
        leaves_time = span * AT_THE_END >= self.replace_at
        earlier = self._table(draw, np.maximum(span - self.replace_at, 0)).tails.sum(axis=-1)
        return first_is_due * self._first_is_planned(draw) + leaves_time * lasts * earlier

    def _tails(self, draw: Array, span: Array, size: int) -> Array:
        """P(at least k replacements) for k = 1, 2, ..., as (draws, positions, k)."""
        points = np.arange(size)
        ended = self._ended(draw, size)
        first = self._first(draw, span[:, None] - self._step * points, ended)
        damping = np.exp(-renewal.DAMPING * points / size)
        length = 2 * fft.next_fast_len(size, real=True)
        one_life = fft.rfft(np.diff(ended, prepend=0) * damping, length)
        first /= damping
        ages = 0 if self._ages is None else self._ages
        certain = np.floor((ages + span) / self.replace_at * AT_THE_END)

        tails = [np.ones((len(draw), len(span)))]
        lives = np.ones_like(one_life)
        while tails[-1].max() > renewal.NEGLIGIBLE:
            later = len(tails) - 1
            tail = (first @ fft.irfft(lives, length)[:, :size, None])[..., 0]
            tail += self._unblurred(draw, span, later)
            tails.append(np.where(later < certain, 1, np.clip(tail, 0, tails[-1])))
            lives *= one_life
        return np.stack(tails[1:], axis=-1)

    def _ended(self, draw: Array, size: int) -> Array:
        """The cdf, on the grid, of the time from one replacement to the next."""
        middles = self.life.cdf(self._step * (np.arange(size) + 0.5), draw[:, None])
        ended = renewal.cell_averages(self.life, middles, self._step, draw)
        ended[:, round(self.replace_at / self._step) :] = 1
        return ended

    def _first(self, draw: Array, left: Array, ended: Array) -> Array:
        """The chance of a first replacement within the times `left`, blurred over a cell."""
        if self._ages is None:
            cycle = restricted_mean(self.life, self.replace_at, draw)
            area = renewal.steady_failure(ended, np.maximum(left, 0), self._step)
            return area / cycle[:, None, None]
        ages = self._ages[:, None]
        until_due = self.replace_at - ages
        failed = renewal.first_failure(
            self.life, ages, np.clip(left, 0, until_due), draw[:, None, None]
        )
        planned = self._first_is_planned(draw)[..., None] * self._blurred(left - until_due)
        return failed * (left > 0) + planned

    def _first_is_planned(self, draw: Array) -> Array:
        assert self._ages is not None
        until_due = self.replace_at - self._ages
        return 1 - renewal.first_failure(self.life, self._ages, until_due, draw[:, None])

    def _blurred(self, time: Array) -> Array:
        """A step at time zero, spread over one cell."""
        return np.clip(time / self._step + 0.5, 0, 1)

    def _unblurred(self, draw: Array, span: Array, later: int) -> Array | float:
        """Takes out what the blur lets in early, if the first and so many more are all planned."""
        if self._ages is None:
            return 0.0
        lasts = self.life.sf(self.replace_at, draw[:, None])
        chance = self._first_is_planned(draw) * lasts**later
        return -chance * self._blurred(self._ages + span - (later + 1) * self.replace_at)
