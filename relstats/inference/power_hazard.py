"""Closed forms that speed up the fit of a life whose cumulative hazard is a power of age."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from relstats.core.draws import Array
from relstats.inference.likelihood import Likelihood
from relstats.inference.sample import Sample

_BLOCK = 8192  # rows that stay in the processor's cache
_MOST_STEPS = 100
_SETTLED = 1e-7  # a step in the log of the shape that ends the search


def applies(likelihood: Likelihood) -> bool:
    """Whether the family has such a hazard, and each failure's age is known."""
    sample = likelihood.sample
    return likelihood.family.has_power_hazard and not sample.between.any() and sample.limit is None


def slopes(likelihood: Likelihood, design: Array, point: Array) -> tuple[Array, Array, Array]:
    """A regression's log-likelihood, gradient and Hessian, in all of a point's coordinates.

    The log of a row's cumulative hazard is point[0] + shape * (log relative age - its shift).
    """
    sample = likelihood.sample
    size = len(likelihood.family.parameters)
    shape = np.exp(point[1]) if size > 1 else 1.0
    value = np.zeros(())
    gradient = np.zeros(2 + design.shape[1])
    hessian = np.zeros((len(gradient), len(gradient)))
    for age, columns, count, events in _ends(sample, design):
        log_age = np.log(np.maximum(age, 1e-300))
        power = shape * (log_age - np.log(sample.reference) - point[size:] @ columns)
        hazard = count * np.exp(point[0] + power)
        excess = events - hazard
        # How that logarithm moves with each coordinate.
        moves = np.vstack([np.ones(len(age)), power, -shape * columns])
        first = moves @ excess
        value += events @ (point[0] + power + np.log(shape) - log_age) - hazard.sum()
        gradient += first
        hessian -= (moves * hazard) @ moves.T
        hessian[1, 1:] += first[1:]  # the shape multiplies every move but the first
        hessian[2:, 1] += first[2:]
    gradient[1] += sample.failures
    kept = np.delete(np.arange(len(gradient)), [] if size > 1 else [1])
    return value, gradient[kept], hessian[np.ix_(kept, kept)]


def _ends(sample: Sample, design: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Some ages, with their columns of the design, their units and their failures."""
    for start in range(0, len(design), _BLOCK):
        rows = slice(start, start + _BLOCK)
        count, columns, entry = sample.count[rows], design[rows].T, sample.entry[rows]
        yield sample.time[rows], columns, count, count * sample.event[rows]
        if (late := entry > 0).any():  # an entry takes back the hazard that was met before it
            yield entry[late], columns[:, late], -count[late], np.zeros(late.sum())


def best_point(sample: Sample) -> Array:
    """Newton's method on a Weibull's shape alone, since its best scale has a closed form."""
    longest = sample.time.max(axis=-1, keepdims=True)
    logs = np.log(np.maximum(sample.time / longest, 1e-300))
    summed = partial(np.einsum, "i,...i", sample.count)  # BLAS would spend longer starting threads
    mean_failed = summed(sample.event * logs) / sample.failures
    shape = -1 / mean_failed  # the maximum is never below this
    for _ in range(_MOST_STEPS):
        # The mean and variance of the log ages, each weighted by its cumulative hazard.
        hazards = np.exp(shape[..., None] * logs)
        total = summed(hazards)
        mean = summed(np.multiply(hazards, logs, out=hazards)) / total
        variance = summed(np.multiply(hazards, logs, out=hazards)) / total - mean**2
        step = (1 / shape + mean_failed - mean) / (1 / shape + shape * variance)
        shape = shape * np.exp(np.clip(step, -1, 1))
        if (abs(step) < _SETTLED).all():
            break
    point = np.stack([sample.log_hazard(shape), np.log(shape)], axis=-1)
    return np.where(abs(step)[..., None] < _SETTLED, point, np.nan)
