"""The long run of an operation process. Every array has a row for each draw."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from relstats.core.draws import Array, pick
from relstats.core.errors import UnsupportedError, listing
from relstats.model.process import OperationProcess, edges, initial_probabilities, transition_matrix


def reachable(process: OperationProcess, start: Iterable[object] | None = None) -> list[object]:
    """The states that the process can get to from `start`; by default, from its initial ones."""
    found = list(process.initial if start is None else start)
    for state in found:
        found += [following for following in process.transitions[state] if following not in found]
    return [state for state in process.states if state in found]


def mean_sojourns(process: OperationProcess) -> Array:
    """The mean time of one stay in each state; infinite in a state that is never left."""
    draw = np.arange(process.n_draws or 1)
    never_left = [not row for row in process.transitions.values()]
    means = np.tile(np.where(never_left, np.inf, 0.0), (len(draw), 1))
    for a, _, p, sojourn in edges(process):
        means[:, a] += pick(p, draw) * sojourn.mean(draw)
    return means


class LongRun:
    """The limits of a process that keeps moving among one set of states, periodic or not."""

    def __init__(self, process: OperationProcess):
        self.process, self.draw = process, np.arange(process.n_draws or 1)
        self.recurrent = _recurrent(process)
        self.means = mean_sojourns(process)
        if not np.isfinite(self.means).all():
            raise UnsupportedError("A sojourn has an infinite mean, so there is no long run.")
        self._matrix = transition_matrix(process, self.draw)
        self.visits = _stationary(self._matrix, self.recurrent)
        self.step = (self.visits * self.means).sum(axis=1)  # the mean time between changes
        self.shares = self.visits * self.means / self.step[:, None]

    @cached_property
    def _fundamental(self) -> Array:
        return np.linalg.inv(np.eye(len(self.recurrent)) - self._matrix + self.visits[:, None, :])

    def drift(self, gain: Array) -> tuple[Array, Array, Array]:
        """How the integral of `gain` (by state, with long-run mean zero) strays from zero.

        Returns the lasting offset that the start causes, how far its mean swings around that,
        and its variance per unit of time.
        """
        draw = np.arange(len(gain))
        visits, step = pick(self.visits, draw), pick(self.step, draw)
        # What the integral still has to come, on entering each state: Poisson's equation.
        ahead = (pick(self._fundamental, draw) @ (gain * pick(self.means, draw))[..., None])[..., 0]
        usual, size, variance = np.zeros((3, len(gain)))
        for a, b, p, sojourn in edges(self.process):
            often, mean = visits[:, a] * pick(p, draw) / step, sojourn.mean(draw)
            square = sojourn.std(draw) ** 2 + mean**2
            usual += often * (gain[:, a] * square / 2 + mean * ahead[:, b])
            size += often * (np.abs(gain[:, a]) * square / 2 + mean * np.abs(ahead[:, b]))
            jump = gain[:, a] * mean + ahead[:, b] - ahead[:, a]
            variance += often * (jump**2 + (gain[:, a] * sojourn.std(draw)) ** 2)
        return (
            (initial_probabilities(self.process, draw) * ahead).sum(axis=1) - usual,
            size,
            variance,
        )

    def occupancy_noise(self) -> Array:
        """The covariance of the times spent in the states, per unit of time."""
        n, units = len(self.recurrent), np.eye(len(self.recurrent))
        gain = units - self.shares[:, None, :]  # [draw, state of the process, state counted]
        ahead = self._fundamental @ (gain * self.means[..., None])
        noise = np.zeros((len(self.draw), n, n))
        for a, b, p, sojourn in edges(self.process):
            often = self.visits[:, a] * pick(p, self.draw) / self.step
            jump = gain[:, a] * sojourn.mean(self.draw)[:, None] + ahead[:, b] - ahead[:, a]
            for part in (jump, gain[:, a] * sojourn.std(self.draw)[:, None]):
                noise += often[:, None, None] * part[:, :, None] * part[:, None, :]
        return noise


def _recurrent(process: OperationProcess) -> Array:
    if stuck := [state for state, row in process.transitions.items() if not row]:
        raise UnsupportedError(
            f"State {listing(stuck)} is never left (it is absorbing), so the process has no "
            "long-run shares. Give it a way out, or ask for the shares at a time t."
        )
    reach = {state: reachable(process, [state]) for state in process.states}
    closed = {tuple(found): None for s, found in reach.items() if all(s in reach[x] for x in found)}
    if len(closed) > 1:
        groups = " and ".join(f"({listing(group)})" for group in closed)
        raise UnsupportedError(
            f"The states fall into disconnected groups, {groups}, so the long run depends on the "
            "start. Connect them, or model each group on its own."
        )
    return np.array([state in next(iter(closed)) for state in process.states])


def _stationary(matrix: Array, recurrent: Array) -> Array:
    """The visit shares by state reduction, which never subtracts and so suits rare states."""
    moves = matrix[:, recurrent][:, :, recurrent]
    for j in range(moves.shape[1] - 1, 0, -1):
        moves[:, :j, j] /= np.maximum(moves[:, j, :j].sum(axis=1, keepdims=True), 1e-100)
        moves[:, :j, :j] += moves[:, :j, j, None] * moves[:, None, j, :j]
    found = np.ones(moves.shape[:2])
    for j in range(1, moves.shape[1]):
        found[:, j] = (found[:, :j] * moves[:, :j, j]).sum(axis=1)
    visits = np.zeros(matrix.shape[:2])
    visits[:, recurrent] = found / found.sum(axis=1, keepdims=True)
    return visits
