"""Finds the best operating profile, and checks it against the true mean life."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from relstats.analysis.life import mean_life
from relstats.core.draws import Array
from relstats.core.errors import ModelError, UnsupportedError, choose, listing, probability, warn
from relstats.core.estimate import has_no_mean
from relstats.exact.averaging import Averaged
from relstats.exact.chain import LongRun
from relstats.exact.static import life_in_state
from relstats.model.system import System, with_process
from relstats.optimize.plan import Plan, replanned
from relstats.optimize.programme import Programme


def profile(
    system: System,
    bounds: Any = None,
    objective: str = "auto",
    *,
    constraints: Any = None,
    cvar: float | None = None,
    fix: Any = None,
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
    """
    if not isinstance(system, System) or system.process is None:
        raise ModelError("There is no profile to optimise without a System that has a process.")
    choose(objective, ["auto", "mixture", "averaged"], "objective")
    tail = None if cvar is None else 1 - probability(cvar, "cvar")
    run, judged = LongRun(system.process), system.at_level(level)
    programme = Programme(system.process.states, run.recurrent, bounds, constraints)
    today, before = run.shares.mean(axis=0), mean_life(system, level)
    if objective == "auto":
        objective = _closer(judged, float(before.median()))
    search = _mixture if objective == "mixture" else _averaged
    shares, value, note = search(judged, programme, today, tail)
    states = pd.Index(system.process.states, name="state", tupleize_cols=False)
    series = pd.Series(shares, states, name="share")
    planned = with_process(system, replanned(system.process, series, fix))
    plan = Plan(
        series, value, objective, note, system, planned, before, mean_life(planned, level), level
    )
    noise = 1e-6 + (0 if plan.gain.mc_error is None else 3 * plan.gain.mc_error)
    if programme.allows(today) and tail is None and plan.gain.median() < -noise:
        warn(
            f"The {objective} objective misleads here: the plan's true mean life is shorter than "
            "today's. Keep today's profile, or try the other objective."
        )
    return plan


def _closer(system: System, truth: float) -> str:
    gaps = {}
    for method in ("averaged", "mixture"):
        with suppress(UnsupportedError), np.errstate(all="ignore"):
            gaps[method] = abs(np.log(mean_life(system, method=method).median() / truth))
    return min(gaps, key=lambda method: np.nan_to_num(gaps[method]), default="mixture")


def _score(values: Array, tail: float | None) -> float:
    """The mean over the draws, or the mean of the lowest share `tail` of them."""
    room = len(values) * (tail or 1)
    return float(np.sort(values) @ np.clip(room - np.arange(len(values)), 0, 1) / room)


def _goal(system: System, tail: float | None, what: str) -> str:
    if not system.n_draws:
        return ""
    return f"{what} over " + (f"the worst {100 * tail:.3g}% of the draws" if tail else "the draws")


def _mixture(
    system: System, programme: Programme, today: Array, tail: float | None
) -> tuple[Array, float, str]:
    draw = np.arange(system.n_draws or 1)
    means = np.stack([life_in_state(system, s).mean(draw) for s in programme.states], axis=1)
    if endless := [s for s, x in zip(programme.states, means.T, strict=True) if np.isinf(x).any()]:
        raise ModelError(
            f"Nothing fails in {listing(endless)}, so the mixture's mean life is infinite for any "
            "profile that goes there. Use objective='averaged'."
        )
    note = _goal(system, tail, "mean")
    if tail is None and any(map(has_no_mean, means.T)):
        means = np.median(means, axis=0, keepdims=True)
        note = "each state's posterior median, since some mean life has no finite posterior mean"
    shares = programme.best(means, tail)
    return shares, _score(means @ shares, tail), note


def _averaged(
    system: System, programme: Programme, today: Array, tail: float | None
) -> tuple[Array, float, str]:
    """Minimises 1 / mean life. For one component that is linear in the shares, and the first
    programme settles it; with redundancy, programmes on its slopes follow (Frank and Wolfe)."""
    from scipy.optimize import minimize_scalar

    draw, nudge = np.arange(system.n_draws or 1), 1e-4

    def worth(shares: Array) -> Array:
        return -1 / Averaged(system, shares[None]).life.mean(draw)

    def loss(step: float, start: Array, end: Array) -> float:
        return -_score(worth(start + step * (end - start)), tail)

    shares, score = today, -loss(0, today, today) if programme.allows(today) else -np.inf
    for _ in range(20):
        here = worth(shares)
        slopes = np.stack([worth(shares + nudge * x) - here for x in np.eye(len(today))], 1) / nudge
        linear = slopes + (here - slopes @ shares)[:, None]
        target, slack = programme.best(linear, tail), 1e-6 * abs(_score(here, tail))
        if _score(linear @ target, tail) <= score + slack:
            break
        step, reached = 1.0, -loss(1, shares, target)
        if score > -np.inf and -loss(0.999, shares, target) > reached:
            line = minimize_scalar(loss, bounds=(0, 1), args=(shares, target))
            step, reached = line.x, -line.fun
        if reached <= score + slack:
            break
        shares, score = (1 - step) * shares + step * target, reached
    return shares, -1 / score if score else np.inf, _goal(system, tail, "mean failure rate")
