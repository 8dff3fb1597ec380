"""One asset's departures and time at risk, by component, operation state and level."""

import numpy as np
import pandas as pd

from relstats.fielddata.tables import dates
from relstats.fielddata.tables.table import Table


def _axis(points: pd.Series) -> np.ndarray:
    return dates.microseconds(points) if points.dtype.kind == "M" else points.to_numpy(float)


class Timeline:
    """One asset's sojourns."""

    def __init__(self, stays: pd.DataFrame, states: np.ndarray, n_states: int) -> None:
        lasting = stays["duration"].to_numpy() > 0  # nothing can fail in no time
        self.start, self.end = _axis(stays["start"])[lasting], _axis(stays["end"])[lasting]
        self.duration, self.state = stays["duration"].to_numpy(float)[lasting], states[lasting]
        self.total = np.bincount(self.state, self.duration, n_states)

    def state_at(self, times: np.ndarray) -> np.ndarray:
        """The state at each time, or -1 where the log has none."""
        at = np.searchsorted(self.end, times)
        inside = times >= np.append(self.start, np.inf)[at]
        return np.where(inside, np.append(self.state, -1)[at], -1)

    def expected_by(self, times: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """The failures to expect up to each time, at these rates by state."""
        if not len(self.state):
            return np.zeros(len(times))
        by_end = np.cumsum(self.duration * rates[self.state])
        edges = np.column_stack([self.start, self.end]).ravel()
        return np.interp(times, edges, np.column_stack([np.append(0, by_end[:-1]), by_end]).ravel())

    def time_in_states(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The time spent in each state within these spans, which may overlap."""
        if not len(self.state):
            return self.total
        times = np.concatenate([ends, begins])
        sign = np.repeat([1.0, -1.0], len(begins))
        at = np.searchsorted(self.end, times).clip(max=len(self.end) - 1)
        part = ((times - self.start[at]) / (self.end - self.start)[at]).clip(0, 1)
        # Up to each time lie all the earlier sojourns whole, and a part of its own.
        marks = np.bincount(at, sign, len(self.end))
        covered = marks.sum() - np.cumsum(marks) + np.bincount(at, sign * part, len(self.end))
        return np.bincount(self.state, covered * self.duration, len(self.total))


def tally(
    table: Table, log: pd.DataFrame, path: Timeline, departures: np.ndarray, exposure: np.ndarray
) -> None:
    """Count one asset's departures, and take its time outside each subset from the exposure."""
    for level in range(1, departures.shape[-1] + 1):
        rows = log[log["level"] <= level]
        streams = rows.groupby(["component", "position"])
        # The component was in this subset unless its last departure left it degraded.
        before = streams["level"].shift(fill_value=1)
        wrong = (rows["level"] == level) & (before > 1)
        said = f"it leaves level {level} again, with no renewal (a row at level 1) between"
        table.flag(rows.index[wrong], said)
        left = rows[(before == 1) & (rows["state"] >= 0)]
        np.add.at(
            departures[..., level - 1],
            (left["component"], left["state"]),
            left["count"].astype(int),
        )
        out = rows.assign(back=streams["time"].shift(-1).fillna(np.inf))[rows["level"] > 1]
        for component, spans in out.groupby("component"):
            lost = path.time_in_states(spans["time"].to_numpy(), spans["back"].to_numpy())
            exposure[component, :, level - 1] -= lost
