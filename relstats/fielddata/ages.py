"""Ages from readings of a clock or a meter."""

import numpy as np
import pandas as pd

_DIGITS = 14  # that a difference keeps of its larger reading
_WHOLE = 10.0**_DIGITS  # dates are held as whole microseconds, and are larger than this


def difference(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """One reading less another, without the round-off that would part two equal lives."""
    span = later - earlier
    size = np.fmax(np.abs(later), np.abs(earlier))
    inexact = (span != np.round(span)) & (size > 1e-6) & (size < _WHOLE) & (earlier != 0)
    scale = 10.0 ** (_DIGITS - np.ceil(np.log10(size[inexact])))
    span[inexact] = np.round(span[inexact] * scale) / scale
    return span


def time_down(stream: np.ndarray, time: np.ndarray, back_up: np.ndarray) -> np.ndarray:
    """For each row, how long its stream had been under repair in all by its time.

    The rows are in order of stream and time. `back_up` is when each row's repair ended, or NaN.
    """
    rows = pd.DataFrame({"time": time, "back up": np.fmax(back_up, time)})
    rows["back up"] = rows["back up"].groupby(stream).cummax()  # repairs may overlap
    before = rows.groupby(stream).shift()
    since_last = np.minimum(before["back up"], rows["time"]) - before["time"]
    return since_last.fillna(0).groupby(stream).cumsum().to_numpy()
