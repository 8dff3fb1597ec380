"""Blocks with closed forms: a unit that is repaired on its own, and a series that stops."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution
from relstats.distributions.derived import restricted_mean
from relstats.exact.repair import renewal_grid
from relstats.exact.repair.block import Snapshot, Standing
from relstats.model.plant import Unit


class Rates(NamedTuple):
    """How often a unit fails, and how often it is replaced as planned."""

    failures: Array
    planned: Array


def long_run_rates(unit: Unit, life: Distribution, draw: Array) -> Rates:
    """For each unit of running time under one life, if it is repaired as new or is replaced."""
    age = unit.replace_at
    if age is None:
        with np.errstate(divide="ignore"):
            return Rates(1 / life.mean(draw), np.zeros(len(draw)))
    if unit.keeps:
        return Rates(-life.logsf(age, draw) / age, np.full(len(draw), 1 / age))
    cycle = restricted_mean(life, age, draw)
    return Rates(life.cdf(age, draw) / cycle, life.sf(age, draw) / cycle)


def over_states(unit: Unit, shares: Array, draw: Array) -> Rates:
    """Roughly a running unit's rates, given the share of time in each operation state."""
    rates = [long_run_rates(unit, life, draw) for life in unit.lives]
    return Rates(*np.tensordot(shares, rates, 1))


def rate_of(unit: Unit, draw: Array) -> Array:
    """A unit's failures for each unit of its running time, in the long run."""
    if unit.keeps and not unit.replace_at:
        raise UnsupportedError(f"{unit.name!r} is not repaired as new.")
    return long_run_rates(unit, unit.lives[0], draw).failures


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
            life = self.unit.lives[0]
            lasts = np.isinf(life.quantile(0.5, draw)).astype(float)
            if self.unit.replace_at:
                lasts = (life.logsf(self.unit.replace_at, draw) == 0).astype(float)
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
