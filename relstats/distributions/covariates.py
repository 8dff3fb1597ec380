"""Covariates, and how their values become the columns of a design matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.display import number
from relstats.core.draws import Array
from relstats.core.errors import ModelError, listing, near_miss
from relstats.core.stored import stored


@stored("covariate", "name", "levels", "centre", "spread", "lowest", "highest")
@dataclass(frozen=True, eq=False)
class Covariate:
    """A number, or a category whose first level is the one that the others are compared with.

    Its columns are measured from `centre` in units of `spread`, so that they have no unit.
    """

    name: str
    levels: tuple[str, ...]  # none for a number
    centre: Array
    spread: float = 1.0
    lowest: float = np.nan  # of the numbers that were seen
    highest: float = np.nan

    @property
    def labels(self) -> list[str]:
        """The name of each column's effect."""
        return [f"{self.name} = {level}" for level in self.levels[1:]] or [self.name]

    def columns(self, values: pd.Series) -> Array:
        """A row for each value."""
        raw = self._indicators(values) if self.levels else self._numbers(values)[:, None]
        return (raw - self.centre) / self.spread

    def beyond(self, values: pd.Series) -> str | None:
        """Words for any values outside the range that was fitted."""
        if self.levels:
            return None
        numbers = self._numbers(values)
        margin = 1e-9 * self.spread
        outside = numbers[(numbers < self.lowest - margin) | (numbers > self.highest + margin)]
        if not outside.size:
            return None
        furthest = outside[np.argmax(abs(outside - self.centre))]
        return (
            f"{self.name} = {number(furthest)} lies outside the {number(self.lowest)} to "
            f"{number(self.highest)} of the records"
        )

    def _indicators(self, values: pd.Series) -> Array:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        places = {level.casefold(): place for place, level in enumerate(self.levels)}
        places |= {level: place for place, level in enumerate(self.levels)}
        found = []
        for label in map(label_of, distinct):
            if label not in places and label.casefold() not in places:
                raise ModelError(
                    f"The records have no {self.name} {label!r}, so its effect is unknown. "
                    f"{near_miss(label, self.levels)}"
                )
            found.append(places[label if label in places else label.casefold()])
        return np.eye(len(self.levels))[np.array(found)[codes], 1:]

    def _numbers(self, values: pd.Series) -> Array:
        numbers = as_numbers(values)
        if not np.isfinite(numbers).all():
            wrong = values[~np.isfinite(numbers)].tolist()
            raise ModelError(f"{self.name} must be a number, not {listing(wrong, 3)}.")
        return numbers


def as_numbers(values: pd.Series) -> Array:
    """NaN where a value is no number."""
    is_numeric = values.dtype.kind in "iuf"
    return (values if is_numeric else pd.to_numeric(values, errors="coerce")).to_numpy(float)


def label_of(value: object) -> str:
    """A category's level as text, in which 2 and 2.0 are the same."""
    is_whole = isinstance(value, float) and value.is_integer()
    return str(int(value)) if is_whole else str(value)  # type: ignore[call-overload]


@stored("covariates", "each")
@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates of one fit."""

    each: tuple[Covariate, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(covariate.name for covariate in self.each)

    @property
    def labels(self) -> list[str]:
        """The name of each effect."""
        return [label for covariate in self.each for label in covariate.labels]

    @property
    def owners(self) -> Array:
        """For each effect, the place of its covariate."""
        return np.repeat(np.arange(len(self.each)), [len(x.labels) for x in self.each])

    @property
    def spreads(self) -> Array:
        """For each effect, how much of its covariate is one unit of its column."""
        return np.array([covariate.spread for covariate in self.each])[self.owners]

    @property
    def origin(self) -> Array:
        """The row of a unit whose numbers are all zero, and that is at each first level."""
        return -np.concatenate([covariate.centre for covariate in self.each]) / self.spreads

    def matrix(self, rows: pd.DataFrame) -> Array:
        """The design matrix of a table that has these columns."""
        # Each column lies together in memory, which is how a fit reads them.
        return np.vstack([covariate.columns(rows[covariate.name]).T for covariate in self.each]).T

    def one_unit(self, values: Mapping[str, Any]) -> pd.DataFrame:
        """One unit's values as a table."""
        if missing := [name for name in self.names if name not in values]:
            raise ModelError(f"The life depends on {listing(missing)} too. Give a value for each.")
        if several := [name for name in self.names if np.ndim(values[name])]:
            raise ModelError(f"Give one unit's {listing(several)}, and not a list of values.")
        return pd.DataFrame({name: [values[name]] for name in self.names})

    def extrapolation(self, rows: pd.DataFrame) -> str | None:
        """A warning if any of these units lies outside what was fitted."""
        found = [words for x in self.each if (words := x.beyond(rows[x.name]))]
        if not found:
            return None
        return (
            f"{', and '.join(found)}. This is an extrapolation: it takes the log of the life to "
            "go on changing at the same rate, and no interval allows for that being wrong."
        )
