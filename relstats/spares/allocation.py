"""A budget spread over many parts, or the cheapest list that reaches a service target."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from relstats.core.display import number, percent
from relstats.core.draws import Array
from relstats.core.errors import ModelError, choose, listing, probability
from relstats.core.stored import stored
from relstats.spares.counts import Counts
from relstats.spares.marginal import Ladder, stocks_through
from relstats.spares.resolution import warn_if_unresolved
from relstats.spares.result import Demand
from relstats.spares.stock import ByItem, StockPlan, by_item

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Needs: TypeAlias = Demand | Mapping[Any, Demand] | Sequence[Demand]

_MEASURES = {
    "backorders": "expected backorders over all items",
    "demand_met": "share of all demand met",
    "no_shortage": "probability that no item runs short",
}
_MOST_RUNGS = 10**6  # stocks to weigh, over all the items
_RUNGS_OF_AN_ITEM = (100, 5_000)
# Service levels between which stocks are weighed. Most of any strides lie between the middle two.
_KNOTS = (1e-8, 1e-3, 0.999, 1 - 1e-7)
_LEAST_CHANCE = 1e-30  # of no shortage, which keeps its logarithm finite
# The plot leaves out the curve's flat end: past this share of the gain, and of the chosen cost.
_SHOWN_GAIN = 0.998
_SHOWN_COST = 1.1
_SLACK = 1 + 1e-12  # prices such as 0.1 do not add up exactly


@stored(
    "allocation",
    "name",
    "measure",
    "cost",
    "service",
    "curve",
    rows="_rows",
    named="_named",
    about="_about",
    column="_column",
    fleet="_fleet",
)
@dataclass(frozen=True, eq=False, repr=False)
class Allocation(StockPlan):
    """The stock of each of many items, under one budget or one target.

    Attributes
    ----------
    cost : float
        The price of the whole list.
    service : float
        What the list achieves, by the measure that chose it.
    curve : DataFrame
        The whole cost-service curve. Each row buys more of one "item", up to its "stock", and
        gives the list's "cost" and its service by every measure.
    """

    cost: float
    service: float
    curve: pd.DataFrame
    _column: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the service against the cost, with the chosen list marked."""
        from relstats.plots import spares

        gained = (self.curve[self._column] - self.curve[self._column].iloc[0]).abs()
        rising = gained <= _SHOWN_GAIN * gained.max()
        shown = self.curve[rising | (self.curve["cost"] <= _SHOWN_COST * self.cost)]
        return spares.cost_service(
            ax,
            shown["cost"].to_numpy(),
            shown[self._column].to_numpy(),
            (self.cost, self.service),
            self.measure.capitalize(),
            share=self._column != "backorders",
        )


def allocate(
    needs: _Needs,
    prices: ByItem,
    budget: float | None = None,
    *,
    target: float | None = None,
    measure: str = "backorders",
) -> Allocation:
    """Spread a budget over many parts by marginal analysis, or reach a target at least cost.

    Every point of the curve is the best list for its cost. Between points, the purchases near
    the limit are searched in every combination.

    Parameters
    ----------
    needs : Demand, or dict or list of them
        The demand for each item.
    prices : float, list, or dict or Series by item
        The price of one spare.
    budget : float, optional
        The most to spend.
    target : float, optional
        Instead of a budget, the service to reach.
    measure : {"backorders", "demand_met", "no_shortage"}
        The expected backorders over all items; the same as the share of all demand met; or the
        probability that no item runs short, taking the items as independent.

    Returns
    -------
    Allocation

    Examples
    --------
    >>> import relstats as rs
    >>> needs = rs.spares.demand({"pump": rs.Exponential(3), "seal": rs.Exponential(5)}, 1)
    >>> rs.spares.allocate(needs, {"pump": 40, "seal": 5}, budget=200).stock().tolist()
    [4, 8]
    """
    measure = choose(measure, _MEASURES, "measure")
    if (budget is None) == (target is None):
        raise ModelError(
            "Give either budget= (the most to spend) or target= (the service to reach)."
        )
    items, demands = _items(needs)
    if target is not None and measure == "no_shortage":  # each item must do at least as well
        demands = [need._deep(probability(target, "target")) for need in demands]
    price = by_item(prices, items, "price", positive=True)
    counts = Counts.stack([need._counts for need in demands])
    ladder, figures = _ladder(counts, price, measure)
    before, order = ladder.purchases()
    curve = _Figures(
        *(np.cumsum([x[ladder.bottom].sum(), *(x[order] - x[before])]) for x in figures)
    )
    if budget is not None:
        rungs = _within_budget(ladder, order, curve.cost, budget)
    else:
        assert target is not None
        allowed = _allowed_loss(target, measure, counts.means.sum())
        if curve.loss(measure)[-1] > allowed * _SLACK:
            raise ModelError(f"No list reaches a target of {target:g}. Ask for a little less.")
        rungs = _within_loss(ladder, order, curve.loss(measure), allowed)
        draws = min(filter(None, (need._n_draws for need in demands)), default=None)
        warn_if_unresolved(counts, ladder.stock[rungs], draws, together=True)
    chosen = _Figures(*(x[rungs].sum() for x in figures))
    achieved = chosen.services(counts)
    about = {"Budget": budget} if target is None else {"Target": target}
    spans = " and ".join(dict.fromkeys(need._span for need in demands))
    column = measure.replace("_", " ")
    purchases = {
        "item": [None, *items[ladder.item[order]]],
        "stock": [0, *ladder.stock[order]],
        "cost": curve.cost,
    }
    return Allocation(
        _rows=_rows(demands, items, ladder.stock[rungs], price),
        _named=True,
        _about={**about, **_about(chosen, achieved, ladder)},
        _fleet=pd.concat([need.fleet for need in demands]).set_axis(items),
        name=f"Spares for {len(items):,} items over {spans}",
        measure=_MEASURES[measure],
        cost=float(chosen.cost),
        service=float(achieved[column]),
        curve=pd.DataFrame(purchases | curve.services(counts)),
        _column=column,
    )


