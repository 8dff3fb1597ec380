"""Posteriors of one parameter, which are drawn from directly and need no sampler."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from relstats.bayes.diagnostics import EXACT, QUADRATURE
from relstats.bayes.priors import TYPICAL_HAZARD, LifePriors
from relstats.core.draws import Array
from relstats.distributions.scale_family import LOG_NEVER
from relstats.inference.likelihood import Likelihood
from relstats.inference.sample import Sample

_FIRST_GRID = np.linspace(-200, 200, 801)  # of the anchor's logarithm, in any unit
_GRID_SIZES = (201, 201, 4001)  # two to close in on the mass, and one to invert
_NEGLIGIBLE = 25  # a log density this far below the highest


class Worth(NamedTuple):
    """A gamma prior on a rate, as the failures and the exposure that would teach as much."""

    failures: float
    exposure: float


def strata(rng: np.random.Generator, draws: int) -> Array:
    """Uniform draws, one in each of as many equal slices, which steadies every quantile."""
    return (rng.permutation(draws) + rng.uniform(1e-9, 1 - 1e-9, draws)) / draws


def conjugate(priors: LifePriors) -> Worth | None:
    """What the anchor's prior is worth, if it is a gamma on a rate."""
    prior = priors.of[priors.anchor]
    if prior is None:
        return Worth(0.5, 0.0)
    gamma = prior.gamma_form(np.zeros((), int))
    return Worth(*map(float, gamma)) if gamma and priors.anchor_is_a_rate else None


def anchor_draws(priors: LifePriors, sample: Sample, levels: Array) -> tuple[Array, str]:
    """The anchor at these levels of the hazard's posterior, for known shapes; and the method."""
    likelihood = Likelihood(priors.family, sample, priors.known)
    power = likelihood.poisson_power
    exposure = np.nan if power is None else np.exp(sample.log_exposure(power))
    worth = conjugate(priors)
    if power is not None and worth is not None:
        if priors.anchor != TYPICAL_HAZARD:
            exposure *= sample.reference  # a rate's exposure is a time
        counts = special.gammaincinv(worth.failures + sample.failures, levels)
        return np.maximum(counts, 1e-300) / (worth.exposure + exposure), EXACT
    prior = priors.of[priors.anchor]

    def log_posterior(logs: Array) -> Array:
        """The density of the anchor's logarithm, up to a constant."""
        points = priors.point({priors.anchor: np.exp(logs)}, sample.reference)
        if power is None:
            fit = likelihood.in_blocks(points)
            # Far out, the chance of failing by a truncation age underflows, and is divided by.
            fit[np.isposinf(fit)] = -np.inf
        else:
            log_hazard = np.minimum(points[:, 0], LOG_NEVER)
            fit = sample.failures * log_hazard - np.exp(log_hazard) * exposure
        return fit + (logs / 2 if prior is None else prior.logpdf(np.exp(logs)) + logs)

    # A narrow prior could slip between the points of so wide a first grid.
    grid = np.sort(np.r_[_FIRST_GRID, np.log(prior.quantile(0.6)) if prior else 0])
    levels = levels if priors.anchor_is_a_rate else 1 - levels
    return np.exp(_quantiles(log_posterior, grid, levels)), QUADRATURE


def _quantiles(log_density: Callable[[Array], Array], grid: Array, levels: Array) -> Array:
    """The quantiles of a density, from a grid that closes in on where its mass lies."""
    logs = log_density(grid)
    for size in _GRID_SIZES:
        held = np.flatnonzero(logs >= logs.max() - _NEGLIGIBLE)
        first = max(held[0] - 1, 0)
        last = min(held[-1] + 1, len(grid) - 1)
        grid = np.linspace(grid[first], grid[last], size)
        logs = log_density(grid)
    density = np.exp(logs - logs.max())
    mass = np.r_[0, np.cumsum(density[1:] + density[:-1])]
    return np.interp(levels, mass / mass[-1], grid)
