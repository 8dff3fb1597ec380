"""Finding the maximum of a likelihood.

Every family is placed by two free numbers with no unit: the logarithm of its wear at a
reference age, and the logarithm of its shape. For a Weibull the wear is the cumulative hazard.
These two are nearly uncorrelated however heavy the censoring, which scale and shape are not.
"""

import re
from functools import partial
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, choose, listing
from relstats.distributions import Distribution, PowerLaw
from relstats.distributions import family as register
from relstats.mle.samples import Sample

FAMILIES = {
    name: register.FAMILIES[name]
    for name in ("exponential", "weibull", "lognormal", "gamma", "normal", "uniform")
}
CLASSES = FAMILIES | {"power law": PowerLaw}
SHAPES = {"weibull": "shape", "power law": "shape", "gamma": "shape", "lognormal": "sigma"}
FAR = 300.0  # e to this power stands for "never", and its square is still a float
_STEP = 1e-3


def family_named(family: Any, options: Any = FAMILIES) -> str:
    """A family's name, checked. Case, spaces and hyphens do not matter."""
    word = re.sub("[-_ ]", "", str(getattr(family, "__name__", family)).casefold())
    return choose(
        {name.replace(" ", ""): name for name in options}.get(word, family), options, "family"
    )


def steepness(family: str, shape: Any) -> Any:
    """About how many times faster than age the wear grows. Works on PyMC variables too."""
    if family == "gamma":
        return shape / (1 + shape) ** 0.5
    return 1 / shape if family == "lognormal" else shape


def parameters(family: str, reference: float, point: Array) -> dict[str, Array]:
    """The parameters at each point, whose last axis is (log wear, log shape)."""
    wear, shape = point[..., 0], np.exp(np.clip(point[..., 1], -30, 30))
    if family == "exponential":
        return {"rate": np.exp(np.minimum(wear, FAR)) / reference}
    if family == "uniform":  # has no wear or shape: the point is its two ends
        low = np.maximum(wear, 0)
        return {"low": reference * low, "high": reference * np.maximum(point[..., 1], low + 1e-12)}
    if family == "normal":
        return {"mean": reference * (1 - wear * shape), "sd": reference * shape}
    ahead = np.clip(-wear / steepness(family, shape), -FAR, FAR)
    if family == "lognormal":
        return {"mu": np.log(reference) + ahead, "sigma": shape}
    life = reference * np.exp(ahead)
    return {"shape": shape} | ({"rate": shape / life} if family == "gamma" else {"scale": life})


def life_at(family: str, reference: float, points: Array) -> Distribution:
    """The distribution whose draws are these points."""
    return CLASSES[family](**parameters(family, reference, points.reshape(-1, 2)))


