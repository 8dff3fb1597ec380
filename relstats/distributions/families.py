"""The textbook families, each a few formulae in log space."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from relstats.core.draws import Array, parameter
from relstats.core.errors import ModelError
from relstats.core.stored import stored
from relstats.distributions.base import Family

_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)


@stored("family exponential", "params", "time_unit")
class Exponential(Family):
    """A constant rate: the unit neither ages nor runs in.

    Parameters
    ----------
    rate : float or array of draws
        Events per unit of time. Zero means never.
    mean : float or array of draws
        The mean time, instead of the rate.
    time_unit : str, optional
        The unit of time, such as "hour".
    """

    _time_powers: ClassVar = {"rate": -1}

    def __init__(self, rate: Any = None, *, mean: Any = None, time_unit: str | None = None):
        if (rate is None) == (mean is None):
            raise ModelError("Give an Exponential either rate= or mean=.")
        rate = rate if mean is None else 1 / parameter(mean, "mean")
        self._define(time_unit, rate=parameter(rate, "rate", "non-negative"))

    def _logsf(self, t: Array, draw: Array) -> Array:
        (rate,) = self._at(draw)
        return -rate * np.clip(t, 0, np.where(rate > 0, np.inf, 0))

    def _logpdf(self, t: Array, draw: Array) -> Array:
        return np.log(self._hazard(t, draw)) + self._logsf(t, draw)

    def _hazard(self, t: Array, draw: Array) -> Array:
        return self._at(draw)[0] * (t >= 0)

    def _age_at(self, wear: Array, draw: Array) -> Array:
        return wear / self._at(draw)[0]

    def _moments(self, draw: Array) -> tuple[Any, Any]:
        mean = np.divide(1, self._at(draw)[0])
        return mean, mean**2


@stored("family weibull", "params", "time_unit")
class Weibull(Family):
    """R(t) = exp(-(t / scale) ** shape).

    Parameters
    ----------
    shape : float or array of draws
        Above 1 the unit wears out; below 1 it fails early or not at all.
    scale : float or array of draws
        The age by which 63% have failed.
    time_unit : str, optional
        The unit of time, such as "hour".
    """

    _time_powers: ClassVar = {"scale": 1}

    def __init__(self, shape: Any, scale: Any, *, time_unit: str | None = None):
        self._define(time_unit, shape=parameter(shape, "shape"), scale=parameter(scale, "scale"))

    def _logsf(self, t: Array, draw: Array) -> Array:
        shape, scale = self._at(draw)
        return -np.exp(shape * (np.log(np.maximum(t, 0)) - np.log(scale)))

    def _logpdf(self, t: Array, draw: Array) -> Array:
        shape, scale = self._at(draw)
        logs = np.log(shape / scale) + special.xlogy(shape - 1, t / scale) + self._logsf(t, draw)
        return np.where((t < 0) | np.isinf(t), -np.inf, logs)

    def _hazard(self, t: Array, draw: Array) -> Array:
        shape, scale = self._at(draw)
        return np.where(t < 0, 0, shape / scale * (t / scale) ** (shape - 1))

    def _age_at(self, wear: Array, draw: Array) -> Array:
        shape, scale = self._at(draw)
        return scale * wear ** (1 / shape)

    def _moments(self, draw: Array) -> tuple[Any, Any]:
        shape, scale = self._at(draw)
        first, second = special.gammaln(1 + 1 / shape), special.gammaln(1 + 2 / shape)
        mean = scale * np.exp(first)
        return mean, mean**2 * np.expm1(second - 2 * first)


@stored("family power law", "params", "time_unit")
class PowerLaw(Weibull):
    """A repairable unit that expects (t / scale) ** shape failures by age t.

    A repair leaves the unit as old as it was. As a life, this is the time to the first failure,
    which is Weibull.

    Parameters
    ----------
    shape : float or array of draws
        Above 1, failures come ever faster.
    scale : float or array of draws
        The age by which one failure is expected.
    time_unit : str, optional
        The unit of time, such as "hour".
    """


@stored("family gamma", "params", "time_unit")
class Gamma(Family):
    """The gamma distribution, with mean shape / rate.

    Parameters
    ----------
    shape : float or array of draws
        The larger, the more regular: the spread is mean / sqrt(shape).
    rate : float or array of draws
        The inverse of the scale.
    mean : float or array of draws
        The mean time, instead of the rate.
    time_unit : str, optional
        The unit of time, such as "hour".
    """

    _time_powers: ClassVar = {"rate": -1}

    def __init__(
        self, shape: Any, rate: Any = None, *, mean: Any = None, time_unit: str | None = None
    ):
        if (rate is None) == (mean is None):
            raise ModelError("Give a Gamma its shape= and either rate= or mean=.")
        shape = parameter(shape, "shape")
        rate = rate if mean is None else shape / parameter(mean, "mean")
        self._define(time_unit, shape=shape, rate=parameter(rate, "rate"))

    def _logsf(self, t: Array, draw: Array) -> Array:
        shape, rate = self._at(draw)
        a, x = np.broadcast_arrays(shape, rate * np.maximum(t, 0))
        logs, late = np.empty(x.shape), x > a
        logs[~late] = np.log1p(-special.gammainc(a[~late], x[~late]))
        logs[late] = np.log(special.gammaincc(a[late], x[late]))
        far = (logs < -600) & np.isfinite(x)
        if far.any():
            logs[far] = _log_gamma_tail(a[far], x[far])
        return logs

    def _logpdf(self, t: Array, draw: Array) -> Array:
        shape, rate = self._at(draw)
        logs = np.log(rate) + special.xlogy(shape - 1, rate * t) - rate * t - special.gammaln(shape)
        return np.where((t < 0) | np.isinf(t), -np.inf, logs)

    def _age_at(self, wear: Array, draw: Array) -> Array:
        shape, rate = self._at(draw)
        a, wear = np.broadcast_arrays(shape, wear)
        x, late = np.empty(wear.shape), wear > 1
        x[~late] = special.gammaincinv(a[~late], -np.expm1(-wear[~late]))
        x[late] = special.gammainccinv(a[late], np.exp(-wear[late]))
        far = (wear > 600) & np.isfinite(wear)
        return np.where(far, super()._age_at(wear * far, draw), x / rate) if far.any() else x / rate

    def _moments(self, draw: Array) -> tuple[Any, Any]:
        shape, rate = self._at(draw)
        return shape / rate, shape / rate / rate

    def _sample(self, rng: np.random.Generator, draw: Array) -> Array:
        shape, rate = self._at(draw)
        return rng.standard_gamma(shape, draw.shape) / rate


def _log_gamma_tail(a: Array, x: Array) -> Array:
    """Legendre's continued fraction, for where the survival function itself underflows."""
    fraction = np.zeros_like(x)
    for k in range(30, 0, -1):
        fraction = k * (k - a) / (x + 2 * k + 1 - a - fraction)
    return a * np.log(x) - x - special.gammaln(a) - np.log(x + 1 - a - fraction)


