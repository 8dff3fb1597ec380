"""Drawing from the posterior of a family of lives, for one group alone or for several pooled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relstats.bayes import direct, forms
from relstats.bayes.diagnostics import Diagnostics, Finding, conflict, independent, influence
from relstats.bayes.priors import Priors
from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.core.stored import stored
from relstats.mle import likelihood
from relstats.mle.samples import Sample


@stored("posterior life", "sample", "params", "anchor")
@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """A group's sample, and the draws of its parameters and of the figure that has the prior."""

    sample: Sample
    params: dict[str, Array]
    anchor: dict[str, Array]


def parameters(
    priors: Priors, reference: float, values: dict[str, Array], log_factor: Any = 0.0
) -> dict[str, Array]:
    """The family's parameters from the free figures, with lives lengthened by a factor."""
    shape = values.get(priors.shape, priors.fixed)
    points = direct.point(priors, reference, values[priors.anchor], shape)
    points[:, 0] -= log_factor * likelihood.steepness(priors.family, shape)
    params = likelihood.parameters(priors.family, reference, points)
    return params | {
        name: values[name] for name in params if name in values and not np.any(log_factor)
    }


def complete(family: str, samples: Sequence[Sample]) -> bool:
    """Whether nearly every unit was watched until it failed. A repairable one never is."""
    whole = Sample.of_all(samples)
    return family != "power law" and bool(whole.failures >= 0.7 * whole.count.sum())


def check(priors: Priors, sample: Sample, where: str) -> None:
    """Refuse data that would drive the posterior to an extreme."""
    likelihood.check_times(priors.family, sample, where)
    if not (sample.time > sample.entry).any() and priors.anchor not in priors.given:
        raise DataError(
            f"Every unit in {where} had failed by its first inspection, so the data put no lower "
            "limit on the life. Give a prior, such as {'mean': rs.between(low, high)}."
        )
    sharp = sample.failures > 2 and likelihood.one_age_fits(sample) and not sample.between.any()
    if sharp and not priors.fixed and priors.shape not in priors.given:
        raise DataError(
            f"Every failure in {where} came at one age, and nothing lasted longer, so the data put "
            f"no limit on the {priors.shape}. Give a prior for it, or use rs.Fixed."
        )


def alone(
    priors: Priors, sample: Sample, draws: int, rng: np.random.Generator
) -> tuple[dict[str, Array], Diagnostics]:
    """The draws of the free figures."""
    if priors.fixed:
        values, method = direct.anchor_draws(priors, sample, direct.strata(rng, draws))
        return {priors.anchor: values}, independent(method, draws)
    x, _, diagnostics = _sample(priors, [sample], sample, draws, rng)
    return forms.constrained(priors, x), diagnostics


def pooled(
    priors: Priors, samples: Sequence[Sample], draws: int, rng: np.random.Generator
) -> tuple[list[dict[str, Array]], dict[str, Array], Diagnostics]:
    """Each group's parameters and then a new group's, and the population's free figures."""
    whole = Sample.of_all(samples)
    x, data, diagnostics = _sample(priors, samples, whole, draws, rng)
    values = forms.constrained(priors, x)
    shape = values.get(priors.shape, np.full(draws, priors.fixed))
    steepness = likelihood.steepness(priors.family, shape)
    typical = -direct.point(priors, whole.reference, values[priors.anchor], shape)[:, 0] / steepness
    columns = (column[:, None] for column in (typical, values["spread"], steepness))
    own, _ = forms.group_lives(data, x[:, -len(samples) :], *columns)
    factors = [*(own.T - typical), values["spread"] * rng.standard_normal(draws)]
    return [parameters(priors, whole.reference, values, f) for f in factors], values, diagnostics


def _sample(
    priors: Priors, samples: Sequence[Sample], whole: Sample, draws: int, rng: np.random.Generator
) -> tuple[Array, dict[str, Array], Diagnostics]:
    from relstats.bayes import backend, models

    form, data = forms.of_lives(priors, samples, whole.reference)
    wear, shape = likelihood.start(priors.family, whole, priors.fixed)
    life = whole.reference * np.exp(np.clip(-wear / np.exp(shape), -5, 5))
    guesses = {"wear": np.exp(wear), "rate": 1 / life, priors.shape: np.exp(shape), "spread": 0.5}
    start = forms.unconstrained(priors, {priors.anchor: life} | guesses)
    start = np.r_[start, np.zeros(len(samples) * ("spread" in priors.of))]
    x, diagnostics = backend.sample(models.lives, form, data, start, draws, rng)
    return x, data, diagnostics


def findings(
    priors: Priors, sample: Sample, values: dict[str, Array], where: str
) -> Iterator[Finding]:
    """Where the prior decides the answer, or is at odds with the data."""
    shape, anchor = priors.shape, priors.anchor
    if not sample.failures and anchor not in priors.given:
        message = (
            f"Nothing failed in {where}, so the data set a lower bound on the life and the default "
            "prior decides the rest. Give a prior, such as {'mean': rs.between(low, high)}."
        )
        yield message, True
    if not priors.fixed:
        default = shape not in priors.given
        if default and sample.failures < 2:
            message = (
                f"With {sample.failures:.0f} failure(s) in {where}, the default prior decides the "
                f"{shape}. Give what you know of it: prior={{{shape!r}: rs.between(low, high)}}."
            )
            yield message, True
        else:
            notes = influence(shape, priors.of[shape], values[shape], where)
            yield from ((note, loud and default) for note, loud in notes)
    if anchor in priors.given:
        yield from influence(anchor, priors.of[anchor], values[anchor], where)
    if priors.given and "spread" not in priors.of:
        try:
            best = likelihood.estimate(
                priors.family, sample, where, priors.fixed if shape in priors.of else None
            )
        except DataError:
            return
        points = direct.point(
            priors, sample.reference, values[anchor], values.get(shape, priors.fixed)
        )
        logs = likelihood.loglik(priors.family, sample, np.array([best, np.median(points, axis=0)]))
        yield from conflict(2 * (logs[0] - logs[1]), where)
