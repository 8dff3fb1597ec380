"""Maximum-likelihood and distribution-free estimates from field records."""

from relstats.inference.modes_fit import ModesFit
from relstats.mle.curves import Curve, kaplan_meier, mean_cumulative
from relstats.mle.intensities import IntensityFit, intensity
from relstats.mle.lifetime_fit import LifetimeFit
from relstats.mle.lifetimes import lifetime, power_law, rank
from relstats.mle.processes import ProcessFit, process
from relstats.mle.regression_fit import RegressionFit
from relstats.mle.trends import TrendTest, trend

__all__ = [
    "Curve",
    "IntensityFit",
    "LifetimeFit",
    "ModesFit",
    "ProcessFit",
    "RegressionFit",
    "TrendTest",
    "intensity",
    "kaplan_meier",
    "lifetime",
    "mean_cumulative",
    "power_law",
    "process",
    "rank",
    "trend",
]
