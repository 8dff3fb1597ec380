"""Readers for clean tables."""

from typing import Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.errors import DataError, warn
from relstats.fielddata.records import Counts, DemandHistory, Lifetimes, Operations, Renewals

_LABELS = ("asset", "component", "state", "level")


def _load(source: Any, given: dict[str, Any], **obvious: str) -> pd.DataFrame:
    frame = source.copy() if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="row")
    for role in dict.fromkeys([*obvious, *_LABELS]):
        names = [given[role]] if given.get(role) else [role, *obvious.get(role, "").split()]
        for name in names:
            if name in frame:
                frame[role] = frame.pop(name)
                break
    for role in ("asset", "component", "state", "item"):
        if role in frame:
            frame[role] = frame[role].astype(str)
    return frame


def _events(frame: pd.DataFrame, failed: Any) -> Any:
    if "event" not in frame:
        return True
    if failed is not None:
        return frame["event"] == failed
    return frame["event"].astype(str).str.lower().str.match("1|true|fail|rep")


def read_lifetimes(source: Any, time_unit: str | None = None, **given: Any) -> Lifetimes:
    """Read lifetimes."""
    if isinstance(source, list | tuple | np.ndarray):
        source = pd.DataFrame({"time": source})
    frame = _load(source, given, time="hours miles", event="status", count="", entry="", until="")
    frame["event"], frame["time"] = _events(frame, given.get("failed")), frame["time"] * 1.0
    for name, value in {"count": 1, "entry": 0.0, "until": np.nan}.items():
        frame[name] = frame.get(name, value)
    return Lifetimes(frame, units.canonical(time_unit))


def read_renewals(
    source: Any, gaps: bool = False, time_unit: str | None = None, **given: Any
) -> Renewals:
    """Read renewal streams."""
    frame = _load(
        source, given, asset="id unit aircraft locomotive", time="hours kilohours day2",
        event="status", count="", entry="",
    )  # fmt: skip
    if "event" in frame:
        frame = frame[frame["event"] != "Start"]
    frame["event"], frame["asset"] = _events(frame, given.get("failed")), frame.get("asset", "1")
    frame["count"], frame["entry"] = frame.get("count", 1) * frame["event"], frame.get("entry", 0.0)
    frame["time"] = (frame.groupby("asset")["time"].cumsum() if gaps else frame["time"]) * 1.0
    frame = frame.sort_values(["asset", "time", "event"], ascending=[True, True, False])
    return Renewals(frame, units.canonical(time_unit))


def read_counts(source: Any, time_unit: str | None = None, **given: Any) -> Counts:
    """Read counts with exposure."""
    frame = _load(source, given, count="x failed failures", exposure="t hours", item="pump")
    return Counts(frame.astype({"exposure": float}), units.canonical(time_unit))


def _sojourns(frame: pd.DataFrame, time_unit: str | None) -> Operations:
    frame["asset"] = frame.get("asset", "1")
    frame = frame.sort_values(["asset", "start"], kind="stable")
    span, unit = frame["end"] - frame["start"], units.canonical(time_unit)
    if span.dtype.kind == "m":
        unit = unit or "hour"
        span = span.dt.total_seconds() / units.SECONDS[unit]
    frame["duration"], frame["first"] = span * 1.0, ~frame["asset"].duplicated()
    frame["next"] = frame.groupby("asset")["state"].shift(-1)
    frame["censored"] = frame["next"].isna()
    return Operations(frame, unit)


def _moments(values: pd.Series) -> pd.Series:
    return values if values.dtype.kind in "ifM" else pd.to_datetime(values)


def read_operations(source: Any, time_unit: str | None = None, **given: Any) -> Operations:
    """Read an operation log."""
    frame = _load(source, given, start="", end="", duration="")
    by = frame.get("asset", np.zeros(len(frame)))
    if "start" not in frame:
        frame["end"] = frame["duration"].groupby(by).cumsum()
        frame["start"] = frame["end"] - frame["duration"]
    frame["start"] = _moments(frame["start"])
    if "end" not in frame and "duration" in frame:
        frame["end"] = frame["start"] + frame["duration"]
    elif "end" not in frame:
        frame["end"] = frame["start"].groupby(by).shift(-1).fillna(given["as_of"])
    frame["end"] = _moments(frame["end"])
    return _sojourns(frame, time_unit)


def read_trips(source: Any, time_unit: str | None = None, **given: Any) -> Operations:
    """Read a trip log."""
    trips = _load(
        source, given, origin="Departing", destination="Arriving", depart="ActualDepart",
        arrive="EstArrival", asset="Vessel",
    ).dropna(subset="arrive")  # fmt: skip
    trips["asset"] = trips.get("asset", "1")
    trips["start"], trips["end"] = _moments(trips["depart"]), _moments(trips["arrive"])
    after = trips.groupby("asset")[["origin", "start"]].shift(-1)
    sea = trips.assign(state=trips["origin"] + " -> " + trips["destination"])
    port = trips.assign(state="at " + trips["destination"], start=trips["end"], end=after["start"])
    both = pd.concat([sea, port[after["origin"] == trips["destination"]]])
    return _sojourns(both[["asset", "state", "start", "end"]], time_unit)


def read_demand(source: Any, **given: Any) -> DemandHistory:
    """Read demand by period."""
    frame = _load(source, given, item="part", period="month", count="demand")
    if "period" not in frame:
        frame = frame.melt("item", var_name="period", value_name="count", ignore_index=False)
    return DemandHistory(frame.astype({"count": float}))


def join(failures: Any, operations: Operations, **given: Any) -> Counts:
    """Departures and exposure for each asset, component, state and level."""
    log, stays = _load(failures, given, time=""), operations.to_frame()
    if "component" not in log:
        raise DataError("The failure log needs a component column.")
    log = log.assign(time=_moments(log["time"]), asset=log.get("asset", stays["asset"].iloc[0]))
    log["level"] = log.get("level", 1)
    rows = []
    for asset, own in stays.groupby("asset"):
        events = log[log["asset"] == asset]
        state = own["state"].to_numpy()[own["start"].searchsorted(events["time"]) - 1]
        for name, exposure in own.groupby("state")["duration"].sum().items():
            for part in log["component"].unique():
                count = ((state == name) & (events["component"] == part)).sum()
                rows.append((asset, part, name, 1, count, exposure))
    if (log["level"] > 1).any():
        warn("Levels are not told apart.")
    frame = pd.DataFrame(rows, columns=[*_LABELS, "count", "exposure"])
    return Counts(frame, operations.time_unit)
