"""The stock for a system's availability, and that for a depot and its bases, in plain words."""

from typing import Any

import numpy as np

import relstats as rs
from relstats.core.display import in_states, number, percent, with_note
from relstats.core.errors import DataError, choose
from relstats.study import build
from relstats.study.decision_tables import DepotItemTable, DepotTable, ForAvailabilityTable
from relstats.study.findings import Decision, Findings
from relstats.study.fits import LifeRequest
from relstats.study.model import Model
from relstats.study.repairs import time_taken
from relstats.study.schema import SystemTable
from relstats.study.settings import Settings
from relstats.study.validation import within
from relstats.study.wording import nines, share


def report_for_availability(
    found: Findings,
    table: ForAvailabilityTable,
    fleet: SystemTable,
    system: rs.System,
    settings: Settings,
) -> None:
    """A section and a decision."""
    arguments = dict(table) | fleet.stated("fleet", "states", "precision")
    plan = rs.spares.for_availability(system, **arguments, **settings.to_compute)
    section = found.section("Stock for availability")
    checked = plan.availability
    method = with_note(checked.method, checked.note)
    section.words.append(
        f"The list is checked with the availability model itself. Method: {method}. The curve is "
        "from a quicker model, scaled to agree at that list."
    )
    section.add_table("stock for availability", "The list", plan.summary())
    section.add_table("cost and availability", "", plan.curve)
    section.add_figure("The availability that each budget buys", plan.plot)
    found.saved["stock for availability"] = plan

    where = f" {in_states(fleet.states)}" if fleet.states else ""
    sentences = [f"The list costs {number(plan.cost)}."]
    if checked.has_draws:
        low, high = map(nines, checked.interval(0.95))
        sentences.append(f"The availability's 95% interval is {low} to {high}.")
    if checked.has_draws and table.target is not None:
        chance = share(float(np.mean(checked.values >= table.target)))
        sentences.append(
            f"The target of {percent(table.target)} is for its mean; the chance that the true "
            f"figure reaches it is {chance}."
        )
    if plan.point:
        sentences.append(
            f"A point estimate at the posterior medians would spend {number(plan.point[0])}, and "
            f"truly get about {nines(plan.point[1])}."
        )
    total = np.sum(plan.stock())
    headline = f"Hold {total:,} spares for {nines(checked.mean())} availability{where}"
    brief = plan.summary().drop(columns="price")
    found.orders.append(Decision(headline, " ".join(sentences), brief))


def depots_of(table: DepotTable, model: Model) -> dict[str, rs.spares.Depot]:
    """That of each item."""
    depots = {}
    for name, item in table.items.items():
        with within(f"items.{name}"):
            depots[name] = _depot(item, model)
    return depots


def _depot(item: DepotItemTable, model: Model) -> rs.spares.Depot:
    unit = model.time_unit
    arguments: dict[str, Any] = item.stated("base_share", "fleet")
    if isinstance(item.bases, str):
        grouped = {
            name: request
            for name, request in model.requests.items()
            if isinstance(request, LifeRequest) and request.keyed_by not in ([], ["component"])
        }
        fit = choose(item.bases, grouped, "fit by asset in bases:", DataError)
        bases = model.fitted[fit]
        records = {key: x for key, x in grouped[fit].records_by_key().items() if key in bases}
        arguments.setdefault(
            "fleet", rs.spares.demand(bases, 0, records=records).fleet["positions"]
        )
    else:
        bases = {
            base: model.lives[choose(life, model.lives, "life", DataError)]
            for base, life in item.bases.items()
        }
    for key, given in item.stated("shipping", "base_turnaround").items():
        if isinstance(given, dict):
            arguments[key] = {base: build.duration(x, unit, key) for base, x in given.items()}
        else:
            arguments[key] = build.duration(given, unit, key)
    turnaround = time_taken(item.turnaround, unit, "turnaround")
    return rs.spares.Depot(bases, turnaround=turnaround, **arguments)


def report_depot(found: Findings, table: DepotTable, model: Model) -> None:
    """A section and a decision."""
    prices = {name: item.price for name, item in table.items.items()}
    limits = table.stated("budget", "target", "method")
    plan = rs.spares.allocate(depots_of(table, model), prices, **limits)
    rows = plan.summary()
    section = found.section("Stock at the depot and the bases")
    section.add_table("depot stock", "Where each spare goes", rows)
    section.add_table("depot cost and backorders", "", plan.curve)
    section.add_figure("The backorders that each budget leaves", plan.plot)
    found.saved["depot stock"] = plan

    at_depot = rows["depot"].sum()
    headline = (
        f"Hold {at_depot:,} spares at the depot and {rows['stock'].sum() - at_depot:,} at the bases"
    )
    sentences = [
        f"They cost {number(plan.cost)}.",
        f"On average, {number(plan.service, 2)} demands are then waiting at all the bases.",
    ]
    if "exact backorders" in rows:
        exact = number(rows["exact backorders"].sum(), 2)
        sentences.append(f"That is by an approximation; the exact figure is {exact}.")
    if "point stock" in rows:
        sentences.append(
            f"A point estimate at the posterior medians would hold {rows['point stock'].sum():,} "
            f"in all, and truly leave {number(rows['point backorders'].sum(), 2)} waiting."
        )
    found.orders.append(Decision(headline, " ".join(sentences), rows.loc[:, :"backorders"]))
    found.assumptions.append("No base lends to another, and demand goes on while parts are short.")
