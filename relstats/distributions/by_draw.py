"""A life whose family is in doubt, so that each posterior draw has a family of its own."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from relstats.core.display import percent
from relstats.core.draws import Array, Param, pick
from relstats.core.stored import stored
from relstats.distributions.base import Distribution
from relstats.distributions.composite import Composite


@stored("life by draw", "parts", "time_unit", "choice")
@dataclass(frozen=True, eq=False, repr=False)
class ByDraw(Composite):
    """Draw i is draw i of the life at place `choice[i]` among the `parts`.

    A whole fleet shares each draw, and so one family. This is no mixture of units.
    """

    choice: Array

    @property
    def n_draws(self) -> int:
        return len(self.choice)

    @property
    def families(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(map(str, self.parts))

    @property
    def is_memoryless(self) -> bool:  # type: ignore[override]
        return all(life.is_memoryless for life in self.parts.values())

    @property
    def repaired_as_old(self) -> bool:  # type: ignore[override]
        ageing = [life for life in self.parts.values() if not life.is_memoryless]
        return bool(ageing) and all(life.repaired_as_old for life in ageing)

    @property
    def repair_in_doubt(self) -> bool:  # type: ignore[override]
        some = any(life.repaired_as_old for life in self.parts.values())
        return some and not self.repaired_as_old

    def as_family(self, name: str) -> Distribution:
        return self.parts.get(name, self)

    def by_repair(self) -> list[tuple[Self, Array]]:
        """The families that a failure renews, and then those that it leaves as old.

        Each comes with which draws are its own. Under the others it is only a stand-in.
        """
        as_old = np.array([life.repaired_as_old for life in self.parts.values()])
        return [self._among(~as_old), self._among(as_old)]

    def _among(self, kept: Array) -> tuple[Self, Array]:
        names = [name for name, is_kept in zip(self.parts, kept, strict=True) if is_kept]
        place = np.where(kept, kept.cumsum() - 1, 0)
        parts = {name: self.parts[name] for name in names}
        return replace(self, parts=parts, choice=place[self.choice]), kept[self.choice]

    def _by_family(
        self, formula: Callable[[Distribution, Array, Array], Array], x: Array | float, draw: Array
    ) -> Array:
        """A formula of each element's own family."""
        x, draw = np.broadcast_arrays(x, draw)
        own = pick(self.choice, draw)
        values = np.empty(x.shape)
        for place, life in enumerate(self.parts.values()):
            chosen = own == place
            if chosen.any():
                values[chosen] = formula(life, x[chosen], draw[chosen])
        return values

    def _logsf(self, t: Array, draw: Array) -> Array:
        return self._by_family(lambda life, x, own: life.logsf(x, own), t, draw)

    def _logpdf(self, t: Array, draw: Array) -> Array:
        return self._by_family(lambda life, x, own: life.logpdf(x, own), t, draw)

    def _hazard(self, t: Array, draw: Array) -> Array:
        return self._by_family(lambda life, x, own: life.hazard(x, own), t, draw)

    def _age_at(self, cumulative_hazard: Array, draw: Array) -> Array:
        return self._by_family(lambda life, x, own: life.age_at(x, own), cumulative_hazard, draw)

    def _moments(self, draw: Array) -> tuple[Array, Array]:
        mean = self._by_family(lambda life, _, own: life.mean(own), 0.0, draw)
        return mean, self._by_family(lambda life, _, own: life.std(own), 0.0, draw) ** 2

    def _sample(self, rng: np.random.Generator, draw: Array) -> Array:
        return self._by_family(lambda life, _, own: life.sample(rng, own), 0.0, draw)

    def at_medians(self) -> Distribution | None:  # type: ignore[override]
        """The family that has the most draws, at its medians. None if repair would differ."""
        weights = self._weights
        leading = self.parts[max(weights, key=weights.__getitem__)]
        return None if self.repair_in_doubt else leading.at_medians()

    @property
    def _weights(self) -> dict[Hashable, float]:
        shares = np.bincount(self.choice, minlength=len(self.parts)) / len(self.choice)
        return dict(zip(self.parts, shares.tolist(), strict=True))

    def _rows(self) -> dict[str, Param]:
        weights: dict[str, Param] = {f"{name}: weight": x for name, x in self._weights.items()}
        return weights | super()._rows()

    def _title(self) -> str:
        return "Life whose family is in doubt"

    def __str__(self) -> str:
        return " or ".join(f"{name} ({percent(x)})" for name, x in self._weights.items())
