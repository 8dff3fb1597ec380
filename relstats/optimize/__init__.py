"""How to run and maintain the system instead: its operating profile, replacements and tests."""

from relstats.optimize.maintenance.decisions import inspection, replacement
from relstats.optimize.maintenance.plan import MaintenancePlan
from relstats.optimize.plan import Plan
from relstats.optimize.search import profile

__all__ = ["MaintenancePlan", "Plan", "inspection", "profile", "replacement"]
