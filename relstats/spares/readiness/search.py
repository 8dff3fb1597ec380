"""The search for a stock list: ranked by the quick model, and checked by the full one."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from relstats.analysis.availability import Options, States, availability
from relstats.core.display import percent
from relstats.core.errors import ModelError, RelstatsWarning, UnsupportedError
from relstats.core.estimate import Estimate
from relstats.model.plant import Plant
from relstats.model.repairs import Store
from relstats.model.system import System, rebuilt
from relstats.simulation.repair.histories import Histories, Workers
from relstats.simulation.repair.long_run import long_run_span
from relstats.simulation.repair.ratios import USUAL_EFFORT
from relstats.spares.readiness.lists import Sparing
from relstats.spares.readiness.parts import Averages

_MOST_CHECKS = 10
_WORTH_A_SIMULATION = 0.01  # the share of the cost that another list must save
_SCALES = (0.2, 100)  # that the quick model's loss may be multiplied by
_USUAL_HISTORIES = 400
_FEWEST_HISTORIES = 64
_SLIGHT = 1e-7  # a loss
_NEARLY_AMPLE = 0.002  # the share of the shops' loss that more spares could still save
_MOST_NEIGHBOURS = 60  # that are checked
_FEW_PARTS = 8
_AGREEMENT = 0.005  # between the two models' losses, within which they are not told apart
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Check:
    """A list as the full model finds it. It has `scale` times the quick model's loss."""

    stock: pd.Series
    system: System
    estimate: Estimate
    scale: float
    loss: float

    @property
    def agrees(self) -> bool:
        return abs(self.scale - 1) <= _AGREEMENT


@dataclass(frozen=True, eq=False)
class Search:
    """A loss is minus the logarithm of the expected availability."""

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
        histories = max(int(USUAL_EFFORT / cost), _FEWEST_HISTORIES)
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
            if not estimate.mean() or (by_shops := self.sparing.unavoidable()) < _SLIGHT:
                return _loss(estimate)
            # A shop that cannot keep up is the limit, and only the full model can place it.
            ample = self.sparing.within_loss(_NEARLY_AMPLE * by_shops)
            _, estimate = self._ask(self._stores(ample), options)
        return _loss(estimate) - self.sparing.loss(ample)

    def _stores(self, stock: pd.Series) -> dict[object, Store]:
        return {
            part: Store(count, store.lead_time, servers=store.servers)
            for (part, store), count in zip(self.plant.system.stores.items(), stock, strict=True)
        }

    def check(self, stock: pd.Series) -> Check:
        """Put a list to the availability model."""
        system, estimate = self._ask(self._stores(stock), self.options)
        true = _loss(estimate)
        quick = self.sparing.loss(stock)
        # A simulation may afford only the first draws, whose luck must not pass a list.
        on_its_draws = self._sparing(np.size(estimate.values)).loss(stock)
        scale = 1.0
        if on_its_draws:
            scale = float(np.clip((true - self.floor) / on_its_draws, *_SCALES))
        over_all_draws = true + scale * (quick - on_its_draws)
        return Check(stock, system, estimate, scale, max(true, over_all_draws))

    def cheapest(self, target: float) -> Check:
        """Each check rescales the loss that the quick model may have, until no list is cheaper."""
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
            waiting = max(check.loss - self.floor, room * _SCALES[0])
            limit = self.sparing.loss(stock) * room / waiting
            if check.loss <= allowed * _ROUNDING:
                best = check
            else:  # noise must not stall the search
                steps = attempt + 1 if check.estimate.method == "simulation" else attempt
                limit *= 1 - _WORTH_A_SIMULATION * steps**2
        if best is None:
            raise ModelError(
                f"No list was found to reach {percent(target)}, which is too near what unlimited "
                "spares would give. Lower the target, or pass a smaller precision=."
            )

        def cost_if_enough(check: Check) -> float:
            return self._cost(check) if check.loss <= allowed * _ROUNDING else np.inf

        return self._polished(best, cost_if_enough)

    def best_within(self, budget: float) -> Check:
        first = self.check(self.sparing.within_budget(budget))
        return self._polished(first, lambda check: check.loss, budget)

    def _cost(self, check: Check) -> float:
        return float(check.stock @ self.price)

    def _polished(
        self, best: Check, score: Callable[[Check], float], budget: float | None = None
    ) -> Check:
        """Where the quick model is off and the full one is exact, try the lists nearby."""
        if best.agrees or best.estimate.method != "exact" or len(self.price) > _FEW_PARTS:
            return best
        tried = {tuple(best.stock)}
        while len(tried) <= _MOST_NEIGHBOURS:
            most = self._cost(best) / _ROUNDING if budget is None else budget * _ROUNDING
            lists = [x for x in _neighbours(best.stock) if tuple(x) not in tried]
            lists = [x for x in lists if x @ self.price <= most]
            if not lists:
                break
            stock = min(lists, key=self.sparing.loss)
            tried.add(tuple(stock))
            best = min(best, self.check(stock), key=score)
        return best

    def _may_beat(self, stock: pd.Series, best: Check) -> bool:
        margin = _WORTH_A_SIMULATION if best.estimate.method == "simulation" else 0
        return bool(stock @ self.price < (1 - margin) * self._cost(best))

    def at_medians(self, check: Check, budget: float | None, target: float | None) -> pd.Series:
        """The list that the same goal gives if the posterior medians are taken as certain."""
        plain = self._sparing(self._draws, medians=True)
        if target is None:
            return plain.within_budget(budget or 0)
        return plain.within_loss((-np.log(target) - self.floor) / check.scale)

    def scaled(self, loss: float | pd.Series, check: Check) -> float | pd.Series:
        """The availability at a loss by the quick model, made to agree with a check."""
        own = self.sparing.loss(check.stock)
        true = _loss(check.estimate)
        floor = min(self.floor, true)
        return np.exp(-floor - loss * ((true - floor) / own if own else 1))


def _neighbours(stock: pd.Series) -> list[pd.Series]:
    """With up to two fewer of one part, and up to one more of another."""
    one_of_each = np.eye(len(stock), dtype=np.int64)
    additions = [0, *one_of_each]
    removals = [0, *one_of_each, *(2 * one_of_each)]
    lists = [stock + more - fewer for more in additions for fewer in removals]
    return [each for each in lists if each.min() >= 0]


def _loss(estimate: Estimate) -> float:
    with np.errstate(divide="ignore"):
        return float(-np.log(estimate.mean()))
