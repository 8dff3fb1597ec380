"""One look for every plot, applied to the axes alone so that no global setting changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
INK = "#333333"
MUTED = "#777777"


_detached: ContextVar[list[Figure] | None] = ContextVar("detached", default=None)


def axes(ax: Axes | None, size: tuple[float, float] = (6.4, 3.8)) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is not None:
        return ax
    if (made := _detached.get()) is not None:
        made.append(Figure(size, layout="constrained"))
        return made[-1].subplots()
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


@contextmanager
def detached() -> Iterator[list[Figure]]:
    """Collect new figures, each at the size that its plot wants, without pyplot or a window."""
    made: list[Figure] = []
    token = _detached.set(made)
    try:
        yield made
    finally:
        _detached.reset(token)


def next_colour(ax: Axes) -> str:
    """The first colour of the palette that is least used on these axes."""
    used = [line.get_color() for line in ax.lines] + [patch.get_gid() for patch in ax.patches]
    return min(COLOURS, key=used.count)


def text(label: Any) -> str:
    """A user's words, kept from being read as mathematics."""
    words = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    # A legend hides a label that starts with an underscore.
    return (" " * words.startswith("_") + words).replace("$", r"\$")


def titled(name: str, unit: str | None) -> str:
    """An axis title with its unit."""
    return f"{name} ({unit})" if unit else name


def finish(
    ax: Axes | None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    legend_title: str | None = None,
) -> Axes:
    """Title the axes, quieten the frame, and add a legend if anything is labelled."""
    ax = axes(ax)
    if xlabel:
        ax.set_xlabel(text(xlabel))
    if ylabel:
        ax.set_ylabel(text(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#E8E8E8", linewidth=0.6)
    ax.set_axisbelow(True)
    handles, labels = ax.get_legend_handles_labels()
    if handles or legend_title:
        small: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small"}
        ax.legend(handles, labels, title=legend_title, edgecolor="none", alignment="left", **small)
    return ax
