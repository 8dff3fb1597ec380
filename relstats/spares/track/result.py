"""What a back-test of lives or renewals found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from relstats.core.display import Display, percent
from relstats.core.stored import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RANGE = (0.05, 0.95)
_MOST_PLOTTED = 24


@stored("backtest of lives", "service", rows="_rows", span="_span", about="_about")
@dataclass(frozen=True, eq=False, repr=False)
class LivesBacktest(Display):
    """How forecasts of failures, made at past dates, would have fared.

    Attributes
    ----------
    service : float
        The promised probability of no shortage.
    """

    service: float
    _rows: pd.DataFrame
    _span: str
    _about: dict[str, str]

    def summary(self) -> pd.DataFrame:
        """One row a cut, and a group if there are any: the forecast beside the "actual" count.

        "low" and "high" bound its 90% range. "p-value" is twice the chance of a count so far out
        on that side. "removed" counts the units in service that left before the horizon's end.
        """
        return self._rows.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each forecast's range and stock beside the actual count; of many, the last 24."""
        from relstats.plots import spares

        rows = self._table().tail(_MOST_PLOTTED)
        labels = [", ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in rows.index]
        figures = {name: rows[name].to_numpy() for name in ("expected", "low", "high", "actual")}
        return spares.forecasts(ax, labels, f"Failures in the next {self._span}", **figures)

    def _title(self) -> str:
        return f"Back-test of the failures in {self._span}"

    def _facts(self) -> dict[str, Any]:
        rows = self._rows
        sufficed = f"in {rows['sufficed'].sum():,} of {len(rows):,}"
        return {f"The {percent(self.service)} stock sufficed": sufficed, **self._about}

    def _table(self) -> pd.DataFrame:
        def as_day(cut: object) -> object:
            return cut.date() if isinstance(cut, pd.Timestamp) else cut

        return self._rows.rename(index=as_day)
