"""The running integral of a function of age, under every draw at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array

_HALVINGS = 2.0 ** -np.arange(8, 0, -1)  # panels below the first age, for a life that starts steep
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Reached(NamedTuple):
    """The function's values at some ages, and its integrals up to them, by draw and age."""

    value: Array
    area: Array


class Integral:
    """Simpson's rule between the `ages`. `function` takes a vector of them, and adds the draws."""

    def __init__(self, function: Callable[[Array], Array], ages: Array):
        self._function = function
        self._ages = ages
        self._values = self._function(ages)
        middles = self._function((ages[:-1] + ages[1:]) / 2)
        panels = _simpson(self._values[:, :-1], middles, self._values[:, 1:], np.diff(ages))
        self._areas = np.column_stack([self._from_zero(ages[:1]), panels]).cumsum(axis=1)

    def __call__(self, t: Array) -> Reached:
        """At a vector of ages, none of them below the first."""
        if np.array_equal(t, self._ages[: len(t)]):
            return Reached(self._values[:, : len(t)], self._areas[:, : len(t)])
        below = np.maximum(np.searchsorted(self._ages, t, side="right") - 1, 0)
        start = self._ages[below]
        value = self._function(t)
        middle = self._function((start + t) / 2)
        rest = _simpson(self._values[:, below], middle, value, t - start)
        return Reached(value, self._areas[:, below] + rest)

    @property
    def total(self) -> Array:
        """Up to the last age."""
        return self._areas[:, -1]

    def _from_zero(self, end: Array) -> Array:
        """Gauss's rule, on panels that halve towards zero."""
        edges = np.concatenate([[0], _HALVINGS, [1]]) * end
        half = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + half * (1 + _NODES)
        return self._function(nodes.ravel()) @ (half * _WEIGHTS).ravel()


def _simpson(left: Array, middle: Array, right: Array, width: Array) -> Array:
    return (left + 4 * middle + right) * (width / 6)
