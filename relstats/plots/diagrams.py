"""Boxes and arrows: the transition diagram and the block diagram."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relstats.plots import style

_BOX = {"boxstyle": "round,pad=0.45", "facecolor": "#E3F0F8", "edgecolor": style.COLOURS[0]}
_TAG = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center", "color": style.INK}


def transitions(ax: Axes | None, states: Sequence[Any], arrows: Sequence[Any]) -> Axes:
    """States on a ring, and for each (from, to, label) a curved arrow."""
    ax = style.axes(ax, (6.4, 4.4))
    angle = np.pi - 2 * np.pi * np.arange(len(states)) / len(states)
    at = np.column_stack([1.5 * np.cos(angle), np.sin(angle)])
    boxes = [
        ax.text(x, y, style.text(s), bbox=_BOX, **_CENTRED)
        for s, (x, y) in zip(states, at, strict=True)
    ]
    for a, b, label in arrows:
        ends = {"patchA": boxes[a].get_bbox_patch(), "patchB": boxes[b].get_bbox_patch()}
        look = {"arrowstyle": "-|>", "color": style.MUTED, "connectionstyle": "arc3,rad=-0.14"}
        ax.annotate("", at[b], at[a], arrowprops=look | ends)
        dx, dy = at[b] - at[a]
        x, y = at[a] + 0.42 * np.array([dx, dy]) + 0.068 * np.array([-dy, dx])  # on the arc
        ax.text(x, y, label, fontsize="small", bbox=_TAG, **_CENTRED)
    ax.set(xlim=(-2, 2), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    return ax


def blocks(
    ax: Axes | None, size: Sequence[float], boxes: Iterable[Any], wires: Iterable[Any], tags: Any
) -> Axes:
    """Boxes (x, y, name), wires (x0, y0, x1, y1, whether one-way) and tags (x, y, words)."""
    ax = style.axes(ax, (max(3, 0.1 * size[0] + 0.6), max(1.2, 0.55 * size[1] + 0.3)))
    for x0, y0, x1, y1, one_way in wires:
        ax.plot([x0, x1], [y0, y1], color=style.MUTED, linewidth=1.2, zorder=1)
        if one_way:
            tail, head = ((x0 + f * (x1 - x0), y0 + f * (y1 - y0)) for f in (0.7, 0.85))
            ax.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": style.MUTED})
    for x, y, name in boxes:
        ax.text(x, y, style.text(name), bbox=_BOX, fontsize=9, **_CENTRED)
    for x, y, words in tags:
        ax.text(x, y, words, bbox=_TAG | {"edgecolor": style.MUTED}, fontsize=8, **_CENTRED)
    ax.plot([-2, 0, np.nan, size[0], size[0] + 2], [0] * 5, color=style.MUTED, linewidth=1.2)
    ax.plot([-2, size[0] + 2], [0, 0], "o", color=style.INK, markersize=5)
    ax.set(xlim=(-3, size[0] + 3), ylim=(size[1] / 2, -size[1] / 2))
    ax.set_axis_off()
    return ax
