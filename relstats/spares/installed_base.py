"""A fleet's positions, and its units in service, taken from the records."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from relstats.core.errors import DataError, ModelError, listing, warn
from relstats.fielddata.records import Records, fitted_by, rows_of, with_rows
from relstats.fielddata.service import InService, assets_in, in_service, positions_of
from relstats.model.component import AS_OLD, Component
from relstats.model.lives import has_constant_rates
from relstats.model.system import System
from relstats.spares import arguments
from relstats.spares.arguments import Value
from relstats.spares.fleet import Fleet, Models

RecordsByKey: TypeAlias = Records | Mapping[Any, Records]
_ByAssembly: TypeAlias = dict[Hashable, InService]  # by component, or under None a whole system

_INSIDE_A_LIFE = ("state", "level")  # what a fit groups by, without making keys of it
_LABELS = ("component", "asset", "item")
_FIGURES = ("time", "event", "count", "entry", "until", "exposure")


def with_positions(fleet: Fleet, model: Models, records: RecordsByKey | None) -> Fleet:
    """The fleet, with the positions in these records, or else in those of the fitted model."""
    fits = model.values() if isinstance(model, Mapping) else [model]
    own = [getattr(fit, "records", None) for fit in fits]
    if records is None and not any(isinstance(x, Records) and positions_of(x) for x in own):
        return fleet
    found = _found(fleet, model, records)
    positions = {key: _positions(fleet, key, each) for key, each in found.items()}
    # One life is one position, and so is each life in a dict that the user made.
    lives_alone = records is None and (isinstance(model, Mapping) or not fleet.keyed)
    if lives_alone or _counts_positions(fleet, found):
        _warn_of_assets(fleet, found, positions)
        return fleet
    return replace(fleet, positions=positions)


def in_service_of(
    fleet: Fleet, model: Models, records: RecordsByKey | None, usage: object
) -> Fleet:
    """The fleet of the units still in service in these records, or in the fitted model's."""
    found = _found(fleet, model, records)
    if missing := [key for key in fleet.members if key not in found]:
        raise ModelError(f'ages="records" has no records for {listing(missing)}. Pass records=.')
    positions = {key: _positions(fleet, key, each) for key, each in found.items()}
    units = {key: _units_of_member(fleet, key, each) for key, each in found.items()}
    _require_size(fleet, units)
    ages: dict[Hashable, Value] = {}
    for key, own in units.items():
        by_name: dict[Hashable, Value] = {name: each.ages for name, each in own.items()}
        ages[key] = by_name if fleet.by_component(key) else next(iter(by_name.values()))
    return replace(
        fleet,
        size=dict.fromkeys(ages, 1) if fleet.keyed else 1,
        ages=ages if fleet.keyed else ages[None],
        usage=_usage(fleet, usage, units),
        positions=positions,
        recorded=True,
    )


def _found(
    fleet: Fleet, model: Models, records: RecordsByKey | None
) -> dict[Hashable, RecordsByKey]:
    """The records of each member that has any."""
    by = [name for name in getattr(model, "by", ()) if name not in _INSIDE_A_LIFE]
    found = _of_members(fleet, _of_fits(model) if records is None else records, by)
    if isinstance(records, Records) and not fleet.keyed and len(fleet.members[None].lives) == 1:
        (used,) = _of_assemblies(fleet, None, records).values()
        _require_one_group(used, getattr(model, "records", None))
    return found


def _require_one_group(records: Records, own: Records | None) -> None:
    """One life with the records of several would be planned for all their units."""
    by = [name for name in fitted_by(records) if name not in _INSIDE_A_LIFE]
    if len(groups := records.groups(by)) > 1:
        example = next(iter(groups))
        raise ModelError(
            f"These are the records of all {len(groups):,} groups of a fit by {listing(by)}, but "
            "the model is one life. Pass its own group's, such as "
            f"records=fit[{', '.join(map(repr, example))}].records."
        )
    components = set(rows_of(records).get("component", ()))
    fitted = set() if own is None else set(rows_of(own).get("component", ()))
    if len(components) > 1 and components != fitted:
        warn(
            f"The units of {listing(sorted(components, key=str))} in {records.source} are all "
            "planned with this one life. For one of them, pass the .records of its own fit."
        )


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
    """A fleet that counts positions may have been meant to count assets."""
    for key, records in found.items():
        each = sum(positions[key].values())
        if not each or not isinstance(records, Records):
            continue
        size = _stated_size(fleet, key)
        assets = assets_in(records)
        if fleet.keyed and _names_an_asset(key, records) and size < each:
            warn(
                f"fleet counts positions here, so this plans for {size:,}; but {key!r} has "
                f"{each:,} in {records.source}. To plan for them all, leave fleet out."
            )
            return
        if size == assets > 1:
            warn(
                f"fleet counts positions here, so this plans for {size:,}; but the {size:,} assets "
                f"in {records.source} have {each:,} each. To plan for them all, give "
                f'{size * each:,}, or ages="records".'
            )
            return


