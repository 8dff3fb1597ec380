"""Splits a system into independent blocks, and the structure that joins them.

A crew, a store, a standby gate, stopped clocks or the process links components. Linked ones always
end up in one block, since the product of their availabilities would be wrong.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

from relstats.exact.repair.block import Block
from relstats.exact.repair.exploring import Explorer
from relstats.exact.repair.pool import Pool, is_pool
from relstats.exact.repair.tested import Tested
from relstats.exact.repair.units import Alternating, StoppedSeries
from relstats.model.plant import Plant, Unit
from relstats.model.standby import has_standby, names_in
from relstats.model.structure import Gate, Part, Structure, gates_of, is_series, series

_Names = frozenset[Hashable]


def linked_sets(plant: Plant) -> list[_Names]:
    """The sets of components that cannot be solved apart. One that waits for anything is in one."""
    units = plant.units
    links = [[x.name for x in units if x.feels_process]]
    links += [[x.name for x in units if x.store == store] for store in plant.stores]
    if plant.crews:
        links.append([x.name for x in units if x.needs_crew])
    if plant.stops_clocks:
        links.append([x.name for x in units])
    for group in (group for groups in plant.standby for group in groups):
        links.append([name for part in group.members for name in names_in(part)])
    return joined(map(frozenset, filter(None, links)))


def joined(sets: Iterable[_Names]) -> list[_Names]:
    """The unions of those that overlap."""
    unions: list[_Names] = []
    for names in sets:
        touching = [other for other in unions if other & names]
        unions = [other for other in unions if other not in touching] + [names.union(*touching)]
    return unions


@dataclass
class Partition:
    """The blocks, under the names that `structures` know them by."""

    plant: Plant
    draws: int
    in_the_long_run: bool
    blocks: dict[Hashable, Block] = field(default_factory=dict)
    structures: list[Structure] = field(default_factory=list)  # one, or one for each state

    def __post_init__(self) -> None:
        plant = self.plant
        self._linked = linked_sets(plant)
        if len(set(plant.structures)) == 1:
            self.structures = [series(self._split(plant.structures[0]))]
        elif self._linked:
            whole = ("all", *(unit.name for unit in plant.units))
            self.blocks[whole] = Explorer(
                plant, plant.units, plant.structures, self.draws
            ).solvable()
            self.structures = [series(whole)]
        else:
            self.structures = plant.structures
        named = {name for structure in self.structures for name in structure.names}
        alone: list[tuple[Unit, Block]] = []
        for unit in (unit for unit in plant.units if unit.name in named):
            # Like units share one block, which is then solved once.
            twin = next((block for other, block in alone[-20:] if unit.is_like(other)), None)
            if twin is None:
                twin = Tested(unit, unit.test_every) if unit.test_every else Alternating(unit)
                alone.append((unit, twin))
            self.blocks[unit.name] = twin

    def _reach(self, part: Part) -> _Names:
        """A part's components, and all that are linked to them."""
        names = frozenset(names_in(part))
        return names.union(*(linked for linked in self._linked if linked & names))

    def _is_free(self, part: Part) -> bool:
        return not any(linked.intersection(names_in(part)) for linked in self._linked)

    def _split(self, part: Part) -> Part:
        """The part, with a block's name in the place of each sub-structure that is linked."""
        if self._is_free(part):
            return part
        if not isinstance(part, Gate) or has_standby(part):
            return self._block(part)
        reach = [self._reach(member) for member in part.parts]
        groups = [
            [member for member, names in zip(part.parts, reach, strict=True) if names <= together]
            for together in joined(reach)
        ]
        if len(groups) == len(part.parts):
            return Gate(tuple(map(self._split, part.parts)), part.k)
        if len(groups) == 1 or not (is_series(part) or part.k == 1):
            return self._block(part)

        def alike(members: Sequence[Part]) -> Gate:
            return Gate(tuple(members), len(members) if is_series(part) else 1)

        return alike([self._split(x[0] if len(x) == 1 else alike(x)) for x in groups])

    def _block(self, part: Part) -> Hashable:
        plant = self.plant
        structure = part if isinstance(part, Structure) else series(part)
        reach = self._reach(part)
        units = [unit for unit in plant.units if unit.name in reach]
        name = ("block", *(unit.name for unit in units))
        if is_pool(plant, units, structure):
            self.blocks[name] = Pool(plant, units, structure)
        elif self.in_the_long_run and _is_stopped_series(plant, structure):
            self.blocks[name] = StoppedSeries(units)
        else:
            states = len(plant.states) if any(unit.feels_process for unit in units) else 1
            self.blocks[name] = Explorer(plant, units, [structure] * states, self.draws).solvable()
        return name


def _is_stopped_series(plant: Plant, structure: Structure) -> bool:
    waits = any(
        x.feels_process or x.store is not None or x.test_every or not x.repaired
        for x in plant.units
    )
    whole = len(structure.names) == len(plant.units)
    return plant.stops_clocks and whole and not waits and all(map(is_series, gates_of(structure)))
