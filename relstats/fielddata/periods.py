"""Put the periods of a demand history in order of time, with none left out."""

import re
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.errors import DataError, listing
from relstats.fielddata.tables import dates
from relstats.fielddata.tables.words import fold, spaced

_YEAR = r"(?P<year>(?:19|2[01])\d\d)"
_SPELLINGS = {
    "month": [
        rf"{_YEAR}(?:[-/. _年]|[- ]?m)(?P<part>\d\d?)月?",
        rf"{_YEAR}(?P<part>0[1-9]|1[0-2])",
        rf"(?P<part>\d\d?)[-/. ]{_YEAR}",
        r"(?P<part>[^\W\d]{3,})[-/.,' _]*(?P<year>\d{4}|\d\d)",
        rf"{_YEAR}[-/. _]*(?P<part>[^\W\d]{{3,}})",
    ],
    "quarter": [rf"{_YEAR}[-/ _]*q(?P<part>\d)", r"q(?P<part>\d)[-/' _]+(?P<year>\d{4}|\d\d)"],
    "week": [rf"{_YEAR}[-/ _]*k?w(?P<part>\d\d?)", rf"k?w(?P<part>\d\d?)[-/ _]+{_YEAR}"],
}
_WEEK_WORD = r"(?:(?:year|iso|cal|calendar|fiscal)?(?:weeks?|wk)|[ck]?w|(?:kalender)?woche)"
# Spellings that months and weeks share. 2023.1 is left out, since it may have been 2023.10.
_YEAR_AND_PART = [
    rf"{_YEAR}\.?(?P<part>\d\d)",
    rf"{_YEAR}[-/ _](?P<part>\d\d?)",
    rf"(?P<part>\d\d?)[-/. ]{_YEAR}",
]
_LAST_LEDGER_PERIOD = 16  # accounts add up to four periods to a year's months
_IN_A_YEAR = {"month": 12, "quarter": 4, "year": 1}
_MOST = 20_000
_DAYS_BY_NAME = {
    r"\d{4}-\d\d|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec": 365.25 / 12,
    r"\d{4}-Q\d": 365.25 / 4,
    r"\d{4}-W\d\d": 7.0,
}


def arrange(
    labels: list[str],
    dayfirst: bool | None,
    every: str | None,
    header: str = "",
    serial_shift: int = 0,
) -> tuple[np.ndarray, list[Any]]:
    """Each label's place among the periods (negative if it is none), and the periods' names.

    `header` is that of the labels' column, and `serial_shift` that of their sheet.
    """
    words = _weeks_spelt_out([fold(label) for label in labels], header, every)
    words = [re.sub(r"^[^\W\d]+[ _]?(?=(19|20)\d\d[-_./]\d)", "", word) for word in words]
    read = _dates(words, dayfirst, every, serial_shift)
    read = [old if old[0] else _spelt(word) for old, word in zip(read, words, strict=True)]
    kinds = pd.Series([kind for kind, _ in read if kind], dtype=object)
    if kinds.empty:
        return np.full(len(labels), -1), []
    kind = kinds.value_counts(sort=False).idxmax()
    known = np.array([own == kind for own, _ in read])
    ordinals = np.array([ordinal for own, ordinal in read if own == kind])
    if every and every != kind:
        if _IN_A_YEAR.get(kind, 0) < _IN_A_YEAR.get(every, 13):
            raise DataError(f"periods like {labels[known.argmax()]!r} cannot be summed by {every}.")
        ordinals, kind = ordinals * _IN_A_YEAR[every] // _IN_A_YEAR[kind], every
    if kind == "month name":  # with no year, the first month listed begins the year
        ordinals = (ordinals - ordinals[0]) % 12 + ordinals[0]
    step = int(np.gcd.reduce(ordinals - ordinals.min()))
    regular = {"day": step % 7 == 0, "month": step in (3, 6, 12) and len(set(ordinals)) > 3}
    step = step if step and regular.get(kind) and not every else 1
    span = range(ordinals.min(), ordinals.max() + 1, step)
    if len(span) > _MOST:
        ends = np.array(labels)[known][[ordinals.argmin(), ordinals.argmax()]]
        raise DataError(f"between {listing(ends)} lie over {_MOST:,} periods. Check those two.")
    places = np.full(len(labels), -1)
    places[known] = (ordinals - span.start) // step
    named = [_name(kind, ordinal) for ordinal in span]
    if kind.startswith("number ") and kind != "number ":
        for place, label in zip(places[known], np.array(labels)[known].tolist(), strict=True):
            named[place] = label
    return places, named


def _names_weeks(header: str) -> bool:
    """Whether a header says that its periods are weeks."""
    return bool(re.search(rf"\b{_WEEK_WORD}\b", spaced(header)))


def _weeks_spelt_out(words: list[str], header: str, every: str | None) -> list[str]:
    """Labels such as 202301 as 2023-w01, where something shows that they are no months."""
    matches = {}
    for word in words:
        for pattern in _YEAR_AND_PART:
            if match := re.fullmatch(rf"(?P<week>{_WEEK_WORD}[ _]?)?{pattern}", word):
                matches[word] = match
    if not matches or not _are_weeks(list(matches.values()), header, every):
        return words
    weeks = {word: f"{match['year']}-w{match['part']}" for word, match in matches.items()}
    return [weeks.get(word, word) for word in words]


