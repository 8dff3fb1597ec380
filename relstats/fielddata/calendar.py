"""How old each unit of some records was on a date.

A calendar is a table of ages at dates, between which a unit ages evenly. Its other columns say
whose ages they are: a "row" of lifetimes, or an asset or a stream of renewals. Dates are counted in
days, on the records' own wall clock. The calendar of records without dates is their age itself.
"""

import datetime
import numbers
from typing import Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import number
from relstats.core.errors import DataError
from relstats.fielddata.records import Lifetimes, Records

_EPOCH = pd.Timestamp("1970-01-01")
_DAY = pd.Timedelta(days=1)
_JUST_SHORT = 1 - 1e-6


def of_ages(dates: Any, ages: Any, **whose: Any) -> pd.DataFrame:
    """A calendar from timestamps and the ages then."""
    days = (pd.DatetimeIndex(dates).tz_localize(None) - _EPOCH) / _DAY
    columns = {name: getattr(labels, "array", labels) for name, labels in whose.items()}
    table = pd.DataFrame(columns | {"day": days, "age": np.asarray(ages, float)})
    return table.dropna(subset=["day", "age"], ignore_index=True)


def short_of(readings: pd.DataFrame | None, jobs: pd.DataFrame) -> pd.DataFrame | None:
    """Assets' readings, each below the next job's own, so that no job moves to an earlier date."""
    if readings is None or jobs.empty:
        return readings
    earlier, later = (x.astype({"asset": str}).sort_values("day") for x in (readings, jobs))
    paired = pd.merge_asof(earlier, later, on="day", by="asset", direction="forward")
    return earlier.assign(age=np.fmin(paired["age_x"], paired["age_y"] * _JUST_SHORT).to_numpy())


def is_dated(records: Records) -> bool:
    """Whether the reader kept the records' dates."""
    return records._calendar is not None


def point_of(records: Records, moment: object) -> float:
    """A date, or for records without dates an age, as a point on their calendar."""
    if not is_dated(records):
        if isinstance(moment, numbers.Real) and not isinstance(moment, bool):
            return float(moment)
        raise DataError(
            f"These records of {records.source} have no dates, so a cut is an age, not {moment!r}. "
            "For work orders or a dated log, pass them as they were read, without .to_lifetimes()."
        )
    try:
        if not isinstance(moment, str | datetime.date | np.datetime64):
            raise ValueError(moment)
        date = pd.Timestamp(datetime.datetime.fromisoformat(str(moment)))
    except ValueError:
        raise DataError(f'A cut must be a date such as "2024-01-31", not {moment!r}.') from None
    return float((date.tz_localize(None) - _EPOCH) / _DAY)


def moment_of(records: Records, point: float) -> pd.Timestamp | float:
    """The reverse of `point_of`."""
    return (_EPOCH + point * _DAY).round("s") if is_dated(records) else point


def in_words(records: Records, point: float) -> str:
    """A point on the calendar as a date or an age."""
    moment = moment_of(records, point)
    return f"{moment:%Y-%m-%d}" if is_dated(records) else f"age {number(moment)}"


def unit_of(records: Records) -> str | None:
    """The unit of a length of their calendar."""
    return "day" if is_dated(records) else records.time_unit


def is_metered(records: Records) -> bool:
    """Whether they have dates, but ages that are on a meter."""
    return is_dated(records) and (bool(records._usage) or records.time_unit not in units.SECONDS)


def span_of(records: Records) -> tuple[float, float]:
    """The points at which the records begin and end."""
    rows = records._frame
    if not is_dated(records):
        return float(rows["entry"].min()), float(rows["time"].max())
    if isinstance(records, Lifetimes):
        born, pace = _births(records)
        return float((born + rows["entry"] / pace).min()), float((born + rows["time"] / pace).max())
    knots, _ = _knots(records)
    return float(knots["day"].min()), float(knots["day"].max())


def ages_at(records: Records, point: float) -> np.ndarray:
    """For each row, its unit's age at a point; for one that had not begun, at most its entry."""
    if not is_dated(records):
        return np.full(len(records), point)
    if isinstance(records, Lifetimes):
        born, pace = _births(records)
        return (point - born) * pace
    knots, owner = _knots(records)
    by_owner = knots.assign(age=knots.groupby("owner")["age"].cummax()).set_index("owner")
    first = by_owner.groupby("owner").first()
    before = by_owner[by_owner["day"] <= point].groupby("owner").last().reindex(first.index)
    after = by_owner[by_owner["day"] > point].groupby("owner").first().reindex(first.index)
    share = (point - before["day"]) / (after["day"] - before["day"])
    ages = before["age"] + (share * (after["age"] - before["age"])).fillna(0)
    return ages.fillna(-np.inf).reindex(owner).to_numpy()


def _births(lives: Lifetimes) -> tuple[np.ndarray, float]:
    """The day on which each row's age was zero, and the age that a day adds."""
    assert lives._calendar is not None
    born = lives._calendar.set_index("row")["day"].reindex(lives._frame.index)
    return born.to_numpy(), units.factor("day", lives.time_unit)


def _knots(renewals: Records) -> tuple[pd.DataFrame, np.ndarray]:
    """The calendar of these rows in order of date, with a number for each owner; and each row's."""
    assert renewals._calendar is not None
    labels = [name for name in renewals._calendar if name not in ("day", "age")]
    rows = renewals._frame[labels].astype(str)
    owner = rows.groupby(labels, sort=False).ngroup().to_numpy()
    owners = rows.assign(owner=owner).drop_duplicates("owner")
    knots = renewals._calendar.astype(dict.fromkeys(labels, str)).merge(owners, on=labels)
    return knots[["owner", "day", "age"]].sort_values(["day", "age"]), owner
