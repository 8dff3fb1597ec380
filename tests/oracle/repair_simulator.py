"""The manual's semantics of repair, one event at a time. It imports no relstats."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, partial

from tests.oracle.cases import Links, Vote
from tests.oracle.repair_cases import INSTANT, Standby
from tests.oracle.simulator import TIE, Machine, works

# In days. A cycle of life and repair takes one or two, so windows are all but independent.
RUN_IN = 40
WINDOW = 20
FIRST = -1  # the rank in a tie of a unit that comes due, ahead of changes of state and deliveries


def names_in(structure):
    """Each component, as often as it appears."""
    if isinstance(structure, str):
        return [structure]
    if isinstance(structure, Links):
        return [name for _, _, name in structure.links]
    return [name for member in structure.members for name in names_in(member)]


def votes_in(structure):
    if not isinstance(structure, Vote):
        return []
    return [structure, *(vote for member in structure.members for vote in votes_in(member))]


def ever_matters(name, structure):
    others = set(names_in(structure)) - {name}
    return any(
        works(structure, {name, *working}) != works(structure, working)
        for size in range(len(others) + 1)
        for working in itertools.combinations(others, size)
    )


@cache
def holding_down(structure, working):
    """The failed components, but for those in an independent part that still works.

    A component on which the structure never depends holds nothing down.
    """
    everywhere = names_in(structure)
    holding = {name for name in everywhere if name not in working and ever_matters(name, structure)}
    for vote in votes_in(structure):
        inside = names_in(vote)
        independent = all(inside.count(name) == everywhere.count(name) for name in inside)
        if independent and works(vote, working):
            holding -= set(inside)
    return holding


def next_test(part, now):
    first = part.test_every if part.first_test is None else part.first_test
    missed = max(math.ceil((now - first) / part.test_every), 0)
    return first + missed * part.test_every


@dataclass
class Job:
    """What stands between a failed component and its return, or a due one and its spare."""

    failed_at: float
    wait: str  # "test", "part" or "no repair"; or "ready", once only a crew and a state can lack
    found_at: float = math.inf
    work_left: float = 0.0
    as_new: bool = False  # whatever a repair restores


class Shelf:
    """A store, with its orders and the jobs that wait for them."""

    def __init__(self, store, draw, rng):
        self.store = store
        self.draw = draw
        self.rng = rng
        self.spares = store.stock
        self.waiting = []  # the longest wait is first
        self.unstarted = 0  # orders for which no server is free
        self.due = []

    def ask(self, job, now):
        job.wait = "part"
        self.waiting.append(job)
        self.unstarted += 1
        self.serve(now)

    def deliver(self, now):
        self.due.remove(min(self.due))
        self.spares += 1
        self.serve(now)

    def serve(self, now):
        if self.spares and self.waiting:
            self.spares -= 1
            self.waiting.pop(0).wait = "ready"
        if self.unstarted and len(self.due) < (self.store.servers or math.inf):
            self.unstarted -= 1
            self.due.append(now + self.store.lead_time.age_at(self.rng.expovariate(1), self.draw))


@dataclass
class Tally:
    """What a fleet has been through in the states that count, added over its systems."""

    time: float = 0.0
    down: Counter = field(default_factory=Counter)  # by the system's number
    failures: int = 0
    causes: Counter = field(default_factory=Counter)  # by component and wait
    # In every state: by component, and "planned", "unplanned", "calls" on a store or "met" calls.
    use: Counter = field(default_factory=Counter)


class Plant(Machine):
    """One system, with its own crews and its own path of states."""

    def __init__(self, system, shelves, ages, note_use, draw, rng):
        super().__init__(system, draw, 1, rng)
        self.start_at(ages, known_level=1)
        self.shelves = shelves
        self.note_use = note_use
        self.jobs = {}  # in order of failure
        self.due = {}  # the jobs of units that run on past their `replace_at`
        self.age_when_repaired = dict.fromkeys(self.units, 0.0)
        votes = votes_in(system.structure_in(self.state))
        gates = [vote for vote in votes if isinstance(vote, Standby)]
        self.on_duty = {gate: list(gate.members[: gate.needed]) for gate in gates}
        self.review()

    def review(self):
        """After an event: who is on duty, how fast each unit ages, and what each job waits for."""
        working = self.working()
        self.up = works(self.system.structure_in(self.state), working)
        self.paces = dict.fromkeys(working, 1)
        for gate in self.on_duty:
            self.change_over(gate, working)
        if self.system.clocks == "stop" and not self.up:
            self.paces = dict.fromkeys(working, 0)
        self.assign_crews()

    def change_over(self, gate, working):
        on_duty = [member for member in self.on_duty[gate] if works(member, working)]
        for member in gate.members:
            if member in on_duty:
                continue
            if len(on_duty) < gate.needed and works(member, working):
                on_duty.append(member)
                continue
            for name in names_in(member):
                if name in working:
                    self.paces[name] = gate.idle_pace
        self.on_duty[gate] = on_duty

    def allows_work(self, part):
        return not part.repaired_in or self.state in part.repaired_in

    def assign_crews(self):
        free = self.system.crews or math.inf
        self.waits = {}
        for name, job in self.jobs.items():
            part = self.system.parts[name]
            if job.wait != "ready":
                self.waits[name] = job.wait
            elif not self.allows_work(part):
                self.waits[name] = "state"
            elif part.repair == INSTANT:
                self.waits[name] = "work"
            elif free:
                self.waits[name] = "work"
                free -= 1
            else:
                self.waits[name] = "crew"

    def events(self):
        """Each thing that may happen next: its time, its rank in a tie, and what it does."""
        yield self.change_at, 0, self.change_state
        for name, pace in self.paces.items():
            if pace:
                yield self.now + self.units[name].time_left() / pace, 0, partial(self.fail, name)
        for name, job in self.jobs.items():
            if self.waits[name] == "test":
                yield job.found_at, job.failed_at, partial(self.find, name)
            elif self.waits[name] == "work":
                yield self.now + job.work_left, 0, partial(self.repair, name)
        yield from self.planned_events()

    def planned_events(self):
        for name, pace in self.paces.items():
            unit = self.units[name]
            left = unit.time_until_due()
            if name in self.due:
                if self.due[name].wait == "ready" and self.allows_work(unit.part):
                    yield self.now, FIRST, partial(self.replace, name)
            elif left < TIE:  # even if its clock stands still
                yield self.now, FIRST, partial(self.come_due, name)
            elif pace and left < math.inf:
                yield self.now + left / pace, FIRST, partial(self.come_due, name)

    def run_to(self, then):
        for name, pace in self.paces.items():
            self.units[name].run(pace * (then - self.now))
        for name, job in self.jobs.items():
            if self.waits[name] == "work":
                job.work_left = max(job.work_left - (then - self.now), 0)
        self.now = then

    def change_state(self):
        self.enter(self.next_state)

    def come_due(self, name):
        self.due[name] = Job(math.inf, "part", as_new=True)
        self.get_spare(name, self.due[name])

    def replace(self, name):
        del self.due[name]
        self.note_use(name, "planned")
        self.units[name].replace()

    def fail(self, name):
        part = self.system.parts[name]
        self.failed.append(name)
        if part.repair is None:
            self.jobs[name] = Job(self.now, "no repair")
            return
        # A unit that was due keeps its spare, or its place in the queue for one.
        was_due = name in self.due
        job = self.jobs[name] = self.due.pop(name) if was_due else Job(self.now, "test")
        self.note_use(name, "unplanned")
        job.found_at = next_test(part, self.now) if part.test_every else self.now
        if part.repair != INSTANT:
            job.work_left = part.repair.age_at(self.rng.expovariate(1), self.draw)
        if not part.test_every and not was_due:
            self.find(name)

    def find(self, name):
        self.get_spare(name, self.jobs[name])

    def get_spare(self, name, job):
        store = self.system.parts[name].store
        if store is None:
            job.wait = "ready"
            return
        self.note_use(name, "calls")
        if self.shelves[store].spares:
            self.note_use(name, "met")
        self.shelves[store].ask(job, self.now)

    def repair(self, name):
        part = self.system.parts[name]
        unit = self.units[name]
        untouched = self.age_when_repaired[name] if part.kijima == 1 else 0
        age = untouched + (1 - part.restores) * (unit.age - untouched)
        if self.jobs[name].as_new or part.restores == 1:
            age = 0.0
            unit.service = 0.0
        self.age_when_repaired[name] = age
        self.failed.remove(name)
        del self.jobs[name]
        unit.renew()
        unit.enter(self.law_of(name, 1))
        if age:
            unit.survive_to(age, unit.law)


class Fleet:
    """Systems that share their stores, under one draw."""

    def __init__(self, case, draw, rng):
        system = case.system
        self.states = case.states
        self.shelves = {name: Shelf(store, draw, rng) for name, store in system.stores.items()}
        self.plants = [
            Plant(system, self.shelves, case.ages_of(number), self.note_use, draw, rng)
            for number in range(case.fleet)
        ]
        self.now = 0.0
        self.tally = Tally()

    def note_use(self, name, kind):
        self.tally.use[name, kind] += 1

    def counts(self, plant):
        return self.states is None or plant.state in self.states

    def step(self, end=math.inf):
        """Move to the next event, or to `end`."""
        events = [event for plant in self.plants for event in plant.events()]
        for shelf in self.shelves.values():
            events += [(due, 0, partial(shelf.deliver, due)) for due in shelf.due]
        events.append((end, math.inf, lambda: None))
        then = min(time for time, _, _ in events)
        assert then < math.inf, "this system never fails"
        tied = [event for event in events if event[0] < then + TIE]
        _, _, happen = min(tied, key=lambda event: event[1])
        self.record(then - self.now)
        self.now = then
        for plant in self.plants:
            plant.run_to(then)
        happen()
        for plant in self.plants:
            was_up = plant.up
            plant.review()
            if was_up and not plant.up and self.counts(plant):
                self.tally.failures += 1

    def record(self, time):
        for number, plant in enumerate(self.plants):
            if not self.counts(plant):
                continue
            self.tally.time += time
            if plant.up:
                continue
            self.tally.down[number] += time
            structure = plant.system.structure_in(plant.state)
            holding = holding_down(structure, tuple(plant.working()))
            for name in holding:
                self.tally.causes[name, plant.waits[name]] += time / len(holding)

    def run_to(self, end):
        while self.now < end:
            self.step(end)


def history(case, draw, rng):
    """A fleet's tally over the horizon, and whether one system is down at each of the times.

    That is None at a time when its state does not count.
    """
    fleet = Fleet(case, draw, rng)
    watched = rng.choice(fleet.plants) if case.systems_differ else fleet.plants[0]
    down = []
    for time in case.times:
        fleet.run_to(time)
        down.append(not watched.up if fleet.counts(watched) else None)
    fleet.run_to(case.horizon)
    return fleet.tally, down


def long_history(case, draw, rng, windows):
    """The tallies over successive windows of one history, once it has run in."""
    fleet = Fleet(case, draw, rng)
    for plant in fleet.plants:
        for name, part in case.system.parts.items():
            if part.repair is None:  # in the long run it has failed
                plant.fail(name)
        plant.review()
    fleet.run_to(RUN_IN)
    tallies = []
    for _ in range(windows):
        fleet.tally = Tally()
        fleet.run_to(fleet.now + WINDOW)
        tallies.append(fleet.tally)
    return tallies


def first_failure(case, draw, rng):
    """When the first system of the fleet first goes down, in whatever state."""
    fleet = Fleet(case, draw, rng)
    while fleet.plants[0].up:
        fleet.step()
    return fleet.now
