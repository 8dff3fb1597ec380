"""The last stage: what to order, beside what a point estimate would order."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from relstats import spares
from relstats.analysis.life import reliability
from relstats.core.display import number, percent
from relstats.core.errors import DataError, choose
from relstats.distributions import PowerLaw
from relstats.fielddata import DemandHistory, Lifetimes, Renewals
from relstats.model.lives import by_states
from relstats.model.system import System
from relstats.spares.stock import by_item
from relstats.study import describe
from relstats.study.findings import Decision, Findings, Section, share
from relstats.study.schema import checked, within

_POINT, _TRUE = "point estimate's stock", "its true shortage"


def plan_spares(found: Findings) -> None:
    lists = []
    for place, table in enumerate(found.study["spares"], 1):
        tag = f" {place}" * (len(found.study["spares"]) > 1)
        with within(f"[spares]{tag}"):
            lists.append(_Order(found, table, tag).rows())
    found.section("").tables.append(("order list", "", pd.concat(lists, ignore_index=True)))
    found.assumptions.append(
        "Spares do not age on the shelf, and nothing is restocked within a horizon."
    )


class _Order:
    """One [spares] table."""

    def __init__(self, found: Findings, table: dict[str, Any], tag: str):
        self.found, self.table, self.tag = found, table, tag
        names = list(dict.fromkeys([*found.fits, *found.lives]))
        lone = names[0] if len(names) == 1 and "system" not in found.study else "parts"
        self.of = choose(
            table.get("of", lone), ["parts", "system", *names], "subject in of:", DataError
        )
        self.history = isinstance(found.sources.get(self.of), DemandHistory)
        self.horizon = self._time(table["horizon"])
        self.span = (
            f"{number(self.horizon)} periods" if self.history else found.span(table["horizon"])
        )
        self.service, self.measure = table.get("service", 0.95), table.get("measure", "no_shortage")
        self.options: dict[str, Any] = {
            key: table[key]
            for key in ("fleet", "ages", "usage", "replace", "parts")
            if key in table
        }
        if table.get("ages") == "records":
            self.options["ages"] = _present_ages(found, self.of)
        if not self.history:
            self.options["level"] = found.study.get("system", {}).get("level", 1)

    def _time(self, value: Any) -> Any:
        if self.history and isinstance(value, str):
            raise DataError("For a demand history, give times as a number of periods.")
        unit = None if self.history else self.found.unit
        return (describe.distribution if isinstance(value, dict) else describe.duration)(
            value, unit
        )

    def _subject(self, lives: dict[str, Any], process: Any, point: bool = False) -> tuple[Any, Any]:
        """The model to plan for, and the arguments of `demand` that go with it."""
        found, options = self.found, self.options
        if self.of == "system":
            if found.system is None:
                raise DataError('of = "system" needs a [system] table.')
            components = {name: lives[life] for name, life in found.types.items()}
            return System(components, found.system.structure, process), options
        fit = found.fits.get(self.of)
        if self.of in lives:
            types = {self.of: self.of}
        elif fit is None:
            types = found.types or {name: name for name in lives}
        elif self.history or not set(fit.model) <= set(lives):
            return getattr(fit, "point_model", None) if point else fit.model, options
        else:
            types = {name: name for name in fit.model}
        components = {name: lives[life] for name, life in types.items()}
        if len(types) == 1 and not any(by_states(life := next(iter(components.values())))):
            return life, options
        return System(components, process=process), {"parts": types} | options

    def _demand(self, lives: dict[str, Any], process: Any, point: bool = False) -> Any:
        model, options = self._subject(lives, process, point)
        seed = self.found.seed_for("spares", self.of)
        return model and spares.demand(
            model, self.horizon, seed=seed, **options, **self.found.parallel
        )

    def rows(self) -> pd.DataFrame:
        found, table = self.found, self.table
        section = found.section(table.get("title", f"Spares{self.tag}"))
        need = self._demand(found.lives, found.process)
        fitted = found.process_fit and found.process_fit.point_model
        point = self._demand(found.point_lives, fitted or found.process, point=True)
        decided = self._decide(need, section)
        service = decided.summary()
        rows = pd.DataFrame({"expected demand": service["mean"], "stock": service["stock"]})
        rows["shortage"] = 1 - service["no shortage"]
        rows.index = pd.Index(rows.index if need.items is not None else [self._name], name="item")
        on_hand = table.get("on_hand", 0)
        if isinstance(on_hand, dict):
            on_hand = dict.fromkeys(rows.index, 0) | checked(
                on_hand, dict.fromkeys(rows.index, int)
            )
        rows["on hand"] = by_item(on_hand, rows.index, "on_hand").astype(int)
        rows["order"] = (rows["stock"] - rows["on hand"]).clip(lower=0)
        if "prices" in table:
            rows["cost"] = rows["order"] * by_item(table["prices"], rows.index, "prices")
        beside = need.compare(point, self.service)
        rows[_POINT] = beside["point stock"].to_numpy()
        rows[_TRUE] = beside["point shortage"].to_numpy()
        if found.plan and not self.history:
            replanned = self._demand(found.lives, found.plan.system.process)
            rows["stock under the plan"] = np.ravel(replanned.stock(self.service, self.measure))
        if "lead_time" in table:
            model, options = self._subject(found.lives, found.process)
            options = options | {"seed": found.seed_for("lead time", self.of)}
            lead = self._time(table["lead_time"])
            level = spares.reorder_level(model, lead, self.service, self.measure, **options)
            rows["reorder level"] = np.ravel(level.stock())
        self._evidence(need, point, section, rows)
        found.orders.append(self._in_words(rows, decided.measure))
        return rows.reset_index().assign(
            horizon=self.span, rule=decided.measure, method=need.method
        )

    @property
    def _name(self) -> str:
        return (
            self.of
            if self.of != "parts"
            else next(iter(self.found.types.values() or self.found.lives))
        )

    def _decide(self, need: Any, section: Section) -> Any:
        table = self.table
        costs = [key for key in ("shortage_cost", "holding_cost") if key in table]
        shared = {key: table[key] for key in ("budget", "target") if key in table}
        if costs and (shared or len(costs) == 1):
            raise DataError(
                "Give shortage_cost and holding_cost together, and no budget or target."
            )
        if costs:
            return need.cheapest(table["shortage_cost"], table["holding_cost"])
        if not shared:
            return need.plan(self.service, self.measure)
        if "prices" not in table:
            raise DataError("A budget or a target needs prices.")
        allocation = spares.allocate(need, table["prices"], measure=self.measure, **shared)
        section.tables.append((f"cost and service{self.tag}", "", allocation.curve))
        section.figures.append(("What each budget buys", allocation.plot))
        return allocation

    def _evidence(self, need: Any, point: Any, section: Section, rows: pd.DataFrame) -> None:
        found, table, tag = self.found, self.table, self.tag
        section.words.append(f"Method: {need.method}" + f" ({need.note})" * bool(need.note) + ".")
        section.tables.append((f"spares{tag}", f"Spares for {self.span}", rows))
        variance = need.variance().set_axis(rows.index)
        section.tables.append(
            (f"demand variance{tag}", "Variance of demand: chance and ignorance", variance)
        )
        section.figures.insert(0, ("The chance of running short", partial(need.plot, point=point)))
        if "periods" in table:
            by_period = need.by_period(table["periods"], self.service)
            section.tables.append((f"demand by period{tag}", "Demand by period", by_period))
        if table.get("backtest", False) is not False:
            if not self.history:
                raise DataError("A backtest needs a demand history.")
            cut = None if table["backtest"] is True else table["backtest"]
            test = spares.backtest(found.sources[self.of], cut, self.horizon, self.service)
            section.tables.append(
                (f"backtest{tag}", "How the same plan would have done", test.summary())
            )
        if "required" in table:
            if found.system is None or not isinstance(table.get("fleet"), int):
                raise DataError("required needs a [system] table, and fleet as one number.")
            survives = reliability(found.system, self.horizon, self.options.get("level", 1))
            quota = spares.required_table(survives, table["fleet"], method=table["required"])
            section.tables.append(
                (f"required spares{tag}", "Pokorádi's required numbers", quota.summary())
            )

    def _in_words(self, rows: pd.DataFrame, rule: str) -> Decision:
        total, one = int(rows["order"].sum()), len(rows) == 1
        amount = f"{total:,} spare{'s' * (total != 1)}" if total else "nothing"
        opening = f"{self.table['title']}: order" if "title" in self.table else "Order"
        risk, stock, other = share(rows["shortage"].max()), rows["stock"].sum(), rows[_POINT].sum()
        held, expected = rows["on hand"].sum(), number(rows["expected demand"].sum(), 3)
        words = [f"Expect to use {expected}. The stock should be {stock:,}"]
        words[0] += f", and {held:,} on hand count towards it." if held else "."
        if one:
            words += [f"The chance of running short is then {risk}."]
        else:
            words += [f"Each item's chance of running short is then {risk} at most."]
            if rows["shortage"].sum() < 0.5:
                words += [f"That of some item doing so is {share(rows['shortage'].sum())} at most."]
        words += [
            f"A point estimate, which takes the rates as certain, would stock {other:,} for "
            f"{percent(self.service)}; its real chance of running short is "
            f"{'' if one else 'up to '}{share(rows[_TRUE].max())}."
        ]
        if self.table.keys() & {"budget", "target", "shortage_cost", "measure"}:
            words += [f"The stock is chosen for the {rule}."]
        if "cost" in rows:
            words += [f"The order costs {number(rows['cost'].sum())}."]
        if one and "reorder level" in rows:
            words += [f"To restock as you go instead, reorder at {rows['reorder level'].sum():,}."]
        brief = rows[["order", "stock"]].assign(**{"chance short": rows["shortage"].map(share)})
        brief["point stock"], brief["its chance"] = rows[_POINT], rows[_TRUE].map(share)
        headline = f"{opening} {amount} to cover {self.span}"
        return Decision(headline, " ".join(words), None if one else brief)


def _present_ages(found: Findings, name: str) -> Any:
    records, life = found.sources.get(name), found.lives.get(name)
    if life is None or not isinstance(records, Lifetimes | Renewals):
        raise DataError('ages = "records" needs of = "NAME", one fit of lifetimes or renewals.')
    if isinstance(records, Renewals) and isinstance(life, PowerLaw):
        return [stream["time"].max() for stream in records.streams()]
    frame = (records.to_lifetimes() if isinstance(records, Renewals) else records).to_frame()
    running = frame[~frame["event"]]
    if running.empty:
        raise DataError("The records show no unit that is still running. Give ages as a list.")
    return np.repeat(running["time"].to_numpy(), running["count"])
