"""The sum of independent sources under each draw, by multiplying their generating functions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from relstats.core.draws import Array, blocks
from relstats.simulation import chunks
from relstats.spares.counts import MOST_PARTS, Counts
from relstats.spares.positions import Positions
from relstats.spares.sources import Table, Tabulated

# Past this standard deviation under one draw, a sum of many counts is skewed by about 0.01, and
# two moments give its probabilities within 0.001.
_WIDEST = 100
# The window of counts reaches this many standard deviations either side of the mean; and some
# counts further, for the long tail of a small mean.
_REACH = 8
_MARGIN = 12
_ROUNDING = 1e-13  # a weight below this is the transform's rounding
_BLOCK = 2**18  # values in one block of transforms
# Adding single positions in pairs beats a transform for each, while they are many and each sum has
# few counts.
_FEWEST_PAIRS = 8
_LONGEST_PAIRED = 24


class Summed(NamedTuple):
    """Over some draws: the sum of the count's distributions, and of its variances."""

    counts: Counts
    variance: float


class _Term(NamedTuple):
    """`units[i]` independent units whose counts have the chances `chances[:, i]`."""

    chances: Array
    units: Array


def poisson_mean(sources: Sequence[Positions], draw: Array, share: float) -> Array:
    """The total mean of Poisson sources, under each draw."""
    mean = np.zeros(len(draw))
    for source in sources:
        for rows in blocks(len(draw), len(source.count)):
            mean[rows] += source.poisson_mean(draw[rows], share)
    return np.minimum(mean, MOST_PARTS)


@dataclass(frozen=True, eq=False)
class Convolution:
    """The task of adding up some sources, under one batch of draws."""

    poisson: Sequence[Positions]
    others: Sequence[Tabulated]
    shares: Array

    def __call__(self, job: tuple[Array, np.random.Generator]) -> list[Summed]:
        """The sum at each share of the horizon."""
        draws, rng = job
        parts: list[list[Counts]] = [[] for _ in self.shares]
        variances = np.zeros(len(self.shares))
        kinds = sum(len(source.count) for source in self.others)
        for block in blocks(len(draws), 4 * kinds):
            chunks.stop_if_abandoned()
            draw = draws[block]
            each = [source.tables(rng, draw, self.shares) for source in self.others]
            rough = None
            for i, tables in enumerate(zip(*each, strict=True)):
                total = _Total(poisson_mean(self.poisson, draw, self.shares[i]), tables)
                if rough is None:  # every share must get the same method
                    rough = total.rough
                parts[i] += total.counts(rough)
                variances[i] += np.minimum(total.variance, MOST_PARTS**2).sum()
        return [Summed(Counts.mix(own), x) for own, x in zip(parts, variances, strict=True)]


class _Total:
    """A Poisson count and some tabulated ones, under a block of draws."""

    def __init__(self, poisson_mean: Array, tables: Sequence[Table]):
        self.poisson_mean = poisson_mean
        self.tables = tables
        self.mean = poisson_mean + sum(table.mean for table in tables)
        self.variance = poisson_mean + sum(table.variance for table in tables)
        self.least = np.sum([table.least @ table.count for table in tables], axis=0)
        self.longest = max(table.tails.shape[-1] + 1 for table in tables)

    @property
    def rough(self) -> Array:
        """Under which draws the mean and variance are to stand for the whole distribution."""
        # A spread within one position's own range may come from a few lopsided counts.
        wide = self.variance > max(_WIDEST, self.longest) ** 2
        unbounded = self.mean >= MOST_PARTS
        return wide | unbounded | np.any([table.rough for table in self.tables], axis=0)

    def counts(self, rough: Array) -> list[Counts]:
        """The distribution under each draw, with weight 1."""
        parts = [Counts.of(1.0, self.mean[rough], self.variance[rough])]
        if not rough.all():
            values, weights = map(np.concatenate, zip(*self._exact(~rough), strict=True))
            values, weights = _tally(values, weights)
            parts.append(Counts.of(weights, values, 0.0))
        return parts

    def _exact(self, wanted: Array) -> Iterator[tuple[Array, Array]]:
        terms = [term for table in self.tables for term in _paired(table.chances, table.count)]
        reach = _REACH * np.sqrt(self.variance) + _MARGIN + self.longest
        sizes = np.where(wanted, 2 ** np.ceil(np.log2(2 * reach)), 0)
        for size in np.unique(sizes[wanted]).astype(int):
            chosen = np.flatnonzero(sizes == size)
            for block in blocks(len(chosen), size, _BLOCK):
                yield self._convolved(terms, chosen[block], size)

    def _convolved(self, terms: Sequence[_Term], rows: Array, size: int) -> tuple[Array, Array]:
        """The counts and their chances, on a window of `size` counts about each draw's mean."""
        turn = np.expm1(-2j * np.pi * fft.rfftfreq(size))
        transform = np.exp(self.poisson_mean[rows, None] * turn)
        for term in terms:
            chances = term.chances[rows]
            for kinds in blocks(len(term.units), len(rows) * size, _BLOCK):
                each = fft.rfft(chances[:, kinds], size)
                count = term.units[kinds]
                each[:, count > 1] **= count[count > 1, None]
                transform *= each.prod(axis=1)
        least = self.least[rows]
        start = np.maximum(self.mean[rows] - least - size // 2, 0).astype(np.int64)
        beyond = start[:, None] + np.arange(size)
        weights = np.take_along_axis(fft.irfft(transform, size), beyond % size, axis=1)
        real = weights > _ROUNDING
        weights /= (weights * real).sum(axis=1, keepdims=True)
        return _tally((least[:, None] + beyond)[real], weights[real])


def _paired(chances: Array, count: Array) -> list[_Term]:
    """Many single positions with few failures each, added in pairs to save transforms."""
    alone = count == 1
    terms = [_Term(chances[:, ~alone], count[~alone])]
    singles = chances[:, alone].transpose(2, 0, 1)  # (counts, draws, positions)
    while len(singles) < _LONGEST_PAIRED and (half := singles.shape[-1] // 2) > _FEWEST_PAIRS:
        terms.append(_singles(singles[..., 2 * half :]))
        first = singles[..., :half].copy()
        second = singles[..., half : 2 * half].copy()
        singles = np.zeros((2 * len(first) - 1, *first.shape[1:]))
        for k, row in enumerate(first):
            singles[k : k + len(second)] += row * second
    return [*terms, _singles(singles)]


def _singles(chances: Array) -> _Term:
    return _Term(chances.transpose(1, 2, 0), np.ones(chances.shape[-1]))


def _tally(values: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct values, and the total weight of each."""
    distinct, at = np.unique(values, return_inverse=True)
    return distinct.astype(float), np.bincount(at, weights)
