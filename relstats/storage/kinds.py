"""The classes that a file may hold.

A file knows a class as "package.Name", and holds its dataclass fields. Both are part of the
format: to change either, raise the format version and convert older files as they are read.
"""

from importlib import import_module
from typing import Any

_BY_MODULE = {
    "bayes.checks": "PredictiveCheck",
    "bayes.demand_fit": "DemandFit",
    "bayes.diagnostics": "Diagnostics",
    "bayes.intensities": "IntensityFit Rate",
    "bayes.lifetime_fit": "LifetimeFit",
    "bayes.lives": "Posterior",
    "bayes.priors": "Priors",
    "bayes.processes": "ProcessFit",
    "core.estimate": "Estimate",
    "distributions.discrete": "Empirical Fixed",
    "distributions.families": "Exponential Gamma LogNormal Normal PowerLaw Uniform Weibull",
    "distributions.standby": "Standby",
    "fielddata.records": "Counts DemandHistory Lifetimes Operations Renewals",
    "gof.pearson": "ChiSquareTest",
    "gof.results": "FitTest",
    "mle.curves": "Curve",
    "mle.intensities": "IntensityFit Tally",
    "mle.lifetime_fit": "LifetimeFit Maximum",
    "mle.processes": "Log ProcessFit",
    "mle.samples": "Sample",
    "mle.trends": "TrendTest",
    "model.demand": "DemandModel",
    "model.lives": "ByState MultiState",
    "model.network": "Network",
    "model.process": "OperationProcess",
    "model.structure": "Gate",
    "model.system": "System",
    "optimize.plan": "Plan",
    "simulation.results": "Moments Simulation SimulationSummary",
    "spares.allocation": "Allocation",
    "spares.counts": "Counts",
    "spares.fleet": "Fleet",
    "spares.hindsight": "Backtest",
    "spares.need": "Demand",
    "spares.predict": "Prediction",
    "spares.quota": "RequiredSpares",
    "spares.stock": "StockPlan",
}

CLASSES: dict[str, Any] = {
    f"{module.partition('.')[0]}.{name}": getattr(import_module(f"relstats.{module}"), name)
    for module, names in _BY_MODULE.items()
    for name in names.split()
}
KINDS = {cls: kind for kind, cls in CLASSES.items()}
