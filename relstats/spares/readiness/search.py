"""The entry point that stocks a system for availability, and checks the list in full."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Unpack

import numpy as np
import pandas as pd

from relstats.analysis.availability import Options, States, availability
from relstats.core.display import number, percent
from relstats.core.errors import ModelError, RelstatsWarning, UnsupportedError, amount, probability
from relstats.core.estimate import Estimate
from relstats.core.items import Prices, prices_by_item
from relstats.model.plant import Plant
from relstats.model.repairs import Store
from relstats.model.system import System, rebuilt
from relstats.simulation.repair.histories import Histories, Workers
from relstats.simulation.repair.long_run import long_run_span
from relstats.spares.marginal import budget_or_target
from relstats.spares.readiness.lists import Sparing
from relstats.spares.readiness.parts import Averages
from relstats.spares.readiness.result import AvailabilityStock

_MOST_CHECKS = 10
_WORTH_A_SIMULATION = 0.01  # the share of the cost that another list must save
_SCALES = (0.2, 100)  # that the quick model's loss may be multiplied by
_AGREEMENT = 0.005  # between the two models' losses, within which they are not told apart
_EFFORT = 6e7  # events in one check
_USUAL_HISTORIES = 400
_FEWEST_HISTORIES = 64
_ROUNDING = 1 + 1e-9


def for_availability(
    system: System,
    prices: Prices,
    fleet: int = 1,
    target: float | None = None,
    *,
    budget: float | None = None,
    states: States = None,
    **options: Unpack[Options],
) -> AvailabilityStock:
    """The cheapest stock list that reaches an availability, or the best one for a budget.

    A quick model of the waits for parts, which knows the structure, ranks the lists. The chosen
    one is checked with `rs.availability`, and the search goes on until that meets the target.

    Parameters
    ----------
    system : System
        With a `Store` for each part, which gives its lead time. The stores' stocks are chosen anew.
    prices : float, or dict or Series by part
        The price of one spare.
    fleet : int
        How many such systems share the stores.
    target : float, optional
        The long-run availability of one system to reach, as a mean over the posterior draws.
    budget : float, optional
        Instead of a target, the most to spend.
    states, method, draws, precision, n, seed, workers, executor
        As for `rs.availability`.

    Returns
    -------
    AvailabilityStock

    Examples
    --------
    >>> import relstats as rs
    >>> pump = rs.Component(rs.Exponential(mean=2000), 0, part="pump")
    >>> system = rs.System({"pump": pump}, stores={"pump": rs.Store(0, lead_time=1000)})
    >>> rs.spares.for_availability(system, 900, fleet=10, target=0.99).stock().tolist()
    [8]
    """
    budget_or_target(budget, target)
    price = _checked_prices(system, prices)
    search = _Search(Plant.of(system, fleet, states), price, fleet, states, options)
    if not np.isfinite(search.floor):
        raise ModelError(
            "In the long run this system is down whatever the stock, since a component that it "
            "needs has no repair. Give it one, as rs.Component(life, repair)."
        )
    if target is None:
        check = search.check(search.sparing.within_budget(amount(budget, "budget")))
    else:
        check = search.cheapest(probability(target, "target"))

    rows = pd.DataFrame({"stock": check.stock, "price": price, "cost": price * check.stock})
    rows.insert(1, "stock now", [store.stock for store in system.stores.values()])
    about = {"Budget": budget, "Cost": rows["cost"].sum()} | _described(check, target, fleet)
    point = None
    if system.n_draws:
        rival = search.at_medians(check, budget, target)
        rows["point stock"] = rival
        point = float(rival @ price), float(search.scaled(search.sparing.loss(rival), check))
        about["At the posterior medians"] = (
            f"a list that costs {number(point[0])}, and truly gives about {percent(point[1])}"
        )
    curve = search.sparing.curve()
    curve["availability"] = search.scaled(curve.pop("loss"), check)
    goal = "" if target is None else f" of at least {percent(target)}"
    return AvailabilityStock(
        _rows=rows,
        _named=True,
        _about=about,
        name="Spares for availability",
        measure=f"expected {check.estimate.name}{goal}",
        cost=float(rows["cost"].sum()),
        availability=check.estimate,
        system=check.system,
        curve=curve,
        point=point,
    )


def _checked_prices(system: object, prices: Prices) -> pd.Series:
    if not isinstance(system, System) or not any(x.lead_time for x in system.stores.values()):
        raise ModelError(
            "for_availability needs a System whose components name their part=, with "
            "stores={part: rs.Store(0, lead_time)} and a lead time above zero."
        )
    parts = pd.Index(list(system.stores), name="part", tupleize_cols=False)
    return pd.Series(prices_by_item(prices, parts), parts)


@dataclass(frozen=True)
class _Check:
    """A list as the full model finds it. It has `scale` times the quick model's loss."""

    stock: pd.Series
    system: System
    estimate: Estimate
    scale: float
    loss: float


