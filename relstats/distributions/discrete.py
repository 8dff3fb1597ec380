"""Times that take only listed values: a timetable's, or those that were observed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from relstats.core import units
from relstats.core.draws import Array, Param, parameter
from relstats.core.errors import ModelError
from relstats.core.stored import stored
from relstats.distributions.base import Distribution, Family

_NO_DENSITY = (
    "{} times have no density or hazard, since they come in jumps. "
    "Ask for the reliability, or use a continuous family."
)


@stored("family fixed", "params", "time_unit")
class Fixed(Family):
    """A time that is always the same.

    Parameters
    ----------
    value : float or array of draws
        The time.
    time_unit : str, optional
        The unit of time, such as "hour".
    """

    _time_powers: ClassVar = {"value": 1}

    def __init__(self, value: Any, *, time_unit: str | None = None):
        self._define(time_unit, value=parameter(value, "value"))

    def _logsf(self, t: Array, draw: Array) -> Array:
        return np.where(t < self._at(draw)[0], 0.0, -np.inf)

    def _logpdf(self, t: Array, draw: Array) -> Array:
        raise ModelError(_NO_DENSITY.format("Fixed"))

    def _age_at(self, wear: Array, draw: Array) -> Array:
        return self._at(draw)[0]

    def _moments(self, draw: Array) -> tuple[Any, Any]:
        return self._at(draw)[0], 0.0


@stored("empirical", "values", "weights", "time_unit")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Empirical(Distribution):
    """Observed times, taken as they are.

    Parameters
    ----------
    values : array
        The times. These are observations, not posterior draws.
    weights : array, optional
        A weight for each time, or one row of weights for each posterior draw. Equal by default.
    time_unit : str, optional
        The unit of time, such as "hour".
    """

    values: Array
    weights: Array
    time_unit: str | None

    def __init__(self, values: Any, weights: Any = None, *, time_unit: str | None = None):
        values = np.atleast_1d(parameter(values, "values", "non-negative"))
        weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
        if weights.ndim not in (1, 2) or weights.shape[-1] != len(values):
            raise ModelError(f"Give {len(values)} weights, or a row of as many for each draw.")
        total = weights.sum(axis=-1, keepdims=True)
        if not (np.isfinite(total).all() and (weights >= 0).all() and (total > 0).all()):
            raise ModelError("Weights must be finite, non-negative and not all zero.")
        order = np.argsort(values, kind="stable")
        values, weights = values[order], weights[..., order] / total
        values.flags.writeable = weights.flags.writeable = False
        self.__dict__.update(values=values, weights=weights, time_unit=units.canonical(time_unit))

    @property
    def params(self) -> dict[str, Param]:
        """The times and their weights."""
        return {"values": self.values, "weights": self.weights}

    @property
    def n_draws(self) -> int | None:
        """The number of posterior draws; None with a single row of weights."""
        return len(self.weights) if self.weights.ndim == 2 else None

    @cached_property
    def _beyond(self) -> Array:
        """Row d, column j: under draw d, the weight of all but the j shortest times."""
        tail = np.atleast_2d(self.weights)[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.pad(tail / tail[:, :1], [(0, 0), (0, 1)])

    def _logsf(self, t: Array, draw: Array) -> Array:
        passed = np.searchsorted(self.values, t, side="right")
        return np.log(self._beyond[draw % len(self._beyond), passed])

    def _logpdf(self, t: Array, draw: Array) -> Array:
        raise ModelError(_NO_DENSITY.format("Empirical"))

    def _age_at(self, wear: Array, draw: Array) -> Array:
        left, row = np.broadcast_arrays(np.exp(-wear) * (1 + 1e-12), draw % len(self._beyond))
        low, high = np.zeros(left.shape, np.intp), np.full(left.shape, len(self.values) - 1)
        for _ in range(len(self.values).bit_length()):  # bisection, each in its own draw's row
            middle = (low + high) // 2
            reached = self._beyond[row, middle + 1] <= left
            low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
        return self.values[high]

    @cached_property
    def _integrated(self) -> tuple[Array, Array]:
        weights, centre = np.atleast_2d(self.weights), self.values.mean()
        shift = weights @ (self.values - centre)
        return centre + shift, np.maximum(weights @ (self.values - centre) ** 2 - shift**2, 0)

    def _rescaled(self, factor: float, time_unit: str | None) -> Self:
        return type(self)(self.values * factor, self.weights, time_unit=time_unit)

    def _rows(self) -> dict[str, Param]:
        return {"times": float(len(self.values))}
