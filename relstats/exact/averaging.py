"""The limit of fast switching, in which wear grows at its long-run average speed."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from relstats.core.draws import Array, blocks, joint_draws, pick, positions
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution, Exponential, Weibull
from relstats.distributions.transforms import Line
from relstats.exact.chain import LongRun
from relstats.exact.kernel import Kernel
from relstats.exact.static import life_of
from relstats.model.ageing import FIRST_HAZARD
from relstats.model.lives import NEVER, ByState, counts_changes
from relstats.model.structure import series
from relstats.model.system import System

_LOG_WEAR = np.concatenate(
    [
        -np.geomspace(-np.log(FIRST_HAZARD), 8, 200, endpoint=False),
        np.arange(-8, 3, 0.025),
        np.arange(3, 6.5, 0.1),
    ]
)
_PROBES = np.geomspace(1e-3, 8, 20)


class AveragedWear(Distribution):
    """Lives of unlike shapes. Each small step in wear takes the harmonic mean of their times."""

    def __init__(self, lives: Sequence[Distribution], shares: Array):
        self.lives, self.shares, self.time_unit = lives, shares, lives[0].time_unit
        self._n_draws = joint_draws([len(shares), *(life.n_draws for life in lives)]) or 1
        self._log_ages = np.empty((self._n_draws, len(_LOG_WEAR)))
        for draw in blocks(self._n_draws, len(_LOG_WEAR)):
            ages = np.stack([life.age_at(np.exp(_LOG_WEAR), draw[:, None]) for life in lives], -1)
            with np.errstate(all="ignore"):
                steps = np.nan_to_num(np.diff(ages, axis=1, prepend=0), nan=np.inf)
                speed = (pick(shares, draw)[:, None] / np.maximum(steps, 1e-300)).sum(axis=-1)
                self._log_ages[draw] = np.log(np.cumsum(1 / speed, axis=1))

    @property
    def n_draws(self) -> int | None:
        return self._n_draws if self._n_draws > 1 else None

    def _logsf(self, t: Array, draw: Array) -> Array:
        x, row = np.log(np.maximum(t, 0)), draw % self._n_draws
        passed = positions(self._log_ages, x, draw)
        j = passed.clip(1, len(_LOG_WEAR) - 1)
        low, high = self._log_ages[row, j - 1], self._log_ages[row, j]
        wear = np.exp(_LOG_WEAR[j - 1] + (x - low) / (high - low) * np.diff(_LOG_WEAR)[j - 1])
        return np.where(passed == 0, 0, np.where(np.isnan(wear), -np.inf, -wear))

    def _age_at(self, wear: Array, draw: Array) -> Array:
        x, row = np.log(wear), draw % self._n_draws
        j = np.searchsorted(_LOG_WEAR, x).clip(1, len(_LOG_WEAR) - 1)
        low, high = self._log_ages[row, j - 1], self._log_ages[row, j]
        return np.exp(low + (high - low) * (x - _LOG_WEAR[j - 1]) / np.diff(_LOG_WEAR)[j - 1])

    def _hazard(self, t: Array, draw: Array) -> Array:
        hazards = _hazards_at(self.lives, -self._logsf(t, draw), draw)
        return (pick(self.shares, draw) * hazards).sum(axis=-1)

    def _logpdf(self, t: Array, draw: Array) -> Array:
        logs = self._logsf(t, draw)
        return np.where(np.isinf(logs), logs, logs + np.log(self._hazard(t, draw)))


def _hazards_at(lives: Sequence[Distribution], wear: Array, draw: Array) -> Array:
    hazards = [life.hazard(life.age_at(wear, draw), draw) for life in lives]
    return np.nan_to_num(np.stack(hazards, axis=-1))


class Averaged:
    """A system with each life replaced by its average over the states.

    `shares` stands in for the process's own long-run shares, to try another profile.
    """

    def __init__(self, system: System, shares: Array | None = None):
        assert system.process is not None
        self.system, self.long_run = system, LongRun(system.process)
        self.draw = np.arange(system.n_draws or 1)
        self.shares = self.long_run.shares if shares is None else shares
        self.states = system.process.states
        averages = {life: self._average(life) for life in dict.fromkeys(system.lives.values())}
        self.lives = {name: averages[life] for name, life in system.lives.items()}
        # Every state comes round almost at once, so every state's structure has to work.
        visited = (s for s, used in zip(self.states, self.long_run.recurrent, strict=True) if used)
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
        if life.clock == "damage" or all(isinstance(each, Exponential) for each in lives):
            return lives
        with np.errstate(all="ignore"):
            visits = Kernel(self.long_run.process).visits(life.at, Line(self.draw, 1e-100))
        rates = {s: (v.tallies[1] / v.tallies[0])[:, 0].real for s, v in visits.items()}
        return [Exponential(rates[s]) if s in rates else NEVER for s in self.states]

    def _average(self, life: Any) -> Distribution:
        if not isinstance(life, ByState):
            return life
        lives, draw, unit = self._in_states(life), self.draw, self.system.time_unit
        shares, flat = pick(self.shares, draw), slice(None) if self.system.n_draws else 0
        if all(isinstance(each, Exponential) for each in lives):
            rates = np.stack([each.hazard(0, draw) for each in lives], axis=-1)
            return Exponential((shares * rates).sum(axis=1)[flat], time_unit=unit)
        ageing = [each for each in lives if np.isfinite(each.quantile(0.5)).any()]
        shapes = [each._at(draw)[0] for each in ageing if isinstance(each, Weibull)]
        if len(shapes) == len(ageing) and all(np.all(shape == shapes[0]) for shape in shapes):
            speed = (shares / np.stack([each.age_at(1, draw) for each in lives], axis=-1)).sum(
                axis=1
            )
            return Weibull(shapes[0], 1 / np.maximum(speed[flat], 1e-300), time_unit=unit)
        return AveragedWear(lives, self.shares)

    @cached_property
    def error(self) -> Array:
        """For each draw, a bound on the error in R(t) at any t: twice its leading terms."""
        lives = self.system.lives
        averages = {x: self.lives[name] for name, x in lives.items() if isinstance(x, ByState)}
        with np.errstate(all="ignore"):
            alone = {life: self._error_of(life, average) for life, average in averages.items()}
            error = self._error_of_waiting() + sum(alone[x] for x in lives.values() if x in alone)
        return np.nan_to_num(error, nan=1).clip(0, 1)

    @cached_property
    def changes(self) -> Array:
        """For each draw, about how many changes of state a life spans."""
        ages = {name: life.age_at(1.0, self.draw) for name, life in self.lives.items()}
        return self.structure.lifetime(ages) / pick(self.long_run.step, self.draw)

    def suffices(self, lifetimes: float = 1e6) -> Array:
        """The draws whose error would be lost in the noise of so many simulated lifetimes.

        A few draws, too long to walk, may be further out than that.
        """
        close = self.error <= np.clip(lifetimes**-0.5, 1e-3, 0.02)
        excused = (self.changes > 1e4) & (self.error <= 0.1)
        return close | (excused & (np.mean(excused & ~close) <= 0.1))

    def _error_of_waiting(self) -> Array:
        """A structure that has broken goes unnoticed until its state comes round."""
        run, draw = self.long_run, self.draw[:, None]
        if not isinstance(self.system.structure, dict):
            return np.zeros(len(draw))
        waits = []
        for b in np.flatnonzero(run.recurrent):
            offset, swing, _ = run.drift(np.eye(len(self.states))[b] - run.shares[:, [b]])
            waits += [run.step / run.visits[:, b], (np.abs(offset) + swing) / run.shares[:, b]]
        t = self.life.age_at(_PROBES, draw)
        late = self.life.cdf(t + pick(np.max(waits, axis=0), draw), draw) + np.expm1(-_PROBES)
        return 2 * np.where(np.isfinite(t), late, 0).max(axis=1)

    def _error_of(self, life: ByState, average: Distribution) -> Array:
        """The life's own clock runs ahead of time by an offset, and by a random walk."""
        lives, draw = self._in_states(life), self.draw
        terms = []
        for wear in (0.01, 0.5, 3):
            steps = np.stack([np.diff(x.age_at([0.99 * wear, wear], draw[:, None])) for x in lives])
            if not steps.all():
                return np.ones(len(draw))  # a life that comes in jumps
            speed = np.nan_to_num(1 / steps[..., 0].T)
            mean = (pick(self.shares, draw) * speed).sum(axis=1, keepdims=True)
            terms.append(np.abs(self.long_run.drift(speed / mean - 1)))
        offset, swing, variance = np.max(terms, axis=0)[..., None]
        t = average.age_at(_PROBES, draw[:, None])
        density = average.pdf(t, draw[:, None])
        bend = np.abs(np.diff(density) / np.diff(np.log(t)))
        late = offset * density[:, 1:] + variance * np.maximum(bend, density[:, 1:]) / 2
        early = average.cdf(offset + swing, draw[:, None])[:, 0]
        if life.clock == "reset":  # within a sojourn the true hazard is not constant
            early = early + average.cdf(pick(self.long_run.means.max(axis=1), draw), draw)
        return np.where(np.isfinite(t).all(axis=1), 2 * (early + late.max(axis=1)), 0)
