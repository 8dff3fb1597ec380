"""The arrays behind the plots of a fit over its data."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.distributions import Distribution
from relstats.distributions.papers import Paper
from relstats.inference import nonparametric
from relstats.inference.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From ages to three rows: the fitted cumulative hazard, and the two ends of its interval.
Hazard = Callable[[Array], Array]


class Labels(NamedTuple):
    """The curve's name in the legend, the unit of time, and what the band means."""

    name: Any
    unit: str | None
    band: str


def density(ax: Axes | None, sample: Sample, life: Distribution, labels: Labels) -> Axes:
    """The fitted density over a histogram."""
    from relstats.plots import fits

    t = _ages(sample)[1:]
    fitted = np.atleast_2d(life.pdf(t)).mean(axis=0)
    edges, heights = nonparametric.histogram(sample)
    return fits.density(ax, edges, heights, t, fitted, labels.name, labels.unit)


def probability(
    ax: Axes | None, sample: Sample, hazard: Hazard, paper: Paper, labels: Labels
) -> Axes:
    """The fitted line on the family's paper, with each failure at the middle of its step."""
    from relstats.plots import fits

    sets, after, _ = nonparametric.kaplan_meier(sample)
    shares = 1 - (after + np.r_[1, after][:-1]) / 2
    shown = sets.times > 0
    if not shown.any():
        raise DataError("A probability plot needs failures. Use kind='reliability'.")
    ages = sets.times[shown]
    t = np.geomspace(ages[0] / 1.5, _ages(sample)[-1] * 1.2, 100)
    fitted = -np.expm1(-hazard(t))
    scale = paper.height, paper.share
    return fits.probability(ax, ages, shares[shown], t, fitted, scale, paper.log_time, *labels)


def over_steps(
    ax: Axes | None, sample: Sample, hazard: Hazard, counted: bool, labels: Labels
) -> Axes:
    """Reliability over Kaplan-Meier or, if `counted`, the expected count over the mean count."""
    from relstats.plots import fits

    t = _ages(sample)
    fitted = hazard(t) if counted else np.exp(-hazard(t))
    steps = None
    if not sample.between.any():
        estimate = nonparametric.mean_cumulative if counted else nonparametric.kaplan_meier
        sets, values, _ = estimate(sample)
        heights = np.r_[0 if counted else 1, values]
        steps = np.r_[0, sets.times, sample.time.max()], np.r_[heights, heights[-1]]
    return fits.over_steps(ax, steps, t, fitted, counted, *labels)


def _ages(sample: Sample) -> Array:
    return np.linspace(0, 1.05 * np.nanmax([sample.time, sample.until]), 200)