def _are_weeks(labels: list[re.Match[str]], header: str, every: str | None) -> bool:
    if _names_weeks(header) or all(label["week"] for label in labels):
        return True
    if "month" in spaced(header):
        return False
    if every == "week" and all(label[0].isdigit() for label in labels):
        return True
    highest = max(int(label["part"]) for label in labels)
    # Years that all end by their 13th part or so are a ledger's, or hold a slip.
    several_years = len({label["year"] for label in labels}) > 1
    last_month = _LAST_LEDGER_PERIOD if several_years else 12
    return last_month < highest <= 53


def _dates(
    words: list[str], dayfirst: bool | None, every: str | None, serial_shift: int
) -> list[tuple[str, int]]:
    """Dates as days, or as months if they all are a month's first day or all its last."""
    text = pd.Series(words, dtype=str).str.upper()
    text = text.where(text.str.len() > 5, "")
    # 01/12/2023, 01/01/2024, 01/02/2024 are months, not the odd days of two Januaries.
    if dayfirst is None and text.str.extract(r"[-/.](\d{4})")[0].nunique() > 1:
        firsts = (r"0?1[-/.]\d\d?[-/.]\d{4}", r"\d\d?[-/.]0?1[-/.]\d{4}")
        day, month = (text[text.str.match(r"\d")].str.match(first) for first in firsts)
        dayfirst = True if day.all() and not month.all() else False if month.all() else None
    wall = dates.parse(text, dayfirst).wall
    serials = pd.to_numeric(
        pd.Series(words).where(lambda w: w.str.fullmatch(r"[345][0-9]{4}(\.0+)?"))
    )
    wall = np.where(np.isnan(wall), dates.from_serial(serials.to_numpy(float) + serial_shift), wall)
    days = dates.timestamps(np.floor(wall / dates.DAY) * dates.DAY)
    given = days.dropna()
    monthly = (given.day == 1).all() or given.is_month_end.all()
    if every == "week":
        kind, ordinals = "week", (dates.microseconds(days) // dates.DAY + 3) // 7
    elif every or monthly:
        kind, ordinals = "month", (days.year * 12 + days.month - 1).to_numpy(float)
    else:
        kind, ordinals = "day", dates.microseconds(days) // dates.DAY
    return [("", 0) if np.isnan(ordinal) else (kind, int(ordinal)) for ordinal in ordinals]


def _spelt(word: str) -> tuple[str, int]:
    """A label's kind, and its number among the periods of that kind."""
    for kind, patterns in _SPELLINGS.items():
        for match in filter(None, (re.fullmatch(pattern, word) for pattern in patterns)):
            year, part = int(match["year"]), match["part"]
            year += 0 if year > 99 else 2000 if year < 69 else 1900
            within = int(part) if part.isdecimal() else dates.MONTHS.get(part, 0)
            if kind == "week" and 1 <= within <= pd.Timestamp(year, 12, 28).week:
                monday = pd.Timestamp.fromisocalendar(year, within, 1)
                return kind, ((monday - pd.Timestamp(0)).days + 3) // 7
            if 1 <= within <= _IN_A_YEAR.get(kind, 0):
                return kind, year * _IN_A_YEAR[kind] + within - 1
    if word in dates.MONTHS:
        return "month name", dates.MONTHS[word] - 1
    if numbered := re.fullmatch(r"([^\W\d]*[ _#]?)(-?[0-9]{1,9})(\.0+)?", word):
        return f"number {numbered[1]}", int(numbered[2])
    return "", 0


def _name(kind: str, ordinal: int) -> Any:
    match kind.split(" ", 1):
        case ["month"]:
            return f"{ordinal // 12}-{ordinal % 12 + 1:02}"
        case ["quarter"]:
            return f"{ordinal // 4}-Q{ordinal % 4 + 1}"
        case ["week"]:
            year, week, _ = pd.Timestamp(np.datetime64(7 * ordinal - 3, "D")).isocalendar()
            return f"{year}-W{week:02}"
        case ["day"]:
            return str(np.datetime64(ordinal, "D"))
        case ["month", "name"]:
            return pd.Timestamp(2000, ordinal % 12 + 1, 1).month_name()[:3]
        case ["number", prefix] if prefix:
            return f"{prefix}{ordinal}"
    return ordinal


def days_in(periods: pd.Index) -> float | None:
    """The length of a period, to judge by the names that `arrange` gave them; None if unknown."""
    names = pd.Series(periods.astype(str))
    for pattern, days in _DAYS_BY_NAME.items():
        if names.str.fullmatch(pattern).all():
            return days
    if len(names) > 1 and names.str.fullmatch(r"\d{4}-\d\d-\d\d").all():
        gaps = pd.to_datetime(names).diff().dt.days.dropna()
        return float(gaps.mean()) if gaps.max() < 1.2 * gaps.min() else None
    return None
