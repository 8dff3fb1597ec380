"""Simulated lives that are inspected or right-truncated, and their likelihood by SciPy."""

import numpy as np
import pandas as pd

import relstats as rs


def read(time, until=np.nan, event=True, **columns):
    table = pd.DataFrame({"time": time, "until": until, "event": event, **columns})
    limit = "limit" if "limit" in columns else None
    return rs.read_lifetimes(table, failed=True, right_truncation=limit)


def schedule(rng, n, kind):
    """Each unit's ages of inspection."""
    if kind == "shared":
        return np.tile(0.25 * np.arange(1, 7), (n, 1))
    if kind == "once":
        return rng.uniform(0.1, 1.8, (n, 1))
    return rng.uniform(0.1, 0.5, (n, 5)).cumsum(axis=1)


def inspected(lives, ages):
    passed = (ages < lives[:, None]).sum(axis=1)
    ends = np.column_stack([np.zeros(len(lives)), ages, np.full(len(lives), np.nan)])
    rows = np.arange(len(lives))
    until = ends[rows, passed + 1]
    return read(ends[rows, passed], until, ~np.isnan(until))


def truncated(rng, n, longest, window=np.inf):
    """The first n Weibull(2, 1) lives to end by their limits, and within a window before them."""
    lives = rng.weibull(2, 100 * n)
    limit = longest * rng.uniform(0.1, 1, len(lives))
    entry = np.maximum(limit - window, 0)
    seen = np.flatnonzero((entry < lives) & (lives <= limit))[:n]
    return read(lives[seen], entry=entry[seen], limit=limit[seen])


def columns(records):
    rows = records.to_frame()
    rows["limit"] = rows.get("right truncation age", np.inf)
    return (rows[name].to_numpy(float) for name in ("time", "entry", "limit"))


def truncated_loglik(records, life):
    """`life` is SciPy's, and its parameters may be arrays with a last axis of length one."""
    time, entry, limit = columns(records)
    return (life.logpdf(time) - np.log(life.cdf(limit) - life.cdf(entry))).sum(axis=-1)
