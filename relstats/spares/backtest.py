"""A back-test: plan from the early part of a history, and compare with what followed."""

from __future__ import annotations

import datetime
import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from relstats.bayes.demand_fit import fit_table
from relstats.core.display import Display, percent
from relstats.core.errors import DataError, probability, whole
from relstats.core.stored import stored
from relstats.fielddata.records import DemandHistory, rows_of
from relstats.spares.demand import demand
from relstats.spares.result import Demand

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Cut: TypeAlias = int | str | datetime.date | pd.Period | None

_PLOTTED_SERVICES = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


@stored("backtest", "need", "service", rows="_rows", about="_about")
@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Display):
    """How a plan made at a past date would have fared, beside the point estimate's.

    Attributes
    ----------
    need : Demand
        The demand as predicted at the cut.
    service : float
        The promised probability of no shortage.
    """

    need: Demand
    service: float
    _rows: pd.DataFrame
    _about: dict[str, str | None]

    def to_frame(self) -> pd.DataFrame:
        """One row an item that could be scored: the demand that followed, and both stocks."""
        return self._rows.copy()

    def summary(self) -> pd.DataFrame:
        """For each plan: the share of items covered, the loss, and the totals of parts.

        The loss is the mean pinball loss: `service` for each part short, and 1 - `service` for
        each part over. An honest plan has the lowest.
        """
        rows = {}
        for name, column in (("relstats", "stock"), ("point estimate", "point stock")):
            spare = self._rows[column] - self._rows["demand"]
            short = (-spare).clip(lower=0)
            over = spare.clip(lower=0)
            rows[name] = {
                "covered": (spare >= 0).mean(),
                "loss": (self.service * short + (1 - self.service) * over).mean(),
                "stock": self._rows[column].sum(),
                "parts short": short.sum(),
                "parts over": over.sum(),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("plan")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the share of items covered against the share promised, for both plans."""
        from relstats.plots import spares

        point = self.need._point(None)
        assert point is not None
        kept = {"relstats": self._covered(self.need), "Point estimate": self._covered(point)}
        return spares.promises(ax, np.array(_PLOTTED_SERVICES), kept)

    def _covered(self, need: Demand) -> list[float]:
        """The share of the items that each plotted service level's stock would have covered."""
        stocks = (pd.Series(need.stock(service)) for service in _PLOTTED_SERVICES)
        return [(stock[self._rows.index] >= self._rows["demand"]).mean() for stock in stocks]

    def _title(self) -> str:
        return f"Back-test of {len(self._rows):,} items' stocks for {self.need._span}"

    def _facts(self) -> dict[str, Any]:
        measure = f"{percent(self.service)} probability of no shortage"
        return {"Service measure": measure, **self._about}


def backtest(
    history: DemandHistory, cut: Cut = None, horizon: int = 12, service: float = 0.95
) -> Backtest:
    """Cut a history, plan from what came before, and compare with the demand that followed.

    Everything is learned from the periods up to the cut. The point estimate is Poisson demand at
    each item's average. An item is scored if all the periods of its horizon are known.

    Parameters
    ----------
    history : DemandHistory
        From `rs.read_demand`.
    cut : int, date or period label, optional
        The number of periods to learn from, or the last of them. By default, all but the last
        `horizon`.
    horizon : int
        The number of periods to plan.
    service : float
        The probability of no shortage to aim at.

    Returns
    -------
    Backtest
    """
    past, later, about = cut_history(history, cut, horizon)
    service = probability(service, "service")
    need = demand(fit_table(past), later.shape[1], seed=0)
    stocks = need.compare(service=service).loc[later.index, ["stock", "point stock"]]
    actual = later.sum(axis=1).astype(np.int64)
    return Backtest(need, service, stocks.assign(demand=actual), about)


def cut_history(
    history: DemandHistory, cut: Cut, horizon: int
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str | None]]:
    """The periods to learn from; those that followed, of the items to score; and that in words."""
    learned = periods_learned(history, cut, horizon)
    table = history.to_wide()
    past = table.iloc[:, :learned].dropna(how="all")
    later = table.iloc[:, learned : learned + whole(horizon, "horizon")].dropna()
    scored = past.index.intersection(later.index, sort=False)
    if scored.empty:
        raise DataError("No item is known both before the cut and all through the horizon.")
    left_out = len(table) - len(scored)
    about = {
        "Learned from": f"{learned:,} periods, up to {table.columns[learned - 1]}",
        "Not scored": f"{left_out:,} items with unknown periods" if left_out else None,
    }
    return past, later.loc[scored], about


def periods_learned(history: DemandHistory, cut: Cut, horizon: int) -> int:
    """How many periods a back-test learns from. It refuses a cut that leaves too few on a side."""
    if not isinstance(history, DemandHistory):
        raise DataError("A back-test needs a history from rs.read_demand.")
    horizon = whole(horizon, "horizon")
    periods = pd.Index(rows_of(history)["period"].unique())
    learned = len(periods) - horizon if cut is None else _periods_until(cut, periods)
    if not 1 <= learned <= len(periods) - horizon:
        raise DataError(
            f"The history has {len(periods):,} periods, from {periods[0]} to {periods[-1]}. The "
            f"cut must leave some to learn from, and {horizon:,} after it to compare with."
        )
    return learned


def _periods_until(cut: Cut, periods: pd.Index) -> int:
    labels = [str(period).strip().casefold() for period in periods]
    # A number is a label where the periods are numbered like that, as years are.
    if str(cut).strip().casefold() in labels:
        return labels.index(str(cut).strip().casefold()) + 1
    if isinstance(cut, numbers.Real):
        return whole(cut, "cut")
    try:
        dated = isinstance(periods, pd.PeriodIndex | pd.DatetimeIndex)
        starts = periods if dated else pd.to_datetime(labels, format="mixed")
        starts = starts.to_timestamp() if isinstance(starts, pd.PeriodIndex) else starts
        return int((starts <= pd.Timestamp(str(cut))).sum())
    except (TypeError, ValueError):
        raise DataError(
            f"The cut {cut!r} is not among the periods, which run from {periods[0]} to "
            f"{periods[-1]}. Give one of them, or the number of periods to learn from."
        ) from None
