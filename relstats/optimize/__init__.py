"""How to run the system instead: the operating profile that lengthens its life most."""

from relstats.optimize.plan import Plan
from relstats.optimize.search import profile

__all__ = ["Plan", "profile"]
