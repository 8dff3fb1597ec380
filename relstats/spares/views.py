"""What the display and the plot of a demand need worked out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relstats.core.errors import listing
from relstats.spares.counts import Counts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_SERVICE = 0.95
_HIGHEST_SERVICE = 0.999  # that an error is followed up to: the draws say little beyond it
_PLOTTED_SERVICES = (0.02, 0.998)
_PLOTTED_STOCKS = 300


def doubt(counts: Counts, items: pd.Index) -> str | None:
    """Whether two standard errors in the probability would move a 95% stock."""
    if not counts.batch.any():
        return None
    error = 2 * counts.error(counts.quantile(_SHOWN_SERVICE))
    low = counts.quantile(np.maximum(_SHOWN_SERVICE - error, 0))
    high = counts.quantile(np.minimum(_SHOWN_SERVICE + error, _HIGHEST_SERVICE))
    if (low == high).all():
        return None
    if len(items) > 1:
        return f"could move the 95% stock of {listing(items[low < high], 4)}"
    return f"the 95% stock could be from {low[0]:,} to {high[0]:,}"


def plot(ax: Axes | None, curves: Sequence[Counts], labels: Sequence[str], xlabel: str) -> Axes:
    """One item's shortage curves, over the stocks that matter."""
    from relstats.plots import spares

    lowest, highest = _PLOTTED_SERVICES
    marks = [int(counts.quantile(_SHOWN_SERVICE)[0]) for counts in curves]
    low = min(counts.quantile(lowest)[0] for counts in curves)
    # A very long tail would squeeze the marks into a corner.
    tail = min(curves[0].quantile(highest)[0], 4 * marks[0] + 10)
    high = max(tail, *marks) + 1
    stock = np.union1d(np.linspace(low, high, _PLOTTED_STOCKS).round(), marks)
    shortages = [counts.shortage(stock, 0) for counts in curves]
    return spares.shortage(ax, stock, shortages, marks, labels, xlabel)
