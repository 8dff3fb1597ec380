"""Spare-part plans that allow for both chance and ignorance."""

from relstats.spares.allocation import Allocation, allocate
from relstats.spares.backtest import Backtest, backtest
from relstats.spares.demand import demand
from relstats.spares.reorder import reorder_level
from relstats.spares.required import RequiredSpares, required, required_table
from relstats.spares.result import Demand
from relstats.spares.stock import StockPlan

__all__ = [
    "Allocation",
    "Backtest",
    "Demand",
    "RequiredSpares",
    "StockPlan",
    "allocate",
    "backtest",
    "demand",
    "reorder_level",
    "required",
    "required_table",
]
