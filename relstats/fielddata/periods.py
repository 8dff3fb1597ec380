"""Put the periods of a demand history in order of time, with none left out."""

import re
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.errors import DataError, listing
from relstats.fielddata.tables import dates
from relstats.fielddata.tables.words import fold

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
_IN_A_YEAR = {"month": 12, "quarter": 4, "year": 1}
_MOST = 20_000


def arrange(
    labels: list[str], dayfirst: bool | None, every: str | None
) -> tuple[np.ndarray, list[Any]]:
    """Each label's place among the periods (negative if it is none), and the periods' names."""
    words = [re.sub(r"^[^\W\d]+[ _]?(?=(19|20)\d\d[-_./]\d)", "", fold(label)) for label in labels]
    read = _dates(words, dayfirst, every)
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


def _dates(words: list[str], dayfirst: bool | None, every: str | None) -> list[tuple[str, int]]:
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
    wall = np.where(np.isnan(wall), dates.from_serial(serials.to_numpy(float)), wall)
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
