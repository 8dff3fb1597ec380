"""The true cost of our replacement age beside the plug-in's, in simulated fleets.

Each fleet has a Weibull life whose shape is drawn from 1.2 to 4, and is watched until three in
eight units are expected to have failed. A failure costs ten planned replacements.

Usage: python benchmarks/calibration_replacement.py [number of fleets for each row]
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from harness import table
from scipy import special, stats

import relstats as rs

FAILURES = (3, 10, 30)
SHARE_FAILED = 3 / 8
SCALE = 1000
FAILURE_COST = 10
DRAWS = 1000


def true_rate(shape: float, age: float) -> float:
    """In closed form, so that the plans are not judged by the code that made them."""
    hazard = (age / SCALE) ** shape
    cycle = SCALE * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return (FAILURE_COST - (FAILURE_COST - 1) * np.exp(-hazard)) / cycle


def excess_costs(rng: np.random.Generator, expected: int) -> tuple[float, float, float] | None:
    """Ours, the plug-in's and that of running to failure, over the best. None with no estimate."""
    shape = rng.uniform(1.2, 4)
    watched = SCALE * (-np.log1p(-SHARE_FAILED)) ** (1 / shape)
    lives = SCALE * rng.weibull(shape, round(expected / SHARE_FAILED))
    if not (lives < watched).any():
        return None
    seen = pd.DataFrame({"time": np.minimum(lives, watched), "failed": lives < watched})
    records = rs.read_lifetimes(seen)
    fit = rs.bayes.lifetime(records, "weibull", draws=DRAWS, seed=int(rng.integers(2**31)))
    ours = rs.optimize.replacement(fit, 1, FAILURE_COST).time
    plug_in = rs.optimize.replacement(rs.mle.lifetime(records, "weibull"), 1, FAILURE_COST).time
    best = true_rate(shape, np.geomspace(10, 10 * SCALE, 2000)).min()
    return tuple(true_rate(shape, age) / best - 1 for age in (ours, plug_in, np.inf))


def spelt(shares: np.ndarray) -> str:
    return f"{shares.mean():.1%} ± {100 * stats.sem(shares):.1f}"


def rows(fleets: int) -> Iterator[tuple]:
    for expected in FAILURES:
        rng = np.random.default_rng(expected)
        found = [excess_costs(rng, expected) for _ in range(fleets)]
        ours, plug_in, never = np.array([each for each in found if each]).T
        worst = [f"{np.quantile(x, 0.95):.0%}" for x in (ours, plug_in)]
        figures = map(spelt, (ours, plug_in, plug_in - ours, never))
        yield expected, len(ours), *figures, " and ".join(worst)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RelstatsWarning)
    header = ["Failures", "Fleets", "relstats", "Plug-in", "Difference", "Run to failure"]
    table([*header, "Worst 5% of each"], rows(int(sys.argv[1]) if sys.argv[1:] else 400))
