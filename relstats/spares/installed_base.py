"""A fleet's positions, and its units in service, taken from the records."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, listing, warn
from relstats.fielddata.records import Records, rows_of, with_rows
from relstats.fielddata.service import assets_in, positions_of, present_ages
from relstats.model.component import AS_OLD, Component
from relstats.model.lives import has_constant_rates
from relstats.model.system import System
from relstats.spares import arguments
from relstats.spares.arguments import Value
from relstats.spares.fleet import Fleet, Models

RecordsByKey: TypeAlias = Records | Mapping[Any, Records]

_INSIDE_A_LIFE = ("state", "level")  # what a fit groups by, without making keys of it
_LABELS = ("component", "asset", "item")
_FIGURES = ("time", "event", "count", "entry", "until", "exposure")


def with_records(fleet: Fleet, model: Models, records: RecordsByKey | None) -> Fleet:
    """The fleet, with what it takes from these records, or else from those of the fitted model."""
    in_service = isinstance(fleet.ages, str) and fleet.ages == arguments.RECORDS
    own = getattr(model, "records", None)
    joined = isinstance(own, Records) and bool(positions_of(own))
    if records is None and not in_service and not joined:
        return fleet
    by = [name for name in getattr(model, "by", ()) if name not in _INSIDE_A_LIFE]
    found = _of_members(fleet, _of_fits(model) if records is None else records, by)
    positions = {key: _positions(fleet, key, each) for key, each in found.items()}
    if in_service:
        return _in_service(replace(fleet, positions=positions), found)
    if _counts_positions(fleet, found) or (records is None and not fleet.keyed):
        _warn_of_assets(fleet, found, positions)
        return fleet
    return replace(fleet, positions=positions)


def _of_fits(model: Models) -> RecordsByKey:
    if isinstance(model, Mapping):
        kept = {key: getattr(fit, "records", None) for key, fit in model.items()}
        return {key: records for key, records in kept.items() if records is not None}
    records = getattr(model, "records", None)
    if records is None:
        raise ModelError(
            'ages="records" needs a fit that keeps its records. For any other model, pass them '
            "as records=."
        )
    return records


def _of_members(
    fleet: Fleet, records: RecordsByKey, by: Sequence[str]
) -> dict[Hashable, RecordsByKey]:
    """The records of each member that has any."""
    each = records.values() if isinstance(records, Mapping) else [records]
    if not all(isinstance(x, Records) for x in each):
        raise ModelError("records must be what a reader or rs.join returned, or a dict of them.")
    if not fleet.keyed:
        return {None: records}
    return dict(_split(records, fleet.members, by))


def _split(
    records: RecordsByKey, keys: Collection[Hashable], by: Sequence[str] = ()
) -> dict[Hashable, Records]:
    """The records of each key that has any."""
    if isinstance(records, Mapping):
        arguments.require_known(records, keys, "records")
        return dict(records)
    groups = records.groups(by or _columns_of(records, keys))
    named = {label if len(label) > 1 else label[0]: group for label, group in groups.items()}
    return {key: named[key] for key in keys if key in named}


def _columns_of(records: Records, keys: Collection[Hashable]) -> list[str]:
    """The columns whose labels the keys are."""
    rows = rows_of(records)
    others = [name for name in rows if name not in (*_LABELS, *_FIGURES, *_INSIDE_A_LIFE)]
    candidates = [name for name in _LABELS if name in rows] + others
    columns: list[str] = []
    for labels in zip(*(key if isinstance(key, tuple) else (key,) for key in keys), strict=False):
        known = {x: len(set(labels) & set(rows[x])) for x in candidates if x not in columns}
        if not any(known.values()):
            raise ModelError(
                f"No column of {records.source} names {listing(keys)}. Give records= as a dict "
                "with those keys."
            )
        columns.append(max(known, key=known.__getitem__))
    return columns


def _of_components(system: System, records: RecordsByKey) -> dict[Hashable, Records]:
    """The records of each component that has any, with the assets in one order."""
    if isinstance(records, Mapping):
        return _split(records, system.lives)
    rows = rows_of(records)
    name, *others = system.lives
    if not others and name not in set(rows.get("component", ())):
        return {name: records}
    if others and "asset" in rows:
        order = np.argsort(pd.factorize(rows["asset"])[0], kind="stable")
        records = with_rows(records, rows.iloc[order])
    return _split(records, system.lives)


def _of_assemblies(fleet: Fleet, key: Hashable, records: RecordsByKey) -> dict[Hashable, Records]:
    """The records of each component of a member; or under None, those of the whole system."""
    system = fleet.members[key]
    if fleet.by_component(key) or len(system.lives) == 1:
        return _of_components(system, records)
    if isinstance(records, Mapping) or len(set(rows_of(records).get("component", ()))) > 1:
        raise ModelError(
            "These records are of components, but the system is replaced whole. Pass parts=True, "
            "or leave records= out."
        )
    return {None: records}


def _positions(fleet: Fleet, key: Hashable, records: RecordsByKey) -> dict[Hashable, int]:
    found = _of_assemblies(fleet, key, records)
    totals = {name: sum(positions_of(each).values()) for name, each in found.items()}
    return {name: total for name, total in totals.items() if total > 1}


def _counts_positions(fleet: Fleet, found: Mapping[Hashable, RecordsByKey]) -> bool:
    """Whether the user has counted each key's positions, so that the records must not again."""
    if not fleet.keyed:
        return False
    by_key = [value for value in (fleet.ages, fleet.usage) if isinstance(value, dict)]
    listed = any(isinstance(each, np.ndarray) for value in by_key for each in value.values())
    if listed or isinstance(fleet.size, dict):
        return True
    # A key that names one asset has no fleet, but for its positions.
    joined = [(key, x) for key, x in found.items() if isinstance(x, Records) and positions_of(x)]
    own_assets = all(_names_an_asset(key, records) for key, records in joined)
    return own_assets and not arguments.is_one(fleet.size)


