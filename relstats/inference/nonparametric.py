"""What a sample shows with no family assumed: risk sets, step curves and empirical times."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.distributions import Distribution, Empirical
from relstats.inference.sample import Sample

_MOST_ATOMS = 200  # of an empirical distribution: every solver's work grows with them


class RiskSets(NamedTuple):
    """Each age at which units failed, how many were under observation then, and how many failed."""

    times: Array
    at_risk: Array
    failures: Array


class Steps(NamedTuple):
    """A step function's value from each failure age on, and its variance."""

    sets: RiskSets
    values: Array
    variance: Array


def risk_sets(sample: Sample) -> RiskSets:
    """The risk set at each failure age."""
    if sample.between.any():
        raise DataError(
            "This needs each failure's age, but some are known only to lie between two "
            "inspections. rs.mle.kaplan_meier and rs.gof.test take such lives."
        )
    if sample.limit is not None:
        raise DataError(
            "This needs the units at risk, but right-truncated records leave out those that have "
            "not failed. rs.mle.kaplan_meier and rs.gof.test take such lives."
        )
    times, which = np.unique(sample.time[sample.event], return_inverse=True)

    def reaching(ages: Array) -> Array:
        return np.bincount(np.searchsorted(times, ages, "right"), sample.count, len(times) + 1)

    leaving = reaching(sample.time) - reaching(np.where(sample.entry > 0, sample.entry, -1))
    at_risk = leaving[::-1].cumsum()[::-1][1:]
    failures = np.bincount(which, sample.count[sample.event], len(times))
    if (sample.count % 1).any():  # a censored sojourn may be shared among several changes
        return RiskSets(times, at_risk, failures)
    return RiskSets(times, at_risk.astype(int), failures.astype(int))


def kaplan_meier(sample: Sample) -> Steps:
    """Kaplan and Meier's (1958) reliability, with Greenwood's variance of its logarithm."""
    times, at_risk, failures = risk_sets(sample)
    at_risk = np.maximum(at_risk, failures)  # a unit may fail at the age at which it entered
    with np.errstate(divide="ignore"):
        variance = np.cumsum(failures / at_risk / (at_risk - failures))
    return Steps(RiskSets(times, at_risk, failures), np.cumprod(1 - failures / at_risk), variance)


def mean_cumulative(sample: Sample) -> Steps:
    """Nelson's mean cumulative count, with the variance that a Poisson process would give it."""
    times, at_risk, failures = risk_sets(sample)
    at_risk = np.maximum(at_risk, 1)
    values = np.cumsum(failures / at_risk)
    return Steps(RiskSets(times, at_risk, failures), values, np.cumsum(failures / at_risk**2))


def misfit(sample: Sample, life: Distribution) -> float:
    """The largest gap between a reliability function and Kaplan-Meier's, from the first entry."""
    sets, after, _ = kaplan_meier(sample)
    before = np.r_[1, after[:-1]]
    first_entry = sample.entry.min() or -1  # every unit reaches age zero
    fitted = np.exp(life.logsf(sets.times) - life.logsf(first_entry))
    return float(np.max([fitted - after, before - fitted]))


def histogram(sample: Sample) -> tuple[Array, Array]:
    """Bin edges, and the density that Kaplan-Meier puts in each bin, so survivors count too."""
    sets, reliability, _ = kaplan_meier(sample)
    if not len(sets.times):
        raise DataError("A histogram needs failures. Use kind='reliability'.")
    mass = -np.diff(np.r_[1, reliability])
    shown = sets.times[np.cumsum(mass) - mass <= 0.995 * mass.sum()]  # the rest would squash these
    bins = int(np.clip(np.sqrt(sample.failures), 4, 60))
    heights, edges = np.histogram(sets.times, bins, (shown[0], shown[-1]), weights=mass)
    return edges, heights / np.diff(edges)


def narrow_bins(values: Array, most: int) -> Array:
    """Number each value's bin, in bins that are narrow both in width and in share of the values."""
    grid = np.linspace(0, 1, most // 2 + 1)[:-1]
    edges = np.union1d(np.quantile(values, grid), values.min() + np.ptp(values) * grid)
    return np.unique(np.searchsorted(edges, values, "right"), return_inverse=True)[1]


def empirical(
    sample: Sample, time_unit: str | None, rng: np.random.Generator | None = None, draws: int = 0
) -> Empirical:
    """Kaplan-Meier weights on the observed times, or draws of them by the Bayesian bootstrap.

    The longest time counts as having ended. Too many distinct times are merged with their
    neighbours, at their mean.
    """
    sample = replace(sample, event=sample.event | (sample.time == sample.time.max()))
    ended = sample.time[sample.event]
    if len(np.unique(ended)) > _MOST_ATOMS:
        count = sample.count[sample.event]
        bins = narrow_bins(ended, _MOST_ATOMS)
        means = np.bincount(bins, ended * count) / np.bincount(bins, count)
        time = np.minimum(sample.time, means[-1])
        time[sample.event] = means[bins]
        sample = replace(sample, time=time)
    times, at_risk, failures = risk_sets(sample)
    ending = failures[:-1] / at_risk[:-1]
    if rng is not None:
        ending = rng.beta(failures[:-1], (at_risk - failures)[:-1], (draws, len(ending)))
    lasting = np.cumprod(np.insert(1 - ending, 0, 1, axis=-1), axis=-1)
    return Empirical(times, 0.0 - np.diff(lasting, append=0), time_unit=time_unit)
