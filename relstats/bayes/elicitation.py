"""Priors in an engineer's terms."""

import numpy as np
from scipy import special

from relstats.core import units
from relstats.core.draws import parameter
from relstats.core.errors import ModelError, probability
from relstats.distributions import LogNormal


def between(
    low: float, high: float, prob: float = 0.95, *, time_unit: str | None = None
) -> LogNormal:
    """A prior that says a positive figure very likely lies between two values.

    Parameters
    ----------
    low, high : float
        The ends, for a mean life, a rate, a shape or a B-life.
    prob : float
        How sure that is. The rest is shared equally by the two sides.
    time_unit : str, optional
        The unit of the life, or that the rate is per. By default, the data's.

    Returns
    -------
    LogNormal
    """
    time_unit = units.implied([low, high], time_unit)
    low = _number(units.as_time(low, time_unit, "low"), "low")
    high = _number(units.as_time(high, time_unit, "high"), "high")
    ends = np.log([low, high])
    if ends[0] >= ends[1]:
        raise ModelError(f"between needs low below high, not {low:g} and {high:g}.")
    z = special.ndtri((1 + probability(prob, "prob")) / 2)
    return LogNormal(ends.mean(), np.ptp(ends) / 2 / z, time_unit=time_unit)


def handbook(rate: float, error_factor: float, *, time_unit: str | None = None) -> LogNormal:
    """A prior from a handbook's failure rate.

    Parameters
    ----------
    rate : float
        The handbook's rate, taken as the median.
    error_factor : float
        The 95th percentile divided by the median; commonly 3 or 10.
    time_unit : str, optional
        The unit that the rate is per. By default, the data's.

    Returns
    -------
    LogNormal
    """
    rate = _number(rate, "rate")
    factor = _number(error_factor, "error_factor")
    if factor <= 1:
        raise ModelError(f"error_factor must be above 1, such as 3 or 10, not {factor:g}.")
    return between(rate / factor, rate * factor, 0.9, time_unit=time_unit)


def _number(value: float, name: str) -> float:
    if not isinstance(checked := parameter(value, name), float):
        raise ModelError(f"{name} must be one number, not several.")
    return checked
