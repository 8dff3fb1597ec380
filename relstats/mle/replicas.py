"""Simulated samples that were watched as the real one was."""

from dataclasses import replace

import numpy as np

from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.mle.curves import risk_sets
from relstats.mle.samples import Sample


def single_units(sample: Sample, most: int, rng: np.random.Generator) -> Sample:
    """One row a unit: every unit, or a random `most` of them."""
    total = round(sample.count.sum())
    chosen = np.arange(total) if total <= most else rng.choice(total, most, replace=False)
    rows = np.searchsorted(sample.count.cumsum(), chosen, side="right")
    return replace(sample.take(rows), count=np.ones(len(rows)))


def replicate(units: Sample, life: Distribution, draw: Array, rng: np.random.Generator) -> Sample:
    """A new life for each of the single `units`, under each draw.

    A survivor is watched as long as it was. How long a failed unit would have been watched is
    unknown, so that is drawn from the Kaplan-Meier estimate of the censoring ages beyond its own.
    """
    size = len(draw), len(units.time)
    ages, at_risk, left = risk_sets(replace(units, event=~units.event))
    leaving = np.r_[0, -np.log1p(-np.minimum(left / np.maximum(at_risk, 1), 1 - 1e-12)).cumsum()]
    reached = leaving[np.searchsorted(ages, units.time)] + rng.standard_exponential(size)
    drawn = np.r_[ages, np.inf][np.searchsorted(leaving[1:], reached)]
    watched = np.where(units.event, drawn, units.time)
    if units.entry.any():
        worn = -life.logsf(units.entry, draw[:, None])
        time = life.age_at(worn + rng.standard_exponential(size), draw[:, None])
    else:
        time = life.sample(rng, np.broadcast_to(draw[:, None], size))
    return replace(units, time=np.minimum(time, watched), event=time <= watched)
