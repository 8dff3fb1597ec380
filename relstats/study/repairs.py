"""From a study's [repairs] and [stores] to the components and the stores of its system."""

from collections.abc import Mapping
from typing import Any

import relstats as rs
from relstats.core.errors import DataError, choose
from relstats.study import build
from relstats.study.build import Life
from relstats.study.model_tables import DistributionTable
from relstats.study.schema import RepairTable, Study
from relstats.study.validation import within


def stores_of(study: Study, unit: str | None) -> dict[str, rs.Store]:
    """Each of the [stores]."""
    stores = {}
    for name, table in study.stores.items():
        with within(f"[stores.{name}]"):
            lead_time = time_taken(table.lead_time, unit, "lead_time")
            stores[name] = rs.Store(table.stock, lead_time, servers=table.servers)
    return stores


def with_repairs(
    study: Study,
    lives: Mapping[str, Life],
    types: Mapping[str, str],
    repair_fits: Mapping[str, Any],
    unit: str | None,
) -> dict[str, Life]:
    """The life in each position, as a component where [repairs] names it or else its type."""
    for name in study.repairs:
        with within(f"[repairs.{name}]"):
            choose(name, dict.fromkeys([*types.values(), *types]), "type or position", DataError)
    components: dict[tuple[str, str], Life] = {}
    repaired = dict(lives)
    for position, kind in types.items():
        name = position if position in study.repairs else kind
        if name not in study.repairs:
            continue
        if (name, kind) not in components:
            with within(f"[repairs.{name}]"):
                table = study.repairs[name]
                part = table.part or (kind if kind in study.stores else None)
                time = _repair_time(table, kind, repair_fits, unit)
                components[name, kind] = _component(lives[position], time, part, table, unit)
        repaired[position] = components[name, kind]
    return repaired


def time_taken(given: float | str | DistributionTable, unit: str | None, key: str) -> Any:
    """A length of time in the study's unit, or its distribution."""
    if isinstance(given, DistributionTable):
        return build.distribution(given, unit)
    return build.duration(given, unit, key)


def _repair_time(table: RepairTable, kind: str, fits: Mapping[str, Any], unit: str | None) -> Any:
    given = table.time
    if not isinstance(given, str) or (given[:1].isdigit() and given not in fits):
        return time_taken(given, unit, "time")
    fitted = fits[choose(given, fits, "fit of repair times", DataError)]
    if isinstance(fitted, dict):
        return fitted[choose(kind, fitted, f"component in the fit {given!r}:", DataError)]
    return fitted


def _component(
    life: Life, time: Any, part: str | None, table: RepairTable, unit: str | None
) -> Life:
    arguments = table.stated("restores", "kijima", "repaired_in")
    for key, given in table.stated("test_every", "first_test").items():
        arguments[key] = build.duration(given, unit, key)
    if isinstance(life, rs.Component):
        if arguments.setdefault("restores", life.restores) != life.restores:
            raise DataError("restores is also given with the life, and the two differ.")
        arguments["replace_at"] = life.replace_at
        life = life.life
    return rs.Component(life, time, part=part, **arguments)
