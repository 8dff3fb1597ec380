"""A decision: how many of each item to hold, and the service that this buys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.display import Display
from relstats.core.draws import Array
from relstats.core.errors import ModelError, listing
from relstats.core.stored import stored


@stored("stock plan", "name", "measure", rows="_rows", named="_named", about="_about")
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


def by_item(value: Any, items: pd.Index, name: str, positive: bool = False) -> Array:
    """One number for each item, from one for them all, a list in order, a dict or a Series."""
    if isinstance(value, Mapping | pd.Series):
        value = dict(value.items())
        if missing := [item for item in items if item not in value]:
            raise ModelError(f"No {name} is given for {listing(missing)}.")
        value = [value[item] for item in items]
    try:
        values = np.broadcast_to(np.asarray(value, dtype=float), len(items))
    except (TypeError, ValueError):
        raise ModelError(
            f"{name} must be one number, or one for each of {len(items):,} items."
        ) from None
    if (bad := ~np.isfinite(values) | (values <= 0 if positive else values < 0)).any():
        where = f" (item {listing(items[bad], 1)})" * (len(items) > 1)
        wanted = "above zero" if positive else "zero or more"
        raise ModelError(f"{name} must be {wanted}, not {values[bad][0]:g}{where}.")
    return values
