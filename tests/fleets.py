"""Simulated fleets that have failure modes, covariates or dates."""

import numpy as np
import pandas as pd

import relstats as rs


def pump_table(n=90, seed=1):
    """Seals wear out, and sooner under load. Bearings fail at any age."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"load": rng.integers(4, 10, n), "side": np.resize(["port", "stbd"], n)})
    seal = 900 * rng.weibull(3, n) * 0.85 ** (table["load"] - 6)
    bearing = 2500 * rng.weibull(1.2, n)
    hours = np.minimum(np.minimum(seal, bearing), rng.choice([400, 600, 800], n))
    cause = np.select([hours == seal, hours == bearing], ["seal", "bearing"], "")
    return table.assign(hours=hours, cause=cause)


def pumps(n=90, seed=1):
    return rs.read_lifetimes(pump_table(n, seed), mode="cause")


def engine_log(n=12, seed=1, shape=1.6):
    """Engines that are repaired as old. The large ones fail twice as often."""
    rng = np.random.default_rng(seed)
    rows = []
    for asset in range(n):
        size = ["small", "large"][asset % 2]
        end = rng.choice([800, 1000])
        count = rng.poisson((end / 450) ** shape * (2 if size == "large" else 1))
        for age in np.sort(end * rng.random(count) ** (1 / shape)):
            rows.append((f"E{asset}", age, "failed", size, rng.choice(["valve", "ring"])))
        rows.append((f"E{asset}", end, "end", size, ""))
    return pd.DataFrame(rows, columns=["asset", "days", "event", "size", "cause"])


def uneven_counts(n=24, seed=1):
    """Counts whose rates rise with the load, and differ beyond that."""
    rng = np.random.default_rng(seed)
    load, exposure = rng.normal(50, 10, n), rng.uniform(500, 1500, n)
    rate = 0.02 * np.exp(0.03 * (load - 50)) * rng.gamma(4, 1 / 4, n)
    return pd.DataFrame({"count": rng.poisson(rate * exposure), "exposure": exposure, "load": load})


def day(number):
    return pd.Timestamp("2015-01-01") + pd.to_timedelta(number, "D")


def dated_lives(n, seed=1, shape=2, scale=1500, removal=np.inf):
    """Units that are installed over four years. Some are removed unfailed, at a constant rate."""
    rng = np.random.default_rng(seed)
    installed = rng.integers(0, 1460, n)
    installed[0] = 0
    lives = np.ceil(scale * rng.weibull(shape, n))
    stays = np.ceil(removal * rng.exponential(size=n))
    ends = installed + np.minimum(lives, stays)
    ends = pd.Series(day(np.where(ends < 2190, ends, np.nan)))
    failed = lives <= stays
    dates = {"failed_on": ends.where(failed), "removed": ends.where(~failed)}
    return pd.DataFrame({"installed": day(installed), **dates})


def dated_log(n, seed=1, shape=2, scale=300):
    """Six years of the failures of parts that are replaced as new."""
    rng = np.random.default_rng(seed)
    rows = []
    for asset, installed in enumerate(rng.integers(0, 200, n)):
        days = installed + np.ceil(scale * rng.weibull(shape, 100)).cumsum()
        rows += [(f"A{asset}", day(installed), day(x)) for x in days[days < 2190]]
    return pd.DataFrame(rows, columns=["asset", "installed", "date"])
