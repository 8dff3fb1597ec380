"""The result of a Bayesian fit of the operation process."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relstats.bayes.fit import STORED, Bayesian
from relstats.bayes.variables import Axes, Variables, numbered, stacked
from relstats.core.draws import Array, Param
from relstats.core.estimate import describe
from relstats.core.stored import stored
from relstats.distributions import Distribution
from relstats.inference import log_fit
from relstats.inference.nonparametric import empirical
from relstats.model.process import OperationProcess

CONCENTRATION = 0.5  # of each Dirichlet prior: Jeffreys' for a multinomial


@stored("bayesian process fit", *STORED, **log_fit.STORED)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProcessFit(Bayesian, log_fit.LogFit):
    """The result of `process`. ``fit[state]`` is the `LifetimeFit` of that state's sojourns.

    Attributes
    ----------
    model : OperationProcess
        The process, with draws. Empirical sojourns are in it, but not in `idata` or `pymc_model`.
    """

    @cached_property
    def point_model(self) -> OperationProcess | None:
        """The maximum-likelihood process; None where there is no maximum."""
        unit = self.model.time_unit
        sojourns: dict[Any, Distribution] = {}
        for state in self._log.families:
            if state not in self._sojourns:
                sojourns[state] = empirical(self._log.samples[state], unit)
            elif self[state].point_model is None:
                return None
            else:
                sojourns[state] = self[state].point_model
        return self._log.process(sojourns, unit)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a change of state: its probability, and the mean sojourn before it.

        Parameters
        ----------
        prob : float
            The credible intervals' level. The figures themselves are medians.
        """

        def figures(state: Any, following: Any) -> list[float]:
            chance = np.atleast_1d(self.model.transitions[state][following])
            mean = np.atleast_1d(self.model.sojourns[state][following].mean())
            return [*describe(chance, prob).values(), *describe(mean, prob).values()]

        return self._by_change(figures, prob)

    @cached_property
    def _states_with(self) -> dict[str, list[Any]]:
        """For each parameter of the sojourns, the states whose family has it."""
        states: dict[str, list[Any]] = {}
        for state, fit in self._sojourns.items():
            for name in fit.model.params:
                states.setdefault(name, []).append(state)
        return states

    def _axes(self) -> dict[str, Axes]:
        """The axis of each variable. A parameter that only some states have gets its own."""
        axes: dict[str, Axes] = {
            "transition": {"change": [f"{a} → {b}" for a, b in self._changes]},
            "initial": {"first_state": list(self.model.initial)},
        }
        for name, states in self._states_with.items():
            everywhere = len(states) == len(self._sojourns)
            axes[name] = {"state" if everywhere else f"{name}_state": states}
        return axes

    def _in_full(self, values: Iterable[Param]) -> list[Array]:
        return [np.broadcast_to(value, self.diagnostics.draws) for value in values]

    def _variables(self) -> Variables:
        values = {
            "transition": [self.model.transitions[a][b] for a, b in self._changes],
            "initial": list(self.model.initial.values()),
        }
        for name, states in self._states_with.items():
            values[name] = [self[state].model.params[name] for state in states]
        return {k: stacked(self._in_full(values[k]), axes) for k, axes in self._axes().items()}

    def _free_variables(self) -> Variables:
        variables: Variables = {}
        rows = {"start": self.model.initial}
        for i, (state, row) in enumerate(self.model.transitions.items()):
            rows[f"state_{i}::next"] = row
            if state in self._sojourns:
                own = self[state]._free_variables()
                variables |= {f"state_{i}::{name}": draws for name, draws in own.items()}
        for name, row in rows.items():
            if len(row) > 1:
                variables[name] = numbered(name, np.column_stack(self._in_full(row.values())))
        return variables

    def _define(self) -> None:
        from relstats.bayes import models

        axes = self._axes()
        values: dict[str, list[Any]] = {name: [] for name in axes}
        starts = [self._log.starts.get(state, 0) for state in self.model.initial]
        values["initial"].append(models.shares("start", starts, CONCENTRATION))
        for i, (state, row) in enumerate(self.model.transitions.items()):
            with models.pm.Model(f"state_{i}"):
                if row:
                    seen = [self._log.changes[state].get(following, 0) for following in row]
                    values["transition"].append(models.shares("next", seen, CONCENTRATION))
                if state in self._sojourns:
                    fit = self[state]
                    for name, value in fit._define_one(fit._groups[()]).items():
                        values[name].append(value[None])
        for name, labels in axes.items():
            models.named(name, models.pt.concatenate(values[name]), models.add_axes(labels))

    def _title(self) -> str:
        return "Bayesian operation process"
