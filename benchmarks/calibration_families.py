"""How often a 95% stock suffices when the family is unknown, in simulated fleets.

Each fleet's true family is drawn from the Weibull, lognormal and gamma. Every rule weighs the same
three posteriors, so the rules differ by their weights alone. The stock is for the failures of the
units that are still in service.

Usage: python benchmarks/calibration_families.py [fleets for each row] [seed]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from harness import table
from scipy import optimize, special, stats

import relstats as rs
from relstats.bayes.auto import _Gaps

FAMILIES = ["weibull", "lognormal", "gamma"]
SERVICE = 0.95
DRAWS = 1000
# Units for each failure seen, and the horizon as a multiple of the oldest unit's age.
FLEETS = {"A third failed": (3, 0.5), "A twentieth failed": (20, 1.0)}


def true_life(rng):
    """A life of mean 1,000, whose coefficient of variation is that of a Weibull of shape 1 to 4."""
    shape = np.exp(rng.uniform(0, np.log(4)))
    weibull = stats.weibull_min(shape, scale=1000 / special.gamma(1 + 1 / shape))
    ratio = (weibull.std() / 1000) ** 2
    lognormal = stats.lognorm(np.sqrt(np.log1p(ratio)), scale=1000 / np.sqrt(1 + ratio))
    return [weibull, lognormal, stats.gamma(1 / ratio, scale=1000 * ratio)][rng.integers(3)]


def fleet(rng, failures, units, reach):
    """Units that entered service in three batches, seen until so many have failed."""
    life = true_life(rng)
    lives = life.rvs(units, random_state=rng)
    served = rng.choice([0.5, 0.75, 1], units)
    oldest = np.sort(lives / served)[failures - 1 : failures + 1].mean()
    ages = oldest * served
    failed = lives <= ages
    horizon = reach * oldest
    frame = pd.DataFrame({"time": np.minimum(lives, ages), "event": failed})
    records = rs.read_lifetimes(frame.value_counts().reset_index())
    return records, horizon, int((~failed & (lives <= ages + horizon)).sum())


def stacking(scores, count):
    """The mixture with the best leave-one-out score (Yao and others, 2018)."""

    def loss(logits):
        return -special.logsumexp(scores + special.log_softmax(logits)[:, None], axis=0) @ count

    return special.softmax(optimize.minimize(loss, np.zeros(len(scores))).x)


def stocks(records, horizon, seed):
    fit = rs.bayes.lifetime(records, "auto", seed=seed, draws=DRAWS)
    arguments = {"ages": "records", "replace": False, "seed": seed, "workers": 1}
    ours = rs.spares.demand(fit, horizon, **arguments).stock(SERVICE)
    needs = [rs.spares.demand(fit[name], horizon, **arguments) for name in FAMILIES]
    each = [need.stock(SERVICE) for need in needs]
    scores = np.array([_Gaps.of(records, []).scores(fit[name]) for name in FAMILIES])
    count = records.to_frame()["count"].to_numpy()
    levels = np.arange(min(each), max(each) + 1)
    shortage = stacking(scores, count) @ [need.shortage(levels) for need in needs]
    stacked = levels[np.argmax(shortage <= 1 - SERVICE + 1e-9)]
    return ours, stacked, each[np.argmax(scores @ count)], each[0]


def rows(fleets, seed):
    for name, (units, reach) in FLEETS.items():
        for failures in (10, 30):
            rng = np.random.default_rng([seed, units, failures])
            found = []
            for _ in range(fleets):
                records, horizon, needed = fleet(rng, failures, units * failures, reach)
                found.append([needed, *stocks(records, horizon, int(rng.integers(2**31)))])
            needed, *stock = np.transpose(found)
            excess = (stock - needed) / (needed + 1)
            losses = np.maximum((1 - SERVICE) * excess, -SERVICE * excess)
            cells = []
            for own, loss in zip(stock, losses, strict=True):
                gap = (loss - losses[0]) / losses[0].mean()
                error = gap.std() / np.sqrt(fleets)
                cells.append(f"{np.mean(needed <= own):.1%}, {1 + gap.mean():.2f} ± {error:.2f}")
            yield [name, failures, *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RelstatsWarning)  # scarce data draws warnings by design
    fleets, seed = (int(x) for x in [*sys.argv[1:], *["600", "1"][len(sys.argv) - 1 :]])
    print('Each cell: the share of fleets covered, and the pinball loss over that of "auto".')
    header = ["Fleet", "Failures", '"auto"', "Stacking", "The best family", "Always Weibull"]
    table(header, rows(fleets, seed))
