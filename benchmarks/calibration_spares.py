"""How often a 95% stock suffices in simulated fleets, beside the point estimate's.

Usage: python benchmarks/calibration_spares.py [number of Weibull fleets for each row]
"""

import sys
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from harness import table

import relstats as rs

SHAPE, SCALE, POSITIONS, HORIZON = 2.5, 1000.0, 20, 1000.0
# For each number of failures seen, about the longest time in service that gives it.
SERVICE = {3: 790, 10: 1500, 30: 3450}


@cache
def constant_stocks(failures: int) -> tuple[int, int]:
    """Both stocks for three times the exposure in which these failures were seen."""
    records = rs.read_counts(pd.DataFrame({"count": [failures], "exposure": [10_000]}))
    fits = rs.bayes.intensity(records, seed=failures), rs.mle.intensity(records)
    return tuple(rs.spares.demand(fit, 30_000).stock(0.95) for fit in fits)


def constant_fleet(rng: np.random.Generator, expected: int) -> tuple[int, ...]:
    seen = int(rng.poisson(expected))
    return seen, rng.poisson(3 * expected), *constant_stocks(seen)


def weibull_fleet(rng: np.random.Generator, expected: int) -> tuple[int, ...]:
    """Positions that entered service at different times, renewed at each failure."""
    times, failed, ages, needed = [], [], [], 0
    for now in rng.uniform(0.05, 1, POSITIONS) * SERVICE[expected]:
        lives = SCALE * rng.weibull(SHAPE, 40)
        ends = lives.cumsum()
        past = lives[ends <= now]
        ages.append(now - past.sum())
        times += [*past, ages[-1]]
        failed += [1] * len(past) + [0]
        needed += ((ends > now) & (ends <= now + HORIZON)).sum()
    records = rs.read_lifetimes(pd.DataFrame({"time": times, "event": failed}), failed=1)
    seed = int(rng.integers(2**31))
    if any(failed):
        posterior = rs.bayes.lifetime(records, "weibull", seed=seed, draws=1000)
    else:  # with no failure at all, the fit asks for a prior on the shape
        posterior = rs.bayes.lifetime(records, "weibull", {"shape": rs.between(1, 4)}, seed=seed)
    try:
        point = rs.mle.lifetime(records, "weibull")
    except ValueError:  # no Weibull maximum exists, so an analyst falls back on a constant rate
        point = rs.mle.intensity(records)
    needs = (
        rs.spares.demand(fit, HORIZON, ages=ages, seed=seed, workers=1)
        for fit in (posterior, point)
    )
    return sum(failed), needed, *(need.stock(0.95) for need in needs)


def rows(weibull_fleets: int) -> Iterator[list[str]]:
    cases = [("Constant rate", constant_fleet, 20_000, expected) for expected in SERVICE]
    cases += [("Weibull", weibull_fleet, weibull_fleets, expected) for expected in SERVICE]
    for name, fleet, n, expected in cases:
        rng = np.random.default_rng(expected)
        seen, needed, *stocks = np.transpose([fleet(rng, expected) for _ in range(n)])
        cells = []
        for stock in stocks:
            share = np.mean(needed <= stock)
            error = np.sqrt(share * (1 - share) / n)
            cells += [f"{share:.1%} ± {100 * error:.1f}", f"{np.median(stock):.0f}"]
        yield [name, f"{n:,}", f"{seen.mean():.1f}", *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RelstatsWarning)  # scarce data draws warnings by design
    header = ["Lives", "Fleets", "Failures seen", "relstats suffices", "Median stock"]
    fleets = int(sys.argv[1]) if len(sys.argv) > 1 else 600
    table(
        [*header, "Point estimate suffices", "Median stock"],
        rows(fleets),
    )
