"""From a model and a description of the fleet to the positions that use each part."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.draws import Array, joint_draws
from relstats.core.errors import ModelError, choose, listing, whole
from relstats.core.stored import stored
from relstats.distributions import Distribution
from relstats.distributions.family import Family
from relstats.model.structure import series
from relstats.model.system import System, as_system, part_of, simplified, with_lives
from relstats.spares.groups import Group

MOST_UNITS = 10**9
_MOST_COMPONENTS = 2 * 10**7  # items x draws


@stored("fleet", "model", "size", "ages", "usage", "replace", "parts", "level")
@dataclass(frozen=True, eq=False)
class Fleet:
    """The arguments of `demand` that describe what is to be supplied, checked and in one unit."""

    model: System | dict[Any, System]
    size: Any
    ages: Any
    usage: Any
    replace: bool
    parts: Any
    level: int

    @classmethod
    def of(cls, model: Any, time_unit: str | None, **given: Any) -> Fleet:
        """A fleet from the user's own arguments, which are copied."""
        if not isinstance(given["replace"], bool | np.bool_):
            raise ModelError(f"replace must be True or False, not {given['replace']!r}.")
        model = _systems(model, units.canonical(time_unit))
        parts = given["parts"] = _plain(given["parts"], "parts", _keys(model))
        if not isinstance(parts, bool | str | dict | None):
            raise ModelError('parts must be True, a name, or a dict such as {"pump A": "pump"}.')
        keys = _keys(model) if parts or isinstance(model, dict) else []
        return cls(model, **{name: _plain(value, name, keys) for name, value in given.items()})

    @property
    def _members(self) -> list[System]:
        return list(self.model.values()) if isinstance(self.model, dict) else [self.model]

    @property
    def time_unit(self) -> str | None:
        return self._members[0].time_unit

    @cached_property
    def n_draws(self) -> int | None:
        return joint_draws(system.n_draws for system in self._members)

    @cached_property
    def items(self) -> dict[Any, list[Group]]:
        """The groups of positions that use each item. One unnamed item has the key None."""
        if isinstance(self.model, dict):
            items = self._by_key(self.model)
        elif self.parts:
            items = self._by_component(self._ready(self.model))
        else:
            kinds = _kinds(self.size, [self.ages], self.usage)
            items = {None: [Group(self._ready(self.model), True, self.replace, *kinds)]}
        if len(items) * (self.n_draws or 1) > _MOST_COMPONENTS:
            raise ModelError(
                f"{len(items):,} items under {self.n_draws:,} draws are past the limit of "
                f"{_MOST_COMPONENTS:,} items x draws. Plan them in batches."
            )
        return items

    def _ready(self, system: System) -> System:
        return simplified(system.at_level(self.level))

    def _by_key(self, models: dict[Any, System]) -> dict[Any, list[Group]]:
        for name, value in (("ages", self.ages), ("usage", self.usage)):
            if np.shape(value) == (len(models),) and len(models) > 1 and self.size == 1:
                raise ModelError(
                    f"{name} could be one for each model, or a fleet's for every model. For the "
                    f"first, give {name} as a dict by key; for the second, fleet={len(models)}."
                )
        sizes = _spread(self.size, models, "fleet")
        ages, usage = _spread(self.ages, models, "ages"), _spread(self.usage, models, "usage")
        items: dict[Any, list[Group]] = {}
        for key, part in self._part_names(models).items():
            kinds = _kinds(sizes[key], [ages[key]], usage[key])
            group = Group(self._ready(models[key]), True, self.replace, *kinds)
            items.setdefault(part, []).append(group)
        return items

    def _by_component(self, system: System) -> dict[Any, list[Group]]:
        ages = _spread(self.ages, system.lives, "ages")
        fitted: dict[Any, list[Any]] = {}
        for name, part in self._part_names(system.lives).items():
            fitted.setdefault(part, []).append(name)
        # The longest list of ages sets the fleet's size, for the parts that were given one age too.
        size = _kinds(self.size, list(ages.values()), self.usage)[0].sum()
        return {
            part: [
                Group(
                    part_of(system, series(*names)),
                    False,
                    self.replace,
                    *_kinds(size, [ages[name] for name in names], self.usage),
                )
            ]
            for part, names in fitted.items()
        }

    def _part_names(self, keys: Mapping[Any, Any]) -> dict[Any, Any]:
        if isinstance(self.parts, str):
            return dict.fromkeys(keys, self.parts)
        named = self.parts if isinstance(self.parts, dict) else {}
        for key in (key for key in named if key not in keys):
            choose(key, keys, "name in parts:")
        return {key: named.get(key, key) for key in keys}

    def with_model(self, model: Any) -> Fleet:
        """The same fleet under another model."""
        return replace(self, model=_systems(model, self.time_unit))

    def at_medians(self) -> Fleet | None:
        """The same fleet with each parameter at its posterior median, if its lives are plain."""
        systems = []
        for system in self._members:
            lives: dict[Any, Any] = system.lives
            if system.process or not all(isinstance(life, Family) for life in lives.values()):
                return None
            systems.append(with_lives(system, {name: _at_medians(x) for name, x in lives.items()}))
        keyed = isinstance(self.model, dict) and dict(zip(self.model, systems, strict=True))
        return replace(self, model=keyed or systems[0])


