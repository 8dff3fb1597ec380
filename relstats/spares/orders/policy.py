"""The entry point that chooses a reorder level and an order quantity for each item."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from relstats.core.display import percent
from relstats.core.draws import Array
from relstats.core.errors import ModelError, amount, choose, listing, probability, warn
from relstats.fielddata import Parts
from relstats.model.demand import DemandModel, in_periods, of_items
from relstats.spares.demand import demand_of
from relstats.spares.fill_rate import FillRate
from relstats.spares.fleet import Fleet, Models
from relstats.spares.horizon import Forecast, Horizon, HorizonLike, Subject, checked, nodes_of
from relstats.spares.orders.result import OrderPolicy
from relstats.spares.orders.search import Costs, Goal, Items
from relstats.spares.reorder import HOW_TO_COMPUTE, lead_time_demand
from relstats.spares.result import MEASURES, Demand
from relstats.spares.stock import ByItem, by_item, in_order

LeadTimes: TypeAlias = HorizonLike | Mapping[Any, HorizonLike] | pd.Series | Parts


def order_policy(
    model: Models | DemandModel | Demand,
    lead_time: LeadTimes,
    order_cost: ByItem = 0,
    holding_cost: ByItem | None = None,
    backorder_cost: ByItem | None = None,
    *,
    service: float | None = None,
    measure: str | None = None,
    prices: ByItem | None = None,
    holding_rate: float | None = None,
    point: Models | None = None,
    **fleet: Any,
) -> OrderPolicy:
    """When to order each item and how many, for the least cost or for a service level.

    An order is placed as soon as the stock position (on hand, plus on order, less backorders) falls
    to the reorder level. Demand that finds the shelf empty waits.

    Parameters
    ----------
    model
        As for `reorder_level`.
    lead_time : float, Timedelta, str or Distribution; a dict or Series of them by item; or Parts
        The time from ordering to delivery. For a demand history a number counts periods, and
        "6 weeks" will do if they are dated. The result of `rs.read_parts` gives the prices too.
    order_cost : float, or dict or Series by item
        The cost of placing one order. With none, each part used is reordered at once.
    holding_cost, backorder_cost : float, or dict or Series by item
        The cost of a part on the shelf, and of a demand that waits, for each unit of the model's
        time or each period of a history.
    service : float, optional
        In place of `backorder_cost`: the level that each item must reach, at the least cost.
    measure : {"no_shortage", "fill_rate"}, optional
        The probability that the reorder level covers a lead time's demand; or the share of demand
        met from the shelf. A history's demand comes in lumps that jump past the level, so it takes
        only the fill rate. For other models, the first is the default.
    prices : float, or dict or Series by item, optional
        To value the stock.
    holding_rate : float, optional
        In place of `holding_cost`: that cost as a share of the price, such as 0.02 for each month.
    point : fit or model, optional
        As for `Demand.compare`.
    **fleet
        Other arguments of `demand`, with `ages` "steady" by default.

    Returns
    -------
    OrderPolicy

    Examples
    --------
    >>> import relstats as rs
    >>> policy = rs.spares.order_policy(rs.Exponential(1.5), 2, 100, 20, backorder_cost=150)
    >>> policy.reorder_level, policy.quantity
    (3, 5)
    """
    by_name = isinstance(lead_time, Mapping | pd.Series | Parts)
    is_history = isinstance(getattr(model, "model", model), DemandModel)
    whole, _ = lead_time_demand(model, 0 if by_name or is_history else lead_time, fleet)
    subject, items = whole._subject, whole._index
    if isinstance(lead_time, Parts) and prices is None:
        prices = lead_time.summary().get("price")
    price = None if prices is None else by_item(prices, items, "price")
    goal = _goal(service, measure, backorder_cost, subject)
    costs = _costs(items, price, goal, order_cost, holding_cost, holding_rate, backorder_cost)
    plain = whole._point(point)

    compute = {name: fleet[name] for name in HOW_TO_COMPUTE if name in fleet}
    compute["seed"] = whole.seed
    tables, curves, needs = [], [], []
    for time, chosen in _by_lead_time(lead_time, subject, items).items():
        need = demand_of(_only(subject, chosen), time, "lead time", **compute)
        rival = plain and demand_of(_only(plain._subject, chosen), time, "lead time", **compute)
        table, curve = _decided(need, rival or None, goal, costs.at(chosen))
        tables.append(table.set_axis(np.flatnonzero(chosen)))
        curves.append(curve.assign(item=np.flatnonzero(chosen)[curve["item"]]))
        needs.append(need)
    rows = pd.concat(tables).sort_index().set_axis(items)
    if price is not None:
        rows["stock value"] = rows["on hand"] * price
    if holding_cost is None and holding_rate is None:
        rows[[name for name in rows if name.endswith("cost rate")]] = np.nan
    return OrderPolicy(
        measure=_in_words(goal),
        time_unit=whole.time_unit,
        _rows=rows,
        _curves=pd.concat(curves, ignore_index=True),
        _named=whole._named,
        _about={"Planned for": whole.planned_for} | _longest(needs)._about(),
    )


def _longest(needs: list[Demand]) -> Demand:
    """That with the most to say of its method."""
    return max(needs, key=lambda need: len(need.method + need.note))


def _goal(
    service: float | None, measure: str | None, backorder_cost: object, subject: Subject
) -> Goal:
    if (service is None) == (backorder_cost is None):
        raise ModelError("Give either backorder_cost= or service=, the level to reach.")
    if service is None:
        if measure is not None:
            raise ModelError("measure= says what service= is a level of. Leave it out.")
        return Goal(None, "cost")
    is_history = isinstance(subject, DemandModel)
    measure = choose(measure or ("fill_rate" if is_history else "no_shortage"), MEASURES, "measure")
    if is_history and measure != "fill_rate":
        raise ModelError(
            "A history's demand comes in lumps, which take the stock past its reorder level, so "
            'the probability of no shortage would be overstated. Use measure="fill_rate".'
        )
    return Goal(probability(service, "service"), measure)


def _in_words(goal: Goal) -> str:
    if goal.service is None:
        return "expected cost of orders, stock and backorders"
    return f"{MEASURES[goal.measure]} of at least {percent(goal.service)}"


def _costs(
    items: pd.Index,
    price: Array | None,
    goal: Goal,
    order_cost: ByItem,
    holding_cost: ByItem | None,
    holding_rate: float | None,
    backorder_cost: ByItem | None,
) -> Costs:
    order = by_item(order_cost, items, "order_cost")
    holding = np.zeros(len(items))
    if holding_rate is not None:
        if price is None or holding_cost is not None:
            raise ModelError("holding_rate= needs prices, and takes the place of holding_cost=.")
        holding = amount(holding_rate, "holding_rate", positive=True) * price
    elif holding_cost is not None:
        holding = by_item(holding_cost, items, "holding_cost")
    elif order.any() or goal.service is None:
        raise ModelError("Give holding_cost=, or prices and holding_rate=, to weigh the costs by.")
    free = items[holding == 0]
    if backorder_cost is not None:
        if len(free):
            raise ModelError(
                f"Holding {listing(free, 3)} costs nothing, so no stock of it would be too large. "
                "Give each item a price or a holding cost, or plan by service=."
            )
        return Costs(order, holding, by_item(backorder_cost, items, "backorder_cost", True))
    if order[holding == 0].any():
        warn(
            f"{len(free):,} of the items ({listing(free, 3)}) cost nothing to hold, so they have "
            "no best order quantity, and are reordered one for one. Give them prices."
        )
    return Costs(order, holding, np.zeros(len(items)))


def lead_times_of(given: LeadTimes, subject: Subject, items: pd.Index) -> list[Horizon]:
    """Each item's, in the subject's unit."""
    if isinstance(given, Parts):
        unit = given.time_unit
        times = given.summary()["lead_time"]
        given = times if unit == subject.time_unit else times.map(lambda x: f"{x!r} {unit}")
    stated: list[Any] = [given] * len(items)
    if isinstance(given, Mapping | pd.Series):
        stated = in_order(given, items, "lead time")
    converted: dict[Hashable, Horizon] = {}
    for time in stated:
        if not isinstance(time, Hashable):
            raise ModelError("Give one lead time, or a dict or a Series of them by item.")
        if time in converted:
            continue
        own = getattr(time, "model", time)
        if isinstance(subject, DemandModel):
            own = in_periods(subject, own, "the lead time")
        converted[time] = checked(own, subject, "lead time")
    return [converted[time] for time in stated]


def _by_lead_time(given: LeadTimes, subject: Subject, items: pd.Index) -> dict[Horizon, Array]:
    """Which of the items have each lead time."""
    chosen: dict[Horizon, Array] = {}
    for place, time in enumerate(lead_times_of(given, subject, items)):
        if time not in chosen:
            chosen[time] = np.zeros(len(items), bool)
        chosen[time][place] = True
    return chosen


def _only(subject: Subject, chosen: Array) -> Subject:
    return subject.only(chosen) if isinstance(subject, Fleet) else of_items(subject, chosen)


def _mean_of(lead_time: Horizon) -> float:
    times, weights = nodes_of(lead_time)
    return float(weights @ times)


def _items_of(need: Demand, costs: Costs) -> Items:
    """The rate is that over the lead time; or over one unit of time, if that is zero."""
    length = _mean_of(need.horizon)
    rate = need._counts.means / length if length else need._again(horizon=1.0)._counts.means
    forecast = Forecast(need._subject, need.seed)
    fill_rate = FillRate.of(forecast, need.horizon, need._prediction, watched=True)
    return Items(need._counts, fill_rate, rate, costs)


def _decided(
    need: Demand, plain: Demand | None, goal: Goal, costs: Costs
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each item that has this lead time, and the figures about its reorder level."""
    if goal.service is not None:
        need = need._deep(goal.service)
    items = _items_of(need, costs)
    found = items.best(goal)
    level, quantity = np.array([policy for policy, _, _ in found]).T
    if goal.service is not None:
        need._check_draws(np.maximum(level, 0), goal.service)
    every = np.arange(len(level))
    columns = {
        "demand rate": items.rate,
        "lead time": _mean_of(need.horizon),
        "reorder level": level,
        "quantity": quantity,
        "min": level + 1,
        "max": level + quantity,
    }
    figures = pd.DataFrame([window.figures(policy) for policy, window, _ in found])
    table = pd.DataFrame(columns).join(figures)
    if isinstance(need._subject, Fleet):
        table.insert(len(columns), "no shortage", 1 - items.counts.shortage(level, every))
    if plain is not None:
        policies = [policy for policy, _, _ in _items_of(plain, costs).best(goal)]
        level, quantity = np.array(policies).T
        windows = items.windows(every, level + 1, level + quantity)
        true = pd.DataFrame([x.figures(y) for x, y in zip(windows, policies, strict=True)])
        table["point reorder level"] = level
        table["point quantity"] = quantity
        table = table.join(true[["fill rate", "cost rate"]].add_prefix("point "))
    curves = [window.by_level(policy, reach) for policy, window, reach in found]
    curve = pd.DataFrame({name: np.concatenate([x[name] for x in curves]) for name in curves[0]})
    curve["item"] = np.repeat(every, [len(x["fill rate"]) for x in curves])
    return table, curve
