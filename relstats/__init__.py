"""Reliability statistics for scarce field data: from logs to spare-part and operating plans."""

from relstats._version import __version__
from relstats.analysis.importance import importance, sensitivity, uncertainty_shares
from relstats.analysis.levels import risk, time_in_levels, time_to_risk
from relstats.analysis.life import (
    density,
    hazard,
    life_quantile,
    mean_life,
    reliability,
    std_life,
    unreliability,
)
from relstats.analysis.logic import minimal_cut_sets, minimal_path_sets, truth_table
from relstats.analysis.operation import (
    change_counts,
    mean_sojourns,
    state_shares,
    total_times,
    visit_shares,
)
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
from relstats.distributions.standby import standby
from relstats.model.lives import ByState, MultiState
from relstats.model.network import network
from relstats.model.process import OperationProcess
from relstats.model.structure import (
    Structure,
    from_truth_table,
    k_of_n,
    parallel,
    path_sets,
    series,
)
from relstats.model.system import System
from relstats.simulation import simulate, simulate_process, simulate_summary


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name in ("bayes", "gof", "mle", "optimize", "spares"):
        return import_module(f"relstats.{name}")
    if name.startswith("read_") or name == "join":
        return getattr(import_module("relstats.fielddata"), name)
    if name in ("between", "handbook"):
        return getattr(import_module("relstats.bayes"), name)
    raise AttributeError(name)
