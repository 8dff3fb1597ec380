"""The Monte Carlo simulator."""

from relstats.simulation.paths import simulate_process
from relstats.simulation.results import Simulation, SimulationSummary
from relstats.simulation.run import simulate, simulate_summary

__all__ = ["Simulation", "SimulationSummary", "simulate", "simulate_process", "simulate_summary"]
