"""Complete a log of stops with the time between them."""

import numpy as np
import pandas as pd

from relstats.fielddata.sojourns import following, same_as_next
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.words import fold


def with_time_between(
    table: Table,
    stops: pd.DataFrame,
    states: pd.Index,
    lost: np.ndarray,
    window: tuple[float, float],
    slack: float,
) -> tuple[pd.DataFrame, pd.Index]:
    """The spans with one before, between and after each asset's stops, and the states.

    `lost` is a running count of the rows that have no place in time.
    """
    if "start" not in table or not ("end" in table or "duration" in table):
        raise table.error("between= needs each stop's start, with its end or its duration.")
    name = table.given["between"].strip()
    if not name:
        raise table.error('between= must name a state, such as "running".')
    if fold(name) not in map(fold, states):
        states = states.append(pd.Index([name], dtype=str))
    code = [fold(state) for state in states].index(fold(name))
    since, as_of = window
    if np.isinf(window).any():
        table.note(
            f"The time in {name!r} before each asset's first stop counts only with since=, and "
            "that after its last only with as_of=. Without them the stops' share is too high.",
            True,
        )

    at = stops["at"].to_numpy()
    last = ~same_as_next(stops, "asset")
    first = np.roll(last, 1)
    next_at = np.where(last, at, np.roll(at, -1))
    # The time beside a stop that was dropped is not known to have been free of stops.
    clear = table.ok[at] & table.ok[next_at] & (lost[next_at] == lost[at])
    resumes = stops.assign(start=stops["end"], end=np.where(last, as_of, following(stops, "start")))
    leads = stops.assign(start=since, end=stops["start"])
    spans = []
    for added, wanted in ((leads, first & table.ok[at]), (resumes, clear)):
        length = added["end"] - added["start"]
        spans.append(
            added[wanted & (length > slack) & np.isfinite(length)].assign(state=code, cut=False)
        )
    together = pd.concat([spans[0], stops, spans[1]]).sort_index(kind="stable")
    return together.reset_index(drop=True), states
