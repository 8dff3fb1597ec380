"""An operating plan: its shares, the sojourns that achieve them, and what it truly gains."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.analysis.life import life_quantile, reliability
from relstats.core import units
from relstats.core.display import Display, number
from relstats.core.draws import parameter
from relstats.core.errors import ModelError, choose
from relstats.core.estimate import Estimate
from relstats.core.stored import stored
from relstats.exact.chain import LongRun
from relstats.model.process import OperationProcess
from relstats.model.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored(
    "operating plan",
    "shares",
    "objective",
    "method",
    "note",
    "today",
    "system",
    "before",
    "after",
    "level",
)
@dataclass(frozen=True, eq=False, repr=False)
class Plan(Display):
    """The best operating profile, beside today's.

    Attributes
    ----------
    shares : Series
        The planned share of time in each state.
    objective : float
        The mean life that the objective claims. It is an approximation; `after` is the truth.
    method : str
        The objective that was used: "mixture" or "averaged".
    today, system : System
        The system as it is run today, and under the plan.
    before, after : Estimate
        Their true mean lives.
    """

    shares: pd.Series
    objective: float
    method: str
    note: str
    today: System
    system: System
    before: Estimate
    after: Estimate
    level: int

    @property
    def _process(self) -> OperationProcess:
        assert self.today.process is not None
        return self.today.process

    @property
    def gain(self) -> Estimate:
        """The true mean life's relative change, draw by draw: 0.1 is 10% longer."""
        before, after = self.before, self.after
        with np.errstate(invalid="ignore"):
            ratio = np.where(after.values == before.values, 1, after.values / before.values)
        errors = [x.mc_error / x.median() for x in (before, after) if x.mc_error is not None]
        error = np.median(ratio) * np.linalg.norm(errors) if errors else None
        weaker = before if after.method == "exact" else after
        return replace(
            weaker, name="gain in mean life", values=ratio - 1, mc_error=error, unit=None
        )

    @property
    def probability_better(self) -> float:
        """The posterior probability that the plan's true mean life beats today's."""
        return float(np.mean(self.gain.values > 1e-9))

    def mean_sojourns(self, fix: Mapping[Any, float] | None = None) -> pd.Series:
        """The mean sojourns that give the planned shares under today's transitions.

        Parameters
        ----------
        fix : dict, optional
            Shares settle the sojourns only up to a common factor, so one may be chosen:
            ``{"port": 400}``. By default, the state changes as often as it does today.
        """
        return _mean_sojourns(self._process, self.shares, _entries(self._process, fix)[0])

    def conditional_sojourns(self, fix: Mapping[Any, Any] | None = None) -> pd.Series:
        """The planned mean sojourn for each pair of a state and the next.

        Parameters
        ----------
        fix : dict, optional
            Mean sojourns to keep: one state's, as for `mean_sojourns`, and any pairs', as
            ``{("port", "sea"): 200}``. A state's other sojourns keep today's proportions.
        """
        return _conditional(self._process, self.shares, fix)["planned"].rename("mean sojourn")

    def process(self, fix: Mapping[Any, Any] | None = None) -> OperationProcess:
        """Today's process, with each sojourn stretched to its planned mean.

        Parameters
        ----------
        fix : dict, optional
            As for `conditional_sojourns`.
        """
        return replanned(self._process, self.shares, fix)

    def total_times(self, period: float) -> pd.Series:
        """The time to spend in each state.

        Parameters
        ----------
        period : float
            The length of the period, in any unit: 365 gives days a year, and 8766 hours.
        """
        return (self.shares * float(parameter(period, "period"))).rename("total time")

    def summary(self) -> pd.DataFrame:
        """Each state's share of time and mean sojourn, today and under the plan."""
        assert self.system.process is not None
        today, planned = LongRun(self._process), LongRun(self.system.process)
        columns = {"share today": today.shares.mean(axis=0), "share planned": self.shares}
        columns["sojourn today"] = np.median(today.means, axis=0)
        columns["sojourn planned"] = np.median(planned.means, axis=0) * (self.shares > 0)
        return pd.DataFrame(columns, self.shares.index)

    def plot(self, ax: Axes | None = None, kind: str = "shares") -> Axes:
        """Draw the profile, or R(t), today and under the plan.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        kind : {"shares", "reliability"}
            What to compare.
        """
        from relstats.plots import basic

        if choose(kind, ["shares", "reliability"], "kind") == "shares":
            table = 100 * self.summary()
            bars = {"Today": table["share today"], "Planned": table["share planned"]}
            return basic.bars(ax, table.index, bars, xlabel="Share of time (%)")
        end = life_quantile(self.system, 0.95, self.level, draws=100).median()
        t = np.linspace(0, end if np.isfinite(end) else 3 * self.before.median(), 41)
        for label, system in (("Today", self.today), ("Planned", self.system)):
            ax = reliability(system, t, self.level, draws=500).plot(ax, label=label)
        assert ax is not None
        return ax

    def _title(self) -> str:
        return "Operating plan"

    def _facts(self) -> dict[str, Any]:
        def shown(estimate: Estimate, scale: float = 1, sign: str = "") -> str:
            low, high = estimate.interval() if estimate.has_draws else (0, 0)
            a, b, c = (number(scale * x, 3) + sign for x in (estimate.median(), low, high))
            return f"{a} (95% interval: {b} to {c})" if estimate.has_draws else a

        goal = "; ".join(filter(None, [f"{self.method} approximation", self.note]))
        return {
            "Objective": f"{number(self.objective)} ({goal})",
            "True mean life today": shown(self.before),
            "True mean life planned": f"{shown(self.after)}, method {self.after.method}",
            "True gain": shown(self.gain, 100, "%"),
            "Chance that it beats today": self.probability_better if self.after.has_draws else None,
            "Times in": units.plural(self.today.time_unit),
        }


