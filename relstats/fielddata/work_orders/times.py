"""When each job began and ended, in exports that give the day and the time a column each."""

import re

import numpy as np

from relstats.core.errors import listing
from relstats.fielddata.tables import dates, unused
from relstats.fielddata.tables.clock import Clock
from relstats.fielddata.tables.quantities import cleaned
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.times_of_day import has_times_of_day
from relstats.fielddata.tables.words import spaced
from relstats.fielddata.work_orders import kinds

_FINISH = re.compile(r"\b(fin|finish(ed)?|end|complet\w*|stop)\b|finish")
_START = re.compile(r"start|begin|^time$")
_MIDNIGHT = r"[T ]00:00(:00)?$"


def join_days_and_times(table: Table) -> None:
    """Put each column of times of day with the dates that it belongs to."""
    if "date" not in table:
        return
    if "finished" in table and has_times_of_day(table.column("finished")):
        days = [at for at, _ in unused.dated_columns(table) if _is_finish(table, at)]
        if days:  # otherwise a finish takes its day from the start
            table.roles["finished's time"] = table.roles["finished"]
            table.roles["finished"] = _most_alike(table, days, table.header("date"))
            _join(table, "finished", table.roles["finished's time"])
    timed = [at for at in table.unused() if _holds_only_times(table, at)]
    starts = [at for at in timed if _START.search(spaced(table.headers[at]))]
    finishes = [at for at in timed if _is_finish(table, at)]
    for role, columns in (("date", starts), ("finished", finishes)):
        if role in table and columns and not _has_times(table, role):
            _join(table, role, _most_alike(table, columns, table.header(role)))
    left = [table.headers[at] for at in timed if at in table.unused()]
    if left and "finished" in table and not all(_has_times(table, x) for x in ("date", "finished")):
        table.note(
            f"The times of day in {listing(left)} were not used, so repair times may be a day out. "
            "Head them 'Start time' and 'Finish time'.",
            True,
        )


def _is_finish(table: Table, at: int) -> bool:
    return bool(_FINISH.search(spaced(table.headers[at])))


def _holds_only_times(table: Table, at: int) -> bool:
    column = table.cells[at]
    return (
        has_times_of_day(column) and cleaned(column).str.fullmatch(f"({dates.TIME_OF_DAY})?").all()
    )


def _has_times(table: Table, role: str) -> bool:
    text = cleaned(table.column(role).head(1000)).str.replace(_MIDNIGHT, "", regex=True)
    return f"{role}'s time" in table or bool(text.str.contains(":").any())


def _most_alike(table: Table, columns: list[int], header: str) -> int:
    """An actual time goes with the actual date, and not with the planned one."""

    def stems(text: str) -> set[str]:
        return {word[:3] for word in spaced(text).split()}

    return max(columns, key=lambda at: len(stems(table.headers[at]) & stems(header)))


def _join(table: Table, role: str, at: int) -> None:
    days = cleaned(table.column(role)).str.replace(_MIDNIGHT, "", regex=True)
    both = (days + " " + cleaned(table.cells[at])).str.strip()
    table.cells[table.roles[role]] = both.where(days != "", "")
    table.roles[f"{role}'s time"] = at


def starts_and_finishes(
    table: Table, clock: Clock, kind: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's two points in time, NaN where it has none."""
    nothing = np.full(len(table), np.nan)
    if "date" not in table:
        return nothing, nothing
    roles = [role for role in ("date", "finished") if role in table]
    start, *finish = clock.read(*roles, blank=("date", "finished"))
    if not clock.dated:
        raise table.error(
            f"{table.header('date')!r} holds numbers, not dates. Name it with meter=."
        )
    undated = np.isnan(start) & table.ok
    table.flag_cells(undated & (kind != kinds.OTHER), "date", "which is no date")
    table.flag(undated & (kind == kinds.OTHER), "it has no date", harmless=True)
    if not finish:
        return start, nothing
    end = clock.past_midnight("finished", start, finish[0])
    cause = "a finish that has no time of day, or two columns the wrong way round"
    table.flag((end < start) & (kind < kinds.OTHER), "it finishes before it starts", cause=cause)
    return start, end
