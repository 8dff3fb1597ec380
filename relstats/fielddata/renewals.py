"""Read the failures of repairable assets, as ages, gaps, spans of age or dates."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from relstats.fielddata.lifetimes import AGE, COUNT, ENTRY, INSTALLED
from relstats.fielddata.records import Renewals
from relstats.fielddata.tables.clock import Clock
from relstats.fielddata.tables.events import (
    BEGAN,
    EVENT,
    FAILED,
    FAILED_BEFORE,
    RUNNING,
    events,
    find_events,
    says_retired,
    says_taken_out,
)
from relstats.fielddata.tables.labels import LABELS, assets, names, plain
from relstats.fielddata.tables.options import Codes, Column, Moment, ReadOptions, Source
from relstats.fielddata.tables.quantities import multiplicity, wholes
from relstats.fielddata.tables.table import Table

_OBVIOUS = {role: LABELS[role] for role in ("asset", "component", "level")} | {
    "time": AGE + " gap tbf | stop tstop time2 day2 | date timestamp failuredate eventdate",
    "event": EVENT,
    "count": COUNT + " replacements failures",
    "entry": ENTRY + " | start tstart time1 day1",
    "installed": INSTALLED,
}


def read_renewals(
    source: Source,
    asset: Column = None,
    time: Column = None,
    event: Column = None,
    failed: Codes = None,
    count: Column = None,
    gaps: bool = False,
    time_unit: str | None = None,
    *,
    entry: Column = None,
    component: Column = None,
    level: Column = None,
    installed: Column = None,
    since: Moment = None,
    as_of: Moment = None,
    **options: Unpack[ReadOptions],
) -> Renewals:
    """Read the failures of assets that are repaired and run on, one row an event.

    Obvious columns are found. Pass False for a column that must not be looked for.

    Parameters
    ----------
    source : path, open file or DataFrame
    asset : str
        The column that names the asset. Without one, the log is of a single asset.
    time : str
        The column of the asset's age at each event, or of the events' dates.
    event : str
        The column that tells a failure from the end of observation, or from its "start".
    failed : value or list
        The event value that means failure, where the words or 0 and 1 do not make it plain.
    count : str
        The column of how many parts were replaced.
    gaps : bool
        Whether `time` is the time since the asset's previous row, in the file's order.
    time_unit : str
        The unit of the ages. Ages from dates are measured in it, by default in days.
    entry : str
        The column of ages at which observation began, or at which each row's span begins.
    component, level : str
        Columns of labels, each with streams of its own. Left empty on a start or end row, that
        row holds for every component and level.
    installed : str
        The column of dates from which ages run. Otherwise they run from a "start" row or `since`.
    since, as_of : number or date
        When observation began, and when it ended for the streams with no earlier end.
    **options
        How to read the file; see `ReadOptions`.

    Returns
    -------
    Renewals
    """
    table = Table(source, read_renewals, locals(), _OBVIOUS)
    table.need("time", sole=True)
    log = pd.DataFrame({"asset": plain(assets(table))})
    log["kind"], log["count"] = _events(table)
    clock = Clock(table, "day", expect=False)
    roles = ["time", *["entry"] * (not gaps and table.find("entry"))]
    if "installed" in table or (clock.holds_dates("time") and table.find("installed")):
        roles.append("installed")
    for role, values in zip(roles, clock.read(*roles, blank=("entry", "installed")), strict=True):
        log[role] = values
    if gaps and (clock.dated or "entry" in table):
        raise table.error("gaps=True needs times between failures, with no dates and no entry=.")
    if not clock.dated and "installed" not in table:
        for role in roles:
            table.flag_cells(log[role] < 0, role, "which is negative")
    log, keys = _streams(table, log)
    if gaps:
        said = "Ages after {} are too low by the gap that was dropped there."
        table.note_rows(~table.ok & ~(log["time"] >= 0).groupby(level=0).all(), said, True)
        log["time"] = log["time"].clip(lower=0).fillna(0).groupby(log["stream"].to_numpy()).cumsum()
    else:
        _note_disorder(table, log)
    table.require_rows()
    log = log[table.ok[log.index]].rename_axis("at").reset_index()
    log["order"] = log["kind"].map({BEGAN: 0, FAILED: 1, RUNNING: 2})
    log = log.sort_values(["stream", "time", "order"], kind="stable", ignore_index=True)
    log = _aged(table, log, clock)
    ends = log["at"][(log["kind"] == RUNNING) & (log["time"] <= log["cut"])].unique()
    retired = says_retired(table)[ends]
    renewed = says_taken_out(table)[ends] & ~retired
    log = _observed(table, log)
    table.require_rows(len(log))
    passed_over = ends[renewed & ~np.isin(ends, log["at"]) & table.ok[ends]]
    table.note_rows(
        passed_over,
        "A renewal log holds no planned replacements, so the lives run on through those in {}. "
        "A life fitted to it will be too long. Give each part's own life to read_lifetimes.",
        warning=True,
    )
    log = log.set_index("at")
    log["event"] = log["kind"] == FAILED
    log[["time", "entry"]] /= clock.tick
    frame = log[["asset", "time", "event", "count", "entry", *keys]]
    renewals = table.finish(Renewals, table.with_spare(frame, ("until",)), clock.unit)
    return replace(
        renewals,
        _removed=table.rows[ends[retired]],
        _renewed=table.rows[ends[renewed]],
        _all_listed=not len(passed_over),
    )


def _events(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's kind, and its number of replacements."""
    marked = find_events(table)
    kinds = events(table) if marked else np.full(len(table), FAILED)
    if marked:
        table.flag_cells(kinds == FAILED_BEFORE, "event", "which has no meaning in this log")
    if (number := multiplicity(table, blank=True)) is None:
        return kinds, (kinds == FAILED).astype(int)
    failure = kinds == FAILED
    table.flag_cells(failure & np.isnan(number) & table.ok, "count", "which is no count")
    said = "its end of observation has a count of {:g}; give each asset its own row"
    table.flag(~failure & (number > 1), said, number)
    kinds = np.where(failure & (number == 0), RUNNING, kinds)
    return kinds, np.where(failure, np.nan_to_num(number), 0).astype(int)


