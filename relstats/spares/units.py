"""The part in one position of many simulated systems, as it ages, fails and is renewed."""

from collections.abc import Hashable
from typing import NamedTuple, cast

import numpy as np

from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.model import ageing
from relstats.model.lives import ByState, has_constant_rates
from relstats.spares.paths import steady_age, steady_age_within
from relstats.spares.renewal import hazard_behind
from relstats.spares.sources import AT_THE_END


class Conditions(NamedTuple):
    """The operation state that some systems are in, and the changes of state behind them."""

    state: Hashable
    changes: int


class OwnLives:
    """Each simulated system's own lives: under its draw, and its own unit of any population."""

    def __init__(self, rng: np.random.Generator, draw: Array):
        self.rng = rng
        self.draw = draw
        self._units: dict[Distribution, Distribution] = {}

    def of(self, life: Distribution, rows: Array) -> tuple[Distribution, Array]:
        """The life of these systems, with the `draw=` that picks each one's out."""
        if life.population is None:
            return life, self.draw[rows]
        if life not in self._units:
            self._units[life] = cast(Distribution, life.population.new_unit(self.rng, self.draw))
        return self._units[life], rows


class PlainUnit:
    """A part whose life is the same in every state. It needs only its age, and when it ends."""

    def __init__(self, life: Distribution, own: OwnLives):
        self.life = life
        self.own = own
        self.age = np.zeros(len(own.draw))
        self.end = np.zeros(len(own.draw))

    def steady_age(self, rows: Array, replace_at: float | None) -> Array:
        """Ages for positions long in service."""
        life, draw = self.own.of(self.life, rows)
        return _steady_age(life, replace_at, self.own.rng, draw)

    def start(self, rows: Array, age: Array, working: bool) -> Array:
        """Put in parts of these ages, and say which work. If `working`, they all do."""
        life, draw = self.own.of(self.life, rows)
        threshold = self.own.rng.standard_exponential(len(rows))
        if working:
            threshold += hazard_behind(life, age, draw)
        self.age[rows] = age
        self.end[rows] = life.age_at(threshold, draw)
        return working | (age == 0) | (self.end[rows] > age)

    def renew(self, rows: Array) -> None:
        life, draw = self.own.of(self.life, rows)
        self.age[rows] = 0
        self.end[rows] = life.sample(self.own.rng, draw)

    def enter(self, rows: Array) -> None:
        """Begin a sojourn."""

    def run(self, rows: Array, conditions: Conditions, duration: Array) -> Array:
        """Run on. Returns the time to failure: 0 if it has failed, and infinite if it lasts."""
        age = self.age[rows]
        end = self.end[rows]
        self.age[rows] = age + duration
        fails = end <= (age + duration) * AT_THE_END
        return np.where(fails, np.clip(end - age, 0, duration), np.inf)

    def run_as_old(self, rows: Array, conditions: Conditions, duration: Array) -> Array:
        """Run on through any failures. Returns their expected number."""
        life, draw = self.own.of(self.life, rows)
        before = hazard_behind(life, self.age[rows], draw)
        self.age[rows] += duration
        return ageing.hazard_between(before, hazard_behind(life, self.age[rows], draw))


class UnitByState:
    """A part that ages by the state's life, on the ageing clock.

    Its age does not tell which states it has been through, so a part that is not new has the
    damage that its `typical` life has at that age.
    """

    def __init__(self, life: ByState, typical: Distribution | None, own: OwnLives):
        self.life = life
        self.typical = typical
        self.own = own
        self.resets = ageing.resets(life) and not has_constant_rates(life)
        self.damage = np.full(len(own.draw), ageing.NEW)
        self.threshold = np.zeros(len(own.draw))
        self.failed = np.zeros(len(own.draw), bool)

    def steady_age(self, rows: Array, replace_at: float | None) -> Array:
        """Ages for positions long in service."""
        if self.typical is None:
            return np.zeros(len(rows))
        return _steady_age(self.typical, replace_at, self.own.rng, self.own.draw[rows])

    def start(self, rows: Array, age: Array, working: bool) -> Array:
        """Put in parts of these ages, and say which work. If `working`, they all do."""
        self.renew(rows)
        if self.typical is None:
            return np.ones(len(rows), bool)
        damage = ageing.Clock(self.typical, self.own.draw[rows]).damage_at(age)
        behind = ageing.cumulative_hazard(damage)
        if not working:
            self.failed[rows] = self.threshold[rows] <= behind
        if not self.resets:
            self.failed[rows] |= np.isinf(damage)  # past its longest life
            self.damage[rows] = damage
            self.threshold[rows] = ageing.draw_thresholds(self.own.rng, damage)
        return working | ~self.failed[rows]

    def renew(self, rows: Array) -> None:
        self.failed[rows] = False
        self._make_new(rows)

    def enter(self, rows: Array) -> None:
        """Begin a sojourn."""
        if self.resets:
            self._make_new(rows)

    def run(self, rows: Array, conditions: Conditions, duration: Array) -> Array:
        """Run on. Returns the time to failure: 0 if it has failed, and infinite if it lasts."""
        clock = self._clock(rows, conditions)
        wait, self.damage[rows] = clock.run(self.damage[rows], self.threshold[rows], duration)
        wait[self.failed[rows]] = 0
        self.failed[rows] = np.isfinite(wait)
        return wait

    def run_as_old(self, rows: Array, conditions: Conditions, duration: Array) -> Array:
        """Run on through any failures. Returns their expected number."""
        before = self.damage[rows]
        self.damage[rows] = self._clock(rows, conditions).advance(before, duration)
        return ageing.hazard_between(before, self.damage[rows])

    def _make_new(self, rows: Array) -> None:
        self.damage[rows] = ageing.NEW
        self.threshold[rows] = self.own.rng.standard_exponential(len(rows))

    def _clock(self, rows: Array, conditions: Conditions) -> ageing.Clock:
        life, draw = self.own.of(self.life.at(*conditions), rows)
        return ageing.Clock(life, draw if life.n_draws else np.zeros((), np.intp))


def _steady_age(
    life: Distribution, replace_at: float | None, rng: np.random.Generator, draw: Array
) -> Array:
    if replace_at is None:
        return steady_age(life, rng, draw)
    return steady_age_within(life, replace_at, rng, draw)
