"""Estimates that assume no family: Kaplan-Meier, the mean cumulative count, empirical times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from relstats.core import units
from relstats.core.display import Display, percent
from relstats.core.draws import Array, blocks
from relstats.core.errors import DataError
from relstats.core.estimate import tails
from relstats.core.stored import stored
from relstats.distributions import Distribution, Empirical
from relstats.fielddata.records import Renewals
from relstats.mle.groups import require, split
from relstats.mle.samples import Sample, as_records, lives, spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ATOMS = 200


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
    def _first(self) -> float:
        return float(self.name == "reliability")

    def __call__(self, t: Any) -> Any:
        values = np.r_[self._first, self.values]
        known = np.inf if self._first and not values[-1] else self._end  # once all have failed
        return np.where(
            np.greater(t, known), np.nan, values[np.searchsorted(self.times, t, side="right")]
        )[()]

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a step, with its pointwise confidence interval.

        Parameters
        ----------
        prob : float
            The confidence level.
        """
        ends = tails(prob)
        with np.errstate(all="ignore"):
            wear = -np.log(self.values) if self._first else self.values
            bounds = wear * np.exp(special.ndtri(ends)[:, None] * np.sqrt(self._variance) / wear)
        bounds = np.exp(-bounds[::-1]) if self._first else bounds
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

        rows = np.vstack([[self._first] * 3, self.summary(prob).iloc[:, -3:]])
        t, rows = np.r_[0, self.times, self._end], np.vstack([rows, rows[-1]])
        ax = basic.curve(ax, t, *rows.T, step=True, label=label)
        age = style.titled("Age", units.plural(self.time_unit))
        return style.finish(ax, age, self.name.capitalize(), f"Band: {percent(prob)} confidence")

    def _steps(self) -> tuple[Array, Array]:
        return np.r_[0, self.times, self._end], np.r_[self._first, self.values, self(self._end)]

    def _title(self) -> str:
        return "Kaplan-Meier reliability" if self._first else "Mean cumulative count"

    def _facts(self) -> dict[str, Any]:
        return {"Times in": units.plural(self.time_unit), "Intervals": "95%, pointwise"}


def risk_sets(sample: Sample) -> tuple[Array, Array, Array]:
    """Each age at which units failed, how many were under observation then, and how many failed."""
    if sample.between.any():
        raise DataError(
            "This needs each failure's age, but some are known only to lie between two "
            "inspections. Fit families instead, and compare them with rs.mle.rank."
        )
    times, which = np.unique(sample.time[sample.event], return_inverse=True)

    def reaching(ages: Array) -> Array:
        return np.bincount(np.searchsorted(times, ages, "right"), sample.count, len(times) + 1)

    waiting = reaching(sample.time) - reaching(np.where(sample.entry > 0, sample.entry, -1))
    failures = np.bincount(which, sample.count[sample.event], len(times))
    return times, waiting[::-1].cumsum()[::-1][1:].astype(int), failures.astype(int)


def survival(sample: Sample, time_unit: str | None = None) -> Curve:
    """The Kaplan-Meier curve, with Greenwood's variance of its logarithm."""
    times, at_risk, failures = risk_sets(sample)
    at_risk = np.maximum(at_risk, failures)  # a unit may fail at the age at which it entered
    with np.errstate(divide="ignore"):
        variance = np.cumsum(failures / at_risk / (at_risk - failures))
    values, end = np.cumprod(1 - failures / at_risk), float(sample.time.max())
    return Curve("reliability", times, values, variance, at_risk, failures, end, time_unit)


def misfit(sample: Sample, life: Distribution) -> float:
    """The largest gap between a reliability function and Kaplan-Meier's, from the first entry."""
    curve, first = survival(sample), sample.entry.min()
    fitted = np.exp(life.logsf(curve.times) - life.logsf(first or -1))
    return float(np.max([fitted - curve.values, np.r_[1, curve.values[:-1]] - fitted]))


def cumulative(sample: Sample, time_unit: str | None = None) -> Curve:
    """Nelson's mean cumulative count, with the variance that a Poisson process would give it."""
    times, at_risk, failures = risk_sets(sample)
    at_risk = np.maximum(at_risk, 1)
    values, variance = np.cumsum(failures / at_risk), np.cumsum(failures / at_risk**2)
    end = float(sample.time.max())
    return Curve(
        "mean cumulative count", times, values, variance, at_risk, failures, end, time_unit
    )


def kaplan_meier(records: Any) -> Curve:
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
    return survival(lives(records, None)[()], records.time_unit)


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
    frame = spans(split(records, None)[()])
    curve = cumulative(Sample.of(frame), records.time_unit)
    ages = frame.groupby("stream").agg(entry=("entry", "min"), end=("time", "max")).to_numpy()
    failed = frame[frame["event"]]
    stream, step = failed["stream"].to_numpy(), np.searchsorted(curve.times, failed["time"])
    variance = np.zeros(len(curve.times))
    for rows in blocks(len(ages), len(curve.times), 2**20):
        watched = (ages[rows, :1] < curve.times) & (curve.times <= ages[rows, 1:])
        excess, ours = -(watched * curve._failures / curve._at_risk), np.isin(stream, rows)
        np.add.at(excess, (stream[ours] - rows[0], step[ours]), failed["count"].to_numpy()[ours])
        variance += (np.cumsum(excess / curve._at_risk, axis=1) ** 2).sum(axis=0)
    return replace(curve, _variance=np.maximum(variance, curve._variance))


def narrow_bins(values: Array, most: int) -> Array:
    """Number each value's bin, in bins that are narrow both in width and in share of the values."""
    grid = np.linspace(0, 1, most // 2 + 1)[:-1]
    edges = np.union1d(np.quantile(values, grid), values.min() + np.ptp(values) * grid)
    return np.unique(np.searchsorted(edges, values, "right"), return_inverse=True)[1]


def empirical(
    sample: Sample, time_unit: str | None, rng: np.random.Generator | None = None, draws: int = 0
) -> Empirical:
    """Kaplan-Meier weights on the observed times, or draws of them by the Bayesian bootstrap.

    The longest time counts as having ended. Past 200 distinct times, neighbours are merged at
    their mean.
    """
    sample = replace(sample, event=sample.event | (sample.time == sample.time.max()))
    ended, count = sample.time[sample.event], sample.count[sample.event]
    if len(np.unique(ended)) > _MOST_ATOMS:
        bins = narrow_bins(ended, _MOST_ATOMS)
        means = np.bincount(bins, ended * count) / np.bincount(bins, count)
        time = np.minimum(sample.time, means[-1])
        time[sample.event] = means[bins]
        sample = replace(sample, time=time)
    times, at_risk, failures = risk_sets(sample)
    ending = failures[:-1] / at_risk[:-1]
    if rng is not None:
        ending = rng.beta(failures[:-1], (at_risk - failures)[:-1], (draws, len(ending)))
    left = np.cumprod(np.insert(1 - ending, 0, 1, axis=-1), axis=-1)
    return Empirical(times, -np.diff(left, append=0) + 0.0, time_unit=time_unit)
