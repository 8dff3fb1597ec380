"""Finding the most likely point, or the reason why there is none."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, listing
from relstats.distributions.family import Family
from relstats.distributions.scale_family import LOG_NEVER
from relstats.inference import power_hazard, truncation
from relstats.inference.likelihood import Likelihood
from relstats.inference.sample import Sample

_STEP = 1e-3  # of a finite difference: coordinates have no unit, and are of order 1
_MOST_STEPS = 100
_SETTLED = 1e-7  # a step, or the gain in log-likelihood that one would bring, that ends a search
_FLAT = 1e-4  # a curvature below this is a ridge, and no peak
_ENDLESS = np.exp(0.8 * LOG_NEVER)  # a figure that came from clipping an infinite life


class NoMaximumError(DataError):
    """The search ran away towards an extreme of the parameters."""


class Surface(Protocol):
    """A function of points that is to be maximised, such as a `Likelihood`."""

    @property
    def free(self) -> Array: ...
    def __call__(self, points: Array, /) -> Array: ...


class Slopes(NamedTuple):
    """The log-likelihood, and its derivatives in the free coordinates."""

    value: Array
    gradient: Array
    hessian: Array


def estimate(likelihood: Likelihood, where: str) -> Array:
    """The most likely point. `where` names the records in the error if there is none."""
    family, sample = likelihood.family, likelihood.sample
    check_times(family, sample, where)
    fits_a_shape = len(likelihood.known) + 1 < len(family.parameters)
    remedy = "Give a prior with rs.bayes."
    if fits_a_shape:
        remedy = "Fix the shape with shape=, give rs.bayes a prior, or fit the exponential."
    if not sample.failures and likelihood.poisson_power is None:
        raise DataError(
            f"With no failures in {where}, a {family.name} fit has no maximum. {remedy}"
        )
    if fits_a_shape and sample.one_age_fits:
        raise DataError(
            f"No {family.name} maximum exists for {where}: no time is longer than the first "
            f"failure, so a narrower life is always more likely. {remedy}"
        )
    point = maximise(likelihood)
    truncation.check_maximum(likelihood, point, where)
    if np.isnan(point).any():
        raise NoMaximumError(
            f"No {family.name} maximum was found for {where}: the likelihood keeps rising towards "
            f"an extreme of the parameters. {remedy}"
        )
    return point


def check_times(family: type[Family], sample: Sample, where: str) -> None:
    """Refuse times that the family cannot have produced."""
    if not (sample.rough > sample.entry).any():
        raise DataError(f"No time was observed in {where}, so nothing can be estimated.")
    refuse_zero_lives(family, sample, where)
    truncation.check_family(family, sample, where)


def refuse_zero_lives(family: type[Family], sample: Sample, where: str) -> None:
    """Refuse a failure at age zero, unless the family allows one."""
    zero = sample.event & (sample.rough == 0)
    if zero.any() and not family.allows_zero:
        raise DataError(
            f"A {family.name} fit cannot use the zero time in {where}, row "
            f"{listing(sample.row[zero])}. If it failed before a first inspection, give that age "
            "as until=; if it was dead on arrival or a repeated entry, remove it; or fit the "
            "exponential, which allows zero."
        )


def params_at(likelihood: Likelihood, point: Array) -> dict[str, float]:
    """The parameters at one point. With no failures, a scale is infinite."""
    params = likelihood.params(point)
    return {name: float(unbounded(value)) for name, value in params.items()} | likelihood.known


def unbounded(values: Array) -> Array:
    """Figures with those that stand for infinity made infinite, and their inverses zero."""
    return np.where(values > _ENDLESS, np.inf, np.where(abs(values) < 1 / _ENDLESS, 0.0, values))


def life_at(likelihood: Likelihood, point: Array, time_unit: str | None) -> Family:
    """The distribution at one point."""
    params = params_at(likelihood, point)
    if np.isinf(list(params.values())).any():
        raise ModelError(
            "With no failures the most likely scale is infinite, so there is no model. Use "
            "fit.interval(0.9, 'lower') for its bound, or rs.bayes with prior={'shape': ...}."
        )
    return likelihood.family(**params, time_unit=time_unit)


def best_life(likelihood: Likelihood, where: str, time_unit: str | None) -> Family:
    """The most likely distribution."""
    return life_at(likelihood, estimate(likelihood, where), time_unit)


def maximise(likelihood: Likelihood) -> Array:
    """The most likely point of each sample; NaN where the search finds none."""
    family, sample = likelihood.family, likelihood.sample
    if family.parameters_are_ends:
        return _best_ends(likelihood)
    if (power := likelihood.poisson_power) is not None:
        log_hazard = sample.log_hazard(power)
        log_shapes = [np.full_like(log_hazard, np.log(x)) for x in likelihood.known.values()]
        return np.stack([log_hazard, *log_shapes], axis=-1)
    if power_hazard.applies(likelihood) and likelihood.design is None and not sample.entry.any():
        return power_hazard.best_point(sample)
    start = likelihood.start()
    if likelihood.design is not None and (rough := likelihood.thinned()) is not likelihood:
        near = newton(rough, start)
        start = start if np.isnan(near).any() else near
    return newton(likelihood, start)


def slopes(likelihood: Surface, point: Array) -> Slopes:
    """Central differences, from one evaluation of all the points that they need."""
    if isinstance(likelihood, Likelihood) and likelihood.design is not None and point.ndim == 1:
        return _slopes_by_row(likelihood, likelihood.design, point)
    moves = _stencil(len(likelihood.free)) @ np.eye(point.shape[-1])[likelihood.free]
    return _differences(likelihood(point + moves.reshape(len(moves), *[1] * (point.ndim - 1), -1)))


def _slopes_by_row(likelihood: Likelihood, design: Array, point: Array) -> Slopes:
    """All the effects reach a row through one shift, so a few differences serve any number."""
    if power_hazard.applies(likelihood):
        with np.errstate(all="ignore"):
            value, gradient, hessian = power_hazard.slopes(likelihood, design, point)
        return Slopes(value, gradient[likelihood.free], hessian[np.ix_(*[likelihood.free] * 2)])
    size = len(likelihood.family.parameters)
    free = likelihood.free[likelihood.free < size]
    shift = design @ point[size:]
    rows = [
        likelihood.of_each_row(point[:size] + move[:-1] @ np.eye(size)[free], shift + move[-1])
        for move in _stencil(len(free) + 1)
    ]
    value, gradient, hessian = _differences(np.array(rows))
    with np.errstate(invalid="ignore", over="ignore"):
        mixed = hessian[:, -1, :-1].T @ design
        of_effects = (design.T * hessian[:, -1, -1]) @ design
        return Slopes(
            np.nan_to_num(value.sum(), nan=-np.inf),
            np.r_[gradient[:, :-1].sum(axis=0), gradient[:, -1] @ design],
            np.block([[hessian[:, :-1, :-1].sum(axis=0), mixed], [mixed.T, of_effects]]),
        )


def _stencil(size: int) -> Array:
    """No move; a step along each axis and each pair of axes; and the same steps backwards."""
    axes = np.eye(size)
    ways = np.array([*axes, *(axes[i] + axes[j] for i, j in combinations(range(size), 2))])
    return _STEP * np.concatenate([np.zeros_like(ways[:1]), ways, -ways])


def _differences(values: Array) -> Slopes:
    """The slopes from the values on a `_stencil`, which lie along the first axis."""
    size = int(np.sqrt(len(values)))
    centre = values[0]
    ahead, behind = np.split(values[1:], 2)
    hessian = np.zeros((size, size, *centre.shape))
    with np.errstate(invalid="ignore", over="ignore"):
        gradient = (ahead[:size] - behind[:size]) / (2 * _STEP)
        bends = (ahead + behind - 2 * centre) / _STEP**2
        for i in range(size):
            hessian[i, i] = bends[i]
        for (i, j), diagonal in zip(combinations(range(size), 2), bends[size:], strict=True):
            hessian[i, j] = hessian[j, i] = (diagonal - bends[i] - bends[j]) / 2
    return Slopes(centre, np.moveaxis(gradient, 0, -1), np.moveaxis(hessian, (0, 1), (-2, -1)))


def newton(likelihood: Surface, point: Array) -> Array:
    """Newton's method from a point, on every sample at once; NaN where it finds no peak.

    A step that leads downhill is cut to a quarter.
    """
    step = np.zeros_like(point)
    best = np.full(point.shape[:-1], -np.inf)
    found = np.zeros(best.shape, bool)
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = slopes(likelihood, point + step)
        better = (value >= best - 1e-6) & np.isfinite(hessian).all(axis=(-2, -1))
        point = np.where(better[..., None], point + step, point)
        best = np.where(better, value, best)
        curvatures, axes = np.linalg.eigh(-np.where(better[..., None, None], hessian, 0))
        along = np.einsum("...ji,...j", axes, np.where(better[..., None], gradient, 0))
        # Dividing by the curvature's size, not its sign, always leads uphill.
        scaled = along / np.maximum(abs(curvatures), 1e-6)
        gain = (along * scaled).sum(axis=-1)
        found |= better & (gain < _SETTLED) & (curvatures[..., 0] > _FLAT)
        uphill = np.zeros_like(point)
        uphill[..., likelihood.free] = np.einsum("...ij,...j", axes, scaled)
        uphill /= np.maximum(abs(uphill).max(axis=-1, keepdims=True), 1)
        step = np.where(better[..., None], uphill, step / 4)
        if found.all():
            break
    point = point + step
    # On a ridge, rounding alone can look like curvature. Intervals need a peak at this very point.
    if point.ndim == 1 and found:
        hessian = np.nan_to_num(slopes(likelihood, point).hessian)
        found &= np.linalg.eigvalsh(-hessian)[0] > _FLAT
    return np.where(found[..., None], point, np.nan)


def _best_ends(likelihood: Likelihood) -> Array:
    """Where the parameters are a life's two ends, the maximum is a corner with no gradient."""
    from scipy import optimize

    sample = likelihood.sample
    if likelihood.design is not None:
        raise ModelError(f"The {likelihood.family.label} family cannot be fitted with a design.")
    if sample.time.ndim > 1:
        each = (replace(likelihood, sample=sample.only(i)) for i in range(len(sample.time)))
        return np.array([_best_ends(one) * one.sample.reference for one in each]) / sample.reference
    corner = np.array([sample.failed_by.min(), sample.time.max()]) / sample.reference
    corner *= [1 - 1e-13, 1 + 1e-13]  # so that rounding leaves no failure outside
    if sample.event.all() and not sample.between.any():
        return corner

    def point(away: Array) -> Array:
        """Survivors push the high end out, and only inspections can move the low end."""
        low = corner[0] / (1 + away[1] ** 2) if len(away) > 1 else corner[0]
        return np.array([low, corner[1] + np.ptp(corner) * away[0] ** 2])

    search = optimize.minimize(
        lambda away: -likelihood(point(away)),
        np.full(2 if sample.between.any() else 1, 0.5),
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-10},
    )
    return point(search.x) if search.success else np.full(2, np.nan)
