"""The manual's semantics, one event at a time. It is slow on purpose, and imports no relstats.

A new kind of event, such as the end of a repair, joins the race in `Machine.step`.
"""

import itertools
import math
import statistics
from collections import Counter
from functools import cache

from tests.oracle.cases import Links

# A unit is "long in service" after this many of its slowest cycles, or up to twice as many. The
# most regular cycle that is drawn forgets its start by a factor of about exp(-0.7) each time.
SETTLING_CYCLES = 8
# Times this close are one time, reached by sums that round differently.
TIE = 1e-9


def works(structure, working):
    if isinstance(structure, str):
        return structure in working
    if isinstance(structure, Links):
        reached = {"in"}
        for _ in structure.links:
            for one, other, name in structure.links:
                if name in working and (one in reached or other in reached):
                    reached |= {one, other}
        return "out" in reached
    return sum(works(member, working) for member in structure.members) >= structure.needed


def pick(chances, rng):
    return rng.choices(list(chances), list(chances.values()))[0]


def equivalent_age(old_law, age, new_law, draw):
    """The damage clock: the same cumulative hazard, or the same share of a failure-free period."""
    failure_free = old_law.failure_free(draw)
    if age < failure_free:
        return age / failure_free * new_law.failure_free(draw)
    hazard = old_law.cumulative_hazard(age, draw)
    return new_law.age_at(hazard, draw) if hazard > 0 else 0.0


class Unit:
    """One component. It fails when its cumulative hazard reaches a unit exponential threshold."""

    def __init__(self, part, draw, rng):
        self.part = part
        self.draw = draw
        self.rng = rng
        self.law = None  # the life in which `age` is measured
        self.exposed = False  # whether it can fail in the present state
        self.service = 0.0  # the age that `replace_at` goes by, which no state or clock alters
        self.renew()

    def renew(self):
        self.age = 0.0
        self.threshold = self.rng.expovariate(1)

    def repair(self):
        if self.part.repaired_as_old:
            self.threshold += self.rng.expovariate(1)
        else:
            self.replace()

    def replace(self):
        self.service = 0.0
        self.renew()

    def survive_to(self, age, law):
        """Start at an age, knowing only that a life of `law` has not ended."""
        # Only constant rates are given an age in a state that does no harm, and they forget it.
        if law is not None:
            self.age = age
            self.threshold += law.cumulative_hazard(age, self.draw)

    def enter(self, law):
        if self.part.clock == "reset":
            self.renew()
        elif self.law is not None and law is not None and law != self.law:
            self.age = equivalent_age(self.law, self.age, law, self.draw)
        self.exposed = law is not None
        if self.exposed:
            self.law = law

    def time_left(self):
        if not self.exposed:
            return math.inf
        return max(self.law.age_at(self.threshold, self.draw) - self.age, 0)

    def time_until_due(self):
        if self.part.replace_at is None:
            return math.inf
        return max(self.part.replace_at - self.service, 0)

    def run(self, time):
        self.service += time
        if self.exposed:
            self.age += time


class Machine:
    """One system under one draw, on its own path of operation states."""

    def __init__(self, system, draw, level, rng):
        self.system = system
        self.draw = draw
        self.level = level
        self.rng = rng
        self.now = 0.0
        self.changes = 0
        self.units = {name: Unit(part, draw, rng) for name, part in system.parts.items()}
        self.failed = []  # in order of failure
        self.enter(pick(system.process.initial, rng) if system.process else None)

    def enter(self, state):
        self.state = state
        for name in self.working():
            self.units[name].enter(self.law_of(name, self.level))
        process = self.system.process
        if process is None or not process.moves[state]:
            self.change_at = math.inf
            return
        self.next_state = pick(process.moves[state], self.rng)
        sojourn = process.sojourns[state][self.next_state]
        self.change_at = self.now + sojourn.age_at(self.rng.expovariate(1), self.draw)

    def law_of(self, name, level):
        return self.system.parts[name].law(self.state, level, self.changes)

    def start_at(self, ages, known_level):
        """Give the units their ages, at which each is known to be at `known_level` or better."""
        for name, age in ages.items():
            self.units[name].service = age
            self.units[name].survive_to(age, self.law_of(name, known_level))

    def working(self):
        return [name for name in self.units if name not in self.failed]

    def is_up(self):
        return works(self.system.structure_in(self.state), self.working())

    def step(self, end=math.inf):
        """Move to the next event, or to `end`. Return the name of a unit that failed, if any."""
        failures = {name: self.now + self.units[name].time_left() for name in self.working()}
        then = min(end, self.change_at, *failures.values())
        assert then < math.inf, "this system never fails"
        for name in failures:
            self.units[name].run(then - self.now)
        self.now = then
        for name, time in failures.items():
            if time == then:
                self.failed.append(name)
                return name
        if self.change_at == then:
            self.changes += 1
            self.enter(self.next_state)
        return None

    def cause(self):
        """The component whose failure broke the present state's structure."""
        working = set(self.units)
        for name in self.failed:
            working.remove(name)
            if not works(self.system.structure_in(self.state), working):
                return name
        raise AssertionError("the system still works")

    def repair(self, name):
        self.failed.remove(name)
        self.units[name].repair()

    def renew(self):
        """A new system takes over. The operation process goes on."""
        self.failed = []
        for name, unit in self.units.items():
            unit.renew()
            unit.enter(self.law_of(name, self.level))


