"""Positions whose failures follow the operation state of the system that they are in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from relstats.analysis.operation import total_times
from relstats.core.draws import Array, joint_draws, pick
from relstats.core.errors import UnsupportedError
from relstats.distributions import Exponential
from relstats.exact.chain import LongRun
from relstats.model.lives import ByState
from relstats.model.process import OperationProcess, edges, initial_probabilities, transition_matrix
from relstats.simulation.paths import normal_times, sojourns_until, time_in_states
from relstats.spares.counts import MOST_PARTS

_MOST_CHANGES = 300  # changes of state by the horizon that are worth walking through
_NEGLIGIBLE = 0.02  # of the mean or the variance, for what the path and its start add
_MOST_PATHS = 16  # like systems whose paths are sampled, to stand for all of them
_MOST_RENEWALS = 2_000  # of one position in one sojourn, before the rest are extrapolated


@dataclass(frozen=True, eq=False)
class Profiled:
    """`count[i]` systems that each run `usage[i]` times the horizon, along their own path.

    A system holds one position for each of `lives`, with the cumulative hazard `worn[j]` behind
    it, as (draws, kinds of system). Its positions all see the same path, which goes on through
    their failures.
    """

    process: OperationProcess
    lives: tuple[ByState, ...]
    after: tuple[str, ...]
    worn: tuple[Array, ...]
    count: Array
    usage: Array

    needs_simulation = True

    @property
    def n_draws(self) -> int | None:
        return joint_draws([self.process.n_draws, *(life.n_draws for life in self.lives)])

    @cached_property
    def law(self) -> str:
        """Given the time in each state, constant rates give a Poisson count: a Cox process."""
        return "Cox" if constant(self.lives) and "nothing" not in self.after else "walk"

    def costs(self, horizon: float) -> tuple[float, float]:
        """Roughly the work of solving for one draw, and of simulating one future."""
        longest = horizon * self.usage.max()
        steps = min(changes(self.process, longest), _MOST_CHANGES)
        if self.law == "walk":
            return np.inf, self.count.sum() * steps * (1 + 2 * len(self.lives))
        steps = 1 if normal_times(self.process, longest) else steps
        return np.inf, np.minimum(self.count, _MOST_PATHS).sum() * steps

    def sample(self, horizon: float, rng: np.random.Generator, draw: Array) -> tuple[Array, Array]:
        """One future for each element of `draw`: failures counted, and a Poisson mean to add."""
        total = np.zeros(len(draw))
        if self.law == "walk":
            kind = np.tile(np.repeat(np.arange(len(self.count)), self.count), len(draw))
            counts = self._walk(horizon, rng, np.repeat(draw, self.count.sum()), kind)
            return counts.reshape(len(draw), -1).sum(axis=1), total
        rates = _rates(self.process, self.lives, draw)
        for count, span in zip(self.count.tolist(), (horizon * self.usage).tolist(), strict=True):
            paths = min(count, _MOST_PATHS)
            times = time_in_states(self.process, span, rng, np.repeat(draw, paths))
            times = times.reshape(len(draw), paths, -1).sum(axis=1)
            if count > paths:  # scaled so as to keep the mean and variance of the whole sum
                mean = pick(self._mean_times(span), draw)
                times = np.maximum(
                    count * mean + (count / paths) ** 0.5 * (times - paths * mean), 0
                )
            total += (times * rates).sum(axis=1)
        return 0 * total, np.minimum(total, MOST_PARTS)

    @cached_property
    def _mean_times(self) -> Callable[[float], Array]:
        return cache(lambda span: np.atleast_2d(total_times(self.process, span).values))

    def _walk(self, horizon: float, rng: np.random.Generator, draw: Array, kind: Array) -> Array:
        """The failures in each system, one sojourn at a time."""
        left, counts = horizon * self.usage[kind], np.zeros(len(draw))
        worn = np.stack([w[draw % len(w), kind] for w in self.worn])
        fatal = worn + rng.standard_exponential(worn.shape)
        for live, states, stays in sojourns_until(self.process, left.max(), rng, draw):
            stays = np.minimum(stays, left[live])
            left[live] -= stays
            for state in np.unique(states):
                rows, span = (x[(states == state) & (stays > 0)] for x in (live, stays))
                for j in range(len(self.lives)):
                    failures, worn[j, rows], fatal[j, rows] = self._run(
                        j, state, rng, draw[rows], span, worn[j, rows], fatal[j, rows]
                    )
                    counts[rows] += failures
        return counts

    def _run(
        self,
        j: int,
        state: int,
        rng: np.random.Generator,
        draw: Array,
        span: Array,
        worn: Array,
        fatal: Array,
    ) -> tuple[Array, Array, Array]:
        """Run position j through a sojourn. It fails when its wear reaches `fatal`."""
        life, after = self.lives[j].at(self.process.states[state]), self.after[j]
        if self.lives[j].clock == "reset":
            worn, fatal = (
                0 * worn,
                np.where(np.isinf(fatal), fatal, rng.exponential(size=len(worn))),
            )
        age = np.where(worn > 0, life.age_at(worn, draw), 0)
        idle = np.isinf(age)  # this state never brings a unit so far, so it adds no wear
        end = np.where(idle, 0, age + span)
        reached = np.maximum(-life.logsf(end, draw), worn)
        if after == "repair":
            return rng.poisson(np.fmin(reached - worn, MOST_PARTS)), reached, fatal
        failed = (reached >= fatal) & np.isfinite(fatal)
        counts, rows = failed.astype(float), np.flatnonzero(failed)
        if after == "nothing":
            return counts, np.where(failed, 0, reached), np.where(failed, np.inf, fatal)
        new = rows
        for _ in range(_MOST_RENEWALS):
            if not rows.size:
                break
            end[rows] -= life.age_at(fatal[rows], draw[rows])
            fatal[rows] = rng.standard_exponential(len(rows))
            rows = rows[life.age_at(fatal[rows], draw[rows]) <= end[rows]]
            counts[rows] += 1
        counts[rows] = np.round(counts[rows] * span[rows] / (span - end)[rows].clip(1e-300))
        end[rows] = 0
        reached[new] = -life.logsf(end[new], draw[new])
        return counts, reached, fatal


def steady_rate(
    process: OperationProcess, lives: Sequence[ByState], spans: Array, count: Array
) -> Array | None:
    """The expected failures under each draw, if constant rates switch so fast as to be Poisson."""
    n = joint_draws([process.n_draws, *(life.n_draws for life in lives)]) or 1
    draw, running = np.arange(n), spans > 0
    rates = _rates(process, lives, draw)
    try:
        run = LongRun(process)
    except UnsupportedError:
        return None
    rate = (pick(run.shares, draw) * rates).sum(axis=1)
    start, _, noise = run.drift(rates - rate[:, None])
    shortest = spans[running].min()
    settled = (np.abs(start) <= _NEGLIGIBLE * rate * shortest) & (noise <= _NEGLIGIBLE * rate)
    if settled.mean() < 0.99 or np.median(run.step) * 100 > shortest:
        return None
    return np.maximum(rate * (spans @ count) + start * count[running].sum(), 0)


def _rates(process: OperationProcess, lives: Sequence[ByState], draw: Array) -> Array:
    """The positions' total rate, as (draws, states)."""
    return np.transpose([sum(x.at(s).hazard(0, draw) for x in lives) for s in process.states])


def constant(lives: Sequence[ByState]) -> bool:
    """Whether these lives have a constant rate in every state."""
    return all(isinstance(x, Exponential) for life in lives for x in life.lives.values())


def changes(process: OperationProcess, horizon: float) -> float:
    """Roughly the number of sojourns by the horizon; infinite if too many to walk through."""
    draw = np.arange(min(process.n_draws or 1, 64))
    means = np.zeros((len(draw), len(process.states)))
    for a, _, p, sojourn in edges(process):
        means[:, a] += pick(p, draw) * np.minimum(sojourn.mean(draw), horizon)
    shares, matrix = (
        initial_probabilities(process, draw).mean(axis=0),
        transition_matrix(process, draw).mean(axis=0),
    )
    stays = np.where(matrix.any(axis=1), np.median(means, axis=0), horizon)
    for step in range(1, _MOST_CHANGES):
        horizon -= shares @ stays
        shares = shares @ matrix
        if horizon <= 0 or shares.sum() < 0.01:
            return step
    return np.inf
