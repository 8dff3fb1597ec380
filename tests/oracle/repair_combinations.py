"""Draws cases with repair. Lives are of the order of one day, and repairs a good share of that."""

import random
from collections import defaultdict
from dataclasses import dataclass, replace

from tests.oracle import repair_simulator
from tests.oracle.cases import Vote
from tests.oracle.combinations import (
    ANY_LIFE,
    ANY_SOJOURN,
    COMPOSITE,
    CONTINUOUS,
    FAILURE_FREE,
    FAST,
    SLOW,
    SMOOTH,
    Drawer,
    Theme,
    age_tells_wear,
)
from tests.oracle.repair_cases import (
    INSTANT,
    RepairCase,
    RepairedPart,
    RepairedSystem,
    Standby,
    Store,
)

EXPONENTIAL = ["exponential"]
DOWN_SHARE = (0.05, 0.5)  # in which a small sample tells most
PILOT_HISTORIES = 12


@dataclass(frozen=True)
class RepairTheme(Theme):
    """Its `styles` are those of the lives. Each float is the chance of a feature."""

    levels: float = 0
    ages: float = 0
    parts: tuple[int, int] = (2, 3)
    horizon: tuple[float, float] = (2, 3.5)
    quick: int = 1
    exact: tuple[str, ...] = ()  # the questions for which the manual promises that
    lives: list[str] | None = None  # the families of plain lives; None is any continuous one
    repairs: list[str] | None = None  # None is any family, here and in the next two
    lead_times: list[str] | None = None
    sojourns: list[str] | None = None
    like: float = 0.3  # every part is the same
    series: bool = False
    fleet: tuple[int, int] = (1, 1)
    instant: float = 0.15
    unrepaired: float = 0
    partial: float = 0
    as_old: float = 0  # of a part with a `replace_at`
    tests: float = 0
    crews: float = 0
    standby: float = 0
    stop: float = 0
    stores: float = 0
    servers: float = 0.5


CHAIN = RepairTheme(
    ("plain",),
    exact=("long run", "from new", "reliability", "mean life"),
    lives=EXPONENTIAL,
    repairs=EXPONENTIAL,
    lead_times=EXPONENTIAL,
    sojourns=EXPONENTIAL,
    crews=0.8,
    standby=0.5,
    stop=0.3,
    stores=0.5,
)
CHAIN_BY_STATE = replace(CHAIN, styles=("rates", "plain"), pace=SLOW, structure_by_state=0.4)
POOL = RepairTheme(
    ("plain",), parts=(1, 1), exact=("long run",), lives=EXPONENTIAL, fleet=(2, 4), instant=1
)
ANYTHING = RepairTheme(
    ("plain",),
    parts=(2, 4),
    unrepaired=0.1,
    partial=0.4,
    tests=0.3,
    crews=0.7,
    standby=0.5,
    stop=0.3,
    stores=0.5,
)
BY_STATE = replace(
    ANYTHING,
    styles=("mixed", "plain", "rates", "weibull", "reset"),
    pace=SLOW,
    parts=(2, 3),
    structure_by_state=0.4,
)
PLANNED = replace(ANYTHING, parts=(2, 3), planned=0.7, as_old=0.3, ages=0.5, stores=0.8)

