"""Positions that hold one kind of part, and their failures under each draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.distributions import Distribution, Empirical, Exponential, Fixed
from relstats.spares import renewal
from relstats.spares.counts import MOST_PARTS

_AT_THE_END = 1 + 1e-12  # a failure at the horizon counts, whatever the rounding


@dataclass(frozen=True, eq=False)
class Positions:
    """`count[i]` positions of age `age[i]` that each run `usage[i]` times the horizon.

    After a failure comes "replace" (as new), "repair" (as old) or "nothing". No `age` means
    that the positions have long been in service.
    """

    life: Distribution
    after: str
    count: Array
    age: Any
    usage: Array

    @property
    def n_draws(self) -> int | None:
        return self.life.n_draws

    @cached_property
    def law(self) -> str:
        """Which mathematics gives the count."""
        if self.after == "nothing":
            return "binomial"
        if self.after == "repair" or isinstance(self.life, Exponential):
            return "Poisson"
        return "clockwork" if isinstance(self.life, Fixed) and self.age is not None else "renewal"

    @property
    def needs_simulation(self) -> bool:
        """A grid would blur lives that come in jumps."""
        return self.law == "renewal" and isinstance(self.life, Empirical) and self.age is not None

    def costs(self, horizon: float) -> tuple[float, float]:
        """Roughly the work of solving for one draw, and of simulating one future."""
        if self.law != "renewal":
            return 3 * len(self.count), self.count.sum() if self.law == "binomial" else 1
        longest, draw = horizon * self.usage.max(), np.arange(min(self.n_draws or 1, 64))
        lives = min(np.median(renewal.turnover(self.life, longest, draw)), renewal.BUSY)
        size = renewal.cells(self.life, longest, draw).mean()
        return size * (len(self.count) + lives), self.count.sum() * lives

    def rate(self, horizon: float, draw: Array) -> Array:
        """The mean of a Poisson count: the cumulative hazard that the positions run through."""
        if isinstance(self.life, Exponential):
            return np.minimum(-self.life.logsf(horizon * self.usage @ self.count, draw), MOST_PARTS)
        ends = self.life.logsf(self.age + horizon * self.usage, draw[:, None])
        with np.errstate(invalid="ignore", over="ignore"):
            return np.fmin(
                (self.life.logsf(self.age, draw[:, None]) - ends) @ self.count, MOST_PARTS
            )

    def by_moments(self, horizon: float, draw: Array) -> Array:
        """Under which draws the count is given by its mean and variance alone."""
        if self.law != "renewal":
            return np.full(len(draw), self.law == "clockwork")
        return renewal.busy(self.life, horizon * self.usage.max(), draw)

    def moments(self, horizon: float, draw: Array) -> tuple[Array, Array]:
        """The mean and variance of the count, under draws that are `by_moments`."""
        if self.law == "renewal":
            mean, variance = renewal.long_run(self.life, self.age, horizon * self.usage, draw)
            return mean @ self.count, variance @ self.count
        value = self.life.mean(draw[:, None])
        lives = (np.minimum(self.age, value) + horizon * self.usage) / value
        return np.floor(lives * _AT_THE_END) @ self.count, np.zeros(len(draw))

    def tails(self, horizon: float, draw: Array) -> Array:
        """P(at least k failures in one position) for k = 1, 2, ..., as (draws, positions, k)."""
        if self.law == "renewal":
            return renewal.renewals(self.life, self.age, horizon * self.usage, draw)
        return self._first(horizon, draw)[..., None]

    def sample(self, horizon: float, rng: np.random.Generator, draw: Array) -> tuple[Array, Array]:
        """One future for each element of `draw`: failures counted, and a Poisson mean to add."""
        distinct, row = np.unique(draw, return_inverse=True)
        counts = np.zeros(len(draw))
        if self.law == "Poisson":
            return counts, self.rate(horizon, distinct)[row]
        busy = self.by_moments(horizon, distinct)[row]
        if busy.any():
            mean, variance = self.moments(horizon, draw[busy])
            counts[busy] = np.maximum(np.round(rng.normal(mean, np.sqrt(variance))), 0)
        if busy.all():
            return counts, 0 * counts
        calm = np.flatnonzero(~busy)
        if self.age is None:
            solved, at = np.unique(draw[calm], return_inverse=True)
            tails = self.tails(horizon, solved)
            chances = -np.diff(tails, prepend=1, append=0)
            picked = rng.multinomial(self.count, chances[at])
            counts[calm] = picked.sum(axis=1) @ np.arange(chances.shape[-1])
            return counts, 0 * counts
        chance = self._first(horizon, distinct)[row[calm]]
        failed = rng.binomial(self.count, chance)
        counts[calm] = failed.sum(axis=1)
        if self.law == "renewal":
            future, kind = np.divmod(
                np.repeat(np.arange(failed.size), failed.ravel()), len(self.age)
            )
            within = -np.log1p(-chance[future, kind] * rng.random(len(kind)))
            counts += self._later(horizon, rng, draw, calm[future], kind, within)
        return counts, 0 * counts

    def _first(self, horizon: float, draw: Array) -> Array:
        span = horizon * self.usage * _AT_THE_END
        return renewal.first_failure(self.life, self.age, span, draw[:, None])

    def _later(
        self,
        horizon: float,
        rng: np.random.Generator,
        draw: Array,
        future: Array,
        kind: Array,
        wear: Array,
    ) -> Array:
        """The failures of the replacements, in positions that first fail after that much wear."""
        age, counts = self.age[kind], np.zeros(len(draw))
        worn = -self.life.logsf(np.where(age > 0, age, -1), draw[future])
        wait = np.where(np.isfinite(worn), self.life.age_at(worn + wear, draw[future]) - age, 0)
        left = horizon * self.usage[kind] * _AT_THE_END - np.maximum(wait, 0)
        while future.size:
            left = left - self.life.sample(rng, draw[future])
            future, left = future[left >= 0], left[left >= 0]
            counts += np.bincount(future, minlength=len(draw))
        return counts
