"""Demand that comes in lumps and drifts: what a history says about each item's next periods."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from relstats.core.display import Display
from relstats.core.draws import Array, blocks
from relstats.core.errors import ModelError
from relstats.core.stored import stored

MOST_PERIODS = 5_000
_MOST_COMPONENTS = 40  # for each item


@stored("demand model", rows="_rows", poisson="_poisson")
@dataclass(frozen=True, eq=False, repr=False)
class DemandModel(Display):
    """For each item, the chance that a period has demand, and the size of that demand.

    Both are uncertain, and grow more so as they drift. `rs.bayes.demand` makes this model, and
    `rs.spares.demand` plans from it, with the horizon in periods.
    """

    # By item. "chance" and "extra" (the mean size less 1) each have a variance now, "_doubt", and
    # one that every period adds, "_drift". "spread" is the variance of sizes about their mean.
    _rows: pd.DataFrame
    _poisson: bool = False

    @property
    def time_unit(self) -> str:
        """Time is counted in the history's periods."""
        return "period"

    @property
    def items(self) -> pd.Index:
        """The items, in the history's order."""
        return self._rows.index

    def summary(self) -> pd.DataFrame:
        """One row an item: its past average, and what is expected of its next period."""
        rows = self._rows
        columns = {
            "past average": rows["average"],
            "expected": rows["chance"] * (1 + rows["extra"]),
            "chance of demand": rows["chance"],
            "mean size": 1 + rows["extra"],
            "sd of size": np.sqrt(rows["spread"]),
        }
        return pd.DataFrame(columns)

    def _title(self) -> str:
        return f"Demand per period for {len(self.items):,} item" + "s" * (len(self.items) > 1)

    def _averages(self) -> Self:
        """The point estimate: Poisson demand at each item's past average."""
        return replace(self, _poisson=True)

    def _components(self, horizon: float) -> tuple[dict[str, Any], Array]:
        """A mixture for each item's total, and the part of its variance that is chance."""
        if horizon > MOST_PERIODS:
            raise ModelError(
                f"A horizon of {horizon:,g} periods is past the limit of {MOST_PERIODS:,}. "
                "Give it in the history's own periods: 12 for a year of months."
            )
        item = np.arange(len(self.items))
        if self._poisson or horizon == 0:
            mean = self._rows["average"].to_numpy() * horizon
            return {"item": item, "weight": 1.0, "mean": mean, "variance": mean}, mean
        parts = [self._total(rows, horizon) for rows in blocks(len(item), int(horizon) + 2, 2**20)]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        chance = columns.pop("chance")
        return columns | {"item": item[:, None]}, chance

    def _total(self, rows: Array, horizon: float) -> dict[str, Array]:
        """Given n periods with demand, the total is n plus a negative binomial."""
        x = {name: column.to_numpy()[rows, None] for name, column in self._rows.items()}
        p, extra, periods = x["chance"], x["extra"], int(np.ceil(horizon))
        # The variance of a random walk's average over the horizon, in steps.
        steps = max(horizon - 1, 0) * (2 * horizon - 1) / (6 * horizon)
        doubt = np.minimum(x["chance_doubt"] + steps * x["chance_drift"], 0.9 * p * (1 - p))
        size_doubt = x["extra_doubt"] + steps * x["extra_drift"]
        # Part of a period has part of a steady flow, but either all of a lump or none.
        flows, part = (p > 0.8) & (extra > 2), horizon - periods + 1
        strength = p * (1 - p) / doubt - 1
        a, b, n = p * strength, (1 - p) * strength, np.arange(periods + 1)
        weight = _beta_binomial(n, periods, a, b)
        if part < 1:
            fewer = np.pad(_beta_binomial(n[:-1], periods - 1, a, b), [(0, 0), (0, 1)])
            weight = np.where(flows, weight, part * weight + (1 - part) * fewer)
        lumps = n * np.where(flows, horizon / periods, 1)
        mean, variance = lumps * (1 + extra), lumps * x["spread"] + lumps**2 * size_doubt
        least = np.floor(lumps)
        chance = horizon * (p * x["spread"] + (p * (1 - p) - doubt) * (1 + extra) ** 2)
        if periods > _MOST_COMPONENTS:
            starts = np.unique(np.linspace(0, periods**0.5, _MOST_COMPONENTS) ** 2 // 1).astype(int)
            terms = weight * np.stack([np.ones_like(mean), mean, variance + mean**2])
            weight, first, second = np.add.reduceat(terms, starts, axis=-1)
            mean, least = first / weight.clip(1e-300), least[:, starts]
            variance = np.maximum(second / weight.clip(1e-300) - mean**2, 0)
        weight = np.where(weight > 1e-9, weight, 0)
        weight /= weight.sum(axis=1, keepdims=True)
        columns = {"weight": weight, "mean": mean, "variance": variance, "least": least}
        return columns | {"chance": chance[:, 0]}


def _beta_binomial(k: Array, n: int, a: Array, b: Array) -> Array:
    ways = -np.log(n + 1) - special.betaln(k + 1, n - k + 1)
    return np.exp(ways + special.betaln(a + k, b + n - k) - special.betaln(a, b))
