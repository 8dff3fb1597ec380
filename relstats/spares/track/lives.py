"""Back-tests of lives and renewals: cut, fit again, forecast, and compare."""

import warnings
from collections.abc import Hashable, Iterator, Sequence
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
from relstats.fielddata.records import Records, Renewals, rows_of, with_rows
from relstats.inference.groups import columns_in
from relstats.inference.modes import mode_column
from relstats.spares.result import Demand
from relstats.spares.subject import demand_of, subject_of
from relstats.spares.track.result import RANGE, LivesBacktest

MOST_CUTS = 4  # by default
_MOST_AGES = 200  # a larger fleet's ages are rounded to so many steps, and its running times to
_MOST_SPANS = 20  # so many
_SLACK = 1e-6  # of a horizon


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
        starts = last - self.length * np.arange(MOST_CUTS, 0, -1)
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
                    rows |= dict(self._rows(point))
            except DataError as reason:
                skipped[f"Not tested at {calendar.in_words(records, point)}"] = str(reason)
        if not rows:
            raise DataError(next(iter(skipped.values())))
        table = pd.DataFrame.from_dict(rows, orient="index")
        table = table.rename_axis(["cut", *self._groups_by])
        span = " ".join(
            filter(None, [number(self.length), units.plural(calendar.unit_of(records))])
        )
        counted = "every failure" if self.replace else "first failures of the units then in service"
        about = {"Family": str(self.method.family), "Counted": counted, **skipped}
        return LivesBacktest(self.service, table, span, about)

    def _require_within(self, point: float) -> None:
        first, last = calendar.span_of(self.records)
        slack = 1 if calendar.is_dated(self.records) else _SLACK * self.length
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

    def _rows(self, point: float) -> Iterator[tuple[Hashable, dict[str, Any]]]:
        known = cuts.known_at(self.records, point)
        fit = self.method.fit(known, self.seed)
        moment = calendar.moment_of(self.records, point)
        learned = known.groups(self._groups_by)
        found = False
        for key, records in self.records.groups(self._groups_by).items():
            served = cuts.served(records, point, point + self.length, self.replace)
            if key not in learned or not len(served.number):
                continue
            try:
                own = fit[key] if key and fit.by else fit
            except DataError:  # this group alone had too little to fit
                continue
            row = _compared(self._forecast(own, served), served, self.service)
            failures = rows_of(learned[key]).query("event")["count"].sum()
            found = True
            yield (moment, *key) if key else moment, {"failures before": failures} | row
        if not found:
            raise DataError("No unit that could be fitted was in service at the cut.")

    def _forecast(self, fit: Any, served: cuts.Served) -> Demand:
        running = _with_removals(served, random.stream(self.seed, "removals"))
        longest = float(running.max())
        in_service = served.units
        is_renewed = self.replace and isinstance(in_service, Renewals)
        usage = running / longest
        if len(usage) > _MOST_AGES:
            rows = rows_of(in_service)
            in_service = with_rows(in_service, rows.assign(time=_rounded(rows["time"], _MOST_AGES)))
            usage = _rounded(usage, _MOST_SPANS)
        subject = subject_of(
            fit,
            ages="records",
            replace=is_renewed,
            usage=np.repeat(usage, served.number),
            parts="spares",
            records=in_service,
        )
        return demand_of(subject, longest, "horizon", self.seed)


def _rounded(values: Any, steps: int) -> Array:
    """Each value as the mean of those in its step, which keeps their order and their total."""
    values = np.asarray(values, float)
    step = np.floor(values / (values.max() or 1) * steps).astype(int)
    return np.bincount(step, values)[step] / np.bincount(step)[step]


def _with_removals(served: cuts.Served, rng: np.random.Generator) -> Array:
    """How long each unit would have run had it not failed.

    A failure hides whether the unit would have been removed later. Taking it that none would
    overstates the forecast, so each gets a time of removal from Nelson and Aalen's estimate.
    """
    failed = np.isfinite(served.failed_after)
    if not failed.any() or not served.removed.any():
        return served.running
    watched = np.where(failed, served.failed_after, served.running)
    order = np.argsort(watched, kind="stable")
    at_risk = served.number[order][::-1].cumsum()[::-1]
    hazard = np.cumsum((served.number * served.removed)[order] / at_risk)
    so_far = hazard[np.searchsorted(watched[order], watched[failed], side="right") - 1]
    reached = np.searchsorted(hazard, so_far + rng.standard_exponential(failed.sum()))
    running = served.running.copy()
    running[failed] = np.minimum(running[failed], np.r_[watched[order], np.inf][reached])
    return running


def _compared(need: Demand, served: cuts.Served, service: float) -> dict[str, Any]:
    counts = need._deep(service)._counts
    actual = int(served.failures.sum())
    low, high, stock = (int(counts.quantile(p)[0]) for p in (*RANGE, service))
    more, as_many = counts.shortage([actual, actual - 1], 0)
    return {
        "in service": int(served.number @ served.at_the_cut),
        "removed": int(served.number @ (served.removed & served.at_the_cut)),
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
    if isinstance(length, bool) or not isinstance(length, int | float | np.number) or length <= 0:
        raise ModelError(f'The horizon must be a length of time such as "1 year", not {horizon!r}.')
    if length is horizon and not calendar.is_metered(records):
        return float(length) * units.factor(records.time_unit, unit)
    return float(length)
