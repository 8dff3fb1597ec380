"""A horizon on the calendar, for lives that are measured on a meter."""

import datetime
from collections.abc import Iterable, Mapping

import numpy as np

from relstats.core import units
from relstats.core.errors import ModelError, warn
from relstats.fielddata.records import Records
from relstats.fielddata.service import usage_of
from relstats.spares.arguments import RECORDS

UNIT = "day"  # of the horizon, where the records give the usage


def from_records(value: object) -> bool:
    """Whether `ages` or `usage` is to be taken from the records."""
    return isinstance(value, str) and value == RECORDS


def takes_recorded_usage(usage: object, ages: object, horizon: object, records: object) -> bool:
    """Whether each asset is to run as its meter lately has. `records` are one set, or a dict."""
    metered = [each for each in _flat(records) if usage_of(each)]
    if from_records(usage):
        if not from_records(ages):
            raise ModelError(
                'usage="records" is that of the assets in service: add ages="records".'
            )
        if not metered:
            raise ModelError(
                'usage="records" needs work orders with both dates and a meter. For other records, '
                "give each unit's usage as a number."
            )
        return True
    if not metered or not _is_on_calendar(horizon):
        return False
    converts = metered[0].time_unit in units.SECONDS
    if usage is not None:
        if not converts:
            raise ModelError(
                f"These lives are in {metered[0].time_unit}. With usage= in that unit a day, give "
                "the horizon as a number of days."
            )
        return False
    if from_records(ages):
        return True
    remedy = 'Pass ages="records" to run each asset at its own pace, or give usage=.'
    if not converts:
        raise ModelError(
            f"These lives are on a meter, and the horizon is on the calendar. {remedy}"
        )
    warn(f"These lives are on a meter, so the horizon counts as running time throughout. {remedy}")
    return False


def _flat(records: object) -> Iterable[Records]:
    each = records.values() if isinstance(records, Mapping) else [records]
    return [x for x in each if isinstance(x, Records)]


def _is_on_calendar(horizon: object) -> bool:
    """A number is on the meter, and so are hours, in which no calendar is kept."""
    if isinstance(horizon, datetime.timedelta | np.timedelta64):
        return True
    if isinstance(horizon, str):
        unit = units.canonical(horizon.strip().lstrip("0123456789.,_+-eE ") or None)
    else:
        unit = getattr(getattr(horizon, "model", horizon), "time_unit", None)
    return unit in ("day", "week", "month", "months", "year")
