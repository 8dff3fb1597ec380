"""Censored lives as plain arrays, and their likelihood under any distribution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.core.errors import DataError, warn
from relstats.core.stored import stored
from relstats.distributions import Distribution
from relstats.fielddata.records import Lifetimes, Operations, Records, Renewals, by_names
from relstats.mle.groups import By, Key, require, split

_COLUMNS = ("time", "event", "count", "entry", "until", "row")


@stored("sample", "time", "event", "count", "entry", "until", "row")
@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The columns of `Lifetimes`, and each row's number in the file.

    `time` and `event` may have leading axes, which hold many simulated samples at once.
    """

    time: Array
    event: Array
    count: Array
    entry: Array
    until: Array
    row: Array

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        """The sample in a table with these columns."""
        kinds = {"time": float, "event": bool, "count": float, "entry": float, "until": float}
        columns = {name: frame[name].to_numpy(kind) for name, kind in kinds.items()}
        return cls(**columns, row=frame.index.to_numpy())

    @classmethod
    def of_all(cls, samples: Sequence[Self]) -> Self:
        """Several samples as one."""
        return cls(*(np.concatenate([getattr(s, name) for s in samples]) for name in _COLUMNS))

    def take(self, index: Any) -> Self:
        """Some of the rows."""
        return type(self)(*(getattr(self, name)[index] for name in _COLUMNS))

    def only(self, samples: Any) -> Self:
        """Some of the simulated samples."""
        return replace(self, time=self.time[samples], event=self.event[samples])

    def stretched(self, factor: float) -> Self:
        """The same rows with every time multiplied by `factor`."""
        return replace(self, **{k: getattr(self, k) * factor for k in ("time", "entry", "until")})

    @cached_property
    def merged(self) -> Self:
        """Equal rows counted together, in an order that owes nothing to the file's."""
        keys = np.stack([np.nan_to_num(self.until, nan=-1), self.entry, self.event, self.time])
        order = np.lexsort(keys)
        first = np.flatnonzero(np.r_[True, np.diff(keys[:, order]).any(axis=0)])
        return replace(self.take(order[first]), count=np.add.reduceat(self.count[order], first))

    @cached_property
    def between(self) -> Array:
        """Which failures are known only to lie between `time` and `until`."""
        return ~np.isnan(self.until)

    @cached_property
    def failures(self) -> Any:
        """The number of failures."""
        return self.event @ self.count

    @cached_property
    def rough(self) -> Array:
        """The times, with each failure between two inspections put midway."""
        if not self.between.any():
            return self.time
        return np.where(self.between, (self.time + self.until) / 2, self.time)

    @cached_property
    def reference(self) -> float:
        """An age amid the failures (their geometric mean), or else the mean age reached."""
        weight = self.count * (self.event & (self.rough > 0))
        if not weight.any():
            return float(np.mean(self.rough @ self.count) / self.count.sum()) or 1.0
        logs = np.log(self.rough, out=np.zeros(weight.shape), where=weight > 0)
        return float(np.exp(np.vdot(weight, logs) / weight.sum()))

    def logliks(self, life: Distribution, draw: Any = 0) -> Array:
        """The log-likelihood of one unit of each row, under `draw`."""

        def reaching(age: Array) -> Array:  # every unit reaches age 0, even under a normal life
            return life.logsf(np.where(age > 0, age, -1), draw)

        exact = self.event & ~self.between
        with np.errstate(all="ignore"):
            logs = life.logpdf(self.time, draw)
            if not exact.all():
                logs = np.where(exact, logs, reaching(self.time))
            if self.between.any():
                later = life.logsf(self.until[self.between], draw) - logs[..., self.between]
                logs[..., self.between] += np.log(-np.expm1(later))
            if self.entry.any():
                logs = logs - reaching(self.entry)
        return np.where(np.isnan(logs), -np.inf, logs)


def as_records(data: Any) -> Records:
    """Records as they are; an array or a simulation as complete lifetimes."""
    if isinstance(data, Records):
        return data
    values = getattr(data, "lifetimes", data)
    try:
        times = np.array(values, dtype=float)
    except (TypeError, ValueError):
        times = np.array([])
    dated = getattr(getattr(values, "dtype", None), "kind", "f") in "mM"
    if times.ndim != 1 or not times.size or dated:
        raise DataError(
            f"Give records or a 1-D array of times as numbers, not this {type(data).__name__}. "
            "Read a file or a table with rs.read_lifetimes first."
        )
    if (bad := ~np.isfinite(times) | (times < 0)).any():
        raise DataError(
            f"Times must be finite and not negative, but position {bad.argmax()} holds "
            f"{times[bad][0]:g}. For units still running, use rs.read_lifetimes with event=."
        )
    columns = {"time": times, "event": True, "count": 1, "entry": 0.0, "until": np.nan}
    return Lifetimes(pd.DataFrame(columns), getattr(data, "time_unit", None), "the array")


def lives(records: Records, by: By) -> dict[Key, Sample]:
    """Each group's lives, gaps between replacements, or sojourns."""
    require(records, Lifetimes, Renewals, Operations)
    sojourns = isinstance(records, Operations)
    if isinstance(records, Renewals | Operations):
        records = records.to_lifetimes()
    groups = split(records, by)
    mixed = sojourns and "state" not in by_names(by)
    if mixed and any(group._frame["state"].nunique() > 1 for group in groups.values()):
        warn(
            "These sojourns are in several states, so one distribution describes none of them. "
            "Take one state at a time: by='state' in a fit, where={'state': ...} in a test."
        )
    return {key: Sample.of(group._frame) for key, group in groups.items()}


def stream_of(frame: pd.DataFrame) -> Array:
    """For each row of a renewal log, its stream's number."""
    keys = [name for name in ("asset", "component", "level") if name in frame]
    return frame.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy()


def spans(records: Records) -> pd.DataFrame:
    """A repairable unit's history as lives that each enter at the age of the failure before.

    Their likelihood is that of the Poisson process whose intensity is the life's hazard.
    """
    frame = records._frame
    if isinstance(records, Lifetimes):
        return frame
    frame = frame.assign(stream=stream_of(frame), until=np.nan)
    began = frame.groupby("stream")["time"].shift().fillna(frame["entry"])
    ties = frame[frame["count"] > 1]
    ties = ties.assign(entry=ties["time"], count=ties["count"] - 1)
    return pd.concat([frame.assign(entry=began, count=1), ties])


def histories(records: Records, by: By) -> dict[Key, Sample]:
    """Each group's repairable units, as spans of age."""
    require(records, Renewals, Lifetimes)
    return {key: Sample.of(spans(group)) for key, group in split(records, by).items()}
