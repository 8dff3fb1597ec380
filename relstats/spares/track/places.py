"""Where in a fleet each fitted life is used."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from relstats.distributions import Distribution
from relstats.distributions.competing import CompetingRisks
from relstats.model.component import AS_OLD, amended
from relstats.model.system import rebuilt
from relstats.spares.fleet import Fleet


class Place(NamedTuple):
    """A component of a member, and the label of its fit."""

    member: Hashable
    component: Hashable
    label: Hashable


def by_item(fleet: Fleet, labels: Collection[Hashable]) -> dict[Hashable, list[Place]]:
    """The places of each item that has any. The label None serves a fleet that has one life."""
    found: dict[Hashable, list[Place]] = {}
    for member, system in fleet.members.items():
        for component in system.lives:
            is_alone = len(system.lives) == 1
            names = [member, component, None] if is_alone else [component]
            if own := [name for name in names if name in labels]:
                item = fleet._item_of(component if fleet.by_component(member) else member)
                found.setdefault(item, []).append(Place(member, component, own[0]))
    return {item: own for item, own in found.items() if item in fleet.groups}


def as_one_unit(fleet: Fleet) -> Fleet:
    """A fleet whose items are failure modes, as one that counts them all together."""
    mode, system = next(iter(fleet.members.items()))
    ((name, life),) = system.lives.items()
    whole = amended(system.wrapped[name], life=replace(cast(CompetingRisks, life), counted=None))
    given = {"size": fleet.size, "ages": fleet.ages, "usage": fleet.usage}
    own = {key: x[mode] if isinstance(x, dict) else x for key, x in given.items()}
    return replace(
        fleet,
        model=rebuilt(system, components={name: whole}),
        size=own["size"],
        ages=own["ages"],
        usage=own["usage"],
        parts=None,
        positions={None: fleet.positions.get(mode, {})},
        units={None: fleet.units.get(mode, {})},
    )


def with_lives(fleet: Fleet, places: list[Place], lives: Mapping[Hashable, Distribution]) -> Fleet:
    """The fleet with other lives, by label, in these places."""
    systems = dict(fleet.members)
    for member, component, label in places:
        if label in lives:
            components = dict(systems[member].wrapped)
            changes: dict[str, Any] = {"life": lives[label].to_unit(fleet.time_unit)}
            if components[component].restores == AS_OLD:  # which the old life's type may have said
                changes["restores"] = AS_OLD
            components[component] = amended(components[component], **changes)
            systems[member] = rebuilt(systems[member], components=components)
    return replace(fleet, model=systems if fleet.keyed else systems[None])


def typical_age(fleet: Fleet, item: Hashable, place: Place, horizon: float) -> float:
    """The median age that the units in a place reach if they last; 0 for those long in service."""
    ages = []
    counts = []
    for key, group in fleet.groups[item].items():
        names = list(group.system.lives)
        is_here = getattr(key, "member", key) == place.member and place.component in names
        if not is_here or group.ages is None or group.steady:
            continue
        column = 0 if group.whole else names.index(place.component)
        planned = group.system.wrapped[place.component].replace_at
        reached = group.ages[:, column] + group.usage * horizon
        ages.append(reached if planned is None else np.minimum(reached, np.max(planned)))
        counts.append(group.count)
    if not any(count.any() for count in counts):
        return 0.0
    every, weights = np.concatenate(ages), np.concatenate(counts)
    order = np.argsort(every)
    return float(every[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)])


def running_positions(fleet: Fleet, item: Hashable, positions: int) -> float:
    """An item's positions, each counted by its usage, unless that is as in the records."""
    groups = fleet.groups[item].values()
    units = sum(group.count.sum() for group in groups)
    if fleet.by_calendar or not units:
        return positions
    return positions * sum(group.count @ group.usage for group in groups) / units


def holds(fleet: Fleet, place: Place, life: Distribution) -> bool:
    """Whether this is the life in a place, so far as that can be told."""
    own = fleet.members[place.member].lives[place.component]
    if not isinstance(own, Distribution) or own.covariates or life.covariates:
        return isinstance(own, Distribution) and bool(life.covariates)
    life = life.to_unit(fleet.time_unit)
    ages = life.age_at(np.array([1e-3, 0.1]), 0)
    return bool(np.allclose(own.logsf(ages, 0), life.logsf(ages, 0), rtol=1e-6, equal_nan=True))