def _streams(table: Table, log: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Label and number the streams. An unlabelled start or end is copied to each of them."""
    keys = [r for r in ("component", "level") if table.find(r) and (table.text(r) != "").any()]
    failure = (log["kind"] == FAILED).to_numpy()
    for role in keys:
        if role == "level":
            log[role] = wholes(table, role, least=1, blank=True)
        else:
            log[role] = plain(names(table, role, blank=True)[0])
        table.flag_cells(failure & log[role].isna() & table.ok, role, "which is no label")
    for role in keys:
        shared, values = log[role].isna() & (log["kind"] != FAILED), log[role].dropna().unique()
        if len(values):
            copies = [log[shared].assign(**{role: value}) for value in values]
            log = pd.concat([log[~shared], *copies]).sort_index(kind="stable")
    if "level" in keys:
        log["level"] = log["level"].fillna(0).astype(int)
    log["stream"] = log.groupby(["asset", *keys], sort=False, dropna=False).ngroup().to_numpy()
    if keys and log["stream"].nunique() < log["asset"].nunique() * len(log[keys].drop_duplicates()):
        table.note(
            f"Some assets have no row for some {' or '.join(keys)}, which so gets no exposure "
            f"there. If they have one that never failed, add an end row with the {keys[0]} empty.",
            True,
        )
    return log, keys


def _note_disorder(table: Table, log: pd.DataFrame) -> None:
    """Times between failures, read as ages, would give a plausible and wrong result."""
    step = log["time"].groupby(log["stream"].to_numpy()).diff()
    turns = (step < 0).mean() > 0.15 and (step > 0).mean() > 0.15
    named = any(word in table.header("time").lower() for word in ("gap", "tbf", "between"))
    if named or (turns and (log["kind"] == FAILED).all() and "entry" not in log):
        table.note(
            f"{table.header('time')!r} was read as each asset's age, and sorted. If it holds "
            "the times between failures, pass gaps=True.",
            True,
        )


def _flag(table: Table, log: pd.DataFrame, where: Any, reason: str, harmless: bool = False) -> None:
    table.flag(log["at"][where].to_numpy(), reason, harmless=harmless)


def _aged(table: Table, log: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """Give each row its age, and its stream's entry age and cut-off age."""
    since, as_of = clock.window()

    def least(values: pd.Series) -> pd.Series:
        return values.groupby(log["stream"]).transform("min")

    began = least(log["time"].where(log["kind"] == BEGAN))
    _flag(table, log, (log["kind"] == BEGAN) & (log["time"] > began), "a second start")
    if "entry" in log:
        entry, before = least(log["entry"]), log.groupby("stream")["time"].shift()
        spans = log["entry"] > entry
        apart = spans & ~np.isclose(log["entry"], before, rtol=1e-13, atol=0)
        _flag(table, log, log["entry"] > log["time"], "its span ends before it begins")
        _flag(table, log, apart, "its span does not begin where the one before it ends")
        beyond = apart.groupby(log["stream"]).cummax()
        _flag(table, log, beyond & ~apart, "it lies beyond a break in its spans", harmless=True)
        # A span that ends without a failure only leads into the next.
        log["passing"] = (spans & ~apart).shift(-1, fill_value=False)
        log, began = log[~beyond], began.fillna(entry)[~beyond]
    origin = pd.Series(0.0, log.index)
    if "installed" in log:
        origin = log.groupby("asset")["installed"].transform("min")
        _flag(table, log, log["installed"] > origin, "its asset has an earlier install date")
        _flag(table, log, origin.isna(), "its asset has no install date")
    elif clock.dated:
        origin = began.fillna(since)
        if np.isinf(origin).any():
            raise table.error(
                f"ages from dates need a beginning, and {log['asset'][np.isinf(origin)].iloc[0]!r} "
                'has none. Pass installed= or since=, or give it a row with the event "start".'
            )
    began = np.fmax(began, origin)
    _flag(table, log, log["time"] < began, "it is before its asset's observation began")
    early = (log["time"] >= began) & (log["time"] < since) & (log["kind"] != BEGAN)
    _flag(table, log, early, "it is before since", harmless=True)
    entry = np.fmax(began, since) - origin
    return log.assign(time=log["time"] - origin, entry=entry, cut=as_of - origin)


def _observed(table: Table, log: pd.DataFrame) -> pd.DataFrame:
    """The failures within each stream's observation, and the row that ends it."""
    last = ~log["stream"].duplicated(keep="last")
    passing = log.get("passing", False) | ("count" in table and "event" not in table)
    ending, failure = (log["kind"] == RUNNING) & ~(passing & ~last), log["kind"] == FAILED
    end = log["time"].where(ending).groupby(log["stream"]).transform("min")
    _flag(table, log, (ending | failure) & (log["time"] > end), "it is after its asset's end")
    again = ending & (log["time"] == end) & log.assign(e=ending).duplicated(["stream", "time", "e"])
    table.note_rows(log["at"][again].unique(), "The end of observation is given again in {}.")
    late = failure & (log["time"] > log["cut"]) & ~(log["time"] > end)
    _flag(table, log, late, "it is after as_of", harmless=True)
    tied = failure & log.duplicated(["stream", "time", "kind"])
    table.note_rows(log["at"][tied], "Counted {} too, at the same age as another failure.")

    end = np.fmin(end, log["cut"])
    # An end that as_of gives has no row of its own, and borrows the stream's last.
    ranked = log.assign(time=end, kind=RUNNING, count=0, rank=ending & table.ok[log["at"]])
    ends = ranked.sort_values("rank", kind="stable").drop_duplicates("stream", keep="last")
    closed = np.isfinite(ends["time"])
    if 0 < closed.sum() < len(ends):
        said = "With no end of observation, the streams of {} end at their last event, which "
        table.note_rows(ends["at"][~closed], said + "overstates their rate. Pass as_of=.", True)
    elif not closed.any():
        table.note("Each stream is observed up to its last failure; as_of= gives a later end.")
    ends = ends[closed & (ends["time"] >= ends["entry"])]
    kept = pd.concat([log[failure & table.ok[log["at"]]], ends])
    return kept.sort_values("stream", kind="stable")
