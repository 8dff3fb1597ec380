"""Marginal analysis: the order in which to buy spares, and the best list near any point of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.spares.counts import ragged

# So many purchases before the limit, and after it, are searched in every combination.
_SEARCHED_BEFORE = 40
_SEARCHED_AFTER = 160
_MOST_LISTS = 200_000  # weighed at one step of that search; more are thinned
SLACK = 1 + 1e-12  # prices such as 0.1 do not add up exactly
_ROUNDING = 1e-9  # relative, in a spare's value for money
# Where stocks are taken in strides, the shares of them that lie below each of the four knots.
_SHARES_BELOW_KNOTS = (0, 0.15, 0.9, 1)


@dataclass(frozen=True, eq=False)
class Ladder:
    """Each item's possible stocks, in rising order, with the cost and the loss of each.

    Losses add up over the items. A list of stocks is an array of one rung for each item.
    """

    item: Array
    stock: Array
    cost: Array
    loss: Array

    @property
    def bottom(self) -> Array:
        return np.flatnonzero(np.diff(self.item, prepend=-1))

    def purchases(self) -> tuple[Array, Array]:
        """The rungs before and after each purchase, best value for money first."""
        from scipy.optimize import isotonic_regression

        before = []
        after = []
        values = []
        for rungs in np.split(np.arange(len(self.item)), self.bottom[1:]):
            price = np.diff(self.cost[rungs])
            value = -np.diff(self.loss[rungs]) / price
            ends = np.arange(len(rungs))
            # Spares that only pay together are bought together.
            if (np.diff(value) > _ROUNDING * value[1:]).any():
                hull = isotonic_regression(value, weights=price, increasing=False)
                value = hull.x[hull.blocks[:-1]]
                ends = hull.blocks
            before.append(rungs[ends[:-1]])
            after.append(rungs[ends[1:]])
            values.append(np.minimum.accumulate(value))
        order = np.argsort(-np.concatenate(values), kind="stable")
        return np.concatenate(before)[order], np.concatenate(after)[order]

    def after(self, purchases: Array) -> Array:
        """The list once these rungs are bought."""
        rungs = self.bottom
        np.maximum.at(rungs, self.item[purchases], purchases)
        return rungs

    def search(self, order: Array, at: int, pick: Callable[[Array, Array], np.intp]) -> Array:
        """The list that `pick` prefers, given the cost and loss of every good list near `at`.

        This is Kettelle's dynamic programme, over the purchases about the `at`-th.
        """
        low = self.after(order[: max(at - _SEARCHED_BEFORE, 0)])
        high = self.after(order[: at + _SEARCHED_AFTER])
        known = [self.after(order[:at]), self.after(order[: at + 1])]
        cost = self.cost[low].sum(keepdims=True)
        loss = self.loss[low].sum(keepdims=True)
        trail = []
        for item in np.flatnonzero(high > low):
            rungs = np.arange(low[item], high[item] + 1)
            costs = np.add.outer(cost, self.cost[rungs] - self.cost[rungs[0]]).ravel()
            losses = np.add.outer(loss, self.loss[rungs] - self.loss[rungs[0]]).ravel()
            kept = unbeaten(costs, losses)
            kept = kept[:: 1 + len(kept) * len(rungs) // _MOST_LISTS]
            cost = costs[kept]
            loss = losses[kept]
            trail.append((item, rungs, kept))
        # Thinning a huge frontier must never lose the curve's own lists.
        best = pick(
            np.append(cost, [self.cost[x].sum() for x in known]),
            np.append(loss, [self.loss[x].sum() for x in known]),
        )
        if best >= len(cost):
            return known[best - len(cost)]
        for item, rungs, kept in reversed(trail):
            best, rung = divmod(kept[best], len(rungs))
            low[item] = rungs[rung]
        return low


class Frontier:
    """The ladder's purchases in order, with the list's cost and loss before them and after each."""

    def __init__(self, ladder: Ladder):
        self.ladder = ladder
        self.before, self.order = ladder.purchases()
        self.cost = self.totals(ladder.cost)
        self.loss = self.totals(ladder.loss)

    def totals(self, figure: Array) -> Array:
        """The same for any figure of the rungs that adds up over the items."""
        changes = figure[self.order] - figure[self.before]
        return np.cumsum([figure[self.ladder.bottom].sum(), *changes])

    def table(self, items: pd.Index) -> pd.DataFrame:
        """The start and each purchase: the item, its new stock, and the list's cost so far."""
        bought = items[self.ladder.item[self.order]]
        stock = self.ladder.stock[self.order]
        return pd.DataFrame({"item": [None, *bought], "stock": [0, *stock], "cost": self.cost})

    def within_budget(self, budget: float) -> Array:
        """The list with the least loss."""
        most = budget * SLACK
        at = int(np.searchsorted(self.cost, most, side="right")) - 1
        return self.ladder.search(
            self.order, at, lambda cost, loss: np.where(cost <= most, loss, np.inf).argmin()
        )

    def require_reach(self, allowed: float, target: float) -> None:
        """Refuse a `target` that allows less loss than any list has."""
        if self.loss[-1] > allowed * SLACK:
            raise ModelError(f"No list reaches a target of {target:g}. Ask for a little less.")

    def within_loss(self, allowed: float) -> Array:
        """The cheapest list."""
        most = max(allowed, self.loss[-1]) * SLACK
        at = max(int(np.argmax(self.loss <= most)) - 1, 0)
        return self.ladder.search(
            self.order, at, lambda cost, loss: np.where(loss <= most, cost, np.inf).argmin()
        )


def unbeaten(cost: Array, loss: Array) -> Array:
    """The lists that lose less than every cheaper one, in order of cost."""
    by_cost = np.lexsort((loss, cost))
    least_so_far = np.minimum.accumulate(loss[by_cost])
    return by_cost[np.diff(least_so_far, prepend=np.inf) < 0]


def budget_or_target(budget: float | None, target: float | None) -> None:
    """Exactly one of the two limits a list."""
    if (budget is None) == (target is None):
        raise ModelError(
            "Give either budget= (the most to spend) or target= (the service to reach)."
        )


def stocks_through(knots: Array, most: int) -> tuple[Array, Array]:
    """Items and stocks from the first of four knots to the last: every whole number, or `most`.

    Where there are too many, most lie between the middle two knots.
    """
    item, place = ragged(np.minimum(knots[3] - knots[0] + 1, most))
    along = np.interp(place / (most - 1), _SHARES_BELOW_KNOTS, [0, 1, 2, 3])
    piece = np.minimum(along.astype(int), 2)
    low = knots[piece, item]
    high = knots[piece + 1, item]
    strided = low + np.round((along - piece) * (high - low)).astype(np.int64)
    stock = np.where((knots[3] - knots[0])[item] < most, knots[0, item] + place, strided)
    new = (np.diff(stock, prepend=-1) != 0) | (place == 0)
    return item[new], stock[new]
