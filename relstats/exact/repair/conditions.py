"""The conditions that some units of constant rates can be in, and how one leads to another."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution
from relstats.model.plant import Plant, Unit
from relstats.model.standby import names_in, on_duty, standby_groups
from relstats.model.structure import Gate, Part, Structure, graph_of


class Condition(NamedTuple):
    """Units go by their places. `queue` has those that are down, in order of failure."""

    state: int
    queue: tuple[int, ...] = ()
    without_part: frozenset[int] = frozenset()
    idle: frozenset[int] = frozenset()
    on_order: tuple[int, ...] = ()


class Change(NamedTuple):
    """It comes at `times` the rate of `clock`. `fails` says that the block goes down in it."""

    target: Condition
    clock: Distribution
    times: float
    fails: bool


class Rules:
    """The rules of repair for some units of one system, in a structure for each state."""

    def __init__(self, plant: Plant, units: Sequence[Unit], structures: Sequence[Structure]):
        self.plant = plant
        self.units = units
        self.structures = structures
        self.stores = list(dict.fromkeys(x.store for x in units if x.store is not None))
        self._check()
        self._place = {unit.name: place for place, unit in enumerate(units)}
        self._standby = list(map(standby_groups, structures))
        self._alike = _interchangeable(units, structures)
        self._kind = {place: min(kind) for kind in self._alike for place in kind}
        self._works = cache(self._evaluate)

    def _check(self) -> None:
        if self.stores and self.plant.fleet > 1:
            raise UnsupportedError("A store links these repairs to those of the other systems.")
        for unit in self.units:
            if unit.replace_at:
                raise UnsupportedError(
                    f"{unit.name!r} is replaced at an age, and is linked to other components or "
                    "to the process."
                )
            timed = unit.repair is None or unit.repair.is_memoryless
            if not unit.has_constant_rates or not timed or unit.test_every:
                raise UnsupportedError(
                    f"{unit.name!r} is linked to other components or to the process, and it is "
                    "tested, or its life or its repair is not exponential."
                )
        if not all(self.plant.stores[store].lead_time.is_memoryless for store in self.stores):
            raise UnsupportedError("A lead time is not exponential.")

    def _evaluate(self, part: Part, down: frozenset[int]) -> bool:
        if not isinstance(part, Structure):
            return self._place[part] not in down
        return bool(part.lifetime({x: float(self._place[x] not in down) for x in part.names}) > 0)

    def is_up(self, condition: Condition) -> bool:
        return self._works(self.structures[condition.state], frozenset(condition.queue))

    def new(self, state: int) -> Condition:
        """All working, with full shelves."""
        return self._settled(Condition(state, on_order=(0,) * len(self.stores)))

    def entering(self, condition: Condition, state: int) -> tuple[Condition, bool]:
        """The condition after a change of state, and whether that takes the block down."""
        moved = condition._replace(state=state)
        return self._settled(moved), self.is_up(condition) and not self.is_up(moved)

    def changes(self, condition: Condition) -> Iterator[Change]:
        """The failures, the ends of repairs and the deliveries that can come next."""
        up = self.is_up(condition)
        if up or not self.plant.stops_clocks:
            for place, unit in enumerate(self.units):
                if place not in condition.queue and (pace := self._pace(condition, place)):
                    failed = self._failed(condition, place)
                    fails = up and not self.is_up(failed)
                    yield Change(self._settled(failed), unit.lives[condition.state], pace, fails)
        timed = [(x, self.units[x].repair) for x in self._workable(condition)]
        for place, repair in timed[: self.plant.crews]:
            assert repair is not None, "an instant repair has been settled"
            yield Change(self._settled(_repaired(condition, place)), repair, 1, False)
        for number, store in enumerate(self.stores):
            _, lead_time, servers = self.plant.stores[store]
            if orders := condition.on_order[number]:
                delivered = self._settled(self._delivered(condition, number))
                yield Change(delivered, lead_time, min(orders, servers or orders), False)

    def _pace(self, condition: Condition, place: int) -> float:
        if place not in condition.idle:
            return 1.0
        name = self.units[place].name
        groups = self._standby[condition.state]
        return next(x.pace for x in groups if any(name in names_in(part) for part in x.members))

    def _workable(self, condition: Condition) -> list[int]:
        return [
            place
            for place in condition.queue
            if self.units[place].repaired
            and self.units[place].workable[condition.state]
            and place not in condition.without_part
        ]

    def _failed(self, condition: Condition, place: int) -> Condition:
        condition = condition._replace(queue=(*condition.queue, place))
        if (store := self.units[place].store) is None:
            return condition
        number = self.stores.index(store)
        if condition.on_order[number] >= self.plant.stores[store].stock:
            condition = condition._replace(without_part=condition.without_part | {place})
        return _with_orders(condition, number, 1)

    def _delivered(self, condition: Condition, number: int) -> Condition:
        waiting = [x for x in condition.queue if x in condition.without_part]
        served = [x for x in waiting if self.units[x].store == self.stores[number]][:1]
        condition = condition._replace(without_part=condition.without_part - set(served))
        return _with_orders(condition, number, -1)

    def _settled(self, condition: Condition) -> Condition:
        """After the changeovers and the instant repairs, and in its one standard form."""
        condition = self._changed_over(condition)
        for place in sorted(self._workable(condition)):
            if self.units[place].repair is None:
                condition = self._changed_over(_repaired(condition, place))
        return self._standard(condition)

    def _changed_over(self, condition: Condition) -> Condition:
        idle: set[int] = set()
        down = frozenset(condition.queue) if self._standby[condition.state] else frozenset()
        for needed, members, _ in self._standby[condition.state]:
            places = [[self._place[name] for name in names_in(part)] for part in members]
            working = [self._works(part, down) for part in members]
            before = [own[0] not in condition.idle for own in places]
            for own, active in zip(places, on_duty(needed, working, before), strict=True):
                if not active:
                    idle.update(own)
        return condition._replace(idle=frozenset(idle))

    def _standard(self, condition: Condition) -> Condition:
        """Conditions that differ only in which of some like units is which are one."""

        def turn(place: int) -> tuple[int, int]:
            waits_for_crew = self.plant.crews and self.units[place].repaired
            return (
                (1, 0)
                if waits_for_crew or place in condition.without_part
                else (0, self._kind[place])
            )

        queue = sorted(condition.queue, key=turn)
        renamed: dict[int, int] = {}
        for kind in self._alike:
            up = sorted((x for x in kind if x not in queue), key=condition.idle.__contains__)
            renamed.update(zip([*up, *(x for x in queue if x in kind)], kind, strict=True))
        return condition._replace(
            queue=tuple(renamed[place] for place in queue),
            without_part=frozenset(renamed[place] for place in condition.without_part),
            idle=frozenset(renamed[place] for place in condition.idle),
        )


def _repaired(condition: Condition, place: int) -> Condition:
    return condition._replace(queue=tuple(other for other in condition.queue if other != place))


def _with_orders(condition: Condition, number: int, more: int) -> Condition:
    orders = list(condition.on_order)
    orders[number] += more
    return condition._replace(on_order=tuple(orders))


def _interchangeable(units: Sequence[Unit], structures: Sequence[Structure]) -> list[list[int]]:
    """The places of like units that stand in the same gates."""
    by_name = {unit.name: unit for unit in units}
    holders: dict[Hashable, list[object]] = {unit.name: [] for unit in units}
    for structure in dict.fromkeys(structures):
        items, parts = graph_of(structure)
        for item, places in zip(items, parts, strict=True):
            members = [items[place] for place in places]
            for name in (member for member in members if member in by_name):
                # In a network, or among unlike spares that step in by turns, each has its own part.
                alike = all(x in by_name and by_name[x].is_like(by_name[name]) for x in members)
                even = isinstance(item, Gate) and (item.standby == 1 or alike)
                holders[name].append(item if even else name)
    kinds: list[list[int]] = []
    for place, unit in enumerate(units):
        for kind in kinds:
            first = units[kind[0]]
            if unit.is_like(first) and holders[unit.name] == holders[first.name]:
                kind.append(place)
                break
        else:
            kinds.append([place])
    return kinds
