"""The best stock lists of a whole system, by the quick model of its sections."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.spares.counts import ragged
from relstats.spares.marginal import Frontier, Ladder
from relstats.spares.readiness.parts import Averages
from relstats.spares.readiness.sections import Lists, sections_of


class Sparing:
    """A list is a Series by part. Its loss is what waiting for parts adds to -log(availability)."""

    def __init__(self, averages: Averages, prices: pd.Series):
        self._sections = sections_of(averages)
        self._prices = prices
        self._losses: dict[tuple[int, ...], float] = {}
        place = {name: place for place, name in enumerate(prices.index)}
        self._places = [[place[part.name] for part in x.parts] for x in self._sections]

    def loss(self, stock: pd.Series) -> float:
        key = tuple(stock)
        if key not in self._losses:
            self._losses[key] = self._loss(stock)
        return self._losses[key]

    def _loss(self, stock: pd.Series) -> float:
        total = 0.0
        for section, places in zip(self._sections, self._places, strict=True):
            own, ample = section.loss(np.array([stock.to_numpy()[places], section.ample]))
            total += max(own - ample, 0)
        return total

    def unavoidable(self) -> float:
        """What waiting adds even under ample stocks. It is no part of a list's loss."""
        return sum(section.unavoidable() for section in self._sections)

    def within_budget(self, budget: float) -> pd.Series:
        return self._list(self._frontier.within_budget(budget))

    def within_loss(self, allowed: float) -> pd.Series:
        return self._list(self._frontier.within_loss(allowed))

    def curve(self) -> pd.DataFrame:
        """Each purchase in turn: the stocks that it changes, and the list's cost and loss."""
        frontier = self._frontier
        changes: list[str | None] = [None]
        for before, after in zip(frontier.before, frontier.order, strict=True):
            section = frontier.ladder.item[after]
            old, new = self._lists[section].stocks[frontier.ladder.stock[[before, after]]]
            names: list[Hashable] = list(self._prices.index[self._places[section]])
            changes.append(", ".join(f"{names[x]}: {new[x]}" for x in np.flatnonzero(new != old)))
        loss = np.maximum(frontier.loss, 0)
        return pd.DataFrame({"change": changes, "cost": frontier.cost, "loss": loss})

    @cached_property
    def _lists(self) -> list[Lists]:
        prices = self._prices.to_numpy()
        pairs = zip(self._sections, self._places, strict=True)
        return [section.best_lists(prices[places]) for section, places in pairs]

    @cached_property
    def _frontier(self) -> Frontier:
        section, place = ragged(np.array([len(lists.cost) for lists in self._lists]))
        cost = np.concatenate([lists.cost for lists in self._lists])
        loss = np.concatenate([lists.loss for lists in self._lists])
        return Frontier(Ladder(section, place, cost, loss))

    def _list(self, rungs: Array) -> pd.Series:
        stock = np.zeros(len(self._prices), np.int64)
        chosen = self._frontier.ladder.stock[rungs]
        for lists, places, row in zip(self._lists, self._places, chosen, strict=True):
            stock[places] = lists.stocks[row]
        return pd.Series(stock, self._prices.index)
