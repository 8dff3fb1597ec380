"""A system's parts as the search sees them: averaged over the states and over the draws."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.core.random import stream
from relstats.exact.chain import LongRun
from relstats.exact.repair.units import mean_repair, over_states
from relstats.model.plant import Plant, Unit
from relstats.model.standby import names_in
from relstats.model.system import process_of
from relstats.spares.readiness.waiting import waiting_chances
from relstats.spares.renewal import first_failure
from relstats.spares.sources import representative

_LOADS = 64  # that stand for a part's draws
_MOST_SUBSETS = 70  # of each size: all of them, up to eight positions
_MOST_POSITIONS = 500


@dataclass(frozen=True, eq=False)
class Part:
    """A part, and the units of one system that use it.

    `waiting[s, k]` is the chance that k of them wait under the stock s. Each row of `subsets` says
    which do, and `weights[k]` has each row's chance, given k. A unit that waits is down with
    the chance in `stops`, since one that waits for a planned replacement runs on.
    """

    name: Hashable
    units: list[Hashable]
    stops: list[float]
    waiting: Array
    subsets: Array
    weights: Array


class _Duty(NamedTuple):
    """The share of a unit's time that it is on duty, and how fast it ages in the rest."""

    share: float = 1.0
    pace: float = 1.0


class Averages:
    """The plant under some draws, or at their medians."""

    def __init__(self, plant: Plant, draw: Array, medians: bool = False):
        self.plant = plant
        self._draw = draw
        self._medians = medians
        self.shares = np.ones(1)
        if plant.has_process:
            self.shares = LongRun(process_of(plant.system)).shares.mean(axis=0)
        self.down: dict[Hashable, float] = {}  # for any reason but a part
        self._rates: dict[Hashable, Array] = {}
        self._stops: dict[Hashable, float] = {}
        for unit in plant.units:
            self._add(unit)
        self._duties = {
            name: _Duty(group.needed / len(group.members), group.pace)
            for group in plant.standby[int(self.shares.argmax())]
            for member in group.members
            for name in names_in(member)
        }
        users: dict[Hashable, list[Hashable]] = {part: [] for part in plant.stores}
        for unit in plant.units:
            if unit.store is not None:
                users[unit.store].append(unit.name)
        self.parts = [self._part(name, units) for name, units in users.items()]

    def _taken(self, values: Array) -> Array:
        return np.median(values, keepdims=True) if self._medians else values

    def _add(self, unit: Unit) -> None:
        if not unit.repaired:
            self.down[unit.name] = float(unit.can_fail)
            return
        failures, planned = map(self._taken, over_states(unit, self.shares, self._draw))
        stopped = self._taken(mean_repair(unit, self._draw)) + (unit.test_every or 0) / 2
        running = 1 / (1 + failures * stopped)
        self.down[unit.name] = float(np.mean(1 - running))
        self._rates[unit.name] = (failures + planned) * running
        self._stops[unit.name] = 1.0
        if unit.replace_at and unit.store is not None:
            wait = np.median(self.plant.stores[unit.store].lead_time.mean()) / 2
            life = unit.lives[int(self.shares.argmax())]
            lost = self._taken(first_failure(life, np.array(unit.replace_at), wait, self._draw))
            self._stops[unit.name] = np.mean(failures + planned * lost) / np.mean(
                failures + planned
            )

    def _part(self, name: Hashable, units: list[Hashable]) -> Part:
        if len(units) > _MOST_POSITIONS:
            raise ModelError(f"{name!r} has over {_MOST_POSITIONS} positions in one system.")
        _, lead_time, servers = self.plant.stores[name]
        rates = np.array([self._rates[unit] for unit in units])
        loads = rates.mean(axis=0) * self._taken(lead_time.mean(self._draw))
        if not np.isfinite(loads).all():
            raise ModelError(f"The lead time of {name!r} has an infinite mean under some draws.")
        chosen, weights = representative(loads, _LOADS)
        relative = np.maximum(rates.mean(axis=1) / (rates.mean() or 1), 1e-9)
        running = self._running(units, relative)
        waiting = waiting_chances(running, self.plant.fleet, loads[chosen], weights, servers)
        stops = [self._stops[unit] for unit in units]
        return Part(name, units, stops, waiting, *_subsets(relative))

    def _running(self, units: list[Hashable], relative: Array) -> tuple[float, ...]:
        """How many average positions run while 0, 1, ... wait. Those that fail most wait first."""
        ways = np.poly(-relative)
        working = np.arange(len(units), 0, -1)
        running = np.arange(1, len(units) + 1) * ways[1:] / ways[:-1]
        duties = [self._duties.get(unit, _Duty()) for unit in units]
        if idle_paces := [duty.pace for duty in duties if duty.share < 1]:
            on_duty = np.minimum(sum(duty.share for duty in duties), working)
            running *= (on_duty + np.mean(idle_paces) * (working - on_duty)) / working
        # Rounded, so that parts which differ only by rounding share a cached result.
        return tuple(float(f"{x:.12g}") for x in np.maximum(running, 1e-300))


def _subsets(relative: Array) -> tuple[Array, Array]:
    """The sets of positions that may wait together; where they are too many, a sample."""
    positions = len(relative)
    rng = stream(0, "subsets")
    rows = []
    for size in range(positions + 1):
        if comb(positions, size) <= max(_MOST_SUBSETS, positions):
            rows += [np.isin(range(positions), x) for x in combinations(range(positions), size)]
        else:
            rows += [rng.permutation(positions) < size for _ in range(_MOST_SUBSETS)]
    subsets = np.array(rows)
    of_size = subsets.sum(axis=1) == np.arange(positions + 1)[:, None]
    return subsets, softmax(np.where(of_size, subsets @ np.log(relative), -np.inf), axis=1)
