"""Confidence regions. Any figure's interval is its range over the region's edge."""

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from relstats.core.draws import Array, blocks
from relstats.core.errors import ModelError, choose, probability, warn
from relstats.mle import likelihood
from relstats.mle.samples import Sample

_FURTHEST = 100.0  # standard errors


def tail_of(prob: float, side: str) -> float:
    """The chance left beyond each bound that is asked for."""
    prob = probability(prob, "The interval's level")
    if choose(side, ["both", "lower", "upper"], "side") == "both":
        return (1 - prob) / 2
    if prob <= 0.5:
        raise ModelError(f"A one-sided bound needs a level above 0.5, not {prob}.")
    return 1 - prob


def count_bounds(count: float, tail: float, stopped_at_failure: bool) -> Array:
    """Exact bounds on the expected number of failures."""
    low = special.gammaincinv(count, tail) if count else 0.0
    return np.array([low, special.gammainccinv(count + (not stopped_at_failure), tail)])


def covariance(family: str, sample: Sample, point: Array, free: int) -> Array:
    """The inverse of the observed information; NaN where the maximum is not a smooth peak."""
    if family == "uniform" or not sample.failures:
        return np.full((free, free), np.nan)
    return np.linalg.inv(-likelihood.slopes(family, sample, point, free)[2])


def edge(
    family: str, sample: Sample, point: Array, shape: float | None, tail: float, corrected: bool
) -> Array:
    """Points around the edge of the likelihood-ratio region, or the exact one if there is one."""
    if corrected and likelihood.has_closed_form(family, sample, shape):
        counts = count_bounds(sample.failures, tail, bool(sample.event.all()))
        per_failure = likelihood.rough_wear(sample, shape or 1, 1 - sample.failures)
        with np.errstate(divide="ignore"):
            return np.column_stack([per_failure + np.log(counts), [point[1]] * 2])
    free = 1 if shape or family == "exponential" else 2
    # At an end of a uniform, twice the drop is chi-square with two degrees of freedom, not one.
    drop = special.chdtri(2 if family == "uniform" else 1, 2 * tail) / 2
    drop *= _widening(sample) if corrected and free == 2 else 1
    if not sample.failures:  # the maximum is at no wear at all, and the drop is the total wear
        wear = likelihood.rough_wear(sample, shape or 1, drop)
        return np.array([point, [wear, point[1]]])

    sample = sample.merged
    if family == "uniform":
        axes = np.eye(2) * np.ptp(point) / sample.failures
    else:
        axes = np.zeros((2, 2))
        axes[:free, :free] = np.linalg.cholesky(covariance(family, sample, point, free))
    top = likelihood.loglik(family, sample, point)

    def excess(radius: Array, *direction: Array) -> Array:
        points = point + np.reshape(radius, (-1, 1)) * np.column_stack(direction)
        rows = blocks(len(points), len(sample.time))
        logs = np.concatenate([likelihood.loglik(family, sample, points[i]) for i in rows])
        return np.sqrt(np.clip(top - logs, 0, 1e4)) - np.sqrt(drop)  # about linear in the radius

    def rays(n: int) -> tuple[Array, Array]:
        angles = np.arange(n) * 2 * np.pi / n
        return angles, np.column_stack([np.cos(angles), np.sin(angles)]) @ axes.T

    # With many failures the region is all but an ellipse, and a few rays trace it.
    n = 256 if sample.failures < 10 or family == "uniform" else 64 if sample.failures < 200 else 16
    angles, directions = rays(2 if free == 1 else n)
    root = find_root(excess, (0, _FURTHEST), args=tuple(directions.T), tolerances={"xatol": 1e-5})
    radius = np.where(root.success, root.x, _FURTHEST)
    if not root.success.all() and family != "uniform":
        warn(
            "The data leave the confidence region open on one side, so a bound shown may lie "
            "short of the true one. Fix the shape, or give a prior with rs.bayes."
        )
    fine, directions = rays(2 if free == 1 else 1024)
    return point + np.interp(fine, angles, radius, period=2 * np.pi)[:, None] * directions


def _widening(sample: Sample) -> float:
    """Bartlett's factor on the chi-square threshold, as simulation shows it for few failures."""
    failed = sample.failures / sample.count.sum()
    return 1 + (0.2 + 1.8 * failed) / max(sample.failures - 0.5 * failed, 1)
