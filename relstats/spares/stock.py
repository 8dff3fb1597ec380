"""A decision: how many of each item to hold, and the service that this buys."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from relstats.core.display import Display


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
    _about: dict[str, Any]
    name: str
    measure: str

    def stock(self) -> Any:
        """The number to hold: an int, or with several items a Series by item."""
        return self._rows["stock"].copy() if self._named else int(self._rows["stock"].iloc[0])

    def summary(self) -> pd.DataFrame:
        """One row an item: the expected demand, the stock and its service by every measure."""
        return self._rows.copy()

    def _title(self) -> str:
        return self.name

    def _facts(self) -> dict[str, Any]:
        return {"Service measure": self.measure} | self._about
