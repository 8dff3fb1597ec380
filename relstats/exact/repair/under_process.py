"""A Markov chain that runs on through the sojourns of a semi-Markov process.

Over one sojourn the chain moves by a matrix exponential, averaged over the sojourn's length.
Chained, those make a Markov chain from one change of state to the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from relstats.core.draws import Array, pick
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution, Empirical
from relstats.exact.repair.block import Snapshot, Standing
from relstats.exact.repair.chain import (
    Chain,
    draws_at_once,
    poisson,
    recurrent_node,
    require_affordable,
    stationary,
    uniformised,
)
from relstats.model.process import Edge

_LONGEST = 28.0  # the cumulative hazard of a sojourn, beyond which it is not followed
_MOST_STEPS = 20_000  # of the uniformised chain, in one sojourn
_CELLS = 2**22
_SCORES = np.linspace(-7, 7, 141)  # normal scores; the trapezoid rule converges fast on those


class Entry(NamedTuple):
    """The node that a node becomes in the change of state with the number `edge`."""

    node: int
    edge: int
    target: int
    fails: bool


@dataclass(frozen=True, eq=False)
class UnderProcess:
    """`states` has each node's operation state. From a node that has `ended`, all starts again."""

    chain: Chain
    states: Array
    edges: Sequence[Edge]
    entries: Sequence[Entry]
    ended: Array

    def at(self, t: Array, draw: Array) -> Snapshot:
        raise UnsupportedError(
            "With sojourns that are not exponential, only the long run is exact."
        )

    def long_run(self, draw: Array) -> Standing:
        if set(self.states.tolist()) - {edge.origin for edge in self.edges}:
            raise UnsupportedError("An operation state is never left.")
        size = len(self.chain)
        steps = self._most_steps(draw)
        each = size / len(np.unique(self.states))
        require_affordable(
            len(draw) * (size**3 / 3 + len(self.edges) * steps * (6 * each**2 + 3000))
        )
        rows = draws_at_once(len(draw), size, max(steps, size * int(steps**0.5)) // len(self.edges))
        times, failures = zip(*(self._cycle(draw[some]) for some in rows), strict=True)
        return self.chain.standing(np.concatenate(times), np.concatenate(failures))

    def _most_steps(self, draw: Array) -> int:
        moves = self.chain.moves
        fastest = pick(self.chain.rates, draw).max(axis=0)[moves.rate] * moves.times
        leaving = np.bincount(moves.source, fastest, len(self.chain))
        steps = max(
            leaving[self.states == edge.origin].max(initial=0)
            * edge.sojourn.age_at(_LONGEST, draw).max()
            for edge in self.edges
        )
        if not steps < _MOST_STEPS:
            raise UnsupportedError("Some sojourns are very long beside the repairs.")
        return int(steps) + 30

    @cached_property
    def _anchor(self) -> int:
        moves = self.chain.moves
        again = [
            (node, first)
            for node in np.flatnonzero(self.ended)
            for first in np.flatnonzero(self.chain.start.any(axis=0))
        ]
        pairs = np.array([*((x.node, x.target) for x in self.entries), *again]).T
        source = np.concatenate([moves.source, pairs[0]])
        node = recurrent_node(source, np.concatenate([moves.target, pairs[1]]), len(self.chain))
        # It must be one in which a sojourn can begin.
        return next((x.target for x in self.entries if x.node == node), int(pairs[1, -1]))

    def _cycle(self, draw: Array) -> tuple[Array, Array]:
        """The time in each node, and the failures, for each change of state in the long run."""
        size = len(self.chain)
        rates = self.chain.matrix(draw)
        onward = np.zeros((len(draw), size, size))
        staying = np.zeros((len(draw), size, size))
        failing = np.zeros((len(draw), size))
        known: dict[tuple[int, Distribution], Array] = {}
        for number, edge in enumerate(self.edges):
            nodes = np.flatnonzero(self.states == edge.origin)
            if not len(nodes):
                continue
            square = np.ix_(np.arange(len(draw)), nodes, nodes)
            if (edge.origin, edge.sojourn) not in known:
                known[edge.origin, edge.sojourn] = _over_sojourn(rates[square], edge.sojourn, draw)
            chance = np.reshape(pick(edge.probability, draw), (-1, 1, 1))
            at_the_end, on_the_way = chance * known[edge.origin, edge.sojourn]
            becomes, fails = self._entering(number)
            onward[:, nodes] += at_the_end @ becomes[nodes]
            onward[:, nodes] += (at_the_end @ self.ended[nodes])[..., None] * pick(
                self.chain.start, draw
            )[:, None]
            failing[:, nodes] += at_the_end @ fails[nodes]
            staying[square] += on_the_way
        entered = stationary(onward, self._anchor)
        times = (entered[:, None] @ staying)[:, 0]
        failures = times * self.chain.failure_rates(draw) + entered * failing
        return times, failures.sum(axis=1)

    def _entering(self, edge: int) -> tuple[Array, Array]:
        """What each node becomes in a change of state, and whether that counts as a failure."""
        becomes = np.zeros((len(self.chain),) * 2)
        fails = np.zeros(len(self.chain))
        for entry in self.entries:
            if entry.edge == edge:
                becomes[entry.node, entry.target] = 1
                fails[entry.node] = entry.fails and self.chain.counted[entry.target]
        return becomes, fails


def _over_sojourn(rates: Array, sojourn: Distribution, draw: Array) -> Array:
    """From each node: the chance of each at the sojourn's end, and the time in each on the way."""
    step, speed = uniformised(rates)
    most = (speed * sojourn.age_at(_LONGEST, draw)).max()
    chances = _steps_in(sojourn, speed, draw, int(most + 8 * most**0.5) + 30)
    beyond = np.cumsum(chances[:, :0:-1], axis=1)[:, ::-1]
    waits = np.pad(beyond, [(0, 0), (0, 1)]) / speed[:, None]
    return _polynomials(step, np.stack([chances, waits]))


def _steps_in(sojourn: Distribution, speed: Array, draw: Array, terms: int) -> Array:
    """The chances of 0, 1, ... steps at this speed within one sojourn."""
    column = draw[:, None]
    if (gamma := sojourn.gamma_form(column)) is not None:
        shape, rate = gamma
        count = np.arange(terms)
        odds = speed[:, None] / rate
        ways = special.gammaln(shape + count) - special.gammaln(shape) - special.gammaln(count + 1)
        return np.exp(ways + count * np.log(odds) - (shape + count) * np.log1p(odds))
    if isinstance(sojourn, Empirical):
        lengths, weights = sojourn.values[None], np.atleast_2d(sojourn.weights)
    elif sojourn.is_fixed:
        lengths, weights = sojourn.mean(column), np.ones((1, 1))
    else:
        lengths = sojourn.age_at(-special.log_ndtr(-_SCORES), column)
        weights = special.softmax(-(_SCORES**2) / 2)[None]
    weights = weights.take(draw, axis=0, mode="wrap")
    means = speed[:, None] * lengths
    chances = np.zeros((len(draw), terms))
    width = max(1, _CELLS // chances.size)
    for first in range(0, means.shape[1], width):
        some = slice(first, first + width)
        chances += (weights[:, None, some] @ poisson(means[:, some], terms))[:, 0]
    return chances


def _polynomials(matrix: Array, coefficients: Array) -> Array:
    """Sums of powers, by Paterson and Stockmeyer's method, which needs few products."""
    sums, draws, terms = coefficients.shape
    size = matrix.shape[1]
    width = int(terms**0.5) + 1
    powers = [np.broadcast_to(np.eye(size), matrix.shape)]
    for _ in range(width):
        powers.append(powers[-1] @ matrix)
    leap = powers.pop()
    flat = np.stack(powers, axis=1).reshape(draws, width, -1)
    padded = np.pad(coefficients, [(0, 0), (0, 0), (0, -terms % width)])
    total = np.zeros((sums, draws, size, size))
    for last in range(padded.shape[2], 0, -width):
        total = total @ leap + (padded[:, :, None, last - width : last] @ flat).reshape(total.shape)
    return total
