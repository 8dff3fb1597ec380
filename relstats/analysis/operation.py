"""Questions about an operation process. Each also takes a log, read or simulated."""

from typing import Any

import numpy as np

from relstats import mle
from relstats.analysis.life import times
from relstats.core import units
from relstats.core.draws import Array
from relstats.core.errors import ModelError, UnsupportedError, choose
from relstats.core.estimate import Estimate
from relstats.core.random import stream
from relstats.exact import chain, occupancy
from relstats.fielddata.records import Operations
from relstats.model.process import OperationProcess
from relstats.simulation.paths import sojourns_until


def _process(given: Any) -> OperationProcess:
    if isinstance(given, Operations):
        given = mle.process(given, "empirical")
    process = getattr(given, "model", getattr(given, "process", given))
    if not isinstance(process, OperationProcess):
        raise ModelError("This question needs an OperationProcess, its fit, a System or a log.")
    return process


def _answer(name: str, given: Any, values: Array, coords: Any = None, **how: Any) -> Estimate:
    """`values` has a row for each draw, and the states last unless `coords` says otherwise."""
    process = _process(given)
    coords = dict(coords or {})
    coords |= {} if "changes" in coords else {"state": process.states}
    if isinstance(given, Operations):
        how |= {"method": "estimated", "note": "from the log's own transitions and sojourns"}
    drawn = bool(process.n_draws)
    values = values if drawn else values[0]
    return Estimate(name, values, drawn, coords, time_unit=process.time_unit, **how)


def mean_sojourns(process: Any) -> Estimate:
    """The mean length of one stay in each state; infinite in a state that is never left.

    Parameters
    ----------
    process : OperationProcess, its fit, a System, or an operation log
        What to ask about.
    """
    model = _process(process)
    unit = units.plural(model.time_unit)
    return _answer("mean sojourn", process, chain.mean_sojourns(model), unit=unit)


def visit_shares(process: Any) -> Estimate:
    """The long-run share of the visits that goes to each state, however long they last.

    Parameters
    ----------
    process : OperationProcess, its fit, a System, or an operation log
        What to ask about.
    """
    return _answer("share of visits", process, chain.LongRun(_process(process)).visits)


def state_shares(process: Any, t: Any = None) -> Estimate:
    """The long-run share of time in each state, or the chance of being in each at time t.

    Parameters
    ----------
    process : OperationProcess, its fit, a System, or an operation log
        What to ask about.
    t : float or list, optional
        The times. With a list, the answer's axes are time, then state.
    """
    model = _process(process)
    if t is None:
        return _answer("long-run share of time", process, chain.LongRun(model).shares)
    values, axis, how = _at_times(model, t, averaged=False)
    return _answer("chance of the state", process, values, axis, **how)


def total_times(process: Any, t: Any, method: str = "auto") -> Estimate:
    """The expected total time in each state up to time t.

    Parameters
    ----------
    process : OperationProcess, its fit, a System, or an operation log
        What to ask about.
    t : float or list
        The times.
    method : {"auto", "long_run"}
        "long_run" multiplies t by the long-run shares, which ignores the start.
    """
    model, (t, axis) = _process(process), times(t)
    if choose(method, ["auto", "long_run"], "method") == "long_run":
        shares = chain.LongRun(model).shares.reshape(-1, *[1] * t.ndim, len(model.states))
        how: dict[str, Any] = {"method": method, "note": "an approximation that ignores the start"}
    else:
        shares, axis, how = _at_times(model, t, averaged=True)
    if "mc_error" in how:
        how["mc_error"] = how["mc_error"] * t[..., None]
    unit = units.plural(model.time_unit)
    return _answer("expected total time", process, shares * t[..., None], axis, unit=unit, **how)


def change_counts(process: Any, t: float) -> Estimate:
    """The chance of exactly 0, 1, 2, ... changes of state by time t.

    Parameters
    ----------
    process : OperationProcess, its fit, a System, or an operation log
        What to ask about.
    t : float
        One time.
    """
    model, (checked, axis) = _process(process), times(t)
    if axis:
        raise ModelError("change_counts takes one time, since each has its own range of counts.")
    try:
        chances, how = occupancy.changes_and_state(model, float(checked)).sum(axis=2), {}
    except UnsupportedError:
        counts = _paths(model, float(checked))[2]
        chances = np.stack([np.bincount(x, minlength=counts.max() + 1) / len(x) for x in counts])
        how = _simulated(np.sqrt(chances * (1 - chances)), counts.shape[1])
    k = np.arange(chances.shape[1])
    how["note"] = "; ".join(filter(None, [how.get("note"), f"mean {(chances @ k).mean():.6g}"]))
    return _answer("chance of the number of changes", process, chances, {"changes": k}, **how)


def _at_times(process: OperationProcess, t: Any, averaged: bool) -> tuple[Array, Any, Any]:
    t, axis = times(t)
    try:
        shares, how = [occupancy.state_shares(process, x, averaged) for x in t.flat], {}
    except UnsupportedError:
        runs = [_paths(process, x)[averaged and x > 0] for x in t.ravel().tolist()]
        shares, spreads = [x.mean(axis=1) for x in runs], np.stack([x.std(axis=1) for x in runs], 1)
        how = _simulated(spreads if t.ndim else spreads[:, 0], runs[0].shape[1])
    return np.stack(shares, axis=1) if t.ndim else shares[0], axis, how


def _simulated(spread: Array, n: int) -> dict[str, Any]:
    if n == 1:
        return {"note": "by following the timetable"}
    error = np.median(spread, axis=0) / n**0.5
    return {"method": "simulation", "note": f"{n:,} paths", "mc_error": error}


def _paths(process: OperationProcess, t: float) -> tuple[Array, Array, Array]:
    """By draw and path: the state at t as a row of 0 and 1, the shares of time, the changes."""
    rows = [process.initial, *process.transitions.values()]
    draws, size = process.n_draws or 1, len(process.states)
    each = (
        1
        if occupancy.is_timetable(process) and max(map(len, rows)) == 1
        else max(200, 100_000 // draws)
    )
    draw = np.repeat(np.arange(draws), each)
    last, spent, changes = (
        np.zeros(len(draw), int),
        np.zeros((len(draw), size)),
        -np.ones_like(draw),
    )
    for paths, state, time in sojourns_until(process, t, stream(0, "paths"), draw):
        last[paths] = state
        spent[paths, state] += time / (t or 1)
        changes[paths] += 1
    shape = (draws, each, size)
    return np.eye(size)[last].reshape(shape), spent.reshape(shape), changes.reshape(draws, each)
