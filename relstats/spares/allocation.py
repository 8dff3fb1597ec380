"""A budget spread over many parts, or the cheapest list that reaches a service target."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.core.display import number, percent
from relstats.core.errors import ModelError, choose, listing, probability
from relstats.core.stored import stored
from relstats.spares.counts import Counts
from relstats.spares.marginal import Ladder, stocks_through
from relstats.spares.result import Demand
from relstats.spares.stock import StockPlan, by_item

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = {
    "backorders": "expected backorders over all items",
    "demand_met": "share of all demand met",
    "no_shortage": "probability that no item runs short",
}
_MOST_RUNGS = 10**6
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
        shown = self.curve[
            (gained <= 0.998 * gained.max()) | (self.curve["cost"] <= 1.1 * self.cost)
        ]
        return spares.cost_service(
            ax,
            shown["cost"].to_numpy(),
            shown[self._column].to_numpy(),
            (self.cost, self.service),
            self.measure.capitalize(),
            share=self._column != "backorders",
        )


def allocate(
    needs: Any,
    prices: Any,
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
    """
    measure = choose(measure, _MEASURES, "measure")
    if (budget is None) == (target is None):
        raise ModelError(
            "Give either budget= (the most to spend) or target= (the service to reach)."
        )
    items, parts = _items(needs)
    price = by_item(prices, items, "price", positive=True)
    counts = Counts.stack([need._counts for need in parts])
    ladder, figures = _ladder(counts, price, measure)
    before, order = ladder.purchases()
    totals = {
        name: np.cumsum([x[ladder.bottom].sum(), *(x[order] - x[before])])
        for name, x in (figures | {"cost": ladder.cost}).items()
    }
    cost, loss = totals["cost"], totals["risk" if measure == "no_shortage" else "unmet"]
    if budget is not None:
        most = _amount(budget, "budget") * _SLACK
        if most < cost[0]:
            raise ModelError(
                f"With less than {number(cost[0])} to spend, some item is all but sure to run "
                'short. Raise the budget, or use measure="backorders".'
            )
        at = int(np.searchsorted(cost, most, side="right")) - 1
        rungs = ladder.search(order, at, lambda c, x: np.argmin(np.where(c <= most, x, np.inf)))
    else:
        most = _allowed_loss(target, measure, counts.means.sum()) * _SLACK
        if loss[-1] > most:
            raise ModelError(f"No list reaches a target of {target:g}. Ask for a little less.")
        at = max(int(np.argmax(loss <= most)) - 1, 0)
        rungs = ladder.search(order, at, lambda c, x: np.argmin(np.where(x <= most, c, np.inf)))
    stock, spent = ladder.stock[rungs], float(ladder.cost[rungs].sum())
    shares = np.split(stock, np.cumsum([len(need._index) for need in parts])[:-1])
    rows = pd.concat([need._service(own) for need, own in zip(parts, shares, strict=True)])
    rows = rows.set_axis(items).assign(price=price, cost=price * stock)
    curve = {"item": [None, *items[ladder.item[order]]], "stock": [0, *ladder.stock[order]]}
    curve |= {"cost": cost} | _service(totals, counts)
    achieved = _service({name: x[rungs].sum() for name, x in figures.items()}, counts)
    strides = bool((np.diff(ladder.stock) > 1)[np.diff(ladder.item) == 0].any())
    about = {
        "Budget" if target is None else "Target": budget if target is None else target,
        "Cost": spent,
        "Expected backorders": achieved["backorders"],
        "Demand met": percent(achieved["demand met"]),
        "No item runs short": f"{percent(achieved['no shortage'])}, if the items are independent",
        "Method": "marginal analysis" + ", with large stocks taken in strides" * strides,
    }
    name = f"Spares for {len(items):,} items over {' and '.join({x._span: 0 for x in parts})}"
    column = measure.replace("_", " ")
    service = float(achieved[column])
    return Allocation(
        rows, True, about, name, _MEASURES[measure], spent, service, pd.DataFrame(curve), column
    )


def _items(needs: Any) -> tuple[pd.Index, list[Demand]]:
    if isinstance(needs, list | tuple):
        needs = dict(enumerate(needs))
    given = needs if isinstance(needs, Mapping) else {"spares": needs}
    if not given or not all(isinstance(need, Demand) for need in given.values()):
        raise ModelError("needs must be a result of rs.spares.demand, or a dict of them by item.")
    own = [list(need._index) if need._named else [key] for key, need in given.items()]
    items = pd.Index([item for names in own for item in names], name="item", tupleize_cols=False)
    if items.has_duplicates:
        raise ModelError(
            f"{listing(items[items.duplicated()].unique())} appear in more than one demand. "
            "Add up a part's positions with rs.spares.demand(..., parts=)."
        )
    return items, list(given.values())


def _ladder(counts: Counts, price: Any, measure: str) -> tuple[Ladder, dict[str, Any]]:
    """Stocks up to where a shortage is all but ruled out, with each one's backorders and risk."""
    knots = np.array([counts.quantile(p) for p in (1e-8, 1e-3, 0.999, 1 - 1e-7)])
    knots[0] *= measure == "no_shortage"  # otherwise even a stock that is sure to run out helps
    item, stock = stocks_through(knots, int(np.clip(_MOST_RUNGS // len(price), 100, 5_000)))
    short = counts.shortage(stock, item)
    figures = {"unmet": counts.backorders(stock, item), "risk": -np.log((1 - short).clip(1e-30))}
    loss = figures["risk" if measure == "no_shortage" else "unmet"]
    return Ladder(item, stock, price[item] * stock, loss), figures


def _service(totals: dict[str, Any], counts: Counts) -> dict[str, Any]:
    unmet = np.maximum(totals["unmet"], 0)
    return {
        "backorders": unmet,
        "demand met": 1 - unmet / (counts.means.sum() or 1),
        "no shortage": np.exp(-np.maximum(totals["risk"], 0)),
    }


def _allowed_loss(target: Any, measure: str, demand: float) -> float:
    if measure == "backorders":
        return _amount(target, "target")
    target = probability(target, "target")
    return -np.log(target) if measure == "no_shortage" else (1 - target) * demand


def _amount(value: Any, name: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < np.inf:
        raise ModelError(f"{name} must be a number, zero or more, not {value!r}.")
    return float(value)
