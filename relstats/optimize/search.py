"""Finds the best operating profile, and checks it against the true mean life."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from relstats.analysis.life import mean_life
from relstats.core.errors import ModelError, UnsupportedError, choose, probability, warn
from relstats.exact.chain import LongRun
from relstats.model.process import OperationProcess
from relstats.model.system import System, with_process
from relstats.optimize.objectives import best_average, best_mixture
from relstats.optimize.plan import Plan
from relstats.optimize.programme import Bounds, Constraints, Programme
from relstats.optimize.sojourns import Fix, Kept, replanned

# A plan is truly worse if it loses more than the solvers' error, plus this many standard errors.
_SOLVER_ERROR = 1e-6
_STANDARD_ERRORS = 3


class Request(NamedTuple):
    """The checked arguments of `profile`."""

    long_run: LongRun
    programme: Programme
    tail: float | None  # the share of the draws that counts, if not all
    kept: Kept


def check_request(
    process: OperationProcess,
    bounds: Bounds | None = None,
    constraints: Constraints | None = None,
    objective: str = "auto",
    cvar: float | None = None,
    fix: Fix | None = None,
) -> Request:
    """Every check of `profile` that needs no lives."""
    choose(objective, ["auto", "mixture", "averaged"], "objective")
    tail = None if cvar is None else 1 - probability(cvar, "cvar")
    long_run = LongRun(process)
    programme = Programme(process.states, long_run.recurrent, bounds, constraints)
    return Request(long_run, programme, tail, Kept.of(process, fix))


def profile(
    system: System,
    bounds: Bounds | None = None,
    objective: str = "auto",
    *,
    constraints: Constraints | None = None,
    cvar: float | None = None,
    fix: Fix | None = None,
    level: int = 1,
) -> Plan:
    """The shares of time in the operation states that give the longest mean life.

    Parameters
    ----------
    system : System
        A system with an operation process.
    bounds : dict
        The lowest and highest share of each state: ``{"sea": (0.3, 0.6)}``. Others are free.
    objective : {"auto", "mixture", "averaged"}
        "mixture" is Kuligowska's: the states' mean lives, weighted by their shares. It suits
        states that outlast a life. "averaged" weights their failure rates, and suits fast
        switching. "auto" takes whichever is closer to today's true mean life.
    constraints : list or dict, optional
        Further limits on weighted sums of the shares, each as ``({"sea": 900, "port": 80}, "<=",
        500)``, with "<=", ">=" or "==". A dict gives them names.
    cvar : float, optional
        Be risk-averse: 0.9 optimises the mean of the worst 10% of the posterior draws, instead
        of the mean of all.
    fix : dict, optional
        Mean sojourns to keep in the plan's process, as for `Plan.conditional_sojourns`.
    level : int
        The reliability level whose mean life counts.

    Returns
    -------
    Plan
        The shares, the sojourns that give them, and the true mean life before and after.
    """
    if not isinstance(system, System) or system.process is None:
        raise ModelError("There is no profile to optimise without a System that has a process.")
    long_run, programme, tail, kept = check_request(
        system.process, bounds, constraints, objective, cvar, fix
    )
    judged = system.at_level(level)
    today = long_run.shares.mean(axis=0)
    before = mean_life(system, level)
    if objective == "auto":
        objective = _closer(judged, float(before.median()))
    if objective == "mixture":
        best = best_mixture(judged, programme, tail)
    else:
        best = best_average(judged, programme, tail, today)
    states = pd.Index(system.process.states, name="state", tupleize_cols=False)
    shares = pd.Series(best.shares, states, name="share")
    planned = with_process(system, replanned(system.process, shares, kept))
    plan = Plan(
        shares=shares,
        objective=best.mean_life,
        method=objective,
        note=best.note,
        today=system,
        system=planned,
        before=before,
        after=mean_life(planned, level),
        level=level,
    )
    gain = plan.gain
    noise = _SOLVER_ERROR + (0 if gain.mc_error is None else _STANDARD_ERRORS * gain.mc_error)
    if programme.allows(today) and tail is None and gain.median() < -noise:
        warn(
            f"The {objective} objective misleads here: the plan's true mean life is shorter than "
            "today's. Keep today's profile, or try the other objective."
        )
    return plan


def _closer(system: System, truth: float) -> str:
    """The objective that comes closer to the true mean life."""
    gaps = {}
    for method in ("averaged", "mixture"):
        with suppress(UnsupportedError), np.errstate(all="ignore"):
            gaps[method] = abs(np.log(mean_life(system, method=method).median() / truth))
    return min(gaps, key=lambda method: np.nan_to_num(gaps[method]), default="mixture")
