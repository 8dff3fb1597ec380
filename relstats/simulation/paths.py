"""Random paths of an operation process."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.draws import Array, parameter, pick
from relstats.core.errors import ModelError, UnsupportedError, whole
from relstats.core.random import Seed, stream
from relstats.exact.chain import LongRun
from relstats.fielddata.records import Operations
from relstats.model.process import OperationProcess, edges, initial_probabilities, transition_matrix
from relstats.simulation.chunks import stop_if_abandoned

MOST_SOJOURNS = 20_000_000
_MOST_CHANGES = 100_000


class Stepper:
    """Moves many paths on by one sojourn. States are positions in `process.states`."""

    def __init__(self, process: OperationProcess):
        draw, size = np.arange(process.n_draws or 1), len(process.states)
        self.sojourns = list(dict.fromkeys(dist for *_, dist in edges(process)))
        self.kind = np.full((size, size), -1)  # which sojourn; -1 in a state that is never left
        for a, b, _, dist in edges(process):
            self.kind[a, b] = self.sojourns.index(dist)
        stays = np.diag([not row for row in process.transitions.values()])
        # Cumulative chances by draw and state. The last row is the start's.
        rows = np.concatenate(
            [
                transition_matrix(process, draw) + stays,
                initial_probabilities(process, draw)[:, None],
            ],
            axis=1,
        )
        self.cumulative = rows.cumsum(axis=2) / rows.cumsum(axis=2)[..., -1:]

    def following(self, rng: np.random.Generator, state: Any, draw: Array) -> Array:
        """The next states. From state -1, the initial ones."""
        rows = self.cumulative[draw % len(self.cumulative), state]
        return (rng.random((len(draw), 1)) >= rows).sum(axis=1)

    def durations(self, rng: np.random.Generator, state: Any, following: Any, draw: Array) -> Array:
        kind, durations = self.kind[state, following], np.full(len(draw), np.inf)
        for i, dist in enumerate(self.sojourns):
            if (rows := np.flatnonzero(kind == i)).size:
                durations[rows] = dist.sample(rng, draw[rows])
        return durations


def sojourns_until(
    process: OperationProcess, horizon: float, rng: np.random.Generator, draw: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Sojourn by sojourn: which paths are still short of the horizon, their states and times."""
    stepper, rows, left = Stepper(process), np.arange(len(draw)), np.full(len(draw), horizon)
    state, steps = stepper.following(rng, -1, draw), 0
    for _ in range(_MOST_CHANGES):
        stop_if_abandoned()
        following = stepper.following(rng, state, draw[rows])
        durations = stepper.durations(rng, state, following, draw[rows])
        yield rows, state, np.minimum(durations, left)
        # A sojourn that ends at the horizon, within rounding, has ended.
        going, steps = durations <= left + 1e-12 * horizon, steps + len(rows)
        rows, state, left = rows[going], following[going], (left - durations)[going]
        if not rows.size:
            return
        if steps > 5e8:
            break
    raise UnsupportedError(f"The process changes state too often to simulate until {horizon:g}.")


def normal_times(process: OperationProcess, horizon: float) -> LongRun | None:
    """The long run, if the horizon holds so many visits that times in states are normal."""
    with suppress(UnsupportedError):
        run = LongRun(process)
        variance = np.diagonal(run.occupancy_noise(), axis1=1, axis2=2)
        steady = variance <= 0.15**2 * horizon * run.shares**2
        if np.median(run.step) * 300 < horizon and steady.all(axis=1).mean() > 0.99:
            return run
    return None


def time_in_states(
    process: OperationProcess, horizon: float, rng: np.random.Generator, draw: Array
) -> Array:
    """The time that one path under each of `draw` spends in each state by the horizon.

    Where `normal_times` holds, the central limit stands in for the walk.
    """
    times = np.zeros((len(draw), len(process.states)))
    if (run := normal_times(process, horizon)) is None:
        for rows, state, spent in sojourns_until(process, horizon, rng, draw):
            times[rows, state] += spent
        return times
    sizes, axes = np.linalg.eigh(run.occupancy_noise())
    roots = axes * np.sqrt(sizes.clip(0) * horizon)[:, None, :]
    offsets = [run.drift(unit - run.shares @ unit[:, None])[0] for unit in np.eye(times.shape[1])]
    noise = np.einsum("nij,nj->ni", pick(roots, draw), rng.standard_normal(times.shape))
    return (pick(run.shares * horizon + np.transpose(offsets), draw) + noise).clip(0)


def simulate_process(
    process: OperationProcess, horizon: float, seed: Seed = None, *, assets: int = 1
) -> Operations:
    """A simulated operation log, like one that was read from a file.

    Parameters
    ----------
    process : OperationProcess
        With posterior draws, the whole log follows one draw, chosen at random.
    horizon : float
        When the log ends. Each asset's last sojourn is cut there, and marked as censored.
    seed : int, optional
        The same seed gives the same log.
    assets : int
        How many independent assets to log. They are named "1", "2", ...
    """
    if not isinstance(process, OperationProcess):
        raise ModelError("simulate_process needs an OperationProcess. Of a fit, pass its .model.")
    horizon, rng = float(parameter(horizon, "horizon")), stream(seed, "path")
    stepper, draw = Stepper(process), int(rng.integers(process.n_draws or 1))
    assets = whole(assets, "assets", most=100_000)
    names, logs = np.fromiter(process.states, object), []
    for asset in range(1, assets + 1):
        states, ends = _path(stepper, draw, horizon, rng, MOST_SOJOURNS // assets)
        starts, last = np.append(0, ends[:-1]), np.arange(len(ends)) == len(ends) - 1
        log = {"asset": str(asset), "state": names[states], "start": starts, "end": ends}
        log |= {"duration": ends - starts, "next": [*names[states[1:]], None]}
        logs.append(pd.DataFrame(log | {"censored": last, "first": last[::-1]}))
    frame = pd.concat(logs)
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return Operations(frame, process.time_unit, "a simulated path")


def _path(
    stepper: Stepper, draw: int, horizon: float, rng: np.random.Generator, most: int
) -> tuple[Array, Array]:
    rows: Any = stepper.cumulative[draw].tolist()
    states, ends, size = [bisect_right(rows[-1], rng.random())], np.zeros(1), 64
    while ends[-1] < horizon:
        if size > 10_000 and len(ends) * horizon > most * ends[-1]:
            raise ModelError(f"That log would be past the limit of {MOST_SOJOURNS:,} sojourns.")
        for u in rng.random(size).tolist():
            states.append(bisect_right(rows[states[-1]], u))
        new = np.array(states[-size - 1 :])
        durations = stepper.durations(rng, new[:-1], new[1:], np.full(size, draw))
        ends, size = np.append(ends, ends[-1] + durations.cumsum()), min(2 * size, 2**20)
    kept = np.searchsorted(ends, horizon)
    return np.array(states[:kept]), np.minimum(ends[1 : kept + 1], horizon)
