"""Lay a fleet's jobs out as a renewal log, with a stream for every position on every asset."""

import numpy as np
import pandas as pd

from relstats.core.errors import DataError
from relstats.fielddata.ages import time_down

_MOST_STREAMS = 20_000_000


def renewal_log(
    jobs: pd.DataFrame, fleet: pd.DataFrame, positions: dict[str, int], source: str
) -> pd.DataFrame:
    """The rows of `Renewals`, with two more columns.

    "ends" marks those that end a stream's observation. "asset's age" runs on under repair.
    """
    components = pd.Index(list(positions), dtype=str)
    each = np.array(list(positions.values()) or [1])
    per_asset = int(each.sum())
    if len(fleet) * per_asset > _MOST_STREAMS:
        raise DataError(
            f"{source} has {len(fleet):,} assets with {per_asset:,} positions each, past the limit "
            f"of {_MOST_STREAMS:,} in all. Choose some parts with components=."
        )
    log = pd.DataFrame(
        {
            "asset": pd.Index(fleet["asset"]).get_indexer(jobs["asset"]),
            "component": components.get_indexer(jobs["component"]) if positions else 0,
            "position": jobs.get("position", None),
            "time": jobs["age"],
            "event": jobs["kind"] == "corrective",
            "quantity": jobs["quantity"],
            "back_up": jobs.get("back_up", np.nan),
        }
    ).reset_index(names="row")
    log = _in_positions(log.sort_values("time", kind="stable"), each)
    first_slot = np.append(0, each.cumsum())
    log["stream"] = log["asset"] * per_asset + first_slot[log["component"]] + log["slot"]

    everyone = np.arange(len(fleet) * per_asset)
    ends = {"stream": everyone, "time": fleet["end"].to_numpy().repeat(per_asset)}
    ends = pd.DataFrame(ends).assign(row=0, event=False, ends=True, back_up=np.nan)
    rows = pd.concat([log.assign(ends=False)[list(ends)], ends], ignore_index=True)
    # At one age, a failure comes before a planned replacement, and both before the end.
    rows = rows.iloc[np.lexsort((rows["ends"], ~rows["event"], rows["time"], rows["stream"]))]

    stream = rows["stream"].to_numpy()
    asset, place = np.divmod(stream, per_asset)
    component = np.searchsorted(first_slot, place, "right") - 1
    time = rows["time"].to_numpy()
    if rows["back_up"].notna().any():
        time = _running_ages(stream, time, rows["back_up"].to_numpy())
    frame = {
        "asset": fleet["asset"].array.take(asset),
        "time": time,
        "event": rows["event"].to_numpy(),
        "count": rows["event"].to_numpy(int),
        "entry": fleet["entry"].to_numpy()[asset],
    }
    if positions:
        frame["component"] = components.array.take(component)
    if each.max() > 1:
        frame["position"] = _names(log, stream, place - first_slot[component])
    frame |= {"ends": rows["ends"].to_numpy(), "asset's age": rows["time"].to_numpy()}
    return pd.DataFrame(frame, rows["row"].to_numpy())


def _running_ages(stream: np.ndarray, time: np.ndarray, back_up: np.ndarray) -> np.ndarray:
    ages = time - time_down(stream, time, back_up)
    return pd.Series(ages).groupby(stream).cummax().to_numpy()  # round-off must not turn them back


def _in_positions(log: pd.DataFrame, each: np.ndarray) -> pd.DataFrame:
    """A row for each position that a job worked on, with its `slot` among the part's positions.

    Jobs that name no position take them in turn. Only a constant rate may rest on that.
    """
    if each.max() == 1:
        return log.assign(slot=0)
    part = ["asset", "component"]
    named = log[log["position"].notna()]
    known = named[[*part, "position"]].drop_duplicates()
    known["slot"] = known.groupby(part).cumcount()
    named = named.merge(known, on=[*part, "position"])

    unnamed = log[log["position"].isna()]
    replaced = np.clip(np.ceil(unnamed["quantity"]), 1, each[unnamed["component"]]).astype(int)
    unnamed = unnamed.iloc[np.arange(len(unnamed)).repeat(replaced)]
    turn = unnamed.groupby(part).cumcount().to_numpy()
    return pd.concat([named, unnamed.assign(slot=turn % each[unnamed["component"]])])


def _names(log: pd.DataFrame, stream: np.ndarray, slot: np.ndarray) -> np.ndarray:
    """Each row's position as the export names it, or else by its number."""
    named = log.dropna(subset="position").drop_duplicates("stream").set_index("stream")["position"]
    numbers = np.array([f"(position {at + 1})" for at in range(slot.max() + 1)], object)
    names = named.reindex(stream).to_numpy(object)
    return np.where(pd.isna(names), numbers[slot], names)
