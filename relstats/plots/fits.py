"""Fits drawn over their data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from relstats.plots import basic, style


def _data_label(name: Any, words: str) -> str | None:
    """With groups (named by tuples), the colour says whose data these are."""
    return None if isinstance(name, tuple) else words


def over_steps(
    ax: Axes | None, steps: Any, t: Any, fitted: Any, counted: bool, name: Any, unit: Any, band: str
) -> Axes:
    """A fitted reliability, or a mean count, with its band over the data's own steps."""
    ax = style.axes(ax)
    colour = style.next_colour(ax)
    basic.curve(ax, t, *fitted, label=name, colour=colour)
    if steps is not None:
        label = _data_label(name, "Observed" if counted else "Kaplan-Meier")
        ax.step(*steps, where="post", color=style.INK if label else colour, lw=1, label=label)
    ax.set_xlim(left=0)
    ylabel = "Mean cumulative count" if counted else "Reliability"
    return style.finish(ax, style.titled("Age", unit), ylabel, band)


def probability(
    ax: Axes | None,
    ages: Any,
    shares: Any,
    t: Any,
    fitted: Any,
    paper: Any,
    log_time: bool,
    name: Any,
    unit: Any,
    band: str,
) -> Axes:
    """The share failed by each age, on `paper`: a scale and its inverse."""
    ax = style.axes(ax)
    colour = style.next_colour(ax)
    low, high = shares[0] / 3, min(1 - (1 - shares[-1]) / 3, 8 * shares[-1])
    if ax.lines:
        low, high = min(low, ax.get_ylim()[0]), max(high, ax.get_ylim()[1])
    basic.curve(ax, t, *np.clip(fitted, 1e-15, 1 - 1e-15), label=name, colour=colour)
    label = _data_label(name, "Failures")
    size = 4 if len(ages) < 200 else 2
    ax.plot(ages, shares, "o", ms=size, color=style.INK if label else colour, label=label)
    if log_time:
        _log_x(ax)
    forward, inverse = paper
    ax.set_yscale("function", functions=(lambda p: forward(np.clip(p, 1e-15, 1 - 1e-15)), inverse))
    ticks = [*10.0 ** np.arange(-8, -1), 0.03, 0.1, 0.3, 0.6, 0.9, 0.99, 0.9999]
    ticks += [3e-4, 3e-3] if high < 0.5 else []
    ax.set_yticks(ticks, [f"{100 * p:g}%" for p in ticks])
    ax.set_ylim(low, high)
    return style.finish(ax, style.titled("Age", unit), "Share failed", band)


def density(
    ax: Axes | None, edges: Any, heights: Any, t: Any, fitted: Any, name: Any, unit: Any
) -> Axes:
    """A histogram under a fitted density."""
    ax = style.axes(ax)
    colour, label = style.next_colour(ax), _data_label(name, "Observed")
    ax.stairs(heights, edges, fill=True, color=colour, alpha=0.3, label=label)
    basic.curve(ax, t, fitted, label=name, colour=colour)
    ax.set_xlim(left=0)
    return style.finish(ax, style.titled("Time", unit), "Density")


def learning(
    ax: Axes | None, prior: Any, posteriors: Mapping[Any, Any], xlabel: str, log: bool = True
) -> Axes:
    """A parameter's draws before and after the data. Jeffreys' prior (None) has only a shape."""
    ax = style.axes(ax)

    def scaled(draws: Any) -> tuple[Any, Any]:
        values = np.log10(np.maximum(draws, 1e-300)) if log else np.asarray(draws)
        return values, np.quantile(values, [0.002, 0.998])

    def outline(values: Any, span: Any, **look: Any) -> float:
        counts, edges = np.histogram(values, 40, tuple(span))
        heights = counts / np.diff(edges) / len(values)
        ax.stairs(heights, 10**edges if log else edges, fill=True, **look)
        return heights.max()

    tops, ends = [], []
    for name, draws in posteriors.items():
        colour, (values, span) = style.next_colour(ax), scaled(draws)
        label = style.text(name) if len(posteriors) <= len(style.COLOURS) else None
        tops.append(outline(values, span, color=colour, gid=colour, alpha=0.55, label=label))
        ends.append(span)
    low, high = np.min(ends), np.max(ends)
    if prior is None:
        x = np.logspace(low, high)
        shape = max(tops) / 3 * np.sqrt(x / x[-1])
        ax.plot(x, shape, "--", color=style.MUTED, label="Jeffreys' prior (any height)")
    else:
        values, span = scaled(prior)
        # A vague prior's tails are left out, or they would squeeze the posterior to a line.
        near = np.clip(span, low - 2 * (high - low), high + 2 * (high - low))
        span = near if np.ptp(near) else span
        outline(values, span, color=style.MUTED, alpha=0.35, label="Prior", zorder=0.9)
    if log:
        _log_x(ax)
    return style.finish(ax, xlabel, "Density per decade" if log else "Density")


def rates(
    ax: Axes | None, names: Any, series: Mapping[str, Any], unit: str | None, title: str
) -> Axes:
    """A row for each group, with each series' (centre, low, high). Zero lies off a log axis."""
    shifts = [0.0] if len(series) == 1 else [-0.16, 0.16]
    ax = style.axes(ax, (6.4, 1.6 + 0.36 * len(names)))
    for shift, (label, values) in zip(shifts, series.items(), strict=True):
        basic.forest(ax, names, *values, xlabel="", label=label, shift=shift)
    values = np.hstack(list(series.values()))
    least, most = np.nanmin(values[2]), np.nanmax(values[2])
    if most > 10 * least:
        shown = values[values > least / 300]
        ax.set_xlim(shown.min() / 1.3, most * 1.3)
        _log_x(ax)
    return _legend_above(style.finish(ax, style.titled("Rate", unit)), title)


def predictive(
    ax: Axes | None, names: Any, observed: Any, centre: Any, low: Any, high: Any, *, label: str
) -> Axes:
    """A row for each cell: the count observed against the counts predicted."""
    ax = style.axes(ax, (6.4, 1.6 + 0.32 * len(names)))
    basic.forest(ax, names, centre, low, high, xlabel="", label=label)
    ax.plot(observed, np.arange(len(names)), "x", ms=7, mew=2, color=style.INK, label="Observed")
    if high.max() > 50 * max(np.median(observed), 1):
        ax.set_xscale("symlog", linthresh=1)
    return _legend_above(style.finish(ax, "Failures"), None)


def _log_x(ax: Axes) -> None:
    """A log axis in plain figures, with more of them where it spans few decades."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high / low <= 3:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5))
    elif high / low < 500:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 30 else (1, 3)))
    ax.xaxis.set_major_formatter(lambda x, _: f"{x:,.0f}" if 1e3 <= x < 1e7 else f"{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _legend_above(ax: Axes, title: str | None) -> Axes:
    """Rows fill the axes' whole width, so a legend inside would cover some."""
    small: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small", "frameon": False}
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=2, title=title, alignment="left", **small
    )
    return ax
