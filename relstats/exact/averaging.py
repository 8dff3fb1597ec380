"""How far averaging over the states is out.

A unit's own clock strays from real time by an offset that the start causes, by a ripple while the
process still keeps time, and by a random walk. The errors here are twice the leading terms of
those three, so they are asymptotic bounds and not theorems.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from relstats.core.draws import Array, pick
from relstats.distributions import Distribution
from relstats.exact.averaged_life import AveragedLife, AveragedSystem, has_free_period
from relstats.exact.chain import Drift, reachable
from relstats.exact.static import life_in_state
from relstats.model.ageing import FIRST_HAZARD, resets
from relstats.model.lives import ByState
from relstats.model.system import structure_varies

_SAFETY = 2  # times the leading terms
# Cumulative hazards: where the error in R(t) is sought, and where the states' speeds are compared.
_PROBES = np.geomspace(1e-3, 8, 20)
_EARLY_MIDDLE_LATE = (0.01, 0.5, 3.0)
_STEP = 0.99  # a speed is measured from this share of a cumulative hazard up to it

# An error in R(t) is always accepted up to the first, and up to the second where a simulation
# would be no more precise.
_NEGLIGIBLE = 1e-3
_TOLERABLE = 0.02
# A few draws may be rough, if their lives span too many changes to walk.
_ROUGH = 0.1
_FEW_DRAWS = 0.1
_TOO_LONG_TO_WALK = 1e4


class Averaged(AveragedSystem):
    """An averaged system that knows its error."""

    @cached_property
    def changes(self) -> Array:
        """For each draw, about how many changes of state a life spans."""
        ages = {name: life.age_at(1.0, self.draw) for name, life in self.lives.items()}
        return self.structure.lifetime(ages) / pick(self.long_run.step, self.draw)

    @cached_property
    def error(self) -> Array:
        """For each draw, a bound on the error in R(t) at any t."""
        with np.errstate(all="ignore"):
            alone = {life: self._error_of(life) for life in self.in_states}
            error = self._error_of_waiting() + self._error_of_opening
            for life in self.system.lives.values():
                if isinstance(life, ByState):
                    error = error + alone[life]
        return np.nan_to_num(_SAFETY * error, nan=1).clip(0, 1)

    def suffices(self, lifetimes: float = 1e6) -> Array:
        """The draws whose error would be lost in the noise of so many simulated lifetimes.

        A few draws, too long to walk, may be further out than that.
        """
        close = self.error <= np.clip(lifetimes**-0.5, _NEGLIGIBLE, _TOLERABLE)
        excused = (self.changes > _TOO_LONG_TO_WALK) & (self.error <= _ROUGH)
        return close | (excused & (np.mean(excused & ~close) <= _FEW_DRAWS))

    @property
    def passable(self) -> Array:
        """The draws where averaging is at least roughly right, or no walk could do better."""
        return (self.error <= _ROUGH) | (self.changes > _TOO_LONG_TO_WALK)

    def relative_error(self, of: Literal["R", "Q", "rate"], t: Array, draw: Array) -> Array:
        """A bound on a figure's error as a share of itself, by draw and time.

        `t` has a row for each of `draw`. The rates are the hazard and the density.
        """
        column = draw[:, None]
        figure = self.life.sf if of == "R" else self.life.cdf
        with np.errstate(all="ignore"):
            drift = self._widest_drift(np.where(t > 0, t, np.inf).min(axis=1), draw)
            offset, swing, variance = (x[:, None] for x in drift)
            ripple = _ripple(swing, variance, t)
            spread = np.sqrt(variance * t)
            value = figure(t, column)
            # How much the figure changes, either way, with a shift in time of each size.
            shifts = np.stack([offset + ripple, spread])
            moved = figure(np.stack([np.maximum(t - shifts, 0), t + shifts]), column)
            shifted, noise = np.where(moved == value, 0, np.abs(moved / value - 1)).max(axis=0)
            blurred = noise * (noise + spread / t) / 2
            opening = self._error_of_opening[column]
            error = _SAFETY * (shifted + blurred + np.where(opening > 0, opening / value, 0))
        error = np.where(t == 0, 0, np.where(np.isnan(error), np.inf, error))
        if of == "rate":  # while the state is still predictable, the rate is that state's
            return np.where((ripple > 0) & (self.life.hazard(t, column) > 0), np.inf, error)
        return error

    def _widest_drift(self, earliest: Array, draw: Array) -> Drift:
        """The furthest that any component's clock strays, from the time `earliest` on."""
        still = np.zeros(len(draw))
        drifts = [Drift(pick(self._wait, draw), still, still)]
        for life, lives in self.in_states.items():
            drifts += [Drift(*(x[draw] for x in drift)) for drift in self._usual_drifts[life]]
            drifts.append(Drift(self._uneven(life, draw), still, still))
            average = self.averages[life]
            if isinstance(average, AveragedLife):
                first = (-average.logsf(earliest, draw)).clip(FIRST_HAZARD, _EARLY_MIDDLE_LATE[0])
                drifts.append(self._drift_at(lives, first, draw))
        return _widest(drifts)

    @cached_property
    def _usual_drifts(self) -> dict[ByState, tuple[Drift, Drift]]:
        """How far each life's clock strays as it wears, and in its failure-free period."""
        drifts = {}
        for life, lives in self.in_states.items():
            if isinstance(self.averages[life], AveragedLife):
                wearing = [self._drift_at(lives, x, self.draw) for x in _EARLY_MIDDLE_LATE]
                free = self._drift_while_free(lives)
            else:  # lives of one shape keep the ratios of their speeds at every age
                wearing = [self._drift_at(lives, 1.0, self.draw)]
                free = Drift(*np.zeros((3, len(self.draw))))
            drifts[life] = _widest(wearing), free
        return drifts

    def _drift(self, times: Array, draw: Array) -> Drift:
        """How a clock strays, if one step of damage takes these times by draw and state."""
        speed = np.nan_to_num(1 / times)
        mean = (pick(self.shares, draw) * speed).sum(axis=1, keepdims=True)
        return self.long_run.drift(np.where(speed == mean, 0, speed / mean - 1), draw)

    def _drift_at(self, lives: Sequence[Distribution], hazard: Array | float, draw: Array) -> Drift:
        steps = [life.age_at(hazard, draw) - life.age_at(_STEP * hazard, draw) for life in lives]
        return self._drift(np.stack(steps, axis=1), draw)

    def _drift_while_free(self, lives: Sequence[Distribution]) -> Drift:
        """The same during a failure-free period; zero where no state has one."""
        has_one = np.any([has_free_period(life, self.draw) for life in lives], axis=0)
        periods = np.stack([life.age_at(FIRST_HAZARD, self.draw) for life in lives], axis=1)
        drift = self._drift(np.maximum(periods, FIRST_HAZARD), self.draw)
        return Drift(*np.where(has_one, np.abs(drift), 0))

    def _uneven(self, life: ByState, draw: Array) -> Array:
        """Under the reset clock, the time within which the true hazard is not constant."""
        if resets(life):
            return pick(self.long_run.means.max(axis=1), draw)
        return np.zeros(len(draw))

    def _error_of(self, life: ByState) -> Array:
        """The leading terms of the error in one component's R(t)."""
        lives = self.in_states[life]
        average = self.averages[life]
        if any(each.is_discrete for each in lives):
            return np.ones(len(self.draw))
        column = self.draw[:, None]
        wearing, free = self._usual_drifts[life]
        offset, swing, variance = (x[:, None] for x in wearing)
        offset = offset + (free.offset + free.swing)[:, None]
        t = average.age_at(_PROBES, column)
        density = average.pdf(t, column)
        bend = np.abs(np.diff(density) / np.diff(np.log(t)))
        shifted = ((offset + _ripple(swing, variance, t)) * density)[:, 1:]
        blurred = variance * np.maximum(bend, density[:, 1:]) / 2
        if isinstance(average, AveragedLife):  # its density may jump, and then has no slope
            period = average.age_at(FIRST_HAZARD, column)
            spread = np.sqrt(variance * t + free.variance[:, None] * period)
            around = (average.cdf(t - spread, column) + average.cdf(t + spread, column)) / 2
            blurred = np.maximum(blurred, np.abs(around + np.expm1(-_PROBES)).max(axis=1)[:, None])
        early = average.cdf(offset + swing, column)[:, 0]
        early = early + average.cdf(self._uneven(life, self.draw), self.draw)
        # A life that never ends on average may still end in a state that is soon left for good.
        endless = ~np.isfinite(t).all(axis=1)
        return np.where(endless, self._fails_in_opening(lives), early + (shifted + blurred).max(1))

    @cached_property
    def _opening_states(self) -> list[int]:
        """The states that the process may start in or pass through, and then never sees again."""
        visited = reachable(self.long_run.process)
        transient = np.flatnonzero(~self.long_run.recurrent).tolist()
        return [i for i in transient if self.states[i] in visited]

    def _fails_in_opening(self, lives: Sequence[Distribution]) -> Array:
        fails = np.zeros(len(self.draw), bool)
        for i in self._opening_states:
            fails |= np.isfinite(lives[i].age_at(FIRST_HAZARD, self.draw))
        return fails.astype(float)

    @cached_property
    def _error_of_opening(self) -> Array:
        """The averaged structure leaves out those of the opening states."""
        error = np.zeros(len(self.draw))
        if structure_varies(self.system) and self._opening_states:
            times = self.long_run.occupancy_drift().offset[:, self._opening_states]
            opening = pick(times.sum(axis=1), self.draw)
            for i in self._opening_states:
                in_opening = life_in_state(self.system, self.states[i])
                error += in_opening.cdf(_SAFETY * opening, self.draw)
        return error

    @cached_property
    def _wait(self) -> Array:
        """How long a broken structure may go unnoticed, until its state comes round."""
        run = self.long_run
        if not structure_varies(self.system):
            return np.zeros(1)
        offset, swing, _ = (x[:, run.recurrent] for x in run.occupancy_drift())
        between_visits = run.step[:, None] / run.visits[:, run.recurrent]
        settling = (np.abs(offset) + swing) / run.shares[:, run.recurrent]
        return np.maximum(between_visits, settling).max(axis=1)

    def _error_of_waiting(self) -> Array:
        if not structure_varies(self.system):
            return np.zeros(len(self.draw))
        column = self.draw[:, None]
        t = self.life.age_at(_PROBES, column)
        late = self.life.cdf(t + pick(self._wait, column), column) + np.expm1(-_PROBES)
        return np.where(np.isfinite(t), late, 0).max(axis=1)


def _widest(drifts: list[Drift]) -> Drift:
    return Drift(*np.max(np.abs(drifts), axis=0))


def _ripple(swing: Array, variance: Array, t: Array) -> Array:
    """The swing, until the random walk has spread to three times its size and so washed it out."""
    return np.where(variance * t < (3 * swing) ** 2, swing, 0)
