"""Lays a structure out as a block diagram. Widths are in characters, and heights in rows."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from relstats.core.errors import ModelError
from relstats.model.network import SINK, SOURCE, Network, steps_from_source
from relstats.model.structure import Structure
from relstats.plots import diagrams

_MOST_BOXES = 150


@dataclass
class _Sketch:
    """A drawing that is entered at (0, 0) and left at (width, 0)."""

    width: float
    height: float
    boxes: list[Any] = field(default_factory=list)
    wires: list[Any] = field(default_factory=list)
    tags: list[Any] = field(default_factory=list)

    def wire(self, *points: Any, one_way: bool = False) -> None:
        self.wires += [(*a, *b, one_way) for a, b in pairwise(points)]

    def place(self, part: "_Sketch", x: float, y: float) -> None:
        self.boxes += [(a + x, b + y, name) for a, b, name in part.boxes]
        self.tags += [(a + x, b + y, words) for a, b, words in part.tags]
        self.wires += [(a + x, b + y, c + x, d + y, way) for a, b, c, d, way in part.wires]


def block_diagram(structure: Structure, ax: Any) -> Any:
    sketches: list[_Sketch] = []
    for item, places in zip(*structure._graph, strict=True):
        parts = [sketches[i] for i in places]
        if sum(len(part.boxes) for part in parts) > _MOST_BOXES:
            raise ModelError(f"A block diagram of more than {_MOST_BOXES} blocks cannot be read.")
        if not parts:
            width = 0.8 * len(str(item)) + 5
            sketches.append(_Sketch(width, 1, [(width / 2, 0, item)], [(0, 0, width, 0, False)]))
        elif isinstance(item, Network):
            sketches.append(_network(item, parts))
        else:
            sketches.append(_series(parts) if item.k == len(parts) else _vote(item.k, parts))
    whole = sketches[-1]
    return diagrams.blocks(ax, (whole.width, whole.height), whole.boxes, whole.wires, whole.tags)


def _series(parts: list[_Sketch]) -> _Sketch:
    sketch = _Sketch(0, max(part.height for part in parts))
    for part in parts:
        sketch.place(part, sketch.width, 0)
        sketch.width += part.width
    return sketch


def _vote(k: int, parts: list[_Sketch]) -> _Sketch:
    inner, margin = max(part.width for part in parts), 1 if k == 1 else 3.5
    sketch = _Sketch(1 + inner + margin, sum(part.height for part in parts))
    top = -sketch.height / 2
    for part in parts:
        x, y = 1 + (inner - part.width) / 2, top + part.height / 2
        sketch.place(part, x, y)
        sketch.wire((0, 0), (1, 0), (1, y), (x, y))
        sketch.wire((x + part.width, y), (1 + inner, y), (1 + inner, 0), (sketch.width, 0))
        top += part.height
    if k > 1:
        sketch.tags.append((1 + inner, 0, f"{k}/{len(parts)}"))
    return sketch


def _network(network: Network, parts: list[_Sketch]) -> _Sketch:
    """Junctions stand in columns by their distance from the source."""
    steps = steps_from_source(network.links)
    steps[SINK] = 1 + max(step for node, step in steps.items() if node != SINK)
    links = [link for link in network.links if link[0] in steps]
    repeats = Counter(frozenset(link[:2]) for link in links if link[2] is not None)
    across = max(part.width for part in parts) + 3
    down = max(part.height for part in parts) * (1 + max(repeats.values(), default=1))
    columns, placed, at = Counter(steps.values()), Counter[int](), {}
    for node, step in steps.items():
        at[node] = np.array([step * across, down * (placed[step] - (columns[step] - 1) / 2)])
        placed[step] += 1
    row, rows = max(part.height for part in parts), down * max(columns.values())
    sketch, drawn, detours = _Sketch(at[SINK][0] - at[SOURCE][0], rows), Counter[Any](), 0
    for a, b, place, both in links:
        part = _Sketch(0, 0) if place is None else parts[place]
        pair, (dx, dy) = frozenset((a, b)), at[b] - at[a]
        middle = (at[a] + at[b]) / 2 + [0, row * (drawn[pair] - max(0, repeats[pair] - 1) / 2)]
        reach = part.width / 2 * (len(part.boxes) > 1)
        if abs(dx) > 1.5 * across:  # a straight line would run through other junctions
            detours += 1
            middle[1], reach = rows / 2 + row * (detours - 1), (abs(dx) - across) / 2
        elif not dx and abs(dy) > 1.5 * down:
            middle[0] += across / 4
        drawn[pair] += place is not None
        onward = np.array([np.sign(dx or 1), 0])
        left, right = middle - reach * onward, middle + reach * onward
        edge = min(reach, part.width / 2) * onward
        sketch.place(
            part if reach else _Sketch(0, 0, part.boxes), middle[0] - part.width / 2, middle[1]
        )
        sketch.wire(at[a], left, middle - edge)
        sketch.wire(middle + edge, right)
        sketch.wire(right, at[b], one_way=not both and place is not None)
    sketch.height += 2 * row * detours
    return sketch
