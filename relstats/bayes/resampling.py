"""Posteriors of a few parameters, drawn by importance resampling (Rubin, 1988) with no sampler.

The weights check the method: if they are too uneven, the caller falls back on NUTS.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from relstats.bayes import model_inputs
from relstats.bayes.diagnostics import RESAMPLING, Diagnostics
from relstats.bayes.priors import LifePriors
from relstats.core.draws import Array, blocks
from relstats.distributions.namespace import NUMPY
from relstats.inference import maximum
from relstats.inference.likelihood import Term, log_terms
from relstats.inference.sample import Sample

_FREEDOM = 4  # of the Student's t that proposes: its tails are longer than any posterior's here
_PILOT = 1000
_PROPOSALS = 3  # for each draw
_LEAST_EFFICIENCY = 1 / 3  # the share of the proposals that they must be worth


@dataclass(frozen=True, eq=False)
class _LogPosterior:
    """The model of `models.lives`, on the sampler's own scale, in NumPy."""

    priors: LifePriors
    sample: Sample

    @property
    def free(self) -> Array:
        return np.arange(len(self.priors.free))

    @cached_property
    def _terms(self) -> dict[str, Term]:
        return model_inputs.compact_terms(self.sample, np.zeros(len(self.sample.time), int))

    def __call__(self, points: Array) -> Array:
        rows = sum(len(term.age) for term in self._terms.values())
        with np.errstate(all="ignore"):
            logs = np.concatenate([self._at(points[x]) for x in blocks(len(points), rows)])
        return np.where(np.isfinite(logs), logs, -np.inf)

    def _at(self, points: Array) -> Array:
        priors = self.priors
        values = model_inputs.constrained(priors, points)
        params = priors.parameters(values, self.sample.reference)
        columns = {name: np.reshape(value, (-1, 1)) for name, value in params.items()}
        total = np.zeros(len(points))
        for kind, logs in log_terms(NUMPY, priors.family, self._terms, lambda _: columns).items():
            total += logs @ self._terms[kind].weight
        for name, x in zip(priors.free, points.T, strict=True):
            prior = priors.proper(name)
            if prior.parameters_are_ends:
                total += special.log_expit(x) + special.log_expit(-x)
            else:
                total += prior.logpdf(values[name]) + x
        return total


def draw(
    priors: LifePriors, sample: Sample, start: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, Diagnostics] | None:
    """Draws on the sampler's scale, and their diagnostics; None if the check fails."""
    posterior = _LogPosterior(priors, sample)
    mode = maximum.newton(posterior, start)
    if np.isnan(mode).any():
        return None
    spread = np.linalg.inv(-maximum.slopes(posterior, mode).hessian)
    points, weights = _proposed(posterior, mode, spread, _PILOT, rng)
    if _worth(weights) < _PILOT / 20:
        return None
    # A skewed posterior's own mean and covariance propose better than its peak's.
    centre = weights @ points
    spread = np.atleast_2d(np.cov(points, rowvar=False, aweights=weights))
    size = _PROPOSALS * max(draws, _PILOT)
    points, weights = _proposed(posterior, centre, spread, size, rng)
    if _worth(weights) < _LEAST_EFFICIENCY * size:
        return None
    levels = (rng.random() + np.arange(draws)) / draws
    chosen = np.searchsorted(weights.cumsum(), levels).clip(max=size - 1)
    ess = 1 / (1 / _worth(weights) + 1 / draws)
    return points[rng.permutation(chosen)], Diagnostics(RESAMPLING, draws, 1.0, ess)


def _proposed(
    posterior: _LogPosterior, centre: Array, spread: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Points from a Student's t, and their weights."""
    z = rng.standard_normal((size, len(centre)))
    z /= np.sqrt(rng.chisquare(_FREEDOM, (size, 1)) / _FREEDOM)
    points = centre + z @ np.linalg.cholesky(spread).T
    log_proposal = -(_FREEDOM + len(centre)) / 2 * np.log1p((z**2).sum(axis=1) / _FREEDOM)
    return points, special.softmax(posterior(points) - log_proposal)


def _worth(weights: Array) -> float:
    """The number of independent draws that weighted ones are worth."""
    return float(1 / (weights @ weights))