def _at_medians(life: Any) -> Distribution:
    params = {name: np.median(value) for name, value in life.params.items()}
    return type(life)(**params, time_unit=life.time_unit)


def _systems(model: Any, unit: str | None) -> System | dict[Any, System]:
    """A fit, a life, a system or a dict of them, as systems in one unit."""
    model = getattr(model, "model", model)
    keyed = isinstance(model, Mapping)
    given = model if keyed else {None: model}
    if not given or any(isinstance(x, Mapping | list | tuple) for x in given.values()):
        raise ModelError("Give one model, or a dict with one model for each item or asset.")
    systems = {key: as_system(x) for key, x in given.items()}
    unit = units.common((x.time_unit for x in systems.values()), "The models", unit)
    for key, x in systems.items():
        if x.time_unit != unit:
            systems[key] = System(x.components, x.structure, x.process, time_unit=unit)
    return systems if keyed else systems[None]


def _keys(model: System | dict[Any, System]) -> list[str]:
    return list(map(str, model if isinstance(model, dict) else model.components))


def _plain(value: Any, name: str, keys: Sequence[str]) -> Any:
    """A copy of an argument. A Series that is labelled with the model's keys is a dict."""
    labelled = isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex)
    if labelled and not set(keys).isdisjoint(map(str, value.index)):
        rows = value.groupby(value.index, sort=False)
        value = value.to_dict() if value.index.is_unique else dict(iter(rows))
    if isinstance(value, Mapping):
        if not keys:
            raise ModelError(f"{name} by name needs a dict of models, or a System with parts=True.")
        return {key: x if name == "parts" else _plain(x, name, []) for key, x in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    try:
        return np.array(value) if pd.api.types.is_list_like(value) else value
    except ValueError:
        raise ModelError(f"{name} must be one number, or a flat list of them.") from None


def _spread(value: Any, keys: Mapping[Any, Any], name: str) -> dict[Any, Any]:
    if not isinstance(value, dict):
        return dict.fromkeys(keys, value)
    for key in (key for key in value if key not in keys):
        choose(key, keys, f"name in {name}:")
    if missing := [key for key in keys if key not in value]:
        raise ModelError(f"{name} is not given for {listing(missing)}.")
    return value


def _kinds(size: Any, ages: Sequence[Any], usage: Any) -> tuple[Array, Array | None, Array]:
    """Units alike in usage and in every position's age: their number, ages and usage."""
    size = whole(size, "fleet", most=MOST_UNITS)
    steady = [isinstance(a, str) and bool(choose(a, ["steady"], "ages")) for a in ages]
    if any(steady) and not all(steady):
        raise ModelError('Give ages="steady" for all of a system\'s positions, or for none.')
    columns = [_numbers(1 if usage is None else usage, "usage")]
    columns += [_numbers(0 if a is None or any(steady) else a, "ages") for a in ages]
    lengths = {len(column) for column in columns if column.ndim}
    if len(lengths | {size} if size > 1 else lengths) > 1:
        raise ModelError(
            f"fleet is {size:,}, and ages and usage list {listing(sorted(lengths))} units. "
            "Give one number for all the units, or one for each."
        )
    rows = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns)))
    rows, count = np.unique(rows, axis=0, return_counts=True)
    return count * (1 if lengths else size), None if any(steady) else rows[:, 1:], rows[:, 0]


def _numbers(value: Any, name: str) -> Array:
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or numbers.ndim > 1 or not numbers.size:
        raise ModelError(f"{name} must be one number, or a list with a number for each unit.")
    if (bad := ~(np.isfinite(numbers) & (numbers >= 0))).any():
        where = f" (unit {np.argmax(bad) + 1})" * numbers.ndim
        raise ModelError(f"{name} must be zero or more, not {numbers[bad].flat[0]:g}{where}.")
    return numbers.astype(float)
