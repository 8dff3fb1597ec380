"""A simulation cut into chunks that any worker can run, in any order, with the same result."""

from functools import partial
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError, choose
from relstats.core.random import stream
from relstats.model.system import System, require_no_repair, simplified
from relstats.simulation import compiled
from relstats.simulation.engine import Outcome, independent, walk
from relstats.simulation.strategy import Leap

MOST_STEPS = {"numba": 2e10, "numpy": 2e9}  # sojourns times components, in one run
_WORTH_COMPILING = 5e6  # steps that repay loading Numba


def turns(order: Array, start: int, stop: int) -> Array:
    """The draws of these lifetimes. Draws take turns, so each gets its fair share."""
    first = np.roll(order, -(start % len(order)))
    return np.tile(first, -((start - stop) // len(first)))[: stop - start]


class Sampler:
    """Called with a chunk's first position, it returns that chunk's lifetimes and causes."""

    def __init__(self, system: System, n: int, seed: int, method: str, engine: str):
        choose(method, ["auto", "walk", "averaged"], "method")
        choose(engine, ["auto", "numpy", "numba"], "engine")
        require_no_repair(system)
        self.order = stream(seed, "order").permutation(system.n_draws or 1)
        self.system, self.n, self.seed = simplified(system), n, seed
        kernel: Any = None
        try:
            kernel = None if engine == "numpy" else compiled.kernel_for(self.system, self.order)
        except UnsupportedError:
            if engine == "numba":
                raise
        self.leap = Leap(self.system, n, method, bool(kernel)) if self.system.process else None
        self.leaps = np.resize(self.leap.chosen if self.leap else False, len(self.order))
        parts = len(system.lives) * system.levels
        self.steps = parts * (self.leap.changes if self.leap else 1)  # in one lifetime
        repays = engine == "numba" or (n * self.steps >= _WORTH_COMPILING and not self.leaps.all())
        self.engine, self._run = (
            ("numba", kernel) if kernel and repays else ("numpy", self._numpy())
        )
        # A chunk fits in memory, and a kernel (which Ctrl-C cannot break into) returns soon.
        size = min(2**17, 2**21 / parts, 1e7 / self.steps if self.engine == "numba" else np.inf)
        self.size = max(16, int(size))

    def _numpy(self) -> Any:
        system = self.system
        if system.process:
            return partial(walk, system)
        lives = [system.at_level(level).lives for level in range(1, system.levels + 1)]
        return partial(independent, lives, system.structure_in())

    def starts(self) -> range:
        """Where each chunk begins."""
        if self.leap and self.leap.changes > 10 and self.n * self.steps > MOST_STEPS[self.engine]:
            count = f"about {self.leap.changes:,.0f}" if self.steps < np.inf else "too many"
            raise UnsupportedError(
                f"A life spans {count} changes of state, so {self.n:,} lifetimes are past the "
                f"limit of {MOST_STEPS[self.engine]:.0e} steps. Ask for fewer, or for "
                "method='averaged', which needs a process with a long run and lives that do not "
                "depend on the number of changes."
            )
        return range(0, self.n, self.size)

    def provenance(self) -> dict[str, Any]:
        """What every result records about how it was made."""
        return {
            "method": "averaged" if self.leap and self.leap.averages else "simulation",
            "note": self.leap.note if self.leap else "",
            "engine": self.engine,
            "seed": self.seed,
            "time_unit": self.system.time_unit,
            "components": tuple(self.system.lives),
        }

    def __call__(self, start: int) -> Outcome:
        rng = stream(self.seed, "chunk", start)
        draw = turns(self.order, start, min(self.n, start + self.size))
        if not self.leaps.any():
            return self._run(rng, draw)[:2]
        lifetimes, cause = np.empty((self.system.levels, len(draw))), np.empty(len(draw), np.int32)
        runs: Any = ((self.leaps[draw], self.leap), (~self.leaps[draw], self._run))
        for rows, run in runs:
            if rows.any():
                lifetimes[:, rows], cause[rows] = run(rng, draw[rows])[:2]
        return lifetimes, cause
