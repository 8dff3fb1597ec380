"""Whether a demand's stated chance of a shortage can be trusted."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from relstats.core.display import Display, percent
from relstats.core.stored import stored
from relstats.spares.track.result import LivesBacktest


@stored("assessment", "service", "models", "backtests", rows="_rows", unchecked="_unchecked")
@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Display):
    """What the records say of a demand that was fitted to them.

    Attributes
    ----------
    service : float
        The promised probability of no shortage.
    models : DataFrame
        For each item in doubt, the demand under the fit and under each plausible family at its
        most likely parameters: "expected", "low" and "high" for its 90% range, and "stock".
    backtests : dict
        The back-test of each fit that has one, under its key; a lone fit's is None.
    """

    service: float
    models: pd.DataFrame
    backtests: dict[Hashable, LivesBacktest]
    _rows: pd.DataFrame
    _unchecked: dict[str, str]

    @property
    def trusted(self) -> bool:
        """Whether nothing was found against any item. That is no proof."""
        return bool(self._rows["trusted"].all())

    def summary(self) -> pd.DataFrame:
        """One row an item that rests on a fit: its "stock", and whether that can be "trusted".

        "tested" and "sufficed" count its back-tests. An item in doubt also has the "reason", the
        range over the `models` from "low" to "high", and the "widened stock": the stock plus the
        largest shortfall in a back-test, in proportion to the units.
        """
        return self._rows.copy()

    def _title(self) -> str:
        verdict = "Nothing was found against" if self.trusted else "Do not trust"
        return f"{verdict} the stated {percent(self.service)}"

    def _facts(self) -> dict[str, Any]:
        reasons = self._rows.loc[~self._rows["trusted"], "reason"].head()
        return {f"Why, for {item}": why for item, why in reasons.items()} | self._unchecked

    def _table(self) -> pd.DataFrame:
        return self._rows.drop(columns="reason").dropna(axis=1, how="all")


def alternatives(row: pd.Series, service: float) -> str:
    """What to go by in place of the stated chance, for one row of the summary."""
    words = f"Plausible models put the demand from {row['low']:,} to {row['high']:,}."
    if pd.isna(row["widened stock"]):
        return words
    if row["widened stock"] == row["stock"]:
        return f"{words} No back-test ran short, so the stock is not widened."
    stock = f"the stock for {percent(service)} is {row['widened stock']:,}"
    return f"{words} Widened by the back-test's errors, {stock}."
