"""Records as they stood at an earlier time, and what their units then went on to do."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from relstats.core.errors import DataError
from relstats.fielddata import calendar
from relstats.fielddata.modes import holds_modes
from relstats.fielddata.records import (
    Lifetimes,
    Records,
    Renewals,
    last_planned,
    numbers_for_added_rows,
    require_positions,
    stream_numbers,
)
from relstats.fielddata.service import is_continued
from relstats.fielddata.truncation import refuse_truncated

_ROUNDING = 1e-9  # of the greatest age


class Served(NamedTuple):
    """The units that served after a cut, as records of units in service, with figures of each.

    A unit's `running` time ends with the window, or when it was `removed` unfailed. Unless it
    `is_renewed` and runs on, it could have run that long but for its failure, which came after
    `failed_after`. It began at the part's age `age`, when its asset had `waited` since the cut.
    """

    units: Records
    is_renewed: bool
    number: np.ndarray
    running: np.ndarray
    removed: np.ndarray
    failures: np.ndarray
    failed_after: np.ndarray
    age: np.ndarray
    waited: np.ndarray


def require_cuttable(records: Records) -> None:
    """Refuse records that do not say what was known at an earlier time."""
    refuse_truncated(records, "the units in service at a cut are unknown.")
    rows = records._frame
    if "until" in rows and rows["until"].notna().any():
        raise DataError(
            f"{records.source} has failures between inspections, so it is unknown which had "
            "happened by a cut. Give each failure one age."
        )
    if "level" in rows and rows["level"].nunique() > 1:
        raise DataError("A back-test is of one level. Read the records with where={'level': 1}.")


def known_at(records: Records, point: float) -> Records:
    """The records as they would have been read at a point of their calendar."""
    ages = _ages(records, point)
    cut = _lives_at if isinstance(records, Lifetimes) else _streams_at
    known = cut(records, ages)
    rows = known._frame
    modes = [name for name in rows if rows[name].dtype.kind == "O" and holds_modes(records, name)]
    blanked = {name: rows[name].where(rows["event"]) for name in modes}
    return replace(known, _frame=rows.assign(**blanked), _presumed=None, _renewed=None)


def _ages(records: Records, point: float) -> np.ndarray:
    """Each row's age then. One that is the row's own but for rounding is made so."""
    ages = calendar.ages_at(records, point)
    rows = records._frame
    for own in (rows["entry"].to_numpy(), rows["time"].to_numpy()):
        ages = np.where(abs(ages - own) <= _ROUNDING * rows["time"].max(), own, ages)
    return ages


def _lives_at(lives: Records, ages: np.ndarray) -> Records:
    rows = lives._frame
    has_ended = rows["time"] <= ages
    known = rows.assign(time=np.minimum(rows["time"], ages), event=rows["event"] & has_ended)
    has_begun = (rows["entry"] < ages) | known["event"]
    gone = rows.index[has_ended & ~rows["event"]]
    return replace(lives, _frame=known[has_begun.to_numpy()], _removed=gone.to_numpy())


def _streams_at(renewals: Records, ages: np.ndarray) -> Records:
    rows = renewals._frame
    assert isinstance(renewals, Renewals)
    is_later = (rows["time"] > ages).to_numpy()
    is_next = is_later & ~pd.Series(stream_numbers(renewals)).where(is_later).duplicated()
    known = rows.assign(
        time=np.minimum(rows["time"], ages),
        event=rows["event"] & ~is_later,
        count=rows["count"] * ~is_later,
    )
    numbers = rows.index.to_numpy(copy=True)
    numbers[is_next] = numbers_for_added_rows(numbers, is_next.sum())
    is_kept = (~is_later | is_next).to_numpy() & (rows["entry"] < ages).to_numpy()
    return replace(renewals, _frame=known.set_axis(pd.Index(numbers, name="row"))[is_kept])


def served(records: Records, start: float, end: float, replaced: bool, as_new: bool) -> Served:
    """What served between two points. If not `replaced`, only the units in service at the first.

    Where a failure leaves a part `as_new`, it also puts off its planned replacement. A position's
    running time would then give its failures away, so each part is followed on its own.
    """
    first, last = _ages(records, start), _ages(records, end)
    if not isinstance(records, Renewals):
        return _lives_served(records, first, last, replaced)
    time = records._frame["time"].to_numpy()
    any_planned = (records._is_planned() & (first < time) & (time < last)).any()
    if replaced and not (as_new and any_planned):
        return _positions_served(records, first, last)
    return _parts_served(records, first, last, replaced)


def _lives_served(lives: Records, first: np.ndarray, last: np.ndarray, replaced: bool) -> Served:
    rows = lives._frame
    entry, time = rows["entry"].to_numpy(), rows["time"].to_numpy()
    continued = is_continued(rows)
    if continued.any() and not replaced:
        raise DataError(
            f"In {lives.source}, some lives go on in another row. Pass replace=True, which "
            "follows every row."
        )
    age = np.maximum(first, entry)
    is_in = (time > first) & (age < last) & ((entry <= first) | replaced)
    failed = rows["event"].to_numpy() & (time <= last)
    removed = ~failed & (time < last)
    units = rows.assign(time=age, entry=0.0, event=False)[is_in]
    number = rows["count"].to_numpy()
    return Served(
        replace(lives, _frame=units, _removed=np.zeros(0, int), _presumed=None, _renewed=None),
        is_renewed=False,
        number=number[is_in],
        running=(np.where(removed, time, last) - age)[is_in],
        removed=removed[is_in],
        failures=(number * failed)[is_in],
        failed_after=np.where(failed, time - age, np.nan)[is_in],
        age=age[is_in],
        waited=(age - first)[is_in],
    )


def _positions_served(renewals: Renewals, first: np.ndarray, last: np.ndarray) -> Served:
    """A planned replacement ends one unit's service, and begins that of a new one."""
    rows = renewals._frame.reset_index(drop=True)
    origin = last_planned(renewals)
    is_planned = pd.Series(renewals._is_planned())
    stream = stream_numbers(renewals)
    turn = is_planned.groupby(stream).cumsum() - is_planned
    by_row = {
        "place": rows.index,
        "origin": origin,
        "cut": np.maximum(first, -1),  # before its entry, if it came into service later
        "start": np.maximum(np.maximum(first, rows["entry"]), origin),
        "stop": np.minimum(last, rows["time"]),
        "last failure": rows["time"].where(rows["event"] & (rows["time"] <= first)),
        "failures": rows["count"] * ((first < rows["time"]) & (rows["time"] <= last)),
        "removed": rows["time"] < last,
        "failed after": np.nan,
    }
    how = dict.fromkeys(by_row, "last") | {"failures": "sum"}
    turns = pd.DataFrame(by_row).groupby([stream, turn]).agg(how)
    return _of_spells(renewals, turns[turns["stop"] > turns["start"]], is_renewed=True)


