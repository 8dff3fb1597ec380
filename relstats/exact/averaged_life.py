"""The limit of fast switching, in which damage grows at its long-run average speed.

This is the averaging principle for semi-Markov random evolutions (Korolyuk and Limnios).
"""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np

from relstats.core.draws import Array, blocks, joint_draws, pick, positions
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution, Exponential, Weibull
from relstats.distributions.transforms import Line
from relstats.exact.chain import LongRun
from relstats.exact.kernel import FAILING, LASTING, NEAR_ZERO, Kernel
from relstats.exact.static import life_of
from relstats.model.ageing import FIRST_HAZARD, resets
from relstats.model.lives import NEVER, ByState, Life, counts_changes, in_state
from relstats.model.structure import series
from relstats.model.system import System, process_of

_TINY = 1e-300  # stands for zero in a divisor
# The logarithms of the cumulative hazards that an average life is tabulated at. They start where
# the clock's failure-free period ends, and are densest where nearly all failures fall.
_LOG_HAZARDS = np.concatenate(
    [
        -np.geomspace(-np.log(FIRST_HAZARD), 8, 200, endpoint=False),
        np.arange(-8, 3, 0.025),
        np.arange(3, 6.5, 0.1),
    ]
)
_LOG_STEPS = np.diff(_LOG_HAZARDS)


class AveragedLife(Distribution):
    """Lives of unlike shapes. Each small step in damage takes the harmonic mean of their times.

    The first step is the failure-free period, of which the fraction used carries over.
    """

    def __init__(self, lives: Sequence[Distribution], shares: Array, most_draws: int):
        self.lives = lives
        self.shares = shares
        self.time_unit = next(filter(None, (life.time_unit for life in lives)), None)
        draws = joint_draws([len(shares), *(life.n_draws for life in lives)]) or 1
        self._n_draws = min(draws, most_draws)
        self._log_ages = np.empty((self._n_draws, len(_LOG_HAZARDS)))
        for draw in blocks(self._n_draws, len(_LOG_HAZARDS)):
            ages = [life.age_at(np.exp(_LOG_HAZARDS), draw[:, None]) for life in lives]
            with np.errstate(all="ignore"):
                steps = np.diff(np.stack(ages, axis=-1), axis=1, prepend=0)
                steps = np.where(np.isnan(steps), np.inf, steps)
                speed = (pick(shares, draw)[:, None] / np.maximum(steps, _TINY)).sum(axis=-1)
                self._log_ages[draw] = np.log(np.cumsum(1 / speed, axis=1))

    @property
    def n_draws(self) -> int | None:
        return self._n_draws if self._n_draws > 1 else None

    def _logsf(self, t: Array, draw: Array) -> Array:
        log_age = np.log(np.maximum(t, 0))
        passed = positions(self._log_ages, log_age, draw)
        step = (passed - 1).clip(0, len(_LOG_STEPS) - 1)
        low, high = self._ends(step, draw)
        hazard = np.exp(_LOG_HAZARDS[step] + (log_age - low) / (high - low) * _LOG_STEPS[step])
        return np.where(passed == 0, 0, np.where(np.isnan(hazard), -np.inf, -hazard))

    def _age_at(self, cumulative_hazard: Array, draw: Array) -> Array:
        log_hazard = np.log(cumulative_hazard)
        step = (np.searchsorted(_LOG_HAZARDS, log_hazard) - 1).clip(0, len(_LOG_STEPS) - 1)
        low, high = self._ends(step, draw)
        fraction = (log_hazard - _LOG_HAZARDS[step]) / _LOG_STEPS[step]
        return np.exp(np.where((low == high) | np.isinf(high), high, low + (high - low) * fraction))

    def _ends(self, step: Array, draw: Array) -> tuple[Array, Array]:
        row = draw % self._n_draws
        return self._log_ages[row, step], self._log_ages[row, step + 1]

    def _hazard(self, t: Array, draw: Array) -> Array:
        reached = -self._logsf(t, draw)
        hazards = [life.hazard(life.age_at(reached, draw), draw) for life in self.lives]
        mean = (pick(self.shares, draw) * np.nan_to_num(np.stack(hazards, axis=-1))).sum(axis=-1)
        failure_free = self._age_at(np.array(FIRST_HAZARD), draw)
        return np.where((t < failure_free) & has_free_period(self, draw), 0, mean)

    def _logpdf(self, t: Array, draw: Array) -> Array:
        logs = self._logsf(t, draw)
        return np.where(np.isinf(logs), logs, logs + np.log(self._hazard(t, draw)))


