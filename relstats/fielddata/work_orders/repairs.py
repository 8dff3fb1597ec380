"""How long the jobs took."""

import numpy as np
import pandas as pd

from relstats.core.errors import listing

_HOUR = pd.Timedelta(1, "h")
_FORGOTTEN = 10  # times the longest finished job: one open for so long was never closed


def durations(jobs: pd.DataFrame, fleet: pd.DataFrame, has_as_of: bool) -> pd.DataFrame:
    """Each job's `hours`, and whether it was `done` within the records.

    A job with no finish is still open, unless its status or a later job on the same part shows that
    it ended. Its hours are then unknown.
    """
    until = pd.Series(fleet.set_index("asset")["until"][jobs["asset"]].array, jobs.index)
    # An end that was only assumed from the last order does not cut that order short.
    done = jobs["finished"] <= until if has_as_of else jobs["finished"].notna()
    hours = (jobs["finished"].where(done, until) - jobs["date"]) / _HOUR
    place = [name for name in ("asset", "component", "position") if name in jobs]
    followed = jobs["date"] < jobs.groupby(place, dropna=False)["date"].transform("max")
    unknown = jobs["finished"].isna() & (followed | ~jobs["open"])
    return pd.DataFrame(
        {"hours": hours.mask(unknown), "done": done, "blank": jobs["finished"].isna()}
    )


def findings(times: pd.DataFrame, jobs: pd.DataFrame) -> list[str]:
    """What may make these repair times misleading."""
    notes = []
    hours = times["hours"]
    if hours.isna().any():
        notes.append(
            f"Left out rows {listing(times.index[hours.isna()])}, which have no finish, though "
            "their status or a later job on the same part shows that they ended."
        )
    if len(forgotten := times.index[is_forgotten(times)]):
        notes.append(
            f"Rows {listing(forgotten)} have no finish, and count as under repair ever since, far "
            "longer than any other. If they were only never closed, give them their finish."
        )
    finished = hours[times["done"]]
    if len(finished) and (finished % 24 == 0).all():
        notes.append("The jobs have no times of day, so their lengths are only right to a day.")
    elif (finished == 0).any():
        notes.append(f"Rows {listing(finished.index[finished == 0])} finish as they start.")
    if "order" in jobs and (jobs["order"] != "").any():
        again = jobs.duplicated(["order", "asset"]) & (jobs["order"] != "")
        if again.any():
            notes.append(
                f"Rows {listing(jobs.index[again])} are further parts of an order, each with the "
                'whole order\'s time. Fit by="component", or such orders count several times.'
            )
    return notes


def is_forgotten(times: pd.DataFrame) -> np.ndarray:
    """Which jobs have been open implausibly long."""
    longest = times["hours"][times["done"]].max()
    return (times["blank"] & (times["hours"] > _FORGOTTEN * np.fmax(longest, 24))).to_numpy()
