"""A source of demand that exists under some of the posterior draws only."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relstats.core.draws import Array, pick
from relstats.spares.sources import Costs, Futures, Law, Table


@dataclass(frozen=True, eq=False)
class InSomeDraws:
    """The `source` under the draws at which `exists` is true, and no demand under the others."""

    source: Any
    exists: Array

    @property
    def n_draws(self) -> int:
        return len(self.exists)

    @property
    def law(self) -> Law:
        return self.source.law

    @property
    def count(self) -> Array:
        return self.source.count

    def costs(self) -> Costs:
        return self.source.costs()

    def poisson_mean(self, draw: Array, share: float) -> Array:
        return np.where(pick(self.exists, draw), self.source.poisson_mean(draw, share), 0)

    def tables(self, rng: np.random.Generator, draw: Array, shares: Array) -> list[Table]:
        exists = pick(self.exists, draw)
        own, others = np.flatnonzero(exists), np.flatnonzero(~exists)
        nothing = Table.of(self.count, np.zeros((len(others), len(self.count), 1)))
        if not own.size:
            return [nothing for _ in shares]
        tables = self.source.tables(rng, draw[own], shares)
        return [Table.gathered([(own, table), (others, nothing)]) for table in tables]

    def sample(self, rng: np.random.Generator, draw: Array, shares: Array) -> Futures:
        exists = pick(self.exists, draw)
        futures = np.zeros((2, len(shares), len(draw)))
        if exists.any():
            futures[:, :, exists] = self.source.sample(rng, draw[exists], shares)
        return Futures(*futures)
