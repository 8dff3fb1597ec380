"""New assets of a pooled fit, each with a constant rate of its own from a gamma population."""

from dataclasses import dataclass

import numpy as np

from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.model.lives import Life, distributions_in
from relstats.spares.counts import MOST_PARTS
from relstats.spares.sources import Costs, Futures, Law


def differs_by_unit(life: Life) -> bool:
    """Whether each unit has a life of its own, even given the draw."""
    return any(each.population is not None for each in distributions_in(life))


def has_gamma_rates(life: Life) -> bool:
    """Whether the units' constant rates come from one gamma population."""
    if not isinstance(life, Distribution) or life.population is None:
        return False
    return life.population.gamma(np.zeros(1, np.intp)) is not None


@dataclass(frozen=True, eq=False)
class GammaRates:
    """`count[i]` units that are each exposed for `exposure[i]`, over all their positions."""

    life: Distribution
    count: Array
    exposure: Array

    law = Law.MIXED_POISSON

    @property
    def n_draws(self) -> int | None:
        return self.life.n_draws

    @property
    def is_negative_binomial(self) -> bool:
        """Whether the total is, as it is when every unit has the same exposure."""
        return len(self.count) == 1

    def costs(self) -> Costs:
        return Costs(np.inf, len(self.count))

    def moments(self, draw: Array, share: float) -> tuple[Array, Array]:
        """The total's mean and variance under each draw."""
        alpha, beta = self._population(draw)
        scale = np.minimum(self.exposure * share / beta, MOST_PARTS)
        return (alpha * scale) @ self.count, (alpha * scale * (1 + scale)) @ self.count

    def sample(self, rng: np.random.Generator, draw: Array, shares: Array) -> Futures:
        alpha, beta = self._population(draw)
        rates = rng.gamma(alpha * self.count) / beta  # the sum over the units of each kind
        mean = np.minimum(np.outer(shares, rates @ self.exposure), MOST_PARTS)
        return Futures(np.zeros_like(mean), mean)

    def _population(self, draw: Array) -> tuple[Array, Array]:
        assert self.life.population is not None
        parameters = self.life.population.gamma(draw)
        assert parameters is not None
        alpha, beta, _ = np.broadcast_arrays(*parameters, draw)
        return alpha[:, None], beta[:, None]
