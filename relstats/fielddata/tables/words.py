"""How words are compared: column names, labels, and the units that headers state."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from relstats.core import units

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\xad\u200b\u200e\u200f\u2060\ufeff]")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PLAIN_UNITS = {"km": "km", "miles": "miles", "cycles": "cycles", "months": "months"}
_PLAIN_UNITS |= {"kilohours": "kilohours", "kilometres": "km", "kilometers": "km"}
_SCALED = re.compile(r"\d|\b(k|thousands?|millions?|per)\b")


def tidy(text: str) -> str:
    """The text without stray spaces or invisible marks, and with its accents composed."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def fold(text: object) -> str:
    """What all the spellings of one word have in common."""
    word = unicodedata.normalize("NFKC", tidy(str(text))).casefold()
    return word.rstrip(".") or word


def is_cell_error(cell: str) -> bool:
    """Whether a cell holds a spreadsheet's error, or a formula that was never worked out."""
    return bool(
        re.fullmatch(r"(?i)#[a-z/0]+[!?]|#n/a|err:\d+|=formula|=.*[a-z]\$?\d.*|=\w+\(.*", cell)
    )


def spaced(header: str) -> str:
    """A header as lower-case words: "StartTime" and "start_time" are "start time"."""
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


def unit_named(word: str) -> str | None:
    """The unit that a word names, if it names one."""
    unit = units.canonical(word) if word.strip() else None
    return unit if unit in units.SECONDS else _PLAIN_UNITS.get(fold(word))


def unit_in(header: str) -> str | None:
    """The unit that a header states, as in "hours", "Age (days)" or "duration_min"."""
    words = spaced(header).split()
    if not words or _SCALED.search(" ".join(words)):
        return None
    # "Year", "min age" and "y" name no unit; "years", "age_min" and "age (y)" do.
    stated = [word for word in words if (len(word) > 2 and word.endswith("s")) or word == "km"]
    stated += words[-1:] if len(words) > 1 else []
    return next(filter(None, map(unit_named, stated)), None)


@lru_cache(maxsize=4096)
def keys(header: str) -> tuple[str, ...]:
    """The forms in which a header is looked up: whole, and then without its unit."""
    bare = spaced(_BRACKETS.sub("", header)).split()
    if len(bare) > 1 and unit_named(bare[-1]):
        bare = bare[: -2 if bare[-2] == "in" else -1]
    return spaced(header).replace(" ", "") or fold(header), "".join(bare)


def is_slip(word: str, meant: str) -> bool:
    """Whether one slip of a finger turns `meant` into `word`. "dock A" is no slip of "dock B"."""
    if word == meant or len(meant) < 3 or abs(len(word) - len(meant)) > 1:
        return False
    if any(len(part) < 3 or not part.isalpha() for part in {*meant.split()} - {*word.split()}):
        return False
    while word and meant and word[0] == meant[0]:
        word, meant = word[1:], meant[1:]
    while word and meant and word[-1] == meant[-1]:
        word, meant = word[:-1], meant[:-1]
    swapped = len(word) == 2 and word == meant[::-1]
    return swapped or (max(len(word), len(meant)) == 1 and (word + meant).isalpha())


@dataclass(frozen=True)
class Vocabulary:
    """The column names that a reader looks for, by which it knows the header."""

    named: tuple[str, ...]
    obvious: frozenset[str]

    def hits(self, cells: Iterable[object]) -> tuple[int, int]:
        """How many of the caller's names, and how many obvious ones, are among the cells."""
        forms = {keys(str(cell)[:200]) for cell in cells if cell != ""}
        named = {keys(name)[0] for name in self.named}
        return (
            sum(not named.isdisjoint(form) for form in forms),
            sum(not self.obvious.isdisjoint(form) for form in forms),
        )
