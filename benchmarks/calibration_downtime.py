"""How often the 95% bound on next year's time down holds, in simulated fleets.

The life and the repair time are fitted with default priors. Each fleet scores the true chance
of staying within its own bound. One with too few repairs to fit is told their true distribution.

Usage: python benchmarks/calibration_downtime.py [number of fleets for each row that needs NUTS]
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from harness import table

import relstats as rs

YEAR = 8766.0
LIFE = rs.Exponential(mean=1000)
# The true repair time, and the fewest repairs that it is fitted to.
REPAIRS = {
    "exponential": (rs.Exponential(mean=24), 1),
    "lognormal": (rs.LogNormal(3, 0.6), 2),
}
FAILURES = (3, 10, 30)
DRAWS = 1000
HISTORIES = 2000
QUICK_FLEETS = 600


def systems(life, repair) -> list[rs.System]:
    unit = rs.Component(life, repair)
    pair = rs.System({"A": unit, "B": unit}, rs.parallel("A", "B"), crews=1)
    return [rs.System(unit), pair]


def fitted(rng: np.random.Generator, expected: int, family: str) -> list[tuple]:
    """The life and the repair time of one fleet: as posteriors, and then as point estimates."""
    repair, fewest = REPAIRS[family]
    seen = int(rng.poisson(expected))
    seed = int(rng.integers(2**31))
    row = {"count": [seen], "exposure": [expected * LIFE.mean()]}
    counts = rs.read_counts(pd.DataFrame(row), time_unit="hour")
    life = rs.bayes.intensity(counts, draws=DRAWS, seed=seed)
    if seen < fewest:
        return [(life, repair), (rs.mle.intensity(counts), repair)]
    hours = repair.sample(rng, np.zeros(seen, int))
    start = pd.date_range("2020-01-01", periods=seen, freq="60D")
    finish = (start + pd.to_timedelta(hours, "h")).ceil("s")
    orders = pd.DataFrame({"asset": "ferry", "start": start, "finish": finish})
    repairs = rs.read_work_orders(orders).to_repairs()
    return [
        (life, rs.bayes.lifetime(repairs, family, draws=DRAWS, seed=seed)),
        (rs.mle.intensity(counts), rs.mle.lifetime(repairs, family)),
    ]


def rows(sampled_fleets: int) -> Iterator[list[str]]:
    for family, fleets in (("exponential", QUICK_FLEETS), ("lognormal", sampled_fleets)):
        truths = [rs.downtime(x, YEAR, seed=1) for x in systems(LIFE, REPAIRS[family][0])]
        for expected in FAILURES:
            rng = np.random.default_rng(expected)
            bounds = [
                [
                    rs.downtime(system, YEAR, seed=number, n=HISTORIES, workers=1).quantile(0.95)
                    for models in fitted(rng, expected, family)
                    for system in systems(*models)
                ]
                for number in range(fleets)
            ]
            held = [
                1 - x.exceeds(own) for x, own in zip(2 * truths, np.transpose(bounds), strict=True)
            ]
            cells = [f"{x.mean():.1%} ± {100 * x.std() / fleets**0.5:.1f}" for x in held]
            yield [family, expected, f"{fleets:,}", *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RelstatsWarning)  # scarce data draws warnings by design
    header = ["Repair times", "Failures expected", "Fleets", "One unit", "Pair with one crew"]
    fleets = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    table([*header, "Point estimate: one unit", "Pair"], rows(fleets))
