"""The posterior of the operation process."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relstats.bayes.diagnostics import EXACT, Finding, independent, worst
from relstats.bayes.fits import (
    DRAWS,
    Bayesian,
    Variables,
    checked_draws,
    report,
    stacked,
    stream,
)
from relstats.bayes.lifetimes import bayesian_family, fit_lives
from relstats.core import random
from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, choose
from relstats.core.estimate import describe
from relstats.core.random import Seed
from relstats.core.stored import stored
from relstats.fielddata.records import Operations
from relstats.mle import curves, processes
from relstats.model.process import OperationProcess

_CONCENTRATION = 0.5  # Jeffreys' prior for a multinomial


@stored(
    "bayesian process fit",
    "model",
    "priors",
    "diagnostics",
    "notes",
    "seed",
    log="_log",
    sojourns="_sojourns",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProcessFit(Bayesian, processes.LogFit):
    """The result of `process`. ``fit[state]`` is the `LifetimeFit` of that state's sojourns.

    Attributes
    ----------
    model : OperationProcess
        The process, with draws. Empirical sojourns are in it, but not in `idata` or `pymc_model`.
    """

    @cached_property
    def point_model(self) -> OperationProcess | None:
        """The maximum-likelihood process; None where there is no maximum."""
        try:
            return processes.fit_log(self._log, "", self.model.time_unit).model
        except DataError:
            return None

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a change of state: its probability, and the mean sojourn before it.

        Parameters
        ----------
        prob : float
            The credible intervals' level. The figures themselves are medians.
        """

        def figures(a: Any, b: Any) -> list[Any]:
            draws = self.model.transitions[a][b], self.model.sojourns[a][b].mean()
            return [describe(np.atleast_1d(values), prob).values() for values in draws]

        return self._changes(figures, prob)

    def _edges(self) -> list[tuple[Any, Any]]:
        return [(a, b) for a, row in self.model.transitions.items() for b in row]

    def _axes(self) -> dict[str, dict[str, list[Any]]]:
        """The axis of each variable. A parameter that only some states have gets its own."""
        axes = {
            "transition": {"change": [f"{a} → {b}" for a, b in self._edges()]},
            "initial": {"first_state": list(self.model.initial)},
        }
        for name in dict.fromkeys(k for fit in self._sojourns.values() for k in fit.model.params):
            states = [state for state, fit in self._sojourns.items() if name in fit.model.params]
            axes[name] = {
                "state" if len(states) == len(self._sojourns) else f"{name}_state": states
            }
        return axes

    def _variables(self) -> Variables:
        def draws(name: str, labels: list[Any]) -> Iterable[Any]:
            if name == "transition":
                return (self.model.transitions[a][b] for a, b in self._edges())
            if name == "initial":
                return self.model.initial.values()
            return (self[state].model.params[name] for state in labels)

        n = self.diagnostics.draws
        return {
            name: stacked([np.broadcast_to(x, n) for x in draws(name, *axes.values())], axes)
            for name, axes in self._axes().items()
        }

    def _define(self, models: Any) -> None:
        values: dict[str, list[Any]] = {name: [] for name in self._axes()}
        starts = [self._log.starts.get(state, 0) for state in self.model.initial]
        values["initial"].append(models.shares("start", starts, _CONCENTRATION))
        for i, (state, row) in enumerate(self.model.transitions.items()):
            with models.pm.Model(f"state_{i}"):
                if seen := [self._log.changes[state].get(following, 0) for following in row]:
                    values["transition"].append(models.shares("next", seen, _CONCENTRATION))
                if fit := self._sojourns.get(state):
                    for name, value in fit._define_one(models, fit._groups[()]).items():
                        values[name].append(value[None])
        for name, axes in self._axes().items():
            joined = models.pt.concatenate(values[name])
            models.pm.Deterministic(name, joined, dims=models.add_axes(axes))

    def _title(self) -> str:
        return "Bayesian operation process"


