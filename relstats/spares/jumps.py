"""Distributions that take only some listed times, so that their cdf rises in jumps."""

from typing import cast

import numpy as np

from relstats.core.draws import Array
from relstats.distributions import Distribution, Empirical


def listed_times(dist: Distribution) -> Array | None:
    """The distinct times of a distribution that takes the same few under every draw."""
    if not dist.is_discrete or dist.is_fixed:
        return None
    return np.unique(cast(Empirical, dist).values)


def chances_of(dist: Distribution, times: Array, draw: Array) -> Array:
    """The chance of each of the `listed_times`, as (draws, times)."""
    return -np.diff(dist.sf(times, draw[:, None]), prepend=1)


def limited_mean(dist: Distribution, limits: Array, draw: Array) -> Array:
    """E[min(time, limit)] of a discrete distribution, as (draws, limits)."""
    times = listed_times(dist)
    if times is None:
        return np.minimum(dist.mean(draw[:, None]), limits)
    partial_means = np.cumsum(chances_of(dist, times, draw) * times, axis=1)
    passed = np.searchsorted(times, limits, side="right")
    below = np.pad(partial_means, [(0, 0), (1, 0)])[:, passed]
    return below + limits * dist.sf(limits, draw[:, None])
