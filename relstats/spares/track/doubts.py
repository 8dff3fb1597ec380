"""The reasons to distrust one item of a demand, and what to go by instead."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from relstats.core import units
from relstats.core.display import number
from relstats.core.errors import ModelError
from relstats.spares.fleet import Fleet
from relstats.spares.horizon import usual_length
from relstats.spares.result import Demand
from relstats.spares.track import places
from relstats.spares.track.places import Place
from relstats.spares.track.result import RANGE, LivesBacktest
from relstats.spares.track.sources import Source

# Together, these sound a false alarm for at most one fleet in fourteen.
REJECTED = 0.05
_FAILED = 0.02
_WELL_PAST = 2  # times the greatest age seen
# A shift in the demand matters if it passes one part, and these shares of the stock and of a
# standard deviation.
_OF_STOCK = 0.05
_OF_SPREAD = 0.5


@dataclass(frozen=True, eq=False)
class Item:
    """One item of a demand, with the places where fitted lives use it."""

    need: Demand
    item: Hashable
    used_in: list[Place]
    sources: Mapping[Hashable, Source]
    tests: Mapping[Hashable, LivesBacktest]
    service: float

    @property
    def _fleet(self) -> Fleet:
        assert isinstance(self.need._subject, Fleet)
        return self.need._subject

    @cached_property
    def _labels(self) -> list[Hashable]:
        return list(dict.fromkeys(place.label for place in self.used_in))

    @cached_property
    def _own(self) -> dict[str, float]:
        return self._figures(self.need, self._fleet.items.index(self.item))

    def _figures(self, need: Demand, place: int) -> dict[str, float]:
        counts = need._deep(self.service)._counts.only(place)
        low, high, stock = (int(counts.quantile(p)[0]) for p in (*RANGE, self.service))
        return {"expected": counts.means[0], "low": low, "high": high, "stock": stock}

    @cached_property
    def models(self) -> pd.DataFrame:
        """The demand under the fit, and with each rival family in place of the fitted lives."""
        rows = {"the fit": self._own}
        rivals = {label: self.sources[label].rivals for label in self._labels}
        for family in dict.fromkeys(name for own in rivals.values() for name in own):
            lives = {label: own[family] for label, own in rivals.items() if family in own}
            with suppress(ModelError):  # such as the steady state of a life that may never end
                fleet = places.with_lives(self._fleet, self.used_in, lives)
                view = fleet.only(np.array([item == self.item for item in fleet.items]))
                rows[family] = self._figures(self.need._again(subject=view), 0)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    @cached_property
    def _outcomes(self) -> pd.DataFrame | None:
        tables = [self.tests[label].summary() for label in self._labels if label in self.tests]
        return pd.concat(tables) if tables else None

    @cached_property
    def reasons(self) -> list[str]:
        """Why it cannot be trusted."""
        reasons = (self._rejection(), self._failed_backtest(), self._extrapolation())
        return [reason for reason in reasons if reason]

    def _rejection(self) -> str | None:
        tests = len(self.sources)  # Bonferroni's allowance
        pvalue = min(self.sources[label].fit_by_age for label in self._labels)
        if pvalue * tests >= REJECTED:
            return None
        if len(self.models) > 1 and not self._rivals_differ():
            return None
        chance = f"p = {number(pvalue, 1)}" if pvalue > 1e-12 else "p < 1e-12"
        return f"the records reject the fitted life ({chance})"

    def _rivals_differ(self) -> bool:
        own = self._own
        spread = np.sqrt(self.need._counts.variances[self._fleet.items.index(self.item)])
        shift = (self.models["expected"] - own["expected"]).abs().max()
        return bool(shift > max(1, _OF_STOCK * own["stock"], _OF_SPREAD * spread))

    def _failed_backtest(self) -> str | None:
        rows = self._outcomes
        if rows is None:
            return None
        fishers = -2 * np.log(rows["p-value"].clip(lower=1e-300)).sum()
        errors = (rows["actual"] - rows["expected"]).abs()
        is_large = errors > np.maximum(1, _OF_STOCK * rows["stock"])
        pvalue = special.chdtrc(2 * len(rows), fishers)
        if pvalue * len(self.sources) >= _FAILED or not is_large.any():
            return None
        missed = (~rows["actual"].between(rows["low"], rows["high"])).sum()
        return f"the actual count lay outside its 90% range in {missed} of {len(rows)} back-tests"

    def _extrapolation(self) -> str | None:
        fleet = self._fleet
        for place in self.used_in:
            source = self.sources[place.label]
            factor = units.factor(source.records.time_unit, fleet.time_unit)
            oldest = source.limit_of_experience * factor
            reached = places.typical_age(fleet, self.item, place, usual_length(self.need.horizon))
            if reached <= _WELL_PAST * oldest:
                continue
            # A constant rate claims that age plays no part, and stands unless the records hint so.
            if not source.life.is_memoryless or self._rivals_differ():
                age = units.with_unit(number(reached, 3), fleet.time_unit)
                return (
                    f"the horizon takes a typical unit to an age of {age}, and the records go only "
                    f"to {number(oldest, 3)}"
                )
        return None

    def row(self) -> dict[str, Any]:
        """Its row of the summary."""
        rows = self._outcomes
        row = {
            "stock": self._own["stock"],
            "trusted": not self.reasons,
            "tested": 0 if rows is None else len(rows),
            "sufficed": 0 if rows is None else rows["sufficed"].sum(),
            "low": None,
            "high": None,
            "widened stock": None,
            "reason": "; ".join(self.reasons),
        }
        if self.reasons:
            row |= {"low": self.models["low"].min(), "high": self.models["high"].max()}
            row["widened stock"] = None if rows is None else self._widened(rows)
        return row

    def _widened(self, outcomes: pd.DataFrame) -> int:
        positions = int(self.need.fleet["positions"].iloc[self._fleet.items.index(self.item)])
        short = (outcomes["actual"] - outcomes["stock"]).clip(lower=0)
        worst = (short / outcomes["in service"].clip(lower=1)).max()
        running = places.running_positions(self._fleet, self.item, positions)
        stock = self._own["stock"] + np.ceil(round(worst * running, 6))
        return int(stock if self._fleet.replace else min(stock, positions))
