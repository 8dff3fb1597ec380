"""The expected number of renewals by any time, under draws whose lives may differ widely."""

import numpy as np

from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.exact.repair import renewal_grid

# Each draw is tabulated in its own unit, the age at this cumulative hazard, over this range.
_UNIT_HAZARD = 2.0
_EARLIEST = 2.0**-12
_LATEST = 32.0
_POINTS = 4096
_POINTS_WITH_DRAWS = 384


class RenewalFunction:
    """M(t). Before the table it is the first failure alone; after it, its slope is 1 / mean."""

    def __init__(self, life: Distribution):
        draw = np.arange(life.n_draws or 1)
        unit = life.age_at(_UNIT_HAZARD, draw)
        times = np.geomspace(_EARLIEST, _LATEST, _POINTS_WITH_DRAWS if life.n_draws else _POINTS)
        in_own_unit = life.stretched(1 / unit if life.n_draws else 1 / unit.item())
        self._later, _ = renewal_grid.later_renewals(in_own_unit, times, draw)
        self._life = life
        self._draw = draw[:, None]
        self._unit = unit[:, None]

    def __call__(self, t: Array) -> Array:
        """At a vector of times, by draw and time."""
        own_time = np.clip(t / self._unit, _EARLIEST, _LATEST)
        along = np.log(own_time / _EARLIEST) / np.log(_LATEST / _EARLIEST)
        later = renewal_grid.interpolated(self._later, along * (self._later.shape[1] - 1))
        beyond = np.maximum(t - _LATEST * self._unit, 0) / self._life.mean(self._draw)
        started = t > _EARLIEST * self._unit
        return self._life.cdf(t, self._draw) + np.where(started, later, 0) + beyond
