"""What a diagram says about sets of components: minimal paths and cuts, and its polynomial."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import chain, product
from math import prod
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.exact.bdd import DOWN, UP, Builder, OverBudgetError
from relstats.exact.compiler import MOST_STEPS
from relstats.exact.diagram import Chances, Diagram, Module

MOST_SETS = 100_000


def _nodes(module: Module) -> Iterator[tuple[int, int, int]]:
    """Each node's input, low child and high child, from node 2 up."""
    for place, _, low, high in module.layers:
        yield from ((place, *pair) for pair in zip(low.tolist(), high.tolist(), strict=True))


def minimal_sets(diagram: Diagram, outcome: int) -> list[tuple[Any, ...]]:
    """The minimal path sets (UP) or cut sets (DOWN), smallest first."""
    sets: dict[int, list[tuple[int, ...]]] = {place: [(place,)] for place in diagram.names.values()}
    for module in diagram.modules:
        inner = _minimal_in(module, outcome)
        _limit(sum(prod(len(sets[place]) for place in one) for one in inner))
        choices = (product(*(sets[place] for place in one)) for one in inner)
        sets[module.place] = [tuple(sorted(chain(*choice))) for choice in chain(*choices)]
    name = {place: name for name, place in diagram.names.items()}
    ordered = sorted(sets[diagram.modules[-1].place], key=lambda one: (len(one), one))
    return [tuple(name[place] for place in one) for one in ordered]


def _limit(count: int) -> None:
    if count > MOST_SETS:
        raise UnsupportedError(
            f"There are more than {MOST_SETS:,} minimal sets, too many to list. "
            "rs.importance ranks the components without them."
        )


def _minimal_in(module: Module, outcome: int) -> list[frozenset[int]]:
    nodes = [(-1, 0, 0)] * 2 + [
        (place, low, high) if outcome == UP else (place, high, low)
        for place, low, high in _nodes(module)
    ]

    def suffices(chosen: frozenset[int], node: int) -> bool:
        while node > UP:
            node = nodes[node][2 if nodes[node][0] in chosen else 1]
        return node == outcome

    found: list[list[frozenset[int]]] = [[frozenset()] * (outcome == end) for end in (DOWN, UP)]
    made = 0
    for place, without, with_it in nodes[2:]:
        needing = [one | {place} for one in found[with_it] if not suffices(one, without)]
        found.append(found[without] + needing)
        made += len(found[with_it])
        _limit(max(len(found[-1]), made // 10))
    return found[-1]


def rest_of_cut(module: Module, inputs: Mapping[int, Chances]) -> dict[int, Array]:
    """For each input, the chance that all the others in some minimal cut of its have failed."""
    return {
        place: np.ones_like(inputs[place][0]) if rest is None else rest.table(inputs, UP)[-1]
        for place, rest in _rests(module).items()
    }


@lru_cache(maxsize=256)
def _rests(module: Module) -> dict[int, Module | None]:
    """That event is: the input would be critical if some of the failed others were mended."""
    order = [layer[0] for layer in reversed(module.layers)]
    variable = {place: i for i, place in enumerate(order)}
    builder = Builder(MOST_STEPS)
    nodes = [(variable[place], low, high) for place, low, high in _nodes(module)]
    for node in nodes:
        builder.node(*node)
    rests = {}
    try:
        for place, i in variable.items():
            critical = [DOWN, DOWN]
            for v, low, high in nodes:
                if v == i:
                    critical.append(builder.choose(low, DOWN, high))
                else:
                    critical.append(builder.node(v, critical[low], critical[high]))
            closed = {DOWN: DOWN, UP: UP}
            for x in builder.below(critical[-1]):
                v, low, high = builder.nodes[x]
                either = builder.choose(closed[high], UP, closed[low])
                closed[x] = builder.node(v, either, closed[high])
            root = closed[critical[-1]]
            rests[place] = None if root == UP else Module.of(place, order, builder, root)
    except OverBudgetError:
        raise UnsupportedError(
            "This structure is too entangled for the Fussell-Vesely measure. "
            "Use measure='criticality', which is close to it when failures are rare."
        ) from None
    return rests


def polynomial(diagram: Diagram, kind: Mapping[Any, int], most: int) -> dict[tuple[int, ...], int]:
    """The reliability as a signed sum of the reliabilities of series systems.

    A term lists its components by `kind`, so that terms of like components merge.
    """
    known: dict[int, Any] = {place: {(kind[name],): 1} for name, place in diagram.names.items()}
    for module in diagram.modules:
        terms: list[Any] = [{}, {(): 1}]
        for place, low, high in _nodes(module):
            total = Counter(terms[low])
            for sign, branch in ((1, terms[high]), (-1, terms[low])):
                for (a, x), (b, y) in product(known[place].items(), branch.items()):
                    total[tuple(sorted(a + b))] += sign * x * y
            terms.append({term: weight for term, weight in total.items() if weight})
            if len(terms[-1]) > most or sum(map(abs, terms[-1].values())) > 20_000:
                raise UnsupportedError(
                    "The structure has too much redundancy to be solved exactly under a process."
                )
        known[module.place] = terms[-1]
    return known[diagram.modules[-1].place]
