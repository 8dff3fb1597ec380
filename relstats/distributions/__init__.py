"""Distributions of lives and sojourns, whose parameters are numbers or posterior draws."""

from relstats.distributions.base import Distribution
from relstats.distributions.discrete import Empirical, Fixed
from relstats.distributions.families import (
    Exponential,
    Gamma,
    LogNormal,
    Normal,
    PowerLaw,
    Uniform,
    Weibull,
)

__all__ = [
    "Distribution",
    "Empirical",
    "Exponential",
    "Fixed",
    "Gamma",
    "LogNormal",
    "Normal",
    "PowerLaw",
    "Uniform",
    "Weibull",
]
