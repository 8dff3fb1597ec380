"""Units of one part that do not all have one kind of life, sorted into sets that do.

A life may depend on each unit's covariates, and its family may decide what a failure leads to.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.core.errors import ModelError, listing, warnings_once
from relstats.distributions import Distribution
from relstats.distributions.by_draw import ByDraw
from relstats.model.component import Component, amended
from relstats.model.lives import distributions_in
from relstats.spares.arguments import Value

AGE_AS_OLD = "age if repaired as old"  # a column beside the units' covariates
_MOST_SETS = 5_000


class Alike(NamedTuple):
    """Some units and their component; under some of the `draws` only, if it says which."""

    component: Component
    ages: Value
    usage: Value
    draws: Array | None = None


def is_uniform(component: Component) -> bool:
    """Whether every unit has this life, and a failure leads to the same under every draw."""
    return not any(x.covariates or x.repair_in_doubt for x in distributions_in(component.life))


def sorted_units(
    component: Component, ages: Value, usage: Value, units: pd.DataFrame | None
) -> Iterator[Alike]:
    """The sets of like units. `units` has a row for each, if they come from records."""
    life = component.life
    if not isinstance(life, Distribution):
        raise ModelError(
            "A life by state or by level cannot depend on covariates, or leave in doubt what a "
            "failure leads to. Build it from fit.at(...), or from one family, as in fit['weibull']."
        )
    for own_life, rows in _by_covariates(life, units):
        own_ages, own_usage = _of_rows(ages, rows), _of_rows(usage, rows)
        ages_as_old = own_ages
        if units is not None and AGE_AS_OLD in units:
            ages_as_old = units[AGE_AS_OLD].to_numpy()[rows]
        for each, draws in _by_repair(own_life):
            if each is life:
                yield Alike(component, ages_as_old if life.repaired_as_old else ages, usage)
                continue
            own = amended(component, life=each)
            yield Alike(own, ages_as_old if each.repaired_as_old else own_ages, own_usage, draws)


def _by_covariates(
    life: Distribution, units: pd.DataFrame | None
) -> list[tuple[Distribution, Array | slice]]:
    names = list(life.covariates)
    if not names:
        return [(life, slice(None))]
    if units is None or not set(names) <= set(units):
        life.logsf(0)  # which refuses, and says what to do
    assert units is not None
    sets = units.groupby(names, sort=False).indices
    if len(sets) > _MOST_SETS:
        raise ModelError(
            f"The units have {len(sets):,} different values of {listing(names)}, past the limit "
            f"of {_MOST_SETS:,}. Round the numbers, so that units share them."
        )
    with warnings_once():
        return [(life.at(units.iloc[rows[0]].to_dict()), rows) for rows in sets.values()]


def _by_repair(life: Distribution) -> list[tuple[Distribution, Array | None]]:
    if isinstance(life, ByDraw) and life.repair_in_doubt:
        return list(life.by_repair())
    return [(life, None)]


def _of_rows(value: Value, rows: Array | slice) -> Value:
    return value[rows] if isinstance(value, np.ndarray) and value.ndim else value
