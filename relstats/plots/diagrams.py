"""Boxes and arrows: the transition diagram and the block diagram."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from relstats.plots import style

_BOX = {"boxstyle": "round,pad=0.45", "facecolor": "#E3F0F8", "edgecolor": style.COLOURS[0]}
_TAG = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none"}
_FRAMED_TAG = _TAG | {"edgecolor": style.MUTED}
_ARROW = {"arrowstyle": "-|>", "color": style.MUTED}

_RING_WIDTH = 1.5  # times its height
_BEND = 0.14  # of an arrow, so that the one coming back does not cover it
# A point on that arc, a little short of its middle, in lengths of the arrow.
_LABEL_ALONG = 0.42
_LABEL_ASIDE = 0.068

# A block diagram is laid out in letters and rows. These are their sizes in inches.
_LETTER_WIDTH = 0.1
_ROW_HEIGHT = 0.55
_LEAD = 2  # letters of wire before the first block and after the last


def transitions(
    ax: Axes | None, states: Sequence[Hashable], arrows: Iterable[tuple[int, int, str]]
) -> Axes:
    """States on a ring, and for each (from, to, label) a curved arrow."""
    ax = style.axes(ax, (style.WIDTH, 4.4))
    angles = np.pi - 2 * np.pi * np.arange(len(states)) / len(states)
    centres = np.column_stack([_RING_WIDTH * np.cos(angles), np.sin(angles)])
    boxes = [
        _boxed(ax, x, y, style.text(state), _BOX).get_bbox_patch()
        for state, (x, y) in zip(states, centres, strict=True)
    ]
    for source, target, label in arrows:
        arc = {
            "connectionstyle": f"arc3,rad={-_BEND}",
            "patchA": boxes[source],
            "patchB": boxes[target],
        }
        ax.annotate("", centres[target], centres[source], arrowprops=_ARROW | arc)
        along = centres[target] - centres[source]
        aside = np.array([-along[1], along[0]])
        x, y = centres[source] + _LABEL_ALONG * along + _LABEL_ASIDE * aside
        _boxed(ax, x, y, label, _TAG, "small")
    ax.set(xlim=(-2, 2), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    return ax


def blocks(
    ax: Axes | None,
    size: tuple[float, float],
    boxes: Iterable[tuple[float, float, Hashable]],
    wires: Iterable[tuple[float, float, float, float, bool]],
    tags: Iterable[tuple[float, float, str]],
) -> Axes:
    """Boxes (x, y, name), wires (x0, y0, x1, y1, whether one-way) and tags (x, y, words)."""
    width, height = size
    margin = _LEAD + 1
    figure_width = max(3, _LETTER_WIDTH * (width + 2 * margin))
    figure_height = max(1.2, _ROW_HEIGHT * height + 0.3)
    ax = style.axes(ax, (figure_width, figure_height))
    for wire in wires:
        _wire(ax, *wire)
    for x, y, name in boxes:
        _boxed(ax, x, y, style.text(name), _BOX, 9)
    for x, y, words in tags:
        _boxed(ax, x, y, words, _FRAMED_TAG, 8)
    _wire(ax, -_LEAD, 0, 0, 0)
    _wire(ax, width, 0, width + _LEAD, 0)
    ax.plot([-_LEAD, width + _LEAD], [0, 0], "o", color=style.INK, markersize=5)
    ax.set(xlim=(-margin, width + margin), ylim=(height / 2, -height / 2))
    ax.set_axis_off()
    return ax


def _wire(ax: Axes, x0: float, y0: float, x1: float, y1: float, one_way: bool = False) -> None:
    ax.plot([x0, x1], [y0, y1], color=style.MUTED, linewidth=1.2, zorder=1)
    if not one_way:
        return

    def point(share: float) -> tuple[float, float]:
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0)

    ax.annotate("", xy=point(0.85), xytext=point(0.7), arrowprops=_ARROW)


def _boxed(
    ax: Axes, x: float, y: float, words: str, box: Mapping[str, str], size: float | str = "medium"
) -> Text:
    return ax.text(x, y, words, bbox=box, fontsize=size, ha="center", va="center", color=style.INK)
