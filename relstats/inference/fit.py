"""What every fit does with its groups, whichever way it was fitted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import pandas as pd

from relstats.core import units
from relstats.core.display import Display
from relstats.core.errors import near_miss
from relstats.distributions import Distribution
from relstats.fielddata.records import Records, as_fitted_by
from relstats.inference.groups import Key, labels_of
from relstats.model.groups import assemble

_Part = TypeVar("_Part")

STORED = {
    "by": "_by",
    "groups": "_all",
    "chosen": "_chosen",
    "records": "_records",
    "time_unit": "time_unit",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Display, Generic[_Part]):
    """One result for each group of records; without ``by=``, for the only group.

    ``fit[key]`` is a group's own fit, and iterating gives the keys. With several columns in
    ``by=``, a shorter key selects on the leading ones.
    """

    _by: tuple[str, ...]
    _all: dict[Key, _Part]
    _chosen: Key = ()
    _records: Records | None = None
    time_unit: str | None = None

    @property
    def by(self) -> tuple[str, ...]:
        """The columns that tell this fit's groups apart."""
        return self._by[len(self._chosen) :]

    @cached_property
    def records(self) -> Records | None:
        """The records that were fitted; None for a fit that was saved in format version 1."""
        if self._records is None:
            return None
        columns = self._by[: len(self._chosen)]
        if columns not in self._split_records:
            groups = self._records.groups(columns)
            # A blank label is NaN, which equals nothing, so labels are matched as text.
            self._split_records[columns] = {repr(key): group for key, group in groups.items()}
        return as_fitted_by(self._split_records[columns][repr(self._chosen)], self.by)

    @cached_property
    def model(self) -> Any:
        """The fitted distribution. Groups give a ByState, a MultiState or a dict of them."""
        return assemble(self.by, {key: self._life(part) for key, part in self._groups.items()})

    def __iter__(self) -> Iterator[Any]:
        return (key if len(key) > 1 else key[0] for key in self._groups if key)

    def __getitem__(self, key: Any) -> Self:
        if not self.by:
            raise KeyError(f"This fit has no groups. Pass by= to fit {key!r} on its own.")
        key = key if isinstance(key, tuple) else (key,)
        leading = self._keys_by_length.get(len(key), {})
        if key not in leading:  # a label such as 7907 may have been read as text
            as_text = {", ".join(map(str, labels)): labels for labels in leading}
            text = ", ".join(map(str, key))
            if text not in as_text:
                raise KeyError(f"Unknown group {text}. {near_miss(text, as_text)}")
            key = as_text[text]
        chosen = replace(self, _chosen=self._chosen + leading[key])
        vars(chosen)["_split_records"] = self._split_records
        return chosen

    @cached_property
    def _split_records(self) -> dict[tuple[str, ...], dict[str, Records]]:
        """The records as split so far by leading columns, which every ``fit[key]`` shares."""
        return {}

    @cached_property
    def _keys_by_length(self) -> dict[int, dict[Key, Key]]:
        """The keys that select groups. Each gives its labels as the records have them."""
        lengths = range(len(self.by) + 1)
        return {n: {key[:n]: key[:n] for key in self._groups} for n in lengths}

    @cached_property
    def _groups(self) -> dict[Key, _Part]:
        n = len(self._chosen)
        if n == len(self._by):
            return {(): self._all[self._chosen]}
        return {key[n:]: part for key, part in self._all.items() if key[:n] == self._chosen}

    def _life(self, part: _Part) -> Distribution:
        raise NotImplementedError

    @property
    def _index(self) -> pd.Index:
        index = pd.MultiIndex.from_tuples(list(self._groups), names=self.by)
        return index if len(self.by) > 1 else index.get_level_values(0)

    def _each(self, figure: Callable[[_Part], Any]) -> Any:
        """A figure of the only group, or a Series by group."""
        figures = [figure(part) for part in self._groups.values()]
        return pd.Series(figures, self._index) if self.by else figures[0]

    def _rows(self, row: Callable[[_Part], dict[str, Any]], name: str) -> pd.DataFrame:
        """One row a group; `name` labels the row when there are no groups."""
        rows = [row(part) for part in self._groups.values()]
        return pd.DataFrame(rows, index=self._index if self.by else [name])

    def _stack(self, table: Callable[[_Part], pd.DataFrame]) -> pd.DataFrame:
        """Each group's table, one below the other."""
        tables = {key: table(part) for key, part in self._groups.items()}
        return pd.concat(tables, names=self.by) if self.by else tables[()]

    def _legend(self, key: Key) -> Key:
        """A group's labels, with the column's name before a bare number."""
        pairs = zip(self.by, key, strict=True)
        return tuple(f"{name} {label}" if str(label).isdigit() else label for name, label in pairs)

    def _facts(self) -> dict[str, Any]:
        group = labels_of(self._by[: len(self._chosen)], self._chosen)
        return {"Group": group, "Times in": units.plural(self.time_unit)}
