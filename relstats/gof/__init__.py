"""Tests of whether a family fits lives, sojourns or simulated lifetimes."""

from relstats.gof.distances import test
from relstats.gof.pearson import ChiSquareTest, chi_square
from relstats.gof.results import FitTest

__all__ = ["ChiSquareTest", "FitTest", "chi_square", "test"]
