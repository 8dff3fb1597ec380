"""Decides, draw by draw, whether to walk the process or to sample the system's life directly."""

from contextlib import suppress

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.core.random import stream
from relstats.distributions import Distribution
from relstats.exact.averaging import Averaged
from relstats.exact.renewal import QUICK_WORK, renewal_life
from relstats.model.system import System
from relstats.simulation import engine
from relstats.simulation.engine import Outcome
from relstats.simulation.layout import NO_CAUSE

# Lives that span more changes than this may be sampled directly. Up to 100, walking is as cheap
# as anything.
_LONGEST_WALK = {"auto": 100, "walk": np.inf, "averaged": -np.inf}
# Steps of a walk that take as long as tabulating one exact solution.
_KERNEL_STEPS_IN_A_TABLE = 20_000
_NUMPY_STEPS_IN_A_TABLE = 2_000
_TRIVIAL_WORK = 100  # exact solutions that take no time to speak of
# Without a long run, the length of a life is judged from a trial walk.
_TRIAL_LIVES = 64
_TRIAL_CHANGES = 2_000


class DirectSampler:
    """Lifetimes at a cost that does not grow with switching speed.

    They come from the exact distribution where there is one, and otherwise from averaging.

    Attributes
    ----------
    chosen : array of bool
        The draws that are sampled directly.
    changes : float
        The mean number of sojourns that are left to walk, for each lifetime.
    averages : bool
        Whether any lifetimes come from averaging.
    """

    def __init__(self, system: System, n: int, method: str, compiles: bool, level: int):
        self.system = system
        self.level = level
        self.draw = np.arange(system.n_draws or 1)
        self.levels = [system.at_level(each) for each in range(1, system.levels + 1)]
        self.alone = len(system.lives) == len(self.levels) == 1
        self.averaged: list[Averaged] = []
        self.exact: list[Distribution] = []
        try:
            self.averaged = [Averaged(each) for each in self.levels]
        except UnsupportedError:
            if method == "averaged":
                raise
        changes = self._changes()
        self.chosen = changes > _LONGEST_WALK[method]
        if method == "auto" and self.chosen.any():
            self.chosen = self._worthwhile(self.chosen, changes, n, compiles)
        self.changes = 1 + float(np.where(self.chosen, 0, changes).mean())
        self.averages = bool(self.chosen.any() and not self.exact)

    @property
    def note(self) -> str:
        """What the result should say about its method."""
        if not self.chosen.any():
            return ""
        exact = "long lives come from the exact distribution"
        if self.exact and len(self.system.lives) == 1:
            return exact
        error = max(level.error[self.chosen].max() for level in self.averaged)
        if self.exact:
            return f"{exact}; which component ended them is averaged, to within about {error:.2g}"
        some = "" if self.chosen.all() else f" for {self.chosen.sum():,} of the draws"
        return f"an approximation{some}; its error in R(t) is below {error:.2g}"

    def _changes(self) -> Array:
        """For each draw, about how many changes of state a life spans."""
        if self.averaged:
            return self.averaged[0].changes
        draw = np.resize(self.draw, _TRIAL_LIVES)
        try:
            trial = engine.walk(self.system, stream(0), draw, most_changes=_TRIAL_CHANGES)
        except UnsupportedError:
            return np.full(len(self.draw), np.inf)
        return np.full(len(self.draw), trial.sojourns / _TRIAL_LIVES)

    def _worthwhile(self, long: Array, changes: Array, n: int, compiles: bool) -> Array:
        """Of the draws with long lives, those to sample directly. Finds `exact` on the way."""
        close = np.zeros(len(long), bool)
        if self.averaged:
            close = np.all([level.suffices(n) for level in self.averaged], axis=0)
        steps = n * np.where(long & ~close, changes, 0).mean()
        table = _KERNEL_STEPS_IN_A_TABLE if compiles else _NUMPY_STEPS_IN_A_TABLE
        self.exact = self._exact(steps / table)
        if self.exact and len(self.system.lives) == 1:
            return long
        if self.exact:  # the causes are averaged, so walk where that is rough and a walk will do
            return long & np.all([level.passable for level in self.averaged], axis=0)
        chosen = long & close
        # Saving under half the walk is not worth an approximation.
        return chosen & (changes[chosen].sum() >= changes[~chosen].sum())

    def _exact(self, work_of_walk: float) -> list[Distribution]:
        """The exact lives, if they are cheap, or cheaper than the walk that they would save."""
        if self.alone or self.averaged:
            with suppress(UnsupportedError):
                lives = [renewal_life(level) for level in self.levels]
                cheap = QUICK_WORK if self.alone else _TRIVIAL_WORK
                if sum(life.work for life in lives) <= max(work_of_walk, cheap):
                    return [life.solved(needed=True) for life in lives]
        return []

    def __call__(self, rng: np.random.Generator, draw: Array) -> Outcome:
        if self.exact and self.alone:
            lifetimes = self.exact[0].sample(rng, draw)
            return Outcome(lifetimes[None], np.where(np.isinf(lifetimes), NO_CAUSE, 0))
        lives = [level.lives for level in self.averaged]
        outcome = engine.independent(lives, self.averaged[0].structure, rng, draw, self.level)
        if not self.exact:
            return outcome
        # Each life keeps its rank, and so its cause, but takes its exact length.
        ages = [
            exact.age_at(-averaged.life.logsf(t, draw), draw)
            for exact, averaged, t in zip(self.exact, self.averaged, outcome.lifetimes, strict=True)
        ]
        lifetimes = np.where(np.isinf(outcome.lifetimes), np.inf, np.minimum.accumulate(ages))
        return Outcome(lifetimes, outcome.cause)
