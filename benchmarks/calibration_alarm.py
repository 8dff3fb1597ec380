"""When a plan says that it cannot be trusted: on Titan's GPUs, and in well-specified fleets.

Usage: python benchmarks/calibration_alarm.py [fleets for each row] [path to titan_gpus.csv]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import table

import relstats as rs
from relstats.bayes.refit import Method

CUTS = ["2015-07-01", "2016-01-01", "2016-07-01", "2017-07-01", "2018-07-01"]
YEAR = 365
START = pd.Timestamp("2015-01-01")


def titan(path):
    whole = rs.read_lifetimes(path, where={"batch": "old"})
    test = rs.spares.backtest(whole, CUTS, YEAR, seed=1).summary()
    for cut, (_, row) in zip(CUTS, test.iterrows(), strict=True):
        fit = Method("weibull").fit(rs.read_lifetimes(path, where={"batch": "old"}, as_of=cut), 1)
        arguments = {"ages": "records", "records": fit.records, "replace": False, "seed": 1}
        need = rs.spares.demand(fit.model, YEAR, **arguments)
        found = rs.spares.assess(need, fit).summary().iloc[0]
        doubts = ["", ""]
        if not found["trusted"]:
            doubts = [f"{found['low']:,} to {found['high']:,}", f"{found['widened stock']:,}"]
        ninety = f"{need.stock(0.05):,} to {need.stock(0.95):,}"
        counts = (f"{row[name]:,.0f}" for name in ("actual", "removed", "expected"))
        yield [cut, *counts, ninety, found["reason"] or "Nothing", *doubts]


def simulated(rng, units, failures):
    """Units installed over four years and seen to the sixth, when so many are expected to fail."""
    shape = np.exp(rng.uniform(np.log(0.8), np.log(4)))
    installed = rng.uniform(0, 4 * YEAR, units)
    ages = 6 * YEAR - installed
    scale = (np.mean(ages**shape) / -np.log1p(-failures / units)) ** (1 / shape)
    lives = scale * rng.weibull(shape, units)
    days = {"installed": installed, "failed_on": np.where(lives < ages, installed + lives, np.nan)}
    dates = pd.DataFrame({name: START + pd.to_timedelta(x, "D") for name, x in days.items()})
    return rs.read_lifetimes(dates, as_of=START + pd.Timedelta(days=6 * YEAR))


def false_alarms(fleets):
    for units, failures in [(20, 3), (60, 20), (300, 100)]:
        rng = np.random.default_rng(units)
        alarms = []
        for seed in range(fleets):
            fit = Method("weibull").fit(simulated(rng, units, failures), seed)
            arguments = {"ages": "records", "records": fit.records, "replace": False, "seed": seed}
            need = rs.spares.demand(fit.model, YEAR, **arguments)
            alarms.append(not rs.spares.assess(need, fit).trusted)
        error = np.std(alarms) / np.sqrt(fleets)
        yield [f"{units:,}", failures, f"{np.mean(alarms):.1%} ± {100 * error:.1f}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RelstatsWarning)  # scarce data draws warnings by design
    shared = Path(__file__).resolve().parents[2] / "shared" / "data" / "titan_gpus.csv"
    path = Path(sys.argv[2]) if len(sys.argv) > 2 else shared
    if path.exists():
        header = ["Cut", "Failed", "Removed", "Expected, given those", "The plan's 90% range"]
        table([*header, "Found against it", "Over the models", "Widened"], titan(path))
    fleets = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    table(["Units", "Failures expected", "Alarms"], false_alarms(fleets))