@dataclass(frozen=True, eq=False)
class _Search:
    plant: Plant
    price: pd.Series
    fleet: int
    states: States
    options: Options

    @cached_property
    def _draws(self) -> int:
        every = self.plant.system.n_draws or 1
        return min(self.options.get("draws") or every, every)

    @cached_property
    def _sparings(self) -> dict[tuple[int, bool], Sparing]:
        return {}

    def _sparing(self, draws: int, medians: bool = False) -> Sparing:
        """The quick model under the first draws, or at their medians."""
        if (draws, medians) not in self._sparings:
            averages = Averages(self.plant, np.arange(draws), medians)
            self._sparings[draws, medians] = Sparing(averages, self.price)
        return self._sparings[draws, medians]

    @property
    def sparing(self) -> Sparing:
        return self._sparing(self._draws)

    def _ask(self, stores: Mapping[object, Store], options: Options) -> tuple[System, Estimate]:
        system = rebuilt(self.plant.system, stores=stores)
        ask = partial(availability, system, fleet=self.fleet, states=self.states)
        if {"method", "draws", "n", "precision"}.isdisjoint(options):
            with suppress(UnsupportedError):
                return system, ask(**options | {"method": "exact"})
            return system, ask(**options | self._affordable | {"method": "simulation"})
        return system, ask(**options)

    @cached_property
    def _affordable(self) -> Options:
        """Less effort than usual for a plant so large that the usual would take minutes."""
        cost = Histories(self.plant, long_run_span(self.plant), 1, 0, Workers()).cost
        histories = max(int(_EFFORT / cost), _FEWEST_HISTORIES)
        if histories >= _USUAL_HISTORIES:
            return {}
        draws = min(histories // 2, self._draws)
        return {"n": histories // draws, "draws": draws} if draws > 1 else {"n": histories}

    @cached_property
    def floor(self) -> float:
        """The loss that is left under ample stocks."""
        options = self.options.copy()
        options.pop("precision", None)  # a share of next to no time down would take for ever
        with warnings.catch_warnings(action="ignore", category=RelstatsWarning):  # they come again
            _, estimate = self._ask(dict.fromkeys(self.price.index, Store(0, 0)), options)
        return _loss(estimate) + self.sparing.unavoidable() if estimate.mean() else np.inf

    def check(self, stock: pd.Series) -> _Check:
        stores = {
            part: Store(count, store.lead_time, servers=store.servers)
            for (part, store), count in zip(self.plant.system.stores.items(), stock, strict=True)
        }
        system, estimate = self._ask(stores, self.options)
        true = _loss(estimate)
        quick = self.sparing.loss(stock)
        # A simulation may afford only the first draws, whose luck must not pass a list.
        on_its_draws = self._sparing(np.size(estimate.values)).loss(stock)
        scale = (
            float(np.clip((true - self.floor) / on_its_draws, *_SCALES)) if on_its_draws else 1.0
        )
        over_all_draws = true + scale * (quick - on_its_draws)
        return _Check(stock, system, estimate, scale, max(true, over_all_draws))

    def cheapest(self, target: float) -> _Check:
        allowed = -np.log(target)
        if self.floor >= allowed:
            raise ModelError(
                f"Even with unlimited spares the availability is only "
                f"{percent(np.exp(-self.floor))}, so no stock reaches {percent(target)}. Lower the "
                "target, add servers to any shop, or see rs.downtime(...).causes()."
            )
        room = limit = allowed - self.floor
        best = None
        tried: list[pd.Series] = []
        for attempt in range(_MOST_CHECKS):
            stock = self.sparing.within_loss(limit)
            if any(map(stock.equals, tried)) or (best and not self._may_beat(stock, best)):
                break
            tried.append(stock)
            check = self.check(stock)
            limit = (
                self.sparing.loss(stock) * room / max(check.loss - self.floor, room * _SCALES[0])
            )
            if check.loss <= allowed * _ROUNDING:
                best = check
            else:  # noise must not stall the search
                failures = attempt + (check.estimate.method == "simulation")
                limit *= 1 - _WORTH_A_SIMULATION * failures**2
        if best is None:
            raise ModelError(
                f"No list was found to reach {percent(target)}, which is too near what unlimited "
                "spares would give. Lower the target, or pass a smaller precision=."
            )
        return best

    def _may_beat(self, stock: pd.Series, best: _Check) -> bool:
        margin = _WORTH_A_SIMULATION if best.estimate.method == "simulation" else 0
        return bool(stock @ self.price < (1 - margin) * (best.stock @ self.price))

    def at_medians(self, check: _Check, budget: float | None, target: float | None) -> pd.Series:
        plain = self._sparing(self._draws, medians=True)
        if target is None:
            return plain.within_budget(budget or 0)
        return plain.within_loss((-np.log(target) - self.floor) / check.scale)

    def scaled(self, loss: float | pd.Series, check: _Check) -> float | pd.Series:
        """The availability at a loss by the quick model, made to agree with a check."""
        own = self.sparing.loss(check.stock)
        true = _loss(check.estimate)
        floor = min(self.floor, true)
        return np.exp(-floor - loss * ((true - floor) / own if own else 1))


def _loss(estimate: Estimate) -> float:
    with np.errstate(divide="ignore"):
        return float(-np.log(estimate.mean()))


def _described(check: _Check, target: float | None, fleet: int) -> dict[str, object]:
    estimate = check.estimate
    words = percent(float(estimate.mean()))
    facts: dict[str, object] = {"For": f"one of {fleet:,} systems" if fleet > 1 else None}
    if estimate.has_draws:
        low, high = map(percent, estimate.interval(0.95))
        words += f" (95% interval: {low} to {high})"
    facts["Availability"] = words
    if estimate.has_draws and target is not None:
        facts["Chance that it meets the target"] = percent(
            float(np.mean(estimate.values >= target))
        )
    facts["Checked by"] = (
        f"{estimate.method} ({estimate.note})" if estimate.note else estimate.method
    )
    if abs(check.scale - 1) > _AGREEMENT:
        facts["Search"] = (
            f"approximate: the check found {number(check.scale, 3)} times the loss to waits for "
            "parts that the search expected, so a list nearby may be better"
        )
    return facts
