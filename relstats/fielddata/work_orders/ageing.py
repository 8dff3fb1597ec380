"""The assets' ages at their jobs, and at the two ends of their observation.

Each function returns the fleet with entry and end (ages), and the jobs with age.
"""

import numpy as np
import pandas as pd

from relstats.core.display import number, percent
from relstats.core.errors import listing
from relstats.fielddata.ages import difference
from relstats.fielddata.tables.dates import DAY
from relstats.fielddata.tables.table import Table
from relstats.fielddata.work_orders import meters
from relstats.fielddata.work_orders.kinds import END_OF_RECORD, OTHER, RETIREMENT
from relstats.fielddata.work_orders.meters import Meters
from relstats.fielddata.work_orders.windows import day

Aged = tuple[pd.DataFrame, pd.DataFrame]

_TELLING_SHARE = 0.02  # of the exposure, if it rests on no reading
_MOSTLY_FALLING = 0.2  # share of the steps, which no meter has


def by_dates(fleet: pd.DataFrame, jobs: pd.DataFrame, tick: float) -> Aged:
    """Ages on the calendar, from entering service or else from the start of the records."""
    origin = fleet["entered"].fillna(fleet["since"])
    fleet = fleet.assign(
        entry=(fleet["since"] - origin) / tick, end=(fleet["until"] - origin) / tick
    )
    return fleet, jobs.assign(age=(jobs["date"] - origin.to_numpy()[jobs["asset"]]) / tick)


def by_undated_meters(
    table: Table,
    fleet: pd.DataFrame,
    jobs: pd.DataFrame,
    readings: pd.DataFrame,
    window: tuple[float, float],
) -> Aged:
    """Ages are the readings themselves, and so are since= and as_of=."""
    since, as_of = window
    matters = jobs["kind"] < OTHER
    unread = np.isin(np.arange(len(table)), jobs.index[matters & jobs["meter"].isna()])
    table.flag_cells(unread, "meter", "which is no reading")

    def by_asset(rows: pd.DataFrame, how: str) -> pd.Series:
        return rows.groupby("asset")["meter"].agg(how).reindex(fleet.index)

    retired = by_asset(jobs[jobs["kind"] == RETIREMENT], "min")
    stated = np.fmin(retired, by_asset(jobs[jobs["kind"] == END_OF_RECORD], "min"))
    after = matters & (jobs["meter"] > stated.to_numpy()[jobs["asset"]])
    table.flag(jobs.index[after], "it is after its asset's end")
    table.flag(jobs.index[matters & (jobs["meter"] < since)], "it is before since", harmless=True)
    table.flag(jobs.index[matters & (jobs["meter"] > as_of)], "it is after as_of", harmless=True)

    last_job = by_asset(jobs, "max")
    read = np.fmax(by_asset(readings, "max"), last_job.where(by_asset(readings, "max").notna()))
    end = np.fmin(stated.fillna(read), as_of if np.isfinite(as_of) else np.nan)
    if (unknown := end.isna() & last_job.isna()).any():
        raise table.error(
            f"nothing says how far {listing(fleet['name'][unknown])} ran. Give each asset's "
            "latest reading in readings=."
        )
    if end.isna().any():
        table.note(
            f"The records of {listing(fleet['name'][end.isna()])} end at their last order, which "
            "overstates their rates. Give each asset's latest reading in readings=.",
            True,
        )
    if not np.isfinite(since):
        table.note("The records were taken to hold every job since each meter stood at zero.")
    fleet = fleet.assign(entry=max(since, 0.0), end=end.fillna(last_job), retired=retired <= as_of)
    return fleet, jobs.assign(age=jobs["meter"])


