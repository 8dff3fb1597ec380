"""Points in time, as numbers or as dates, brought onto one axis."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.errors import DataError, listing
from relstats.fielddata.tables import dates, dates_or_numbers, repeated_hour, times_of_day
from relstats.fielddata.tables.layout import as_text, in_threads
from relstats.fielddata.tables.placeholders import open_ends
from relstats.fielddata.tables.quantities import Lengths, cleaned
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.words import fold

_RANGE = dates.microseconds(["1700-01-01", "2250-01-01"])


class Clock:
    """The time axis of one table. Dates are held as microseconds, in UTC if a zone is known.

    `default` is the unit in which dates are measured if the caller names none. `expect` says
    that the columns are surely dates (True), that numbers are surely not (False), or neither.
    """

    def __init__(self, table: Table, default: str, expect: bool | None = None) -> None:
        self.table, self.lengths, self._default = table, Lengths(table), default
        self.dated, self._expect = False, expect
        self.zone: Any = table.given.get("timezone")
        self._local: Any = self.zone  # the zone of a time that states none
        self._dayfirst = table.given.get("dayfirst")
        self._times_of_day: set[str] = set()
        self._timed: dict[str, times_of_day.Dated] = {}

    @property
    def unit(self) -> str | None:
        """The unit of the spans."""
        return self.lengths.unit or (self._default if self.dated else None)

    @property
    def tick(self) -> float:
        """One `unit`, on the axis."""
        if self.dated and self.unit not in units.SECONDS:
            raise self.table.error(
                f"dates cannot be measured in {self.unit!r}. Make time_unit= one of "
                f"{', '.join(units.SECONDS)}."
            )
        return units.SECONDS[str(self.unit)] * 1e6 if self.dated else 1.0

    def shown(self, values: np.ndarray) -> Any:
        """Points on the axis as the records hold them."""
        return dates.timestamps(values, self.zone) if self.dated else values

    def read(self, *roles: str, blank: tuple[str, ...] = ()) -> list[np.ndarray]:
        """Each role's points in time, NaN where there is none. Only `blank` roles may be so."""
        table = self.table
        columns = {role: table.column(role) for role in roles}
        self._times_of_day = {r for r in roles if times_of_day.has_times_of_day(columns[r])}
        self._timed = times_of_day.with_days(table, roles, durations=self._expect is not False)
        columns |= {role: timed.cells for role, timed in self._timed.items()}
        self.dated = self._holds_dates(columns)
        if not self.dated:
            return [self.lengths.read(role, role in blank, signed=True) for role in roles]
        stamps, empty = self._stamps(columns)
        for role in roles:
            stamps[role] = self._checked(role, stamps[role], empty[role], role in blank)
        zoned = {role: ~np.isnan(stamps[role].offset) for role in roles}
        if self.zone is None and any(rows.any() for rows in zoned.values()):
            self._take_zone(stamps)
        points = []
        for role in roles:
            wall, offset, _ = stamps[role]
            if not zoned[role].any():
                points.append(self._in_utc(role, wall))
                continue
            local = self._in_utc(role, np.where(zoned[role], np.nan, wall))
            points.append(np.where(zoned[role], wall - offset, local))
        return points

    def _checked(
        self, role: str, stamps: dates.Stamps, empty: np.ndarray, blank: bool
    ) -> dates.Stamps:
        """A column's dates in range. Any other cell is a problem, unless it may stand open."""
        wall, offset, _ = stamps
        if role in self._timed:
            wall = wall + np.nan_to_num(self._timed[role].days_later) * dates.DAY
        unread = ~((wall >= _RANGE[0]) & (wall <= _RANGE[1]))
        if unread.any():
            wall = np.where(unread, np.nan, wall)
            offset = np.where(unread, np.nan, offset)
        if blank:
            unread &= ~empty
            unread &= ~open_ends(self.table, role, unread)
        self.table.flag_cells(unread, role, "which is not a date such as 2024-01-31 08:00+01:00")
        return dates.Stamps(wall, offset)

    def require_days(self, role: str, points: np.ndarray, asset: np.ndarray) -> None:
        """Times of day that go back span several days, and sorting would shuffle those."""
        undated = role in self._times_of_day and not self.dated
        if undated and (pd.Series(points).groupby(asset).diff() < 0).any():
            header = self.table.header(role)
            raise self.table.error(f"{header!r} holds times of day. Name their days with date=.")

    def past_midnight(self, role: str, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """A time of day that is before its start belongs to the next day."""
        if role not in self._timed or not self.dated:
            return ends
        overnight = (ends < starts) & (self._timed[role].days_later == 0)
        wall = dates.timestamps(np.where(overnight, ends, np.nan), self.zone).tz_localize(None)
        later = self._in_utc(role, dates.microseconds(wall) + dates.DAY)
        return np.where(overnight, later, ends)

    def holds_dates(self, role: str) -> bool:
        """Whether a column's points in time are dates."""
        return self._holds_dates({role: self.table.column(role)})

    def _holds_dates(self, columns: dict[str, pd.Series]) -> bool:
        if dates_or_numbers.holds_dates(self.table, columns):
            return True
        unit = self.lengths.unit
        dated = dates_or_numbers.numbers_are_dates(self.table, columns, self._expect, unit)
        return not self._times_of_day if dated is None else dated

    def _stamps(
        self, columns: dict[str, pd.Series]
    ) -> tuple[dict[str, dates.Stamps], dict[str, np.ndarray]]:
        """Each column's dates, and its blank cells."""
        table, stamps, texts = self.table, {}, {}
        for role, column in columns.items():
            if column.dtype.kind == "M":
                self._local = self._local or column.dt.tz
                wall = dates.microseconds(column.dt.tz_localize(None))
                offset = wall - dates.microseconds(column) if column.dt.tz else wall * np.nan
                stamps[role] = dates.Stamps(wall, offset)
        rest = {role: as_text(columns[role]) for role in columns if role not in stamps}
        iso = in_threads(dates.parse_iso, [*rest.values()], len(table))
        for role, quick in zip(rest, iso, strict=True):
            if quick:
                stamps[role] = quick
            else:
                texts[role] = cleaned(rest[role])
        empty = {role: np.isnan(stamps[role].wall) for role in stamps}
        if not texts:
            return stamps, empty
        try:
            read = dates.parse(pd.concat(texts.values(), ignore_index=True), self._dayfirst)
        except DataError as error:
            raise table.error(f"in {listing(map(table.header, texts))}, {error}") from None
        self._dayfirst = self._dayfirst if read.dayfirst is None else read.dayfirst
        unread = {}
        for at, (role, text) in enumerate(texts.items()):
            own = slice(at * len(table), (at + 1) * len(table))
            stamps[role] = dates.Stamps(read.wall[own], read.offset[own])
            empty[role] = (text == "").to_numpy()
            if (rows := np.isnan(read.wall[own]) & ~empty[role]).any():
                unread[role] = columns[role][rows]
        for role, wall in dates_or_numbers.serial_dates(table, list(columns), unread).items():
            stamps[role].wall[unread[role].index] = wall
        return stamps, empty

    def _take_zone(self, stamps: dict[str, dates.Stamps]) -> None:
        offsets: set[float] = set()
        for role, (wall, offset, _) in stamps.items():
            if (naive := np.isnan(offset) & ~np.isnan(wall)).any():
                raise self.table.error(
                    f"{self.table.header(role)!r}, row {self.table.rows[naive][0]}, has no time "
                    "zone, though other timestamps do. Pass timezone= to say which it is in."
                )
            offsets.update(pd.unique(offset[~np.isnan(wall)]))
        self.zone = self._local or "UTC"
        if self._local is None and len(offsets) == 1:
            self._local = datetime.timezone(datetime.timedelta(microseconds=offsets.pop()))

    def _in_utc(self, role: str, wall: np.ndarray) -> np.ndarray:
        if self._local is None or np.isnan(wall).all():
            return wall
        local = dates.timestamps(wall)

        def placed(summer: bool) -> np.ndarray:
            ambiguous = np.full(len(wall), summer)
            return dates.microseconds(local.tz_localize(self._local, ambiguous, "NaT"))

        readings = placed(True), placed(False)
        points, later = np.minimum(*readings), np.maximum(*readings)
        if (repeated := points < later).any():
            points = repeated_hour.settled(wall, points, later, self._assets())
            said = f"In {self.table.header(role)!r}, {{}} fell in an hour that came twice, and "
            said += "the order of the rows decided which."
            self.table.note_rows(repeated & ~np.isnan(points), said)
        fault = f"which a clock change in {self._local} skips or repeats; add its UTC offset"
        self.table.flag_cells(np.isnan(points) & ~np.isnan(wall), role, fault)
        return points

    def _assets(self) -> np.ndarray:
        """A code for each row's asset."""
        if not self.table.find("asset"):
            return np.zeros(len(self.table), int)
        codes, names = pd.factorize(self.table.text("asset"))
        return pd.factorize(names.map(fold))[0][codes]

    def point(self, name: str, default: float) -> float:
        """Where an argument such as as_of lies on the axis."""
        table = self.table
        if (value := table.given.get(name)) is None:
            return default
        if not self.dated:
            if isinstance(value, str) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", value):
                value = float(value)
            if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
                raise table.error(f"its times are numbers, so {name}= must be one, not {value!r}.")
            return float(value)
        try:
            (wall,), (offset,), _ = dates.parse(pd.Series([str(value).strip()]), self._dayfirst)
        except DataError as error:
            raise table.error(f"in {name}=, {error}") from None
        if not _RANGE[0] <= wall <= _RANGE[1]:
            raise table.error(f'{name}= must be a date such as "2024-01-31", not {value!r}.')
        if np.isnan(offset) and self._local is not None:
            local = dates.timestamps(np.array([wall])).tz_localize(self._local, "NaT", "NaT")
            offset = wall - dates.microseconds(local)[0]
        if np.isnan(offset) != (self.zone is None):
            raise table.error(
                f"{name}={str(value)!r} and the table's times cannot be put on one clock. "
                "Pass timezone=, or give both a UTC offset."
            )
        return float(wall - np.nan_to_num(offset))

    def window(self) -> tuple[float, float]:
        """When observation began and ended, so far as since= and as_of= say."""
        since, as_of = self.point("since", -np.inf), self.point("as_of", np.inf)
        if since > as_of:
            raise self.table.error("since= is later than as_of=.")
        return since, as_of
