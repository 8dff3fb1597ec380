"""Figures as a manager would say them."""

import math
from collections.abc import Callable, Mapping

import pandas as pd

from relstats.core import units
from relstats.core.display import number
from relstats.core.estimate import Estimate

_NEGLIGIBLE = 0.001
_WHOLE_PERCENTS = (0.0995, 0.9)  # between these, a decimal says nothing


def share(value: float) -> str:
    """A probability, which never rounds to certainty."""
    if 0 < value < _NEGLIGIBLE:
        return "under 0.1%"
    if 1 - _NEGLIGIBLE < value < 1:
        return "over 99.9%"
    low, high = _WHOLE_PERCENTS
    if value == 0 or low <= value <= high:
        return f"{value:.0%}"
    return f"{value:.1%}"


def per(unit: str | None) -> str:
    """What a rate is counted in, even where the unit of time has no name."""
    return units.per(unit) or "for each unit of time"


def nines(availability: float) -> str:
    """An availability, with two digits of what is lost."""
    decimals = -math.floor(math.log10(max(1 - availability, 1e-9))) - 1
    return f"{availability:.{max(decimals, 2)}%}"


def span(time: float | str, unit: str | None) -> str:
    """A time with its unit. One that the study gives in words stays as it is."""
    if isinstance(time, str):
        return time
    word = unit if time == 1 else units.plural(unit)
    return f"{number(time)} {word or 'time units'}"


def roughly(time: float, unit: str | None) -> str:
    """An estimated time, to three digits."""
    if time == float("inf"):
        return "unlimited"
    return span(float(f"{time:.3g}"), unit)


def unit_name(unit: str | None) -> str:
    """The unit as it reads after "in"."""
    return units.plural(unit) or "the data's unit of time"


def spoken(estimate: Estimate, form: Callable[[float], str]) -> str:
    """A median, with its interval if it has one."""
    if not estimate.has_draws:
        return form(float(estimate))
    low, high = estimate.interval(0.95)
    return f"{form(estimate.median())} (95% interval: {form(low)} to {form(high)})"


def estimate_rows(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    """A row for each single figure, with its method."""
    rows = [
        estimate.summary().set_axis([name]).assign(method=estimate.method)
        for name, estimate in estimates.items()
    ]
    return pd.concat(rows)
