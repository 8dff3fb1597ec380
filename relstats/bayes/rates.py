"""Drawing the rates of several groups, with each unit's reliability levels kept in order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from relstats.bayes import direct, forms
from relstats.bayes.diagnostics import (
    Diagnostics,
    Finding,
    conflict,
    few_groups,
    independent,
    influence,
    worst,
)
from relstats.bayes.fits import stream
from relstats.bayes.priors import Priors, population_beta
from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.distributions import LogNormal
from relstats.fielddata.records import Records
from relstats.mle.groups import Key, named
from relstats.mle.intensities import Tally
from relstats.mle.samples import Sample


def level_of(by: Sequence[str], key: Key) -> Any:
    """A group's reliability level; None if the groups are not by level."""
    return key[by.index("level")] if "level" in by else None


def chains(by: Sequence[str], groups: dict[Key, Tally]) -> list[list[Key]]:
    """The groups that differ only in level, from the lowest level up, in no order of the file's."""
    found: dict[str, list[Key]] = {}
    for key in sorted(groups, key=lambda key: level_of(by, key) or 0):
        rest = [str(label) for name, label in zip(by, key, strict=True) if name != "level"]
        found.setdefault(repr(rest), []).append(key)
    return [found[name] for name in sorted(found)]


def centred(priors: Priors, groups: dict[Key, Tally], source: str) -> Priors:
    """The default prior for a population's mean rate: very wide, around the overall rate."""
    if not (exposure := sum(tally.exposure for tally in groups.values())):
        raise DataError(f"There is no exposure in {source}, so no rate can be estimated.")
    if priors.anchor in priors.given:
        return priors
    overall = (sum(tally.departures for tally in groups.values()) + 0.5) / exposure
    return replace(priors, of=priors.of | {"rate": LogNormal(np.log(overall), 2)})


def from_anchor(priors: Priors, reference: float, values: Array) -> Array:
    """The rate that each value of the anchor implies."""
    return np.exp(direct.point(priors, reference, values, 1.0)[:, 0]) / reference


def beta_of(priors: Priors, values: dict[str, Array]) -> Array:
    """A population's beta under each draw."""
    return population_beta(priors.anchor, values[priors.anchor], values["alpha"])


def draw(
    records: Records, by: Key, groups: dict[Key, Tally], priors: Priors, draws: int, seed: int
) -> tuple[dict[Key, Array], dict[Any, dict[str, Array]], Diagnostics]:
    """Each group's rates, each level's population if they are pooled, and the diagnostics."""
    ordered = chains(by, groups)
    keys = [key for chain in ordered for key in chain]
    totals = np.array([[groups[key].departures, groups[key].exposure] for key in keys])
    rng = stream(seed, records, "intensity", keys, totals)
    found: dict[Key, Array] = {}
    populations, runs = {}, []
    if priors.family == "population":
        for level in sorted({level_of(by, key) for key in keys}, key=lambda level: level or 0):
            ours = totals[[level_of(by, key) == level for key in keys]]
            populations[level], run = _population(priors, ours[:, 0], ours[:, 1], draws, rng)
            runs.append(run)
        new = _pooled(list(populations.values()), np.zeros((len(populations), 2)), rng)
        for population, rates in zip(populations.values(), new, strict=True):
            population["new"] = rates
    for chain in ordered:
        own = np.array([[groups[key].departures, groups[key].exposure] for key in chain])
        if populations:
            rates = _pooled([populations[level_of(by, key)] for key in chain], own, rng)
        else:
            rates, method = _alone(priors, own, draws, rng)
            runs = [independent(method, draws)]
        found.update(zip(chain, rates, strict=True))
    return found, populations, worst(runs)


def _population(
    priors: Priors, count: Array, exposure: Array, draws: int, rng: np.random.Generator
) -> tuple[dict[str, Array], Diagnostics]:
    from relstats.bayes import backend, models

    form, data = forms.of_priors(priors)
    rate = (count.sum() + 0.5) / (exposure.sum() or 1)
    start = forms.unconstrained(
        priors, {"alpha": 1, "rate": rate, "mean": 1 / rate, "beta": 1 / rate}
    )
    data |= {"count": count, "exposure": exposure}
    x, diagnostics = backend.sample(models.population, form, data, start, draws, rng)
    values = forms.constrained(priors, x)
    return {"alpha": values["alpha"], "beta": beta_of(priors, values)}, diagnostics


def _shared_gammas(shapes: Array, rng: np.random.Generator) -> Array:
    """Gamma draws, one row a level, that share the chance of the departures they have in common.

    A unit that leaves a subset has left every narrower one, so a level's draw is the draw of
    the level with fewer departures, plus a draw for the further ones.
    """
    order = np.argsort(shapes, axis=0, kind="stable")
    steps = np.diff(np.take_along_axis(shapes, order, axis=0), axis=0, prepend=0)
    return np.take_along_axis(rng.gamma(steps).cumsum(axis=0), order.argsort(axis=0), axis=0)


def _pooled(populations: list[dict[str, Array]], own: Array, rng: np.random.Generator) -> Array:
    alpha, beta = (np.array([p[name] for p in populations]) for name in ("alpha", "beta"))
    return np.sort(_shared_gammas(alpha + own[:, :1], rng) / (beta + own[:, 1:]), axis=0)


def _alone(priors: Priors, own: Array, draws: int, rng: np.random.Generator) -> tuple[Array, str]:
    shared = _shared_gammas(np.repeat(own[:, :1] + 0.5, draws, axis=1), rng)
    levels = np.sort(direct.strata(rng, draws))[shared.argsort(axis=1).argsort(axis=1)]
    rates = []
    for (count, exposure), level in zip(own, levels, strict=True):
        # At a constant rate, the records are as good as so many equal lives.
        n = max(count, 1.0)
        sample = Sample(*map(np.atleast_1d, (exposure / n, count > 0, n, 0.0, np.nan, 0)))
        values, method = direct.anchor_draws(priors, sample, level)
        rates.append(from_anchor(priors, sample.reference, values))
    return np.sort(rates, axis=0), method


def findings(
    source: str, by: Key, groups: dict[Key, Tally], priors: Priors, found: dict[Key, Array]
) -> Iterator[Finding]:
    """Where the prior decides a rate or is at odds with the data, or the levels are."""
    for chain in chains(by, groups):
        for low, high in pairwise(chain):
            if groups[low].bounds(0.025)[0] > groups[high].bounds(0.025)[1]:
                message = (
                    f"Departures in {source}{named(by, low)} are clearly faster than at the next "
                    "level, which is impossible, and the draws are forced into order. Check that "
                    "level 1 is the widest subset, the last to be left."
                )
                yield message, True
    pooled, prior = priors.family == "population", priors.of[priors.anchor]
    if pooled:
        yield from few_groups(len(chains(by, groups)))
    unseen = [key for key, tally in groups.items() if not tally.departures]
    if priors.anchor not in priors.given:
        if len(unseen) == len(groups) or (unseen and not pooled):
            others = f" or {len(unseen) - 1} other group(s)" * (len(unseen) > 1)
            message = (
                f"No departure was seen in {source}{named(by, unseen[0])}{others}, so the data "
                "set an upper bound and the default prior decides the rest. Give a prior, such as "
                "rs.handbook(rate, error_factor), or pool with similar units that have failed."
            )
            yield message, True
    elif not pooled:
        for key, tally in groups.items():
            where, n = source + named(by, key), tally.departures
            expected = np.median(found[key]) * tally.exposure
            yield from conflict(2 * special.kl_div(n, expected), where)
            yield from influence("rate", prior, found[key], where)
