"""What the display and the plot of a demand need worked out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.errors import listing
from relstats.spares.counts import Counts


def doubt(counts: Counts, items: pd.Index) -> str | None:
    """Whether two standard errors in the probability would move a 95% stock."""
    if not counts.batch.any():
        return None
    error = 2 * counts.error(counts.quantile(0.95))
    low, high = (counts.quantile(np.clip(0.95 + e, 0, 0.999)) for e in (-error, error))
    if (low == high).all():
        return None
    if len(items) > 1:
        return f"could move the 95% stock of {listing(items[low < high], 4)}"
    return f"the 95% stock could be from {low[0]:,} to {high[0]:,}"


def plot(ax: Any, curves: Sequence[Counts], labels: Sequence[str], xlabel: str) -> Any:
    """One item's shortage curves, over the stocks that matter."""
    from relstats.plots import spares

    marks = [int(counts.quantile(0.95)[0]) for counts in curves]
    low = min(counts.quantile(0.02)[0] for counts in curves)
    high = max(min(curves[0].quantile(0.998)[0], 4 * marks[0] + 10), *marks) + 1
    stock = np.union1d(np.linspace(low, high, 300).round(), marks)
    shortages = [counts.shortage(stock, 0) for counts in curves]
    return spares.shortage(ax, stock, shortages, marks, labels, xlabel)
