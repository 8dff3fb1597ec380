"""Back-tests of lives and renewals: cut, fit again, forecast, and compare."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from relstats.bayes.refit import Method
from relstats.core import random, units
from relstats.core.display import number
from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError
from relstats.fielddata import calendar, cuts
from relstats.fielddata.records import Records, rows_of, with_rows
from relstats.inference.groups import Key, columns_in
from relstats.inference.modes import mode_column
from relstats.spares.result import Demand
from relstats.spares.subject import demand_of, subject_of
from relstats.spares.track.removals import running_times
from relstats.spares.track.result import RANGE, LivesBacktest

_MOST_CUTS = 4  # by default
_MOST_AGES = 200  # a larger fleet's ages are rounded to so many steps, and its running times to
_MOST_SPANS = 20  # so many
_SLACK = 1e-6  # of a horizon
_OVERRUN = 0.01  # of a horizon, and at most a day, may lie past the last date


@dataclass(frozen=True)
class Trial:
    """What to back-test. `length` is on the records' calendar."""

    records: Records
    method: Method
    length: float
    service: float
    replace: bool
    seed: int

    def latest_cuts(self) -> list[float]:
        """The starts of the last few horizons that have at least as long a record before them."""
        first, last = calendar.span_of(self.records)
        starts = last - self.length * np.arange(_MOST_CUTS, 0, -1)
        return [float(x) for x in starts if x - first >= self.length * (1 - _SLACK)]

    def run(self, points: Sequence[float]) -> LivesBacktest:
        """The back-test at these cuts. One at which nothing can be fitted gets a note."""
        records = self.records
        cuts.require_cuttable(records)
        rows: dict[Hashable, dict[str, Any]] = {}
        skipped = {}
        for point in points:
            self._require_within(point)
            try:
                with warnings.catch_warnings(action="ignore"):  # early records are always scarce
                    own, left_out = self._rows(point)
                rows |= own
            except DataError as reason:
                left_out = str(reason)
            if left_out:
                skipped[f"Not tested at {calendar.in_words(records, point)}"] = left_out
        if not rows:
            raise DataError(next(iter(skipped.values())))
        table = pd.DataFrame.from_dict(rows, orient="index")
        table = table.rename_axis(["cut", *self._groups_by])
        span = units.with_unit(number(self.length), calendar.unit_of(records))
        counted = "every failure" if self.replace else "first failures of the units then in service"
        about = {"Family": str(self.method.family), "Counted": counted, **skipped}
        return LivesBacktest(self.service, table, span, about)

    def _require_within(self, point: float) -> None:
        first, last = calendar.span_of(self.records)
        slack = (
            min(1, _OVERRUN * self.length)
            if calendar.is_dated(self.records)
            else _SLACK * self.length
        )
        if not first < point <= last - self.length + slack:
            span = " to ".join(calendar.in_words(self.records, end) for end in (first, last))
            raise DataError(
                f"The records run from {span}. A cut at {calendar.in_words(self.records, point)} "
                "must leave some before it to learn from, and a whole horizon after it."
            )

    @property
    def _groups_by(self) -> list[str]:
        modes = mode_column(self.records, self.method.by)
        return [name for name in columns_in(self.method.by) if name != modes]

    def _rows(self, point: float) -> tuple[dict[Hashable, dict[str, Any]], str]:
        """A row for each group; and in words, those that had too little to fit."""
        known = cuts.known_at(self.records, point)
        fit = self.method.fit(known, self.seed)
        moment = calendar.moment_of(self.records, point)
        learned = known.groups(self._groups_by)
        family = self.method.one_family
        as_new = family is None or not (family.is_memoryless or family.repaired_as_old)
        rows: dict[Hashable, dict[str, Any]] = {}
        left_out = []
        for key, records in self.records.groups(self._groups_by).items():
            served = cuts.served(records, point, point + self.length, self.replace, as_new)
            if not served.running.any():
                continue
            own = _group_of(fit, key) if key in learned else None
            if own is None:
                left_out.append(f"{' '.join(map(str, key))} ({served.failures.sum():,} failed)")
                continue
            before = {"failures before": rows_of(learned[key]).query("event")["count"].sum()}
            compared = _compared(self._forecast(own, served), served, self.service)
            rows[(moment, *key) if key else moment] = before | compared
        if not rows:
            raise DataError("No unit that could be fitted was in service at the cut.")
        return rows, f"too little was known of {', '.join(left_out)}" if left_out else ""

    def _forecast(self, fit: Any, served: cuts.Served) -> Demand:
        running = running_times(served, random.stream(self.seed, "removals"))
        longest = float(running.max())
        in_service = served.units
        usage = running / longest
        if len(usage) > _MOST_AGES:
            rows = rows_of(in_service)
            in_service = with_rows(in_service, rows.assign(time=_rounded(rows["time"], _MOST_AGES)))
            usage = _rounded(usage, _MOST_SPANS)
        subject = subject_of(
            fit,
            ages="records",
            replace=served.is_renewed,
            usage=np.repeat(usage, served.number),
            parts="spares",
            records=in_service,
        )
        return demand_of(subject, longest, "horizon", self.seed)


def _group_of(fit: Any, key: Key) -> Any:
    """None if it could not be fitted. A pooled regression serves every group."""
    try:
        return fit[key] if key and fit.by else fit
    except DataError:
        return None


def _rounded(values: Any, steps: int) -> Array:
    """Each value as the mean of those in its step, which keeps their order and their total."""
    values = np.asarray(values, float)
    step = np.floor(values / (values.max() or 1) * steps).astype(int)
    return np.bincount(step, values)[step] / np.bincount(step)[step]


def _compared(need: Demand, served: cuts.Served, service: float) -> dict[str, Any]:
    counts = need._deep(service)._counts
    actual = int(served.failures.sum())
    low, high, stock = (int(counts.quantile(p)[0]) for p in (*RANGE, service))
    more, as_many = counts.shortage([actual, actual - 1], 0)
    at_the_cut = served.waited == 0
    return {
        "in service": int(served.number @ at_the_cut),
        "removed": int(served.number @ (served.removed & at_the_cut)),
        "expected": counts.means[0],
        "low": low,
        "high": high,
        "stock": stock,
        "actual": actual,
        "sufficed": actual <= stock,
        "p-value": min(2 * as_many, 2 * (1 - more), 1.0),
    }


def length_of(records: Records, horizon: Any) -> float:
    """A horizon on the records' calendar. A number is in their own unit, or on a meter in days."""
    unit = calendar.unit_of(records)
    length = units.as_time(horizon, unit, "The horizon")
    is_number = isinstance(length, int | float | np.number) and not isinstance(length, bool)
    if not is_number or not 0 < length < np.inf:
        raise ModelError(f'The horizon must be a length of time such as "1 year", not {horizon!r}.')
    has_own_unit = length is not horizon  # as_time leaves a bare number as it is
    if not has_own_unit and not calendar.is_metered(records):
        return float(length) * units.factor(records.time_unit, unit)
    return float(length)