REPAIR_THEMES = {
    "independent units": RepairTheme(("plain",), parts=(1, 5), exact=("long run", "from new")),
    "stopped series": RepairTheme(("plain",), exact=("long run",), series=True, stop=1, quick=0),
    "chain": replace(CHAIN, crews=1, parts=(3, 3)),
    "chain under a process": CHAIN_BY_STATE,
    "chain under any sojourns": replace(
        CHAIN_BY_STATE, sojourns=None, exact=("long run", "mean life"), quick=0
    ),
    "tested units": RepairTheme(
        ("plain",),
        exact=("long run", "from new"),
        lives=EXPONENTIAL,
        repairs=EXPONENTIAL,
        instant=0.5,
        tests=1,
    ),
    "pool": replace(POOL, stores=1, servers=0, quick=0),
    "pool with a shop": replace(
        POOL, exact=("long run", "from new"), lead_times=EXPONENTIAL, stores=1, servers=1
    ),
    "partial repair": replace(ANYTHING, parts=(1, 2), partial=1, instant=0, unrepaired=0),
    "anything": replace(ANYTHING, standby=0.8),
    "composite lives": replace(ANYTHING, lives=COMPOSITE, standby=0.5, quick=0),
    "anything in a fleet": replace(ANYTHING, parts=(1, 2), fleet=(2, 3), stores=1),
    "anything by state": BY_STATE,
    "reset clock": replace(BY_STATE, styles=("reset", "weibull"), parts=(1, 2), fleet=(1, 2)),
    "many changes": replace(
        BY_STATE, styles=("weibull", "rates", "mixed"), pace=FAST, parts=(1, 2), horizon=(1, 1.3)
    ),
    "planned, independent units": RepairTheme(
        ("plain",), parts=(1, 3), exact=("long run",), planned=0.7, ages=0.5, quick=0
    ),
    "planned, stopped series": RepairTheme(
        ("plain",), exact=("long run",), series=True, stop=1, planned=0.7, ages=0.5, quick=0
    ),
    "planned": replace(PLANNED, standby=0.7, stop=0.5, unrepaired=0.2),
    "planned in a fleet": replace(PLANNED, parts=(1, 2), fleet=(2, 3), stores=1, ages=0.8),
    "planned by state": replace(
        PLANNED, styles=BY_STATE.styles, pace=SLOW, parts=(1, 2), structure_by_state=0.4
    ),
    "planned, aged, under a process": replace(
        PLANNED, styles=("plain", "rates"), pace=SLOW, parts=(1, 2), fleet=(1, 2), ages=1, quick=0
    ),
    "aged": replace(ANYTHING, parts=(1, 3), fleet=(1, 3), ages=1, quick=0),
}


class RepairDrawer(Drawer):
    def sojourn_families(self):
        return self.theme.sojourns or ANY_SOJOURN

    def plain_families(self):
        # Lives that can end together would need an order of failure that the manual does not give.
        return self.theme.lives or CONTINUOUS

    def by_state(self, families, first=None):
        # Under repair, the package refuses a life by state that has a failure-free period.
        return super().by_state([name for name in families if name not in FAILURE_FREE], first)

    def some_states(self):
        return tuple(self.rng.sample(self.states, self.rng.randint(1, len(self.states) - 1)))

    def repaired_part(self, style, stores, test_every):
        bare = self.part(style)
        part = RepairedPart(bare.life, bare.clock)
        if self.chance(self.theme.unrepaired):
            return part
        repair = self.law(self.theme.repairs or ANY_LIFE, self.between(0.15, 0.7))
        part = replace(part, repair=INSTANT if self.chance(self.theme.instant) else repair)
        if self.states and self.chance(0.6):
            part = replace(part, repaired_in=self.some_states())
        if stores and self.chance(0.8):
            part = replace(part, store=self.rng.choice(stores))
        if self.chance(self.theme.tests):
            part = replace(part, test_every=test_every * self.rng.choice([1, 2]))
            if self.chance(0.5):
                part = replace(part, first_test=self.between(0.1, part.test_every))
        # The manual does not say in which state's life a share of the age would be measured.
        if not part.by_state and self.chance(self.theme.partial):
            part = self.partly_restored(part)
        return part

    def partly_restored(self, part):
        """With a life that has no upper end, which an old unit would reach."""
        return replace(
            part,
            life=self.law([family for family in SMOOTH if family != "exponential"], 1),
            restores=0 if self.chance(0.15) else self.between(0.3, 0.8),
            kijima=self.rng.choice([1, 2]),
        )

    def with_plan(self, part):
        """A plan goes with neither a test nor a partial repair."""
        part = replace(part, test_every=None, first_test=None, restores=1)
        may_grow_old = part.repair and not part.by_state and part.families <= set(SMOOTH)
        if may_grow_old and self.chance(self.theme.as_old):
            part = replace(part, restores=0)
        # Like parts get ages of their own: the manual gives no turn to those due together.
        return super().with_plan(part)

    def store(self):
        lead_time = self.law(self.theme.lead_times or ANY_LIFE, self.between(0.3, 1))
        servers = self.rng.randint(1, 2) if self.chance(self.theme.servers) else None
        return Store(self.rng.randint(0, 2), lead_time, servers)

    def with_standby(self, names):
        """A standby gate, alone or in a vote with the other components."""
        size = self.rng.randint(2, len(names))
        members = names[:size]
        if size > 2 and self.chance(0.3):
            members = [Vote(2, tuple(members[:2])), *members[2:]]
        needed = self.rng.randint(1, len(members) - 1)
        gate = Standby(needed, tuple(members), self.rng.choice([0, self.between(0.2, 0.6)]))
        return self.vote([gate, *names[size:]]) if names[size:] else gate

    def repaired_structure(self, names):
        if self.theme.series:
            return Vote(len(names), tuple(names))
        if self.chance(self.theme.structure_by_state):
            return {state: self.structure(names) for state in self.states}
        if len(names) > 1 and self.chance(self.theme.standby):
            return self.with_standby(names)
        return self.structure(names)

    def repaired_parts(self, names):
        stores = []
        if self.chance(self.theme.stores):
            stores = self.rng.choice([["seal"], ["seal"], ["seal", "rotor"]])
        test_every = self.between(0.25, 0.6)
        first = self.repaired_part(self.theme.styles[0], stores, test_every)
        parts = dict.fromkeys(names, first)
        if not self.chance(self.theme.like):
            for name in names[1:]:
                parts[name] = self.repaired_part(
                    self.rng.choice(self.theme.styles), stores, test_every
                )
        return parts

    def system(self):
        names = list("ABCDE"[: self.rng.randint(*self.theme.parts)])
        parts = self.with_plans(self.repaired_parts(names))
        used = sorted({part.store for part in parts.values() if part.store})
        system = RepairedSystem(
            parts,
            self.repaired_structure(names),
            self.process(),
            crews=self.rng.choice([1, 1, 1, 2]) if self.chance(self.theme.crews) else None,
            stores={name: self.store() for name in used},
            clocks="stop" if self.chance(self.theme.stop) else "run",
        )
        return replace(system, draws=max(len(law.scales) for law in laws_of(system)))

    def ages(self, system, fleet):
        """One number, or for some components a number or one for each system."""
        parts = {name: part for name, part in system.parts.items() if age_tells_all(part)}
        if parts == system.parts and self.chance(0.2):
            return self.age_about_plan(list(parts.values()))
        ages = {}
        for name, part in parts.items():
            if fleet > 1 and self.chance(0.7):
                ages[name] = tuple(self.age_about_plan([part]) for _ in range(fleet))
            elif self.chance(0.8):
                ages[name] = self.age_about_plan([part])
        return ages or None

    def case(self):
        system = self.system()
        fleet = self.rng.randint(*self.theme.fleet) if system.stores else 1
        states = self.some_states() if self.states and self.chance(0.5) else None
        case = RepairCase(system, self.between(*self.theme.horizon), fleet, states)
        if self.theme.ages and self.chance(self.theme.ages):
            return replace(case, ages=self.ages(system, fleet))
        return case


