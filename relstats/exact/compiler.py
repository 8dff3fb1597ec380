"""From a structure to decision diagrams: split off the modules, then find a good order."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from relstats.core.errors import UnsupportedError
from relstats.exact import frontier
from relstats.exact.bdd import Builder, OverBudgetError
from relstats.exact.diagram import Diagram, Module
from relstats.model.network import Network
from relstats.model.structure import Structure, graph_of

MOST_STEPS = 1_500_000
_TRIAL_STEPS = (20_000, 200_000)
_Trial = tuple[Builder, list[int], dict[int, int]]  # an order, and the gates built under it
_compiled: WeakKeyDictionary[Structure, Diagram | None] = WeakKeyDictionary()


def diagram_of(structure: Structure) -> Diagram:
    """The structure's diagram, compiled on first use."""
    if structure not in _compiled:
        try:
            _compiled[structure] = _compile(structure)
        except OverBudgetError:
            _compiled[structure] = None
    if (diagram := _compiled[structure]) is None:
        raise UnsupportedError(
            f"This structure is too entangled for a decision diagram (the limit is {MOST_STEPS:,} "
            "steps for one module). Use rs.simulate or method='simulation', which need none."
        )
    return diagram


def _compile(structure: Structure) -> Diagram:
    items, parts = graph_of(structure)
    networks, children = {}, list(parts)
    for i, item in enumerate(items):
        if isinstance(item, Network):
            links = frontier.link_order(item)
            networks[i] = links, frontier.decisions(links)
            used = [parts[i][link[2]] for link in links if link[2] is not None]
            children[i] = list(dict.fromkeys(used + parts[i]))
    roots = _module_roots(children)

    def build(builder: Builder, order: list[int], gates: list[int], made: dict[int, int]) -> int:
        made |= {leaf: builder.node(variable) for variable, leaf in enumerate(order)}
        for gate in gates:
            if gate not in made:
                inputs = [made[part] for part in parts[gate]]
                if gate in networks:
                    made[gate] = frontier.build(builder, *networks[gate], inputs)
                else:
                    made[gate] = builder.at_least(items[gate].k, inputs)
        return made[gates[-1]]

    def module(root: int) -> Module:
        leaves, gates = _inside(root, children, roots)
        # No rule of thumb suits every structure, so the orders race under a growing budget.
        trials: list[_Trial] = []

        def attempt(trial: _Trial, budget: int) -> Module | None:
            builder, order, made = trial
            builder.budget = budget
            with suppress(OverBudgetError):
                return Module.of(root, order, builder, build(builder, order, gates, made))
            return None

        short, longer = _TRIAL_STEPS
        for order in _orders(leaves, gates, children):
            trials.append((Builder(0), order, {}))
            if found := attempt(trials[-1], short):
                return found
        for trial in trials:
            if found := attempt(trial, longer):
                return found
        if found := attempt(max(trials, key=lambda trial: len(trial[2])), MOST_STEPS):
            return found
        raise OverBudgetError

    names = {item: i for i, item in enumerate(items) if not parts[i]}
    return Diagram(names, [module(root) for root in sorted(roots)])


def _module_roots(children: list[list[int]]) -> set[int]:
    """The gates whose contents appear nowhere else (Dutuit and Rauzy's visiting times)."""
    first: dict[int, int] = {}
    last, left = {}, {}
    stack, clock = [(len(children) - 1, False)], 0
    while stack:
        node, leaving = stack.pop()
        clock += 1
        last[node] = clock
        if leaving:
            left[node] = clock
        elif node not in first:
            first[node] = clock
            stack += [(node, True), *((child, False) for child in reversed(children[node]))]
    roots = set()
    for node, below in enumerate(children):
        if below:
            earliest, latest = min(first[c] for c in below), max(last[c] for c in below)
            if first[node] < earliest and latest < left[node]:
                roots.add(node)
            first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return roots


def _inside(root: int, children: Any, roots: set[int]) -> tuple[list[int], list[int]]:
    """A module's inputs, depth first, and its gates, parts before wholes."""
    seen: dict[int, bool] = {}
    stack = [root]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen[node] = node == root or (bool(children[node]) and node not in roots)
            # A gate's own components come first, which keeps a long chain of gates linear.
            below = sorted(children[node], key=lambda c: bool(children[c]) and c not in roots)
            stack += reversed(below) if seen[node] else []
    return [n for n, gate in seen.items() if not gate], sorted(n for n in seen if seen[n])


def _orders(leaves: list[int], gates: list[int], children: Any) -> Iterator[list[int]]:
    """Depth first; the widely shared inputs first; and each input pulled towards its gates."""
    yield leaves
    uses = Counter(child for gate in gates for child in children[gate])
    usual = np.median([uses[leaf] for leaf in leaves])
    shared = [leaf for leaf in leaves if uses[leaf] > 2 * usual]
    if shared:
        yield list(dict.fromkeys(shared + leaves))
    place = {node: i for i, node in enumerate(leaves + gates)}
    pairs = [(i, place[node]) for i, gate in enumerate(gates) for node in [gate, *children[gate]]]
    group, member = np.array(pairs).T
    weight = 1 / np.bincount(group)[group]
    position = np.arange(len(place), dtype=float)
    for gate in gates:
        position[place[gate]] = np.mean([position[place[child]] for child in children[gate]])
    for _ in range(100):  # the FORCE heuristic of Aloul, Markov and Sakallah
        centre = np.bincount(group, weight * position[member])
        pulled = np.bincount(member, weight * centre[group]) / np.bincount(member, weight)
        position = pulled.argsort(kind="stable").argsort().astype(float)
    yield sorted(leaves, key=lambda leaf: position[place[leaf]])
