"""The interval to replace or to test at, what it saves, and how sure that is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import Display, number, percent
from relstats.core.errors import ModelError
from relstats.core.estimate import Estimate, has_no_mean
from relstats.core.stored import stored
from relstats.model.component import Component, amended
from relstats.optimize.maintenance.search import NEAR_BEST, NEGLIGIBLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# For each policy: the action, what to do instead, and the name of the interval.
WORDS = {
    "age": ("replace at an age of", "run to failure", "Age at replacement"),
    "block": ("replace every", "run to failure", "Time between replacements"),
    "minimal_repair": ("replace at an age of", "keep repairing", "Age at replacement"),
    "inspection": ("test every", "never test", "Time between tests"),
}


@stored(
    "maintenance plan",
    "policy",
    "time",
    "cost_rate",
    "saving",
    "baseline",
    "near_best",
    "value_of_information",
    "curve",
    "discount",
    unit="_component",
    point="_point",
)
@dataclass(frozen=True, eq=False, repr=False)
class MaintenancePlan(Display):
    """When to replace or to test a unit, chosen for the least expected cost.

    Attributes
    ----------
    policy : str
        "age", "block", "minimal_repair" or "inspection".
    time : float
        The age or the interval; infinite for never.
    cost_rate, baseline, saving : Estimate
        The long-run cost for each unit of time under the plan; without it; and their difference.
        Under a `discount`, a rate divided by it is the present value.
    near_best : (float, float)
        The times about `time` whose expected cost is within 1% of the best.
    value_of_information : float
        The further expected saving for each unit of time, if the parameters were known exactly.
    curve : DataFrame
        The cost rate against the time: its mean, its 95% interval, and the point estimate's.
    """

    policy: str
    time: float
    cost_rate: Estimate
    saving: Estimate
    baseline: Estimate
    near_best: tuple[float, float]
    value_of_information: float
    curve: pd.DataFrame
    discount: float
    _component: Component
    _point: dict[str, Any] | None  # its "name", its "time", and the rates "claimed" and "true"

    @property
    def time_unit(self) -> str | None:
        """The unit of the times and the rates."""
        return self._component.time_unit

    @property
    def share_saved(self) -> float:
        """The expected saving, as a share of the expected cost without the plan."""
        if np.isinf(self.time):
            return 0.0
        return float(1 - self.cost_rate.mean() / self.baseline.mean())

    @property
    def probability_better(self) -> float:
        """The posterior probability that the plan saves anything."""
        share_left = self.cost_rate.values / np.maximum(self.baseline.values, np.finfo(float).tiny)
        return float(np.mean((self.saving.values > 0) & (share_left < 1 - NEGLIGIBLE)))

    @property
    def component(self) -> Component:
        """The unit under this plan, for `rs.spares.demand` or a `System`."""
        if np.isinf(self.time):
            return self._component
        if self.policy == "block":
            raise ModelError(
                "A Component is replaced by its age, and not by the calendar, so it cannot follow "
                'a block plan. Use policy="age".'
            )
        if self.policy == "inspection":
            repair = self._component.repair or 0
            return amended(self._component, repair=repair, test_every=self.time)
        return amended(self._component, replace_at=self.time)

    def summary(self) -> pd.DataFrame:
        """This plan, the point estimate's and none: each one's time, and its expected cost rate.

        "claimed" is the rate that the point estimate expects of its own plan.
        """
        rows = {"plan": {"time": self.time, "cost rate": self.cost_rate.mean()}}
        if point := self._point:
            rows["point estimate"] = {
                "time": point["time"],
                "cost rate": point["true"],
                "claimed": point["claimed"],
            }
        rows[WORDS[self.policy][1]] = {"time": np.inf, "cost rate": self.baseline.mean()}
        return pd.DataFrame.from_dict(rows, orient="index").loc[list(rows)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the cost rate against the time, with this plan and the point estimate's marked."""
        from relstats.plots import maintenance, style

        _, instead, name = WORDS[self.policy]
        marks = self.summary().drop(instead)
        return maintenance.cost_curve(
            ax,
            self.curve,
            {label.capitalize(): (x["time"], x["cost rate"]) for label, x in marks.iterrows()},
            (instead.capitalize(), float(self.baseline.mean())),
            style.titled(name, units.plural(self.time_unit)),
            f"Cost {units.per(self.time_unit) or 'rate'}",
        )

    def _in_words(self, time: float) -> str:
        return " ".join(filter(None, [number(time), units.plural(self.time_unit)]))

    def _title(self) -> str:
        action, instead, _ = WORDS[self.policy]
        words = instead if np.isinf(self.time) else f"{action} {self._in_words(self.time)}"
        return words[0].upper() + words[1:]

    def _facts(self) -> dict[str, Any]:
        low, high = self.near_best
        near: str | None = f"{number(low)} to {self._in_words(high)}"
        if np.isinf(high):
            near = None if np.isinf(low) else f"{self._in_words(low)} or more"
        facts: dict[str, Any] = {
            "Policy": self.policy.replace("_", " "),
            f"Within {percent(NEAR_BEST)} of the best": near,
            "Rates": self.cost_rate.unit,
            "Present value": self.cost_rate.mean() / self.discount if self.discount else None,
        }
        if np.isfinite(self.time):
            facts["Saving"] = self._saving_in_words()
        if not self.cost_rate.has_draws:
            return facts | {"Note": self.cost_rate.note, "Caution": "the life is taken as known"}
        if np.isfinite(self.time):
            facts["Chance that it saves"] = percent(self.probability_better)
        return facts | {
            "Knowing the life would save": f"{number(self.value_of_information, 3)} more",
            "Point estimate": self._point and self._point["name"],
            "Note": self.cost_rate.note,
        }

    def _saving_in_words(self) -> str:
        if np.isinf(self.baseline.mean()):
            return "without limit, since the repairs would grow ever more frequent"
        words = f"{number(self.saving.mean())}, or {percent(self.share_saved)}"
        if not self.saving.has_draws:
            return words
        if has_no_mean(self.baseline.values):
            words = f"a median of {number(self.saving.median())}"
        low, high = self.saving.interval(0.95)
        return f"{words} (95% interval: {number(low, 3)} to {number(high, 3)})"
