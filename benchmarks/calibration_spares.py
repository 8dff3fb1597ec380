"""How often a 95% stock suffices in simulated fleets, beside the point estimate's.

Usage: python benchmarks/calibration_spares.py [number of Weibull fleets for each row] [seed]
"""

import sys
import warnings
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import pandas as pd
from harness import table
from scipy import stats

import relstats as rs
from relstats.bayes.refit import Method

SCALE, POSITIONS, HORIZON = 1000.0, 20, 1000.0
SHAPES = (0.8, 1.5, 2.5, 4)
FAILURES = (3, 10, 30)
FUTURES = 400  # of each fleet's truth, which show how often its stock would suffice


@cache
def constant_stocks(failures: int) -> tuple[int, int]:
    """Both stocks for three times the exposure in which these failures were seen."""
    records = rs.read_counts(pd.DataFrame({"count": [failures], "exposure": [10_000]}))
    fits = rs.bayes.intensity(records, seed=failures), rs.mle.intensity(records)
    return tuple(rs.spares.demand(fit, 30_000).stock(0.95) for fit in fits)


def constant_fleet(rng: np.random.Generator, expected: int) -> tuple[float, ...]:
    seen = int(rng.poisson(expected))
    stocks = constant_stocks(seen)
    return seen, *stocks, *stats.poisson.cdf(stocks, 3 * expected)


@cache
def longest_service(shape: float, expected: int) -> float:
    """That in which a fleet expects so many failures."""
    rng = np.random.default_rng(0)
    ends = SCALE * rng.weibull(shape, (20_000, 40)).cumsum(axis=1)
    reached = ends / rng.uniform(0.05, 1, (len(ends), 1))
    return np.sort(reached, axis=None)[len(ends) * expected // POSITIONS]


def true_demands(rng: np.random.Generator, shape: float, ages: np.ndarray) -> np.ndarray:
    hazard = (ages / SCALE) ** shape + rng.exponential(size=(FUTURES, POSITIONS))
    times = SCALE * hazard ** (1 / shape) - ages
    demands = np.zeros(FUTURES)
    while (times <= HORIZON).any():
        demands += (times <= HORIZON).sum(axis=1)
        times += SCALE * rng.weibull(shape, times.shape)
    return demands


def weibull_fleet(rng: np.random.Generator, expected: int, shape: float) -> tuple[float, ...]:
    """Positions that entered service at different times, renewed at each failure."""
    times, failed, ages = [], [], []
    for now in rng.uniform(0.05, 1, POSITIONS) * longest_service(shape, expected):
        lives = SCALE * rng.weibull(shape, 40)
        past = lives[lives.cumsum() <= now]
        ages.append(now - past.sum())
        times += [*past, ages[-1]]
        failed += [1] * len(past) + [0]
    records = rs.read_lifetimes(pd.DataFrame({"time": times, "event": failed}), failed=1)
    seed = int(rng.integers(2**31))
    posterior = Method("weibull").fit(records, seed)
    try:
        point = rs.mle.lifetime(records, "weibull")
    except ValueError:  # no Weibull maximum exists, so an analyst falls back on a constant rate
        point = rs.mle.intensity(records)
    stocks = [
        rs.spares.demand(fit.model, HORIZON, ages=ages, seed=seed, workers=1).stock(0.95)
        for fit in (posterior, point)
    ]
    demands = true_demands(rng, shape, np.array(ages))
    return sum(failed), *stocks, *((demands <= stock).mean() for stock in stocks)


def rows(weibull_fleets: int, seed: int) -> Iterator[list[str]]:
    cases = [("Constant rate", constant_fleet, 20_000, expected) for expected in FAILURES]
    for expected in FAILURES:
        n = weibull_fleets if expected == FAILURES[0] else weibull_fleets // 3
        cases += [(f"Weibull {x}", partial(weibull_fleet, shape=x), n, expected) for x in SHAPES]
    for place, (name, fleet, n, expected) in enumerate(cases):
        rng = np.random.default_rng([seed, place])
        seen, *figures = np.transpose([fleet(rng, expected) for _ in range(n)])
        cells = []
        for stock, covered in zip(figures[:2], figures[2:], strict=True):
            cells += [f"{covered.mean():.1%} ± {100 * stats.sem(covered):.1f}"]
            cells += [f"{np.median(stock):.0f}"]
        yield [name, f"{n:,}", f"{seen.mean():.1f}", *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RelstatsWarning)  # scarce data draws warnings by design
    header = ["Lives", "Fleets", "Failures seen", "relstats suffices", "Median stock"]
    fleets, seed = map(int, sys.argv[1:]) if len(sys.argv) > 2 else (360, 2026)
    table([*header, "Point estimate suffices", "Median stock"], rows(fleets, seed))
