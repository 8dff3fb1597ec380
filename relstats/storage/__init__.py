"""Saving and loading, as netCDF files that hold data and never code."""

from relstats.storage.files import load, save

__all__ = ["load", "save"]
