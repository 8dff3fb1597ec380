"""Distributions of lives and sojourns, whose parameters are numbers or posterior draws.

Importing a family registers it.
"""

from relstats.distributions.base import Distribution
from relstats.distributions.empirical import Empirical
from relstats.distributions.families.exponential import Exponential
from relstats.distributions.families.fixed import Fixed
from relstats.distributions.families.gamma import Gamma
from relstats.distributions.families.lognormal import LogNormal
from relstats.distributions.families.normal import Normal
from relstats.distributions.families.uniform import Uniform
from relstats.distributions.families.weibull import PowerLaw, Weibull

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
