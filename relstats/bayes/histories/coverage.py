"""Widening the forecasts, if their 95% stocks fell short too often in the latest back-tests."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from relstats.bayes.histories.evidence import Sums
from relstats.core.draws import Array
from relstats.model.demand import DemandModel, Table, total_demand

_RISK = 0.05
_TOLERATED = 0.01  # beyond the risk and a standard error, since all the items share one past
_WIDENINGS = (1, 1.5, 2, 3, 4)


def widening(checks: Sequence[tuple[Table, Sums]]) -> float:
    """The least factor on the doubt under which these forecasts would have covered enough."""
    if not checks:
        return 1
    items = max(len(outcome.lumps) for _, outcome in checks)
    allowed = _RISK + _TOLERATED + np.sqrt(_RISK * (1 - _RISK) / items)
    short = []
    for factor in _WIDENINGS:
        each = [_fell_short(widened(table, factor), outcome) for table, outcome in checks]
        short.append(np.concatenate(each).mean())
        if short[-1] <= allowed:
            break
    return _WIDENINGS[int(np.argmin(short))]


def widened(table: Table, factor: float) -> Table:
    """The forecasts with so many times the doubt about the present."""
    greatest = table["chance"] * (1 - table["chance"])
    odds = factor * table["chance_doubt"] / (greatest - table["chance_doubt"])
    doubts = {"chance_doubt": greatest * odds / (1 + odds)}
    return table | doubts | {"extra_doubt": factor * table["extra_doubt"]}


def _fell_short(table: Table, outcome: Sums) -> Array:
    """For each item, 1 if the demand passed its quantile, and a share if it lay on it."""
    mixture, _ = total_demand(DemandModel(pd.DataFrame(table)), outcome.periods[0])
    mean = np.maximum(mixture["mean"] - mixture["least"], 1e-12)
    excess = np.maximum(mixture["variance"] - mean, 1e-6 * mean)
    demand = (outcome.lumps + outcome.extra)[:, None]

    def at_least(count: Array) -> Array:
        beyond = count - mixture["least"]
        chance = special.betainc(np.maximum(beyond, 1), mean**2 / excess, excess / (mean + excess))
        return (mixture["weight"] * np.where(beyond > 0, chance, 1)).sum(axis=1)

    more, as_much = at_least(demand + 1), at_least(demand)
    return np.clip((_RISK - more) / np.maximum(as_much - more, 1e-12), 0, 1)
