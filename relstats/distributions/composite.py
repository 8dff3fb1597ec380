"""What lives that are made of several named lives have in common."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from relstats.core.draws import Param
from relstats.distributions.base import Distribution


@dataclass(frozen=True, eq=False, repr=False)
class Composite(Distribution):
    """Passes on to its `parts` whatever changes each of them alike."""

    parts: dict[Hashable, Distribution]
    time_unit: str | None

    @property
    def covariates(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(dict.fromkeys(x for life in self.parts.values() for x in life.covariates))

    @property
    def families(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(dict.fromkeys(x for life in self.parts.values() for x in life.families))

    def at(self, values: Mapping[str, Any]) -> Distribution:
        return self._each(lambda life: life.at(values))

    def as_family(self, name: str) -> Distribution:
        return self._each(lambda life: life.as_family(name))

    def rescaled(self, factor: Param, time_unit: str | None) -> Self:
        stretched = self._each(lambda life: life.rescaled(factor, time_unit))
        return replace(stretched, time_unit=time_unit)

    def summary(self) -> pd.DataFrame:
        """Each part's parameters, and the mean time if this is one unit's life."""
        if not self.covariates:
            return super().summary()
        return pd.DataFrame({"value": {name: np.median(x) for name, x in self._rows().items()}})

    def _each(self, change: Callable[[Distribution], Distribution]) -> Self:
        return replace(self, parts={name: change(life) for name, life in self.parts.items()})

    def _rows(self) -> dict[str, Param]:
        rows: dict[str, Param] = {}
        for name, life in self.parts.items():
            rows |= {f"{name}: {parameter}": value for parameter, value in life._rows().items()}
        return rows
