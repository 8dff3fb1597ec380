"""Bayesian fits, whose models carry posterior draws. PyMC is loaded only when it must sample."""

from relstats.bayes.auto_fit import AutoFit
from relstats.bayes.checks import PredictiveCheck
from relstats.bayes.comparison import compare
from relstats.bayes.demand_fit import DemandFit, demand
from relstats.bayes.diagnostics import Diagnostics
from relstats.bayes.elicitation import between, handbook
from relstats.bayes.external import from_posterior
from relstats.bayes.intensities import intensity
from relstats.bayes.intensity_fit import IntensityFit
from relstats.bayes.lifetime_fit import LifetimeFit
from relstats.bayes.lifetimes import lifetime, power_law
from relstats.bayes.process_fit import ProcessFit
from relstats.bayes.processes import process
from relstats.bayes.regression_fit import RegressionFit
from relstats.bayes.several import ModesFit

__all__ = [
    "AutoFit",
    "DemandFit",
    "Diagnostics",
    "IntensityFit",
    "LifetimeFit",
    "ModesFit",
    "PredictiveCheck",
    "ProcessFit",
    "RegressionFit",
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
