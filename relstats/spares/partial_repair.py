"""Positions whose repairs take away a part of their age (Kijima, 1989)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.core.random import stream
from relstats.distributions import Distribution
from relstats.spares.sources import AT_THE_END, Costs, Futures, Law, spread_draws

_MOST_FAILURES = 10_000  # of one position, within the horizon


@dataclass(frozen=True, eq=False)
class PartlyRestored:
    """`count[i]` positions, each of the virtual age `age[i]`, that each run for `span[i]`."""

    life: Distribution
    keeps: float  # the share of the age that a repair leaves
    kijima: int
    count: Array
    age: Array
    span: Array

    @property
    def n_draws(self) -> int | None:
        return self.life.n_draws

    @property
    def law(self) -> Law:
        return Law.WALK

    def costs(self) -> Costs:
        return Costs(np.inf, 2 * self.count.sum() * (1 + self._usual_failures))

    @cached_property
    def _usual_failures(self) -> float:
        draw = spread_draws(self.n_draws)
        age, span = (np.full(len(draw), x.max()) for x in (self.age, self.span))
        return float(self._failures(stream(0, "trial"), draw, age, span, np.ones(1)).mean())

    def sample(self, rng: np.random.Generator, draw: Array, shares: Array) -> Futures:
        age, span = (np.tile(x.repeat(self.count), len(draw)) for x in (self.age, self.span))
        failures = self._failures(rng, draw.repeat(self.count.sum()), age, span, shares)
        counts = failures.reshape(len(shares), len(draw), -1).sum(axis=2)
        return Futures(counts, np.zeros_like(counts))

    def _failures(
        self, rng: np.random.Generator, draw: Array, age: Array, span: Array, shares: Array
    ) -> Array:
        """Each position's failures within each share of its span."""
        counts = np.zeros((len(shares), len(draw)))
        going = np.arange(len(draw))
        elapsed = np.zeros(len(draw))
        for _ in range(_MOST_FAILURES):
            own = draw[going]
            hazard = rng.standard_exponential(len(going)) - self.life.logsf(age, own)
            end = np.maximum(self.life.age_at(hazard, own), age)
            elapsed = elapsed + end - age
            within = elapsed <= shares[:, None] * span[going] * AT_THE_END
            counts[:, going] += within
            age = age + self.keeps * (end - age) if self.kijima == 1 else self.keeps * end
            on = within.any(axis=0)
            if not on.any():
                return counts
            going, age, elapsed = going[on], age[on], elapsed[on]
        raise ModelError(
            f"A unit that is only partly restored fails over {_MOST_FAILURES:,} times within the "
            "horizon. Check the life's unit, or shorten the horizon."
        )
