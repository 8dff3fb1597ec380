"""Estimates that assume no family: Kaplan-Meier, and the mean cumulative count."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from relstats.core import units
from relstats.core.display import Display, percent
from relstats.core.draws import Array, blocks
from relstats.core.estimate import tails
from relstats.core.stored import stored
from relstats.fielddata.records import Records, Renewals
from relstats.inference import nonparametric
from relstats.inference.arguments import as_records, require
from relstats.inference.groups import split
from relstats.inference.observations import lives, spans
from relstats.inference.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RELIABILITY = "reliability"


@stored(
    "curve",
    "name",
    "times",
    "values",
    "time_unit",
    variance="_variance",
    at_risk="_at_risk",
    failures="_failures",
    end="_end",
)
@dataclass(frozen=True, eq=False, repr=False)
class Curve(Display):
    """A step function of age: the result of `kaplan_meier` or `mean_cumulative`.

    Call it with ages for its values there, which are NaN beyond the last age observed.

    Attributes
    ----------
    name : str
        "reliability" or "mean cumulative count".
    times, values : ndarray
        The age at each step, and the value from there on.
    time_unit : str or None
        The records' unit.
    """

    name: str
    times: Array
    values: Array
    _variance: Array
    _at_risk: Array
    _failures: Array
    _end: float
    time_unit: str | None

    @property
    def _is_reliability(self) -> bool:
        return self.name == _RELIABILITY

    @property
    def _at_zero(self) -> float:
        return 1.0 if self._is_reliability else 0.0

    def __call__(self, t: ArrayLike) -> Any:
        t = units.as_time(t, self.time_unit, "t")
        values = np.r_[self._at_zero, self.values]
        all_failed = self._is_reliability and values[-1] == 0
        known_until = np.inf if all_failed else self._end
        steps = np.searchsorted(self.times, t, side="right")
        return np.where(np.greater(t, known_until), np.nan, values[steps])[()]

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a step, with its pointwise confidence interval.

        Parameters
        ----------
        prob : float
            The confidence level.
        """
        ends = tails(prob)
        # The interval is symmetric in the log of the cumulative hazard.
        with np.errstate(all="ignore"):
            hazard = -np.log(self.values) if self._is_reliability else self.values
            error = np.sqrt(self._variance) / hazard
            bounds = hazard * np.exp(special.ndtri(ends)[:, None] * error)
        if self._is_reliability:
            bounds = np.exp(-bounds[::-1])
        columns = {"at risk": self._at_risk, "failures": self._failures, self.name: self.values}
        columns |= dict(zip(map(percent, ends), bounds, strict=True))
        return pd.DataFrame(columns, index=pd.Index(self.times, name="t"))

    def plot(self, ax: Axes | None = None, prob: float = 0.95, label: str | None = None) -> Axes:
        """Draw the steps with their confidence band.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        prob : float
            The confidence level.
        label : str, optional
            The name in the legend.
        """
        from relstats.plots import basic, style

        rows = np.vstack([np.full(3, self._at_zero), self.summary(prob).iloc[:, -3:]])
        rows = np.vstack([rows, rows[-1]])
        t = np.r_[0, self.times, self._end]
        ax = basic.curve(ax, t, *rows.T, step=True, label=label)
        age = style.titled("Age", units.plural(self.time_unit))
        return style.finish(ax, age, self.name.capitalize(), f"Band: {percent(prob)} confidence")

    def _title(self) -> str:
        return "Kaplan-Meier reliability" if self._is_reliability else "Mean cumulative count"

    def _facts(self) -> dict[str, Any]:
        return {"Times in": units.plural(self.time_unit), "Intervals": "95%, pointwise"}


def kaplan_meier(records: Records | ArrayLike) -> Curve:
    """Estimate reliability by age without assuming a family.

    Parameters
    ----------
    records : Lifetimes, Renewals, Operations or array
        Lives, which may be right-censored, grouped and have entry ages.

    Returns
    -------
    Curve
    """
    records = as_records(records)
    sample = lives(records)[()]
    return _curve(_RELIABILITY, nonparametric.kaplan_meier(sample), sample, records.time_unit)


def mean_cumulative(records: Renewals) -> Curve:
    """Estimate the mean number of failures that a repairable unit has had by each age.

    The variance is Lawless and Nadeau's, which allows for units that differ, or the Poisson
    variance where that is larger, as it is for a single unit.

    Parameters
    ----------
    records : Renewals
        One or more units' failures by age.

    Returns
    -------
    Curve
    """
    require(records, Renewals)
    rows = spans(split(records, None)[()])
    sample = Sample.of(rows)
    steps = nonparametric.mean_cumulative(sample)
    variance = np.maximum(_variance_between_units(rows, steps.sets), steps.variance)
    steps = steps._replace(variance=variance)
    return _curve("mean cumulative count", steps, sample, records.time_unit)


def _curve(name: str, steps: nonparametric.Steps, sample: Sample, time_unit: str | None) -> Curve:
    return Curve(
        name=name,
        times=steps.sets.times,
        values=steps.values,
        _variance=steps.variance,
        _at_risk=steps.sets.at_risk,
        _failures=steps.sets.failures,
        _end=float(sample.time.max()),
        time_unit=time_unit,
    )


def _variance_between_units(rows: pd.DataFrame, sets: nonparametric.RiskSets) -> Array:
    """Lawless and Nadeau (1995): the summed squares of each unit's excess over the mean count."""
    entry = rows.groupby("stream")["entry"].min().to_numpy()
    end = rows.groupby("stream")["time"].max().to_numpy()
    failed = rows[rows["event"]]
    stream = failed["stream"].to_numpy()
    count = failed["count"].to_numpy()
    step = np.searchsorted(sets.times, failed["time"])
    variance = np.zeros(len(sets.times))
    for block in blocks(len(entry), len(sets.times), 2**20):
        watched = (entry[block, None] < sets.times) & (sets.times <= end[block, None])
        excess = -(watched * sets.failures / sets.at_risk)
        ours = np.isin(stream, block)
        np.add.at(excess, (stream[ours] - block[0], step[ours]), count[ours])
        variance += (np.cumsum(excess / sets.at_risk, axis=1) ** 2).sum(axis=0)
    return variance
