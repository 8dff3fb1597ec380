"""The best reorder level s and order quantity Q for each item (Hadley and Whitin, 1963).

The stock position is evenly spread over s + 1, ..., s + Q. So each figure of a policy is the
average over those positions of the figure for one-for-one ordering.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.spares.counts import Counts, ragged
from relstats.spares.fill_rate import FillRate

_MARGIN = 8  # positions beyond twice the economic order quantity, on either side
_MOST_POSITIONS = 10**7
_SHOWN_LEVELS = np.linspace(-0.5, 0.5, 13)  # as shares of a window's reach


class Costs(NamedTuple):
    """Of an order; and for each unit of time, of a part held and of a part short. By item."""

    order: Array
    holding: Array
    backorder: Array

    def at(self, chosen: Array | int) -> Costs:
        return Costs(*(cost[chosen] for cost in self))


class Goal(NamedTuple):
    """A service level by some measure. With none, backorders have a cost."""

    service: float | None
    measure: str


class Policy(NamedTuple):
    level: int
    quantity: int


@dataclass(frozen=True, eq=False)
class Window:
    """One item's figures at a run of stock positions."""

    positions: Array
    backorders: Array
    fill_rate: Array
    mean: float  # the demand in a lead time
    rate: float
    costs: Costs

    @property
    def on_hand(self) -> Array:
        return np.maximum(self.positions - self.mean + self.backorders, 0)

    @property
    def _cost(self) -> Array:
        return self.costs.holding * self.on_hand + self.costs.backorder * self.backorders

    def figures(self, policy: Policy) -> dict[str, float]:
        first = policy.level + 1 - self.positions[0]
        held = slice(first, first + policy.quantity)
        ordering = self.costs.order * self.rate / policy.quantity
        return {
            "fill rate": self.fill_rate[held].mean(),
            "backorders": self.backorders[held].mean(),
            "on hand": self.on_hand[held].mean(),
            "cost rate": ordering + self._cost[held].mean(),
        }

    def by_level(self, policy: Policy, reach: int) -> dict[str, Array]:
        """The fill rate and the cost at some reorder levels about the policy's own."""
        levels = policy.level + np.unique(np.round(_SHOWN_LEVELS * reach).astype(int))
        first = levels + 1 - self.positions[0]
        inside = (first >= 0) & (first + policy.quantity <= len(self.positions))
        first = first[inside]
        ordering = self.costs.order * self.rate / policy.quantity
        return {
            "reorder level": levels[inside],
            "fill rate": _averages(self.fill_rate, first, policy.quantity),
            "cost rate": ordering + _averages(self._cost, first, policy.quantity),
        }

    def best(self, goal: Goal, centre: int, most: int) -> Policy:
        """Among the quantities up to `most`. `centre` is the best position for a quantity of 1."""
        quantity = np.arange(1, most + 1)
        if goal.service is None:
            first = self._cheapest_runs(most)
        elif goal.measure == "fill_rate":
            first = self._lowest_runs(quantity, goal.service, centre)
        else:
            first = np.full(most, centre - self.positions[0])
        ordering = self.costs.order * self.rate / quantity
        best = np.argmin(ordering + _averages(self._cost, first, quantity))
        return Policy(int(self.positions[first[best]]) - 1, int(quantity[best]))

    def _cheapest_runs(self, most: int) -> Array:
        """The cost is convex, so the Q cheapest positions make a run (Federgruen and Zheng)."""
        return np.minimum.accumulate(np.argsort(self._cost, kind="stable")[:most])

    def _lowest_runs(self, quantity: Array, service: float, centre: int) -> Array:
        """By bisection: for each quantity, where the lowest run starts that gives the service."""
        high = np.full(len(quantity), centre - self.positions[0])
        low = np.maximum(high - quantity, -1 - min(self.positions[0], 0))
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            enough = _averages(self.fill_rate, middle, quantity) >= service
            low = np.where(enough, low, np.minimum(middle, high - 1))
            high = np.where(enough, middle, high)
        return high


def _averages(figure: Array, first: Array, quantity: Array | int) -> Array:
    sums = np.append(0, np.cumsum(figure))
    return (sums[first + quantity] - sums[first]) / quantity


@dataclass(frozen=True, eq=False)
class Items:
    """Some items' demand in a lead time and for each unit of time, with their costs."""

    counts: Counts
    fill_rate: FillRate
    rate: Array
    costs: Costs

    def best(self, goal: Goal) -> list[tuple[Policy, Window, int]]:
        """Each item's policy, with a window about it and that window's reach."""
        centre = self._centre(goal)
        in_batches = (self.costs.order > 0) & (self.costs.holding > 0)
        reach = (2 * self._economic_quantity(goal, in_batches)).astype(np.int64) + _MARGIN
        found = {}
        items = np.arange(len(centre))
        while items.size:
            windows = self.windows(items, (centre - reach)[items], (centre + reach)[items])
            for item, window in zip(items, windows, strict=True):
                most = reach[item] if in_batches[item] else 1
                found[item] = window.best(goal, centre[item], most), window, reach[item]
            items = items[[3 * found[x][0].quantity > 2 * reach[x] for x in items]]
            reach[items] *= 2
        return [found[item] for item in range(len(centre))]

    def windows(self, items: Array, lowest: Array, highest: Array) -> Iterator[Window]:
        sizes = highest - lowest + 1
        if sizes.sum() > _MOST_POSITIONS:
            raise ModelError(
                "The order quantities would run to millions. Check that the holding cost is for "
                "each unit of the model's time, and that no price is next to nothing."
            )
        owner, place = ragged(sizes)
        positions = lowest[owner] + place
        backorders = self.counts.backorders(positions, items[owner])
        fill_rate = self.fill_rate(positions, items[owner])
        for item, rows in zip(items, np.split(np.arange(len(owner)), sizes.cumsum()), strict=False):
            yield Window(
                positions[rows],
                backorders[rows],
                fill_rate[rows],
                self.counts.means[item],
                self.rate[item],
                self.costs.at(item),
            )

    def _centre(self, goal: Goal) -> Array:
        _, holding, backorder = self.costs
        if goal.service is None:
            return self.counts.quantile(backorder / (backorder + holding))
        if goal.measure == "fill_rate":
            service = goal.service
            return self.counts.smallest(lambda stock, item: self.fill_rate(stock, item) >= service)
        return self.counts.quantile(goal.service) + 1

    def _economic_quantity(self, goal: Goal, in_batches: Array) -> Array:
        order, holding, backorder = self.costs
        with np.errstate(all="ignore"):
            square = 2 * order * self.rate / holding
            if goal.service is None:
                square *= 1 + holding / backorder
        return np.where(in_batches, np.minimum(np.sqrt(square), _MOST_POSITIONS), 0)
