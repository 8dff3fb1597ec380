"""Stock against shortage, cost against service, and a back-test's promises against its outcomes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from relstats.plots import basic, style

_PERCENT = "{:.6g}%"


def shortage(
    ax: Axes | None,
    stock: Any,
    curves: Sequence[Any],
    marks: Sequence[int],
    labels: Sequence[str],
    xlabel: str,
) -> Axes:
    """Curves of the chance of running short. Each one's 95% stock is marked on the first curve."""
    ax = style.axes(ax)
    ax.axhline(0.05, color=style.MUTED, linewidth=0.8, linestyle=":")
    for i, (curve, mark) in enumerate(zip(curves, marks, strict=True)):
        colour, real = style.next_colour(ax), np.interp(mark, stock, curves[0])
        label = f"{labels[i]}: 95% stock {mark:,}, {'really ' * i}short {real:.1%} of the time"
        step = np.diff(stock).max() == 1
        basic.curve(ax, stock, curve, label=label, colour=colour, step=step, dashed=i > 0)
        ax.vlines(mark, 1e-9, real, color=colour, linewidth=0.8, alpha=0.6)
        ax.scatter(mark, real, color=colour, zorder=3)
    ax.set_yscale("log")
    ax.set_ylim(1e-3, 1.15)
    ax.set_yticks([0.001, 0.01, 0.05, 0.2, 1])
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _PERCENT.format(100 * y)))
    ax.yaxis.set_minor_formatter(NullFormatter())
    _whole_numbers(ax)
    style.finish(ax, xlabel, "Probability of a shortage")
    # Above the axes, since the curves may cross any corner.
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize="small")
    return ax


def cost_service(
    ax: Axes | None, cost: Any, service: Any, chosen: tuple[float, float], ylabel: str, share: bool
) -> Axes:
    """The best service that each outlay buys, with the chosen list marked."""
    ax = basic.curve(ax, cost, service, label="Best lists, by marginal analysis")
    figure = (
        f"{chosen[1]:.1%}" if share else f"{chosen[1]:,.{2 if chosen[1] < 100 else 0}f} backorders"
    )
    label = f"Chosen: {figure}, at a cost of {chosen[0]:,.0f}"
    ax.scatter(*chosen, color=style.next_colour(ax), zorder=3, label=label)
    if share:
        ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: _PERCENT.format(100 * y)))
    else:
        ax.yaxis.set_major_formatter("{x:,g}")
    _whole_numbers(ax)
    return style.finish(ax, "Cost of the stock", ylabel)


def promises(ax: Axes | None, promised: Any, kept: dict[str, Any]) -> Axes:
    """The share of items covered against the share promised."""
    ax = style.axes(ax)
    ends = [min(promised), 1]
    ax.plot(ends, ends, color=style.MUTED, linewidth=0.8, linestyle=":", label="As promised")
    for i, (label, shares) in enumerate(kept.items()):
        basic.curve(ax, promised, shares, label=label, dashed=i > 0)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda y, _: _PERCENT.format(100 * y)))
    return style.finish(ax, "Promised probability of no shortage", "Items covered")


def _whole_numbers(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.0f}")
