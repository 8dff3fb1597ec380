"""Add up the positions that share a part, under each draw, and mix over the draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy import fft

from relstats.core.draws import Array, blocks, joint_draws
from relstats.core.errors import ModelError
from relstats.core.random import stream
from relstats.core.stored import stored
from relstats.simulation import chunks
from relstats.spares.by_state import Profiled
from relstats.spares.counts import MOST_PARTS, Counts
from relstats.spares.positions import Positions

Source: TypeAlias = Positions | Profiled

MOST_SAMPLES = 10**7
_MOST_WORK = 4e9  # values of a distribution computed or sampled: some minutes
_EASY_WORK = 4e7
_BATCHES = 16
_WIDEST = 100  # past this standard deviation under one draw, two moments describe the count
_METHODS = {"Poisson": "exact", "binomial": "exact", "clockwork": "exact", "renewal": "numerical"}


@stored("prediction", "counts", "chance", "futures", "methods", "notes")
@dataclass(frozen=True, eq=False)
class Prediction:
    """The demand for each item, the part of its variance that is chance, and how it was found.

    `futures` is the number of simulated futures behind an item, 0 if there are none to run out.
    """

    counts: Counts
    chance: Array
    futures: Array
    methods: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def stack(cls, items: Sequence["Prediction"]) -> "Prediction":
        """Predictions for one item each, as one for them all."""
        return cls(
            Counts.stack([p.counts for p in items]),
            np.concatenate([p.chance for p in items]),
            np.concatenate([p.futures for p in items]),
            tuple(dict.fromkeys(method for p in items for method in p.methods)),
            tuple(dict.fromkeys(note for p in items for note in p.notes)),
        )


def predict(
    sources: Sequence[Source], horizon: float, seed: int, samples: int | None, **pool: Any
) -> Prediction:
    """The demand for one item: solved where that is possible and quick, else simulated."""
    n = joint_draws(source.n_draws for source in sources) or 1
    if not sources or horizon == 0:
        return _found(Counts.of([1.0], 0.0, 0.0), 0, ["exact"])
    if all(source.law == "Poisson" for source in sources):
        rate = _rate(sources, horizon, np.arange(n))
        counts = Counts.of(1 / n, rate, rate, batch=np.arange(n) * _BATCHES // n)
        return _found(counts, counts.means[0], ["exact"])
    one_draw, one_future = np.sum([source.costs(horizon) for source in sources], axis=0)
    # Futures that each give a whole Poisson distribution go much further than counted ones.
    smooth = all(source.law in ("Poisson", "Cox") for source in sources)
    futures = samples or (8_000 if smooth else int(np.clip(_EASY_WORK / one_future, 1e4, 1e5)))
    repeats = max(2, -(-futures // n))
    solving, simulating = n * one_draw, n * repeats * one_future
    solve = not any(s.needs_simulation for s in sources) and solving <= max(_EASY_WORK, simulating)
    if (work := solving if solve else simulating) > _MOST_WORK:
        raise ModelError(
            f"This demand needs about {work:.0e} evaluations, past the limit of {_MOST_WORK:.0e}. "
            "Round the ages and usage so that units share them, or use fewer draws or samples."
        )
    if solve:
        return _solve(sources, horizon, n, pool)
    # Each job sets up its paths anew, so a small Cox process is one job.
    shares = np.array_split(np.arange(n * repeats), 1 if smooth and work < _EASY_WORK else _BATCHES)
    jobs = [(rows // repeats, stream(seed, "demand", index)) for index, rows in enumerate(shares)]
    task = partial(_simulate, sources, horizon, int(one_future) + 1, smooth)
    parts = list(chunks.run(task, jobs, progress="Simulating demand", **pool))
    return _simulated(np.concatenate(parts).reshape(n, -1), smooth)


def _found(
    counts: Counts, chance: float, methods: Any, futures: int = 0, *notes: str
) -> Prediction:
    return Prediction(counts, np.array([chance]), np.array([futures]), tuple(methods), notes)


def _rate(sources: Sequence[Any], horizon: float, draw: Array) -> Array:
    rate = np.zeros(len(draw))
    for source in (source for source in sources if source.law == "Poisson"):
        for rows in blocks(len(draw), len(source.count)):
            rate[rows] += source.rate(horizon, draw[rows])
    return np.minimum(rate, MOST_PARTS)


def _solve(sources: Sequence[Source], horizon: float, n: int, pool: dict[str, Any]) -> Prediction:
    jobs = np.array_split(np.arange(n), min(n, _BATCHES))
    results = chunks.run(partial(_solve_batch, sources, horizon), jobs, progress="Demand", **pool)
    parts, chances = zip(*results, strict=True)
    counts = Counts.mix([replace(p, batch=p.batch + i) for i, p in enumerate(parts)], 1 / n)
    methods, notes = {_METHODS[source.law] for source in sources}, []
    if (share := counts.weight[counts.variance > 0].sum()) > 0:
        methods.add("numerical")
        notes = [f"two moments stand for the large demand{f' in {share:.2%} of draws' * (n > 1)}"]
    return _found(counts, sum(chances) / n, [max(methods)], 0, *notes)


def _solve_batch(sources: Sequence[Any], horizon: float, draws: Array) -> tuple[Counts, float]:
    """The sum over some draws of the count's distribution, and of its variance."""
    others = [source for source in sources if source.law != "Poisson"]
    parts, tables, chance = [], [], 0.0
    for block in blocks(len(draws), 4 * sum(len(source.count) for source in others)):
        chunks.stop_if_abandoned()
        draw = draws[block]
        rate = _rate(sources, horizon, draw)
        mean, variance, rough, terms = rate.copy(), rate.copy(), np.zeros(len(draw), bool), []
        longest = 0
        for source in others:
            busy = source.by_moments(horizon, draw)
            found = source.tails(horizon, draw[~busy]) if not busy.all() else np.zeros((1, 1, 1))
            tails = np.zeros((len(draw), len(source.count), found.shape[-1]))
            tails[~busy] = found
            first, second = tails.sum(axis=-1), tails @ (2 * np.arange(tails.shape[-1]) + 1)
            moments = np.stack([first, np.maximum(second - first**2, 0)]) @ source.count
            if busy.any():
                moments[:, busy] = source.moments(horizon, draw[busy])
            mean, variance, rough = mean + moments[0], variance + moments[1], rough | busy
            longest = max(longest, tails.shape[-1] + 1)
            terms += _paired(-np.diff(tails, prepend=1, append=0), source.count)
        rough |= variance > _WIDEST**2
        parts.append(Counts.of(1.0, mean[rough], variance[rough]))
        chance += np.minimum(variance, MOST_PARTS**2).sum()
        reach = 8 * np.sqrt(variance) + 12 + longest
        sizes = np.where(rough, 0, 2 ** np.ceil(np.log2(2 * reach)))
        for size in np.unique(sizes[~rough]).astype(int):
            chosen = np.flatnonzero(sizes == size)
            for rows in (chosen[b] for b in blocks(len(chosen), size, 2**18)):
                own = [(chances[rows], count) for chances, count in terms]
                tables.append(_convolve(own, rate[rows], mean[rows], size))
    if tables:
        values, weights = _tally(*map(np.concatenate, zip(*tables, strict=True)))
        parts.append(Counts.of(weights, values, 0.0))
    return Counts.mix(parts), chance


