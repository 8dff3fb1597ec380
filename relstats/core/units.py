"""Time units: the clock's, which convert, and plain labels such as "km", which do not."""

from collections.abc import Iterable
from unicodedata import normalize

from relstats.core.errors import ModelError, listing

SECONDS = {
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86_400.0,
    "week": 604_800.0,
    "year": 365.25 * 86_400.0,
}
_SHORT = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour"}
_SHORT |= {"d": "day", "y": "year", "yr": "year"}


def canonical(unit: str | None) -> str | None:
    """One spelling for each clock unit ("Hours" and "h" are "hour"); other labels stay."""
    if unit is None:
        return None
    if not isinstance(unit, str) or not unit.strip():
        raise ModelError(f'time_unit must be a word such as "hour" or "km", not {unit!r}.')
    word = normalize("NFKC", unit).strip().removesuffix(".").casefold()
    word = word if word == "s" else word.removesuffix("s")
    return word if word in SECONDS else _SHORT.get(word, unit.strip())


def factor(source: str | None, target: str | None) -> float:
    """What to multiply a time in `source` by to have it in `target`. No unit, no change."""
    if source is None or target is None or source == target:
        return 1.0
    if source not in SECONDS or target not in SECONDS:
        raise ModelError(
            f"Times in {source!r} cannot be converted to {target!r}. Give both the same unit."
        )
    return SECONDS[source] / SECONDS[target]


def common(units: Iterable[str | None], what: str, target: str | None = None) -> str | None:
    """The unit that the parts of a model are brought to: `target`, or the one they share."""
    units = list(units)
    stated = list(dict.fromkeys(unit for unit in [*units, target] if unit))
    if len(stated) > 1 and None in units:
        raise ModelError(
            f"{what} mix {listing(stated)} with times that have no unit. "
            "Give every distribution its time_unit=."
        )
    if len(stated) > 1 and target is None:
        raise ModelError(
            f"{what} are in different units ({listing(stated)}). "
            "Pass time_unit= to say which one to work in."
        )
    return target or next(iter(stated), None)


def plural(unit: str | None) -> str | None:
    """The unit as it reads after a number."""
    return f"{unit}s" if unit in SECONDS else unit


def per(unit: str | None) -> str | None:
    """The unit of a rate."""
    return f"per {unit}" if unit else None
