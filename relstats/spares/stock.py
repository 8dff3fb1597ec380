"""A decision: how many of each item to hold, and the service that this buys."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from relstats.core.display import Display
from relstats.core.stored import stored
from relstats.spares.description import in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored(
    "stock plan", "name", "measure", rows="_rows", named="_named", about="_about", fleet="_fleet"
)
@dataclass(frozen=True, eq=False, repr=False)
class StockPlan(Display):
    """A stock for each item, chosen by a stated rule.

    Attributes
    ----------
    name : str
        What the stock is, such as "Reorder level".
    measure : str
        The service measure, and the rule that chose the stock.
    """

    _rows: pd.DataFrame
    _named: bool
    _about: dict[str, object]
    name: str
    measure: str
    _fleet: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def fleet(self) -> pd.DataFrame | None:
        """One row an item: its "units", "positions" and "ages". None if a saved file lacks them."""
        return None if self._fleet is None else self._fleet.copy()

    @property
    def planned_for(self) -> str | None:
        """The `fleet` in words, such as "20 units, long in service"."""
        return None if self._fleet is None else in_words(self._fleet)

    def stock(self) -> int | pd.Series:
        """The number to hold: an int, or with several items a Series by item."""
        return self._rows["stock"].copy() if self._named else int(self._rows["stock"].iloc[0])

    def summary(self) -> pd.DataFrame:
        """One row an item: the expected demand, the stock and its service by every measure."""
        return self._rows.copy()

    def _title(self) -> str:
        return self.name

    def _facts(self) -> dict[str, Any]:
        return {"Service measure": self.measure, "Planned for": self.planned_for} | self._about


@stored(
    "allocation",
    "name",
    "measure",
    "cost",
    "service",
    "curve",
    rows="_rows",
    named="_named",
    about="_about",
    column="_column",
    point="_point",
    fleet="_fleet",
)
@dataclass(frozen=True, eq=False, repr=False)
class Allocation(StockPlan):
    """The stock of each of many items, under one budget or one target.

    Attributes
    ----------
    cost : float
        The price of the whole list.
    service : float
        What the list achieves, by the measure that chose it.
    curve : DataFrame
        The whole cost-service curve. Each row buys more of one "item", up to its "stock", and
        gives the list's "cost" and its service by every measure.
    """

    cost: float
    service: float
    curve: pd.DataFrame
    _column: str
    _point: tuple[float, float] | None = None  # the cost and service of the point estimate's list

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the service against the cost, with the chosen list marked."""
        from relstats.plots import spares

        return spares.cost_service(
            ax,
            self.curve["cost"].to_numpy(),
            self.curve[self._column].to_numpy(),
            (self.cost, self.service),
            self.measure.capitalize(),
            share=self._column != "backorders",
            point=self._point,
        )
