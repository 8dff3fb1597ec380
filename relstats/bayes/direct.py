"""Posteriors of one parameter, which are drawn from directly and need no sampler."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from relstats.bayes.diagnostics import EXACT, QUADRATURE
from relstats.bayes.priors import Priors, log_life
from relstats.core.draws import Array, blocks
from relstats.distributions import Exponential, Gamma
from relstats.mle import likelihood
from relstats.mle.samples import Sample


def strata(rng: np.random.Generator, draws: int) -> Array:
    """Uniform draws, one in each of as many equal slices, which steadies every quantile."""
    return (rng.permutation(draws) + rng.uniform(1e-9, 1 - 1e-9, draws)) / draws


def point(priors: Priors, reference: float, value: Array, shape: Any) -> Array:
    """The likelihood's coordinates at these values of the anchor and the shape."""
    shape = np.broadcast_to(shape, np.shape(value))
    ahead = log_life(priors.family, *priors.reading, value, shape, np.log(reference))
    return np.stack([-ahead * likelihood.steepness(priors.family, shape), np.log(shape)], axis=-1)


def conjugate(priors: Priors) -> tuple[Any, Any] | None:
    """If the prior is a gamma on a rate, the failures and the exposure that it is worth."""
    if (prior := priors.of[priors.anchor]) is None:
        return 0.5, 0.0
    if priors.anchor in ("wear", "rate") and isinstance(prior, Gamma | Exponential):
        return prior.params.get("shape", 1.0), prior.params["rate"]
    return None


def anchor_draws(priors: Priors, sample: Sample, levels: Array) -> tuple[Array, str]:
    """With the shape known, the anchor at these levels of the wear's posterior; and the method."""
    family, shape, prior = priors.family, priors.fixed, priors.of[priors.anchor]
    closed = likelihood.has_closed_form(family, sample, shape)
    exposure = np.exp(-likelihood.rough_wear(sample, shape, 1 - sample.failures))
    if closed and (known := conjugate(priors)):
        exposure *= sample.reference if priors.anchor == "rate" else 1
        counts = special.gammaincinv(known[0] + sample.failures, levels)
        return np.maximum(counts, 1e-300) / (known[1] + exposure), EXACT

    def log_density(logs: Array) -> Array:
        points = point(priors, sample.reference, np.exp(logs), shape)
        if closed:
            wear = np.minimum(points[:, 0], likelihood.FAR)
            fit = sample.failures * wear - np.exp(wear) * exposure
        else:
            rows = blocks(len(points), len(sample.time))
            fit = np.concatenate([likelihood.loglik(family, sample, points[i]) for i in rows])
        return fit + (logs / 2 if prior is None else prior.logpdf(np.exp(logs)) + logs)

    # A narrow prior could slip between the points of so wide a first grid.
    grid = np.r_[np.linspace(-200, 200, 801), np.log(prior.quantile(0.6)) if prior else 0]
    levels = levels if priors.anchor in ("wear", "rate") else 1 - levels
    return np.exp(_invert(log_density, np.sort(grid), levels)), QUADRATURE


def _invert(log_density: Callable[[Array], Array], grid: Array, levels: Array) -> Array:
    """The quantiles of a density, from a grid that closes in on where its mass lies."""
    logs = log_density(grid)
    for points in (201, 201, 4001):
        held = np.flatnonzero(logs >= logs.max() - 25)
        grid = np.linspace(
            grid[max(held[0] - 1, 0)], grid[min(held[-1] + 1, len(grid) - 1)], points
        )
        logs = log_density(grid)
    density = np.exp(logs - logs.max())
    mass = np.r_[0, np.cumsum(density[1:] + density[:-1])]
    return np.interp(levels, mass / mass[-1], grid)
