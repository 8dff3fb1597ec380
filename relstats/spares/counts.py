"""The predicted demand for each of many items, as one ragged table of mixture components."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.core.stored import stored

MOST_PARTS = 1e15  # whole numbers are exact in a float up to here
_PAIRS = 2**19  # pairs of a stock and a component in one block of work


@stored("demand counts", "item", "weight", "mean", "variance", "batch", "least")
@dataclass(frozen=True, eq=False)
class Counts:
    """Mixture components, sorted by item. A component's variance names its family.

    What it has beyond `least` is Poisson when the variance equals that mean, negative binomial
    above that, a rounded normal below, and one exact count at zero. `batch` says which share of
    the draws or samples it came from: batches that disagree show the Monte Carlo error.
    """

    item: Array
    weight: Array
    mean: Array
    variance: Array
    batch: Array
    least: Array

    @classmethod
    def of(
        cls, weight: Any, mean: Any, variance: Any, item: Any = 0, batch: Any = 0, least: Any = 0
    ) -> Counts:
        """Components from arrays that broadcast."""
        mean, variance = np.minimum(mean, MOST_PARTS), np.fmin(variance, MOST_PARTS**2)
        columns = np.broadcast_arrays(item, weight, mean, variance, np.int8(batch), least)
        return cls(*(column[columns[1] > 0] for column in columns))

    @classmethod
    def mix(cls, parts: Sequence[Counts], weights: Any = 1.0) -> Counts:
        """All the parts' components, with each part's weights multiplied by its own."""
        columns = {f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)}
        columns["weight"] *= np.repeat(np.broadcast_to(weights, len(parts)), list(map(len, parts)))
        order = np.argsort(columns["item"], kind="stable")
        return cls(**{name: column[order] for name, column in columns.items()})

    @classmethod
    def stack(cls, parts: Sequence[Counts]) -> Counts:
        """The items of all the parts, in order."""
        firsts = np.cumsum([0, *(part.item[-1] + 1 for part in parts[:-1])])
        return cls.mix([replace(p, item=p.item + i) for p, i in zip(parts, firsts, strict=True)])

    def __len__(self) -> int:
        return len(self.item)

    def only(self, item: Any) -> Counts:
        """One item's components."""
        rows = slice(*self._starts[item : item + 2])
        return Counts(0 * self.item[rows], *(getattr(self, f.name)[rows] for f in fields(self)[1:]))

    @cached_property
    def means(self) -> Array:
        """Each item's expected demand."""
        return np.bincount(self.item, self.weight * self.mean)

    @cached_property
    def variances(self) -> Array:
        """The variance of each item's demand."""
        spread = self.variance + (self.mean - self.means[self.item]) ** 2
        return np.bincount(self.item, self.weight * spread)

    def shortage(self, stock: Any, item: Any) -> Array:
        """P(demand > stock), for stocks and items that broadcast."""
        return np.where(np.less(stock, 0), 1.0, np.minimum(self._sum(_beyond, stock, item), 1))

    def backorders(self, stock: Any, item: Any) -> Array:
        """E[max(demand - stock, 0)], for stocks and items that broadcast."""
        return np.maximum(self._sum(_excess, stock, item), 0)

    def error(self, stock: Array) -> Array:
        """The Monte Carlo standard error of each item's shortage at its stock."""
        n = int(self.batch.max()) + 1
        cell, size = self.item * n + self.batch, len(stock) * n
        beyond = self._each(_beyond, stock[self.item].astype(float), slice(None))
        short = np.bincount(cell, self.weight * beyond, size).reshape(-1, n)
        share = np.bincount(cell, self.weight, size).reshape(-1, n)
        squares = ((short - share * short.sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
        used = (share > 0).sum(axis=1)
        return np.sqrt(squares * used / np.maximum(used - 1, 1))

    def smallest(self, enough: Callable[[Array, Array], Array]) -> Array:
        """For each item, the smallest stock at which ``enough(stock, item)`` holds."""
        high = np.floor(np.minimum(self.means, 1e6)).astype(np.int64)
        low, item = np.full(len(high), -1), np.arange(len(high))
        while (item := item[~enough(high[item], item)]).size:
            low[item], high[item] = high[item], 2 * high[item] + 1
            if high.max() > MOST_PARTS / 2:
                raise ModelError(
                    "No stock reaches this service level, since some posterior draws predict "
                    "demand without bound. Give the fit a prior, or shorten the horizon."
                )
        while (item := np.flatnonzero(high - low > 1)).size:
            middle = (low[item] + high[item]) // 2
            good = enough(middle, item)
            high[item[good]], low[item[~good]] = middle[good], middle[~good]
        return high

    def quantile(self, p: Any) -> Array:
        """For each item, the smallest stock that suffices with probability `p`."""
        allowed = np.broadcast_to(1 - p, self.means.shape) * (1 + 1e-9)  # a tie suffices
        return self.smallest(lambda stock, item: self.shortage(stock, item) <= allowed[item])

    @cached_property
    def _starts(self) -> Array:
        return np.searchsorted(self.item, np.arange(self.item[-1] + 2))

    def _each(self, formula: Callable[..., Array], stock: Array, at: Any) -> Array:
        return formula(stock - self.least[at], self.mean[at] - self.least[at], self.variance[at])

    def _sum(self, formula: Callable[..., Array], stock: Any, item: Any) -> Array:
        stock, item = np.broadcast_arrays(np.asarray(stock, dtype=float), item)
        shape, stock, item = stock.shape, stock.ravel(), item.ravel()
        sizes, total = np.diff(self._starts)[item], np.zeros(len(item))
        cuts = np.flatnonzero(np.diff(sizes.cumsum() // _PAIRS)) + 1
        for rows in np.split(np.arange(len(item)), cuts):
            owner, place = ragged(sizes[rows])
            at = self._starts[item[rows]][owner] + place
            terms = self.weight[at] * self._each(formula, stock[rows][owner], at)
            total[rows] = np.bincount(owner, terms, len(rows))
        return total.reshape(shape)


def ragged(sizes: Array) -> tuple[Array, Array]:
    """For rows of these sizes laid end to end: each element's row, and its place in the row."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - (sizes.cumsum() - sizes)[owner]


def _families(mean: Array, variance: Array) -> tuple[Array, Array, Array]:
    wide, narrow = variance > mean * (1 + 1e-9), variance < mean * (1 - 1e-9)
    return (mean > 0) & ~wide & ~narrow, (mean > 0) & wide, narrow & (variance > 0)


def _beyond(stock: Array, mean: Array, variance: Array, biased: bool = False) -> Array:
    """P(D > stock). When `biased`, E[D; D > stock] / mean instead, for the two count families."""
    poisson, wide, normal = _families(mean, variance)
    k, out = stock + 1 - biased, (mean > stock).astype(float)
    out[poisson] = special.gammainc(np.maximum(k[poisson], 0), mean[poisson])
    m, v = mean[wide], variance[wide]
    out[wide] = special.betainc(np.maximum(k[wide], 1), m * m / (v - m) + biased, (v - m) / v)
    out[normal] = special.ndtr((mean[normal] - stock[normal] - 0.5) / np.sqrt(variance[normal]))
    return np.where(k < 1, 1.0, out)


def _excess(stock: Array, mean: Array, variance: Array) -> Array:
    out = mean * _beyond(stock, mean, variance, True) - stock * _beyond(stock, mean, variance)
    normal = _families(mean, variance)[2]
    sd = np.sqrt(np.maximum(variance[normal] - 1 / 12, variance[normal] / 4))
    z = (mean[normal] - stock[normal]) / sd
    out[normal] = sd * (z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    return out
