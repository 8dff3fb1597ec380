"""What drives the failures: the effects of covariates, and the shares of modes."""

from collections.abc import Collection, Hashable, Mapping

from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike, NDArray

from relstats.plots import basic, fits, style


def ratios(
    ax: Axes | None, names: Collection[str], values: NDArray, xlabel: str, label: str
) -> Axes:
    """A row for each effect, with its (centre, low, high), beside a line at no effect."""
    ax = basic.forest(ax, names, *values, xlabel=xlabel, label=label)
    ax.axvline(1, color=style.MUTED, lw=1, zorder=0)
    ax.text(1, 0.02, " no effect", color=style.MUTED, transform=ax.get_xaxis_transform())
    ax.set_xlim(max(min(values.min(), 1), 1e-4) / 1.1, min(max(values.max(), 1), 1e4) * 1.1)
    fits.log_x(ax)
    return style.legend_above(ax)


def shares(
    ax: Axes | None,
    ages: ArrayLike,
    curves: Mapping[Hashable, NDArray],
    unit: str | None,
    band: str,
) -> Axes:
    """Each mode's (centre, low, high) share of the failures by each age."""
    ax = style.axes(ax)
    for mode, rows in curves.items():
        basic.curve(ax, ages, *rows, label=mode)
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    return style.finish(ax, style.titled("Age", unit), "Share of the failures so far", band)