def process(
    operations: Operations,
    family: processes.Families = "exponential",
    seed: Seed = None,
    *,
    prior: Mapping[Any, Any] | None = None,
    allow: Iterable[tuple[Any, Any]] | bool = False,
    draws: int = DRAWS,
) -> ProcessFit:
    """The posterior of the initial and transition probabilities, and of each state's sojourns.

    A sojourn whose end was not seen is censored.

    Parameters
    ----------
    operations : Operations
        The log.
    family : str or dict
        The sojourns' family, or one for each state: any that `lifetime` takes, "empirical" for
        the Bayesian bootstrap of the observed times, or "auto" for the best family, or empirical
        if none fits.
    seed : int, optional
        Makes the draws repeatable. Other data give independent draws under the same seed.
    prior : dict, optional
        For any state, the prior of its sojourns as in `lifetime`.
    allow : list of (state, next) or True
        Changes that are possible although the log does not show them; True allows them all.
    draws : int
        The number of draws in all.

    Returns
    -------
    ProcessFit
    """
    log, draws = processes.read_log(operations, family), checked_draws(draws)
    seed, unit, possible = random.settle(seed), operations.time_unit, _possible(log, allow)
    if not isinstance(prior := prior or {}, Mapping):
        raise ModelError("prior= maps a state to its prior: {'sea': {'mean': rs.between(1, 3)}}.")
    for state in prior:
        choose(state, [s for s, f in log.families.items() if f != "empirical"], "state in prior=:")
    processes.warn_of_short_logs(log)
    rng = stream(seed, operations, "process", possible, *(s.time for s in log.samples.values()))
    transitions = {state: _shares(row, draws, rng) for state, row in possible.items()}
    fits, stays = {}, {}
    findings: list[Finding] = []
    words = {"probabilities": f"Dirichlet({_CONCENTRATION}) over the possible states (default)"}
    for state, name in log.families.items():
        if name == "empirical":
            stays[state] = curves.empirical(log.samples[state], unit, rng, draws)
            words[f"sojourns in {state}"] = "the Bayesian bootstrap"
            continue
        name, own = bayesian_family(name), {(state,): log.samples[state]}
        try:
            fit, found = fit_lives(
                operations, name, own, ("state",), False, prior.get(state), draws, seed
            )
        except DataError as error:
            raise processes.unsuited(state, name, error) from None
        fits[state], findings = fit[(state,)], findings + found
        stays[state] = fits[state].model
        whose = f"in {state}" if state in prior else f"of {name} sojourns"
        words |= {f"{parameter} {whose}": text for parameter, text in fit.priors.items()}
    initial = _shares(log.starts, draws, rng) or None
    return ProcessFit(
        OperationProcess(transitions, stays, initial, time_unit=unit),
        log,
        fits,
        priors=words,
        diagnostics=worst([independent(EXACT, draws), *(f.diagnostics for f in fits.values())]),
        notes=report(findings),
        seed=seed,
    )


def _possible(log: processes.Log, allow: Any) -> dict[Any, dict[Any, int]]:
    """How often each possible change was seen."""
    if isinstance(allow, bool):
        allow = [(a, b) for a in log.families for b in log.changes if a != b and allow]
    possible = {state: dict(row) for state, row in log.changes.items()}
    for pair in allow or ():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ModelError("allow= is True, or a list of pairs such as [('sea', 'repair')].")
        state, following = (choose(state, possible, "state in allow=:") for state in pair)
        if state not in log.families:
            raise ModelError(f"No sojourn in {state!r} ended, so no change from it can be timed.")
        possible[state].setdefault(following, 0)
    return possible


def _shares(counts: dict[Any, int], draws: int, rng: np.random.Generator) -> dict[Any, Array]:
    weights = rng.gamma(
        np.array(list(counts.values()))[:, None] + _CONCENTRATION, size=(len(counts), draws)
    )
    return dict(zip(counts, weights / weights.sum(axis=0), strict=True))