def _parts_served(
    renewals: Renewals, first: np.ndarray, last: np.ndarray, replaced: bool
) -> Served:
    """Each row ends the service of one part."""
    require_positions(renewals)
    rows = renewals._frame.reset_index(drop=True)
    streams = rows.groupby(stream_numbers(renewals))
    fitted = streams["time"].shift().fillna(rows["entry"])
    start = np.maximum(first, fitted)
    failed = rows["event"] & (rows["time"] <= last)
    end_of_stream = streams["time"].transform("max")
    parts = {
        "place": rows.index,
        "origin": last_planned(renewals),
        "cut": np.maximum(first, -1),  # before its entry, if it came into service later
        "start": start,
        "stop": np.minimum(last, end_of_stream.where(failed, rows["time"])),
        "last failure": fitted.where(streams["event"].shift(fill_value=False)),
        "failures": failed * (rows["count"] if replaced else 1),
        "removed": ~failed & (rows["time"] < last),
        "failed after": (rows["time"] - start).where(failed),
    }
    is_in = (rows["time"] > first) & (start < last) & ((fitted <= first) | replaced)
    return _of_spells(renewals, pd.DataFrame(parts)[is_in], is_renewed=False)


def _of_spells(renewals: Renewals, spells: pd.DataFrame, is_renewed: bool) -> Served:
    """Each spell of service as a stream of its own: its last failure, if any, and its age."""
    ends = renewals._frame.iloc[spells["place"]].assign(position=np.arange(len(spells)), entry=0.0)
    failed_at, age = ((spells[x] - spells["origin"]).to_numpy() for x in ("last failure", "start"))
    failures = ends.assign(time=failed_at, event=True, count=1).dropna(subset="time")
    units = pd.concat([failures, ends.assign(time=age, event=False, count=0)])
    units = units.sort_values("position", kind="stable", ignore_index=True)
    return Served(
        Renewals(units, renewals.time_unit, renewals.source, _positions={"": 1}),
        is_renewed,
        number=np.ones(len(spells), int),
        running=(spells["stop"] - spells["start"]).to_numpy(),
        removed=spells["removed"].to_numpy(bool),
        failures=spells["failures"].to_numpy(int),
        failed_after=spells["failed after"].to_numpy(float),
        age=age - np.nan_to_num(failed_at),
        waited=(spells["start"] - spells["cut"]).to_numpy(),
    )
