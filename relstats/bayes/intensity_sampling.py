"""Drawing the rates of several groups, with each unit's reliability levels kept in order."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from relstats.bayes import direct, model_inputs
from relstats.bayes.diagnostics import (
    Diagnostics,
    Finding,
    conflict,
    few_groups,
    independent,
    influence,
    worst,
)
from relstats.bayes.fit import stream
from relstats.bayes.priors import LifePriors, PopulationPriors, Priors
from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.fielddata.records import Records
from relstats.inference.exposure import Departures
from relstats.inference.groups import Key, place_of
from relstats.inference.sample import Sample

Groups: TypeAlias = dict[Key, Departures]
Population: TypeAlias = dict[str, Array]  # the draws of "alpha", "beta" and a "new" group's rate


class Drawn(NamedTuple):
    """Each group's rates and, if they are pooled, each level's population."""

    rates: dict[Key, Array]
    populations: dict[Any, Population]
    diagnostics: Diagnostics


def level_of(by: Sequence[str], key: Key) -> Any:
    """A group's reliability level; None if the groups are not by level."""
    return key[by.index("level")] if "level" in by else None


def chains(by: Sequence[str], groups: Groups) -> list[list[Key]]:
    """The groups that differ only in level, from the lowest level up, in no order of the file's."""
    found: dict[str, list[Key]] = {}
    for key in sorted(groups, key=lambda key: level_of(by, key) or 0):
        rest = [str(label) for name, label in zip(by, key, strict=True) if name != "level"]
        found.setdefault(repr(rest), []).append(key)
    return [found[name] for name in sorted(found)]


def overall_rate(groups: Groups, source: str) -> float:
    """The rate over all the groups. Half a departure keeps it above zero."""
    count, exposure = _totals(groups, list(groups))
    if not exposure.sum():
        raise DataError(f"There is no exposure in {source}, so no rate can be estimated.")
    return (count.sum() + 0.5) / exposure.sum()


def draw(records: Records, by: Key, groups: Groups, priors: Priors, draws: int, seed: int) -> Drawn:
    """Every group's rates."""
    ordered = chains(by, groups)
    keys = [key for chain in ordered for key in chain]
    stated = priors.describe() if priors.given else None
    rng = stream(seed, records, "intensity", keys, stated, *(_sorted_rows(groups[k]) for k in keys))
    if isinstance(priors, PopulationPriors):
        return _pooled(by, groups, ordered, priors, draws, rng)
    assert isinstance(priors, LifePriors)
    rates: dict[Key, Array] = {}
    for chain in ordered:
        found, method = _alone(priors, *_totals(groups, chain), draws, rng)
        rates |= dict(zip(chain, found, strict=True))
    return Drawn(rates, {}, independent(method, draws))


def _totals(groups: Groups, keys: Sequence[Key]) -> tuple[Array, Array]:
    """The departures and the exposure of some groups."""
    count = np.array([groups[key].total for key in keys], float)
    return count, np.array([groups[key].exposure for key in keys])


def _sorted_rows(group: Departures) -> Array:
    """The records themselves, since other records can have the same totals."""
    rows = Sample.from_new(group.time.astype(np.float32), group.events, group.count).merged
    return np.stack([rows.time, rows.event, rows.count])


def _alone(
    priors: LifePriors, count: Array, exposure: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, str]:
    """One row of rates for each level of a chain, and the method."""
    shared = _shared_gammas(np.repeat(count[:, None] + 0.5, draws, axis=1), rng)
    ranks = shared.argsort(axis=1).argsort(axis=1)
    quantiles = np.sort(direct.strata(rng, draws))[ranks]
    rates = []
    for n, time, levels in zip(count, exposure, quantiles, strict=True):
        # At a constant rate, the records are as good as so many equal lives.
        units = max(n, 1.0)
        sample = Sample.from_new(time / units, n > 0, units)
        values, method = direct.anchor_draws(priors, sample, levels)
        rates.append(priors.parameters({priors.anchor: values}, sample.reference)["rate"])
    return np.sort(rates, axis=0), method


