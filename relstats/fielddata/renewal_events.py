"""What each row of a renewal log is: a failure, a planned replacement, another job or an end.

A log has the columns kind, count and time, `stream`, and `at`, the position of the table's row.
"""

import numpy as np
import pandas as pd

from relstats.core.errors import listing, near_miss
from relstats.fielddata.tables.event_words import (
    BACK_UP,
    BEGAN,
    FAILED,
    FAILED_BEFORE,
    FAILED_BETWEEN,
    FLAGS,
    OTHER,
    PLANNED,
    RESTORED,
    RETIRED,
    RUNNING,
    TAKEN_OUT,
    UPKEEP,
    WORDS,
    words_in,
)
from relstats.fielddata.tables.events import event_words, events, find_events, uncertain_events
from relstats.fielddata.tables.quantities import multiplicity
from relstats.fielddata.tables.table import Table

_PAIRED = 0.8  # the least share of failures and repairs that alternate, if the two belong together


def kinds_and_counts(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's kind so far as its own words say, and how many parts it would count as failed."""
    kinds = _kinds(table) if find_events(table) else np.full(len(table), FAILED)
    if (number := multiplicity(table, blank=True)) is None:
        return kinds, np.ones(len(table), int)
    failure = kinds == FAILED
    table.flag_cells(failure & np.isnan(number) & table.ok, "count", "which is no count")
    said = "its end of observation has a count of {:g}; give each asset its own row"
    table.flag((kinds == RUNNING) & (number > 1) & _says_end(table), said, number)
    kinds = np.where(failure & (number == 0), RUNNING, kinds)
    return kinds, np.nan_to_num(number, nan=1).astype(int)


def _kinds(table: Table) -> np.ndarray:
    words = event_words(table)
    present = set(words.categories)
    failed = words_in(table.given.get("failed"))
    planned = words_in(table.given.get("preventive"))
    if both := failed & planned:
        raise table.error(f"{listing(sorted(both))} is in both failed= and preventive=.")
    if planned and not planned & present:
        given = table.given["preventive"]
        hint = near_miss(given, filter(None, table.text("event").unique()))
        table.note(f"No row of {table.header('event')!r} holds preventive={given!r}. {hint}", True)
    known = dict.fromkeys(planned, PLANNED)
    back_up = {word for word in present - failed - planned if BACK_UP.search(word)}
    if failed or any(WORDS.get(word) == FAILED for word in present - back_up - planned):
        known |= dict.fromkeys(back_up, RESTORED)
    kinds = events(table, known=known)
    inspected = np.isin(kinds, [FAILED_BEFORE, FAILED_BETWEEN])
    table.flag_cells(inspected, "event", "which has no meaning in this log")
    jobs = [word for word in present if _names_a_job(word)]
    return np.where((kinds == RUNNING) & words.isin(jobs), OTHER, kinds)


def _names_a_job(word: str) -> bool:
    """A blank is a job too: where failures are ticked, the other rows are the rest of the work."""
    is_work = bool(TAKEN_OUT.search(word) or UPKEEP.search(word))
    return not word or (is_work and not RETIRED.search(word))


def bounds_observation(table: Table) -> np.ndarray:
    """Which rows' events plainly begin or end an observation."""
    words = event_words(table)
    plain = [word for word in words.categories if WORDS.get(word) == BEGAN]
    ticked = [word for word, on in FLAGS.items() if on]
    return words.isin(plain) | (_says_end(table) & ~words.isin(ticked))


def _says_end(table: Table) -> np.ndarray:
    """Which rows' events would plainly end the observation, if they are no failure."""
    if "event" not in table:
        return np.ones(len(table), bool)
    words = event_words(table)
    ends = [x for x in words.categories if WORDS.get(x) == RUNNING or RETIRED.search(x)]
    return words.isin([*ends, *FLAGS])


def with_repairs_paired(table: Table, log: pd.DataFrame) -> pd.DataFrame:
    """The sorted log, with `back_up`: when each failure's repair ended, if rows say so."""
    if not (log["kind"] == RESTORED).any():
        return log.assign(back_up=np.nan)
    rows = log[log["kind"].isin([FAILED, RESTORED])]
    following = rows.groupby("stream")[["kind", "time"]].shift(-1)
    failure = rows["kind"] == FAILED
    paired = failure & (following["kind"] == RESTORED)
    still_down = failure & following["kind"].isna()
    if paired.sum() < _PAIRED * max((failure & ~still_down).sum(), (~failure).sum()):
        return _without_pairs(table, log)
    unpaired = rows["at"][failure & ~paired & ~still_down]
    table.note_rows(unpaired, "No repair follows {}, so no time down counts there.", True)
    said = "No repair follows {}, so the asset counts as down from then to its end."
    table.note_rows(rows["at"][still_down], said, True)
    back_up = following["time"].where(paired).mask(still_down, np.inf)
    return log.assign(back_up=back_up, kind=log["kind"].replace(RESTORED, OTHER))


def _without_pairs(table: Table, log: pd.DataFrame) -> pd.DataFrame:
    """Rows such as "repaired" that do not answer failures are failures themselves, or nothing."""
    words = event_words(table)
    repairs = set(words[log["at"][log["kind"] == RESTORED]])
    kind = OTHER
    if "failed" not in table.given:
        if repairs - WORDS.keys() or any(word.startswith("fail") for word in words.categories):
            raise uncertain_events(table, "event", set(words.categories) - {""})
        kind = FAILED
    table.note(
        f"In {table.header('event')!r}, {listing(sorted(repairs))} does not follow each failure, "
        f"so it counted as {'a' if kind == FAILED else 'no'} failure of its own. List in failed= "
        "the values that mean one.",
        True,
    )
    return log.assign(back_up=np.nan, kind=log["kind"].replace(RESTORED, kind))


def with_codes_told_apart(table: Table, log: pd.DataFrame) -> pd.DataFrame:
    """The sorted log, in which a code that other rows follow is a job, and not an end."""
    coded = (log["kind"] == RUNNING) & ~_says_end(table)[log["at"]] & ~log["passing"]
    if not coded.any():
        return log
    header = table.header("event")
    word = pd.Series(event_words(table)[log["at"]], log.index)
    followed = log["time"] < log.groupby("stream")["time"].transform("max")
    is_job = coded & word.isin(word[coded & followed].unique())
    if is_job.any() and "preventive" not in table.given:
        table.note(
            f"In {header!r}, {listing(word[is_job].unique())} changed nothing, since other rows "
            "follow. List in preventive= the values that replace the part, or pass preventive=[].",
            True,
        )
    if (early := coded & ~is_job & (log["time"] < log["cut"]) & np.isfinite(log["cut"])).any():
        table.note(
            f"In {header!r}, {listing(word[early].unique())} ended the observation before as_of. "
            "If those rows are only other jobs, read the log with read_work_orders.",
            True,
        )
    return log.assign(kind=log["kind"].mask(is_job, OTHER))
