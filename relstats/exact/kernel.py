"""The Markov-renewal equations of a process, solved in the Laplace domain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relstats.core.draws import Array, pick
from relstats.distributions import Distribution
from relstats.distributions.inversion import terms_for
from relstats.distributions.transforms import Line, Stay
from relstats.exact.chain import mean_sojourns, reachable
from relstats.model.lives import NEVER
from relstats.model.process import OperationProcess, edges, initial_probabilities, transition_matrix


@dataclass
class Visit:
    """The transforms of one visit to a state.

    `moves` are those of going on, alive, to each next state. `tallies` stacks those of time
    spent alive and of failing, then any others that should be summed over the visits.
    """

    moves: dict[Any, Array]
    tallies: Array


class Kernel:
    """The sojourns of the states that a process can reach."""

    def __init__(self, process: OperationProcess):
        self.process, self.states = process, reachable(process)
        sojourns = (dist for state in self.states for dist in process.sojourns[state].values())
        self._stays = {dist: Stay(dist) for dist in [NEVER, *sojourns]}

    def exits(self, state: Any, draw: Array) -> Iterator[tuple[Any, Array, Stay]]:
        """Each next state, its probability and the stay before it. None is "never leaves"."""
        for following, p in (self.process.transitions[state] or {None: 1.0}).items():
            sojourn = self.process.sojourns[state].get(following, NEVER)
            yield following, pick(p, draw[:, None]), self._stays[sojourn]

    def start(self, draw: Array) -> dict[Any, Any]:
        return {state: pick(p, draw[:, None]) for state, p in self.process.initial.items()}

    def visits(self, life_in: Callable[[Any], Distribution], line: Line) -> dict[Any, Visit]:
        """A visit to each state, where a life starts afresh on entry."""
        visits = {}
        for state in self.states:
            visit = visits[state] = Visit({}, np.zeros((2, *line.s.shape), complex))
            known: dict[Stay, tuple[Array, Array]] = {}
            for following, p, stay in self.exits(state, line.draw):
                if stay not in known:
                    known[stay] = stay.transforms(life_in(state), line)
                lasting, failing = known[stay]
                visit.tallies[0] += p * lasting
                visit.tallies[1] += p * failing
                if following is not None:
                    visit.moves[following] = p * (1 - line.s * lasting - failing)
        return visits

    @cached_property
    def rhythm(self) -> tuple[Array, Array]:
        """The longest usual cycle, and how fast the sojourns' spread blurs the timetable."""
        process, draw = self.process, np.arange(self.process.n_draws or 1)
        means = mean_sojourns(process)
        means[~np.isfinite(means)] = 0
        spread = np.zeros_like(means)
        for a, _, p, sojourn in edges(process):
            spread[:, a] += pick(p, draw) * sojourn.std(draw) ** 2
        visits = lazy = initial_probabilities(process, draw)[:, None, :]
        matrix = transition_matrix(process, draw)
        for _ in range(8 * len(process.states)):
            lazy = lazy @ matrix
            visits = visits + lazy
        blur = (visits[:, 0] * spread).sum(axis=1) / (visits[:, 0] * means).sum(axis=1)
        return means.sum(axis=1), blur

    def terms(self, t: float, draw: Array) -> int:
        """How many terms it takes to see the cycle, while the process still keeps time at t."""
        cycle, blur = (pick(x, draw) for x in self.rhythm)
        with np.errstate(all="ignore"):
            # A wave of angular frequency w has faded by exp(-w**2 * blur * t / 2).
            fastest = np.minimum(np.sqrt(36 / (blur * t)), 8 * np.pi * len(self.states) / cycle)
            frequency = np.where(fastest > np.pi / cycle, fastest, 0)
        return terms_for(float(frequency.max()), t)


def total(visits: dict[Any, Visit], start: dict[Any, Any], s: Array) -> tuple[Array, Array]:
    """The tallies summed over all visits, and whether that sum converges (for real s).

    States are removed one by one. The chance of not coming back is a sum of small terms, never
    one minus something, so no digits are lost when failure takes a million visits.
    """
    origin = Visit(dict(start), np.zeros_like(next(iter(visits.values())).tallies))
    converges = np.ones(s.shape, bool)
    while visits:
        state, visit = visits.popitem()
        visit.moves.pop(state, None)
        leaving = s * visit.tallies[0] + visit.tallies[1] + sum(visit.moves.values())
        converges &= leaving.real > 0
        for other in [origin, *visits.values()]:
            if state in other.moves:
                weight = other.moves.pop(state) / leaving
                other.tallies = other.tallies + weight * visit.tallies
                for following, move in visit.moves.items():
                    other.moves[following] = other.moves.get(following, 0) + weight * move
    return origin.tallies, converges
