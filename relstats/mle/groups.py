"""Records split by group, and what every fit does with its groups."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias, TypeVar

import pandas as pd

from relstats.core import units
from relstats.core.display import Display
from relstats.core.errors import DataError, listing, near_miss
from relstats.fielddata.records import Records, by_names
from relstats.model.groups import assemble

Key: TypeAlias = tuple[Any, ...]
By: TypeAlias = str | Sequence[str] | None
_R = TypeVar("_R", bound=Records)


def require(records: Any, *kinds: type) -> None:
    """Refuse anything but these kinds of records."""
    if not isinstance(records, kinds):
        wanted = " or ".join(f"rs.read_{kind.__name__.lower()}" for kind in kinds)
        raise DataError(f"This needs records from {wanted}, not {type(records).__name__}.")


def split(records: _R, by: By) -> dict[Key, _R]:
    """Each group's records, which never hold one unit at several levels."""
    if not len(records):
        raise DataError(f"No records are left in {records.source}. See records.dropped.")
    if len(set(by_names(by))) < len(by_names(by)):
        raise DataError(f"by= names a column twice: {listing(by_names(by))}.")
    groups = records.groups(by)
    if "level" in records._frame and any(g._frame["level"].nunique() > 1 for g in groups.values()):
        raise DataError(
            f"The records in {records.source} follow units through several reliability levels, "
            "which are not independent samples and cannot be added up. Add 'level' to by=."
        )
    return groups


def named(by: Sequence[str], key: Key) -> str:
    """A group as it reads in a message: " (component 'pump', level 2)"."""
    words = ", ".join(f"{name} {listing([label])}" for name, label in zip(by, key, strict=True))
    return words and f" ({words})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Display):
    """One result for each group of records; without ``by=``, for the only group.

    ``fit[key]`` is a group's own fit, and iterating gives the keys. With several columns in
    ``by=``, a shorter key selects on the leading ones.
    """

    _by: tuple[str, ...]
    _all: dict[Key, Any]
    _chosen: Key = ()
    time_unit: str | None = None

    @property
    def by(self) -> tuple[str, ...]:
        """The columns that tell this fit's groups apart."""
        return self._by[len(self._chosen) :]

    @cached_property
    def _groups(self) -> dict[Key, Any]:
        n = len(self._chosen)
        if n == len(self._by):
            return {(): self._all[self._chosen]}
        return {key[n:]: part for key, part in self._all.items() if key[:n] == self._chosen}

    def __iter__(self) -> Iterator[Any]:
        return (key if len(key) > 1 else key[0] for key in self._groups if key)

    def __getitem__(self, key: Any) -> Self:
        if not self.by:
            raise KeyError(f"This fit has no groups. Pass by= to fit {key!r} on its own.")
        key = key if isinstance(key, tuple) else (key,)
        if key not in self._groups:  # a shorter key, or a label such as 7907 that was read as text
            known = {", ".join(map(str, k[: len(key)])): k[: len(key)] for k in self._groups}
            if (text := ", ".join(map(str, key))) not in known:
                raise KeyError(f"Unknown group {text}. {near_miss(text, known)}")
            key = known[text]
        return replace(self, _chosen=self._chosen + key)

    @cached_property
    def model(self) -> Any:
        """The fitted distribution. Groups give a ByState, a MultiState or a dict of them."""
        return assemble(self.by, {key: self._life(part) for key, part in self._groups.items()})

    def _life(self, part: Any) -> Any:
        raise NotImplementedError

    def _each(self, figure: Callable[[Any], Any]) -> Any:
        """A figure of the only group, or a Series by group."""
        figures = [figure(part) for part in self._groups.values()]
        if not self.by:
            return figures[0]
        index = pd.MultiIndex.from_tuples(list(self._groups), names=self.by)
        return pd.Series(figures, index if len(self.by) > 1 else index.get_level_values(0))

    def _rows(self, row: Callable[[Any], dict[str, Any]], name: str) -> pd.DataFrame:
        """One row a group; `name` labels the row when there are no groups."""
        index = self._each(lambda _: 0).index if self.by else [name]
        return pd.DataFrame([row(part) for part in self._groups.values()], index=index)

    def _stack(self, table: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
        """Each group's table, one below the other."""
        tables = {key: table(part) for key, part in self._groups.items()}
        return pd.concat(tables, names=self.by) if self.by else tables[()]

    def _legend(self, key: Key) -> Key:
        """A group's labels, with the column's name before a bare number."""
        pairs = zip(self.by, key, strict=True)
        return tuple(f"{name} {label}" if str(label).isdigit() else label for name, label in pairs)

    def _facts(self) -> dict[str, Any]:
        group = named(self._by[: len(self._chosen)], self._chosen)
        return {"Group": group[2:-1], "Times in": units.plural(self.time_unit)}
