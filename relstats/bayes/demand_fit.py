"""Demand histories by conjugate algebra, with lumps and drift learned across the items."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from relstats.core.display import Display, number, title_of
from relstats.core.draws import Array
from relstats.core.errors import DataError, choose, listing, warn
from relstats.core.items import Prices, prices_by_item
from relstats.core.random import Seed
from relstats.core.stored import stored
from relstats.fielddata.periods import days_in
from relstats.fielddata.records import DemandHistory
from relstats.model.demand import DemandModel, of_items

MOST_CELLS = 2 * 10**7
_FEWEST_PERIODS = 6  # from which lumps and drift can be learned

# The candidate discounts, for a history cut into this many periods. Other histories get the same
# memories as shares of their length, so that days, weeks and months give one answer.
_DISCOUNTS = np.array([1, 0.985, 0.96, 0.92, 0.87, 0.78, 0.65, 0.5])
_REFERENCE_PERIODS = 36

# The candidate shapes of a lump's size, from very lumpy up to this many times the largest mean
# size, where that item is as good as Poisson.
_LUMPIEST_SHAPE = 0.25
_SHAPE_STEP = 2.5
_POISSON_MULTIPLE = 10
_SIZE_RANGE = (10, 1e6)  # that largest size is kept in here, which bounds the candidates

# The largest squared relative doubt in a mean size. Past it, a wider negative binomial piles up
# at zero, and more doubt would lower the stock.
_VAGUEST = 3
_LEAST_EXTRA = 1e-6  # a negative binomial needs a mean above zero

_PRIOR_SHAPE = 0.5  # Jeffreys's; where the search for a prior starts, and a few items leave it
# How far the logarithm of a prior's parameter may stray from that start, as a variance. Ten like
# items should pool their chances. A prior of sizes is held closer, as a vague one has a huge mean.
_CHANCE_PRIOR_VARIANCE = 2
_SIZE_PRIOR_VARIANCE = 0.5
_SEARCH_RANGE = (-12, 12)  # in the same logarithm
_POOLING_ROUNDS = 200
_FEWEST_IN_A_BAND = 300
_MOST_BANDS = 8
# Imaginary items keep a small history from ruling any candidate out. A few demands cannot show
# drift, so most of them are steady, and the rest are spread over all the candidates.
_STEADY_ITEMS = 3
_SPREAD_ITEMS = 1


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
        return DemandFit(of_items(self.model, row), self.periods, self._discounts[row])

    def summary(self) -> pd.DataFrame:
        """One row an item: what is expected of its next period, and the drift that was learned.

        A discount is the weight of each period against the next: 1 means steady demand.
        """
        return pd.concat([self.model.summary(), self._discounts], axis=1)

    def _title(self) -> str:
        return f"{title_of(self.model)}, from {self.periods:,} periods"

    def _facts(self) -> dict[str, object]:
        chance, size = (number(x, 3) for x in self._discounts.mean())
        return {
            "Method": "empirical Bayes, pooled across the items",
            "Drift": f"discounts of {chance} (chance of demand) and {size} (size); 1 is steady",
        }

    def _table(self) -> pd.DataFrame:
        return self.model.summary()


def demand(history: DemandHistory, seed: Seed = None, *, prices: Prices | None = None) -> DemandFit:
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
    prices : Parts, or dict or Series by item, optional
        Cheap parts go by the box and costly ones singly. With prices, an item borrows only from
        those in its own band of price, of which there are up to eight with 300 items or more.
    """
    if not isinstance(history, DemandHistory):
        raise DataError(
            f"rs.bayes.demand needs a history from rs.read_demand, not {type(history).__name__}."
        )
    table = history.to_wide()
    recent = table.iloc[:, -_FEWEST_PERIODS:]
    stale = table.index[recent.isna().all(axis=1)]
    if len(stale):
        warn(
            f"The last {_FEWEST_PERIODS} periods are unknown for {listing(stale, 3)}, so their "
            "plans fall back towards the other items' demand and may be far too high. Write 0 "
            "where there was no demand, and leave out items that are no longer used."
        )
    if prices is None:
        return fit_table(table)
    return fit_table(table, prices_by_item(prices, table.index, positive=False))


