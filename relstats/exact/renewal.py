"""The exact life of a system whose components forget their past at each change of state.

That covers exponential lives under either clock, and any life under the reset clock.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any, Self

import numpy as np

from relstats.core.draws import Array, pick
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution, Empirical, Exponential, Fixed
from relstats.distributions.inversion import LEAST_TERMS, Inverted
from relstats.distributions.transforms import Line
from relstats.exact.compiler import diagram_of
from relstats.exact.cuts import polynomial
from relstats.exact.kernel import Kernel, Visit, total
from relstats.exact.static import first_of, life_in_state
from relstats.model.lives import ByState, counts_changes, in_state
from relstats.model.system import System

_FINEST = 2**15  # terms of a series
_MOST_TERMS = 128
_MOST_CHANGES = 5000
_MOST_COMPONENTS = 7  # with a structure for each state, every set of survivors is tracked


def forgets(life: Any, states: Any) -> bool:
    """Whether a life starts afresh at each change of state."""
    lives = [in_state(life, state, changes) for state in states for changes in (0, 1)]
    if isinstance(life, ByState) and life.clock == "reset":
        return not any(isinstance(each, Fixed | Empirical) for each in lives)
    return all(isinstance(each, Exponential) for each in lives)


class RenewalLife(Inverted):
    """The system's reliability is a signed sum over `pieces` Markov-renewal processes."""

    pieces: int
    _smoothed = False

    def __init__(self, system: System):
        assert system.process is not None
        self.system, self.kernel, self.time_unit = system, Kernel(system.process), system.time_unit
        self._n_draws = system.n_draws

    @property
    def n_draws(self) -> int | None:
        return self._n_draws

    @property
    def work(self) -> int:
        """The cost of a table, counted in solutions of a small process."""
        return (self.n_draws or 1) * self.pieces * max(1, len(self.kernel.states) ** 2 // 25)

    def solved(self, needed: bool) -> Self:
        """Find the moments now, or refuse a job that is too large. One that is not `needed`,
        because averaging would do as well, is refused sooner."""
        if self.work > (150_000 if needed else 10_000):
            raise UnsupportedError("The exact answer would take too long for so many draws.")
        self.mean()
        return self

    def _solutions(self, line: Line) -> Iterator[tuple[int, Array, Any]]:
        """Each piece's weight, its transforms, and whether they converge."""
        raise NotImplementedError

    def _transforms(self, line: Line) -> Any:
        return sum(weight * tallies for weight, tallies, _ in self._solutions(line))

    def _decay(self, draw: Array) -> Array:
        """The transform converges up to this rate, which bisection finds from below."""
        low, width = -np.log(self._typical(draw)) - 12, 18.0
        found = np.zeros(len(draw))
        for _ in range(14):
            width /= 2
            rate = np.exp(low + width)
            fine = np.all([ok[:, 0] for *_, ok in self._solutions(Line(draw, -rate))], axis=0)
            low, found = low + width * fine, np.where(fine, rate, found)
        return found

    def _ripple(self, t: float, draw: Array) -> int:
        needed = self.kernel.terms(t, draw)
        if needed <= _FINEST:
            return needed
        mean = self._typical(draw)  # R(t) strays from its smoothed curve by one cycle's worth
        self._errors.append(np.max(pick(self.kernel.rhythm[0], draw) / mean * (t < 64 * mean)))
        self._smoothed = True
        return LEAST_TERMS

    def _hazard(self, t: Array, draw: Array) -> Array:
        """At zero it is that of the initial states, which may be infinite."""
        start = self.kernel.process.initial.items()
        first = sum(pick(p, draw) * life_in_state(self.system, s).hazard(0, draw) for s, p in start)
        return np.where(t == 0, first, super()._hazard(t, draw))

    def caveat(self) -> str:
        smoothed = "the hazard is averaged over the regular cycle" * self._smoothed
        return "; ".join(filter(None, [super().caveat(), smoothed]))


class OneStructure(RenewalLife):
    """Given the path the components are independent, so each product of their reliabilities
    is averaged over paths as one series system."""

    def __init__(self, system: System):
        super().__init__(system)
        self.kinds: list[Any] = list(dict.fromkeys(system.lives.values()))
        kind = {name: self.kinds.index(life) for name, life in system.lives.items()}
        self.terms = polynomial(diagram_of(system.structure_in()), kind, _MOST_TERMS)
        self.pieces, self._lives = len(self.terms), dict[Any, Distribution]()

    def _visits(self, term: tuple[int, ...], changes: int, line: Line) -> dict[Any, Visit]:
        def life_in(state: Any) -> Distribution:
            if (term, state, changes) not in self._lives:
                lives = [in_state(self.kinds[i], state, changes) for i in term]
                self._lives[term, state, changes] = first_of(lives)
            return self._lives[term, state, changes]

        return self.kernel.visits(life_in, line)

    def _solutions(self, line: Line) -> Iterator[tuple[int, Array, Any]]:
        for term, weight in self.terms.items():
            yield weight, *total(self._visits(term, 0, line), self.kernel.start(line.draw), line.s)


class ChangeByChange(OneStructure):
    """Lives that depend on the number of changes, summed one change at a time."""

    def _solutions(self, line: Line) -> Iterator[tuple[int, Array, Any]]:
        for term, weight in self.terms.items():
            entering, tallies = self.kernel.start(line.draw), np.zeros((2, *line.s.shape), complex)
            for changes in count():
                visits, entered = self._visits(term, changes, line), entering
                entering = {}
                for state, chance in entered.items():
                    tallies += chance * visits[state].tallies
                    for following, move in visits[state].moves.items():
                        entering[following] = entering.get(following, 0) + chance * move
                alive = np.max(sum(map(np.abs, entering.values())))
                if alive < 1e-15:
                    break
                if changes == _MOST_CHANGES or (changes == _MOST_CHANGES // 10 and alive > 0.9):
                    raise UnsupportedError(
                        f"Lives that depend on the number of changes are solved for up to "
                        f"{_MOST_CHANGES:,} changes, and this system can outlast that."
                    )
            yield weight, tallies, None

    def _decay(self, draw: Array) -> Array:
        return np.zeros(len(draw))


class StructureByState(RenewalLife):
    """The process is widened to (state, set of working components), a set being a bit mask."""

    def __init__(self, system: System):
        super().__init__(system)
        lives, states = system.lives, self.kernel.states
        every = [in_state(life, state) for life in lives.values() for state in states]
        if len(lives) > _MOST_COMPONENTS or not all(isinstance(x, Exponential) for x in every):
            raise UnsupportedError(
                "With a structure for each state, the exact answer needs exponential lives and "
                f"at most {_MOST_COMPONENTS} components."
            )
        self.sets = np.arange(2 ** len(lives))
        self.members = self.sets[:, None] >> np.arange(len(lives)) & 1
        alive = dict(zip(lives, self.members.T, strict=True))
        self.works = {state: system.structure_in(state).lifetime(alive) > 0 for state in states}
        self.pieces = len(self.sets)

    def _solutions(self, line: Line) -> Iterator[tuple[int, Array, Any]]:
        visits: dict[Any, Visit] = {}
        for state in self.kernel.states:
            lives = self.system.lives.values()
            rates = self.members @ [in_state(life, state).hazard(0, line.draw) for life in lives]
            for following, p, stay in self.kernel.exits(state, line.draw):
                lasting = np.stack(
                    [stay.survival(replace(line, real=line.real + r)) for r in rates]
                )
                for alive in self.sets[self.works[state]]:
                    visit = visits.setdefault((state, alive), Visit({}, np.zeros((2, 1, 1))))
                    moves, tallies = self._stay(state, following, alive, lasting, rates, line.s)
                    visit.moves |= {key: p * move for key, move in moves.items()}
                    visit.tallies = visit.tallies + p * tallies
        start = {(state, self.sets[-1]): p for state, p in self.kernel.start(line.draw).items()}
        fullest_first = dict(sorted(visits.items(), key=lambda item: -item[0][1]))
        yield 1, *total(fullest_first, start, line.s)

    def _stay(
        self, state: Any, following: Any, alive: int, lasting: Array, rates: Array, s: Array
    ) -> tuple[dict[Any, Array], Array]:
        """One sojourn from the set `alive`, by inclusion and exclusion over its subsets."""
        sets = self.sets[(self.sets & ~alive == 0) & self.works[state]]
        signs = (sets[:, None] & ~sets == 0) * (-1.0) ** np.bitwise_count(sets[:, None] ^ sets)
        within = np.tensordot(signs, lasting[sets], 1)
        leaking = np.tensordot(signs, rates[sets][..., None] * lasting[sets], 1)
        leaving = (sets == alive)[:, None, None] - s * within - leaking
        fit = self.works.get(following, np.ones(len(self.sets), bool))[sets]
        failing = leaking.sum(axis=0) + leaving[~fit].sum(axis=0)
        moves = {(following, x): move for x, move in zip(sets[fit], leaving[fit], strict=True)}
        return {} if following is None else moves, np.stack([within.sum(axis=0), failing])


def renewal_life(system: System) -> RenewalLife:
    """The solver for a system that has a process and one level."""
    assert system.process is not None
    for name, life in system.lives.items():
        if not forgets(life, system.process.states):
            raise UnsupportedError(
                f"There is no exact answer, because {name!r} carries wear from state to state "
                "or has a life that comes in jumps."
            )
    counting = any(counts_changes(life) for life in system.lives.values())
    if not isinstance(system.structure, dict):
        return ChangeByChange(system) if counting else OneStructure(system)
    if counting:
        raise UnsupportedError(
            "There is no exact answer when the structure depends on the state and lives depend "
            "on the number of changes."
        )
    return StructureByState(system)
