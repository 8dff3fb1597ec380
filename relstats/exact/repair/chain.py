"""A block as a continuous-time Markov chain, and the chances of its nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph, linalg

from relstats.core.draws import Array, blocks, pick
from relstats.core.errors import UnsupportedError
from relstats.exact.repair.block import Snapshot, Standing

MOST_NODES = 20_000
MOST_WORK = 5e10  # multiplications, which take some seconds
_MOST_DENSE = 1500
_CELLS = 2**21  # of the matrices that are held at once
_TERMS = 24  # of a Poisson series of mean 1
_MOST_SWEEPS = 5000
_SETTLED = 1e-13
_DAMPING = 0.1  # the share of the last sweep that is kept, so that no cycle can oscillate


class Moves(NamedTuple):
    """Each goes from `source` to `target`, at `times` the chain's rate number `rate`.

    `fails` is the chance that it takes the block down, if only for an instant.
    """

    source: Array
    target: Array
    rate: Array
    times: Array
    fails: Array


@dataclass(frozen=True, eq=False)
class Chain:
    """`rates` and `start` have a row for each draw. `down` and `counted` are by node."""

    moves: Moves
    rates: Array
    start: Array
    down: Array
    counted: Array

    def __len__(self) -> int:
        return len(self.down)

    def flows(self, draw: Array) -> Array:
        """The rate of each move."""
        return pick(self.rates, draw)[:, self.moves.rate] * self.moves.times

    def matrix(self, draw: Array) -> Array:
        """The rates from each node to each other."""
        size = len(self)
        place = self.moves.source * size + self.moves.target
        rates = _added_up(self.flows(draw), place, size * size).reshape(-1, size, size)
        return rates * ~np.eye(size, dtype=bool)

    def failure_rates(self, draw: Array) -> Array:
        """From each node, the rate of the failures that count."""
        moves = self.moves
        counted = moves.fails * self.counted[moves.target]
        return _added_up(self.flows(draw) * counted, moves.source, len(self))

    def standing(self, times: Array, failures: Array) -> Standing:
        """From the time spent in each node, and the failures meanwhile."""
        times = times * self.counted
        total = times.sum(axis=1)
        return Standing(
            times @ (1 - self.down) / total, times @ self.down / total, failures / total
        )

    @cached_property
    def _anchor(self) -> int:
        return recurrent_node(self.moves.source, self.moves.target, len(self))

    def long_run(self, draw: Array) -> Standing:
        size = len(self)
        if size > _MOST_DENSE:
            require_affordable(len(draw) * size * _MOST_DENSE**2 / 10)
            shares = np.array([self._by_sweeps(one) for one in draw])
        else:
            require_affordable(len(draw) * size**3 / 3)
            rows = draws_at_once(len(draw), size)
            shares = np.concatenate([stationary(self.matrix(draw[x]), self._anchor) for x in rows])
        return self.standing(shares, (shares * self.failure_rates(draw)).sum(axis=1))

    def _by_sweeps(self, draw: int) -> Array:
        """Gauss and Seidel's method. In the nodes' order of discovery, failures go forward."""
        moves = self.moves
        flows = self.flows(np.array([draw]))[0] * (moves.source != moves.target)
        into = sparse.csc_array((flows, (moves.target, moves.source)), shape=(len(self),) * 2)
        leaving = into.sum(axis=0)
        if not leaving.all():
            raise UnsupportedError("The chain is large, and has a node that is never left.")
        forward = sparse.csc_array(sparse.diags_array(leaving) - sparse.tril(into))
        solve = linalg.splu(forward, permc_spec="NATURAL", diag_pivot_thresh=0).solve
        backward = sparse.triu(into, format="csr")
        shares = np.full(len(self), 1 / len(self))
        for _ in range(_MOST_SWEEPS):
            following = solve(backward @ shares)
            following = (1 - _DAMPING) * following / following.sum() + _DAMPING * shares
            if np.allclose(following, shares, rtol=_SETTLED, atol=1e-40):
                return following
            shares = following
        raise UnsupportedError("The chain is large, and settles too slowly.")

    def at(self, t: Array, draw: Array) -> Snapshot:
        up, down = self.expected(np.stack([1 - self.down, self.down]) * self.counted, t[None], draw)
        counted = up + down
        return Snapshot(up / counted, down / counted, counted=counted)

    def expected(self, rewards: Array, t: Array, draw: Array) -> Array:
        """Each reward's mean at the times, which have one row or one for each draw."""
        size = len(self)
        require_affordable(len(draw) * size**2 * (2 * size + t.shape[1]) * 2 * _TERMS)
        t = np.broadcast_to(t, (len(draw), t.shape[1]))
        found = np.empty((len(rewards), *t.shape))
        for rows in draws_at_once(len(draw), size, t.shape[1]):
            chances = _evolved(self.matrix(draw[rows]), pick(self.start, draw[rows]), t[rows])
            for reward, values in zip(rewards, found, strict=True):
                own = reward if reward.ndim == 1 else reward[rows, None]
                values[rows] = (chances * own).sum(axis=2)
        return found