def has_free_period(life: Distribution, draw: Array) -> Array:
    """Whether the life starts with a failure-free period of any length to speak of."""
    negligible = 1e-6 * life.age_at(1.0, draw)
    return life.age_at(FIRST_HAZARD, draw) > negligible


class AveragedSystem:
    """A system of one level, with each life replaced by its average over the states.

    `shares` stands in for the process's own long-run shares, to try another profile. With `draws`,
    the lives are right under only that many of the first draws.
    """

    def __init__(self, system: System, shares: Array | None = None, draws: int | None = None):
        self.system = system
        self.long_run = LongRun(process_of(system))
        self.states = self.long_run.process.states
        self.draw = np.arange(system.n_draws or 1)[:draws]
        self.shares = self.long_run.shares if shares is None else shares
        kinds = dict.fromkeys(system.lives.values())
        self.in_states = {x: self._in_states(x) for x in kinds if isinstance(x, ByState)}
        self.averages = {life: self._average(life) for life in kinds}
        self.lives: dict[Hashable, Distribution] = {
            name: self.averages[life] for name, life in system.lives.items()
        }
        # Every state comes round almost at once, so every state's structure has to work.
        visited = (self.states[i] for i in np.flatnonzero(self.long_run.recurrent))
        needed = list(dict.fromkeys(map(system.structure_in, visited)))
        self.structure = series(*needed) if len(needed) > 1 else needed[0]

    @cached_property
    def life(self) -> Distribution:
        return life_of(self.structure, self.lives)

    def _in_states(self, life: ByState) -> list[Distribution]:
        """The life in each state. Under the reset clock, that is a constant rate."""
        if counts_changes(life):
            raise UnsupportedError("Lives that depend on the number of changes have no average.")
        lives = [life.at(state) for state in self.states]
        if not resets(life) or all(each.is_memoryless for each in lives):
            return lives
        if any(each.is_discrete for each in lives):
            raise UnsupportedError("Under the reset clock, lives in jumps have no average.")
        with np.errstate(all="ignore"):
            visits = Kernel(self.long_run.process).visits(life.at, Line(self.draw, NEAR_ZERO))
        rates = {
            state: (visit.tallies[FAILING] / visit.tallies[LASTING])[:, 0].real
            for state, visit in visits.items()
        }
        return [Exponential(rates[state]) if state in rates else NEVER for state in self.states]

    def _average(self, life: Life) -> Distribution:
        if not isinstance(life, ByState):
            return in_state(life, None)
        lives = self.in_states[life]
        shares = pick(self.shares, self.draw)
        unit = self.system.time_unit
        if all(each.is_memoryless for each in lives):
            rates = np.stack([each.hazard(0, self.draw) for each in lives], axis=-1)
            return Exponential(self._parameter((shares * rates).sum(axis=1)), time_unit=unit)
        shape = self._common_shape(lives)
        if shape is None:
            return AveragedLife(lives, self.shares, len(self.draw))
        scales = np.stack([each.age_at(1, self.draw) for each in lives], axis=-1)
        speed = np.maximum((shares / scales).sum(axis=1), _TINY)
        return Weibull(self._parameter(shape), self._parameter(1 / speed), time_unit=unit)

    def _common_shape(self, lives: list[Distribution]) -> Array | None:
        """The shape of the power hazard that all have, where they can fail."""
        shapes = []
        for life in lives:
            if np.isinf(life.age_at(FIRST_HAZARD, self.draw)).all():
                continue
            power_hazard = life.power_hazard(self.draw)
            if power_hazard is None:
                return None
            shapes.append(np.broadcast_to(power_hazard[0], self.draw.shape))
        alike = shapes and all(np.array_equal(shape, shapes[0]) for shape in shapes)
        return shapes[0] if alike else None

    def _parameter(self, values: Array) -> Array:
        return values if self.system.n_draws else values[0]
