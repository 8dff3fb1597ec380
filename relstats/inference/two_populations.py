"""Fitting a family of two populations, and saying when the records cannot support one."""

from dataclasses import replace
from typing import Any

import numpy as np

from relstats.core.display import number
from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.distributions.families.two_populations import TwoPopulations
from relstats.inference import maximum
from relstats.inference.family_fit import FamilyFit
from relstats.inference.likelihood import Likelihood

# A population with fewer failures, or a steeper shape, has narrowed on to a chance cluster. A
# mixture's likelihood grows without limit that way.
_FEWEST_FAILURES = 3
_STEEPEST = 40
_REFINED = 3  # of the maxima that some of the rows show, the best are refined on them all


def estimate(likelihood: Likelihood, where: str) -> Array:
    """The most likely point of any family; of two populations, the best that has not collapsed."""
    family = likelihood.family
    if not issubclass(family, TwoPopulations):
        return maximum.estimate(likelihood, where)
    maximum.check_times(family, likelihood.sample, where)
    points = _maxima(likelihood, family) if likelihood.sample.failures else []
    sound = [point for point in points if not _has_collapsed(likelihood, point)]
    if not sound:
        raise DataError(
            f"The records in {where} cannot support a {family.label} fit: at every maximum, a "
            f"population merges with the other, vanishes or rests on fewer than {_FEWEST_FAILURES} "
            f"failures. Fit one {family.simpler.label}."
        )
    return max(sound, key=lambda point: float(likelihood(point)))


def _maxima(likelihood: Likelihood, family: type[TwoPopulations]) -> list[Array]:
    rough = likelihood.thinned()
    starts = family.starts(likelihood.sample)
    no_effects = likelihood.start()[starts.shape[1] :]
    held = np.setdiff1d(np.arange(starts.shape[1]), likelihood.free)
    starts[:, held] = likelihood.start()[held]
    points = [maximum.newton(rough, np.r_[start, no_effects]) for start in starts]
    points = [point for point in points if not np.isnan(point).any()]
    if rough is likelihood:
        return points
    distinct = {round(float(rough(x)), 2): x for x in points if not _has_collapsed(rough, x)}
    best = [distinct[value] for value in sorted(distinct)[-_REFINED:]]
    refined = (maximum.newton(likelihood, point) for point in best)
    return [point for point in refined if not np.isnan(point).any()]


def _has_collapsed(likelihood: Likelihood, point: Array) -> bool:
    life = maximum.life_at(likelihood, point, None)
    assert isinstance(life, TwoPopulations)
    sample = likelihood.sample
    ages = sample.rough
    if likelihood.design is not None:
        ages = ages / np.exp(likelihood.design @ point[len(life.parameters) :])
    failures = life.origins(ages[sample.event]) @ sample.count[sample.event]
    steepest = max(float(each.params["shape"]) for each in life.populations.values())
    return bool(failures.min() < _FEWEST_FAILURES or steepest > _STEEPEST)


def cautions(likelihood: Likelihood, point: Array | None, where: str) -> list[str]:
    """A warning if one population explains the records as well, by Schwarz's criterion.

    `point` is the maximum; None if there is none.
    """
    family = likelihood.family
    if not issubclass(family, TwoPopulations):
        return []
    evidence = "the likelihood has no sound maximum"
    if point is not None:
        simpler = replace(likelihood, family=family.simpler, known={})
        try:
            gain = float(likelihood(point) - simpler(maximum.estimate(simpler, where)))
        except DataError:
            gain = 0.0
        further = len(family.parameters) - len(family.simpler.parameters)
        # Chance alone gives about one for each further parameter, which Schwarz's may not cover.
        needed = further * max(np.log(likelihood.sample.failures) / 2, 1.5)
        if gain > needed:
            return []
        evidence = f"it gains {number(gain, 2)} in log-likelihood, and needs {number(needed, 2)}"
    return [
        f"The records in {where} do not support a {family.label} fit ({evidence}), so its "
        f"populations may be chance. Prefer one {family.simpler.label}."
    ]


def populations_in_words(fit: FamilyFit[Any]) -> dict[str, str]:
    """Each population's own life, for the printout of an ungrouped fit that has two."""
    if fit.by or not issubclass(fit._family, TwoPopulations):
        return {}
    return {name.capitalize(): words for name, words in fit.model.in_words().items()}
