"""The shares of time that give a repaired system its best availability.

The sojourns change with the shares, and less time in port is less time to repair. So each profile
is judged by the availability model itself, under the process that would give it.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relstats.analysis.availability import States, unavailability
from relstats.core.draws import Array
from relstats.core.errors import RelstatsWarning
from relstats.core.estimate import Estimate
from relstats.model.system import System
from relstats.optimize.objectives import Optimum, goal, score
from relstats.optimize.programme import Programme

_DRAWS = 64
_TRIAL_HISTORIES = 4  # for each draw
_PRECISION = 0.015  # of a simulated profile's mean unavailability; two that share luck differ less
_MOST_HISTORIES = 16 * _TRIAL_HISTORIES
_SHORTEST_STEP = 2.0**-9  # of the way to a corner
_SHORTEST_SIMULATED_STEP = 0.5
_NO_GAIN = 1e-7
_MOST_CORNERS = 12


@dataclass(frozen=True)
class Judge:
    """Scores the system that `under` gives for some shares. Higher is better."""

    under: Callable[[Array], System]
    today: System
    states: States
    fleet: int
    tail: float | None

    def _ask(self, system: System, n: int) -> Estimate:
        with warnings.catch_warnings(action="ignore", category=RelstatsWarning):  # judged later
            return unavailability(system, fleet=self.fleet, states=self.states, draws=_DRAWS, n=n)

    @cached_property
    def _trial(self) -> Estimate:
        return self._ask(self.today, _TRIAL_HISTORIES * (1 if self.today.n_draws else _DRAWS))

    @property
    def simulates(self) -> bool:
        return self._trial.mc_error is not None

    @cached_property
    def _histories(self) -> int:
        trial = self._trial
        noise = 0.0 if trial.mc_error is None else trial.mc_error / np.sqrt(np.size(trial.values))
        wanted = _TRIAL_HISTORIES * (noise / (_PRECISION * trial.mean() or np.inf)) ** 2
        each = int(np.clip(wanted, _TRIAL_HISTORIES, _MOST_HISTORIES))
        return each if self.today.n_draws else each * _DRAWS

    def __call__(self, shares: Array) -> float:
        down = self._ask(self.under(shares), self._histories).values
        return score(-np.atleast_1d(down), self.tail)


def best_availability(judge: Judge, programme: Programme, today: Array) -> Optimum:
    """A compass search: from the best corner of the allowed shares, in ever shorter steps."""
    corners = programme.corners()[:_MOST_CORNERS]
    starts = [today, *corners] if programme.allows(today) else corners
    scores = list(map(judge, starts))
    shares, best = starts[int(np.argmax(scores))], max(scores)
    least_gain = _PRECISION if judge.simulates else _NO_GAIN
    step = 0.5
    while step >= (_SHORTEST_SIMULATED_STEP if judge.simulates else _SHORTEST_STEP):
        trials = [shares + step * (x - shares) for x in corners if not np.allclose(x, shares)]
        scores = list(map(judge, trials))
        if scores and max(scores) > best + least_gain * abs(best):
            shares, best = trials[int(np.argmax(scores))], max(scores)
        else:
            step /= 2
    notes = [goal(judge.today, judge.tail, "mean"), "a local search"]
    if (judge.today.n_draws or 0) > _DRAWS:
        notes[-1] += f" under the first {_DRAWS} draws"
    if judge.simulates:
        notes.append("simulated, so a profile within about 2% of its downtime may be as good")
    return Optimum(shares, 1 + best, "; ".join(filter(None, notes)))
