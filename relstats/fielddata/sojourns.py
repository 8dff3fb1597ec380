"""Turn spans of time into a chain of sojourns: what overlaps, what is missing and what follows.

A frame of spans has the columns asset and state (codes), start and end (NaN: still open), and
`at`, the position of the table's row. It is in order of asset and time.
"""

from typing import Any

import numpy as np
import pandas as pd

from relstats.core.display import number
from relstats.core.errors import listing
from relstats.core.units import plural
from relstats.fielddata.records import Operations
from relstats.fielddata.tables import unused
from relstats.fielddata.tables.clock import Clock
from relstats.fielddata.tables.labels import spelt
from relstats.fielddata.tables.table import Table


def ordered(**columns: Any) -> pd.DataFrame:
    """The spans whose asset and start are known, in order. Ties keep the table's order."""
    asset, start = columns["asset"], columns["start"]
    at = np.flatnonzero((asset >= 0) & ~np.isnan(start))
    at = at[np.argsort(asset[at], kind="stable")]
    if ((np.diff(start[at]) <= 0) & (np.diff(asset[at]) == 0)).any():
        at = at[np.lexsort((columns["end"][at], start[at], asset[at]))]
    return pd.DataFrame({"at": at} | {name: columns[name][at] for name in columns}, copy=False)


def without(spans: pd.DataFrame, marked: Any) -> pd.DataFrame:
    """The spans that are not marked. Most logs lose none, and are then not copied."""
    return spans[~marked] if marked.any() else spans


def same_as_next(spans: pd.DataFrame, *names: str) -> np.ndarray:
    """Which spans agree with the next one in all of these columns."""
    same = np.arange(len(spans)) < len(spans) - 1
    for name in names:
        values = spans[name].to_numpy()
        blank = np.isnan(values)
        same[:-1] &= (values[1:] == values[:-1]) | (blank[1:] & blank[:-1])
    return same


def following(spans: pd.DataFrame, name: str, ahead: int = 1) -> np.ndarray:
    """A column's value in a later span of the same asset, or NaN."""
    asset, later = spans["asset"].to_numpy(), np.full(len(spans), np.nan)
    np.copyto(later[:-ahead], spans[name].to_numpy()[ahead:], where=asset[ahead:] == asset[:-ahead])
    return later


def unplaced(asset: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """A running count of the rows that have no place in time, to tell if one lies between two."""
    return np.cumsum(np.isnan(starts) | (asset < 0))


def without_repeats(table: Table, spans: pd.DataFrame, *names: str) -> pd.DataFrame:
    """Drop the rows that say again what another says."""
    again = np.roll(same_as_next(spans, "asset", "start", "end", *names), 1)
    at = spans["at"].to_numpy()
    table.flag(at[again], "it repeats row {}", table.rows[np.roll(at, 1)[again]], harmless=True)
    return without(spans, again)


def flag_overlaps(table: Table, spans: pd.DataFrame, slack: float) -> None:
    """Blame a span that covers the whole of the next, or else the later of the two."""
    spans = without(spans, ~table.ok[spans["at"]])
    at, end = spans["at"].to_numpy(), spans["end"].to_numpy()
    covers = end > following(spans, "start", 2) + slack
    table.flag(
        at[covers],
        "it overlaps row {} and beyond",
        table.rows[np.roll(at, -1)[covers]],
        cause=unused.SEVERAL_ASSETS,
    )
    spans = without(spans, covers)
    while (over := spans["end"].to_numpy() > following(spans, "start") + slack).any():
        at = spans["at"].to_numpy()
        later = np.roll(over, 1)
        table.flag(
            at[later], "it overlaps row {}", table.rows[at[over]], cause=unused.SEVERAL_ASSETS
        )
        spans = spans[~later]


def within(table: Table, spans: pd.DataFrame, since: float, as_of: float) -> pd.DataFrame:
    """The part of the spans that was observed. Those that lose a part are marked as cut."""
    start, end = spans["start"].to_numpy(), spans["end"].to_numpy()
    late, early = start > as_of, (end <= since) & (start < since)
    outside = late | early
    at = spans["at"].to_numpy()
    for where, reason in ((late, "it starts after as_of"), (early, "it ends before since")):
        if where.any():  # a trip's row stands if its crossing or its stay does
            table.flag(np.setdiff1d(at[where], at[~outside]), reason, harmless=True)
    cut = spans["cut"].to_numpy() | ((start <= since) | ~(end <= as_of))
    start = np.maximum(start, since)
    end = np.fmin(end, as_of) if np.isfinite(as_of) else np.fmax(end, start)
    return without(spans.assign(start=start, end=end, cut=cut), outside)


def note_gaps(table: Table, clock: Clock, spans: pd.DataFrame, gap: np.ndarray, why: str) -> None:
    """Report the time that is unobserved after some spans. `why` has a {} for their rows."""
    if gap.any():
        time = np.nansum((following(spans, "start") - spans["end"].to_numpy())[gap]) / clock.tick
        amount = f"{number(time)} {plural(clock.unit) or ''}".strip()
        table.note_rows(spans["at"].to_numpy()[gap], f"{why} Left {amount} unobserved.", True)


def finish(
    table: Table, clock: Clock, spans: pd.DataFrame, assets: pd.Index, states: pd.Index
) -> Operations:
    """The records, from spans that also have `cut` and `next` (a code; negative if unknown)."""
    table.require_rows(len(spans))
    table.settle()  # a log with faulty rows says nothing yet of its states
    state, start, end = (spans[name].to_numpy() for name in ("state", "start", "end"))
    censored = (spans["cut"] | (spans["next"] < 0)).to_numpy()
    if (stuck := (np.bincount(state, ~censored) == 0) & (np.bincount(state) > 0)).any():
        said = f"The log never shows a whole stay in {listing(states[np.flatnonzero(stuck)])} "
        said += "and its exit, so what follows it and the long-run shares are unknown. "
        table.note(said + "Read a longer log, or end this one earlier with as_of=.", True)
    duration = end - start
    if "length" in spans:  # as it was given, unless more than rounding error has changed it
        intact = np.abs(duration - spans["length"]) <= 4 * np.spacing(np.abs(start) + np.abs(end))
        duration = np.where(intact, spans["length"], duration)
    columns = {
        "asset": spelt(assets, spans["asset"].to_numpy()),
        "state": spelt(states, state),
        "start": clock.shown(start),
        "end": clock.shown(end),
        "duration": duration / clock.tick,
        "next": spelt(states, np.where(censored, -1, spans["next"])),
        "censored": censored,
        "first": ~np.roll(same_as_next(spans, "asset"), 1),
    }
    frame = pd.DataFrame(columns, spans["at"].to_numpy(), copy=False)
    reserved = ("time", "event", "count", "entry", "until")  # the columns of to_lifetimes
    return table.finish(Operations, table.with_spare(frame, reserved), clock.unit)
