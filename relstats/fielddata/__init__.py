"""Readers, and the validated records that they return."""

from relstats.fielddata.counts import read_counts
from relstats.fielddata.demand import read_demand
from relstats.fielddata.failures import join
from relstats.fielddata.lifetimes import read_lifetimes
from relstats.fielddata.operations import read_operations
from relstats.fielddata.parts import Parts, read_parts
from relstats.fielddata.records import (
    Counts,
    DemandHistory,
    Lifetimes,
    Operations,
    Records,
    Renewals,
)
from relstats.fielddata.renewals import read_renewals
from relstats.fielddata.tables.options import ReadOptions
from relstats.fielddata.trips import read_trips
from relstats.fielddata.work_orders.orders import WorkOrders
from relstats.fielddata.work_orders.reader import read_work_orders

__all__ = [
    "Counts",
    "DemandHistory",
    "Lifetimes",
    "Operations",
    "Parts",
    "ReadOptions",
    "Records",
    "Renewals",
    "WorkOrders",
    "join",
    "read_counts",
    "read_demand",
    "read_lifetimes",
    "read_operations",
    "read_parts",
    "read_renewals",
    "read_trips",
    "read_work_orders",
]