def loglik(family: str, sample: Sample, points: Array) -> Array:
    """The log-likelihood at each point."""
    draw = np.arange(points.size // 2).reshape(*points.shape[:-1], 1)
    with np.errstate(over="ignore"):
        return sample.logliks(life_at(family, sample.reference, points), draw) @ sample.count


def rough_wear(sample: Sample, power: Any, extra: float = 0.0) -> Any:
    """The log wear of the best Weibull with this shape, after adding `extra` failures."""
    longest = sample.rough.max(axis=-1, keepdims=True)
    power = np.asarray(power)[..., None]
    worn = (sample.rough / longest) ** power - (sample.entry / longest) ** power
    with np.errstate(divide="ignore"):
        wear = np.log((sample.failures + extra) / (worn @ sample.count))
    return wear - (power * np.log(longest / sample.reference))[..., 0]


def start(family: str, sample: Sample, shape: float | None = None) -> Array:
    """A point near the maximum, and finite even where there is none."""
    if family == "normal":
        ages, share = sample.rough / sample.reference, sample.count / sample.count.sum()
        mean = ages @ share
        sd = np.sqrt((ages - mean[..., None]) ** 2 @ share) + 1e-12
        return np.stack([(1 - mean) / sd, np.log(sd)], axis=-1)
    guess = np.full(np.shape(sample.failures), shape or 1.0)
    if shape is None and family != "exponential":
        logs = np.log(np.maximum(sample.rough / sample.reference, 1e-3))
        spread = np.sqrt(logs**2 @ sample.count / sample.count.sum())
        spread = np.where(spread > 1e-9, spread, 1)
        guess = spread ** {"lognormal": 1, "gamma": -2}.get(family, -1)
    return np.stack([rough_wear(sample, steepness(family, guess), 0.5), np.log(guess)], axis=-1)


def slopes(family: str, sample: Sample, point: Array, free: int) -> tuple[Array, Array, Array]:
    """The log-likelihood, its gradient and its Hessian in the first `free` coordinates."""
    moves = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])[: 4 * free - 1]
    at = loglik(family, sample, point + _STEP * moves.reshape(-1, *[1] * (point.ndim - 1), 2))
    hessian = np.zeros((*point.shape[:-1], free, free))
    with np.errstate(invalid="ignore"):
        gradient = np.stack([at[2 * i + 1] - at[2 * i + 2] for i in range(free)], axis=-1)
        bends = [at[i] + at[i + 1] - 2 * at[0] for i in range(1, len(at), 2)]
        for i in range(free):
            hessian[..., i, i] = bends[i]
        if free == 2:
            hessian[..., 0, 1] = hessian[..., 1, 0] = (bends[2] - bends[0] - bends[1]) / 2
    return at[0], gradient / (2 * _STEP), hessian / _STEP**2


def maximise(family: str, sample: Sample, shape: float | None = None) -> Array:
    """The most likely point of each sample; NaN where the search finds none."""
    if family == "uniform":
        return _uniform(sample)
    shape = 1.0 if family == "exponential" else shape
    if has_closed_form(family, sample, shape):
        wear = rough_wear(sample, shape)
        return np.stack([wear, np.full_like(wear, np.log(shape or 1))], axis=-1)
    if family == "weibull" and not (sample.between.any() or sample.entry.any()):
        return _weibull(sample)
    return _newton(family, sample, start(family, sample, shape), 1 if shape else 2)


def has_closed_form(family: str, sample: Sample, shape: float | None) -> bool:
    """Whether the failures are a Poisson count in a known exposure."""
    known = family == "exponential" or (family in ("weibull", "power law") and shape is not None)
    return known and not sample.between.any()


def _newton(family: str, sample: Sample, point: Array, free: int) -> Array:
    best, step = np.full(point.shape[:-1], -np.inf), np.zeros_like(point)
    found = np.zeros(best.shape, bool)
    for _ in range(100):
        value, gradient, hessian = slopes(family, sample, point + step, free)
        better = (value >= best - 1e-6) & np.isfinite(hessian).all(axis=(-2, -1))
        point = np.where(better[..., None], point + step, point)
        best = np.where(better, value, best)
        bends, axes = np.linalg.eigh(-np.where(better[..., None, None], hessian, 0))
        along = np.einsum("...ji,...j", axes, np.where(better[..., None], gradient, 0))
        # Dividing by the curvature's size, not its sign, always leads uphill.
        scaled = along / np.maximum(abs(bends), 1e-6)
        newton, gain = np.einsum("...ij,...j", axes, scaled), (along * scaled).sum(axis=-1)
        size = abs(newton).max(axis=-1)
        found |= better & (gain < 1e-7) & (bends[..., 0] > 1e-4)
        step /= 4
        step[better, :free] = (newton / np.maximum(size, 1)[..., None])[better]
        if found.all():
            break
    return np.where(found[..., None], point + step, np.nan)


