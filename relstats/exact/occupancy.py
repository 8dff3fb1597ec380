"""Where a process is at time t, how long it has spent there, and how often it has changed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from relstats.core.draws import Array, blocks
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution
from relstats.distributions.fourier import LEAST_TERMS, line_for, weights_at
from relstats.distributions.transforms import Line
from relstats.exact.kernel import FAILING, LASTING, Kernel, total
from relstats.exact.static import life_in_state
from relstats.model.lives import NEVER
from relstats.model.process import OperationProcess, edges, initial_probabilities
from relstats.model.system import System, process_of

# The absolute error in a chance, and the longest series, for one draw and for a block of them.
_TOLERANCE = 1e-7
_TOLERANCE_WITH_DRAWS = 1e-5
_MOST_TERMS = 2**17
_MOST_TERMS_WITH_DRAWS = 2**11
_DRAWS_FOR_SHARES = 128  # at a time, for bounded memory
_DRAWS_FOR_COUNTS = 32

_NEGLIGIBLE = 1e-9  # the chance left out at each end of the counts of changes
_MOST_SQUARINGS = 24  # which pass over 16 million changes
_MOST_WORK = 2e9  # multiplications: some seconds
_MOST_CHANCES = 5e6  # counts times draws, in one answer
_NO_SURVIVORS = 1e-13


def is_timetable(process: OperationProcess) -> bool:
    """Whether every sojourn is fixed, so that the answers are step functions of time."""
    return all(edge.sojourn.is_fixed for edge in edges(process))


def is_deterministic(process: OperationProcess) -> bool:
    """Whether the process has just one path under each draw."""
    rows = [process.initial, *process.transitions.values()]
    return is_timetable(process) and all(len(row) <= 1 for row in rows)


def tolerance(process: OperationProcess) -> float:
    """The absolute error that this module's chances stay within."""
    return _TOLERANCE_WITH_DRAWS if process.n_draws else _TOLERANCE


def _terms(kernel: Kernel, t: float, draw: Array) -> float:
    return np.inf if is_timetable(kernel.process) else kernel.terms(t, draw)


def _invert(solve: Callable[[Line, Array], Array], t: float, draw: Array, terms: float) -> Array:
    """Add terms until `solve(line, weights)`, whose last axis is value and errors, converges."""
    most = _MOST_TERMS if len(draw) == 1 else _MOST_TERMS_WITH_DRAWS
    allowed = _TOLERANCE if len(draw) == 1 else _TOLERANCE_WITH_DRAWS
    while terms <= most:
        with np.errstate(all="ignore"):
            values = solve(line_for(t, draw, int(terms)), weights_at(t, int(terms)))
        if np.abs(values[..., 1:]).max() < allowed:
            return values[..., 0].clip(0, 1)
        terms *= 4
    raise UnsupportedError(
        f"At t = {t:g} the process still keeps too strict a timetable for the exact method."
    )


def state_shares(process: OperationProcess, t: float, averaged: bool = False) -> Array:
    """P(in each state at t), or with `averaged` the expected share of [0, t] spent in each."""
    kernel = Kernel(process)
    draws = np.arange(process.n_draws or 1)
    if t == 0:
        return initial_probabilities(process, draws)

    def solve(line: Line, weights: Array) -> Array:
        visits = kernel.visits(lambda _: NEVER, line)
        for state, visit in visits.items():
            here = np.array([state == other for other in process.states])[:, None, None]
            visit.tallies = np.concatenate([visit.tallies, here * visit.tallies[LASTING]])
        tallies, _ = total(visits, kernel.start(line.draw), line.s)
        shares = tallies[FAILING + 1 :]
        if averaged:
            shares = shares / (line.s * t)
        return (shares @ weights).real.swapaxes(0, 1)

    def block(draw: Array) -> Array:
        # Past the longest series lie thousands of cycles, and part of one hardly counts in a total.
        smooth = averaged and kernel.terms(t, draw) > _MOST_TERMS
        return _invert(solve, t, draw, LEAST_TERMS if smooth else _terms(kernel, t, draw))

    return np.concatenate([block(draw) for draw in blocks(len(draws), size=_DRAWS_FOR_SHARES)])


def changes_and_state(process: OperationProcess, t: float) -> Array:
    """P(k changes by t, and in state b then), with shape (draw, k, b)."""
    kernel = Kernel(process)
    draws = np.arange(process.n_draws or 1)
    if t == 0:
        return initial_probabilities(process, draws)[:, None, :]
    parts = [
        _invert(partial(_counts, kernel, t), t, draw, _terms(kernel, t, draw))
        for draw in blocks(len(draws), size=_DRAWS_FOR_COUNTS)
    ]
    longest = max(part.shape[1] for part in parts)
    return np.concatenate([np.pad(x, [(0, 0), (0, longest - x.shape[1]), (0, 0)]) for x in parts])


