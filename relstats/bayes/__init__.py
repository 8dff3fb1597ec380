"""Bayesian fits, whose models carry posterior draws. PyMC is loaded only when it must sample."""

from relstats.bayes.checks import PredictiveCheck, compare
from relstats.bayes.demand_fit import DemandFit, demand
from relstats.bayes.diagnostics import Diagnostics
from relstats.bayes.external import from_posterior
from relstats.bayes.intensities import IntensityFit, intensity
from relstats.bayes.lifetime_fit import LifetimeFit
from relstats.bayes.lifetimes import lifetime, power_law
from relstats.bayes.priors import between, handbook
from relstats.bayes.processes import ProcessFit, process

__all__ = [
    "DemandFit",
    "Diagnostics",
    "IntensityFit",
    "LifetimeFit",
    "PredictiveCheck",
    "ProcessFit",
    "between",
    "compare",
    "demand",
    "from_posterior",
    "handbook",
    "intensity",
    "lifetime",
    "power_law",
    "process",
]