def _weibull(sample: Sample) -> Array:
    """Newton's method on the shape alone, since the best wear for a shape has a closed form."""
    longest = sample.time.max(axis=-1, keepdims=True)
    logs = np.log(np.maximum(sample.time / longest, 1e-300))
    summed = partial(np.einsum, "i,...i", sample.count)  # BLAS would spend longer starting threads
    failed = summed(sample.event * logs) / sample.failures
    shape = -1 / failed  # the maximum is never below this
    for _ in range(100):
        worn = np.exp(shape[..., None] * logs)
        total = summed(worn)
        mean = summed(np.multiply(worn, logs, out=worn)) / total
        variance = summed(np.multiply(worn, logs, out=worn)) / total - mean**2
        step = (1 / shape + failed - mean) / (1 / shape + shape * variance)
        shape = shape * np.exp(np.clip(step, -1, 1))
        if (abs(step) < 1e-7).all():
            break
    point = np.stack([rough_wear(sample, shape), np.log(shape)], axis=-1)
    return np.where(abs(step)[..., None] < 1e-7, point, np.nan)


def _uniform(sample: Sample) -> Array:
    """The maximum lies at a corner, where there is no gradient to follow."""
    from scipy import optimize

    if sample.time.ndim > 1:
        each = map(sample.only, range(len(sample.time)))
        return np.array([_uniform(one) * one.reference for one in each]) / sample.reference
    latest = np.where(sample.between, sample.until, sample.time)[sample.event]
    corner = np.array([latest.min(), sample.time.max()]) / sample.reference
    corner *= [1 - 1e-13, 1 + 1e-13]  # so that rounding leaves no failure outside
    if sample.event.all() and not sample.between.any():
        return corner

    def point(away: Array) -> Array:
        low = corner[0] / (1 + away[1] ** 2) if len(away) > 1 else corner[0]
        return np.array([low, corner[1] + np.ptp(corner) * away[0] ** 2])

    away = optimize.minimize(
        lambda away: -loglik("uniform", sample, point(away)),
        np.full(1 + sample.between.any(), 0.5),
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-10},
    )
    return point(away.x) if away.success else np.full(2, np.nan)


def one_age_fits(sample: Sample) -> Any:
    """Whether all could have failed at one age, so that a narrower life is always more likely."""
    latest = np.where(sample.event, np.where(sample.between, sample.until, sample.time), np.inf)
    return sample.time.max(axis=-1) <= latest.min(axis=-1) * (1 + 1e-12)


def check_times(family: str, sample: Sample, where: str) -> None:
    """Refuse times that the family cannot have produced."""
    if not (sample.rough > sample.entry).any():
        raise DataError(f"No time was observed in {where}, so nothing can be estimated.")
    zero = sample.event & (sample.rough == 0)
    if family in SHAPES and zero.any():
        raise DataError(
            f"A {family} fit cannot use the zero time in {where}, row {listing(sample.row[zero])}. "
            "If it failed before a first inspection, give that age as until=; if it was dead on "
            "arrival or a repeated entry, remove it; or fit the exponential, which allows zero."
        )


def estimate(family: str, sample: Sample, where: str, shape: float | None = None) -> Array:
    """The most likely point, or the reason why there is none."""
    if shape is not None and family not in SHAPES:
        raise ModelError(f"The {family} family has no shape to fix.")
    check_times(family, sample, where)
    remedy = "Give a prior with rs.bayes."
    if shape is None and family != "exponential":
        remedy = "Fix the shape with shape=, give rs.bayes a prior, or fit the exponential."
    if not (sample.failures or has_closed_form(family, sample, shape)):
        raise DataError(f"With no failures in {where}, a {family} fit has no maximum. {remedy}")
    if shape is None and family != "exponential" and one_age_fits(sample):
        raise DataError(
            f"No {family} maximum exists for {where}: no time is longer than the first failure, "
            f"so a narrower life is always more likely. {remedy}"
        )
    point = maximise(family, sample, shape)
    if np.isnan(point).any():
        raise DataError(
            f"No {family} maximum was found for {where}: the likelihood keeps rising towards an "
            f"extreme of the parameters. {remedy}"
        )
    return point
