"""Reliability statistics for scarce field data: from logs to spare-part and operating plans."""

from relstats import bayes, gof, mle, optimize, spares
from relstats._version import __version__
from relstats.analysis.availability import (
    availability,
    failure_frequency,
    mean_availability,
    mean_down_time,
    mean_up_time,
    unavailability,
)
from relstats.analysis.downtime import downtime
from relstats.analysis.importance import importance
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
from relstats.analysis.sensitivity import sensitivity, uncertainty_shares
from relstats.bayes import between, handbook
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
from relstats.distributions.families.loglogistic import LogLogistic
from relstats.distributions.standby import standby
from relstats.examples import example
from relstats.fielddata import (
    join,
    read_counts,
    read_demand,
    read_lifetimes,
    read_operations,
    read_parts,
    read_renewals,
    read_trips,
    read_work_orders,
)
from relstats.model.component import Component
from relstats.model.lives import ByState, MultiState
from relstats.model.network import network
from relstats.model.process import OperationProcess
from relstats.model.repairs import Store
from relstats.model.structure import (
    Structure,
    k_of_n,
    parallel,
    path_sets,
    series,
)
from relstats.model.system import System
from relstats.model.truth_table import from_truth_table
from relstats.simulation import simulate, simulate_process, simulate_summary
from relstats.storage import load, save

__all__ = [
    "ByState",
    "Component",
    "DataError",
    "Distribution",
    "Empirical",
    "Estimate",
    "Exponential",
    "Fixed",
    "Gamma",
    "LogLogistic",
    "LogNormal",
    "ModelError",
    "MultiState",
    "Normal",
    "OperationProcess",
    "PowerLaw",
    "RelstatsWarning",
    "Store",
    "Structure",
    "System",
    "Uniform",
    "Weibull",
    "__version__",
    "availability",
    "bayes",
    "between",
    "change_counts",
    "density",
    "downtime",
    "example",
    "failure_frequency",
    "from_truth_table",
    "gof",
    "handbook",
    "hazard",
    "importance",
    "join",
    "k_of_n",
    "life_quantile",
    "load",
    "mean_availability",
    "mean_down_time",
    "mean_life",
    "mean_sojourns",
    "mean_up_time",
    "minimal_cut_sets",
    "minimal_path_sets",
    "mle",
    "network",
    "optimize",
    "parallel",
    "path_sets",
    "read_counts",
    "read_demand",
    "read_lifetimes",
    "read_operations",
    "read_parts",
    "read_renewals",
    "read_trips",
    "read_work_orders",
    "reliability",
    "risk",
    "save",
    "sensitivity",
    "series",
    "simulate",
    "simulate_process",
    "simulate_summary",
    "spares",
    "standby",
    "state_shares",
    "std_life",
    "time_in_levels",
    "time_to_risk",
    "total_times",
    "truth_table",
    "unavailability",
    "uncertainty_shares",
    "unreliability",
    "visit_shares",
]
