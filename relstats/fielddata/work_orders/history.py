"""The parts that a fleet's jobs used, period by period."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from relstats.core.errors import DataError, listing
from relstats.fielddata import periods
from relstats.fielddata.work_orders.parts import NO_PART

_FREQUENCY = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_NEARLY_WHOLE = 0.9  # of a period
_SOLE_ITEM = "item"


@dataclass
class Demand:
    """One conversion, and the `warnings` that it gives."""

    jobs: pd.DataFrame
    fleet: pd.DataFrame
    components: list[str]
    source: str
    warnings: list[str] = field(default_factory=list)

    def by_period(self, every: str, stated: tuple[str, ...]) -> pd.DataFrame:
        """The rows of a `DemandHistory`."""
        jobs = self._with_items()
        items = pd.Index([x for x in self.components if x != NO_PART] or [_SOLE_ITEM], dtype=str)
        span = self._periods(every, stated)
        period = span.get_indexer(jobs["date"].dt.tz_localize(None).dt.to_period(span.freq))
        if (period < 0).any():
            self.warnings.append(
                f"Left out rows {listing(jobs.index[period < 0])}, since the records cover only "
                f"a part of their {every}."
            )
        cell = items.get_indexer(jobs["component"]) * len(span) + period
        inside = period >= 0
        counts = np.bincount(cell[inside], jobs["quantity"][inside], len(items) * len(span))
        whole = np.ceil(counts.round(9))
        if len(parted := items[np.flatnonzero(whole != counts.round(9)) // len(span)].unique()):
            self.warnings.append(f"The quantities of {listing(parted)} were rounded up.")
        _, names = periods.arrange(list(span.start_time.strftime("%Y-%m-%d")), None, every)
        columns = {"item": items.repeat(len(span)), "period": names * len(items), "count": whole}
        return pd.DataFrame(columns).rename_axis("row")

    def _with_items(self) -> pd.DataFrame:
        if "component" not in self.jobs:
            return self.jobs.assign(component=_SOLE_ITEM)
        named = self.jobs["component"] != NO_PART
        if not named.any() and self.components in ([], [NO_PART]):
            raise DataError(f"No job in {self.source} names a part, so there is no demand.")
        return self.jobs[named]

    def _periods(self, every: str, stated: tuple[str, ...]) -> pd.PeriodIndex:
        """The periods of the records. A part of one would pass for a whole one with low demand."""
        dates = self.jobs["date"].dt.tz_localize(None)
        first = pd.Series([self.fleet["since"].min().tz_localize(None), dates.min()]).min()
        last = self.fleet["until"].max().tz_localize(None)
        span = pd.period_range(first, last, freq=_FREQUENCY[every])
        day = pd.Timedelta(1, "D")
        covered = {
            "since": (span[0].end_time - first) / (span[0].end_time - span[0].start_time),
            "as_of": (last + day - span[-1].start_time) / (span[-1].end_time - span[-1].start_time),
        }
        kept = np.ones(len(span), bool)
        for (argument, share), at in zip(covered.items(), (0, -1), strict=True):
            if share >= _NEARLY_WHOLE:
                continue
            if argument in stated:
                kept[at] = False
            else:
                self.warnings.append(
                    f"The {'last' if at else 'first'} {every} counts as whole, though the records "
                    f"may cover only a part of it. Pass {argument}= to say."
                )
        if not kept.any():
            raise DataError(f"{self.source} covers no whole {every}. Choose a shorter period.")
        return span[kept]