def _names_an_asset(key: Hashable, records: Records) -> bool:
    labels = key if isinstance(key, tuple) else (key,)
    return rows_of(records)["asset"].isin(labels).all()


def _warn_of_assets(
    fleet: Fleet,
    found: Mapping[Hashable, RecordsByKey],
    positions: Mapping[Hashable, Mapping[Hashable, int]],
) -> None:
    """A fleet that counts positions, but equals the number of assets, may be a slip."""
    for key, records in found.items():
        size = fleet.size.get(key) if isinstance(fleet.size, dict) else fleet.size
        each = sum(positions[key].values())
        if not each or not isinstance(records, Records) or not isinstance(size, int):
            continue
        if size == assets_in(records) > 1:
            warn(
                f"fleet counts positions here, so this plans for {size:,}; but the {size:,} assets "
                f"in {records.source} have {each:,} each. To plan for them all, give "
                f'{size * each:,}, or ages="records".'
            )
            return


def _in_service(fleet: Fleet, found: Mapping[Hashable, RecordsByKey]) -> Fleet:
    if missing := [key for key in fleet.members if key not in found]:
        raise ModelError(f'ages="records" has no records for {listing(missing)}. Pass records=.')
    stated = arguments.by_key(fleet.size, fleet.members, "fleet")
    ages: dict[Hashable, Value] = {}
    units = 0
    for key in fleet.members:
        each = _ages_of_member(fleet, key, found[key])
        lengths = sorted({len(own) for own in each.values()})
        agrees = isinstance(stated[key], int | float) and [stated[key]] == lengths
        if not agrees and not arguments.is_one(stated[key]):
            raise ModelError(
                f"fleet is {stated[key]}, but the records have {listing(lengths)} units in "
                'service. Leave fleet out with ages="records", or give the ages themselves.'
            )
        units += sum(lengths)
        ages[key] = dict(each) if fleet.by_component(key) else next(iter(each.values()))
    if not units:
        raise DataError(
            "The records show no unit that is still in service. Give the ages as a list."
        )
    if fleet.keyed:
        return replace(fleet, size=dict.fromkeys(ages, 1), ages=ages, recorded=True)
    return replace(fleet, size=1, ages=ages[None], recorded=True)


def _ages_of_member(fleet: Fleet, key: Hashable, records: RecordsByKey) -> dict[Hashable, Array]:
    system = fleet.members[key]
    found = _of_assemblies(fleet, key, records)
    if None in found:
        return {None: _ages(fleet, found[None], None)}
    if missing := [name for name in system.lives if name not in found]:
        raise ModelError(
            f'ages="records" has no records for {listing(missing)}. Name the components as the '
            "records do, or give the ages by component."
        )
    return {name: _ages(fleet, found[name], each) for name, each in system.wrapped.items()}


def _ages(fleet: Fleet, records: Records, component: Component | None) -> Array:
    """The ages of the units in service. No `component` means a whole system."""
    ageless = component is not None and has_constant_rates(component.life)
    if ageless and positions_of(records):
        return np.zeros(assets_in(records))
    as_old = component is not None and not ageless and component.restores == AS_OLD
    return present_ages(records.to_unit(fleet.time_unit), as_old, fleet.level)
