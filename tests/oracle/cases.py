"""A case in plain data. `simulator` runs it, and `build` turns it into the package's objects."""

from dataclasses import dataclass, replace

from tests.oracle.families import FAMILIES


@dataclass(frozen=True)
class Law:
    """A distribution of time. The scale and the shape have one value, or one for each draw."""

    family: str
    scales: tuple[float, ...]
    shapes: tuple[float, ...] = (1.0,)

    def scale(self, draw):
        return self.scales[draw % len(self.scales)]

    def shape(self, draw):
        return self.shapes[draw % len(self.shapes)]

    def age_at(self, hazard, draw):
        return self.scale(draw) * FAMILIES[self.family].age_at(hazard, self.shape(draw))

    def cumulative_hazard(self, age, draw):
        return FAMILIES[self.family].cumulative_hazard(age / self.scale(draw), self.shape(draw))

    def failure_free(self, draw):
        return self.scale(draw) * FAMILIES[self.family].failure_free(self.shape(draw))

    def stretched(self, factor):
        return replace(self, scales=tuple(factor * scale for scale in self.scales))


@dataclass(frozen=True)
class Part:
    """A component."""

    life: Law | dict[str, Law | None]  # one life, or one for each state
    clock: str = "damage"
    levels: tuple[float, ...] = (1.0,)  # each level's life, as a share of the first's
    harm_of_change: float = 0.0  # after k changes of state, lives are divided by 1 + harm k
    restores: int | None = None  # None leaves the repair to the life: a power law is as old
    replace_at: float | None = None

    @property
    def by_state(self):
        return isinstance(self.life, dict)

    @property
    def laws(self):
        lives = self.life.values() if self.by_state else [self.life]
        return [law for law in lives if law is not None]

    @property
    def families(self):
        return {law.family for law in self.laws}

    @property
    def repaired_as_old(self):
        return "power law" in self.families if self.restores is None else self.restores == 0

    def law(self, state, level=1, changes=0):
        """The life in a state, or None. A part with one level is as new until it fails."""
        law = self.life[state] if self.by_state else self.life
        share = self.levels[min(level, len(self.levels)) - 1] / (1 + self.harm_of_change * changes)
        return law if law is None or share == 1 else law.stretched(share)


@dataclass(frozen=True)
class Vote:
    """Works while at least `needed` of its members work. A member is a name or a structure."""

    needed: int
    members: tuple


@dataclass(frozen=True)
class Links:
    """Works while working links, each (node, node, name), join the nodes "in" and "out"."""

    links: tuple[tuple[str, str, str], ...]


@dataclass(frozen=True)
class Process:
    moves: dict[str, dict[str, float]]  # a state with no move is never left
    sojourns: dict[str, dict[str, Law]]  # by state and next state
    initial: dict[str, float]


@dataclass(frozen=True)
class System:
    parts: dict[str, Part]
    structure: Vote | Links | dict[str, Vote | Links]
    process: Process | None = None
    draws: int = 1

    @property
    def levels(self):
        return max(len(part.levels) for part in self.parts.values())

    def structure_in(self, state):
        return self.structure[state] if isinstance(self.structure, dict) else self.structure


@dataclass(frozen=True)
class LifeCase:
    """How long does this system stay at `level` or better, from these ages?"""

    system: System
    level: int = 1
    ages: dict[str, float] | None = None


@dataclass(frozen=True)
class SparesCase:
    """How many spares does a fleet of these systems use?"""

    system: System
    horizon: float
    fleet: int = 1
    stores: dict[str, str] | None = None  # each part's store; None replaces whole systems
    ages: tuple[float, ...] | float | str | None = None  # by unit, for all, or "steady"
    usage: tuple[float, ...] | None = None  # by unit
    replace: bool = True
    level: int = 1

    def alike(self, fleet):
        """A fleet of this size, whose units all run full time and are as old as the first."""
        ages = self.ages[0] if isinstance(self.ages, tuple) else self.ages
        return replace(self, fleet=fleet, ages=ages, usage=None)
