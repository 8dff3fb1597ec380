"""Reliability statistics for scarce field data: from logs to spare-part and operating plans."""

from relstats._version import __version__
from relstats.core.errors import DataError, ModelError, RelstatsWarning
from relstats.core.estimate import Estimate
from relstats.distributions import (
    Distribution,
    Empirical,
    Exponential,
    Fixed,
    Gamma,
    LogNormal,
    Normal,
    PowerLaw,
    Uniform,
    Weibull,
)
from relstats.model.lives import ByState, MultiState
from relstats.model.process import OperationProcess
from relstats.model.structure import k_of_n, parallel, series
from relstats.model.system import System


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name in ("bayes", "gof", "mle", "optimize", "spares"):
        return import_module(f"relstats.{name}")
    if name.startswith("read_") or name == "join":
        return getattr(import_module("relstats.fielddata"), name)
    if name in ("between", "handbook"):
        return getattr(import_module("relstats.bayes"), name)
    raise AttributeError(name)
