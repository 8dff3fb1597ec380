"""The long run of an operation process. Every array has a row for each draw."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array, pick
from relstats.core.errors import UnsupportedError, listing
from relstats.distributions import Distribution
from relstats.model.process import OperationProcess, edges, initial_probabilities, transition_matrix
from relstats.model.timetable import period_of

_TINY = 1e-100  # stands for a chance of zero in a divisor


def reachable(process: OperationProcess, start: Iterable[Hashable] | None = None) -> list[Hashable]:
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
    for edge in edges(process):
        means[:, edge.origin] += pick(edge.probability, draw) * edge.sojourn.mean(draw)
    return means


class Drift(NamedTuple):
    """How the integral over time of a reward, whose long-run mean is zero, strays from zero."""

    offset: Array  # the lasting one that the start causes
    swing: Array  # how far the mean swings around that offset
    variance: Array  # per unit of time


class _Change(NamedTuple):
    """What one kind of change of state does to the integrals of rewards, by draw and reward."""

    frequency: Array  # per unit of time
    during: Array  # the time integral of what the present sojourn has still to earn
    after: Array  # the same for all the later sojourns
    surprise: Array  # in the expected total, on learning which state comes next
    spread: Array  # the standard deviation that the sojourn's length adds


class LongRun:
    """The limits of a process that keeps moving among one set of states, periodic or not.

    Attributes
    ----------
    recurrent : array of bool
        The states that keep coming round.
    means, visits, shares : array
        Each state's mean sojourn, share of the visits and share of the time.
    step : array
        The mean time between changes.
    """

    def __init__(self, process: OperationProcess):
        self.process = process
        self.draw = np.arange(process.n_draws or 1)
        self.recurrent = _recurrent(process)
        self.means = mean_sojourns(process)
        if not np.isfinite(self.means).all():
            raise UnsupportedError("A sojourn has an infinite mean, so there is no long run.")
        self._matrix = transition_matrix(process, self.draw)
        self.visits = _stationary(self._matrix, self.recurrent)
        self.step = (self.visits * self.means).sum(axis=1)
        self.shares = self.visits * self.means / self.step[:, None]

    @property
    def period(self) -> float:
        """The time by whole multiples of which a timetable repeats; 0 if there is none."""
        return period_of([edge for edge in edges(self.process) if self.recurrent[edge.origin]])

    def drift(self, reward: Array, draw: Array | None = None) -> Drift:
        """The drift of a reward that is given by draw and state. Row i is draw i by default."""
        drifts = self._drifts(reward[..., None], np.arange(len(reward)) if draw is None else draw)
        return Drift(*(values[:, 0] for values in drifts))

    def occupancy_drift(self) -> Drift:
        """The drift of the time spent in each state from its long-run share, by draw and state."""
        return self._drifts(self._occupancy, self.draw)

    def occupancy_noise(self) -> Array:
        """The covariance of the times spent in the states, per unit of time."""
        noise = np.zeros(self._occupancy.shape)
        ahead = self._ahead(self._occupancy, self.draw)
        for change in self._changes(self._occupancy, ahead, self.draw):
            for part in (change.surprise, change.spread):
                noise += (change.frequency * part)[:, :, None] * part[:, None, :]
        return noise

    @property
    def _occupancy(self) -> Array:
        """Rewards that count the time in each state, as (draw, present state, state counted)."""
        return np.eye(len(self.recurrent)) - self.shares[:, None, :]

    @cached_property
    def _fundamental(self) -> Array:
        """Kemeny and Snell's fundamental matrix."""
        return np.linalg.inv(np.eye(len(self.recurrent)) - self._matrix + self.visits[:, None, :])

    @cached_property
    def _moments(self) -> dict[Distribution, tuple[Array, Array]]:
        """Each sojourn's mean and standard deviation."""
        sojourns = {edge.sojourn for edge in edges(self.process)}
        return {sojourn: (sojourn.mean(self.draw), sojourn.std(self.draw)) for sojourn in sojourns}

    def _ahead(self, rewards: Array, draw: Array) -> Array:
        """What each reward has still to earn, on entering each state: Poisson's equation."""
        return pick(self._fundamental, draw) @ (rewards * pick(self.means, draw)[..., None])

    def _changes(self, rewards: Array, ahead: Array, draw: Array) -> Iterator[_Change]:
        visits = pick(self.visits, draw)
        step = pick(self.step, draw)
        for origin, target, probability, sojourn in edges(self.process):
            mean, std = (pick(moment, draw)[:, None] for moment in self._moments[sojourn])
            reward = rewards[:, origin]
            yield _Change(
                frequency=(visits[:, origin] * pick(probability, draw) / step)[:, None],
                during=reward * (std**2 + mean**2) / 2,
                after=mean * ahead[:, target],
                surprise=reward * mean + ahead[:, target] - ahead[:, origin],
                spread=reward * std,
            )

    def _drifts(self, rewards: Array, draw: Array) -> Drift:
        """For rewards by draw, state and reward. The variance is that of their martingale."""
        ahead = self._ahead(rewards, draw)
        offset = (initial_probabilities(self.process, draw)[..., None] * ahead).sum(axis=1)
        swing = np.zeros_like(offset)
        variance = np.zeros_like(offset)
        for change in self._changes(rewards, ahead, draw):
            offset -= change.frequency * (change.during + change.after)
            swing += change.frequency * (np.abs(change.during) + np.abs(change.after))
            variance += change.frequency * (change.surprise**2 + change.spread**2)
        return Drift(offset, swing, variance)


def _recurrent(process: OperationProcess) -> Array:
    if stuck := [state for state, row in process.transitions.items() if not row]:
        raise UnsupportedError(
            f"State {listing(stuck)} is never left (it is absorbing), so the process has no "
            "long-run shares. Give it a way out, or ask for the shares at a time t."
        )
    reach = {state: reachable(process, [state]) for state in process.states}
    returning = (state for state in reach if all(state in reach[other] for other in reach[state]))
    closed = list(dict.fromkeys(tuple(reach[state]) for state in returning))
    if len(closed) > 1:
        groups = " and ".join(f"({listing(group)})" for group in closed)
        raise UnsupportedError(
            f"The states fall into disconnected groups, {groups}, so the long run depends on the "
            "start. Connect them, or model each group on its own."
        )
    return np.array([state in closed[0] for state in process.states])


def _stationary(matrix: Array, recurrent: Array) -> Array:
    """The visit shares by Grassmann, Taksar and Heyman's state reduction.

    It never subtracts, and so suits rare states.
    """
    moves = matrix[:, recurrent][:, :, recurrent]
    for j in range(moves.shape[1] - 1, 0, -1):
        moves[:, :j, j] /= np.maximum(moves[:, j, :j].sum(axis=1, keepdims=True), _TINY)
        moves[:, :j, :j] += moves[:, :j, j, None] * moves[:, None, j, :j]
    found = np.ones(moves.shape[:2])
    for j in range(1, moves.shape[1]):
        found[:, j] = (found[:, :j] * moves[:, :j, j]).sum(axis=1)
    visits = np.zeros(matrix.shape[:2])
    visits[:, recurrent] = found / found.sum(axis=1, keepdims=True)
    return visits
