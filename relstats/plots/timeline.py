"""The state timeline of an operation log."""

import datetime

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from relstats.plots import basic, style

_MOST_LANES = 40
_MOST_VECTOR_BARS = 5000  # more are drawn as pixels, to keep a PDF or an SVG small
_HATCHES = ("", "////", "....", "xxxx")  # for each further round of the palette
_HALF_BAR = 0.36  # of a lane

_Moment = float | datetime.datetime


def timeline(
    ax: Axes | None,
    lanes: np.ndarray,
    states: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    *,
    limits: tuple[_Moment, _Moment],
    xlabel: str,
) -> Axes:
    """A bar for each sojourn in its lane, coloured by its state. Unobserved time stays white."""
    all_lanes = list(dict.fromkeys(lanes))
    names = all_lanes[:_MOST_LANES]
    ax = style.axes(ax, (7.5, 1.4 + 0.36 * len(names)))
    window = np.array(limits)
    if starts.dtype.kind == "M":
        starts = _days(starts)
        ends = _days(ends)
        window = _days(window)
        _date_axis(ax)

    row_of = {name: row for row, name in enumerate(names)}
    rows = np.array([row_of.get(lane, -1) for lane in lanes])
    lanes_are_states = np.array_equal(lanes, states)
    for index, state in enumerate(dict.fromkeys(states)):
        shown = (states == state) & (rows >= 0)
        round_of_palette, colour = divmod(index, len(style.COLOURS))
        bars = PolyCollection(
            _corners(starts[shown], ends[shown], rows[shown]),  # type: ignore[arg-type]
            facecolors=style.COLOURS[colour],
            edgecolors="white",
            linewidths=0,
            hatch=None if lanes_are_states else _HATCHES[round_of_palette % len(_HATCHES)],
            label=None if lanes_are_states else style.text(state),
            rasterized=bool(shown.sum() > _MOST_VECTOR_BARS),
            snap=False,  # snapping would hide the sojourns narrower than a pixel
        )
        ax.add_collection(bars)

    left, right = window
    if left < right:
        ax.set_xlim(left, right)
    basic.name_rows(ax, names)
    ylabel = f"First {len(names)} of {len(all_lanes)}" if len(all_lanes) > len(names) else None
    style.finish(ax, xlabel, ylabel)
    ax.grid(False, axis="y")
    if ax.get_legend():
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax


def _days(moments: np.ndarray) -> np.ndarray:
    return dates.date2num(np.array(moments, "M8[us]"))


def _date_axis(ax: Axes) -> None:
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    formatter = dates.ConciseDateFormatter(locator)
    # Each day names its month, since the corner would name only the last.
    days, hours = 2, 3  # places in the formatter's lists, by the ticks' spacing
    formatter.formats[days] = "%d %b"
    for spacing in (days, hours):
        formatter.zero_formats[spacing] = "%d %b"
        formatter.offset_formats[spacing] = "%Y"
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(formatter)


def _corners(starts: np.ndarray, ends: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each bar's four corners, as (bars, 4, 2)."""
    x = np.stack([starts, starts, ends, ends], axis=1)
    y = rows[:, None] + _HALF_BAR * np.array([-1, 1, 1, -1])
    return np.stack([x, y], axis=2)
