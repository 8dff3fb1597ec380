"""Structures: which components must work for the system to work."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.core.errors import ModelError, listing, whole
from relstats.core.stored import stored


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    """The logic of a system. A name that appears in several places is one component."""

    parts: tuple[Any, ...]

    def _combine(self, times: list[Array]) -> Array:
        """When this fails, given when each of its parts does."""
        raise NotImplementedError

    def _words(self, parts: list[str]) -> str:
        raise NotImplementedError

    @cached_property
    def _graph(self) -> tuple[list[Any], list[list[int]]]:
        """Every name and sub-structure once, parts before wholes, and the places of their parts.

        Everything loops over this list, so no nesting is too deep.
        """
        place: dict[Any, int] = {}
        stack: list[tuple[Any, bool]] = [(self, False)]
        while stack:
            item, opened = stack.pop()
            if item in place:
                continue
            if opened or not isinstance(item, Structure):
                place[item] = len(place)
            else:
                stack += [(item, True), *((part, False) for part in reversed(item.parts))]
        parts = (item.parts if isinstance(item, Structure) else () for item in place)
        return list(place), [[place[part] for part in each] for each in parts]

    @property
    def names(self) -> tuple[Any, ...]:
        """The components, each once, in order of first appearance."""
        return tuple(item for item in self._graph[0] if not isinstance(item, Structure))

    def lifetime(self, lives: Mapping[Any, Any]) -> Array:
        """When the system fails, given when each component does.

        Parameters
        ----------
        lives : dict
            Each component's failure time, or an array of them.
        """
        times: list[Array] = []
        for item, parts in zip(*self._graph, strict=True):
            times.append(item._combine([times[i] for i in parts]) if parts else lives[item])
        return times[-1]

    def plot(self, ax: Any = None) -> Any:
        """Draw the block diagram.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from relstats.model.drawing import block_diagram

        return block_diagram(self, ax)

    def __repr__(self) -> str:
        words: list[str] = []
        for item, parts in zip(*self._graph, strict=True):
            text = item._words([words[i] for i in parts]) if parts else str(item)
            words.append(text if len(text) <= 300 else text[:296] + "...)")
        return words[-1]

    def __reduce__(self) -> tuple[Any, ...]:
        return from_steps, (to_steps(self),)


def to_steps(structure: Structure) -> list[tuple[Any, Any]]:
    """A flat form to copy or store: (name, None), or (kind, fields) with parts as places."""
    return [
        (type(item), replace(item, parts=tuple(parts)).__dict__) if parts else (item, None)
        for item, parts in zip(*structure._graph, strict=True)
    ]


def from_steps(steps: Iterable[tuple[Any, Any]]) -> Structure:
    """The inverse of `to_steps`."""
    built: list[Any] = []
    for item, fields in steps:
        parts = fields and {"parts": tuple(built[i] for i in fields["parts"])}
        built.append(item(**fields | parts) if fields else item)
    return built[-1]


@stored("gate", "parts", "k")
@dataclass(frozen=True, eq=False, repr=False)
class Gate(Structure):
    """Works while at least k of its parts work."""

    k: int

    def _combine(self, times: list[Array]) -> Array:
        if self.k in (1, len(times)):
            return reduce(np.maximum if self.k == 1 else np.minimum, times)
        return np.sort(np.stack(np.broadcast_arrays(*times), axis=-1))[..., -self.k]

    def _words(self, parts: list[str]) -> str:
        opening = {1: "parallel(", len(parts): "series("}.get(self.k, f"k_of_n({self.k}, ")
        return f"{opening}{', '.join(parts)})"


def checked_parts(parts: Sequence[Any]) -> tuple[Any, ...]:
    """Check that each part is a name or a structure."""
    if len(parts) == 0:
        raise ModelError("A structure needs at least one part.")
    for part in parts:
        if not isinstance(part, Structure | str | int | np.integer | tuple):
            hint = "Unpack a list with *." if isinstance(part, list) else "Lives go in the System."
            raise ModelError(
                f"A part is a component's name or a structure, not {type(part).__name__}. {hint}"
            )
    return tuple(parts)


def k_of_n(k: int, *parts: Any) -> Structure:
    """A structure that works while at least `k` of its parts work.

    Parameters
    ----------
    k : int
        How many parts must work.
    *parts
        Component names or other structures.
    """
    parts = checked_parts(parts)
    if whole(k, "k") > len(parts):
        raise ModelError(f"k is {k}, but there are only {len(parts)} parts that could work.")
    return Gate(parts, int(k))


def series(*parts: Any) -> Structure:
    """A structure that works while every part works.

    Parameters
    ----------
    *parts
        Component names or other structures.
    """
    return k_of_n(len(parts), *parts)


def parallel(*parts: Any) -> Structure:
    """A structure that works while any part works. For cold spares, see `standby`.

    Parameters
    ----------
    *parts
        Component names or other structures.
    """
    return k_of_n(1, *parts)


def path_sets(paths: Iterable[Iterable[Any]]) -> Structure:
    """A structure that works while every part of some path works.

    Parameters
    ----------
    paths : list of lists
        The paths, such as ``[["A", "D"], ["B", "D"]]``. They need not be minimal.
    """
    paths = list(paths) if isinstance(paths, Iterable) else [paths]
    if not all(isinstance(path, Iterable) and not isinstance(path, str) for path in paths):
        raise ModelError('Give each path as a list of names: [["A", "D"], ["B", "D"]].')
    ordered = (sorted(p, key=str) if isinstance(p, set | frozenset) else p for p in paths)
    return parallel(*(series(*path) for path in ordered))


def from_truth_table(table: Any, system: Hashable = "system") -> Structure:
    """The structure that a truth table describes.

    Parameters
    ----------
    table : DataFrame, or dict of columns
        One row for each of the 2**n states, one column a component, and one for the system.
        True, 1 or "+" is working; False, 0 or "-" is failed.
    system : str
        The name of the system's column.
    """
    table = pd.DataFrame(table)
    if system not in table:
        raise ModelError(f"The truth table has no column {system!r}. Name it with system=.")
    names = [name for name in table if name != system]
    codes = {"true": 1, "1": 1, "1.0": 1, "+": 1, "false": 0, "0": 0, "0.0": 0, "-": 0}
    bits = table[[*names, system]].map(lambda cell: codes.get(str(cell).strip().lower(), -1))
    for row, column in np.argwhere(bits.to_numpy() < 0)[:1]:
        raise ModelError(
            f"Row {row + 1}, column {bits.columns[column]!r} of the truth table must be 1, 0, "
            "'+', '-', True or False."
        )
    states = bits[names].to_numpy() @ (1 << np.arange(len(names)))
    if not len(states) == len(set(states)) == 2 ** len(names):
        raise ModelError(f"The truth table needs each of its {2 ** len(names):,} states once.")
    works, state = bits[system].to_numpy(bool)[np.argsort(states)], np.arange(len(states))
    if works[0] or not works[-1]:
        raise ModelError("The system must work when all components do, and fail when none does.")
    minimal = works.copy()
    for bit, name in enumerate(names):
        without = works[state & ~(1 << bit)]
        for broken in state[without & ~works][:1]:
            up = [other for i, other in enumerate(names) if broken >> i & 1]
            raise ModelError(
                f"With {listing(up)} working the system is down, yet it works once {name!r} "
                "fails. A failure cannot mend a system: check those two rows."
            )
        minimal &= ~without | (state >> bit & 1 == 0)
    return path_sets([[n for i, n in enumerate(names) if s >> i & 1] for s in state[minimal]])
