"""What the records say is still in service: the units, their ages and their positions."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relstats.core.errors import DataError, listing, warn
from relstats.fielddata.records import (
    Counts,
    Lifetimes,
    Records,
    Renewals,
    last_planned,
    require_positions,
    rows_in_words,
    stream_numbers,
    with_rows,
)
from relstats.fielddata.truncation import refuse_truncated

_MOST_UNITS = 10**7  # that are listed with an age each


class InService(NamedTuple):
    """The units still in service, in the records' order: their ages, and their assets if named.

    `rows` has the place in the records of each one's last row.
    """

    ages: np.ndarray
    assets: np.ndarray | None
    rows: np.ndarray | None = None


def positions_of(records: Records) -> dict[str, int]:
    """How many positions each component of the records has on one asset, if they say."""
    if not records._positions:
        return {}
    return {name: records._positions[name] for name in records._frame["component"].unique()}


def assets_in(records: Records) -> int:
    """The number of assets in the records."""
    return int(records._frame["asset"].nunique())


def usage_of(records: Records) -> dict[str, float]:
    """How far each asset's meter has lately run in a day. Only dated work orders say."""
    return records._usage


def in_service(records: Records, as_old: bool, level: int = 1, ageless: bool = False) -> InService:
    """The units that are still in service when their records end.

    The age of a unit that is repaired `as_old` runs from its last planned replacement, and any
    other's from its last replacement. It need not be known if the life is `ageless`. Of records
    with several levels, those of `level` are used.
    """
    refuse_truncated(records, "those in service are unknown. Give fleet=, and the ages as a list.")
    if not (ageless or as_old):
        require_positions(records)
    records = at_level(records, level)
    if isinstance(records, Renewals):
        return _of_streams(records, as_old, ageless)
    if isinstance(records, Lifetimes):
        return _of_lives(records, as_old)
    raise DataError(
        f"The records in {records.source} do not list the units in service, as lifetimes and "
        "renewals do. Give fleet=, and the ages if they matter."
    )


def at_level(records: Records, level: int) -> Records:
    """Of records with several levels, those of one."""
    frame = records._frame
    if "level" in frame and frame["level"].nunique() > 1:
        return with_rows(records, frame[frame["level"] == level])
    return records


def counted_units(records: Counts) -> InService:
    """Each row that has any exposure is a unit; or if they name assets, each asset's last."""
    frame = records._frame.reset_index(drop=True)
    frame = frame[frame["exposure"] > 0]
    if "asset" not in frame:
        return InService(np.zeros(len(frame)), None, frame.index.to_numpy())
    frame = frame.drop_duplicates(records._present("asset", "component"), keep="last")
    return InService(np.zeros(len(frame)), frame["asset"].to_numpy(), frame.index.to_numpy())


def _of_streams(records: Renewals, as_old: bool, ageless: bool) -> InService:
    frame = records._frame
    stream = stream_numbers(records)
    replaced = frame["event"] | records._is_renewed() | records._is_planned()
    figures = {
        "end": frame["time"].to_numpy(),
        "replaced": np.where(replaced, frame["time"], np.nan),
        "planned": last_planned(records),
        "entry": frame["entry"].to_numpy(),
        "removed": records._is_removed(),
        "last row": np.arange(len(frame)),
    }
    streams = pd.DataFrame(figures).groupby(stream).max()
    streams = streams[~streams["removed"]]
    rows = streams["last row"].to_numpy()
    ends = frame.iloc[rows]
    assets = ends["asset"].to_numpy()
    if as_old:
        return InService((streams["end"] - streams["planned"]).to_numpy(), assets, rows)
    unknown = (streams["replaced"].isna() & (streams["entry"] > 0)).to_numpy()
    if unknown.any() and not ageless:
        warn(
            f"{records.source}: the streams that end in {rows_in_words(ends[unknown])} "
            "were first seen at some age, and show no replacement. Their parts are taken to be "
            "the original ones. If they are not, give the ages as a list."
        )
    return InService((streams["end"] - streams["replaced"].fillna(0)).to_numpy(), assets, rows)


def _of_lives(records: Lifetimes, as_old: bool) -> InService:
    frame = records._frame
    if records._renewed is not None and (as_old or not records._all_listed):
        raise DataError(
            f"These lifetimes are the gaps between the renewals in {records.source}, which do not "
            "show every unit's age. Pass the renewals themselves as records=."
        )
    if records._removed is None and "removed" in records._headers:
        raise DataError(
            f"The saved records of {records.source} do not say which units were removed. Read the "
            "file again, or give the ages as a list."
        )
    if records._presumed is not None and (rows := frame.index.intersection(records._presumed)).size:
        warn(
            f"{records.source}: the units in rows {listing(rows)} did not fail, but end before the "
            "last day of the records, so they are taken as removed. If they still run, give them "
            'the event "running".'
        )
    failed = frame["event"].to_numpy()
    renewed = records._is_renewed()
    running = ~failed & ~renewed & ~records._is_removed()
    if records._removed is None:  # saved before the readers marked them
        running &= ~is_continued(frame)
    # Several replacements at one age have several rows of one number, but leave one new part.
    places = frame.loc[renewed & failed, ["position"] if records._positions else []]
    renewed[renewed & failed] = ~places.reset_index().duplicated().to_numpy()
    count = np.where(running, frame["count"], renewed)
    if count.sum() > _MOST_UNITS:
        raise DataError(
            f"{records.source} has {count.sum():,} units in service, past the limit of "
            f"{_MOST_UNITS:,}. Plan each age group with its own fleet=."
        )
    ages = np.repeat(np.where(running, frame["time"], 0.0), count)
    assets = np.repeat(frame["asset"].to_numpy(), count) if "asset" in frame else None
    return InService(ages, assets, np.repeat(np.arange(len(frame)), count))


def is_continued(lives: pd.DataFrame) -> np.ndarray:
    """Which rows are spans of a life that goes on in another row of the same asset."""
    late = lives["entry"] > 0
    if "asset" not in lives or not late.any():
        return np.zeros(len(lives), bool)
    labels = [name for name in ("asset", "component", "level", "count") if name in lives]

    def numbered(rows: pd.Series, age: str) -> pd.MultiIndex:
        # Twin units have equal rows, and each later span continues only one of them.
        table = lives.loc[rows, [*labels, age]]
        twin = table.groupby([*labels, age], observed=True, dropna=False).cumcount()
        return pd.MultiIndex.from_frame(table.assign(twin=twin))

    spans = lives["time"] > lives["entry"]
    ending = ~lives["event"] & spans
    continued = np.zeros(len(lives), bool)
    beginning = numbered(late & (spans | lives["event"]), "entry")
    continued[ending.to_numpy()] = numbered(ending, "time").isin(beginning)
    return continued
