"""Stock against shortage, cost against service, and a back-test's promises against its outcomes."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray

from relstats.plots import basic, style

_MARKED_SHORTAGE = 0.05
_SHORTAGE_TICKS = (0.001, 0.01, _MARKED_SHORTAGE, 0.2, 1)
_BELOW_THE_AXIS = 1e-9  # a log axis has no zero for a line to rise from


def shortage(
    ax: Axes | None,
    stock: NDArray[np.float64],
    curves: Sequence[NDArray[np.float64]],
    marks: Sequence[int],
    labels: Sequence[str],
    xlabel: str,
) -> Axes:
    """Curves of the chance of running short. Each one's 95% stock is marked on the first curve."""
    ax = style.axes(ax)
    ax.axhline(_MARKED_SHORTAGE, color=style.MUTED, linewidth=0.8, linestyle=":")
    every_stock = bool(np.diff(stock).max() == 1)
    for index, (curve, mark) in enumerate(zip(curves, marks, strict=True)):
        is_rival = index > 0
        colour = style.next_colour(ax)
        true_shortage = np.interp(mark, stock, curves[0])
        short = "really short" if is_rival else "short"
        label = f"{labels[index]}: 95% stock {mark:,}, {short} {true_shortage:.1%} of the time"
        basic.curve(ax, stock, curve, label=label, colour=colour, step=every_stock, dashed=is_rival)
        ax.vlines(mark, _BELOW_THE_AXIS, true_shortage, color=colour, linewidth=0.8, alpha=0.6)
        ax.scatter(mark, true_shortage, color=colour, zorder=3)
    ax.set_yscale("log")
    ax.set_ylim(_SHORTAGE_TICKS[0], 1.15)
    ax.set_yticks(_SHORTAGE_TICKS)
    _percentages(ax.yaxis)
    ax.yaxis.set_minor_formatter(NullFormatter())
    _whole_numbers(ax.xaxis)
    style.finish(ax, xlabel, "Probability of a shortage")
    return style.legend_above(ax)


def cost_service(
    ax: Axes | None,
    cost: ArrayLike,
    service: ArrayLike,
    chosen: tuple[float, float],
    ylabel: str,
    share: bool,
) -> Axes:
    """The best service that each outlay buys, with the chosen list marked."""
    ax = basic.curve(ax, cost, service, label="Best lists, by marginal analysis")
    spent, achieved = chosen
    if share:
        outcome = f"{achieved:.1%}"
        _percentages(ax.yaxis)
    else:
        decimals = 2 if achieved < 100 else 0
        outcome = f"{achieved:,.{decimals}f} backorders"
        ax.yaxis.set_major_formatter("{x:,g}")
    label = f"Chosen: {outcome}, at a cost of {spent:,.0f}"
    ax.scatter(spent, achieved, color=style.next_colour(ax), zorder=3, label=label)
    _whole_numbers(ax.xaxis)
    return style.finish(ax, "Cost of the stock", ylabel)


def promises(ax: Axes | None, promised: NDArray[np.float64], kept: Mapping[str, ArrayLike]) -> Axes:
    """The share of items covered against the share promised."""
    ax = style.axes(ax)
    ends = [min(promised), 1]
    ax.plot(ends, ends, color=style.MUTED, linewidth=0.8, linestyle=":", label="As promised")
    for index, (label, shares) in enumerate(kept.items()):
        basic.curve(ax, promised, shares, label=label, dashed=index > 0)
    _percentages(ax.xaxis)
    _percentages(ax.yaxis)
    return style.finish(ax, "Promised probability of no shortage", "Items covered")


def _percentages(axis: Axis) -> None:
    axis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")


def _whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:,.0f}")