@stored("family lognormal", "params", "time_unit")
class LogNormal(Family):
    """A time whose logarithm is normal.

    Parameters
    ----------
    mu : float or array of draws
        The logarithm of the median.
    sigma : float or array of draws
        The standard deviation of the logarithm.
    time_unit : str, optional
        The unit of time, such as "hour".
    """

    def __init__(self, mu: Any, sigma: Any, *, time_unit: str | None = None):
        self._define(time_unit, mu=parameter(mu, "mu", "finite"), sigma=parameter(sigma, "sigma"))

    def _logsf(self, t: Array, draw: Array) -> Array:
        mu, sigma = self._at(draw)
        return special.log_ndtr((mu - np.log(np.maximum(t, 0))) / sigma)

    def _logpdf(self, t: Array, draw: Array) -> Array:
        mu, sigma = self._at(draw)
        logs = -0.5 * ((np.log(t) - mu) / sigma) ** 2 - np.log(t * sigma) - _LOG_ROOT_TAU
        return np.where(t > 0, logs, -np.inf)

    def _age_at(self, wear: Array, draw: Array) -> Array:
        mu, sigma = self._at(draw)
        return np.exp(mu - sigma * special.ndtri_exp(-wear))

    def _moments(self, draw: Array) -> tuple[Any, Any]:
        mu, sigma = self._at(draw)
        mean = np.exp(mu + sigma**2 / 2)
        return mean, mean**2 * np.expm1(sigma**2)

    def _sample(self, rng: np.random.Generator, draw: Array) -> Array:
        mu, sigma = self._at(draw)
        return np.exp(mu + sigma * rng.standard_normal(draw.shape))

    def _rescaled(self, factor: float, time_unit: str | None) -> Self:
        mu, sigma = self.params.values()
        return type(self)(mu + np.log(factor), sigma, time_unit=time_unit)


