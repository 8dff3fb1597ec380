"""The state timeline of an operation log."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from relstats.plots import style

_MOST_LANES = 40
_HATCHES = ("", "////", "....", "xxxx")


def timeline(
    ax: Axes | None,
    lanes: np.ndarray,
    states: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    *,
    limits: tuple[Any, Any],
    xlabel: str,
) -> Axes:
    """A bar for each sojourn in its lane, coloured by its state. Unobserved time stays white."""
    every = list(dict.fromkeys(lanes))
    names = every[:_MOST_LANES]
    ax = style.axes(ax, (7.5, 1.4 + 0.36 * len(names)))
    if starts.dtype.kind == "M":
        starts, ends, limits = (
            dates.date2num(np.array(t, "M8[us]")) for t in (starts, ends, limits)
        )
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ticks = dates.ConciseDateFormatter(locator)
        # Each day names its month, since the corner would name only the last.
        ticks.formats[2] = ticks.zero_formats[2] = ticks.zero_formats[3] = "%d %b"
        ticks.offset_formats[2] = ticks.offset_formats[3] = "%Y"
        ax.xaxis.set_major_formatter(ticks)
    place = {name: at for at, name in enumerate(names)}
    y = np.array([place.get(lane, -1) for lane in lanes])
    by_state = np.array_equal(lanes, states)
    for at, state in enumerate(dict.fromkeys(states)):
        own = (states == state) & (y >= 0)
        corners = np.stack(
            [
                np.stack([starts[own], starts[own], ends[own], ends[own]], axis=1),
                y[own, None] + [-0.36, 0.36, 0.36, -0.36],
            ],
            axis=2,
        )
        turn, colour = divmod(at, len(style.COLOURS))
        bars = PolyCollection(
            corners,  # type: ignore[arg-type]
            facecolors=style.COLOURS[colour],
            edgecolors="white",
            linewidths=0,
            hatch=None if by_state else _HATCHES[turn % len(_HATCHES)],
            label=None if by_state else style.text(state),
            rasterized=bool(own.sum() > 5000),
            snap=False,  # snapping would hide the sojourns narrower than a pixel
        )
        ax.add_collection(bars)
    if limits[0] < limits[1]:
        ax.set_xlim(*limits)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_yticks(range(len(names)), [style.text(name) for name in names])
    cut = f"First {len(names)} of {len(every)}" if len(every) > len(names) else None
    style.finish(ax, xlabel, cut).grid(False, axis="y")
    if ax.get_legend():
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax
