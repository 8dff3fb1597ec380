"""The posterior of the operation process."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from relstats.bayes.diagnostics import EXACT, Finding, independent, worst
from relstats.bayes.fit import DRAWS, checked_draws, report, stream
from relstats.bayes.lifetime_fitting import bayesian_family, fit_samples
from relstats.bayes.process_fit import CONCENTRATION, ProcessFit
from relstats.core import random
from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, choose
from relstats.core.random import Seed
from relstats.distributions import Distribution
from relstats.fielddata.records import Operations
from relstats.inference.nonparametric import empirical
from relstats.inference.operation_log import Families, Log, read_log, unsuited
from relstats.model.process import OperationProcess


def process(
    operations: Operations,
    family: Families = "exponential",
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
    log = read_log(operations, family)
    draws = checked_draws(draws)
    seed = random.settle(seed)
    unit = operations.time_unit
    possible = _possible(log, allow)
    families = {s: bayesian_family(x) for s in log.families if (x := log.family_of(s))}
    prior = prior or {}
    if not isinstance(prior, Mapping):
        raise ModelError("prior= maps a state to its prior: {'sea': {'mean': rs.between(1, 3)}}.")
    for state in prior:
        choose(state, families, "state in prior=:")
    rng = stream(seed, operations, "process", possible, *(s.time for s in log.samples.values()))
    transitions = {state: _shares(row, draws, rng) for state, row in possible.items()}
    fits = {}
    sojourns: dict[Any, Distribution] = {}
    findings: list[Finding] = []
    words = {"probabilities": f"Dirichlet({CONCENTRATION}) over the possible states (default)"}
    for state in log.families:
        if state not in families:
            sojourns[state] = empirical(log.samples[state], unit, rng, draws)
            words[f"sojourns in {state}"] = "the Bayesian bootstrap"
            continue
        try:
            fit, found = fit_samples(
                families[state],
                {(state,): log.samples[state]},
                operations,
                by="state",
                pool=False,
                prior=prior.get(state),
                draws=draws,
                seed=seed,
            )
        except DataError as error:
            raise unsuited(state, families[state], error) from None
        fits[state] = replace(fit[(state,)], _records=None)  # they are the whole log's
        sojourns[state] = fits[state].model
        findings += found
        whose = f"in {state}" if state in prior else f"of {fit.family} sojourns"
        words |= {f"{parameter} {whose}": text for parameter, text in fit.priors.items()}
    initial = _shares(log.starts, draws, rng) or None
    return ProcessFit(
        OperationProcess(transitions, sojourns, initial, time_unit=unit),
        log,
        fits,
        priors=words,
        diagnostics=worst([independent(EXACT, draws), *(f.diagnostics for f in fits.values())]),
        notes=report(findings),
        seed=seed,
    )


def _possible(log: Log, allow: Iterable[tuple[Any, Any]] | bool) -> dict[Any, dict[Any, int]]:
    """How often each possible change was seen."""
    if allow is True:
        allow = [(a, b) for a in log.families for b in log.changes if a != b]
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
    """Dirichlet draws of the outcomes' probabilities."""
    shapes = np.array(list(counts.values())) + CONCENTRATION
    weights = rng.gamma(shapes[:, None], size=(len(counts), draws))
    return dict(zip(counts, weights / weights.sum(axis=0), strict=True))