@stored("family normal", "params", "time_unit")
class Normal(Family):
    """The normal distribution. As a length of time, a value below zero counts as zero.

    Parameters
    ----------
    mean, sd : float or array of draws
        The mean and the standard deviation.
    time_unit : str, optional
        The unit of time, such as "hour".
    """

    _time_powers: ClassVar = {"mean": 1, "sd": 1}

    def __init__(self, mean: Any, sd: Any, *, time_unit: str | None = None):
        self._define(time_unit, mean=parameter(mean, "mean", "finite"), sd=parameter(sd, "sd"))

    def _logsf(self, t: Array, draw: Array) -> Array:
        mean, sd = self._at(draw)
        return np.where(t < 0, 0, special.log_ndtr((mean - t) / sd))

    def _logpdf(self, t: Array, draw: Array) -> Array:
        mean, sd = self._at(draw)
        return np.where(t < 0, -np.inf, -0.5 * ((t - mean) / sd) ** 2 - np.log(sd) - _LOG_ROOT_TAU)

    def _age_at(self, wear: Array, draw: Array) -> Array:
        mean, sd = self._at(draw)
        return np.maximum(mean - sd * special.ndtri_exp(-wear), 0)

    def _moments(self, draw: Array) -> tuple[Any, Any]:
        mean, sd = self._at(draw)
        z = mean / sd
        below, height = special.ndtr(-z), np.exp(-0.5 * z**2 - _LOG_ROOT_TAU)
        lift = height - z * below  # what moving the negative values to zero adds, in sds
        return mean + sd * lift, sd**2 * np.maximum(1 - below - z * lift - lift**2, 0)

    def _sample(self, rng: np.random.Generator, draw: Array) -> Array:
        mean, sd = self._at(draw)
        return np.maximum(mean + sd * rng.standard_normal(draw.shape), 0)


@stored("family uniform", "params", "time_unit")
class Uniform(Family):
    """Any time between two limits, all equally likely.

    Parameters
    ----------
    low, high : float or array of draws
        The shortest and the longest time.
    time_unit : str, optional
        The unit of time, such as "hour".
    """

    _time_powers: ClassVar = {"low": 1, "high": 1}

    def __init__(self, low: Any, high: Any, *, time_unit: str | None = None):
        low, high = parameter(low, "low", "non-negative"), parameter(high, "high")
        self._define(time_unit, low=low, high=high)
        if np.any(low >= high):
            raise ModelError("A Uniform needs low below high. For a single time, use rs.Fixed.")

    def _logsf(self, t: Array, draw: Array) -> Array:
        low, high = self._at(draw)
        return np.log1p(-np.clip((t - low) / (high - low), 0, 1))

    def _logpdf(self, t: Array, draw: Array) -> Array:
        low, high = self._at(draw)
        return np.where((t >= low) & (t <= high), -np.log(high - low), -np.inf)

    def _age_at(self, wear: Array, draw: Array) -> Array:
        low, high = self._at(draw)
        return low - (high - low) * np.expm1(-wear)

    def _moments(self, draw: Array) -> tuple[Any, Any]:
        low, high = self._at(draw)
        return (low + high) / 2, (high - low) ** 2 / 12


FAMILIES: dict[str, Any] = {
    family.__name__.lower(): family
    for family in (Exponential, Weibull, LogNormal, Gamma, Normal, Uniform)
}
