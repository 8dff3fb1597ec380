"""Standby redundancy: which of a gate's parts are on duty, and how fast the others age."""

from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from typing import NamedTuple

from relstats.core.errors import ModelError, listing
from relstats.model.structure import Gate, Part, Structure, gates_of, graph_of


class StandbyGroup(NamedTuple):
    """`needed` of the `members` are on duty. The components of the others age at `pace`."""

    needed: int
    members: tuple[Part, ...]
    pace: float


def names_in(part: Part) -> tuple[Hashable, ...]:
    """The components of a structure, or a component alone."""
    return part.names if isinstance(part, Structure) else (part,)


def has_standby(structure: Structure) -> bool:
    """Whether the structure itself, leaving aside those inside it, has parts that can be idle."""
    return (
        isinstance(structure, Gate) and structure.standby < 1 and structure.k < len(structure.parts)
    )


def standby_groups(structure: Structure) -> list[StandbyGroup]:
    """The gates with idle parts, each of whose components must belong to that one part."""
    gates = [gate for gate in gates_of(structure) if isinstance(gate, Gate) and has_standby(gate)]
    if not gates:
        return []
    parts = Counter(name for gate in gates for part in gate.parts for name in names_in(part))
    items, places = graph_of(structure)
    inside = {x for gate in gates for x in gates_of(gate)}
    outside = {
        items[place]
        for item, own in zip(items, places, strict=True)
        if item not in inside
        for place in own
    }
    elsewhere = outside - set(gates)
    shared = [name for name, count in parts.items() if count > 1 or name in elsewhere]
    shared += [name for part in elsewhere & inside for name in names_in(part)]
    if shared:
        raise ModelError(
            f"{listing(dict.fromkeys(shared))} is on standby, and also stands elsewhere in the "
            "structure or in a standby within a standby. That is not supported, since it would be "
            "idle and on duty at once."
        )
    return [StandbyGroup(gate.k, gate.parts, gate.standby) for gate in gates]


def on_duty(needed: int, working: Sequence[bool], before: Sequence[bool]) -> list[bool]:
    """Which members are on duty now. One that works stays on, and the first idle one steps in."""
    staying = [at for at, up in enumerate(working) if up and before[at]]
    waiting = [at for at, up in enumerate(working) if up and not before[at]]
    chosen: Collection[int] = (staying + waiting)[:needed]
    return [at in chosen for at in range(len(working))]
