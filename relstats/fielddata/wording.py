"""What records hold, as a phrase such as "162 buses, 124 failures, 46.8 million miles"."""

import re

from relstats.core import units
from relstats.core.display import number, percent
from relstats.fielddata.tables.words import spaced

_NAMING = ("id", "no", "nr", "num", "number", "name", "code")
_NO_NOUN = re.compile(r"serial|tail|equipment|aircraft|equnr|.*(num|nr|id)|.{1,2}|.*[^a-z].*")
_TELLING_TIME_DOWN = 0.05  # of the time observed
_LARGE = {"billion": 1e9, "million": 1e6}


def counted(count: float, noun: str) -> str:
    """A number of things, as in "1 bus" and "162 buses"."""
    if count == 1:
        return f"1 {noun}"
    if re.search("(us|ss|x|ch|sh)$", noun):
        noun += "es"
    elif re.search("[^aeiou]y$", noun):
        noun = noun.removesuffix("y") + "ies"
    elif not noun.endswith("s"):
        noun += "s"
    return f"{count:,.0f} {noun}"


def asset_noun(header: str | None) -> str:
    """What the file calls its assets, if the header of their column is a plain noun."""
    words = [word for word in spaced(header or "").split() if word not in _NAMING]
    return words[0] if len(words) == 1 and not _NO_NOUN.fullmatch(words[0]) else "asset"


def amount_of_time(time: float, time_unit: str | None) -> str:
    """A total exposure, as in "46.8 million miles"."""
    amount = number(time)
    for word, size in _LARGE.items():
        if size <= time < 1000 * size:
            amount = f"{number(time / size, 3)} {word}"
    if time_unit is None:
        return f"an exposure of {amount}"
    return f"{amount} {time_unit if time == 1 else units.plural(time_unit)}"


def of_time_down(down: float, observed: float, time_unit: str | None) -> tuple[str, bool]:
    """A note on the time under repair that ages leave out, and whether to warn of it."""
    amount = amount_of_time(down, time_unit).removeprefix("an exposure of ")
    said = f"Ages leave out the time under repair, {amount} in all."
    if down <= _TELLING_TIME_DOWN * observed:
        return said, False
    share = down / observed
    said += f" That is {percent(share)} of the time, and a horizon for spares is running time: "
    return said + f"for one on the calendar, pass usage={number(1 - share, 2)}.", True
