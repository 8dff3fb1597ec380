"""The NumPy simulator: general, vectorised over lifetimes, and the reference for the kernels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution
from relstats.model.ageing import NEW, Clock, resets
from relstats.model.lives import ByState, Life, at_level, in_state
from relstats.model.structure import Structure
from relstats.model.system import System, process_of
from relstats.simulation.chunks import stop_if_abandoned
from relstats.simulation.layout import NO_CAUSE
from relstats.simulation.paths import START, Stepper

_MOST_CHANGES = 10**6  # in one lifetime: each is a pass of the interpreter, so this is minutes


class Outcome(NamedTuple):
    """Simulated lives."""

    lifetimes: Array  # a row for each level
    cause: Array  # the position of the component that ended each life, at the level asked for
    sojourns: int = 0  # how many the NumPy engine walked


def independent(
    levels: Sequence[Mapping[Hashable, Life]],
    structure: Structure,
    rng: np.random.Generator,
    draw: Array,
    level: int = 1,
) -> Outcome:
    """Lifetimes of components that no process links. `levels` has their lives at each level."""
    names = list(levels[0])
    failures = np.stack([_sample([lives[name] for lives in levels], rng, draw) for name in names])
    lifetimes = structure.lifetime(dict(zip(names, failures, strict=True)))
    cause = _cause(structure, names, failures[:, level - 1], lifetimes[level - 1])
    return Outcome(lifetimes, cause)


def _sample(levels: Sequence[Life], rng: np.random.Generator, draw: Array) -> Array:
    """One unit's life at each level. A single threshold of damage keeps them in order."""
    lives = [in_state(life, None) for life in levels]
    if len(set(lives)) == 1:
        return np.broadcast_to(lives[0].sample(rng, draw), (len(lives), len(draw)))
    threshold = rng.standard_exponential(len(draw))
    return np.minimum.accumulate([life.age_at(threshold, draw) for life in lives])


def _cause(structure: Structure, names: list[Hashable], failures: Array, lifetime: Array) -> Array:
    """The first of the structure's components that failed just when it did."""
    cause = np.full(len(lifetime), NO_CAUSE, np.int32)
    used = set(structure.names)
    for i in reversed(range(len(names))):
        if names[i] in used:
            cause = np.where(failures[i] == lifetime, i, cause)
    return np.where(np.isinf(lifetime), NO_CAUSE, cause)


def walk(
    system: System,
    rng: np.random.Generator,
    draw: Array,
    level: int = 1,
    most_changes: int = _MOST_CHANGES,
) -> Outcome:
    """Lifetimes under the process, one sojourn at a time."""
    process = process_of(system)
    stepper = Stepper(process)
    names = list(system.lives)
    units = [_Unit(life, system.levels, rng, draw) for life in system.lives.values()]
    lifetimes = np.full((system.levels, len(draw)), np.inf)
    cause = np.full(len(draw), NO_CAUSE, np.int32)
    alive = np.arange(len(draw))
    now = np.zeros(len(draw))
    states = stepper.following(rng, START, draw)
    sojourns = 0
    for changes in range(most_changes):
        stop_if_abandoned()
        following = stepper.following(rng, states, draw[alive])
        end = now + stepper.durations(rng, states, following, draw[alive])
        for position in np.unique(states):
            state = process.states[position]
            here = np.flatnonzero(states == position)
            rows, start, stop = alive[here], now[here], end[here]
            failures = np.stack([unit.run(state, changes, rows, start, stop) for unit in units])
            structure = system.structure_in(state)
            broken = structure.lifetime(dict(zip(names, failures, strict=True)))
            # A structure that was broken on entry ends the life at entry.
            ended = np.where(broken <= stop, np.maximum(broken, start), np.inf)
            fresh = ended[level - 1] < lifetimes[level - 1, rows]
            cause[rows[fresh]] = _cause(
                structure, names, failures[:, level - 1, fresh], broken[level - 1, fresh]
            )
            lifetimes[:, rows] = np.minimum(lifetimes[:, rows], ended)
        sojourns += len(alive)
        going = np.isinf(lifetimes[0, alive]) & np.isfinite(end)
        alive, now, states = alive[going], end[going], following[going]
        if not alive.size:
            return Outcome(lifetimes, cause, sojourns)
    raise UnsupportedError(
        f"Some lifetimes outlast {most_changes:,} changes of state, too many to simulate one by "
        "one. That needs averaging, and so a process with a long run and lives that do not depend "
        "on the number of changes."
    )


class _Unit:
    """One component, in every lifetime and at every level, as the walk goes on."""

    def __init__(self, life: Life, levels: int, rng: np.random.Generator, draw: Array):
        self.lives = [at_level(life, level) for level in range(1, levels + 1)]
        self.rng = rng
        self.draw = draw
        self.varies = any(isinstance(each, ByState) for each in self.lives)
        self.resets = any(map(resets, self.lives))
        shape = (levels, len(draw))
        self.failure = np.full(shape, np.inf) if self.varies else _sample(self.lives, rng, draw)
        self.threshold = rng.standard_exponential(len(draw))
        self.damage = np.full(shape, NEW)

    def run(self, state: Hashable, changes: int, rows: Array, start: Array, stop: Array) -> Array:
        """Live through a sojourn. Returns the failure times, which later sojourns cannot move."""
        if not self.varies:
            return self.failure[:, rows]
        draw = self.draw[rows]
        kept = self.threshold[rows]
        fresh = self.rng.standard_exponential(len(rows)) if self.resets else kept
        for level, life in enumerate(self.lives):
            if isinstance(life, Distribution):
                due = life.age_at(kept, draw)
                due = np.where(due <= stop, due, np.inf)
            else:
                clock = Clock(life, draw, state, changes)
                if clock.resets:
                    wait = clock.failure_within(stop - start, fresh)
                else:
                    wait, damage = clock.run(self.damage[level, rows], kept, stop - start)
                    self.damage[level, rows] = damage
                due = np.where(np.isinf(wait), np.inf, np.minimum(start + wait, stop))
            self.failure[level, rows] = np.minimum(self.failure[level, rows], due)
        return np.minimum.accumulate(self.failure[:, rows])
