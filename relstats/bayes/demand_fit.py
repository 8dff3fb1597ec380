"""Demand histories by conjugate algebra, with lumps and drift learned across the items."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from relstats.core.display import Display, number
from relstats.core.draws import Array
from relstats.core.errors import DataError, choose, listing, warn
from relstats.core.random import Seed
from relstats.core.stored import stored
from relstats.fielddata.records import DemandHistory
from relstats.model.demand import DemandModel

MOST_CELLS = 2 * 10**7
_DISCOUNTS = np.array([1, 0.985, 0.96, 0.92, 0.87, 0.78, 0.65, 0.5])
_FEWEST_PERIODS = 6
# The largest squared relative doubt in a mean size. Past it, a wider negative binomial piles up
# at zero, and more doubt would lower the stock.
_VAGUEST = 3


@stored("demand fit", "model", "periods", discounts="_discounts")
@dataclass(frozen=True, eq=False, repr=False)
class DemandFit(Display):
    """A demand history's fit. ``fit[item]`` is one item's.

    Attributes
    ----------
    model : DemandModel
        What `rs.spares.demand` plans from.
    periods : int
        The length of the history.
    """

    model: DemandModel
    periods: int
    _discounts: pd.DataFrame

    def __getitem__(self, item: object) -> "DemandFit":
        row = self.model.items == choose(item, self.model.items, "item", DataError)
        return DemandFit(DemandModel(self.model._rows[row]), self.periods, self._discounts[row])

    def summary(self) -> pd.DataFrame:
        """One row an item: what is expected of its next period, and the drift that was learned.

        A discount is the weight of each period against the next: 1 means steady demand.
        """
        return pd.concat([self.model.summary(), self._discounts], axis=1)

    def _title(self) -> str:
        return f"{self.model._title()}, from {self.periods:,} periods"

    def _facts(self) -> dict[str, object]:
        chance, size = (number(x, 3) for x in self._discounts.mean())
        return {
            "Method": "empirical Bayes, pooled across the items",
            "Drift": f"discounts of {chance} (chance of demand) and {size} (size); 1 is steady",
        }

    def _table(self) -> pd.DataFrame:
        return self.model.summary()


def demand(history: DemandHistory, seed: Seed = None) -> DemandFit:
    """Learn each item's demand, with its lumps and its drift, from a history of many items.

    A period has demand with some chance, and then 1 plus a negative binomial number of parts.
    Both have conjugate posteriors in which older periods are discounted. The priors, the
    discount and the dispersion are those that best predicted each next period of this history,
    so an item with little or no demand so far borrows from the others.

    Parameters
    ----------
    history : DemandHistory
        From `rs.read_demand`. A blank is unknown, not zero.
    seed : int, optional
        Accepted as by the other fits. Nothing here is random.
    """
    if not isinstance(history, DemandHistory):
        raise DataError(
            f"rs.bayes.demand needs a history from rs.read_demand, not {type(history).__name__}."
        )
    table = history.to_wide()
    if len(stale := table.index[table.iloc[:, -_FEWEST_PERIODS:].isna().all(axis=1)]):
        warn(
            f"The last {_FEWEST_PERIODS} periods are unknown for {listing(stale, 3)}, so their "
            "plans fall back towards the other items' demand and may be far too high. Write 0 "
            "where there was no demand, and leave out items that are no longer used."
        )
    return fit_table(table)


def fit_table(table: pd.DataFrame) -> DemandFit:
    """The fit of a table with one row an item and one column a period."""
    if table.size > MOST_CELLS:
        raise DataError(
            f"{len(table):,} items x {table.shape[1]:,} periods are past the limit of "
            f"{MOST_CELLS:,}. Use longer periods, or fit the items in groups."
        )
    counts = table.to_numpy(dtype=float, na_value=np.nan)
    seen = np.isfinite(counts).sum(axis=1)
    if not seen.any():
        raise DataError("The history has no known count, so there is nothing to learn from.")
    if seen.max() < _FEWEST_PERIODS:
        warn(
            f"No item has more than {seen.max()} known periods, too few to learn lumps or drift "
            "from, so the plan rests largely on the prior. Use a longer history or shorter periods."
        )
    columns = _occurrence(counts) | _size(counts)
    columns["average"] = np.nansum(counts, axis=1) / np.maximum(seen, 1)
    rows = pd.DataFrame(columns, index=table.index.rename("item"))
    discounts = ["discount of chance", "discount of size"]
    return DemandFit(DemandModel(rows.drop(columns=discounts)), table.shape[1], rows[discounts])


def _occurrence(counts: Array) -> dict[str, Array]:
    """The chance that a period has demand: a beta posterior under each discount."""
    # Items that had demand in the same periods are worked out once.
    signs = np.where(np.isnan(counts), -1, counts > 0).astype(np.int8)
    signs, item, times = np.unique(signs, axis=0, return_inverse=True, return_counts=True)
    hit, miss, item, rows = signs == 1, signs == 0, item.ravel(), []
    for discount in _DISCOUNTS:
        hits, misses = _past(hit, discount), _past(miss, discount)
        sums = [(hits, hit), (misses, miss), (hits + misses, hit | miss)]
        terms = [(past[:, :-1][where], np.nonzero(where)[0]) for past, where in sums]

        def score(a: float, b: float, terms: list[tuple[Array, Array]] = terms) -> Array:
            up, down, both = (
                np.bincount(owner, np.log(prior + past), len(signs))
                for prior, (past, owner) in zip((a, b, a + b), terms, strict=True)
            )
            return up + down - both

        a, b = _best_prior(lambda a, b, score=score: score(a, b) @ times, (0.5, 0.5))
        rows.append([score(a, b), a + hits[:, -1], b + misses[:, -1]])
    logs, a, b = np.transpose(rows, (1, 2, 0))[:, item]
    chance = a / (a + b)
    doubt = chance * (1 - chance) / (a + b + 1)
    weights = _pooled(logs)
    chance, doubt, drift = _merged(weights, chance, doubt, _DISCOUNTS)
    return {
        "chance": chance,
        "chance_doubt": doubt,
        "chance_drift": drift,
        "discount of chance": weights @ _DISCOUNTS,
    }


def _size(counts: Array) -> dict[str, Array]:
    """The parts beyond the first in a period with demand, under each discount and dispersion.

    They are negative binomial with shape k, whose probability has a Beta(a, b) posterior.
    """
    hit = counts > 0
    extra = np.where(hit, counts - 1, 0)
    owner, values, n, total = np.nonzero(hit)[0], extra[hit], hit.sum(axis=1), extra.sum(axis=1)
    means = total[n > 0] / n[n > 0]
    typical = (means.sum() + 1) / (len(means) + 1)
    # From very lumpy up to a shape at which the largest item is as good as Poisson.
    shapes = 0.25 * 2.5 ** np.arange(np.log(40 * np.clip(means.max(initial=0), 10, 1e6)) / 0.9)
    priors = []
    for k in shapes:

        def steady(shape: float, mean: float, k: float = k) -> float:
            a = 1 + k * shape / mean
            return (special.betaln(a + k * n, shape + total) - special.betaln(a, shape)).sum()

        shape, mean = _best_prior(steady, (0.5, typical))
        ways = np.bincount(owner, special.gammaln(k + values) - special.gammaln(k), len(n))
        priors.append((k, 1 + k * shape / mean, shape, ways))
    rows = []
    for discount in _DISCOUNTS:
        lumps, parts = _past(hit, discount), _past(extra, discount)
        lumps_then, parts_then = lumps[:, :-1][hit], parts[:, :-1][hit]
        for k, a0, b0, ways in priors:
            a, b = a0 + k * lumps_then, b0 + parts_then
            logs = ways + np.bincount(owner, _predictive(a, b, k, values), len(n))
            rows.append([logs, a0 + k * lumps[:, -1], b0 + parts[:, -1]])
    logs, a, b = np.transpose(rows, (1, 2, 0))
    ks, discounts = np.tile(shapes, len(_DISCOUNTS)), np.repeat(_DISCOUNTS, len(shapes))
    mean = ks * b / (a - 1)
    # The posterior variance is infinite until a passes 2, so it is held finite below 3.
    doubt = mean**2 * ((1 + 1 / b) * (1 + 1 / np.maximum(a - 2, a / 3)) - 1)
    # Merged on a log scale, where one unlikely, vague candidate cannot swamp the rest.
    weights, spread = _pooled(logs), np.log1p(doubt / (1 + mean) ** 2)
    centre, spread, drift = _merged(weights, np.log1p(mean) - spread / 2, spread, discounts)
    size = np.exp(centre + spread / 2).clip(1 + 1e-6)
    doubt = size**2 * np.expm1(spread).clip(max=_VAGUEST)
    return {
        "extra": size - 1,
        "extra_doubt": doubt,
        "extra_drift": size**2 * drift,
        "spread": size - 1 + ((size - 1) ** 2 + doubt) * (weights @ (1 / ks)),
        "discount of size": weights @ discounts,
    }


def _predictive(a: Array, b: Array, k: float, x: Array) -> Array:
    """log B(a + k, b + x) - log B(a, b), several times quicker than by `betaln`."""
    log = special.gammaln
    return log(a + k) - log(a) + log(b + x) - log(b) - log(a + b + k + x) + log(a + b)


def _past(values: Array, discount: float) -> Array:
    """The discounted sum of what came before each period, and before the one after the last."""
    sums = np.zeros((values.shape[1] + 1, len(values)))
    for period, column in enumerate(values.T):
        sums[period + 1] = discount * (sums[period] + column)
    return sums.T


def _best_prior(score: Callable[..., float], centre: tuple[float, float]) -> Array:
    """The two parameters with the best log score. A few items leave them near `centre`."""
    from scipy.optimize import minimize

    found = minimize(
        lambda x: x @ x - score(*(centre * np.exp(x))),
        np.zeros(2),
        method="L-BFGS-B",
        bounds=[(-12, 12)] * 2,
        options={"eps": 1e-5, "ftol": 1e-8},
    )
    return centre * np.exp(found.x)


def _pooled(logs: Array) -> Array:
    """Each item's posterior over the candidates, under the prior that suits all items (by EM)."""
    likelihood = np.exp(logs - logs.max(axis=1, keepdims=True))
    prior = flat = np.full(logs.shape[1], 1 / logs.shape[1])
    for _ in range(200):
        # A few imaginary items spread over all candidates keep a small history from ruling any out.
        prior = prior * (1 / (likelihood @ prior) @ likelihood) + 4 * flat
        prior /= prior.sum()
    return likelihood * prior / (likelihood @ prior)[:, None]


def _merged(weights: Array, mean: Array, doubt: Array, discounts: Array) -> tuple[Array, ...]:
    """The mean and variance over the candidates, and the variance that each period will add."""
    centre = (weights * mean).sum(axis=1)
    variance = (weights * (doubt + (mean - centre[:, None]) ** 2)).sum(axis=1)
    return centre, variance, (weights * doubt) @ (1 - discounts)
