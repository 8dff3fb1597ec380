"""The NumPy simulator: general, vectorised over lifetimes, and the reference for the kernels.

Each function returns the lifetimes (a row for each level) and the position of the component
that ended each life, or -1 for a life that never ends.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution
from relstats.model.ageing import FIRST_HAZARD
from relstats.model.lives import ByState, at_level
from relstats.model.structure import Structure
from relstats.model.system import System
from relstats.simulation.chunks import stop_if_abandoned
from relstats.simulation.paths import Stepper

Outcome: TypeAlias = tuple[Array, Array]


def independent(
    levels: Sequence[Mapping[Any, Any]], structure: Structure, rng: np.random.Generator, draw: Array
) -> Outcome:
    """Lifetimes of components that no process links. `levels` has their lives at each level."""
    names = list(levels[0])
    failures = np.stack([_ages([lives[name] for lives in levels], rng, draw) for name in names])
    lifetimes = structure.lifetime(dict(zip(names, failures, strict=True)))
    return lifetimes, _cause(structure, names, failures[:, 0], lifetimes[0])


def _ages(lives: list[Distribution], rng: np.random.Generator, draw: Array) -> Array:
    """One unit's life at each level. A single threshold of wear keeps them in order."""
    if len(set(lives)) == 1:
        return np.broadcast_to(lives[0].sample(rng, draw), (len(lives), len(draw)))
    threshold = rng.standard_exponential(len(draw))
    return np.minimum.accumulate([life.age_at(threshold, draw) for life in lives])


def _cause(structure: Structure, names: list[Any], failures: Array, lifetime: Array) -> Array:
    cause, used = np.full(len(lifetime), -1, np.int32), set(structure.names)
    for i in reversed(range(len(names))):
        if names[i] in used:
            cause = np.where(failures[i] == lifetime, i, cause)
    return np.where(np.isinf(lifetime), -1, cause)


def walk(
    system: System, rng: np.random.Generator, draw: Array, most: int = 10**6
) -> tuple[Array, Array, int]:
    """Lifetimes under the process, one sojourn at a time; also the number of sojourns walked."""
    assert system.process is not None
    stepper, states, names = Stepper(system.process), system.process.states, list(system.lives)
    units = [_Unit(life, system.levels, rng, draw) for life in system.lives.values()]
    lifetimes, cause = np.full((system.levels, len(draw)), np.inf), np.full(len(draw), -1, np.int32)
    rows, now, state = np.arange(len(draw)), np.zeros(len(draw)), stepper.following(rng, -1, draw)
    walked = 0
    for changes in range(most):
        stop_if_abandoned()
        following = stepper.following(rng, state, draw[rows])
        end = now + stepper.durations(rng, state, following, draw[rows])
        for b in np.unique(state):
            here = np.flatnonzero(state == b)
            at, start, stop = rows[here], now[here], end[here]
            failures = np.stack([x.run(states[b], changes, at, start, stop) for x in units])
            structure = system.structure_in(states[b])
            broken = structure.lifetime(dict(zip(names, failures, strict=True)))
            # A structure that was broken on entry ends the life at entry.
            ended = np.where(broken <= stop, np.maximum(broken, start), np.inf)
            lifetimes[:, at] = np.minimum(lifetimes[:, at], ended)
            over = np.isfinite(ended[0])
            cause[at[over]] = _cause(structure, names, failures[:, 0, over], broken[0, over])
        going, walked = np.isinf(lifetimes[0, rows]) & np.isfinite(end), walked + len(rows)
        rows, now, state = rows[going], end[going], following[going]
        if not rows.size:
            return lifetimes, cause, walked
    raise UnsupportedError(
        f"Some lifetimes outlast {most:,} changes of state, too many to simulate one by one. "
        "That needs averaging, and so a process with a long run and lives that do not depend on "
        "the number of changes."
    )


class _Unit:
    """One component, in every lifetime and at every level, as the walk goes on."""

    def __init__(self, life: Any, levels: int, rng: np.random.Generator, draw: Array):
        self.lives: list[Any] = [at_level(life, level) for level in range(1, levels + 1)]
        self.rng, self.draw = rng, draw
        self.varies = any(isinstance(each, ByState) for each in self.lives)
        self.resets = any(getattr(each, "clock", "") == "reset" for each in self.lives)
        shape = (levels, len(draw))
        self.failure = np.full(shape, np.inf) if self.varies else _ages(self.lives, rng, draw)
        self.threshold, self.wear = rng.standard_exponential(len(draw)), np.full(shape, -1.0)

    def run(self, state: Any, changes: int, rows: Array, start: Array, stop: Array) -> Array:
        """Live through a sojourn. Returns the failure times, which later sojourns cannot move."""
        if not self.varies:
            return self.failure[:, rows]
        draw, kept = self.draw[rows], self.threshold[rows]
        fresh = self.rng.standard_exponential(len(rows)) if self.resets else kept
        for level, life in enumerate(self.lives):
            if not isinstance(life, ByState):
                due = life.age_at(kept, draw)
            elif life.clock == "reset":
                due = start + life.at(state, changes).age_at(fresh, draw)
            else:
                wear, dist = self.wear[level, rows], life.at(state, changes)
                left, self.wear[level, rows] = _age(dist, wear, kept, stop - start, draw)
                due = start + left
            due = np.where(due <= stop, due, np.inf)
            self.failure[level, rows] = np.minimum(self.failure[level, rows], due)
        return np.minimum.accumulate(self.failure[:, rows])


def _age(
    life: Distribution, wear: Array, threshold: Array, duration: Array, draw: Array
) -> Outcome:
    """The damage clock: the time left in this state, and the wear after the sojourn.

    Wear is the cumulative hazard. In a failure-free period it runs from -1 to 0 instead.
    """
    with np.errstate(all="ignore"):
        free = life.age_at(FIRST_HAZARD, draw)
        age = np.where(wear > 0, life.age_at(wear.clip(0), draw), free * (1 + wear))
        later = age + duration
        worn = np.where(later < free, later / free - 1, -life.logsf(later, draw))
        left = np.maximum(life.age_at(threshold, draw) - age, 0)
    idle = np.isinf(free) | np.isinf(age)  # it cannot fail here, or has failed already
    return np.where(idle, np.inf, left), np.where(idle, wear, worn)
