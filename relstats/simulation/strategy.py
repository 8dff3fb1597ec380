"""Decides, draw by draw, whether to walk the process or to leap over its changes."""

from contextlib import suppress

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.core.random import stream
from relstats.distributions import Distribution
from relstats.exact.averaging import Averaged
from relstats.exact.renewal import renewal_life
from relstats.model.system import System
from relstats.simulation import engine

_TABLE = 20_000  # compiled steps that take as long as tabulating one exact solution
_SHORT_WALK = 100  # changes in a life: up to here, walking is as cheap as anything


class Leap:
    """Lifetimes at a cost that does not grow with switching speed.

    They come from the exact distribution where there is one, and otherwise from averaging.

    Attributes
    ----------
    chosen : array of bool
        The draws that leap.
    changes : float
        The mean number of sojourns that are left to walk, for each lifetime.
    bias : float
        The bound on the error that averaging makes in R(t), if it is used.
    """

    def __init__(self, system: System, n: int, method: str, compiles: bool):
        self.system, self.draw = system, np.arange(system.n_draws or 1)
        self.levels = [system.at_level(level) for level in range(1, system.levels + 1)]
        self.alone = len(system.lives) == len(self.levels) == 1
        self.averaged: list[Averaged] = []
        try:
            self.averaged = [Averaged(level) for level in self.levels]
        except UnsupportedError:
            if method == "averaged":
                raise
        changes = self._changes()
        far = changes > {"auto": _SHORT_WALK, "walk": np.inf, "averaged": -1}[method]
        error, close = np.ones(len(far)), np.zeros(len(far), bool)
        if far.any() and self.averaged:
            error = np.max([level.error for level in self.averaged], axis=0)
            close = np.all([x.suffices(n) for x in self.averaged], axis=0) | (method == "averaged")
        self.exact: list[Distribution] = []
        if far.any() and method == "auto":
            steps = n * np.where(far & ~close, changes, 0).mean()
            self.exact = self._exact(steps / (_TABLE if compiles else _TABLE / 10))
        self.chosen = far & (close | bool(self.exact))
        saved, walked = changes[self.chosen].sum(), changes[~self.chosen].sum()
        if method == "auto" and not self.exact and saved < walked:
            self.chosen[:] = False  # saving under half the walk is not worth an approximation
        self.changes = 1 + float(np.where(self.chosen, 0, changes).mean())
        self.averages = bool(self.chosen.any() and not self.exact)
        self.bias = float(error[self.chosen].max()) if self.averages else 0.0

    @property
    def note(self) -> str:
        if self.averages:
            some = "" if self.chosen.all() else f" for {self.chosen.sum():,} of the draws"
            return f"an approximation{some}; its error in R(t) is below {self.bias:.2g}"
        causes = "; which component ended them is averaged" * (len(self.system.lives) > 1)
        return f"long lives come from the exact distribution{causes}" * bool(self.exact)

    def _changes(self) -> Array:
        """For each draw, about how many changes of state a life spans."""
        if self.averaged:
            return self.averaged[0].changes
        walked = np.inf
        with suppress(UnsupportedError):
            walked = engine.walk(self.system, stream(0), np.resize(self.draw, 64), 2000)[2] / 64
        return np.full(len(self.draw), walked)

    def _exact(self, walk: float) -> list[Distribution]:
        """The exact lives, if they are cheap, or cheaper than the `walk` that they would save."""
        with suppress(UnsupportedError):
            if self.alone or self.averaged:
                lives = [renewal_life(level) for level in self.levels]
                if sum(life.work for life in lives) <= max(walk, 10_000 if self.alone else 100):
                    return [life.solved(needed=True) for life in lives]
        return []

    def __call__(self, rng: np.random.Generator, draw: Array) -> engine.Outcome:
        if self.exact and self.alone:
            lifetimes = self.exact[0].sample(rng, draw)
            return lifetimes[None], np.where(np.isinf(lifetimes), -1, 0)
        lives = [level.lives for level in self.averaged]
        lifetimes, cause = engine.independent(lives, self.averaged[0].structure, rng, draw)
        if self.exact:  # each life keeps its rank, and so its cause, but takes its exact length
            wears = [-x.life.logsf(t, draw) for x, t in zip(self.averaged, lifetimes, strict=True)]
            ages = [x.age_at(wear, draw) for x, wear in zip(self.exact, wears, strict=True)]
            lifetimes = np.where(np.isinf(lifetimes), np.inf, np.minimum.accumulate(ages))
        return lifetimes, cause
