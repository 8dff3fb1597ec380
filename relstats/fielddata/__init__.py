"""Readers, and the validated records that they return."""

from relstats.fielddata.first import (
    join,
    read_counts,
    read_demand,
    read_lifetimes,
    read_operations,
    read_renewals,
    read_trips,
)
from relstats.fielddata.records import (
    Counts,
    DemandHistory,
    Lifetimes,
    Operations,
    Records,
    Renewals,
)

__all__ = [
    "Counts",
    "DemandHistory",
    "Lifetimes",
    "Operations",
    "Records",
    "Renewals",
    "join",
    "read_counts",
    "read_demand",
    "read_lifetimes",
    "read_operations",
    "read_renewals",
    "read_trips",
]