def in_order(jobs: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """All the dated readings. `at` is a job's place in the table, or -1 for one of `readings`."""
    # An order's meter is often left at zero when nobody read it.
    own = jobs[["asset", "date", "meter"]][jobs["meter"] > 0]
    both = own.assign(at=own.index, row=0)
    if len(readings):
        both = pd.concat([both, readings.assign(at=-1)])
    # Two stable sorts are far quicker than one on both keys, as exports are mostly by date.
    order = np.argsort(both["date"].to_numpy(), kind="stable")
    asset = both["asset"].to_numpy()
    narrow = asset.astype(np.min_scalar_type(-1 - asset.max(initial=0)))
    order = order[np.argsort(narrow[order], kind="stable")]
    unread = (both["meter"].to_numpy()[order] == 0) & (np.diff(narrow[order], prepend=-1) == 0)
    order = order[~unread]
    return pd.DataFrame({name: both[name].to_numpy()[order] for name in both}, copy=False)


def is_no_meter(readings: pd.DataFrame) -> bool:
    """Whether the figures go up and down, as hours of labour do."""
    steps = len(readings) - readings["asset"].nunique()
    return meters.falls(readings).sum() > max(2, _MOSTLY_FALLING * steps)


def by_dated_meters(
    table: Table, fleet: pd.DataFrame, jobs: pd.DataFrame, readings: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Ages on the meters, with dates turned into readings. The fleet also gets its usage.

    Last come the readings as ages, at most one a week for each asset.
    """
    last_date = max(jobs["date"].max(), readings["date"].max())
    first_date = min(jobs["date"].min(), readings["date"].min())
    readings = _mended(table, fleet, readings)
    unread = ~fleet.index.isin(readings["asset"])
    curve, origin = _from_entering(table, fleet, readings, fleet["since"].fillna(first_date))

    last_job = jobs.groupby("asset")["date"].max().reindex(fleet.index)
    open_ended = fleet["until"].isna()
    last_seen = np.where(unread, last_date, np.fmax(curve.last, last_job))
    fleet = fleet.assign(until=fleet["until"].where(~open_ended, last_seen))
    if open_ended.any():
        table.note(
            "Each asset's record ends at its last reading or order; as_of= gives one date for all.",
            bool(
                (last_seen[open_ended] < last_date - 31 * DAY).any() or (readings["at"] >= 0).all()
            ),
        )

    own = readings[readings["at"] >= 0]
    by_row = np.full(len(table), np.nan)
    by_row[own["at"]] = own["meter"]
    meter = pd.Series(by_row[jobs.index], jobs.index)
    blank = meter.isna()
    meter[blank] = curve.at(jobs["asset"][blank].to_numpy(), jobs["date"][blank].to_numpy())
    if (blank & (jobs["kind"] < OTHER)).any():
        said = "The meter in {} is estimated from the date, and the asset's other readings."
        table.note_rows(jobs.index[blank & (jobs["kind"] < OTHER)], said)
    asset = jobs["asset"].to_numpy()
    jobs = jobs.assign(age=difference(meter.to_numpy(), origin[asset]).clip(min=0))

    everyone = fleet.index.to_numpy()
    late = (fleet["since"] > fleet["entered"].fillna(-np.inf)).to_numpy()
    entry = np.where(late, curve.at(everyone, fleet["since"].to_numpy()) - origin, 0).clip(min=0)
    end = curve.at(everyone, fleet["until"].to_numpy()) - origin
    counted = jobs.loc[table.ok[jobs.index] & (jobs["kind"] < OTHER), ["asset", "age"]].groupby(
        "asset"
    )["age"]
    if np.isnan(entry + end).any() or jobs["age"][jobs["kind"] < OTHER].isna().any():
        raise table.error(
            "no asset has two readings a week apart, so dates cannot be turned into readings. "
            "Give more in readings=, or pass meter=False to count lives in days."
        )
    # An order's own reading is surer than one that is worked out from a date.
    fleet = fleet.assign(
        entry=np.fmin(entry, counted.min().reindex(fleet.index)),
        end=np.fmax(end, counted.max().reindex(fleet.index)),
        usage=curve.usage(fleet["until"].to_numpy()),
    )
    _note_estimates(table, fleet, curve, origin, unread)
    _note_earlier_running(table, fleet, curve, first_date)
    # An asset whose meter had not begun to run was not yet in service.
    begun = (fleet["end"] > 0) | fleet["entered"].notna()
    owner, date = readings["asset"].to_numpy(), readings["date"].to_numpy()
    is_kept = (np.diff(owner, prepend=-1) != 0) | (np.diff(date // (7 * DAY), prepend=0) != 0)
    ages = readings[is_kept].assign(age=lambda kept: kept["meter"] - origin[kept["asset"]])
    return fleet.assign(end=fleet["end"].where(begun)), jobs, ages


def _mended(table: Table, fleet: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    found = meters.mended(readings)

    def places(which: list[int] | np.ndarray) -> str:
        rows = readings.iloc[which[:4]]
        phrases = []
        for asset, date, meter, at, row in rows[["asset", "date", "meter", "at", "row"]].itertuples(
            index=False
        ):
            place = f"row {table.rows[at]}" if at >= 0 else f"row {row} of the readings"
            phrases.append(f"{number(meter)} for {fleet['name'][asset]!r} on {day(date)} ({place})")
        return ", ".join(phrases) + (f" and {len(which) - 4:,} more" if len(which) > 4 else "")

    if found.replaced:
        table.note(
            f"A meter was taken as replaced where it falls to {places(found.replaced)}. Its last "
            "reading is added to the later ones; what it ran after that reading is not counted.",
            True,
        )
    if found.mistyped:
        said = (
            f"Set aside as mistyped, since the readings around it agree: {places(found.mistyped)}."
        )
        table.note(said, True)
    if len(found.leaps):
        said = f"Kept a last reading that leaps far beyond the usual pace: {places(found.leaps)}. "
        table.note(said + "Check it, since it adds to the exposure.", True)
    if found.replaced or found.mistyped:
        readings = readings.assign(meter=found.meter).dropna(subset="meter")
    same_asset = np.diff(readings["asset"]) == 0
    if small := np.count_nonzero(same_asset & (np.diff(readings["meter"]) < 0)):
        table.note(
            f"{small:,} readings are a little below the one before. Each order keeps its own, and "
            "dates are turned into the highest reading so far."
        )
    return readings


def _from_entering(
    table: Table, fleet: pd.DataFrame, readings: pd.DataFrame, start: pd.Series
) -> tuple[Meters, np.ndarray]:
    """The meters, and each one's reading when its asset entered service."""
    curve = Meters(readings, len(fleet))
    everyone = fleet.index.to_numpy()
    entered = fleet["entered"].to_numpy()
    at_first = curve.at(everyone, curve.first)
    unread = np.isnan(curve.first)
    # Even at twice its own early pace, such an asset cannot have come so far from zero.
    earlier = curve.at(everyone, entered)
    second_hand = (earlier > at_first / 2) & (entered < curve.first) & curve.has_own_pace()
    if second_hand.any():
        table.note(
            f"The meters of {listing(fleet['name'][second_hand])} cannot have stood at zero when "
            "they entered service. Their readings then are estimated at their own early pace.",
            True,
        )
    from_zero = ((entered < curve.first) & ~second_hand) | unread
    zeros = pd.DataFrame({"asset": everyone, "date": fleet["entered"].fillna(start), "meter": 0.0})
    if from_zero.any():
        both = pd.concat([zeros[from_zero], readings[["asset", "date", "meter"]]])
        curve = Meters(both.sort_values("asset", kind="stable"), len(fleet))
    return curve, np.where(np.isnan(entered) | from_zero, 0, earlier)


def _note_estimates(
    table: Table, fleet: pd.DataFrame, curve: Meters, origin: np.ndarray, unread: np.ndarray
) -> None:
    """Say how much of the exposure lies beyond the readings."""
    everyone = fleet.index.to_numpy()
    exposure = (fleet["end"] - fleet["entry"]).clip(lower=0)
    lowest, highest = (curve.at(everyone, dates) - origin for dates in (curve.first, curve.last))
    beyond = (fleet["end"] - highest).clip(lower=0)
    beyond += (lowest - fleet["entry"]).clip(lower=0) * (fleet["entry"] > 0)
    beyond = np.minimum(beyond, exposure)
    if beyond.sum() > 1e-9 * exposure.sum():
        share = beyond.sum() / exposure.sum()
        table.note(
            f"{percent(share)} of the exposure lies beyond the readings, and is estimated at each "
            "asset's own pace. More readings near since= and as_of= would settle it.",
            share > _TELLING_SHARE,
        )
    borrowed = (unread | ~curve.has_own_pace()) & (exposure > 0) & fleet["usage"].notna()
    if borrowed.any():
        said = f"With too few readings of their own, {listing(fleet['name'][borrowed])} were "
        table.note(said + "given the fleet's median pace.", True)


def _note_earlier_running(table: Table, fleet: pd.DataFrame, curve: Meters, first: float) -> None:
    """An export seldom goes back to when the assets were new, though the meters do."""
    if "since" in table.given:
        return
    everyone = fleet.index.to_numpy()
    before = np.minimum(curve.at(everyone, np.full(len(fleet), first)), fleet["end"]).fillna(0)
    before = before.where(fleet["entered"].isna(), 0)
    said = "The records were taken to hold every job since each meter stood at zero."
    if (share := before.sum() / (fleet["end"].clip(lower=0).sum() or 1)) > _TELLING_SHARE:
        said += f" {percent(share)} of the exposure was run before their first date, {day(first)}. "
        said += "If earlier jobs are missing, the rates are too low: pass since=."
    table.note(said, share > _TELLING_SHARE)
