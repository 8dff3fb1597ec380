"""The calls that a [spares] table makes of a demand: its stock, and a point estimate's."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

import relstats as rs
from relstats.core.display import percent
from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, choose, warn
from relstats.core.items import by_item
from relstats.spares import Demand, RequiredSpares, StockPlan
from relstats.study.model_tables import ByItem
from relstats.study.schema import SparesTable
from relstats.study.settings import Settings
from relstats.study.subjects import Subject

UNNAMED = "spares"  # what Python's tables call an item that has no name


@dataclass(frozen=True)
class Amounts:
    """A table's costs, prices and stock on hand, each with a number for every item."""

    items: pd.Index
    on_hand: Array
    prices: Array | None
    shortage_cost: Array | None
    holding_cost: Array | None

    @classmethod
    def of(cls, table: SparesTable, items: pd.Index) -> Self:
        """The table's amounts for these items."""

        def each(given: ByItem | None, name: str, positive: bool = True) -> Array | None:
            if isinstance(given, dict) and len(items) == 1 and items[0] not in given:
                given = given.get(UNNAMED, given)
            return None if given is None else by_item(given, items, name, positive)

        return cls(
            items,
            _on_hand(table.on_hand, items),
            each(table.prices, "price", positive=table.allocates),
            each(table.shortage_cost, "shortage_cost"),
            each(table.holding_cost, "holding_cost"),
        )

    def of_the_first(self) -> Self:
        """The amounts of the first item alone."""
        given = {name: column for name, column in vars(self).items() if column is not None}
        return replace(self, **{name: column[:1] for name, column in given.items()})


def _on_hand(given: ByItem, items: pd.Index) -> Array:
    if isinstance(given, dict):
        # TOML's keys are text, whatever the items' labels are.
        item_named = {str(item): item for item in items}
        listed = {
            item_named[choose(key, item_named, "item in on_hand:", DataError)]: count
            for key, count in given.items()
        }
        given = dict.fromkeys(items, 0.0) | listed
    counts = by_item(given, items, "on_hand")
    if (counts % 1).any():
        warn("on_hand counts whole spares, so its fractions are left out.")
    return counts.astype(int)


def items_of(need: Demand, subject: Subject) -> pd.Index:
    """The demand's items, with the study's name for one that has none."""
    return pd.Index([subject.name], name="item") if need.items is None else need.items


def decide(table: SparesTable, need: Demand, amounts: Amounts) -> StockPlan:
    """The stock by the table's own rule."""
    if amounts.shortage_cost is not None and amounts.holding_cost is not None:
        return need.cheapest(amounts.shortage_cost, amounts.holding_cost)
    if not table.allocates or amounts.prices is None:
        return need.plan(table.service, table.measure)
    needs = {amounts.items[0]: need} if need.items is None else need
    limit = table.stated("budget", "target")
    return rs.spares.allocate(needs, amounts.prices, measure=table.measure, **limit)


def stocks(plan: StockPlan) -> Array:
    """A plan's stock of each item."""
    return np.ravel(plan.stock())


@dataclass(frozen=True)
class Comparison:
    """What a point estimate would stock by `rule`, and its true chance of running short."""

    stock: Array
    shortage: Array
    rule: str
    at_medians: bool = False


def compare(
    table: SparesTable,
    need: Demand,
    amounts: Amounts,
    point: Subject | None,
    horizon: float,
    settings: Settings,
) -> Comparison | None:
    """The point estimate's stock, by the table's own rule where Python can apply it."""
    if point is not None and table.has_own_rule:
        with suppress(ModelError):  # such as a budget that the point estimate cannot meet
            plan = decide(table, point.demand(horizon, settings), amounts)
            stock = stocks(plan)
            shortage = need.shortage(stock)
            return Comparison(stock, np.ravel(shortage), plan.measure)
    try:
        rows = need.compare(point and point.model, table.service)
    except ModelError:
        if point is not None:
            raise
        return None  # the likelihood has no maximum, and medians describe no such life
    return Comparison(
        rows["point stock"].to_numpy(),
        rows["point shortage"].to_numpy(),
        f"probability of no shortage of at least {percent(table.service)}",
        at_medians=point is None,
    )


@dataclass(frozen=True)
class Requirement:
    """The arguments of Pokorádi's table, which is for a fleet of new systems."""

    system: rs.System
    running_time: float
    fleet: int
    method: str

    @classmethod
    def of(cls, table: SparesTable, subject: Subject, system: rs.System | None) -> Self | None:
        """What `required` asks for, if it is there and can go with the table's other keys."""
        if table.required is None:
            return None
        if system is None or not table.stated("fleet") or isinstance(table.fleet, dict):
            raise DataError("required needs a [system] table, and fleet as one number.")
        if subject.history is not None:
            warn("There are no required numbers: a system cannot take a demand history's periods.")
            return None
        usage = 1.0 if table.usage is None else table.usage
        if isinstance(usage, list | dict | str) or subject.arguments.get("usage") == "records":
            warn("There are no required numbers: they need usage as one number for all systems.")
            return None
        if table.ages or not table.replace:
            warn(
                "The required numbers are for new systems that are replaced when they fail, so "
                "ages and replace play no part in that table."
            )
        return cls(system, subject.time(table.horizon) * usage, table.fleet, table.required)

    def table(self, level: int, seed: int) -> RequiredSpares:
        """Make the calls."""
        reliability = rs.reliability(self.system, self.running_time, level, seed=seed)
        return rs.spares.required_table(reliability, self.fleet, method=self.method)
