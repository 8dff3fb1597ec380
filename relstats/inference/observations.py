"""From records to samples: of lives, or of the spans of age that repairable units ran through."""

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.core.errors import warn
from relstats.fielddata.records import Lifetimes, Operations, Records, Renewals, rows_of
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


def histories(records: Records, by: By = None) -> dict[Key, Sample]:
    """Each group's repairable units, as spans of age."""
    require(records, Renewals, Lifetimes)
    return {key: Sample.of(spans(group)) for key, group in split(records, by).items()}


def spans(records: Records) -> pd.DataFrame:
    """A repairable unit's history as lives that each enter at the age of the failure before.

    Their likelihood is that of the Poisson process whose intensity is the life's hazard.
    """
    rows = rows_of(records)
    if isinstance(records, Lifetimes):
        return rows
    rows = rows.assign(stream=stream_of(rows), until=np.nan)
    began = rows.groupby("stream")["time"].shift().fillna(rows["entry"])
    ties = rows[rows["count"] > 1]
    ties = ties.assign(entry=ties["time"], count=ties["count"] - 1)
    return pd.concat([rows.assign(entry=began, count=1), ties])


def stream_of(rows: pd.DataFrame) -> Array:
    """For each row of a renewal log, its stream's number."""
    keys = [name for name in ("asset", "component", "level") if name in rows]
    return rows.groupby(keys, sort=False, observed=True, dropna=False).ngroup().to_numpy()