class _Figures(NamedTuple):
    """What adds up over the items, for some stocks or for some lists."""

    cost: Array
    unmet: Array  # the expected backorders
    risk: Array  # minus the logarithm of the chance of no shortage

    def loss(self, measure: str) -> Array:
        return self.risk if measure == "no_shortage" else self.unmet

    def services(self, counts: Counts) -> dict[str, Array]:
        unmet = np.maximum(self.unmet, 0)
        return {
            "backorders": unmet,
            "demand met": 1 - unmet / (counts.means.sum() or 1),
            "no shortage": np.exp(-np.maximum(self.risk, 0)),
        }


def _items(needs: _Needs) -> tuple[pd.Index, list[Demand]]:
    if isinstance(needs, list | tuple):
        needs = dict(enumerate(needs))
    given = needs if isinstance(needs, Mapping) else {"spares": needs}
    names: list[Hashable] = []
    demands = []
    for key, need in given.items():
        if isinstance(need, Demand):
            names += [key] if need.items is None else list(need.items)
            demands.append(need)
    if not given or len(demands) < len(given):
        raise ModelError("needs must be a result of rs.spares.demand, or a dict of them by item.")
    items = pd.Index(names, name="item", tupleize_cols=False)
    if items.has_duplicates:
        raise ModelError(
            f"{listing(items[items.duplicated()].unique())} appear in more than one demand. "
            "Add up a part's positions with rs.spares.demand(..., parts=)."
        )
    return items, demands


def _ladder(counts: Counts, price: Array, measure: str) -> tuple[Ladder, _Figures]:
    """Stocks up to where a shortage is all but ruled out, with each one's figures."""
    knots = np.array([counts.quantile(p) for p in _KNOTS])
    if measure != "no_shortage":  # even a stock that is sure to run out cuts the backorders
        knots[0] = 0
    most = int(np.clip(_MOST_RUNGS // len(price), *_RUNGS_OF_AN_ITEM))
    item, stock = stocks_through(knots, most)
    enough = np.maximum(1 - counts.shortage(stock, item), _LEAST_CHANCE)
    figures = _Figures(price[item] * stock, counts.backorders(stock, item), -np.log(enough))
    return Ladder(item, stock, figures.cost, figures.loss(measure)), figures


def _within_budget(ladder: Ladder, order: Array, costs: Array, budget: float) -> Array:
    """The list with the least loss."""
    most = _amount(budget, "budget") * _SLACK
    if most < costs[0]:
        raise ModelError(
            f"With less than {number(costs[0])} to spend, some item is all but sure to run "
            'short. Raise the budget, or use measure="backorders".'
        )
    at = int(np.searchsorted(costs, most, side="right")) - 1
    return ladder.search(
        order, at, lambda cost, loss: np.where(cost <= most, loss, np.inf).argmin()
    )


def _within_loss(ladder: Ladder, order: Array, losses: Array, allowed: float) -> Array:
    """The cheapest list."""
    most = allowed * _SLACK
    at = max(int(np.argmax(losses <= most)) - 1, 0)
    return ladder.search(
        order, at, lambda cost, loss: np.where(loss <= most, cost, np.inf).argmin()
    )


def _rows(demands: Sequence[Demand], items: pd.Index, stock: Array, price: Array) -> pd.DataFrame:
    ends = np.cumsum([len(need._index) for need in demands])
    stocks = np.split(stock, ends[:-1])
    rows = pd.concat([need._service(own) for need, own in zip(demands, stocks, strict=True)])
    return rows.set_axis(items).assign(price=price, cost=price * stock)


def _about(chosen: _Figures, achieved: Mapping[str, Array], ladder: Ladder) -> dict[str, object]:
    method = "marginal analysis"
    if (np.diff(ladder.stock) > 1)[np.diff(ladder.item) == 0].any():
        method += ", with large stocks taken in strides"
    none_short = percent(float(achieved["no shortage"]))
    return {
        "Cost": float(chosen.cost),
        "Expected backorders": float(achieved["backorders"]),
        "Demand met": percent(float(achieved["demand met"])),
        "No item runs short": f"{none_short}, if the items are independent",
        "Method": method,
    }


def _allowed_loss(target: float, measure: str, demand: float) -> float:
    if measure == "backorders":
        return _amount(target, "target")
    target = probability(target, "target")
    return -np.log(target) if measure == "no_shortage" else (1 - target) * demand


def _amount(value: float, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
        raise ModelError(f"{name} must be a number, zero or more, not {value!r}.")
    return float(value)