def fit_table(table: pd.DataFrame, prices: Array | None = None) -> DemandFit:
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
    discounts = _candidate_discounts(counts)
    bands = [
        pd.DataFrame(_occurrence(counts[x], discounts) | _size(counts[x], discounts), index=x)
        for x in _price_bands(np.zeros(len(table)) if prices is None else prices)
    ]
    rows = pd.concat(bands).sort_index().set_axis(table.index.rename("item"))
    rows["average"] = np.nansum(counts, axis=1) / np.maximum(seen, 1)
    learned = ["discount of chance", "discount of size"]
    model = DemandModel(rows.drop(columns=learned), _period_days=days_in(table.columns))
    return DemandFit(model, table.shape[1], rows[learned])


def _price_bands(prices: Array) -> list[Array]:
    """The items in bands of about equal size. Equal prices share a band, and zero is no price."""
    priced = np.sort(prices[prices > 0])
    bands = int(np.clip(len(priced) // _FEWEST_IN_A_BAND, 1, _MOST_BANDS))
    edges = priced[np.arange(1, bands) * len(priced) // bands]
    band = np.searchsorted(edges, prices, side="right")
    has_own_band = len(prices) - len(priced) >= _FEWEST_IN_A_BAND
    band[prices == 0] = -1 if has_own_band else bands // 2
    return [np.flatnonzero(band == each) for each in np.unique(band)]


def _candidate_discounts(counts: Array) -> Array:
    periods = int(np.isfinite(counts).any(axis=0).sum())
    return _DISCOUNTS ** (_REFERENCE_PERIODS / max(periods, _FEWEST_PERIODS))


class _Candidates(NamedTuple):
    """Each item's beta posterior under each candidate, as arrays of items x candidates."""

    log_score: Array  # of its predictions of each next period
    a: Array
    b: Array
    widening: Array  # the share by which each future period adds to its variance

    @classmethod
    def side_by_side(cls, candidates: list["_Candidates"]) -> "_Candidates":
        return cls(*(np.column_stack(arrays) for arrays in zip(*candidates, strict=True)))


class _Evidence(NamedTuple):
    """A discounted sum as it stood before each of some periods, and the item of each."""

    before: Array
    item: Array
    n_items: int

    @classmethod
    def at(cls, sums: Array, periods: Array) -> "_Evidence":
        return cls(sums[:, :-1][periods], np.nonzero(periods)[0], len(sums))

    def log_product(self, prior: float) -> Array:
        return np.bincount(self.item, np.log(prior + self.before), self.n_items)


def _occurrence(counts: Array, discounts: Array) -> dict[str, Array]:
    """The chance that a period has demand."""
    # Items that had demand in the same periods are worked out once.
    signs = np.where(np.isnan(counts), -1, counts > 0).astype(np.int8)
    patterns, item, repeats = np.unique(signs, axis=0, return_inverse=True, return_counts=True)
    hit = patterns == 1
    miss = patterns == 0
    by_pattern = _Candidates.side_by_side(
        [_chance_posterior(hit, miss, repeats, discount) for discount in discounts]
    )
    log_score, a, b, widening = (array[item.ravel()] for array in by_pattern)

    chance = a / (a + b)
    doubt = chance * (1 - chance) / (a + b + 1)
    weights = _pooled(log_score, discounts)
    mean, variance = _merged(weights, chance, doubt)
    return {
        "chance": mean,
        "chance_doubt": variance,
        "chance_drift": (weights * doubt * widening).sum(axis=1),
        "discount of chance": weights @ discounts,
    }


def _chance_posterior(hit: Array, miss: Array, repeats: Array, discount: float) -> _Candidates:
    """The beta posteriors under one discount, from the prior that best predicted the history."""
    hits = _discounted_sums(hit, discount)
    misses = _discounted_sums(miss, discount)
    for_hits = _Evidence.at(hits, hit)
    for_misses = _Evidence.at(misses, miss)
    for_either = _Evidence.at(hits + misses, hit | miss)

    def log_score(a: float, b: float) -> Array:
        return for_hits.log_product(a) + for_misses.log_product(b) - for_either.log_product(a + b)

    def prior(shape: float, odds: float) -> tuple[float, float]:
        """The rarer outcome has this shape, which does not depend on the length of a period."""
        return (shape, shape / odds) if overall_odds < 1 else (shape * odds, shape)

    def total_score(shape: float, odds: float) -> float:
        return float(log_score(*prior(shape, odds)) @ repeats)

    all_hits = hit.sum(axis=1) @ repeats
    all_misses = miss.sum(axis=1) @ repeats
    overall_odds = (all_hits + _PRIOR_SHAPE) / (all_misses + _PRIOR_SHAPE)
    a0, b0 = prior(*_best_prior(total_score, (_PRIOR_SHAPE, overall_odds), _CHANCE_PRIOR_VARIANCE))
    a = a0 + hits[:, -1]
    b = b0 + misses[:, -1]
    # Only the data's part of the posterior fades, so an item that leans on the prior drifts less.
    from_data = 1 - (a0 + b0) / (a + b)
    return _Candidates(log_score(a0, b0), a, b, (1 - discount) * from_data)


def _size(counts: Array, discounts: Array) -> dict[str, Array]:
    """The parts beyond the first in a period with demand.

    They are negative binomial with shape k, whose probability has a Beta(a, b) posterior.
    """
    hit = counts > 0
    extra = np.where(hit, counts - 1, 0)
    shapes, (log_score, a, b, widening) = _size_posteriors(hit, extra, discounts)
    shape = np.tile(shapes, len(discounts))
    weights = _pooled(log_score, np.repeat(discounts, len(shapes)))

    mean = shape * b / (a - 1)
    # The posterior variance is infinite until a passes 2, so it is held finite below 3.
    doubt = mean**2 * ((1 + 1 / b) * (1 + 1 / np.maximum(a - 2, a / 3)) - 1)
    # Merged on a log scale, where one unlikely, vague candidate cannot swamp the rest.
    log_doubt = np.log1p(doubt / (1 + mean) ** 2)
    log_size, log_variance = _merged(weights, np.log1p(mean) - log_doubt / 2, log_doubt)
    size = np.exp(log_size + log_variance / 2).clip(1 + _LEAST_EXTRA)
    size_doubt = size**2 * np.expm1(log_variance).clip(max=_VAGUEST)
    return {
        "extra": size - 1,
        "extra_doubt": size_doubt,
        "extra_drift": size**2 * (weights * log_doubt * widening).sum(axis=1),
        "spread": size - 1 + ((size - 1) ** 2 + size_doubt) * (weights @ (1 / shape)),
        "discount of size": weights @ np.repeat(discounts, len(shapes)),
    }


def _size_posteriors(hit: Array, extra: Array, discounts: Array) -> tuple[Array, _Candidates]:
    """The candidate shapes, and the posteriors under each discount and, within it, each shape."""
    n_items = len(hit)
    item = np.nonzero(hit)[0]
    sizes = extra[hit]
    n_lumps = hit.sum(axis=1)
    totals = extra.sum(axis=1)
    means = totals[n_lumps > 0] / n_lumps[n_lumps > 0]
    typical = (means.sum() + 1) / (len(means) + 1)

    shapes = _candidate_shapes(means.max(initial=0))
    priors = [_size_prior(shape, n_lumps, totals, typical) for shape in shapes]
    log_ways = [
        np.bincount(item, special.gammaln(shape + sizes) - special.gammaln(shape), n_items)
        for shape in shapes
    ]

    candidates = []
    for discount in discounts:
        lumps = _discounted_sums(hit, discount)
        parts = _discounted_sums(extra, discount)
        lumps_before = lumps[:, :-1][hit]
        parts_before = parts[:, :-1][hit]
        for shape, (a0, b0), ways in zip(shapes, priors, log_ways, strict=True):
            each = _log_beta_ratio(a0 + shape * lumps_before, b0 + parts_before, shape, sizes)
            log_score = ways + np.bincount(item, each, n_items)
            a = a0 + shape * lumps[:, -1]
            b = b0 + parts[:, -1]
            candidates.append(_Candidates(log_score, a, b, np.full(n_items, 1 - discount)))
    return shapes, _Candidates.side_by_side(candidates)


def _candidate_shapes(largest_mean: float) -> Array:
    highest = _POISSON_MULTIPLE * np.clip(largest_mean, *_SIZE_RANGE)
    steps = np.log(highest / _LUMPIEST_SHAPE) / np.log(_SHAPE_STEP)
    return _LUMPIEST_SHAPE * _SHAPE_STEP ** np.arange(steps)


def _size_prior(shape: float, n_lumps: Array, totals: Array, typical: float) -> tuple[float, float]:
    """The beta prior that best suits all the items' sizes, taken as steady, for one shape."""

    def first_parameter(b: float, mean: float) -> float:
        return 1 + shape * b / mean

    def score(b: float, mean: float) -> float:
        a = first_parameter(b, mean)
        return float((special.betaln(a + shape * n_lumps, b + totals) - special.betaln(a, b)).sum())

    b, mean = _best_prior(score, (_PRIOR_SHAPE, typical), _SIZE_PRIOR_VARIANCE)
    return first_parameter(b, mean), b


def _log_beta_ratio(a: Array, b: Array, k: float, x: Array) -> Array:
    """log B(a + k, b + x) - log B(a, b), several times quicker than by `betaln`."""
    log = special.gammaln
    return log(a + k) - log(a) + log(b + x) - log(b) - log(a + b + k + x) + log(a + b)


def _discounted_sums(values: Array, discount: float) -> Array:
    """The discounted sum of what came before each period, and before the one after the last."""
    sums = np.zeros((values.shape[1] + 1, len(values)))
    for period, column in enumerate(values.T):
        sums[period + 1] = discount * (sums[period] + column)
    return sums.T


def _best_prior(
    score: Callable[[float, float], float], centre: tuple[float, float], variance: float
) -> Array:
    """The two parameters with the best log score. A few items leave them near `centre`."""
    from scipy.optimize import minimize

    def penalised(log_ratios: Array) -> float:
        penalty = float(log_ratios @ log_ratios) / (2 * variance)
        return penalty - score(*(centre * np.exp(log_ratios)))

    found = minimize(
        penalised,
        np.zeros(2),
        method="L-BFGS-B",
        bounds=[_SEARCH_RANGE] * 2,
        options={"eps": 1e-5, "ftol": 1e-8},
    )
    return centre * np.exp(found.x)


def _pooled(log_score: Array, discounts: Array) -> Array:
    """Each item's posterior over the candidates, under the prior that suits all items (by EM)."""
    likelihood = np.exp(log_score - log_score.max(axis=1, keepdims=True))
    steady = discounts == 1
    imaginary = _STEADY_ITEMS * steady / steady.sum() + _SPREAD_ITEMS / len(discounts)
    prior = imaginary / imaginary.sum()
    for _ in range(_POOLING_ROUNDS):
        expected_items = prior * (1 / (likelihood @ prior) @ likelihood)
        prior = expected_items + imaginary
        prior /= prior.sum()
    return likelihood * prior / (likelihood @ prior)[:, None]


def _merged(weights: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The mean and the variance over the candidates."""
    centre = (weights * mean).sum(axis=1)
    return centre, (weights * (variance + (mean - centre[:, None]) ** 2)).sum(axis=1)
