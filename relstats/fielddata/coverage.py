"""Whether a failure log covers all the assets and all the time of its operation log."""

import numpy as np
import pandas as pd

from relstats.core.display import number, percent
from relstats.core.errors import listing
from relstats.fielddata import silences
from relstats.fielddata.exposure import Timeline
from relstats.fielddata.tables import dates
from relstats.fielddata.tables.table import Table


def note_missing_coverage(
    table: Table, log: pd.DataFrame, paths: dict[int, Timeline], fleet: pd.Index, starts: pd.Series
) -> None:
    """Warn of a silence that is implausible at the rates of the operation states."""
    if log.empty:
        return
    times = {code: np.unique(rows) for code, rows in log.groupby("asset")["time"]}
    states = np.concatenate([paths[code].state_at(own) for code, own in times.items()])
    in_states = np.sum([path.total for path in paths.values()], axis=0)
    rates = np.bincount(states, minlength=len(in_states)) / np.fmax(in_states, 1e-300)

    events = np.array([len(times.get(code, ())) for code in paths])
    expected = np.array([path.total @ rates for path in paths.values()])
    if (silent := silences.silent_assets(events, expected)).any():
        table.note(
            f"{listing(fleet[list(paths)][silent])} has no failure at all, which is implausible "
            "beside the others. If this log does not cover it, every rate is too low: leave it "
            "out of the operation log with where=.",
            True,
        )
        return

    everyones = np.unique(log["time"])
    elapsed = np.zeros(len(everyones))
    for path in paths.values():
        elapsed += path.expected_by(everyones, rates)
    if _note_silence(table, "", everyones, elapsed, expected.sum(), starts, silences.LEVEL):
        return
    for (code, path), total in zip(paths.items(), expected, strict=True):
        if code in times and len(paths) > 1:
            own = times[code]
            whose = f" of {fleet[code]!r}"
            level = silences.LEVEL / len(paths)
            if _note_silence(table, whose, own, path.expected_by(own, rates), total, starts, level):
                return


def _note_silence(
    table: Table,
    whose: str,
    times: np.ndarray,
    elapsed: np.ndarray,
    total: float,
    starts: pd.Series,
    level: float,
) -> bool:
    silence = silences.longest_silence(elapsed, total, level)
    if silence is None:
        return False

    def shown(at: int) -> str:
        if starts.dtype.kind == "M":
            return str(dates.timestamps(times[[at]], starts.dt.tz)[0].date())
        return number(times[at])

    if silence.after < 0:
        when = f"before {shown(0)}"
    elif silence.after == len(times) - 1:
        when = f"after {shown(-1)}"
    else:
        when = f"between {shown(silence.after)} and {shown(silence.after + 1)}"
    table.note(
        f"There is no failure{whose} {when}, which is {percent(silence.length / total)} of the "
        "exposure and implausible at a constant rate. If this log does not cover that time, the "
        "rates are too low: cut the operation log with since= or as_of=.",
        True,
    )
    return True
