"""Validated field records. Readers make them; estimators trust them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from relstats.core.display import Display
from relstats.core.errors import DataError, choose


def by_names(by: str | Sequence[str] | None) -> list[str]:
    """The `by=` argument as a list."""
    return [] if by is None else [by] if isinstance(by, str) else list(by)


@dataclass(frozen=True, eq=False, repr=False)
class Records(Display):
    """What all records share.

    The table's index, "row", is the file's own row number. Beside each kind's own columns it
    may have the labels asset, component, state (text) and level (1, 2, ...), and the file's
    other columns, so that `by=` can name any of them.
    """

    _frame: pd.DataFrame
    time_unit: str | None = None
    source: str = "the table"
    dropped: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["row", "reason"]))
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self._frame)

    def to_frame(self) -> pd.DataFrame:
        """A copy of the records as a table."""
        return self._frame.copy()

    def groups(self, by: str | Sequence[str] | None) -> dict[tuple[Any, ...], Self]:
        """The records of each group, keyed by tuples, in order of first appearance."""
        names = [choose(name, self._frame, "column in by=:", DataError) for name in by_names(by)]
        if not names:
            return {(): self}
        grouped = self._frame.groupby(names, sort=False, observed=True, dropna=False)
        return {
            tuple(k.item() if isinstance(k, np.generic) else k for k in key): replace(
                self, _frame=rows
            )
            for key, rows in grouped
        }

    def summary(self) -> pd.DataFrame:
        """The records in a few figures."""
        return self._frame.describe()


class Lifetimes(Records):
    """Columns: time, event (True: failed), count, entry (age when observation began), until.

    `until` is NaN except where the failure lies between `time` and `until`; a left-censored
    failure has time = entry.
    """


class Counts(Records):
    """Columns: count, exposure, and item if one was named."""


class Renewals(Records):
    """Columns: asset, time (age), event, count, entry; sorted by age within each stream.

    A stream is one asset's rows (one component's and level's, if so labelled). A row with event
    True is `count` replacements. A last row with event False, count 0, ends the observation;
    without one it ends at the last failure. `entry` is the age at which the stream's observation
    began.
    """

    def streams(self) -> list[pd.DataFrame]:
        """The rows of each stream."""
        keys = [name for name in ("asset", "component", "level") if name in self._frame]
        return [rows for _, rows in self._frame.groupby(keys, sort=False, observed=True)]

    def to_lifetimes(self) -> Lifetimes:
        """The gaps between replacements, with each stream's open last gap censored."""
        frame = self._frame
        keys = [name for name in ("asset", "component", "level") if name in frame]
        before = frame.groupby(keys, observed=True)["time"].shift().fillna(frame["entry"])
        gaps = frame.assign(time=frame["time"] - before, entry=0.0, until=np.nan)
        gaps = gaps.assign(count=gaps["count"].clip(lower=1))[gaps["event"] | (gaps["time"] > 0)]
        return Lifetimes(gaps, self.time_unit, self.source, self.dropped, self.notes)


class Operations(Records):
    """Columns: asset, state, start, end, duration, next, censored, first; in order of time.

    One row a sojourn. `next` is the state that followed, missing where `censored` (the sojourn's
    end was not seen). `first` marks each asset's first sojourn. `start` and `end` are numbers or
    timestamps; `duration` is in `time_unit`.
    """

    def to_lifetimes(self) -> Lifetimes:
        """The sojourns as lifetimes, labelled with asset, state and next."""
        frame = self._frame.rename(columns={"duration": "time"})
        frame = frame.assign(event=~frame["censored"], count=1, entry=0.0, until=np.nan)
        return Lifetimes(frame, self.time_unit, self.source, self.dropped, self.notes)


class DemandHistory(Records):
    """Columns: item, period, count (NaN where unknown)."""

    def to_wide(self) -> pd.DataFrame:
        """One row an item and one column a period, in order of time; NaN where unknown."""
        wide = self._frame.pivot(index="item", columns="period", values="count")
        return wide.loc[self._frame["item"].unique()]
