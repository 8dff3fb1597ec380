"""Blocks with closed forms: a unit that is repaired on its own, and a series that stops."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.exact.repair import renewal_grid
from relstats.exact.repair.block import Snapshot, Standing
from relstats.model.plant import Unit


def rate_of(unit: Unit, draw: Array) -> Array:
    """A unit's failures for each unit of its running time, in the long run."""
    if unit.keeps:
        raise UnsupportedError(f"{unit.name!r} is not repaired as new.")
    with np.errstate(divide="ignore"):
        return 1 / unit.lives[0].mean(draw)


def mean_repair(unit: Unit, draw: Array) -> Array:
    """The mean time that its work takes."""
    if unit.repair is None:
        return np.zeros(draw.shape)
    return np.broadcast_to(unit.repair.mean(draw if unit.repair.n_draws else 0), draw.shape)


@dataclass(frozen=True)
class Alternating:
    """A unit that waits for nothing: an alternating renewal process."""

    unit: Unit

    def long_run(self, draw: Array) -> Standing:
        if not self.unit.repaired:
            lasts = np.isinf(self.unit.lives[0].quantile(0.5, draw)).astype(float)
            return Standing(lasts, 1 - lasts, np.zeros(len(draw)))
        return StoppedSeries([self.unit]).long_run(draw)

    def at(self, t: Array, draw: Array) -> Snapshot:
        life, repair = self.unit.lives[0], self.unit.repair
        column = draw[:, None]
        if not self.unit.repaired:
            return Snapshot(life.sf(t, column), life.cdf(t, column))
        if repair is None:
            down = np.zeros((len(draw), len(t)))
        elif life.is_memoryless and repair.is_memoryless:
            rate = life.hazard(0, column)
            both = rate + repair.hazard(0, column)
            down = rate / both * -np.expm1(-both * t)
        elif self.unit.keeps or life.is_discrete:
            raise UnsupportedError(f"{self.unit.name!r} has no smooth renewal equation.")
        else:
            down, error = renewal_grid.unavailability(life, repair, t, draw)
            return Snapshot(1 - down, down, error)
        return Snapshot(1 - down, down)


@dataclass(frozen=True, eq=False)
class StoppedSeries:
    """Units in series, none of which ages while another is down (Barlow and Proschan, 1975)."""

    units: Sequence[Unit]

    def long_run(self, draw: Array) -> Standing:
        rates = np.array([rate_of(unit, draw) for unit in self.units])
        repairs = np.array([mean_repair(unit, draw) for unit in self.units])
        down_for_each_up = (rates * repairs).sum(axis=0)
        up = 1 / (1 + down_for_each_up)
        # A repair with an infinite mean takes up all of the long run.
        down = np.where(np.isinf(down_for_each_up), 1, up * down_for_each_up)
        return Standing(up, down, up * rates.sum(axis=0))

    def at(self, t: Array, draw: Array) -> Snapshot:
        raise UnsupportedError("A series whose clocks stop has a closed form only in the long run.")
