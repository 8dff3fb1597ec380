"""The demand of a fleet or a history over a horizon that is fixed or uncertain."""

import numbers
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.core.random import stream
from relstats.distributions import Distribution, Empirical
from relstats.distributions.frozen import as_distribution
from relstats.model.demand import DemandModel
from relstats.spares.counts import Counts
from relstats.spares.fleet import Fleet
from relstats.spares.predict import Prediction, predict

Subject: TypeAlias = Fleet | DemandModel
Horizon: TypeAlias = float | Distribution

_NODES = 48


def checked(horizon: Any, subject: Subject) -> Horizon:
    """A length of time, or its distribution, in the subject's unit."""
    if hasattr(horizon, "model") or hasattr(horizon, "sf"):
        dist = as_distribution(getattr(horizon, "model", horizon), "The horizon")
        if isinstance(subject, DemandModel) and dist.time_unit not in (None, subject.time_unit):
            raise ModelError("A demand history counts time in periods: drop the time_unit.")
        return dist.to_unit(subject.time_unit)
    real = isinstance(horizon, numbers.Real) and not isinstance(horizon, bool | np.timedelta64)
    if not real or not 0 <= horizon < np.inf:
        raise ModelError(
            "The horizon must be a length of time in the model's unit, zero or more, or a "
            f"distribution of one, not {horizon!r}."
        )
    return float(horizon)


def over(
    subject: Subject, horizon: Horizon, seed: int, samples: int | None, less: float = 0, **pool: Any
) -> Prediction:
    """Every item's demand over the horizon, shortened by `less`."""
    times, weights = _nodes(horizon)
    if isinstance(subject, Fleet) and len(times) > 1:
        samples = samples or 10_000
    parts = [_fixed(subject, max(t - less, 0), seed, samples, pool) for t in times]
    if len(parts) == 1:
        return parts[0]
    means = np.array([part.counts.means for part in parts])
    spread = (means - weights @ means) ** 2 + [part.chance for part in parts]
    return replace(
        parts[-1],
        counts=Counts.mix([part.counts for part in parts], weights),
        chance=weights @ spread,
        methods=tuple(dict.fromkeys(m.replace("exact", "numerical") for m in parts[-1].methods)),
        notes=(*parts[-1].notes, f"averaged over {len(times)} lengths of the horizon"),
    )


def _fixed(
    subject: Subject, horizon: float, seed: int, samples: int | None, pool: dict[str, Any]
) -> Prediction:
    if isinstance(subject, Fleet):
        return Prediction.stack(list(_items(subject, horizon, seed, samples, pool)))
    components, chance = subject._components(horizon)
    return Prediction(
        Counts.of(**components),
        chance,
        np.zeros(len(subject.items), int),
        ("empirical Bayes",),
        ("negative binomials, with lumps and drift learned from the history",),
    )


def _items(
    fleet: Fleet, horizon: float, seed: int, samples: int | None, pool: dict[str, Any]
) -> Iterator[Prediction]:
    for index, groups in enumerate(fleet.items.values()):
        found = [pair for group in groups for pair in group.sources(horizon, seed)]
        own = int(stream(seed, "item", index).integers(2**63))
        result = predict([source for source, _ in found], horizon, own, samples, **pool)
        notes = [note for _, notes in found for note in notes]
        methods = ("numerical",) if notes and result.methods == ("exact",) else result.methods
        yield replace(result, methods=methods, notes=(*result.notes, *notes))


def _nodes(horizon: Horizon) -> tuple[Array, Array]:
    """A few lengths of time that stand for the horizon's distribution, dense in its upper tail."""
    if not isinstance(horizon, Distribution):
        return np.array([horizon]), np.ones(1)
    if isinstance(horizon, Empirical):
        times, weights = horizon.values, np.atleast_2d(horizon.weights).mean(axis=0)
    else:
        edges = np.linspace(-6, 6, 1201)
        draw = np.arange(0, horizon.n_draws or 1, 1 + (horizon.n_draws or 0) // 500)[:, None]
        table = horizon.quantile(special.ndtr((edges[1:] + edges[:-1]) / 2), draw)
        times, weights = table.ravel(), np.tile(np.diff(special.ndtr(edges)), len(draw))
    if not np.isfinite(times).all():
        raise ModelError(f"The horizon must end, but it is {horizon}.")
    times, at = np.unique(times, return_inverse=True)
    weights = np.bincount(at, weights) / weights.sum()
    if len(times) <= _NODES:
        return times, weights
    score = special.ndtri(np.clip(weights.cumsum() - weights / 2, 0, 1))
    node = np.searchsorted(np.linspace(-2.5, 4.5, _NODES - 1), score)
    mass = np.bincount(node, weights)
    return np.bincount(node, weights * times)[mass > 0] / mass[mass > 0], mass[mass > 0]
