"""Constant departure intensities in closed form: Cases 1 to 6 of Kołowrocki and Soszyńska."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import percent
from relstats.core.draws import Array
from relstats.core.errors import DataError, listing
from relstats.core.estimate import tails
from relstats.core.stored import stored
from relstats.distributions import Exponential
from relstats.fielddata.records import Counts, Lifetimes, Records, Renewals, by_names
from relstats.mle.groups import By, Fit, Key, named, require, split
from relstats.mle.regions import count_bounds, tail_of
from relstats.mle.samples import as_records, spans
from relstats.mle.trends import warn_of_trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CASES = {
    1: "complete lives",
    2: "lives censored at one time",
    3: "lives censored at several times",
    4: "renewals on one post",
    5: "renewals on several posts, one observation time",
    6: "renewals on several posts, several observation times",
}


@stored("departures", "events", "time", "count", "post", "row", "running", "case")
@dataclass(frozen=True, eq=False, repr=False)
class Tally:
    """A group's departures and exposure. Each row stands for `count` units on one post."""

    events: Array
    time: Array
    count: Array
    post: Array
    row: Array
    running: int
    case: int

    @property
    def departures(self) -> int:
        """The number of departures."""
        return int(np.vdot(self.events, self.count))

    @property
    def exposure(self) -> float:
        """The total time under observation."""
        return float(self.time @ self.count)

    @property
    def rate(self) -> float:
        """Departures divided by exposure; NaN without exposure."""
        return self.departures / (self.exposure or np.nan)

    def bounds(self, tail: float) -> Array:
        """The exact confidence bounds on the rate."""
        return count_bounds(self.departures, tail, not self.running) / (self.exposure or np.nan)


def tallies(records: Records, by: By) -> dict[Key, Tally]:
    """Each group's tally."""
    require(records, Lifetimes, Renewals, Counts)
    return {key: _tally(group) for key, group in split(records, by).items()}


def _tally(records: Records) -> Tally:
    frame = records._frame if isinstance(records, Counts) else spans(records)
    post: Any
    if isinstance(records, Counts):
        events, time, count = frame["count"], frame["exposure"], np.ones(len(frame))
        post = np.arange(len(frame))
        if "state" in frame:  # a unit has a row for each state, but is one post
            keys = [name for name in ("asset", "component", "item") if name in frame]
            post = frame.groupby(keys or post * 0, observed=True, dropna=False).ngroup().to_numpy()
    else:
        events, time, count = frame["event"], frame["time"] - frame["entry"], frame["count"]
        post = frame["stream"] if isinstance(records, Renewals) else np.zeros(len(frame))
        if (between := frame["until"].notna()).any():
            raise DataError(
                f"In {records.source}, row {listing(frame.index[between])} failed between two "
                "inspections, so the exposure is unknown. Use lifetime(records, 'exponential')."
            )
    events, time, count = (np.asarray(column, float) for column in (events, time, count))
    post, running = np.asarray(post, int), round((events == 0) @ count)
    if isinstance(records, Lifetimes):
        same = np.allclose(time[events == 0], time.max(), rtol=1e-9, atol=0)
        case = 1 if not running else 2 if same else 3
    else:
        lengths = np.bincount(post, time)
        lengths = lengths[lengths > 0]
        running = len(lengths) if isinstance(records, Counts) else running
        case = 4 if len(lengths) < 2 else 5 if np.ptp(lengths) <= 1e-9 * lengths.max() else 6
    return Tally(events, time, count, post, frame.index.to_numpy(), running, case)


def require_exposure(groups: dict[Key, Tally], by: By, source: str) -> None:
    """Refuse a group that was never observed."""
    for key, tally in groups.items():
        if not tally.exposure:
            raise DataError(
                f"There is no exposure in {source}{named(by_names(by), key)}, so its rate cannot "
                "be estimated alone. Leave it out, or pool the groups with rs.bayes.intensity."
            )


@stored("intensity fit", "time_unit", "pessimistic", by="_by", groups="_all", chosen="_chosen")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntensityFit(Fit):
    """The result of `intensity`. With ``by=``, each figure is a Series by group.

    Attributes
    ----------
    pessimistic : bool
        Whether every unit still running was counted as departing.
    time_unit : str or None
        The records' unit. Rates are per this unit.
    """

    pessimistic: bool = False

    @property
    def rate(self) -> Any:
        """Departures divided by exposure."""
        return self._each(self._rate)

    @property
    def case(self) -> Any:
        """Which of the six observation schemes the records follow."""
        return self._each(lambda tally: tally.case)

    def interval(self, prob: float = 0.95, side: str = "both") -> tuple[Any, Any]:
        """The exact (chi-square) confidence interval of the rate, as (low, high).

        It rests on the departures that were seen, whether or not the fit is pessimistic.

        Parameters
        ----------
        prob : float
            The confidence level.
        side : {"both", "lower", "upper"}
            "upper" gives (0, high), and "lower" gives (low, infinity).
        """
        tail = tail_of(prob, side)
        return (
            self._each(lambda tally: 0.0 if side == "upper" else float(tally.bounds(tail)[0])),
            self._each(lambda tally: np.inf if side == "lower" else float(tally.bounds(tail)[1])),
        )

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a group: its case, departures, exposure, rate and confidence interval.

        Parameters
        ----------
        prob : float
            The confidence level.
        """
        ends = tails(prob)

        def row(tally: Tally) -> dict[str, Any]:
            seen = {"case": tally.case, "departures": tally.departures, "exposure": tally.exposure}
            bounds = zip(map(percent, ends), tally.bounds(ends[0]), strict=True)
            return seen | {"rate": self._rate(tally)} | dict(bounds)

        return self._rows(row, "all")

    def plot(self, ax: Axes | None = None, prob: float = 0.95) -> Axes:
        """Draw each group's rate with its confidence interval.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        prob : float
            The confidence level.
        """
        from relstats.plots import fits

        table = self.summary(prob)
        series, level = {"Closed form": table.to_numpy().T[-3:]}, f"{percent(prob)} intervals"
        return fits.rates(ax, table.index, series, units.per(self.time_unit), level)

    def _rate(self, tally: Tally) -> float:
        return (tally.departures + self.pessimistic * tally.running) / tally.exposure

    def _life(self, part: Tally) -> Exponential:
        return Exponential(self._rate(part), time_unit=self.time_unit)

    def _title(self) -> str:
        return "Departure intensity" + ", pessimistic" * self.pessimistic

    def _facts(self) -> dict[str, Any]:
        cases = sorted({tally.case for tally in self._groups.values()})
        method = {"Method": "departures / exposure, with an exact 95% confidence interval"}
        return super()._facts() | method | {f"Case {case}": _CASES[case] for case in cases}


def intensity(records: Any, by: By = None, pessimistic: bool = False) -> IntensityFit:
    """Estimate a constant rate of failure, or of departure from a subset of reliability levels.

    Parameters
    ----------
    records : Lifetimes, Renewals, Counts or array
        The observation scheme is recognised from them.
    by : str or list of str, optional
        Columns whose groups each get a rate, such as ``["component", "state"]``.
    pessimistic : bool
        Count every unit still running as departing when its observation ends.

    Returns
    -------
    IntensityFit
    """
    records = as_records(records)
    groups = tallies(records, by)
    require_exposure(groups, by, records.source)
    warn_of_trend(records, by, constant_rate=True)
    return IntensityFit(
        _by=tuple(by_names(by)),
        _all=groups,
        time_unit=records.time_unit,
        pessimistic=bool(pessimistic),
    )
