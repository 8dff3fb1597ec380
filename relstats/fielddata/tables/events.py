"""The column that says whether a unit failed."""

import re

import numpy as np
import pandas as pd

from relstats.core.errors import listing, near_miss
from relstats.fielddata.tables.layout import as_text
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.words import fold, is_slip, spaced

UNKNOWN, RUNNING, FAILED, FAILED_BEFORE, BEGAN = range(5)
EVENT = (
    "status failed failure censored | eventtype isfailed isfailure iscensored rightcensored "
    "suspended survived running observed eventobserved fail broken dead died outcome cens "
    "censor censoring"
)

_MEANINGS = {
    FAILED: "f, failed, failure, fail, fault, faulty, broken, breakdown, dead, died, death, event, "
    "repair, repaired, replaced, replacement, renewal, renewed, report, observed, exact, "
    "uncensored, interval, interval censored, ausfall, ausgefallen, defekt, awaria, panne, fallo",
    RUNNING: "s, c, censored, censor, right censored, suspended, suspension, survived, "
    "survivor, surviving, running, still running, working, operating, in service, alive, ok, "
    "active, end, end of observation, no failure, not failed, unfailed, zensiert",
    FAILED_BEFORE: "left censored",
    BEGAN: "start, begin, entry",
}
_WORDS = {word: kind for kind, words in _MEANINGS.items() for word in words.split(", ")}
# Of the words for a unit that has not failed: those that say that it still runs, that it has gone
# for good, and that a part was taken out of an asset that runs on.
_IN_SERVICE = re.compile(r"^((still )?running|working|operating|in (service|use)|alive|ok|active)$")
_RETIRED = re.compile(
    r"^(remov|retire|scrap|sold|withdraw|decommission|dispos|written off|out of service|ausgebaut)"
)
_GONE = {"removed", "retired", "scrapped", "sold", "withdrawn", "decommissioned"}
_TAKEN_OUT = re.compile(r"^(replac|renew|prevent|planned|scheduled|overhaul|pm$)|\bremov")
_FLAGS = dict.fromkeys(["1", "true", "yes", "y", "t", "ja", "oui", "tak", "wahr", "vrai"], True)
_FLAGS |= dict.fromkeys(["0", "false", "no", "n", "nein", "non", "nie", "falsch", "faux"], False)
_SURVIVAL = re.compile(
    r"censored|zensiert|censur|cenzur|suspen|\b(surviv(ed|or|ing)|running|alive|working|active"
    r"|ok|in service|operating)\b"
)
_TELLING = re.compile(r"censor|suspensions|survivors|^failures$|^(st[atu]{3,4}s|status .*)$")
_FAILURE = re.compile(r"fail|event|broke|dead|died")
_NEGATED = re.compile(r"^(is |has )?(not|non|no) |\bun(censored|failed)")


def _word(value: object) -> str:
    word = re.sub(r"(?<=\d)[.,]0+$", "", fold(value))
    return re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", word)


def find_events(table: Table, by_header: bool = True) -> bool:
    """Find the event column by its header, or else by the words in it."""
    if "event" in table or (by_header and table.find("event")):
        return True
    if table.given.get("event") is not False and _by_content(table):
        return True
    if "failed" in table.given:
        raise table.error("failed= is a value in the event column. Name that column with event=.")
    return False


def has_events(table: Table, role: str) -> bool:
    """Whether a column holds event words or flags, as opposed to dates."""
    words = {_word(cell) for cell in table.text(role).unique()[:50]} - {""}
    return bool(words) and all(word in _WORDS or word in _FLAGS for word in words)


def says_in_service(table: Table) -> np.ndarray:
    """Which rows' events say in so many words that the unit still runs."""
    return _says(table, _IN_SERVICE)


def says_retired(table: Table) -> np.ndarray:
    """Which rows' events say that the unit has left service for good."""
    return _says(table, _RETIRED)


def says_taken_out(table: Table) -> np.ndarray:
    """Which rows' events say that a part is no longer in its position."""
    return _says(table, _RETIRED, _TAKEN_OUT)


def header_says_removed(table: Table) -> bool:
    """Whether the column of end dates is headed as one of removals, and not just of ends."""
    if "removed" not in table:
        return False
    return any(_RETIRED.search(word) for word in spaced(table.header("removed")).split())


def _says(table: Table, *patterns: re.Pattern[str]) -> np.ndarray:
    if "event" not in table:
        return np.zeros(len(table), bool)
    cells = as_text(pd.Series(table.column("event").unique()))
    saying = [cell for cell in cells if any(x.search(_word(cell)) for x in patterns)]
    return table.text("event").isin(saying).to_numpy() if saying else np.zeros(len(table), bool)


def _by_content(table: Table) -> bool:
    for at in table.spare():
        column, header = table.cells[at], table.headers[at]
        words = {_word(value) for value in as_text(column).unique()[:20]} - {""}
        spelt = {_WORDS.get(word) for word in words if len(word) > 1 or words == {"f", "s"}}
        if words <= _WORDS.keys() and RUNNING in spelt:
            table.roles["event"] = at
            return True
        flags = len(words) == 2 and words <= {*_FLAGS}
        if flags or RUNNING in spelt or _TELLING.search(spaced(header)):
            table.note(
                f"No event column was found, but {header!r} looks like a status. Pass "
                f"event={header!r} if it is one, or event=False if not.",
                True,
            )
    return False