def _counts(kernel: Kernel, t: float, line: Line, weights: Array) -> Array:
    """`changes_and_state` for some draws, with each chance's errors on a last axis."""
    draws = kernel.process.n_draws or 1
    moves, lasting = _one_change(kernel, line)

    def reached(entering: Array) -> Array:
        """P(that change has come by t), and its errors."""
        return ((entering.sum(axis=(-2, -1)) / line.s) @ weights).real

    def is_certain(entering: Array) -> bool:
        return bool(reached(entering)[:, 0].min() > 1 - _NEGLIGIBLE)

    # Pass over the counts that have certainly been reached, by repeated squaring.
    start = initial_probabilities(kernel.process, line.draw)[:, None, None, :]
    entering = np.broadcast_to(start, moves[..., :1, :].shape)
    powers = [moves]
    while len(powers) < _MOST_SQUARINGS and is_certain(entering @ powers[-1]):
        powers.append(powers[-1] @ powers[-1])
    skipped = 0
    for bit, power in reversed(list(enumerate(powers))):
        if is_certain(entering @ power):
            entering = entering @ power
            skipped += 2**bit

    rows: list[Array] = []
    while (left := reached(entering))[:, 0].max() > _NEGLIGIBLE:
        if np.abs(left[:, 1:]).max() > _TOLERANCE_WITH_DRAWS:
            return np.ones((1, 3))  # an error of 1, which asks for more terms
        rows.append(((entering[..., 0, :] * lasting).swapaxes(1, 2) @ weights).real)
        entering = entering @ moves
        work = len(rows) * moves.size * draws / len(line.draw)
        if work > _MOST_WORK or (skipped + len(rows)) * draws > _MOST_CHANCES:
            raise UnsupportedError(
                f"There are too many changes by t = {t:g} to list the chance of each count. "
                "Ask for a shorter time, or use a model with fewer draws."
            )
    return np.pad(np.stack(rows, axis=1), [(0, 0), (skipped, 0), (0, 0), (0, 0)])


def _one_change(kernel: Kernel, line: Line) -> tuple[Array, Array]:
    """The transforms of moving from each state to each, and of staying in each."""
    states = kernel.process.states
    moves = np.zeros((*line.s.shape, len(states), len(states)), complex)
    lasting = np.zeros((*line.s.shape, len(states)), complex)
    for state, visit in kernel.visits(lambda _: NEVER, line).items():
        lasting[..., states.index(state)] = visit.tallies[LASTING]
        for following, move in visit.moves.items():
            moves[..., states.index(state), states.index(following)] = move
    return moves, lasting


class ByChangeCount(Distribution):
    """Kuligowska's Theorem 5: the life after the last change applies to the whole of t."""

    def __init__(self, system: System):
        self.system = system
        self.process = process_of(system)
        self.time_unit = system.time_unit
        self._life = partial(life_in_state, system)

    @property
    def n_draws(self) -> int | None:
        return self.system.n_draws

    def _logsf(self, t: Array, draw: Array) -> Array:
        t, draw = np.broadcast_arrays(t, draw)
        logs = np.empty(t.shape)
        for time in np.unique(t):
            logs[t == time] = self._logsf_at(time, draw[t == time])
        return logs

    def _logsf_at(self, t: float, draw: Array) -> Array:
        states = self.process.states
        if max(self._life(state, 0).sf(t, draw).max() for state in states) < _NO_SURVIVORS:
            return np.full(len(draw), -np.inf)
        chances = changes_and_state(self.process, t).take(draw, axis=0, mode="wrap")
        # Both are summed, since taking either from 1 would lose the digits of a small one.
        alive = np.zeros(len(draw))
        failed = np.zeros(len(draw))
        for changes, state in np.argwhere(chances.max(axis=0) > _NEGLIGIBLE / 10):
            logs = self._life(states[state], changes).logsf(t, draw)
            alive += chances[:, changes, state] * np.exp(logs)
            failed -= chances[:, changes, state] * np.expm1(logs)
        return np.where(failed < 0.5, np.log1p(-failed), np.log(alive))

    def _logpdf(self, t: Array, draw: Array) -> Array:
        raise UnsupportedError("The change_count approximation has no hazard. Use method='auto'.")

    def _typical(self, draw: Array) -> Array:
        lives = (self._life(state, 0) for state in self.process.states)
        return np.min([life.quantile(0.5, draw) for life in lives], axis=0)
