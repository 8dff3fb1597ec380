"""The marks that most plots are made of: curves with bands, intervals and histograms."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from relstats.plots import style


def curve(
    ax: Axes | None,
    x: Any,
    y: Any,
    low: Any = None,
    high: Any = None,
    *,
    label: str | None = None,
    colour: str | None = None,
    step: bool = False,
    dashed: bool = False,
) -> Axes:
    """A line, with a band from `low` to `high` if they are given."""
    ax = style.axes(ax)
    colour = colour or style.next_colour(ax)
    ax.plot(
        x,
        y,
        color=colour,
        label=label and style.text(label),
        linestyle="--" if dashed else "-",
        marker="o" if len(x) == 1 else None,
        drawstyle="steps-post" if step else "default",
    )
    if low is not None:
        ax.fill_between(x, low, high, color=colour, alpha=0.18, lw=0, step="post" if step else None)
    return ax


def forest(
    ax: Axes | None,
    names: Any,
    centre: Any,
    low: Any = None,
    high: Any = None,
    *,
    xlabel: str,
    label: str | None = None,
    shift: float = 0.0,
) -> Axes:
    """A row for each name: a dot, and its interval if there is one. `shift` makes room for more."""
    ax = style.axes(ax, (6.4, 1.3 + 0.32 * len(names)))
    rows, colour = np.arange(len(names)), style.next_colour(ax)
    if low is not None:
        ax.hlines(rows + shift, low, high, color=colour, linewidth=2, alpha=0.6)
    ax.plot(centre, rows + shift, "o", color=colour, label=label and style.text(label))
    ax.set_yticks(rows, [style.text(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    return style.finish(ax, xlabel)


def histogram(ax: Axes | None, values: Any, *, xlabel: str, label: str | None = None) -> Axes:
    """A density histogram. The longest 0.5% count towards its area, but would squash the rest."""
    ax = style.axes(ax)
    ordered = np.sort(np.asarray(values, dtype=float))
    shown = ordered[: len(ordered) - len(ordered) // 200]
    shown = shown[np.isfinite(shown)]
    counts, edges = np.histogram(shown, bins=int(np.clip(np.sqrt(len(shown)), 5, 60)))
    colour, density = style.next_colour(ax), counts / np.diff(edges) / len(ordered)
    name = label and style.text(label)
    ax.stairs(density, edges, fill=True, color=colour, alpha=0.45, label=name, gid=colour)
    return style.finish(ax, xlabel, "Density")


def bars(ax: Axes | None, names: Any, groups: dict[str, Any], *, xlabel: str) -> Axes:
    """A row for each name, with a labelled bar for each group."""
    ax = style.axes(ax, (6.4, 1.3 + 0.25 * len(names) * len(groups)))
    rows, height = np.arange(len(names)), 0.8 / len(groups)
    for i, (label, values) in enumerate(groups.items()):
        at, colour = rows - 0.4 + (i + 0.5) * height, style.COLOURS[i]
        drawn = ax.barh(at, values, 0.92 * height, color=colour, label=style.text(label))
        ax.bar_label(drawn, fmt="%.3g", padding=3, fontsize="small", color=style.INK)
    ax.set_yticks(rows, [style.text(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.margins(x=0.12)
    return style.finish(ax, xlabel)