def age_tells_all(part):
    """Under Kijima I, the manual does not say how much of an age the last repair left."""
    return age_tells_wear(part) and not (0 < part.restores < 1 and part.kijima == 1)


def laws_of(system):
    for part in system.parts.values():
        yield from part.laws
        if part.repair not in (None, INSTANT):
            yield part.repair
    for store in system.stores.values():
        yield store.lead_time
    if system.process:
        for row in system.process.sojourns.values():
            yield from row.values()


def has_rivals_at_the_start(case):
    """Whether unlike overdue units ask one store at once. The manual gives them no order."""
    overdue = defaultdict(set)
    for number in range(case.fleet):
        for name, age in case.ages_of(number).items():
            part = case.system.parts[name]
            if part.store and part.replace_at and age >= part.replace_at:
                overdue[part.store].add((name, age))
    return any(len(units) > 1 for units in overdue.values())


def is_telling(case):
    """Whether something is repaired, and the oracle finds a fair share of time down."""
    if all(part.repair is None for part in case.system.parts.values()):
        return False
    rng = random.Random("pilot")
    for draw in range(case.system.draws):
        pilot = [repair_simulator.history(case, draw, rng) for _ in range(PILOT_HISTORIES)]
        tallies, looks = zip(*pilot, strict=True)
        # A timetable may never be in the states that count at one of the times.
        if any(set(seen) == {None} for seen in zip(*looks, strict=True)):
            return False
        down = sum(tally.down.total() for tally in tallies)
        time = sum(tally.time for tally in tallies)
        if not DOWN_SHARE[0] * time < down < DOWN_SHARE[1] * time:
            return False
    return True


def repair_case(name, number):
    drawer = RepairDrawer(REPAIR_THEMES[name], f"repair, {name}", number)
    case = drawer.case()
    while has_rivals_at_the_start(case) or not is_telling(case):
        case = drawer.case()
    return case
