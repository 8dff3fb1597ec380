"""From records to samples: of lives, or of the spans of age that repairable units ran through."""

import numpy as np
import pandas as pd

from relstats.core.errors import warn
from relstats.fielddata.records import (
    Counts,
    Lifetimes,
    Operations,
    Records,
    Renewals,
    last_planned,
    require_positions,
    rows_of,
    stream_numbers,
    without_opening,
    without_planned,
)
from relstats.fielddata.truncation import refuse_truncated
from relstats.inference.arguments import require
from relstats.inference.groups import By, Key, split
from relstats.inference.sample import Sample


def lives(records: Records, by: By = None) -> dict[Key, Sample]:
    """Each group's lives, gaps between replacements, or sojourns."""
    require(records, Lifetimes, Renewals, Operations)
    are_sojourns = isinstance(records, Operations)
    if isinstance(records, Renewals | Operations):
        records = records.to_lifetimes()
    tables = {key: rows_of(group) for key, group in split(records, by).items()}
    if are_sojourns and any(rows["state"].nunique() > 1 for rows in tables.values()):
        warn(
            "These sojourns are in several states, so one distribution describes none of them. "
            "Take one state at a time: by='state' in a fit, where={'state': ...} in a test."
        )
    return {key: Sample.of(rows) for key, rows in tables.items()}


def life_rows(records: Records) -> pd.DataFrame:
    """The rows of `lives`, with their labels."""
    require(records, Lifetimes, Renewals, Operations)
    return rows_of(
        records.to_lifetimes() if isinstance(records, Renewals | Operations) else records
    )


def history_rows(records: Records) -> pd.DataFrame:
    """The rows of `histories`, with their labels."""
    require(records, Renewals, Lifetimes)
    return _restarted(records)


def exposure_rows(records: Records) -> pd.DataFrame:
    """Rows that show a constant rate. A count is as good as so many equal lives."""
    require(records, Lifetimes, Renewals, Counts)
    if not isinstance(records, Counts):
        return spans(records)
    rows = rows_of(records)
    rows = rows[rows["exposure"] > 0]
    lives = rows["count"].clip(lower=1)
    time = rows["exposure"] / lives
    return rows.assign(time=time, event=rows["count"] > 0, count=lives, entry=0.0, until=np.nan)


def histories(records: Records, by: By = None) -> dict[Key, Sample]:
    """Each group's repairable units, as spans of the age since a planned replacement."""
    require(records, Renewals, Lifetimes)
    return {key: Sample.of(_restarted(group)) for key, group in split(records, by).items()}


def _restarted(records: Records) -> pd.DataFrame:
    refuse_truncated(records, "they are no history of repairs. Use lifetime(records).")
    if not isinstance(records, Renewals):
        return rows_of(records)
    records = without_opening(records)
    origin = last_planned(records)
    if origin.any():
        require_positions(records)
    return _spans(records, origin)


def spans(records: Records) -> pd.DataFrame:
    """A repairable unit's history as lives that each enter at the age of the failure before.

    Their likelihood is that of the Poisson process whose intensity is the life's hazard. The
    ages are the asset's, which a planned replacement does not change.
    """
    if not isinstance(records, Renewals):
        return rows_of(records)
    return _spans(without_planned(records), 0.0)


def _spans(records: Renewals, origin: np.ndarray | float) -> pd.DataFrame:
    rows = rows_of(records).assign(stream=stream_numbers(records), until=np.nan)
    began = rows.groupby("stream")["time"].shift().to_numpy()
    began = np.where(np.isnan(began), rows["entry"], began) - origin
    rows["time"] -= origin
    ties = rows[rows["count"] > 1]
    ties = ties.assign(entry=ties["time"], count=ties["count"] - 1)
    return pd.concat([rows.assign(entry=began, count=1), ties])
