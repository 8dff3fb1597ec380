"""How often 90% intervals hold the true effects and mode shares, in simulated fleets.

Usage: python benchmarks/calibration_effects.py [fleets by likelihood] [fleets by Bayes] [case ...]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from harness import table
from scipy import integrate, stats

import relstats as rs

LEVEL = 0.9
COVARIATES = ["load", "site"]


def units(rng, n):
    """Each unit's covariates; the true log ratios; and each unit's sum of them."""
    frame = pd.DataFrame({"load": rng.normal(50, 10, n), "site": np.resize(list("ABC"), n)})
    effects = rng.normal(0, [0.02, 0.3, 0.3])
    columns = np.column_stack([frame["load"] - 50, frame["site"] == "B", frame["site"] == "C"])
    return frame, effects, columns @ effects


def covered(fit, effects):
    low, high = np.log(fit.effects(LEVEL).iloc[:, 1:3].to_numpy().T)
    return (low <= effects) & (effects <= high)


def lives(n, failures, family):
    def case(rng, method, **sampling):
        frame, effects, shift = units(rng, n)
        shape = rng.uniform(1, 3)
        noise = np.log(rng.exponential(size=n)) if family == "weibull" else rng.normal(size=n)
        life = 1000 * np.exp(shift + noise / shape)
        end = np.quantile(life, failures / n) * (1 + 1e-9)
        records = rs.read_lifetimes(frame.assign(time=np.minimum(life, end), event=life <= end))
        return covered(method.lifetime(records, family, covariates=COVARIATES, **sampling), effects)

    return case


def counts(spread):
    """40 units with about four failures each, whose own rates have this relative spread."""

    def case(rng, method, **sampling):
        frame, effects, shift = units(rng, 40)
        exposure = rng.uniform(2000, 6000, 40)
        own = rng.gamma(spread**-2, spread**2, 40) if spread else 1
        count = rng.poisson(exposure / 1000 * own * np.exp(shift))
        records = rs.read_counts(frame.assign(count=count, exposure=exposure))
        return covered(method.intensity(records, covariates=COVARIATES, **sampling), effects)

    return case


def repairs(rng, method, **sampling):
    """24 repairable units with about three failures each."""
    frame, effects, shift = units(rng, 24)
    shape = rng.uniform(0.8, 2)
    rows = []
    for asset, expected in enumerate(3 * np.exp(shift)):
        ages = 1000 * np.sort(rng.random(rng.poisson(expected))) ** (1 / shape)
        rows += [(asset, age, 1) for age in ages] + [(asset, 1000, 0)]
    log = pd.DataFrame(rows, columns=["asset", "time", "event"]).join(frame, on="asset")
    records = rs.read_renewals(log)
    return covered(method.power_law(records, covariates=COVARIATES, **sampling), effects)


def modes(n, failures):
    """Two Weibull modes. The share is of the failures by the age at which the records end."""

    def case(rng, method, **sampling):
        shapes = rng.uniform([0.7, 1.5], [1.5, 4])
        hazard = -np.log1p(-failures / n)
        part = rng.uniform(0.25, 0.75)
        scales = 1000 / (hazard * np.array([part, 1 - part])) ** (1 / shapes)
        early, late = (stats.weibull_min(k, scale=x) for k, x in zip(shapes, scales, strict=True))
        each = scales * rng.weibull(shapes, (n, 2))
        life = each.min(axis=1)
        mode = np.where(life <= 1000, np.array(["early", "late"])[each.argmin(axis=1)], "")
        frame = pd.DataFrame({"time": np.minimum(life, 1000), "mode": mode})
        if len(set(mode) - {""}) < 2:
            raise rs.DataError("Only one mode was seen.")
        fit = method.lifetime(rs.read_lifetimes(frame, mode="mode"), by="mode", **sampling)
        _, low, high = fit.shares(1000, LEVEL).loc["early"]
        share = integrate.quad(lambda t: early.pdf(t) * late.sf(t), 0, 1000)[0] / (failures / n)
        return [low <= share <= high]

    return case


CASES = {
    "Weibull, 15 of 15 failed": lives(15, 15, "weibull"),
    "Weibull, 20 of 60 failed": lives(60, 20, "weibull"),
    "Weibull, 100 of 300 failed": lives(300, 100, "weibull"),
    "Lognormal, 20 of 60 failed": lives(60, 20, "lognormal"),
    "Poisson counts": counts(0),
    "Counts whose rates vary by 50%": counts(0.5),
    "Power law": repairs,
    "Mode share, 12 of 40 failed": modes(40, 12),
    "Mode share, 40 of 60 failed": modes(60, 40),
}
# Each unit of these gets a rate of its own, so their samplers are slow, and run a third as often.
SLOW = ("Counts whose rates vary by 50%", "Power law")


def coverage(case, method, fleets, seed):
    """The share covered, with its standard error; and how many fleets were refused a fit."""
    rng = np.random.default_rng(seed)
    shares = []
    for fleet in range(fleets):
        sampling = {"seed": fleet, "draws": 1000} if method is rs.bayes else {}
        try:
            shares.append(np.mean(case(rng, method, **sampling)))
        except rs.DataError:
            continue
    if not shares:
        return ""
    error = np.std(shares) / np.sqrt(len(shares))
    refused = f" ({fleets - len(shares)} refused)" if len(shares) < fleets else ""
    return f"{np.mean(shares):.1%} ± {100 * error:.1f}{refused}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RelstatsWarning)  # scarce data draws warnings by design
    by_likelihood, by_bayes = map(int, sys.argv[1:3]) if len(sys.argv) > 2 else (400, 120)
    chosen = [name for name in CASES if all(word in name for word in sys.argv[3:])]
    table(
        ["Records", f"`mle`, {by_likelihood:,} fleets", f"`bayes`, {by_bayes:,} fleets"],
        (
            [
                name,
                coverage(CASES[name], rs.mle, by_likelihood, 1),
                coverage(CASES[name], rs.bayes, by_bayes // 3 if name in SLOW else by_bayes, 2),
            ]
            for name in chosen
        ),
    )