def _paired(chances: Array, count: Array) -> list[tuple[Array, Array]]:
    """Many single positions with few failures each, added in pairs to save transforms."""
    alone = count == 1
    terms, chances = [(chances[:, ~alone], count[~alone])], chances[:, alone].transpose(2, 0, 1)
    while len(chances) < 24 and (half := chances.shape[-1] // 2) > 8:
        terms.append((chances[..., 2 * half :].transpose(1, 2, 0), np.ones(chances.shape[-1] % 2)))
        first, second = chances[..., :half].copy(), chances[..., half : 2 * half].copy()
        chances = np.zeros((2 * len(first) - 1, *first.shape[1:]))
        for k, row in enumerate(first):
            chances[k : k + len(second)] += row * second
    return [*terms, (chances.transpose(1, 2, 0), np.ones(chances.shape[-1]))]


def _convolve(
    terms: Sequence[tuple[Array, Array]], rate: Array, mean: Array, size: int
) -> tuple[Array, Array]:
    """The fleet's counts and their chances, on a window of `size` counts about each draw's mean."""
    transform = np.exp(rate[:, None] * np.expm1(-2j * np.pi * fft.rfftfreq(size)))
    for chances, count in terms:
        for kinds in blocks(len(count), len(rate) * size, 2**18):
            each, many = fft.rfft(chances[:, kinds], size), count[kinds] > 1
            each[:, many] **= count[kinds][many, None]
            transform *= each.prod(axis=1)
    values = np.maximum(mean - size // 2, 0).astype(np.int64)[:, None] + np.arange(size)
    weights = np.take_along_axis(fft.irfft(transform, size), values % size, axis=1)
    real = weights > 1e-13  # the rest is the transform's rounding
    return _tally(values[real], (weights / (weights * real).sum(axis=1, keepdims=True))[real])


def _tally(values: Array, weights: Array) -> tuple[Array, Array]:
    distinct, at = np.unique(values, return_inverse=True)
    return distinct.astype(float), np.bincount(at, weights)


def _simulate(
    sources: Sequence[Source],
    horizon: float,
    width: int,
    smooth: bool,
    job: tuple[Array, np.random.Generator],
) -> Array:
    draw, rng = job
    futures = np.zeros((2, len(draw)))
    for rows in blocks(len(draw), width, 2**23 if smooth else 2**19):
        chunks.stop_if_abandoned()
        for source in sources:
            futures[:, rows] += source.sample(horizon, rng, draw[rows])
    counts, rate = np.minimum(futures, MOST_PARTS)
    return rate if smooth else counts + rng.poisson(rate)


def _simulated(futures: Array, smooth: bool) -> Prediction:
    """Mix futures, a row for each draw: counts or, when `smooth`, the means of Poisson counts."""
    parts = []
    for index, batch in enumerate(np.array_split(futures.ravel(), _BATCHES)):
        values, times = np.unique(batch, return_counts=True)
        parts.append(Counts.of(times / futures.size, values, values * smooth, batch=index))
    counts = Counts.mix(parts)
    chance = futures.var(axis=1, ddof=1).mean() + smooth * futures.mean()
    chance = counts.variances[0] if len(futures) == 1 else min(chance, counts.variances[0])
    note = f"{futures.size:,} futures" + " of the operation states" * smooth
    return _found(counts, chance, ["simulation"], 0 if smooth else futures.size, note)