def _pooled(
    by: Key,
    groups: Groups,
    ordered: list[list[Key]],
    priors: PopulationPriors,
    draws: int,
    rng: np.random.Generator,
) -> Drawn:
    keys = [key for chain in ordered for key in chain]
    populations = {}
    runs = []
    for level in sorted({level_of(by, key) for key in keys}, key=lambda level: level or 0):
        at_level = [key for key in keys if level_of(by, key) == level]
        populations[level], run = _population(priors, *_totals(groups, at_level), draws, rng)
        runs.append(run)
    nothing = np.zeros(len(populations))
    new = _given_populations(list(populations.values()), nothing, nothing, rng)
    for population, new_rates in zip(populations.values(), new, strict=True):
        population["new"] = new_rates
    rates: dict[Key, Array] = {}
    for chain in ordered:
        own = [populations[level_of(by, key)] for key in chain]
        found = _given_populations(own, *_totals(groups, chain), rng)
        rates |= dict(zip(chain, found, strict=True))
    return Drawn(rates, populations, worst(runs))


def _population(
    priors: PopulationPriors, count: Array, exposure: Array, draws: int, rng: np.random.Generator
) -> tuple[Population, Diagnostics]:
    from relstats.bayes import backend, models

    form, data = model_inputs.of_priors(priors)
    data |= {"count": count, "exposure": exposure}
    rate = (count.sum() + 0.5) / (exposure.sum() or 1)
    guesses = {"alpha": 1, "rate": rate, "mean": 1 / rate, "beta": 1 / rate}
    start = model_inputs.unconstrained(priors, guesses)
    x, diagnostics = backend.sample(models.population, form, data, start, draws, rng)
    values = model_inputs.constrained(priors, x)
    return {"alpha": values["alpha"], "beta": priors.beta(values)}, diagnostics


def _given_populations(
    populations: list[Population], count: Array, exposure: Array, rng: np.random.Generator
) -> Array:
    """One row of rates for each level of a chain. Given its population, a rate is gamma."""
    shapes = np.array([population["alpha"] for population in populations]) + count[:, None]
    times = np.array([population["beta"] for population in populations]) + exposure[:, None]
    return np.sort(_shared_gammas(shapes, rng) / times, axis=0)


def _shared_gammas(shapes: Array, rng: np.random.Generator) -> Array:
    """Gamma draws, one row a level, that share the chance of the departures they have in common.

    A unit that leaves a subset has left every narrower one, so a level's draw is the draw of
    the level with fewer departures, plus a draw for the further ones.
    """
    order = np.argsort(shapes, axis=0, kind="stable")
    steps = np.diff(np.take_along_axis(shapes, order, axis=0), axis=0, prepend=0)
    return np.take_along_axis(rng.gamma(steps).cumsum(axis=0), order.argsort(axis=0), axis=0)


def findings(
    source: str, by: Key, groups: Groups, priors: Priors, rates: dict[Key, Array]
) -> Iterator[Finding]:
    """Where the prior decides a rate or is at odds with the data, or the levels are."""
    for chain in chains(by, groups):
        for low, high in pairwise(chain):
            if groups[low].bounds(0.025)[0] > groups[high].bounds(0.025)[1]:
                yield Finding(
                    f"Departures in {place_of(source, by, low)} are clearly faster than at the "
                    "next level, which is impossible, and the draws are forced into order. Check "
                    "that level 1 is the widest subset, the last to be left.",
                    warns=True,
                )
    if priors.pooled:
        yield from few_groups(len(chains(by, groups)))
    if priors.anchor not in priors.given:
        yield from _nothing_seen(source, by, groups, priors.pooled)
    elif not priors.pooled:
        for key, group in groups.items():
            where = place_of(source, by, key)
            expected = np.median(rates[key]) * group.exposure
            yield from conflict(2 * special.kl_div(group.total, expected), where)
            yield from influence("rate", priors.proper(priors.anchor), rates[key], where)


def _nothing_seen(source: str, by: Key, groups: Groups, pooled: bool) -> Iterator[Finding]:
    unseen = [key for key, group in groups.items() if not group.total]
    can_borrow = pooled and len(unseen) < len(groups)
    if unseen and not can_borrow:
        others = f" or {len(unseen) - 1} other group(s)" if len(unseen) > 1 else ""
        yield Finding(
            f"No departure was seen in {place_of(source, by, unseen[0])}{others}, so the data "
            "set an upper bound and the default prior decides the rest. Give a prior, such as "
            "rs.handbook(rate, error_factor), or pool with similar units that have failed.",
            warns=True,
        )
