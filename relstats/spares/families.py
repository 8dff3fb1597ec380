"""The stock under each family that the data do not rule out, where a fit left that in doubt."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.model.component import amended
from relstats.model.lives import ByState, Life, distributions_in
from relstats.model.system import System, rebuilt
from relstats.spares.fleet import Fleet
from relstats.spares.horizon import Subject

_PREFIX = "stock if "


def fleets(subject: Subject) -> dict[str, tuple[Fleet, Array]]:
    """Under the heading of each family's column: the fleet if that were right, and its items.

    An item is left out if one of its lives rules that family out, or if it has no doubt.
    """
    if not isinstance(subject, Fleet):
        return {}
    found = {}
    for family in _families(subject.members.values()):
        fleet = _as_family(subject, family)
        # The subject may be a view of some of the fleet's items.
        settled = _in_doubt(subject) - _in_doubt(fleet)
        if settled:
            view = fleet.only(np.array([item in settled for item in fleet.items]))
            found[_PREFIX + family] = view, np.array([item in settled for item in subject.items])
    return found


def in_words(row: pd.Series) -> str:
    """One item's stock under each family, from among any other figures of it."""
    own = {str(name): x for name, x in row.dropna().items() if str(name).startswith(_PREFIX)}
    return ", ".join(f"{int(x):,} if {name.removeprefix(_PREFIX)}" for name, x in own.items())


def columns_in(table: pd.DataFrame) -> list[str]:
    """Those that hold the stock under a family."""
    return [name for name in table if str(name).startswith(_PREFIX)]


def _families(systems: Iterable[System]) -> list[str]:
    lives = [life for system in systems for life in system.lives.values()]
    return list(
        dict.fromkeys(x for life in lives for y in distributions_in(life) for x in y.families)
    )


def _in_doubt(fleet: Fleet) -> set[Hashable]:
    groups = fleet.groups.items()
    return {item for item, own in groups if _families(group.system for group in own.values())}


def _as_family(fleet: Fleet, family: str) -> Fleet:
    systems: dict[Hashable, System] = {}
    for key, system in fleet.members.items():
        components = {
            name: amended(each, life=_life_as(each.life, family))
            for name, each in system.wrapped.items()
        }
        systems[key] = rebuilt(system, components=components)
    return replace(fleet, model=systems if fleet.keyed else systems[None])


def _life_as(life: Life, family: str) -> Life:
    if isinstance(life, ByState):
        lives = {
            state: each.as_family(family) if isinstance(each, Distribution) else each
            for state, each in life.lives.items()
        }
        return ByState(lives, life.clock, time_unit=life.time_unit)
    return life.as_family(family) if isinstance(life, Distribution) else life
