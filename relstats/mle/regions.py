"""Confidence regions. Any figure's interval is its range over the region's edge."""

import numpy as np
from scipy import special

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
    drop = special.chdtri(1, 2 * tail) / 2
    if likelihood.has_closed_form(family, sample, shape) and (corrected or not sample.failures):
        exact = count_bounds(sample.failures, tail, bool(sample.event.all()))
        per_failure = likelihood.rough_wear(sample, shape or 1, 1 - sample.failures)
        with np.errstate(divide="ignore"):
            wear = per_failure + np.log(exact if corrected else [0, drop])
        return np.column_stack([wear, [point[1]] * 2])
    if shape or family == "exponential":
        ways = np.sqrt(covariance(family, sample, point, 1)) * [[1, 0], [-1, 0]]
        return point + _reach(family, sample, point, ways, drop)[:, None] * ways
    widening = _widening(sample) if corrected else 1
    if family == "uniform":
        # At an end of a uniform, twice the drop is chi-square with 2 degrees of freedom, not 1.
        ways = _rays(256)[1] * np.ptp(point) / sample.failures ** np.array([1, 0.5])
        reach = _reach(family, sample, point, ways, widening * special.chdtri(2, 2 * tail) / 2)
        return point + reach[:, None] * ways
    axes = np.linalg.cholesky(covariance(family, sample, point, 2)).T
    # With many failures the region is all but an ellipse, and a few rays trace it.
    angles, ways = _rays(256 if sample.failures < 10 else 64 if sample.failures < 200 else 16)
    reach = _reach(family, sample, point, ways @ axes, widening * drop)
    fine, ways = _rays(1024)
    return point + np.interp(fine, angles, reach, period=2 * np.pi)[:, None] * ways @ axes


def _rays(n: int) -> tuple[Array, Array]:
    angles = np.arange(n) * 2 * np.pi / n
    return angles, np.column_stack([np.cos(angles), np.sin(angles)])


def _reach(family: str, sample: Sample, point: Array, ways: Array, drop: float) -> Array:
    """How far one can go each way from the maximum before the log-likelihood drops so much."""
    from scipy.optimize.elementwise import find_root

    sample = sample.merged
    top = likelihood.loglik(family, sample, point)

    def excess(distance: Array, *way: Array) -> Array:
        points = point + np.reshape(distance, (-1, 1)) * np.column_stack(way)
        rows = blocks(len(points), len(sample.time))
        logs = np.concatenate([likelihood.loglik(family, sample, points[i]) for i in rows])
        return np.sqrt(np.clip(top - logs, 0, 1e4)) - np.sqrt(drop)  # about linear in distance

    root = find_root(excess, (0, _FURTHEST), args=tuple(ways.T), tolerances={"xatol": 1e-5})
    floored = (ways[:, 0] < -1e-9) & (family == "uniform")  # its low end stops at zero anyway
    if not (root.success | floored).all():
        warn(
            "The data leave the confidence region open on one side, so a bound shown may lie "
            "short of the true one. Fix the shape, or give a prior with rs.bayes."
        )
    return np.where(root.success, root.x, _FURTHEST)


def _widening(sample: Sample) -> float:
    """Bartlett's factor on the chi-square threshold, as simulation shows it for few failures."""
    failed = sample.failures / sample.count.sum()
    return 1 + (0.2 + 1.8 * failed) / max(sample.failures - 0.5 * failed, 1)