def require_affordable(work: float) -> None:
    """Refuse a solution that would take more than some seconds."""
    if work > MOST_WORK:
        raise UnsupportedError("The Markov chain is too large for so many draws or times.")


def draws_at_once(count: int, size: int, times: int = 0) -> list[Array]:
    """Blocks of draws whose matrices fit in memory."""
    return list(blocks(count, size * max(size, times, _TERMS), _CELLS))


def _added_up(values: Array, place: Array, size: int) -> Array:
    adding = sparse.csr_array(
        (np.ones(len(place)), (np.arange(len(place)), place)), (len(place), size)
    )
    return np.asarray(values @ adding)


def recurrent_node(source: Array, target: Array, size: int) -> int:
    """The first node that keeps coming round."""
    graph = sparse.csr_array((np.ones(len(source)), (source, target)), shape=(size, size))
    count, group = csgraph.connected_components(graph, connection="strong")
    left = np.unique(group[source][group[source] != group[target]])
    if count - len(left) > 1:
        raise UnsupportedError("The chain has several possible ends.")
    return int(np.argmax(~np.isin(group, left)))


def stationary(rates: Array, anchor: int) -> Array:
    """The long-run shares, given the rates or the chances of going from each node to each other.

    The others are solved for relative to a likely node, which keeps the digits of the rare ones.
    """
    size = rates.shape[1]
    between = rates * ~np.eye(size, dtype=bool)
    balance = np.eye(size) * between.sum(axis=2)[:, None] - between.transpose(0, 2, 1)

    def relative_to(rows: Array, node: Array) -> Array:
        system = balance[rows]
        known = np.eye(size)[node]
        system[np.arange(len(rows)), node] = known
        scale = np.abs(system).max(axis=2, keepdims=True)
        try:
            return np.abs(np.linalg.solve(system / scale, known[..., None])[..., 0])
        except np.linalg.LinAlgError:
            raise UnsupportedError(
                "Under some draw, the chain has several possible ends."
            ) from None

    every = np.arange(len(rates))
    shares = relative_to(every, np.full(len(rates), anchor))
    if len(again := every[shares.max(axis=1) > 100]):
        shares[again] = relative_to(again, shares[again].argmax(axis=1))
    if not np.isfinite(shares).all():
        raise UnsupportedError("Under some draw, the chain has several possible ends.")
    return shares / shares.sum(axis=1, keepdims=True)


def uniformised(rates: Array) -> tuple[Array, Array]:
    """Jensen's chain of steps at one speed, and that speed. Nothing in it is ever subtracted."""
    leaving = rates.sum(axis=2)
    speed = np.maximum(leaving.max(axis=1), 1e-200)
    staying = np.eye(rates.shape[1]) * (speed[:, None] - leaving)[:, None]
    return (rates + staying) / speed[:, None, None], speed


def poisson(mean: Array, terms: int) -> Array:
    """The chances of 0, 1, ... events, along a new last axis."""
    count = np.arange(terms)
    mean = mean[..., None]
    return np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))


def _evolved(rates: Array, start: Array, t: Array) -> Array:
    """The chances of the nodes, by draw and time: a series, and then repeated squaring."""
    step, speed = uniformised(rates)
    whole, part = np.divmod(np.minimum(t * speed[:, None], 2.0**200), 1)
    power = np.broadcast_to(np.eye(rates.shape[1]), rates.shape)
    leap = np.zeros_like(rates)
    after = np.empty((len(rates), _TERMS, rates.shape[1]))
    for term, weight in enumerate(poisson(np.array(1.0), _TERMS)):
        after[:, term] = (start[:, None] @ power)[:, 0]
        leap += weight * power
        power = power @ step
    chances = poisson(part, _TERMS) @ after
    while whole.any():
        whole, odd = np.divmod(whole, 2)
        chances = np.where(odd[..., None] > 0, chances @ leap, chances)
        leap = leap @ leap
        leap /= leap.sum(axis=2, keepdims=True)
    return chances
