"""Where in a fleet each fitted life is used."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from relstats.distributions import Distribution
from relstats.distributions.competing import CompetingRisks
from relstats.model.component import amended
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
    return found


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
            life = lives[label].to_unit(fleet.time_unit)
            components[component] = amended(components[component], life=life)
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
