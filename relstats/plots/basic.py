"""The marks that most plots are made of: curves with bands, intervals and histograms."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from relstats.plots import style

# Heights in inches: of a figure without its rows, and of each row.
_FRAME_HEIGHT = 1.3
ROW_HEIGHT = 0.32
_BAR_HEIGHT = 0.25

_BARS_SHARE = 0.8  # of a row; the rest parts it from the next
_HIDE_ONE_IN = 200  # the longest values of a histogram, which would squash the rest
_FEWEST_BINS = 5
_MOST_BINS = 60


def curve(
    ax: Axes | None,
    x: ArrayLike,
    y: ArrayLike,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
    *,
    label: Hashable = None,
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
        label=style.legend_entry(label),
        linestyle="--" if dashed else "-",
        marker="o" if np.size(x) == 1 else None,
        drawstyle="steps-post" if step else "default",
    )
    if low is not None and high is not None:
        ax.fill_between(x, low, high, color=colour, alpha=0.18, lw=0, step="post" if step else None)
    return ax


def open_steps(
    ax: Axes | None,
    x: ArrayLike,
    y: ArrayLike,
    since: ArrayLike,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
    *,
    label: Hashable = None,
    colour: str | None = None,
) -> Axes:
    """Steps that each fall somewhere in a dotted box, which reaches back to `since`.

    `x` holds the curve's start, each step and its end. Across a box, the band spans both sides'.
    """
    ax = style.axes(ax)
    colour = colour or style.next_colour(ax)
    x, y, since = np.asarray(x), np.asarray(y), np.asarray(since)
    until = x[1:-1]
    corners = np.column_stack([x[:-1], np.r_[since, x[-1]]]).ravel()
    levels = np.repeat(y[:-1], 2)
    is_open = since < until
    breaks = 2 * np.flatnonzero(is_open) + 2
    line = np.insert(corners, breaks, np.nan), np.insert(levels, breaks, np.nan)
    ax.plot(*line, color=colour, lw=1.2, label=style.legend_entry(label))
    ax.plot(until[is_open], y[1:-1][is_open], "o", ms=3, color=colour)
    left, right, top, bottom = (each[is_open] for each in (since, until, y[:-2], y[1:-1]))
    gap = np.full(len(left), np.nan)
    around = np.column_stack([left, right, right, left, left, gap]).ravel()
    heights = np.column_stack([top, top, bottom, bottom, top, gap]).ravel()
    ax.plot(around, heights, ":", color=colour, lw=0.8)
    if low is not None and high is not None:
        lows = np.repeat(np.asarray(low)[:-1], 2)
        highs = np.repeat(np.asarray(high)[:-1], 2)
        lows = np.r_[lows[1:], lows[-1]]
        ax.fill_between(corners, lows, highs, color=colour, alpha=0.18, lw=0, step="post")
    return ax


def forest(
    ax: Axes | None,
    names: Collection[Hashable],
    centre: ArrayLike,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
    *,
    xlabel: str,
    label: str | None = None,
    shift: float = 0.0,
) -> Axes:
    """A row for each name: a dot, and its interval if there is one. `shift` makes room for more."""
    ax = style.axes(ax, (style.WIDTH, _FRAME_HEIGHT + ROW_HEIGHT * len(names)))
    colour = style.next_colour(ax)
    rows = np.arange(len(names)) + shift
    if low is not None and high is not None:
        ax.hlines(rows, low, high, color=colour, linewidth=2, alpha=0.6)
    ax.plot(centre, rows, "o", color=colour, label=style.legend_entry(label))
    name_rows(ax, names)
    return style.finish(ax, xlabel)


def histogram(ax: Axes | None, values: ArrayLike, *, xlabel: str, label: str | None = None) -> Axes:
    """A density histogram. The longest values are not drawn, but count towards its area."""
    ax = style.axes(ax)
    ordered = np.sort(np.asarray(values, dtype=float))
    shown = ordered[: len(ordered) - len(ordered) // _HIDE_ONE_IN]
    shown = shown[np.isfinite(shown)]
    bins = int(np.clip(np.sqrt(len(shown)), _FEWEST_BINS, _MOST_BINS))
    counts, edges = np.histogram(shown, bins)
    density = counts / np.diff(edges) / len(ordered)
    colour = style.next_colour(ax)
    entry = style.legend_entry(label)
    ax.stairs(density, edges, fill=True, color=colour, alpha=0.45, label=entry, gid=colour)
    return style.finish(ax, xlabel, "Density")


def bars(
    ax: Axes | None, names: Collection[Hashable], groups: Mapping[str, ArrayLike], *, xlabel: str
) -> Axes:
    """A row for each name, with a labelled bar for each group."""
    ax = style.axes(ax, (style.WIDTH, _FRAME_HEIGHT + _BAR_HEIGHT * len(names) * len(groups)))
    row_tops = np.arange(len(names)) - _BARS_SHARE / 2
    height = _BARS_SHARE / len(groups)
    for index, (label, values) in enumerate(groups.items()):
        centres = row_tops + (index + 0.5) * height
        colour = style.COLOURS[index]
        drawn = ax.barh(centres, values, 0.92 * height, color=colour, label=style.text(label))
        ax.bar_label(drawn, fmt="%.3g", padding=3, fontsize="small", color=style.INK)
    name_rows(ax, names)
    ax.margins(x=0.12)  # room for the longest bar's label
    return style.finish(ax, xlabel)


def stacked_bars(
    ax: Axes | None, names: Collection[Hashable], groups: Mapping[str, ArrayLike], *, xlabel: str
) -> Axes:
    """A row for each name, with the groups' shares of it end to end and the total beside them."""
    ax = style.axes(ax, (style.WIDTH, _FRAME_HEIGHT + ROW_HEIGHT * (len(names) + 1)))
    rows = np.arange(len(names))
    total = np.zeros(len(names))
    for colour, (label, values) in zip(style.COLOURS, groups.items(), strict=False):
        ax.barh(rows, values, _BARS_SHARE, total, color=colour, label=style.text(label))
        total += np.asarray(values)
    for row, length in enumerate(total):
        ax.annotate(
            f"{length:.3g}",
            (length, row),
            (3, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
            color=style.INK,
        )
    name_rows(ax, names)
    ax.set_xlim(0, 1.12 * total.max() or 1)
    style.finish(ax, xlabel)
    if groups:  # the bars may fill the axes, so the legend goes above them
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize="small")
    return ax


def name_rows(ax: Axes, names: Collection[Hashable]) -> None:
    """Label the rows at y = 0, 1, ..., with the first at the top."""
    ax.set_yticks(range(len(names)), [style.text(name) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
