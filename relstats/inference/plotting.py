"""The arrays behind the plots of a fit over its data."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from relstats.core.display import number
from relstats.core.draws import Array
from relstats.core.errors import DataError, warn
from relstats.distributions import Distribution
from relstats.distributions.papers import Paper
from relstats.inference import nonparametric, turnbull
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
    if turnbull.is_needed(sample):
        edges, heights = turnbull.histogram(
            turnbull.estimate(sample),
            sample.failures,
            lambda ages: np.atleast_2d(life.sf(ages)).mean(axis=0),
        )
    else:
        edges, heights = nonparametric.histogram(sample)
    return fits.density(ax, edges, heights, t, fitted, labels.name, labels.unit)


def probability(
    ax: Axes | None, sample: Sample, hazard: Hazard, paper: Paper, labels: Labels
) -> Axes:
    """The fitted line on the family's paper, with each failure at the middle of its step.

    A step between two inspections has no middle, so the level after it is shown, at its own.
    """
    from relstats.plots import fits

    if turnbull.is_needed(sample):
        steps = turnbull.estimate(sample)
        before, after = steps.scaled_to(_reliability(hazard))
        is_inspected = steps.since < steps.until
        ages = np.where(is_inspected, (steps.until + steps.level_until) / 2, steps.until)
        shares = 1 - np.where(is_inspected, after, (before + after) / 2)
        source = _turnbull_label(steps)
    else:
        sets, after, _ = nonparametric.kaplan_meier(sample)
        ages = sets.times
        shares = 1 - (after + np.r_[1, after][:-1]) / 2
        source = "Failures"
    shown = (ages > 0) & (shares < 1)
    if not shown.any():
        raise DataError(
            "A probability plot needs an age by which some units, but not all, had failed. Use "
            "kind='reliability'."
        )
    ages = ages[shown]
    t = np.geomspace(ages[0] / 1.5, _ages(sample)[-1] * 1.2, 100)
    fitted = -np.expm1(-hazard(t))
    scale = paper.height, paper.share
    return fits.probability(
        ax, ages, shares[shown], t, fitted, scale, paper.log_time, *labels, source=source
    )


def over_steps(
    ax: Axes | None, sample: Sample, hazard: Hazard, counted: bool, labels: Labels
) -> Axes:
    """Reliability over the data's own or, if `counted`, the expected count over the mean count."""
    from relstats.plots import fits

    t = _ages(sample)
    fitted = hazard(t) if counted else np.exp(-hazard(t))
    steps = None
    if not turnbull.is_needed(sample):
        estimate = nonparametric.mean_cumulative if counted else nonparametric.kaplan_meier
        sets, values, _ = estimate(sample)
        heights = np.r_[0 if counted else 1, values]
        ages = np.r_[0, sets.times, sample.time.max()]
        steps = fits.Steps(
            ages, np.r_[heights, heights[-1]], "Observed" if counted else "Kaplan-Meier"
        )
    elif not counted:
        try:
            found = turnbull.estimate(sample)
        except DataError as reason:
            warn(f"The fit is drawn without its data. {reason}")
        else:
            top, _ = found.window_under(_reliability(hazard))
            heights = np.r_[top, found.scaled_to(_reliability(hazard))[1]]
            ages = np.r_[found.first_entry, found.until, found.end]
            steps = fits.Steps(
                ages, np.r_[heights, heights[-1]], _turnbull_label(found), found.since
            )
    return fits.over_steps(ax, steps, t, fitted, counted, *labels)


def _reliability(hazard: Hazard) -> Callable[[Array], Array]:
    return lambda ages: np.exp(-hazard(ages)[0])


def _turnbull_label(steps: turnbull.Turnbull) -> str:
    """The records show nothing outside their window, so there the fit has to be believed."""
    ends = [number(age) for age in (steps.first_entry, steps.last_limit) if 0 < age < np.inf]
    return f"Turnbull, tied to the fit at age {' and '.join(ends)}" if ends else "Turnbull"


def _ages(sample: Sample) -> Array:
    return np.linspace(0, 1.05 * np.nanmax([sample.time, sample.until]), 200)