def lifetime(case, draw, rng):
    """One life of a `LifeCase`, and the cause of its end."""
    machine = Machine(case.system, draw, case.level, rng)
    machine.start_at(case.ages or {}, known_level=1)
    while machine.is_up():
        machine.step()
    return machine.now, machine.cause()


def chance_of_failure(system, time, draw, rng):
    """Q(t) along one path of states, on which the components are independent.

    The structure must be the same in every state, and the clock that of damage.
    """
    machine = Machine(system, draw, 1, rng)
    for unit in machine.units.values():
        unit.threshold = math.inf
    while machine.now < time:
        machine.step(time)
    failed = {
        name: -math.expm1(-unit.law.cumulative_hazard(unit.age, draw)) if unit.law else 0
        for name, unit in machine.units.items()
    }
    total = 0
    for size in range(len(failed) + 1):
        for working in itertools.combinations(failed, size):
            if not works(system.structure, working):
                total += math.prod(1 - q if name in working else q for name, q in failed.items())
    return total


def issues(case, machine, end):
    """Run a machine until `end`, and yield the time, store and kind of each spare it needs."""
    planned = {name: unit for name, unit in machine.units.items() if unit.part.replace_at}
    while machine.now < end:
        due = [machine.now + unit.time_until_due() for unit in planned.values()]
        failed = machine.step(min([end, *due]))
        if case.stores is None and not machine.is_up():
            yield machine.now, "system", "unplanned"
            if not case.replace:
                return
            machine.renew()
        elif case.stores is not None and failed is not None:
            yield machine.now, case.stores[failed], "unplanned"
            if case.replace:
                machine.repair(failed)
        # After the failures, since one at the very age of replacement comes first.
        for name, unit in planned.items():
            if unit.time_until_due() < TIE:
                yield machine.now, case.stores[name], "planned"
                unit.replace()


@cache
def mean_time(law, draw):
    hazards = [-math.log((step + 0.5) / 1000) for step in range(1000)]
    return statistics.fmean(law.age_at(hazard, draw) for hazard in hazards)


def settling_time(system, draw):
    """Several lives, in whole rounds of the states, so that a timetable is met at any moment."""
    life = max(mean_time(law, draw) for part in system.parts.values() for law in part.laws)
    if system.process is None:
        return SETTLING_CYCLES * life
    rows = system.process.sojourns.values()
    cycle = sum(max(mean_time(law, draw) for law in row.values()) for row in rows)
    return cycle * math.ceil(SETTLING_CYCLES * max(life, cycle) / cycle)


def fleet_issues(case, draw, rng, horizon):
    """The calendar time, store and kind of each spare that the fleet needs up to `horizon`."""
    found = []
    for unit in range(case.fleet):
        machine = Machine(case.system, draw, case.level, rng)
        if case.ages == "steady":
            service = settling_time(case.system, draw) * rng.uniform(1, 2)
            # A part that is repaired as old keeps to its plan for ever, so its phase is drawn.
            for part in case.system.parts.values():
                if part.replace_at:
                    service += rng.uniform(0, part.replace_at)
            for _ in issues(case, machine, service):
                pass
        elif case.ages is not None:
            age = case.ages[unit] if isinstance(case.ages, tuple) else case.ages
            machine.start_at(dict.fromkeys(case.system.parts, age), known_level=case.level)
        usage = case.usage[unit] if case.usage else 1
        start = machine.now
        for time, store, kind in issues(case, machine, start + usage * horizon):
            found.append(((time - start) / usage, store, kind))
    return found


def demand(case, draw, rng):
    """One future of a `SparesCase`: the spares used, by store, and by store and kind."""
    used = Counter()
    for _, store, kind in fleet_issues(case, draw, rng, case.horizon):
        used[store] += 1
        used[store, kind] += 1
    return used


def orders_outstanding(case, draw, rng):
    """By store, how many earlier orders each demand finds on their way.

    Each spare used is reordered at once, and the horizon is the lead time. The first lead time
    fills the pipeline, and the demands of the second are the ones watched.
    """
    lead_time = case.horizon
    used = [(time, store) for time, store, _ in fleet_issues(case, draw, rng, 2 * lead_time)]
    found = {}
    for time, store in used:
        if time > lead_time:
            waiting = sum(time - lead_time < then < time for then, other in used if other == store)
            found.setdefault(store, []).append(waiting)
    return found
