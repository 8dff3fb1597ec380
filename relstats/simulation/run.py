"""The two ways to run the simulator: keeping every lifetime, or only totals."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from relstats.core.draws import Array, parameter
from relstats.core.errors import ModelError, probability, warn, whole
from relstats.core.random import Seed, settle
from relstats.model.system import as_system
from relstats.simulation import chunks
from relstats.simulation.results import Moments, Simulation, SimulationSummary
from relstats.simulation.sampler import Sampler

MOST_KEPT = 200_000_000
MOST_SUMMARISED = 10**12


@dataclass(frozen=True)
class _Chunk:
    """Simulates a chunk, and totals it on the worker. With times `t`, only totals travel back."""

    sampler: Sampler
    t: Array | None = None

    def __call__(self, start: int) -> tuple[Moments, Array, Any]:
        lifetimes, cause = self.sampler(start)
        ended_by = np.bincount(cause + 1, minlength=len(self.sampler.system.lives) + 1)[1:]
        if self.t is None:
            return Moments.of(lifetimes[0]), ended_by, (lifetimes, cause)
        return (
            Moments.of(lifetimes[0]),
            ended_by,
            np.sort(lifetimes[0]).searchsorted(self.t, "right"),
        )


def _results(
    chunk: _Chunk, precision: float | None, workers: int | None, executor: Any
) -> Iterator[tuple[Moments, Array, Any]]:
    """The totals so far and each chunk's own result, until the mean is precise enough."""
    precision = None if precision is None else probability(precision, "precision")
    moments, ended_by = Moments(), np.zeros(1, int)
    results: Any = chunks.run(chunk, chunk.sampler.starts(), workers, executor, "Simulating")
    with closing(results):
        for more, counts, result in results:
            moments, ended_by = moments + more, ended_by + counts
            yield moments, ended_by, result
            enough = moments.n >= max(1000, len(chunk.sampler.order))
            if precision and enough and moments.error <= precision * moments.mean < np.inf:
                return
    if precision:
        warn(
            f"{moments.n:,} lifetimes give the mean to {moments.error / moments.mean:.2g} of "
            f"itself, not the {precision:g} asked for. Allow a larger n."
        )


def simulate(
    system: Any,
    n: int = 100_000,
    seed: Seed = None,
    workers: int | None = None,
    executor: Any = None,
    *,
    precision: float | None = None,
    method: str = "auto",
    engine: str = "auto",
) -> Simulation:
    """Simulate lifetimes of a system, each under one joint posterior draw.

    Parameters
    ----------
    system : System, or one life
        What to simulate.
    n : int
        The number of lifetimes; with `precision`, the most. Up to 200 million.
    seed : int, optional
        The same seed gives the same lifetimes, whatever the workers or the executor.
    workers : int, optional
        The number of threads. All the cores by default.
    executor : concurrent.futures.Executor or Dask client, optional
        Where to run the chunks instead.
    precision : float, optional
        Stop once the mean's standard error is at most this share of the mean.
    method : {"auto", "walk", "averaged"}
        "walk" steps through every change of state. "auto" does so only for lives that span few
        changes; it draws longer ones from the exact distribution, or averages over the states
        where the error of that is negligible.
    engine : {"auto", "numpy", "numba"}
        "auto" uses the compiled kernels when they cover the model and the job repays loading them.

    See Also
    --------
    simulate_summary : For runs too long to keep.
    """
    system, n = as_system(system), whole(n, "n")
    if n * system.levels > MOST_KEPT:
        raise ModelError(
            f"{n:,} lifetimes are past the limit of {MOST_KEPT // system.levels:,} that can be "
            "kept. Use rs.simulate_summary, whose memory does not grow."
        )
    sampler = Sampler(system, n, settle(seed), method, engine)
    lifetimes, cause, done = np.empty((system.levels, n)), np.empty(n, np.int32), 0
    for moments, ended_by, result in _results(_Chunk(sampler), precision, workers, executor):
        lifetimes[:, done : moments.n], cause[done : moments.n] = result
        done, totals = moments.n, {"_moments": moments, "_ended_by": ended_by}
    kept = {"_levels": lifetimes[:, :done], "_cause": cause[:done], "_order": sampler.order}
    return Simulation(**sampler.provenance() | totals | kept, n_draws=system.n_draws)


def simulate_summary(
    system: Any,
    n: int,
    seed: Seed = None,
    workers: int | None = None,
    executor: Any = None,
    *,
    t: Any = None,
    precision: float | None = None,
    method: str = "auto",
    engine: str = "auto",
) -> SimulationSummary:
    """Simulate as `simulate` does, but keep only moments, R(t) on a grid and a histogram.

    Parameters
    ----------
    system, n, seed, workers, executor, precision, method, engine
        As for `simulate`, whose lifetimes these are. `n` may reach 1e12.
    t : array, optional
        The times of the curve, and the edges of the histogram. By default 200, evenly spaced up
        to the age that 99.9% of the first lifetimes fall short of.
    """
    system, n = as_system(system), whole(n, "n", most=MOST_SUMMARISED)
    sampler = Sampler(system, n, settle(seed), method, engine)
    if t is None:
        first = sampler(sampler.starts()[0])[0][0]
        ended = first[np.isfinite(first)]
        t = np.linspace(0, np.quantile(ended, 0.999) if ended.size else 1, 201)[1:]
    t = np.unique(parameter(t, "t", "non-negative"))
    failed_by = np.zeros(len(t), int)
    for moments, ended_by, failed in _results(_Chunk(sampler, t), precision, workers, executor):
        failed_by += failed
        totals = {"_moments": moments, "_ended_by": ended_by, "_failed_by": failed_by}
    return SimulationSummary(**sampler.provenance() | totals, t=t, n_draws=system.n_draws)
