"""Like units, across a fleet, that are down only while they wait for one store's part.

The number on order is a birth-and-death chain. With ample servers its long run depends on the
lead time only through its mean, as in Palm's theorem.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from relstats.core.draws import Array, blocks
from relstats.core.errors import UnsupportedError
from relstats.exact.repair.block import Snapshot, Standing
from relstats.exact.repair.chain import Chain, Moves, require_affordable
from relstats.model.plant import Plant, Supply, Unit
from relstats.model.standby import standby_groups
from relstats.model.structure import Gate, Structure

_MOST_LISTED = 14  # units, all of whose combinations are tried


def is_pool(plant: Plant, units: Sequence[Unit], structure: Structure) -> bool:
    """Whether these units, alone in this structure, make such a block."""
    first = units[0]
    simple = first.is_ageless and first.repair is None and not first.test_every
    alone = not (first.feels_process or plant.stops_clocks or standby_groups(structure))
    return first.store is not None and simple and alone and all(map(first.is_like, units))


@dataclass(frozen=True, eq=False)
class Pool:
    plant: Plant
    units: Sequence[Unit]
    structure: Structure

    @property
    def _supply(self) -> Supply:
        return self.plant.stores[self.units[0].store]

    @cached_property
    def _waiting(self) -> Array:
        """The fleet's units that are down, for each number on order."""
        most = self._supply.stock + self.plant.fleet * len(self.units)
        return np.maximum(np.arange(most + 1) - self._supply.stock, 0)

    @property
    def _running(self) -> Array:
        return self._waiting[-1] - self._waiting

    @property
    def _under_way(self) -> Array:
        return np.minimum(np.arange(len(self._waiting)), self._supply.servers or np.inf)

    @cached_property
    def _of_one_system(self) -> tuple[Array, Array]:
        """For each number on order: its chance of being down, and its critical units that work."""
        from scipy import stats  # slow to import

        size = len(self.units)
        require_affordable(1000 * len(self._waiting) * size)
        own = np.arange(size + 1)
        # The units are alike, so any of them is as likely to be among those that wait.
        chances = stats.hypergeom.pmf(own, self._waiting[-1], self._waiting[:, None], size)
        down = _down_by_number(self.structure, [unit.name for unit in self.units])
        return chances @ down, chances @ ((size - own) * np.diff(down, append=1))

    def long_run(self, draw: Array) -> Standing:
        _, lead_time, servers = self._supply
        if not lead_time.is_memoryless and servers and servers < len(self._waiting) - 1:
            raise UnsupportedError("A shop with few servers has repairs that are not exponential.")
        down, critical = self._of_one_system
        rate = self.units[0].lives[0].hazard(0, draw)
        load = rate * lead_time.mean(draw)
        ways = np.append(0, np.cumsum(np.log(self._running[:-1] / self._under_way[1:])))
        found = np.empty((3, len(draw)))
        for rows in blocks(len(draw), len(ways)):
            shares = special.softmax(
                ways + special.xlogy(np.arange(len(ways)), load[rows, None]), 1
            )
            found[:, rows] = shares @ (1 - down), shares @ down, rate[rows] * (shares @ critical)
        return Standing(*found)

    def at(self, t: Array, draw: Array) -> Snapshot:
        lead_time = self._supply.lead_time
        if not lead_time.is_memoryless:
            raise UnsupportedError("A lead time is not exponential.")
        size = len(self._waiting)
        lower = np.arange(size - 1)
        moves = Moves(
            source=np.concatenate([lower, lower + 1]),
            target=np.concatenate([lower + 1, lower]),
            rate=np.repeat([0, 1], size - 1),
            times=np.concatenate([self._running[:-1], self._under_way[1:]]),
            fails=np.zeros(2 * size - 2),
        )
        every = np.arange(self.plant.system.n_draws or 1)
        rates = np.column_stack([x.hazard(0, every) for x in (self.units[0].lives[0], lead_time)])
        down, _ = self._of_one_system
        return Chain(moves, rates, np.eye(1, size), down, np.ones(size, bool)).at(t, draw)


def _down_by_number(structure: Structure, names: Sequence[object]) -> Array:
    """The chance that the structure is down, with 0, 1, ... of its units down at random."""
    size = len(names)
    if (
        isinstance(structure, Gate)
        and len(structure.parts) == size
        and set(structure.parts) == set(names)
    ):
        return (size - np.arange(size + 1) < structure.k).astype(float)
    if size > _MOST_LISTED:
        raise UnsupportedError("Too many units of one store stand in a structure of their own.")
    up = (np.arange(2**size) >> np.arange(size)[:, None]) % 2
    fails = ~structure.works(dict(zip(names, up, strict=True)))
    number = size - up.sum(axis=0)
    return np.bincount(number, fails) / np.bincount(number)
