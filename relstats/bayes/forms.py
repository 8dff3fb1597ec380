"""A model split into its form, which is compiled once, and its numbers, which are not."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relstats.bayes.priors import Priors
from relstats.core.draws import Array
from relstats.distributions import Exponential, Uniform
from relstats.mle import likelihood
from relstats.mle.curves import narrow_bins
from relstats.mle.samples import Sample

_BINS = 400


class Form(NamedTuple):
    """All that shapes a model's graph. `priors` has the family of each prior, by its role."""

    family: str
    anchor: str
    priors: tuple[tuple[str, str], ...]
    inspected: bool = False


def roles(priors: Priors) -> dict[str, str]:
    """The user's name for each of the model's figures, in the order that they are defined."""
    names = {"shape": priors.shape, "anchor": priors.anchor, "spread": "spread"}
    return {role: name for role, name in names.items() if name in priors.of}


def of_priors(priors: Priors) -> tuple[Form, dict[str, Array]]:
    """The form and the numbers of the priors alone."""
    kinds, data = {"shape": "fixed"}, {"shape": np.ones(1)}
    for role, name in roles(priors).items():
        prior = priors.of[name]
        kinds[role] = type(prior).__name__.lower() if prior else "jeffreys"
        data[role] = np.array(list(prior.params.values()) if prior else [])
        if isinstance(prior, Exponential):
            kinds[role], data[role] = "gamma", np.r_[1, data[role]]
    family = "weibull" if priors.family in ("exponential", "power law") else priors.family
    return Form(family, priors.reading[0], tuple(kinds.items())), data


def of_lives(
    priors: Priors, samples: Sequence[Sample], reference: float
) -> tuple[Form, dict[str, Array]]:
    """The form and the numbers of a lifetime model. Ages go in as logs of reference ages."""
    form, data = of_priors(priors)
    whole = Sample.of_all(samples)
    group = np.repeat(np.arange(len(samples)), [len(sample.time) for sample in samples])
    exact, between = whole.event & ~whole.between, whole.between

    def add(name: str, ages: Array, count: Array, group: Array) -> None:
        logs = np.log(np.maximum(ages / reference, 1e-300))
        if name != "until":
            logs, count, group = _condensed(logs, count, group)
        data.update({name: logs, f"{name}_count": count, f"{name}_group": group})

    add("failed", whole.time[exact], whole.count[exact], group[exact])
    # Having survived to its entry is given, so a unit's entry counts as minus one survivor.
    ages, count = np.r_[whole.time, whole.entry], np.r_[whole.count * ~exact, -whole.count]
    used = (ages > 0) & (count != 0)
    add("survived", ages[used], count[used], np.r_[group, group][used])
    if between.any():
        add("until", whole.until[between], whole.count[between], group[between])
        since = whole.time[between]
        data["since"] = np.log(np.where(since > 0, since / reference, 1))
        data["since_known"] = (since > 0).astype(float)
    data["constants"] = np.array([priors.reading[1], np.log(reference)])
    if "spread" in priors.of:
        data["failures"] = np.array([sample.failures for sample in samples])
        data["centre"] = np.log([sample.reference / reference for sample in samples])
        wears = [likelihood.start(priors.family, sample, priors.fixed)[0] for sample in samples]
        data["wear"] = np.nan_to_num(wears, posinf=0)
    return form._replace(inspected=bool(between.any())), data


def _condensed(logs: Array, count: Array, group: Array) -> tuple[Array, Array, Array]:
    """Many ages as few: each narrow bin becomes two ages with its own mean and variance.

    The likelihood is smooth, so this moves it far less than the sampler could notice.
    """
    if len(logs) <= 2 * _BINS:
        return logs, count, group
    keys = (group * _BINS + narrow_bins(logs, _BINS)) * 2 + (count < 0)
    _, first, bins = np.unique(keys, return_index=True, return_inverse=True)
    if 2 * len(first) >= len(logs):
        return logs, count, group
    total = np.bincount(bins, count)
    mean = np.bincount(bins, count * logs) / total
    sd = np.sqrt(np.bincount(bins, count * (logs - mean[bins]) ** 2) / total)
    return np.r_[mean - sd, mean + sd], np.tile(total / 2, 2), np.tile(group[first], 2)


def group_lives(
    data: dict[str, Any], offset: Any, typical: Any, spread: Any, steepness: Any
) -> tuple[Any, Any]:
    """Each group's log life from a standard `offset`, and the width that the offset is scaled by.

    Measuring from a rough guess at the group's posterior spares the sampler the funnel that
    a centred model has with few failures, and a non-centred one with many.
    """
    own, precision = data["centre"] - data["wear"] / steepness, data["failures"] * steepness**2
    width = spread / (1 + precision * spread**2) ** 0.5
    return typical + precision * width**2 * (own - typical) + width * offset, width


def free(priors: Priors) -> list[str]:
    """The figures that are sampled, in order."""
    return [name for role, name in roles(priors).items() if role != "shape" or not priors.fixed]


def unconstrained(priors: Priors, guess: dict[str, float]) -> Array:
    """A starting point on the sampler's scale: each guess, moved to where its prior allows it."""
    point = []
    for name in free(priors):
        prior = priors.of[name]
        low, middle, high = prior.quantile(prior.cdf(0) + prior.sf(0) * np.array([0.01, 0.5, 0.99]))
        value = np.clip(guess.get(name, middle), low, high)
        point.append(special.logit(prior.cdf(value)) if type(prior) is Uniform else np.log(value))
    return np.array(point)


def constrained(priors: Priors, x: Array) -> dict[str, Array]:
    """The draws of each figure, from the sampler's."""
    return {
        name: priors.of[name].quantile(special.expit(column))
        if type(priors.of[name]) is Uniform
        else np.exp(np.maximum(column, -690))
        for name, column in zip(free(priors), x.T, strict=False)
    }
