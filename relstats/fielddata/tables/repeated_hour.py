"""The hour that comes twice when clocks go back, and when the order of the rows settles it."""

import numpy as np
import pandas as pd

from relstats.fielddata.tables.dates import DAY


def settled(
    wall: np.ndarray, earlier: np.ndarray, later: np.ndarray, asset: np.ndarray
) -> np.ndarray:
    """Each time as its earlier or its later reading, or NaN where the rows do not show which.

    They show it only where they run oldest first throughout and the clock goes back once. In any
    other order, a step back is no sign of the change.
    """
    points = np.where(earlier == later, earlier, np.nan)
    known = np.flatnonzero(~np.isnan(earlier))
    logs = []
    # Assets that take turns share one order. Those listed one after another each have their own.
    if np.count_nonzero(np.diff(asset[known])) >= len(np.unique(asset[known])):
        logs.append(known)
    for code in pd.unique(asset[earlier < later]):
        logs.append(known[asset[known] == code])
    for rows in logs:
        found = _oldest_first(wall[rows], earlier[rows], later[rows])
        points[rows] = np.where(np.isnan(points[rows]), found, points[rows])
    return points


def _oldest_first(wall: np.ndarray, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    repeated = earlier < later
    points = earlier.copy()
    unsettled = np.zeros(len(wall), bool)
    night = wall // DAY
    for day in np.unique(night[repeated]):
        rows = np.flatnonzero(repeated & (night == day))
        back = np.diff(wall[rows]) < 0
        if _is_hourly(wall, rows, later[rows[0]] - earlier[rows[0]]):
            back[:] = True
        if back.sum() == 1:
            second = rows[back.argmax() + 1 :]
            points[second] = later[second]
        else:
            unsettled[rows] = True
    in_order = (np.diff(points[~unsettled]) >= 0).all()
    if repeated.all() or not in_order:  # only a row outside the hour shows which way the log runs
        unsettled = repeated
    return np.where(unsettled, np.nan, points)


def _is_hourly(wall: np.ndarray, rows: np.ndarray, hour: float) -> bool:
    """Whether the rows go as 1:00, 2:00, 2:00, 3:00. Any other tie may be two events at once."""
    around = wall[max(rows[0] - 1, 0) : rows[-1] + 2]
    return len(rows) == 2 and np.diff(around).tolist() == [hour, 0, hour]
