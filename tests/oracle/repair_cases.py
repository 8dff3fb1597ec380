"""A case with repair in plain data, which adds to those of `cases`."""

from dataclasses import dataclass, field

from tests.oracle.cases import Law, Part, System, Vote

INSTANT = "instant"
WAITS = ("test", "part", "crew", "state", "work", "no repair")


@dataclass(frozen=True)
class RepairedPart(Part):
    restores: float = 1
    kijima: int = 1
    repair: Law | str | None = None  # a time, `INSTANT`, or None if it stays down
    repaired_in: tuple[str, ...] | None = None
    store: str | None = None
    test_every: float | None = None
    first_test: float | None = None

    @property
    def ages_without_end(self):
        if self.replace_at:
            return False
        return self.restores == 0 or (self.restores < 1 and self.kijima == 1)


@dataclass(frozen=True)
class Standby(Vote):
    """A vote whose members age at `idle_pace` while they are not on duty."""

    idle_pace: float


@dataclass(frozen=True)
class Store:
    stock: int
    lead_time: Law
    servers: int | None = None


@dataclass(frozen=True)
class RepairedSystem(System):
    crews: int | None = None
    stores: dict[str, Store] = field(default_factory=dict)
    clocks: str = "run"


@dataclass(frozen=True)
class RepairCase:
    """How much is one system of this fleet down, in these states?"""

    system: RepairedSystem
    horizon: float
    fleet: int = 1
    states: tuple[str, ...] | None = None
    ages: float | dict[str, float | tuple[float, ...]] | None = None  # a tuple is by system

    def ages_of(self, number):
        """The present ages in one system of the fleet. A component that is left out is new."""
        if self.ages is None:
            return {}
        if not isinstance(self.ages, dict):
            return dict.fromkeys(self.system.parts, self.ages)
        return {
            name: age[number] if isinstance(age, tuple) else age for name, age in self.ages.items()
        }

    @property
    def systems_differ(self):
        """By their ages, or by their turn at the store when they come due together."""
        return self.ages is not None or any(part.replace_at for part in self.system.parts.values())

    @property
    def times(self):
        """When to look at it. Odd shares keep these off the tests and the fixed times."""
        return (0.3719 * self.horizon, 0.9137 * self.horizon)
