"""Where a process is at time t, how long it has spent there, and how often it has changed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from relstats.core.draws import Array, blocks
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution, Fixed
from relstats.distributions.inversion import LEAST_TERMS, line_for, weights_at
from relstats.distributions.transforms import Line
from relstats.exact.kernel import Kernel, total
from relstats.exact.static import life_in_state
from relstats.model.lives import NEVER
from relstats.model.process import OperationProcess, edges, initial_probabilities
from relstats.model.system import System

_TOLERANCE = 1e-7
_MOST_WORK = 2e9


def is_timetable(process: OperationProcess) -> bool:
    """Whether every sojourn is fixed, so that the answers are step functions of time."""
    return all(isinstance(sojourn, Fixed) for *_, sojourn in edges(process))


def _terms(kernel: Kernel, t: float, draw: Array) -> float:
    return np.inf if is_timetable(kernel.process) else kernel.terms(t, draw)


def _invert(solve: Callable[..., Array], t: float, draw: Array, n: float) -> Array:
    """Add terms until `solve(line, weights)`, whose last axis is value and errors, converges."""
    while n <= (2**17 if len(draw) == 1 else 2**11):
        with np.errstate(all="ignore"):
            values = solve(line_for(t, draw, int(n)), weights_at(t, int(n)))
        if np.abs(values[..., 1:]).max() < _TOLERANCE * (1 if len(draw) == 1 else 100):
            return values[..., 0].clip(0, 1)
        n *= 4
    raise UnsupportedError(
        f"At t = {t:g} the process still keeps too strict a timetable for the exact method."
    )


def state_shares(process: OperationProcess, t: float, averaged: bool = False) -> Array:
    """P(in each state at t), or with `averaged` the expected share of [0, t] spent in each."""
    kernel, draws = Kernel(process), np.arange(process.n_draws or 1)
    if t == 0:
        return initial_probabilities(process, draws)

    def solve(line: Line, weights: Array) -> Array:
        visits = kernel.visits(lambda _: NEVER, line)
        for state, visit in visits.items():
            here = np.array([state == other for other in process.states])[:, None, None]
            visit.tallies = np.concatenate([visit.tallies, here * visit.tallies[0]])
        shares = total(visits, kernel.start(line.draw), line.s)[0][2:]
        return ((shares / (line.s * t) if averaged else shares) @ weights).real.swapaxes(0, 1)

    def block(draw: Array) -> Array:
        n = _terms(kernel, t, draw)
        if averaged and kernel.terms(t, draw) > 2**17:  # one cycle in so many hardly counts
            n = LEAST_TERMS
        return _invert(solve, t, draw, n)

    return np.concatenate([block(draw) for draw in blocks(len(draws), size=128)])


def changes_and_state(process: OperationProcess, t: float) -> Array:
    """P(k changes by t, and in state b then), with shape (draw, k, b)."""
    kernel, draws = Kernel(process), np.arange(process.n_draws or 1)
    if t == 0:
        return initial_probabilities(process, draws)[:, None, :]
    n_states, at = len(process.states), process.states.index

    def solve(line: Line, weights: Array) -> Array:
        moves = np.zeros((*line.s.shape, n_states, n_states), complex)
        lasting = np.zeros((*line.s.shape, n_states), complex)
        for state, visit in kernel.visits(lambda _: NEVER, line).items():
            lasting[..., at(state)] = visit.tallies[0]
            for following, move in visit.moves.items():
                moves[..., at(state), at(following)] = move

        def reached(entering: Array) -> Array:
            """P(that change has come by t), and its errors."""
            return ((entering.sum(axis=(-2, -1)) / line.s) @ weights).real

        # Leap, by squaring, over the counts that have certainly been passed.
        entering, skipped = (
            initial_probabilities(process, line.draw)[:, None, None, :] + 0 * moves[..., :1, :],
            0,
        )
        powers = [moves]
        while len(powers) < 24 and reached(entering @ powers[-1])[:, 0].min() > 1 - 1e-9:
            powers.append(powers[-1] @ powers[-1])
        for bit, power in reversed(list(enumerate(powers))):
            if reached(entering @ power)[:, 0].min() > 1 - 1e-9:
                entering, skipped = entering @ power, skipped + 2**bit
        rows: list[Array] = []
        while (left := reached(entering))[:, 0].max() > 1e-9:
            rows.append(((entering[..., 0, :] * lasting).swapaxes(1, 2) @ weights).real)
            entering = entering @ moves
            if np.abs(left[:, 1:]).max() > 100 * _TOLERANCE:
                return np.ones((1, 3))  # not converged
            work = len(rows) * moves.size * len(draws) / len(line.draw)
            if work > _MOST_WORK or (skipped + len(rows)) * len(draws) > 5e6:
                raise UnsupportedError(
                    f"There are too many changes by t = {t:g} to list the chance of each count. "
                    "Ask for a shorter time, or use a model with fewer draws."
                )
        return np.pad(np.stack(rows, axis=1), [(0, 0), (skipped, 0), (0, 0), (0, 0)])

    parts = [_invert(solve, t, d, _terms(kernel, t, d)) for d in blocks(len(draws), size=32)]
    longest = max(part.shape[1] for part in parts)
    return np.concatenate([np.pad(x, [(0, 0), (0, longest - x.shape[1]), (0, 0)]) for x in parts])


class ByChangeCount(Distribution):
    """Kuligowska's Theorem 5: the life after the last change applies to the whole of t."""

    def __init__(self, system: System):
        assert system.process is not None
        self.system, self.process, self.time_unit = system, system.process, system.time_unit
        self._life = partial(life_in_state, system)

    @property
    def n_draws(self) -> int | None:
        return self.system.n_draws

    def _logsf(self, t: Array, draw: Array) -> Array:
        t, draw = np.broadcast_arrays(t, draw)
        alive = np.zeros(t.shape)
        for time in np.unique(t):
            here, states = t == time, self.process.states
            if max(self._life(state, 0).sf(time, draw[here]).max() for state in states) < 1e-13:
                continue
            chances = changes_and_state(self.process, time).take(draw[here], axis=0, mode="wrap")
            for k, b in np.argwhere(chances.max(axis=0) > 1e-10):
                alive[here] += chances[:, k, b] * self._life(states[b], k).sf(time, draw[here])
        return np.log(np.minimum(alive, 1))

    def _logpdf(self, t: Array, draw: Array) -> Array:
        raise UnsupportedError("The change_count approximation has no hazard. Use method='auto'.")

    def _typical(self, draw: Array) -> Array:
        lives = (self._life(state, 0) for state in self.process.states)
        return np.min([life.quantile(0.5, draw) for life in lives], axis=0)
