"""A structure given as a network that must connect its source to its sink."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import ModelError, choose
from relstats.core.stored import stored
from relstats.model.structure import Structure, checked_parts

SOURCE, SINK = 0, 1


@stored("network", "parts", "links")
@dataclass(frozen=True, eq=False, repr=False)
class Network(Structure):
    """Junctions are numbered from SOURCE and SINK up.

    A link is (from, to, place of its part or None if it cannot fail, whether it runs both ways).
    """

    links: tuple[tuple[int, int, int | None, bool], ...]

    def _combine(self, times: list[Array]) -> Array:
        """The time until which each junction is reached, relaxed until nothing changes."""
        arcs = [(a, b, part) for a, b, part, _ in self.links]
        arcs += [(b, a, part) for a, b, part, both in reversed(self.links) if both]
        reached = np.zeros((1 + max(max(a, b) for a, b, _ in arcs), *np.shape(times[0])))
        reached[SOURCE] = np.inf
        while True:
            before = reached.copy()
            for a, b, part in arcs:
                through = reached[a] if part is None else np.minimum(reached[a], times[part])
                reached[b] = np.maximum(reached[b], through)
            if np.array_equal(before, reached, equal_nan=True):
                return before[SINK].copy()

    def _words(self, parts: list[str]) -> str:
        return f"network({', '.join(parts)})"


def network(edges: Any, source: Any, sink: Any, *, directed: bool = False) -> Structure:
    """A structure that works while working parts connect `source` to `sink`.

    Parameters
    ----------
    edges : dict or list
        Where the links fail: ``{"A": ("in", "x"), ...}`` or ``[("in", "x", "A"), ...]``, in which
        a link's part is a name or a structure. Where the nodes fail, as in a block diagram:
        ``[("in", "A"), ("A", "out"), ...]``, in which every node but the two ends is a part.
    source, sink
        The two ends.
    directed : bool
        Whether an edge runs only from its first node to its second.
    """
    rows = _rows(edges)
    nodes = dict.fromkeys(node for row in rows for node in row[:2])
    ends = [choose(source, nodes, "source"), choose(sink, nodes, "sink")]
    if source == sink:
        raise ModelError("A network's source and sink must differ.")
    inner = [node for node in nodes if node not in ends]
    into = {node: i for i, node in enumerate([*ends, *inner])}
    links: list[tuple[int, int, int | None, bool]]
    if len(rows[0]) == 3:
        parts = [row[2] for row in rows]
        links = [(into[a], into[b], i, not directed) for i, (a, b, _) in enumerate(rows)]
    else:  # a node that can fail is a link from its way in to its way out
        parts, out = inner, into | {node: len(into) + i for i, node in enumerate(inner)}
        rows += [] if directed else [(b, a) for a, b in rows]
        links = [(into[node], out[node], i, False) for i, node in enumerate(inner)]
        links += [(out[a], into[b], None, False) for a, b in rows]
    steps = steps_from_source(links)
    if SINK not in steps:
        raise ModelError(f"No path leads from {source!r} to {sink!r}, even with nothing failed.")
    if (SOURCE, SINK, None, False) in links:
        raise ModelError(f"An edge joins {source!r} straight to {sink!r}, so nothing can fail.")
    links.sort(key=lambda link: min(steps.get(end, len(steps)) for end in link[:2]))
    return Network(checked_parts(parts), tuple(links))


def _rows(edges: Any) -> list[tuple[Any, ...]]:
    try:
        named = isinstance(edges, Mapping)
        given = list(edges.values() if named else edges)
        rows = [tuple(row) for row in given if not isinstance(row, str)]
        rows = [(*row, part) for row, part in zip(rows, edges, strict=True)] if named else rows
        hash(tuple(rows))
        if len(rows) == len(given) and {len(row) for row in rows} in ({3}, {3 if named else 2}):
            return rows
    except (TypeError, ValueError):
        pass
    raise ModelError(
        'Give edges as {"A": ("in", "out")} or [("in", "out", "A")] where the links fail, '
        'or as [("in", "A"), ("A", "out")] where the nodes do.'
    )


def steps_from_source(links: Any) -> dict[int, int]:
    """How many links away each reachable junction is, in breadth-first order."""
    following: dict[int, list[int]] = {}
    for a, b, _, both in links:
        following.setdefault(a, []).append(b)
        following.setdefault(b, []).extend([a] * both)
    steps, queue = {SOURCE: 0}, [SOURCE]
    for node in queue:
        for other in following.get(node, ()):
            if other not in steps:
                steps[other] = steps[node] + 1
                queue.append(other)
    return steps
