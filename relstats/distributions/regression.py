"""A life that depends on each unit's covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from relstats.core.draws import Array, Param
from relstats.core.errors import ModelError, listing, near_miss, warn
from relstats.core.stored import stored
from relstats.distributions.base import Distribution
from relstats.distributions.covariates import Covariates, label_of
from relstats.distributions.family import Family, from_population
from relstats.distributions.population import LogNormalLives
from relstats.distributions.scale_family import LOG_NEVER

UNIT = "unit of the records"  # in place of a column: what tells units apart if they differ anyway


@stored("group offsets", "by", "own", "new", "spread")
@dataclass(frozen=True, eq=False)
class Offsets:
    """How pooled groups differ beyond their covariates, as draws of the log of a time ratio."""

    by: tuple[str, ...]
    own: dict[tuple[str, ...], Array]
    new: Array  # of a group that has no records
    spread: Array

    def of(self, values: Mapping[str, Any]) -> Array | None:
        """The offset of the group that these values name; None if they name none."""
        if not any(name in values for name in self.by):
            return None
        key = tuple(label_of(values.get(name)) for name in self.by)
        if key not in self.own and self.by != (UNIT,):
            known = (", ".join(labels) for labels in self.own)
            raise ModelError(
                f"The records have no {' and '.join(self.by)} {listing(key)}. Leave that out for "
                f"a new one. {near_miss(', '.join(key), known)}"
            )
        return self.own.get(key)


@stored("life by covariates", "design", "typical", "effects", "offsets")
@dataclass(frozen=True, eq=False, repr=False)
class LifeByCovariates(Distribution):
    """The `typical` life, with every time multiplied by exp(a unit's design row @ `effects`).

    It is no one unit's life until `at` has been given that unit's values.
    """

    design: Covariates
    typical: Family
    effects: Array  # with a row for each draw, if there are any
    offsets: Offsets | None = field(default=None)

    @property
    def time_unit(self) -> str | None:  # type: ignore[override]
        return self.typical.time_unit

    @property
    def n_draws(self) -> int | None:
        return self.typical.n_draws

    @property
    def covariates(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.design.names + (self.offsets.by if self.offsets else ())

    @property
    def is_memoryless(self) -> bool:  # type: ignore[override]
        return self.typical.is_memoryless

    @property
    def repaired_as_old(self) -> bool:  # type: ignore[override]
        return self.typical.repaired_as_old

    def at(self, values: Mapping[str, Any]) -> Family:
        unit = self.design.one_unit(values)
        if caution := self.design.extrapolation(unit):
            warn(caution)
        shift = self.effects @ self.design.matrix(unit)[0]
        if self.offsets is None:
            return self.shifted(shift)
        own = self.offsets.of(values)
        if own is not None:
            return self.shifted(shift + own)
        population = LogNormalLives(self.shifted(shift), self.offsets.spread)
        return from_population(self.shifted(shift + self.offsets.new), population)

    def shifted(self, shift: Param) -> Family:
        """The typical life with every time multiplied by exp(`shift`)."""
        return self.typical.stretched(np.exp(np.clip(shift, -LOG_NEVER, LOG_NEVER)))

    def at_medians(self) -> Self | None:
        if self.offsets:
            return None
        effects = np.median(np.atleast_2d(self.effects), axis=0)
        return replace(self, typical=self.typical.at_medians(), effects=effects)

    def rescaled(self, factor: Param, time_unit: str | None) -> Self:
        return replace(self, typical=self.typical.rescaled(factor, time_unit))

    def _call(self, *_: Any) -> Array:  # type: ignore[override]
        names = self.design.names
        raise ModelError(
            f"This life depends on {listing(names)}, so say whose is meant: "
            f"fit.at({', '.join(f'{name}=...' for name in names)}), or at = {{ ... }} in a study. "
            'For the spares of the units in the records, pass ages="records".'
        )

    def _rows(self) -> dict[str, Param]:
        slopes = np.moveaxis(self.effects / self.design.spreads, -1, 0)
        ratios = zip(self.design.labels, np.exp(slopes), strict=True)
        return {f"time ratio of {label}": ratio for label, ratio in ratios}

    def summary(self) -> pd.DataFrame:
        """Each effect, at its median."""
        return pd.DataFrame({"value": {name: np.median(x) for name, x in self._rows().items()}})

    def _title(self) -> str:
        return f"{type(self.typical).__name__} by {' and '.join(self.design.names)}"

    def __str__(self) -> str:
        return self._title()
