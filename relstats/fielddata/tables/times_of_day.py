"""Times of day, which take their day from a column of dates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relstats.fielddata.tables import dates
from relstats.fielddata.tables.quantities import cleaned
from relstats.fielddata.tables.table import Table

_STORED = r"[0-9]{1,9}\.[0-9]{6} s"  # a duration as `as_cell` spells it, such as an [hh]:mm cell
_PAST_MIDNIGHT = r"(2[4-9]|[3-9][0-9]|[1-9][0-9]{2,5}):[0-5][0-9](:[0-5][0-9](\.[0-9]+)?)?"
_LATEST_START = 48 * 3600  # a working day may run into the next, but no further


class Dated(NamedTuple):
    """A column's cells, with the day put before each bare time."""

    cells: pd.Series
    days_later: np.ndarray  # 1 for 25:30, which `cells` has as 01:30; NaN if no bare time


def has_times_of_day(column: pd.Series) -> bool:
    """Whether a column holds times such as 08:30."""
    return _has(column, dates.TIME_OF_DAY)


def with_days(table: Table, roles: tuple[str, ...], durations: bool) -> dict[str, Dated]:
    """The columns that take their day from a date column. The first role is the starts.

    With `durations`, a cell such as [hh]:mm is the time since that day's midnight.
    """
    pattern = f"{dates.TIME_OF_DAY}|{_STORED}|{_PAST_MIDNIGHT}" if durations else dates.TIME_OF_DAY
    timed = [role for role in roles if _has(table.column(role), pattern)]
    if not timed or "date" not in table.obvious:
        return {}
    texts = {role: cleaned(table.column(role)) for role in timed}
    seconds = {role: _seconds(texts[role]) for role in timed}
    late = np.zeros(len(table), bool)
    if roles[0] in timed:
        late = seconds[roles[0]] >= _LATEST_START
        if late[texts[roles[0]] != ""].all():  # readings of an hour meter
            return {}
    if not table.find("date"):
        return {}
    fault = "which is no time of day; pass date=False if these are running hours"
    table.flag_cells(late, roles[0], fault)
    day = cleaned(table.column("date")).str.replace(r"[T ]00:00(:00)?$", "", regex=True)
    return {role: _dated(day, texts[role], seconds[role]) for role in timed}


def _has(column: pd.Series, pattern: str) -> bool:
    if column.dtype.kind != "O":
        return False
    return bool(cleaned(column.head(200)).str.fullmatch(f"({pattern})").any())


def _seconds(text: pd.Series) -> np.ndarray:
    """The seconds in each cell that no clock would show as it stands, and NaN in the others."""

    def length(cell: str) -> float:
        if cell.endswith("s"):
            return float(cell.removesuffix(" s"))
        return sum(float(part) * 60 ** (2 - at) for at, part in enumerate(cell.split(":")))

    cells = text[text.str.fullmatch(f"({_STORED}|{_PAST_MIDNIGHT})")].unique()
    return text.map({cell: length(cell) for cell in cells}).to_numpy(float)


def _dated(day: pd.Series, text: pd.Series, seconds: np.ndarray) -> Dated:
    days_later, within = np.divmod(seconds, 86_400)
    counted = ~np.isnan(seconds)
    if counted.any():
        clock = pd.Series(dates.timestamps(within * 1e6)).dt.time.astype(str)
        text = text.mask(counted, clock)
    bare = text.str.fullmatch(dates.TIME_OF_DAY).to_numpy(bool)
    cells = text.mask(bare, day + " " + text)
    return Dated(cells, np.where(bare, np.nan_to_num(days_later), np.nan))
