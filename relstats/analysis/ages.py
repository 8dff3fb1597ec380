"""A system as it stands now, with its components at their present ages."""

from collections.abc import Hashable

import numpy as np

from relstats.core.draws import Array, joint_draws
from relstats.distributions import Distribution
from relstats.distributions.derived import Remaining
from relstats.model.lives import Life, has_constant_rates
from relstats.model.present_ages import Ages, present_ages, require_reachable, unknown_wear
from relstats.model.system import System, simplified, with_lives


class RemainingAtLevel(Distribution):
    """The further time at a level or better, of a unit that has not failed by `age`.

    It is zero for a unit that has already dropped below the level.
    """

    def __init__(self, at_level: Distribution, until_failure: Distribution, age: float):
        require_reachable(until_failure, age)
        self.at_level = at_level
        self.until_failure = until_failure
        self.age = age
        self.time_unit = at_level.time_unit

    @property
    def n_draws(self) -> int | None:
        return joint_draws([self.at_level.n_draws, self.until_failure.n_draws])

    def _log_chance_of_age(self, draw: Array) -> Array:
        return self.until_failure.logsf(self.age, draw)

    def _logsf(self, t: Array, draw: Array) -> Array:
        logs = self.at_level.logsf(self.age + t, draw) - self._log_chance_of_age(draw)
        return np.where(t < 0, 0, np.minimum(logs, 0))

    def _logpdf(self, t: Array, draw: Array) -> Array:
        return self.at_level.logpdf(self.age + t, draw) - self._log_chance_of_age(draw)

    def _age_at(self, cumulative_hazard: Array, draw: Array) -> Array:
        end = self.at_level.age_at(cumulative_hazard - self._log_chance_of_age(draw), draw)
        return np.maximum(end - self.age, 0)


def at_ages(system: System, level: int, ages: Ages | None) -> System:
    """The simplified system at a level, given that no named component has failed by its age."""
    judged = simplified(system.at_level(level))
    if ages is None:
        return judged
    until_failure = judged if level == 1 else simplified(system.at_level(1))
    remaining: dict[Hashable, Life] = {}
    for name, (age,) in present_ages(system, ages).items():
        life = judged.lives[name]
        whole_life = until_failure.lives[name]
        if age == 0 or (life is whole_life and has_constant_rates(life)):
            continue
        if not isinstance(life, Distribution) or not isinstance(whole_life, Distribution):
            raise unknown_wear(name)
        if life is whole_life:
            remaining[name] = Remaining(life, age)
        else:
            remaining[name] = RemainingAtLevel(life, whole_life, age)
    return with_lives(judged, remaining)
