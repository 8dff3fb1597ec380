"""What the words in a column of events mean, and what a header says of its flags."""

import re

from relstats.fielddata.tables.words import fold, spaced

UNKNOWN, RUNNING, FAILED, FAILED_BEFORE, FAILED_BETWEEN, BEGAN, PLANNED, RESTORED, OTHER = range(9)

_MEANINGS = {
    FAILED: "f, failed, failure, fail, fault, faulty, broken, breakdown, dead, died, death, event, "
    "repair, repaired, replaced, replacement, renewal, renewed, report, observed, exact, "
    "uncensored, corrective, unplanned, unscheduled, ausfall, ausgefallen, defekt, awaria, panne, "
    "fallo",
    RUNNING: "s, c, censored, censor, right censored, suspended, suspension, survived, "
    "survivor, surviving, running, still running, working, operating, in service, alive, ok, "
    "active, end, end of observation, no failure, not failed, unfailed, zensiert",
    FAILED_BEFORE: "left censored",
    FAILED_BETWEEN: "interval, interval censored",
    BEGAN: "start, begin, entry",
}
WORDS = {word: kind for kind, words in _MEANINGS.items() for word in words.split(", ")}
# These are kinds of censoring only where the table says so. Elsewhere they may be a part's side.
SIDES = {"left": FAILED_BEFORE, "right": RUNNING}
FLAGS = dict.fromkeys(["1", "true", "yes", "y", "t", "ja", "oui", "tak", "wahr", "vrai"], True)
FLAGS |= dict.fromkeys(["0", "false", "no", "n", "nein", "non", "nie", "falsch", "faux"], False)

# Of the words for a unit that has not failed: those that say that it still runs, that it has gone
# for good, and that a part was taken out of an asset that runs on.
IN_SERVICE = re.compile(r"^((still )?running|working|operating|in (service|use)|alive|ok|active)$")
RETIRED = re.compile(
    r"^(remov|retire|scrap|sold|withdraw|decommission|dispos|written off|out of service|ausgebaut)"
)
TAKEN_OUT = re.compile(r"^(replac|renew|prevent|planned|scheduled|overhaul|pm$)|\bremov")
# Jobs that leave a part as it was, and the words for the end of a repair.
UPKEEP = re.compile(r"^(insp|check|service|lubric|clean|test|calibr|adjust|maint|routine|pm ?\d)")
BACK_UP = re.compile(
    r"^(repaired|restored|fixed|restarted|up|(back in|returned to) service"
    r"|repair (complete|completed|finished|end))$"
)

_SURVIVAL = re.compile(
    r"censored|zensiert|censur|cenzur|suspen|\b(surviv(ed|or|ing)|running|alive|working|active"
    r"|ok|in service|operating)\b"
)
_FAILURE = re.compile(r"fail|event|broke|dead|died")
_NEGATED = re.compile(r"^(is |has )?(not|non|no) |\bun(censored|failed)")
_FLAG_HEADER = re.compile(
    r"((is|has|was|still|not|non|no|unit) )*"
    r"((un)?failed|failure|broken|dead|died|suspended|suspension|(right |un)?censored|running"
    r"|survived|survivor|alive|in service)( (flag|indicator|yn|y n))?"
)


def word_of(value: object) -> str:
    """A cell as it is looked up."""
    word = re.sub(r"(?<=\d)[.,]0+$", "", fold(value))
    return re.sub(r"(?<=[a-z])[-_](?=[a-z])", " ", word)


def words_in(codes: object) -> set[str]:
    """The words that an argument such as failed= stands for."""
    if codes is None:
        return set()
    words = {word_of(code) for code in (codes if isinstance(codes, list | tuple) else [codes])}
    for pair in ({"1", "true"}, {"0", "false"}):
        if words & pair:
            words |= pair
    return words


def heads_flags(header: str) -> bool:
    """Whether a header asks a question such as "is it still running?", and nothing else."""
    return bool(_FLAG_HEADER.fullmatch(_name(header)))


def marks_survivors(header: str) -> bool | None:
    """Whether a 1 or a yes under this header is a survivor. None if it could be either."""
    legend = re.search(r"\b1 ?[=:] ?([^\W\d]+)", fold(header))
    if legend and legend[1] not in FLAGS:
        return {RUNNING: True, FAILED: False}.get(WORDS.get(legend[1], UNKNOWN))
    name = _name(header)
    survival = bool(_SURVIVAL.search(name))
    if re.search(r"^c$|\bcens(or(ing)?)?\b", name) or (survival and _FAILURE.search(name)):
        return None
    return survival != bool(_NEGATED.search(name))


def _name(header: str) -> str:
    return spaced(re.sub(r"[(\[].*", "", header))
