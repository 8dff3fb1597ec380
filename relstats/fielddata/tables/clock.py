"""Points in time, as numbers or as dates, brought onto one axis."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.errors import DataError, listing
from relstats.fielddata.tables import dates
from relstats.fielddata.tables.layout import as_text, in_threads
from relstats.fielddata.tables.quantities import Lengths, cleaned, parse
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.words import spaced, unit_in

_RANGE = dates.microseconds(["1700-01-01", "2250-01-01"])
_DATE = r"[0-9]{1,4}[-/.年년] ?[0-9]{1,2}[-/.月월] ?[0-9]|[0-9]{8}[T ]|.*[^0-9 ,.]{3}.*[ -][0-9]{2}"
_NO_DATE = r"[0-9]{1,3}(\.[0-9]{3})+(,[0-9]*)?|[0-9]+ ?(day|hour|min).*"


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
        columns = {role: self._with_day(role) for role in roles}
        self.dated = self._holds_dates(columns)
        if not self.dated:
            return [self.lengths.read(role, role in blank, signed=True) for role in roles]
        stamps, empty = self._stamps(columns)
        zoned = {role: ~np.isnan(stamps[role].offset) for role in roles}
        if self.zone is None and any(rows.any() for rows in zoned.values()):
            self._take_zone(stamps)
        points = []
        for role in roles:
            wall, offset, _ = stamps[role]
            unread = ~((wall >= _RANGE[0]) & (wall <= _RANGE[1]))
            wall = np.where(unread, np.nan, wall) if unread.any() else wall
            unread &= ~(empty[role] & (role in blank))
            table.flag_cells(unread, role, "which is not a date such as 2024-01-31 08:00+01:00")
            if not zoned[role].any():
                points.append(self._in_utc(role, wall))
                continue
            local = self._in_utc(role, np.where(zoned[role], np.nan, wall))
            points.append(np.where(zoned[role], wall - offset, local))
        return points

    def _with_day(self, role: str) -> pd.Series:
        """A column's cells, with the date column's day put before bare times of day."""
        table, column = self.table, self.table.column(role)
        if column.dtype.kind != "O":
            return column
        head = cleaned(column.head(200))
        if not head.str.fullmatch(dates.TIME_OF_DAY).any():
            return column
        self._times_of_day.add(role)
        if "date" not in table.obvious or not table.find("date"):
            return column
        text = cleaned(column)
        day = cleaned(table.column("date")).str.replace(r"[T ]00:00(:00)?$", "", regex=True)
        return text.mask(text.str.fullmatch(dates.TIME_OF_DAY), day + " " + text)

    def require_days(self, role: str, points: np.ndarray, asset: np.ndarray) -> None:
        """Times of day that go back span several days, and sorting would shuffle those."""
        undated = role in self._times_of_day and not self.dated
        if undated and (pd.Series(points).groupby(asset).diff() < 0).any():
            header = self.table.header(role)
            raise self.table.error(f"{header!r} holds times of day. Name their days with date=.")

    def past_midnight(self, role: str, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """A time of day that is before its start belongs to the next day."""
        if role not in self._times_of_day or not self.dated:
            return ends
        wall = dates.timestamps(np.where(ends < starts, ends, np.nan), self.zone).tz_localize(None)
        later = self._in_utc(role, dates.microseconds(wall) + dates.DAY)
        return np.where(ends < starts, later, ends)

    def holds_dates(self, role: str) -> bool:
        """Whether a column's points in time are dates."""
        return self._holds_dates({role: self.table.column(role)})

    def _holds_dates(self, columns: dict[str, pd.Series]) -> bool:
        table, given = self.table, self.table.given
        for column in columns.values():
            if column.dtype.kind == "M":
                return True
            text = cleaned(column.head(1000))
            text = text if (text != "").any() else cleaned(column)
            text = text[(text != "") & ~text.str.fullmatch(_NO_DATE)]
            if len(text) and text.str.match(_DATE).mean() > 0.3:
                return True
        if given.get("serial_dates") is not None:
            return given["serial_dates"]
        headers = [table.header(role) for role in columns]
        values = np.concatenate([parse(table, columns[r], table.header(r))[0] for r in columns])
        values = values[~np.isnan(values)]
        cut_off = any(isinstance(given.get(name), datetime.date) for name in ("as_of", "since"))
        cut_off |= any(re.match(_DATE, str(given.get(name))) for name in ("as_of", "since"))
        said = self._expect or cut_off or any("date" in spaced(h).split() for h in headers)
        if not len(values):
            return bool(said and not self._times_of_day)
        low, high = values.min(), values.max()
        if 19000101 <= low <= high <= 21001231 and (said or self._expect is None):
            return bool((values % 10_000 <= 1231).all() and (values % 100 <= 31).all())
        if 10_000 <= low <= high <= 80_000 and said:
            return True
        unit = self.lengths.unit
        if (
            self._expect is False
            or any(map(unit_in, headers))
            or unit not in (None, *units.SECONDS)
        ):
            return False
        if 32_874 <= low <= high <= 54_789 and unit != "day":  # the years 1990 to 2049
            # No meter counts in 1440ths, the minutes of a day.
            fits = {n: np.abs(values - np.round(values * n) / n) < 1e-5 for n in (60, 100, 1440)}
            if fits[1440].all() and not fits[60].all() and not fits[100].all():
                table.note(f"{headers[0]!r} was read as a spreadsheet's dates.")
                return True
            raise table.error(
                f"{low:g} in {headers[0]!r} could be a spreadsheet's date or a plain number. "
                "Pass serial_dates=True or serial_dates=False."
            )
        if 9e8 <= low <= high <= 2.6e9 and unit not in (None, "second"):
            raise table.error(
                f'{headers[0]!r} looks like Unix time. Pass time_unit="second" and convert with '
                f".to_unit(), or pass serial_dates=False if these numbers are {unit}s."
            )
        return False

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
        for at, (role, text) in enumerate(texts.items()):
            own = slice(at * len(table), (at + 1) * len(table))
            wall, empty[role] = read.wall[own], (text == "").to_numpy()
            unread = np.isnan(wall) & ~empty[role]
            if unread.any() and table.given.get("serial_dates") is not False:
                days = parse(table, columns[role][unread], table.header(role))[0]
                wall[unread] = dates.from_serial(days)
            stamps[role] = dates.Stamps(wall, read.offset[own])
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

        def placed(ambiguous: Any) -> np.ndarray:
            return dates.microseconds(local.tz_localize(self._local, ambiguous, "NaT"))

        try:  # where the clock is seen to go back, the order of the rows tells the hours apart
            points = placed("infer")
        except Exception:  # pandas has raised several kinds here
            points = placed("NaT")
        fault = f"which a clock change in {self._local} skips or repeats; add its UTC offset"
        self.table.flag_cells(np.isnan(points) & ~np.isnan(wall), role, fault)
        return points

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
