"""For how many units, and at what ages, a demand was planned."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import number
from relstats.core.errors import ModelError
from relstats.model.component import AS_OLD, is_ageless
from relstats.model.demand import DemandModel
from relstats.spares.fleet import Fleet
from relstats.spares.groups import Group
from relstats.spares.horizon import Subject

_HISTORY = "the fleet behind the history"
_NOT_KNOWN = "not known"
_MOST_PHRASES = 2


def fleet_table(subject: Subject, items: pd.Index) -> pd.DataFrame:
    """One row an item: the units, their positions for it, and their ages and usage in words."""
    if isinstance(subject, DemandModel):
        rows = [(pd.NA, pd.NA, "as in the history")] * len(items)
    else:
        try:
            rows = [_row(subject, groups.values()) for groups in subject.groups.values()]
        except ModelError:  # an older release planned for a fleet that is now refused
            rows = [(pd.NA, pd.NA, _NOT_KNOWN)] * len(items)
    table = pd.DataFrame(rows, index=items, columns=["units", "positions", "ages"])
    return table.astype({"units": "Int64", "positions": "Int64"})


def in_words(table: pd.DataFrame) -> str:
    """A `fleet_table` as a phrase, such as "3 units with 6 positions, new"."""
    if (table["ages"] == _NOT_KNOWN).any():
        return "a fleet that this release would refuse"
    known = table.dropna()
    if known.empty:
        return _HISTORY
    words = _counted(known["units"], "unit")
    if not known["positions"].equals(known["units"]):
        words += f" with {_counted(known['positions'], 'position')}"
    if len(table) > 1:
        words += " for each item"
    ages = list(known.loc[known["units"] > 0, "ages"].unique())
    words += ", " + (" or ".join(ages) if len(ages) <= _MOST_PHRASES else "at ages of their own")
    return words if len(known) == len(table) else f"{words}; and {_HISTORY}"


def _counted(counts: pd.Series, noun: str) -> str:
    low, high = int(counts.min()), int(counts.max())
    amount = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    return f"{amount} {noun}" if high == 1 else f"{amount} {noun}s"


def _row(fleet: Fleet, groups: Collection[Group]) -> tuple[int, int, str]:
    # Units whose repair is in doubt are in two groups. They are told of as renewed.
    as_old = [x for x in groups if x.draws is not None and _is_as_old(x)]
    groups = [x for x in groups if x.draws is None or not _is_as_old(x)]
    count = sum(int(group.count.sum()) for group in groups)
    positions = sum(int(group.count.sum()) * _positions_in_a_unit(group) for group in groups)
    ages = _ages(fleet, groups)
    if as_old and (ages_as_old := _ages(fleet, as_old)) != ages:
        ages += f" if repair renews them, and otherwise {ages_as_old}"
    return count, positions, ages + _usage(fleet, groups)


def _is_as_old(group: Group) -> bool:
    return any(each.restores == AS_OLD for each in group.system.wrapped.values())


def _usage(fleet: Fleet, groups: Collection[Group]) -> str:
    usage = np.concatenate([group.usage for group in groups])
    if fleet.by_calendar and usage.size:
        amount = units.with_unit(_from_to(usage), fleet.time_unit)
        return f", running {amount} a day as they lately have"
    if (usage == 1).all():
        return ""
    return f", at a usage of {_from_to(usage)}"


def _positions_in_a_unit(group: Group) -> int:
    if group.whole and len(group.system.lives) > 1:
        return 1
    return sum(assembly.positions for assembly in group.assemblies)


def _ages(fleet: Fleet, groups: Collection[Group]) -> str:
    if not any(group.count.any() for group in groups):
        return "none in service"
    phrases = []
    present = []
    for group in groups:
        settled = [assembly.ages is None for assembly in group.assemblies]
        if any(settled):
            phrases = ["long in service"]
        if group.ages is not None and not all(settled):
            present.append(group.ages.ravel())
    if present:
        ages = np.concatenate(present)
        parts = [part for group in groups for part in group.system.wrapped.values()]
        if fleet.recorded and not ages.any() and all(map(is_ageless, parts)):
            phrases.append("of any age")
        else:
            phrases.append(_range(ages, fleet.time_unit))
    words = " or ".join(phrases)
    return f"{words} (from the records)" if fleet.recorded and present else words


def _range(ages: np.ndarray, time_unit: str | None) -> str:
    if not ages.any():
        return "new"
    return f"aged {units.with_unit(_from_to(ages), time_unit)}"


def _from_to(values: np.ndarray) -> str:
    least, most = number(values.min()), number(values.max())
    return most if least == most else f"{least} to {most}"
