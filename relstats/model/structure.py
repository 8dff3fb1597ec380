"""Structures: which components must work for the system to work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import ModelError, whole


class Structure:
    """The logic of a system. A name that appears in several places is one component."""

    @property
    def names(self) -> tuple[Any, ...]:
        """The components, each once, in order of first appearance."""
        raise NotImplementedError

    def lifetime(self, lives: Mapping[Any, Array]) -> Array:
        """When the system fails, given when each component does."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Gate(Structure):
    """Works while at least k of its parts work."""

    k: int
    parts: tuple[Any, ...]

    @property
    def names(self) -> tuple[Any, ...]:
        nested = (part.names if isinstance(part, Structure) else [part] for part in self.parts)
        return tuple(dict.fromkeys(name for names in nested for name in names))

    def lifetime(self, lives: Mapping[Any, Array]) -> Array:
        times = [p.lifetime(lives) if isinstance(p, Structure) else lives[p] for p in self.parts]
        return np.sort(times, axis=0)[len(times) - self.k]


def k_of_n(k: int, *parts: Any) -> Structure:
    """Works while at least `k` of the parts work."""
    if not parts:
        raise ModelError("A structure needs at least one part.")
    return Gate(whole(k, "k", most=len(parts)), parts)


def series(*parts: Any) -> Structure:
    """Works while every part works."""
    return k_of_n(len(parts), *parts)


def parallel(*parts: Any) -> Structure:
    """Works while any part works."""
    return k_of_n(1, *parts)