def _stated_size(fleet: Fleet, key: Hashable) -> int:
    """A member's number of units, from `fleet` or from the lists of `ages` and `usage`."""
    groups = [item[key] for item in fleet.groups.values() if key in item]
    return int(groups[0].count.sum())


def _require_size(fleet: Fleet, units: Mapping[Hashable, _ByAssembly]) -> None:
    """Refuse a stated fleet that the records contradict, and records with nothing to plan for."""
    stated = arguments.by_key(fleet.size, fleet.members, "fleet")
    for key, own in units.items():
        lengths = sorted({len(each.ages) for each in own.values()})
        agrees = isinstance(stated[key], int | float) and [stated[key]] == lengths
        if not agrees and not arguments.is_one(stated[key]):
            raise ModelError(
                f"fleet is {stated[key]}, but the records have {listing(lengths)} units in "
                'service. Leave fleet out with ages="records", or give the ages themselves.'
            )
    if not any(len(each.ages) for own in units.values() for each in own.values()):
        raise DataError(
            "The records show no unit that is still in service. Give the ages as a list."
        )


def _usage(fleet: Fleet, usage: object, units: Mapping[Hashable, _ByAssembly]) -> Value:
    """The user's `usage`, with whatever is labelled by asset put in the records' order."""
    if arguments.names_units(usage, fleet.names):
        each = {key: _by_asset(usage, own) for key, own in units.items()}
        usage = each if fleet.keyed else each[None]
    elif fleet.keyed and isinstance(usage, Mapping):
        arguments.require_known(usage, units, "usage")
        usage = {
            key: _by_asset(given, units[key]) if arguments.names_units(given, []) else given
            for key, given in usage.items()
        }
    copy = arguments.copied(usage, "usage", fleet.names)
    sizes = {len(each.ages) for own in units.values() for each in own.values()}
    if isinstance(copy, np.ndarray) and copy.ndim and sizes != {len(copy)}:
        raise ModelError(
            f"usage lists {len(copy):,} units, but the items have {listing(sorted(sizes))} in "
            "service. Give one number, a list for each item's units, or a dict by asset."
        )
    return copy


def _by_asset(usage: object, units: _ByAssembly) -> object:
    first, *others = (each.assets for each in units.values())
    if not all(np.array_equal(np.asarray(first), np.asarray(other)) for other in others):
        raise ModelError(
            "The components are not in service on the same assets, so one usage cannot serve the "
            "System. Give a dict of lives in its place."
        )
    if first is not None and not len(first):
        return 1.0
    return arguments.of_assets(usage, first)


def _units_of_member(fleet: Fleet, key: Hashable, records: RecordsByKey) -> _ByAssembly:
    system = fleet.members[key]
    found = _of_assemblies(fleet, key, records)
    if None in found:
        return {None: _units(fleet, found[None], None)}
    if missing := [name for name in system.lives if name not in found]:
        raise ModelError(
            f'ages="records" has no records for {listing(missing)}. Name the components as the '
            "records do, or give the ages by component."
        )
    return {name: _units(fleet, found[name], each) for name, each in system.wrapped.items()}


def _units(fleet: Fleet, records: Records, component: Component | None) -> InService:
    """The units in service. No `component` means a whole system."""
    ageless = component is not None and has_constant_rates(component.life)
    if ageless and positions_of(records):
        return InService(
            np.zeros(assets_in(records)), np.asarray(rows_of(records)["asset"].unique())
        )
    as_old = component is not None and not ageless and component.restores == AS_OLD
    return in_service(records.to_unit(fleet.time_unit), as_old, fleet.level)
