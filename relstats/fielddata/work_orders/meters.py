"""Each asset's running time by date, from readings of meters that may have been replaced.

Readings have the columns asset (a code), date (microseconds) and meter, and are in that order.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relstats.fielddata.tables.dates import DAY

LARGE_FALL = 0.25  # of a reading. A smaller one is a late entry or a rounded figure
_TOO_FAST = 5  # times the usual pace, which only a mistyped reading explains
_SHORTEST = 7 * DAY  # over which a pace is judged
_LONGEST_DIP = 5  # readings in a row that may all be too low
_FEWEST_STEPS = 5  # for an asset to have a usual pace of its own
_YEAR = 365 * DAY


class Mended(NamedTuple):
    """The readings as one meter would have shown them, and the places of what was found."""

    meter: np.ndarray  # NaN where mistyped
    replaced: list[int]
    mistyped: list[int]
    leaps: np.ndarray  # that end an asset's readings, so that nothing shows them to be wrong


def falls(readings: pd.DataFrame) -> np.ndarray:
    """Which readings are far below their asset's one before."""
    meter = readings["meter"].to_numpy()
    asset = readings["asset"].to_numpy()
    fell = (meter[1:] < (1 - LARGE_FALL) * meter[:-1]) & (asset[1:] == asset[:-1])
    return np.append(False, fell)[: len(meter)]


def mended(readings: pd.DataFrame) -> Mended:
    """Add each replaced meter's last reading to its successor's, and set slips aside."""
    asset, date, raw = (readings[name].to_numpy() for name in ("asset", "date", "meter"))
    fell = falls(readings)
    pace = _usual_pace(readings, fell)
    found = Mended(raw.copy(), [], [], _leaps(asset, date, raw, pace))
    for code in np.unique(asset[fell]):
        first, stop = np.searchsorted(asset, [code, code + 1])
        kept, replaced = _walk(date[first:stop].tolist(), raw[first:stop].tolist(), pace[code])
        meter = raw[first:stop][kept]
        carried = np.where(np.isin(kept, replaced), np.roll(meter, 1), 0)
        found.meter[first:stop] = np.nan
        found.meter[first + np.array(kept)] = meter + carried.cumsum()
        found.replaced.extend(first + at for at in replaced)
        found.mistyped.extend(first + np.flatnonzero(np.isnan(found.meter[first:stop])))
    return found


def _usual_pace(readings: pd.DataFrame, fell: np.ndarray) -> np.ndarray:
    """Each asset's median pace, or else the fleet's, from the steps that touch no fall."""
    asset = readings["asset"].to_numpy()
    elapsed, run = (np.diff(readings[name]) for name in ("date", "meter"))
    beside_a_fall = (fell | np.roll(fell, 1) | np.roll(fell, -1))[1:]
    sound = (np.diff(asset) == 0) & (elapsed >= DAY) & (run > 0) & ~beside_a_fall
    paces = pd.Series(run[sound] / elapsed[sound])
    own = paces.groupby(asset[1:][sound]).agg(["median", "size"])
    usual = np.full(readings["asset"].max() + 1, paces.median() if len(paces) else np.nan)
    own = own[own["size"] >= _FEWEST_STEPS]
    usual[own.index] = own["median"]
    return usual


def _leaps(asset: np.ndarray, date: np.ndarray, meter: np.ndarray, pace: np.ndarray) -> np.ndarray:
    last = np.flatnonzero(np.append(asset[1:] != asset[:-1], True))
    last = last[(last > 0) & (asset[last] == asset[last - 1])]
    allowed = _TOO_FAST * pace[asset[last]] * np.maximum(date[last] - date[last - 1], _SHORTEST)
    return last[meter[last] - meter[last - 1] > np.maximum(allowed, meter[last - 1])]


def _walk(date: list[float], meter: list[float], pace: float) -> tuple[list[int], list[int]]:
    """Of one asset's readings: those to trust, and those that are a new meter's first."""

    def too_fast(earlier: int, later: int) -> bool:
        elapsed = max(date[later] - date[earlier], _SHORTEST)
        return meter[later] - meter[earlier] > _TOO_FAST * pace * elapsed

    kept = [0]
    replaced: list[int] = []
    at = 1
    while at < len(meter):
        last = kept[-1]
        if meter[at] < (1 - LARGE_FALL) * meter[last]:
            if len(kept) > 1 and meter[at] >= meter[kept[-2]] and too_fast(kept[-2], last):
                kept.pop()  # the reading before was too high
                continue
            ahead = range(at + 1, min(at + 1 + _LONGEST_DIP, len(meter)))
            back = next((later for later in ahead if meter[later] >= meter[last]), None)
            if back and too_fast(back - 1, back) and not too_fast(last, back):
                at = back  # these readings were too low
                continue
            replaced.append(at)
        kept.append(at)
        at += 1
    return kept, replaced


class Meters:
    """Each asset's meter on any date: straight between readings, and beyond at its own pace."""

    def __init__(self, readings: pd.DataFrame, n_assets: int) -> None:
        asset = readings["asset"].to_numpy()
        date = readings["date"].to_numpy()
        self._meter = readings["meter"].groupby(asset).cummax().to_numpy()
        # All the assets lie end to end on one axis, so that one interpolation serves them.
        self._zero = date.min()
        self._stride = np.ptp(date) / DAY + 1
        self._axis = self._on_axis(asset, date)
        spans = readings["date"].groupby(asset).agg(["min", "max"]).reindex(range(n_assets))
        self.first = spans["min"].to_numpy()
        self.last = spans["max"].to_numpy()
        self._all = np.arange(n_assets)
        self._early = self._pace(self.first, np.minimum(self.first + _YEAR, self.last))
        self._late = self.usage(self.last)

    def _on_axis(self, asset: np.ndarray, date: np.ndarray) -> np.ndarray:
        return asset * self._stride + (date - self._zero) / DAY

    def _between(self, asset: np.ndarray, date: np.ndarray) -> np.ndarray:
        inside = np.clip(date, self.first[asset], self.last[asset])
        return np.interp(self._on_axis(asset, inside), self._axis, self._meter)

    def _pace(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Running time a day. An asset with too short a record gets the fleet's median."""
        run = self._between(self._all, end) - self._between(self._all, start)
        pace = run / np.where(end - start >= _SHORTEST, end - start, np.nan) * DAY
        return pd.Series(pace).fillna(pd.Series(pace).dropna().median()).to_numpy()

    def has_own_pace(self) -> np.ndarray:
        """Which assets' readings span long enough to show their pace."""
        return self.last - self.first >= _SHORTEST

    def usage(self, date: np.ndarray) -> np.ndarray:
        """Each asset's running time a day, over the last year of its readings up to a date."""
        end = np.clip(date, np.minimum(self.first + 4 * _SHORTEST, self.last), self.last)
        return self._pace(np.maximum(end - _YEAR, self.first), end)

    def at(self, asset: np.ndarray, date: np.ndarray) -> np.ndarray:
        """The meters of these assets on these dates. NaN if it needs a pace that none shows."""
        before = (self.first[asset] - date) / DAY
        after = (date - self.last[asset]) / DAY
        meter = self._between(asset, date)
        meter -= np.where(before > 0, before * self._early[asset], 0)
        meter += np.where(after > 0, after * self._late[asset], 0)
        return np.maximum(meter, 0)