def _entries(process: OperationProcess, fix: Any) -> tuple[dict[Any, float], dict[Any, float]]:
    """What is fixed for whole states, and for pairs."""
    if not isinstance(fix or {}, Mapping):
        raise ModelError(
            'Give fix as {"state": mean sojourn} or {("state", "next"): mean sojourn}.'
        )
    states, pairs = dict[Any, float](), dict[Any, float]()
    for key, value in (fix or {}).items():
        if isinstance(value, Mapping):
            pairs |= _entries(process, {(key, after): x for after, x in value.items()})[1]
        elif isinstance(key, tuple) and len(key) == 2 and key not in process.states:
            choose(
                key[1], process.transitions[choose(key[0], process.states, "state")], "next state"
            )
            pairs[key] = float(parameter(value, f"The sojourn {key}"))
        else:
            states[choose(key, process.states, "state")] = float(
                parameter(value, f"The sojourn {key!r}")
            )
    return states, pairs


def _mean_sojourns(
    process: OperationProcess, shares: pd.Series, fix: dict[Any, float]
) -> pd.Series:
    run = LongRun(process)
    visits, today = run.visits.mean(axis=0), np.median(run.means, axis=0)
    relative = shares.to_numpy() / np.where(run.recurrent, visits, 1)
    scales = []
    for state, value in fix.items():
        if not relative[process.states.index(state)]:
            raise ModelError(f"The plan spends no time in {state!r}. Fix another state's sojourn.")
        scales.append(value / relative[process.states.index(state)])
    if scales and not np.allclose(scales, scales[0], rtol=1e-6):
        raise ModelError("One state's mean sojourn settles all the others. Fix only one.")
    means = np.where(run.recurrent, relative * (scales[0] if scales else visits @ today), today)
    return pd.Series(means, shares.index, name="mean sojourn")


def _conditional(process: OperationProcess, shares: pd.Series, fix: Any) -> pd.DataFrame:
    states, pairs = _entries(process, fix)
    rows = []
    for state, target in _mean_sojourns(process, shares, states).items():
        following = process.transitions[state]
        p = np.array([np.mean(chance) for chance in following.values()])
        today = np.array([np.median(process.sojourns[state][x].mean()) for x in following])
        kept = np.array([pairs.get((state, x), 0.0) for x in following])
        left, free = target - p @ kept, p @ (today * (kept == 0))
        if kept.any() and (left <= 0 if free else abs(left) > 1e-6 * target):
            raise ModelError(
                f"The sojourns fixed for {state!r} make up {number(p @ kept)} of its mean, which "
                f"must be {number(target)}. Fix fewer of them, or shorter ones."
            )
        planned = np.where(kept > 0, kept, today * left / (free or 1))
        rows += [(state, *row) for row in zip(following, today, planned, strict=True)]
    return pd.DataFrame(rows, columns=["state", "next", "today", "planned"]).set_index(
        ["state", "next"]
    )


def replanned(process: OperationProcess, shares: pd.Series, fix: Any) -> OperationProcess:
    """The process under a plan. A state with no share is passed through in next to no time."""
    sojourns: dict[Any, dict[Any, Any]] = {state: {} for state in process.states}
    for (state, following), today, planned in _conditional(process, shares, fix).itertuples():
        stretch = max(planned / today, 1e-9)
        sojourns[state][following] = process.sojourns[state][following].stretched(stretch)
    return OperationProcess(
        process.transitions, sojourns, process.initial, time_unit=process.time_unit
    )