def events(table: Table, role: str = "event", blank: int | None = None) -> np.ndarray:
    """What each row's event means. `blank` is the meaning of an empty cell, if it has one."""
    codes, cells = pd.factorize(table.text(role))
    words = [_word(cell) for cell in cells]
    meanings = (_stated if "failed" in table.given else _evident)(table, role, words)
    if blank is not None:
        meanings[""] = blank
    kinds = np.array([meanings.get(word, UNKNOWN) for word in words], int)
    for code in np.flatnonzero(kinds == UNKNOWN):
        hint = near_miss(words[code], [word for word in meanings if len(word) > 2])
        if hint.startswith("Did"):
            fault = f"which is unknown. {hint}"
        elif words[code] and "failed" not in table.given:
            fault = "which is unknown. If failed= lists the failures, any other value is none"
        else:
            fault = "which is unknown"
        table.flag_cells(codes == code, role, fault)
    return kinds[codes]


def _marks_survivors(header: str) -> bool | None:
    """Whether a 1 or a yes under this header is a survivor. None if it could be either."""
    legend = re.search(r"\b1 ?[=:] ?([^\W\d]+)", fold(header))
    if legend and legend[1] not in _FLAGS:
        return {RUNNING: True, FAILED: False}.get(_WORDS.get(legend[1], UNKNOWN))
    name = spaced(re.sub(r"[(\[].*", "", header))
    survival = bool(_SURVIVAL.search(name))
    if re.search(r"^c$|\bcens(or(ing)?)?\b", name) or (survival and _FAILURE.search(name)):
        return None
    return survival != bool(_NEGATED.search(name))


def _evident(table: Table, role: str, words: list[str]) -> dict[str, int]:
    header = table.header(role)
    inverted = _marks_survivors(header)
    flags = _FLAGS | ({"f": False} if "t" in words else {})
    meanings = _WORDS | {
        word: RUNNING if on == bool(inverted) else FAILED for word, on in flags.items()
    }
    present = set(words) - {""}
    if any(word.startswith("fail") for word in present):  # alone, a removal may be the failure
        meanings |= dict.fromkeys(present & _GONE, RUNNING)
    unknown = present - meanings.keys()
    # A code can turn the meaning of the others round, but a slip or a stray remark cannot.
    slips = {word for word in unknown if any(is_slip(word, known) for known in _WORDS)}
    both = {RUNNING, FAILED} <= {meanings.get(word) for word in present}
    coded = any(word.lstrip("-").isdigit() for word in unknown)
    either_way = inverted is None and present & flags.keys()
    # Beside "failed", a replacement may be preventive and a repair the end of a failure.
    mixed = all(any(word.startswith(stem) for word in present) for stem in ("fail", "rep"))
    strange = unknown - slips and not (both and _are_rare(table, role, unknown))
    if coded or either_way or mixed or strange:
        raise table.error(
            f"{header!r} holds {listing(sorted(present))}, and which of these means a failure is "
            "not certain. Name the value, or a list of them, with failed=; or pass event=False "
            "if every row is a failure."
        )
    if inverted and present & flags.keys():
        table.note(f"In {header!r}, 1 or yes marks a survivor; failed= changes that.")
    return meanings


def _are_rare(table: Table, role: str, words: set[str]) -> bool:
    counts = table.text(role).value_counts()
    return sum(n for cell, n in counts.items() if _word(cell) in words) <= max(1, len(table) / 100)


def _stated(table: Table, role: str, words: list[str]) -> dict[str, int]:
    header, given = table.header(role), table.given["failed"]
    wanted = {_word(code) for code in (given if isinstance(given, list | tuple) else [given])}
    for pair in ({"1", "true"}, {"0", "false"}):
        wanted |= pair if wanted & pair else set()
    others = set(words) - wanted - {""}
    slips = {word for word in others if any(is_slip(word, code) for code in wanted)}
    alike = {word for word in others if _WORDS.get(word) == FAILED and len(word) > 1}
    if not wanted & set(words) and (len(others) > 1 or slips or alike):
        hint = near_miss(given, filter(None, table.text(role).unique()))
        raise table.error(f"no row of {header!r} holds failed={given!r}. {hint}")
    meanings = dict.fromkeys(wanted, FAILED)
    for word in others - slips:
        meanings[word] = BEGAN if _WORDS.get(word) == BEGAN else RUNNING
    if not others:  # failures are ticked, and the rest left blank
        meanings[""] = RUNNING
    survivors = sorted(word for word in others if meanings.get(word) == RUNNING)
    if len(survivors) > 1 or alike or not wanted & set(words):
        said = f"In {header!r}, {listing(survivors)} counted as not failed. List in failed= "
        table.note(said + "every value that means a failure.", bool(alike))
    return meanings
