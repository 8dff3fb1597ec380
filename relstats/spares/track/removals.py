"""How long each unit would have run had it not failed.

A failure hides whether its unit would have been removed later. Taking it that none would overstates
the forecast, so each gets a time of removal from Kaplan and Meier's estimate for the others.
"""

import numpy as np

from relstats.core.draws import Array
from relstats.fielddata.cuts import Served
from relstats.inference.nonparametric import risk_sets
from relstats.inference.sample import Sample

_BANDS = 20
_DIGITS = 9  # times that agree to so many are one


def running_times(served: Served, rng: np.random.Generator) -> Array:
    """Removals go by age, as under a plan, or by date, as in a campaign: whichever fits better."""
    failed = np.isfinite(served.failed_after)
    if not failed.any() or not served.removed.any():
        return served.running
    watched = np.where(failed, served.failed_after, served.running)
    step = 10.0**-_DIGITS * (served.age + served.waited + served.running).max()

    def removals(start: Array) -> Sample:
        entry, time = (np.round(x / step) * step for x in (start, start + watched))
        unused = np.full(len(time), np.nan)
        return Sample(time, served.removed, served.number.astype(float), entry, unused, unused)

    sample = max(map(removals, (served.waited, served.age)), key=_log_likelihood)
    times, at_risk, removed = risk_sets(sample)
    hazard = np.cumsum(-np.log(np.maximum(1 - removed / at_risk, 1e-30)))
    so_far = np.r_[0, hazard][np.searchsorted(times, sample.time[failed])]
    reached = np.searchsorted(hazard, so_far + rng.standard_exponential(failed.sum()))
    running = served.running.copy()
    until_removed = np.r_[times, np.inf][reached] - sample.entry[failed]
    running[failed] = np.minimum(running[failed], until_removed)
    return running


def _log_likelihood(sample: Sample) -> float:
    """Under a rate of removal that is constant within each band."""
    edges = np.linspace(0, sample.time.max(), _BANDS + 1)
    until = np.minimum(sample.time, edges[:, None]) - np.minimum(sample.entry, edges[:, None])
    exposure = np.diff(until @ sample.count)
    band = np.searchsorted(edges[1:-1], sample.time)
    removed = np.bincount(band, sample.count * sample.event, _BANDS)
    seen = (removed > 0) & (exposure > 0)
    return float(removed[seen] @ np.log(removed[seen] / exposure[seen]))
