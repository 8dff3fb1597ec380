"""Any frozen SciPy distribution as a life or a sojourn."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from relstats.core.draws import Array, Param
from relstats.core.errors import ModelError, warn
from relstats.distributions.base import Distribution
from relstats.distributions.competing import as_one_life
from relstats.distributions.inheritance import require_one_survival_function

_WORTH_A_WARNING = 1e-3  # the share of times that are negative


@dataclass(frozen=True, eq=False, repr=False)
class SciPyLife(Distribution):
    """Wraps a frozen distribution, whose times are multiplied by `factor`."""

    frozen: Any
    factor: Param = 1.0
    time_unit: str | None = None

    reaches_below_zero = True

    @property
    def n_draws(self) -> None:
        return None

    def _logsf(self, t: Array, draw: Array) -> Array:
        failed = self.frozen.cdf(t / self.factor)
        logs = np.where(failed < 0.5, np.log1p(-failed), self.frozen.logsf(t / self.factor))
        return np.where(t < 0, 0, logs)

    def _logpdf(self, t: Array, draw: Array) -> Array:
        return np.where(t < 0, -np.inf, self.frozen.logpdf(t / self.factor) - np.log(self.factor))

    def _age_at(self, cumulative_hazard: Array, draw: Array) -> Array:
        early = self.frozen.ppf(-np.expm1(-cumulative_hazard))
        late = self.frozen.isf(np.exp(-cumulative_hazard))
        return self.factor * np.maximum(np.where(cumulative_hazard < 1, early, late), 0)

    def _moments(self, draw: Array) -> tuple[Param, Param]:
        if self.frozen.support()[0] < 0:
            return super()._moments(draw)
        # SciPy reports a moment that diverges as either inf or nan.
        mean, variance = (np.inf if np.isnan(x) else x for x in self.frozen.stats("mv"))
        return self.factor * mean, self.factor**2 * variance

    def rescaled(self, factor: Param, time_unit: str | None) -> Self:
        return replace(self, factor=self.factor * factor, time_unit=time_unit)

    def _title(self) -> str:
        return f"scipy.stats.{self.frozen.dist.name}"


def as_distribution(value: Any, what: str) -> Distribution:
    """Check that `value` can serve as a length of time, wrapping it if it is SciPy's."""
    value = as_one_life(value)
    if hasattr(getattr(value, "dist", None), "logpdf"):
        median = value.median()
        if np.ndim(median) or np.isnan(median):
            raise ModelError(f"{what} is a SciPy distribution with array or invalid parameters.")
        value = SciPyLife(value)
    if not isinstance(value, Distribution):
        hint = " Pass the fit's .model." if hasattr(value, "model") else ""
        raise ModelError(
            f"{what} must be a distribution such as rs.Exponential(mean=1000), or a frozen "
            f"continuous one from SciPy, not {type(value).__name__}.{hint}"
        )
    require_one_survival_function(value)
    return value


def warn_of_negative_times(dist: Distribution, what: str) -> None:
    """A normal distribution with a wide spread is a poor model of a length of time."""
    if not dist.reaches_below_zero:
        return
    share = float(np.median(dist.cdf(0.0)))
    if share > _WORTH_A_WARNING:
        warn(
            f"{what} is negative {share:.1%} of the time, which counts as zero. "
            "A Weibull, gamma or lognormal distribution has no negative values."
        )
