"""Builds the Markov chain of some linked units, by visiting every condition that they can reach."""

from collections.abc import Hashable, Sequence

import numpy as np

from relstats.core.draws import Array, pick
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution
from relstats.exact.repair.chain import MOST_NODES, MOST_WORK, Chain, Moves
from relstats.exact.repair.conditions import Condition, Rules
from relstats.exact.repair.under_process import Entry, UnderProcess
from relstats.model.plant import Plant, Unit
from relstats.model.process import edges, initial_probabilities
from relstats.model.structure import Structure
from relstats.model.system import process_of

_ENDED = (-1,)  # the queue of a block that has had its first failure


class Explorer:
    """With several `structures`, the chain follows the operation states, which have one each.

    If it is to end `at_failure`, a failure leads to a node that is down and never left.
    """

    def __init__(
        self,
        plant: Plant,
        units: Sequence[Unit],
        structures: Sequence[Structure],
        draws: int,
        at_failure: bool = False,
    ):
        self._plant = plant
        self._rules = Rules(plant, units, structures)
        self._at_failure = at_failure
        self._most = MOST_NODES if draws < 20 else int((3 * MOST_WORK / draws) ** (1 / 3))
        self._draw = np.arange(plant.system.n_draws or 1)
        self._edges = edges(process_of(plant.system)) if len(structures) > 1 else []
        self._nodes: dict[Condition, int] = {}
        self._found: list[Condition] = []
        self._clocks: dict[Hashable, int] = {}
        self._rates: list[Array] = []
        self._moves: list[tuple[int, int, int, float, bool]] = []
        self._entries: list[Entry] = []

    def solvable(self) -> Chain | UnderProcess:
        """A plain chain, unless the process has sojourns that are not exponential."""
        starting = self._starting()
        first = {
            state: self._node(self._rules.new(state))
            for state in np.flatnonzero(starting.any(axis=0)).tolist()
        }
        for node, condition in enumerate(self._found):
            if condition.queue != _ENDED:
                self._explore(node, condition)
        is_markov = self._is_markov()
        if is_markov:
            for node, edge, target, fails in self._entries:
                self._moves.append((node, target, self._rate_of_edge(edge), 1.0, fails))

        start = np.zeros((len(self._draw), len(self._found)))
        start[:, list(first.values())] = starting[:, list(first)]
        states = np.array([condition.state for condition in self._found])
        down = [x.queue == _ENDED or not self._rules.is_up(x) for x in self._found]
        columns = np.array(self._moves, float).reshape(-1, 5).T
        chain = Chain(
            Moves(*columns[:3].astype(int), *columns[3:]),
            np.array(self._rates).reshape(-1, len(self._draw)).T,
            start,
            np.array(down, float),
            np.array(self._plant.counted)[states] if self._edges else np.ones(len(states), bool),
        )
        if is_markov:
            return chain
        ended = np.array([x.queue == _ENDED for x in self._found])
        return UnderProcess(chain, states, self._edges, self._entries, ended)

    def _starting(self) -> Array:
        if not self._edges:
            return np.ones((len(self._draw), 1))
        return initial_probabilities(process_of(self._plant.system), self._draw)

    def _explore(self, node: int, condition: Condition) -> None:
        for target, clock, times, fails in self._rules.changes(condition):
            rate = self._rate_of(clock)
            if self._rates[rate].any():
                self._moves.append((node, self._node(target, fails), rate, times, fails))
        for number, edge in enumerate(self._edges):
            if edge.origin == condition.state:
                target, fails = self._rules.entering(condition, edge.target)
                self._entries.append(Entry(node, number, self._node(target, fails), fails))

    def _node(self, condition: Condition, fails: bool = False) -> int:
        if fails and self._at_failure:
            condition = Condition(condition.state, _ENDED)
        if condition not in self._nodes:
            if len(self._found) == self._most:
                raise UnsupportedError(f"The Markov chain has over {self._most:,} states.")
            self._nodes[condition] = len(self._found)
            self._found.append(condition)
        return self._nodes[condition]

    def _is_markov(self) -> bool:
        """Whether each state is left at a constant rate, whichever state follows."""
        first = {edge.origin: edge.sojourn for edge in self._edges}
        return all(
            x.sojourn.is_memoryless and x.sojourn.same_as(first[x.origin]) for x in self._edges
        )

    def _rate_of(self, clock: Distribution) -> int:
        if clock not in self._clocks:
            self._clocks[clock] = len(self._rates)
            self._rates.append(clock.hazard(0, self._draw))
        return self._clocks[clock]

    def _rate_of_edge(self, number: int) -> int:
        if number not in self._clocks:
            edge = self._edges[number]
            self._clocks[number] = len(self._rates)
            self._rates.append(
                pick(edge.probability, self._draw) * edge.sojourn.hazard(0, self._draw)
            )
        return self._clocks[number]
