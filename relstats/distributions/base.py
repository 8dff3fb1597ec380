"""What every life and sojourn distribution can do, given its log-survival and log-density."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import Display, number
from relstats.core.draws import Array, Param, draws_in, joint_draws, pick
from relstats.core.errors import ModelError
from relstats.core.estimate import describe
from relstats.distributions import numeric


class Distribution(Display):
    """The distribution of a length of time, under each posterior draw.

    Every method takes ``draw=``. Without it, the result has the draw axis first (if there are
    draws) and then the axes of the argument. With it, element i is computed under draw
    ``draw[i]``, and the two arrays broadcast by NumPy's rules.

    Attributes
    ----------
    time_unit : str or None
        The unit that times are measured in.
    """

    time_unit: str | None

    # A subclass writes n_draws, _logsf and _logpdf, and any of the rest that has a closed form.
    @property
    def n_draws(self) -> int | None:
        """The number of posterior draws; None when every parameter is a plain number."""
        raise NotImplementedError

    def _logsf(self, t: Array, draw: Array) -> Array:
        raise NotImplementedError

    def _logpdf(self, t: Array, draw: Array) -> Array:
        raise NotImplementedError

    def _hazard(self, t: Array, draw: Array) -> Array:
        return np.exp(self._logpdf(t, draw) - self._logsf(t, draw))

    def _age_at(self, wear: Array, draw: Array) -> Array:
        return numeric.invert(self._logsf, wear, draw, self._typical(draw))

    def _moments(self, draw: Array) -> tuple[Any, Any]:
        """The mean and the variance."""
        mean, variance = self._integrated
        return pick(mean, draw), pick(variance, draw)

    def _typical(self, draw: Array) -> Any:
        """A time of the right order of magnitude, where numerical searches start."""
        return 1.0

    def _sample(self, rng: np.random.Generator, draw: Array) -> Array:
        return self._age_at(rng.standard_exponential(draw.shape), draw)

    def _caveat(self) -> str:
        """What a result should say about the numerical error of the values given so far."""
        return ""

    def _rescaled(self, factor: float, time_unit: str | None) -> Self:
        raise ModelError(f"A {type(self).__name__} cannot be rescaled.")

    @cached_property
    def _integrated(self) -> tuple[Array, Array]:
        draw = np.arange(self.n_draws or 1)
        return numeric.moments(self._logsf, draw, self.quantile(0.5, draw))

    def _call(self, formula: Callable[[Array, Array], Any], x: Any, draw: Any) -> Array:
        x = np.asarray(x, dtype=float)
        if draw is None:
            n = self.n_draws
            draw = np.arange(n).reshape(-1, *[1] * x.ndim) if n else 0
        draw = np.asarray(draw)
        # Zero, infinity and their logarithms are ordinary values in these formulae.
        with np.errstate(all="ignore"):
            values = formula(x, draw)
        shape = np.broadcast_shapes(x.shape, draw.shape)
        return values if np.shape(values) == shape else np.broadcast_to(values, shape).copy()

    def logsf(self, t: Any, draw: Any = None) -> Array:
        """The logarithm of the chance of lasting beyond `t`: minus the cumulative hazard."""
        return self._call(self._logsf, t, draw)

    def sf(self, t: Any, draw: Any = None) -> Array:
        """The chance of lasting beyond `t`."""
        return np.exp(self.logsf(t, draw))

    def cdf(self, t: Any, draw: Any = None) -> Array:
        """The chance of having ended by `t`, precise however small."""
        return 0.0 - np.expm1(self.logsf(t, draw))

    def logpdf(self, t: Any, draw: Any = None) -> Array:
        """The logarithm of the density at `t`."""
        return self._call(self._logpdf, t, draw)

    def pdf(self, t: Any, draw: Any = None) -> Array:
        """The density at `t`."""
        return np.exp(self.logpdf(t, draw))

    def hazard(self, t: Any, draw: Any = None) -> Array:
        """The rate of ending at `t`, among those that have lasted so long."""
        return self._call(self._hazard, t, draw)

    def age_at(self, wear: Any, draw: Any = None) -> Array:
        """The age at which the cumulative hazard reaches `wear`."""
        return self._call(self._age_at, wear, draw)

    def quantile(self, p: Any, draw: Any = None) -> Array:
        """The time by which the share `p` has ended."""
        return self._call(lambda p, draw: self._age_at(-np.log1p(-p), draw), p, draw)

    def mean(self, draw: Any = None) -> Array:
        """The mean time."""
        return self._call(lambda _, draw: self._moments(draw)[0], 0, draw)

    def std(self, draw: Any = None) -> Array:
        """The standard deviation."""
        return self._call(lambda _, draw: np.sqrt(self._moments(draw)[1]), 0, draw)

    def sample(self, rng: np.random.Generator, draw: Any) -> Array:
        """One random time for each element of `draw`, under that posterior draw."""
        return self._call(lambda _, draw: self._sample(rng, draw), 0, draw)

    def stretched(self, factor: Any) -> Self:
        """The same shape with every time multiplied by `factor`."""
        return self._rescaled(factor, self.time_unit)

    def to_unit(self, time_unit: str | None) -> Self:
        """The same distribution measured in another unit. One with no unit just takes it on."""
        time_unit = units.canonical(time_unit)
        if time_unit in (None, self.time_unit):
            return self
        return self._rescaled(units.factor(self.time_unit, time_unit), time_unit)

    def summary(self) -> pd.DataFrame:
        """Each parameter's value, or its median and 95% interval; then the same for the mean."""
        rows = self._rows() | {"mean time": self.mean()}
        if not self.n_draws:
            return pd.DataFrame({"value": {name: float(row) for name, row in rows.items()}})
        return pd.DataFrame({name: describe(np.atleast_1d(row)) for name, row in rows.items()}).T

    def _rows(self) -> dict[str, Param]:
        return {}

    def _facts(self) -> dict[str, Any]:
        return {"Times in": units.plural(self.time_unit), "Posterior draws": self.n_draws}

    def __str__(self) -> str:
        """One line, for a table's cell. Draws show as their median, marked with a tilde."""
        words = [
            f"{name}{'~' if draws_in(value) else '='}{number(float(np.median(value)))}"
            for name, value in self._rows().items()
        ]
        return f"{self._title()}({', '.join(words)})"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Family(Distribution):
    """A distribution given by named parameters.

    Attributes
    ----------
    params : dict
        Each parameter, as a number or a vector of posterior draws.
    """

    params: dict[str, Param]
    time_unit: str | None

    # The power of time in each parameter: 1 for a scale, -1 for a rate. A shape has none.
    _time_powers: ClassVar[dict[str, int]] = {}

    def _define(self, time_unit: str | None, **params: Param) -> None:
        lengths = {name: n for name, value in params.items() if (n := draws_in(value))}
        if len(set(lengths.values())) > 1:
            raise ModelError(
                f"Draw i of every parameter belongs together, but this {type(self).__name__}'s "
                f"parameters have different numbers of draws: {lengths}."
            )
        self.__dict__.update(params=params, time_unit=units.canonical(time_unit))

    @property
    def n_draws(self) -> int | None:
        """The number of posterior draws; None when every parameter is a plain number."""
        return joint_draws(map(draws_in, self.params.values()))

    def _at(self, draw: Array) -> list[Any]:
        return [pick(value, draw) for value in self.params.values()]

    def _rescaled(self, factor: float, time_unit: str | None) -> Self:
        params = {k: v * factor ** self._time_powers.get(k, 0) for k, v in self.params.items()}
        family: Any = type(self)
        return family(**params, time_unit=time_unit)

    def _rows(self) -> dict[str, Param]:
        return self.params
