"""A block: some of a system's components, whose states owe nothing to any of the others."""

from typing import NamedTuple, Protocol

from relstats.core.draws import Array, Param


class Standing(NamedTuple):
    """The chances of being up and of being down, and how often the first turns into the second."""

    up: Array
    down: Array
    frequency: Array


class Snapshot(NamedTuple):
    """The chances at some times, by draw and time, given that the state is one that counts."""

    up: Array
    down: Array
    error: Param = 0.0  # absolute
    counted: Param = 1.0  # the chance of such a state


class Block(Protocol):
    """Each method raises an UnsupportedError if it has no exact answer."""

    def long_run(self, draw: Array) -> Standing: ...

    def at(self, t: Array, draw: Array) -> Snapshot: ...
