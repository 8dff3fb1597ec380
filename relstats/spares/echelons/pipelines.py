"""The parts that a base is waiting for, and the backorders that they leave (Sherbrooke, 1968).

A base's pipeline is a Poisson count, in its own shop or in transit, plus its binomial share of the
depot's backorders (Graves, 1985). METRIC keeps only the mean of that sum, and VARI-METRIC the mean
and the variance. Each is averaged over the draws as a generating function.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from relstats.core.draws import Array, blocks
from relstats.core.errors import ModelError

METHODS = {"exact": "exact", "metric": "METRIC", "vari_metric": "VARI-METRIC"}
_REACH = 8  # standard deviations above a Poisson mean, and as many counts
_BLOCK = 256  # like draws that share a transform's length
_MOST_WORK = 2e9
_MOST_CELLS = 2e7


class Pipeline(NamedTuple):
    """By draw: the mean of the base's own count; that at the depot; and the base's share of it."""

    own: Array
    depot: Array
    share: Array


def _highest(mean: Array) -> int:
    return int(mean.max() + _REACH * (np.sqrt(mean.max()) + 1))


def expected_backorders(pipeline: Pipeline, method: str) -> Array:
    """At a base, by the depot's stock and its own. More of either than that changes nothing."""
    order = np.argsort(pipeline.depot)
    parts = [
        Pipeline(*(x[order[rows]] for x in pipeline)) for rows in blocks(len(order), 1, _BLOCK)
    ]
    shapes = np.array([_shape(part, method) for part in parts], float)
    cells = shapes.prod(axis=1)
    if cells.max() > _MOST_CELLS or cells @ [len(part.own) for part in parts] > _MOST_WORK:
        raise ModelError(
            f"Under some draws {pipeline.depot.max():,.0f} parts are in the depot's pipeline, too "
            "many to tabulate. Check the units of the rates and the times, or use fewer draws."
        )
    depot_stocks, counts = shapes.max(axis=0).astype(int)
    chances = np.zeros((depot_stocks, counts))
    for part in parts:
        own = _chances(part, method) * len(part.own) / len(order)
        rows = np.minimum(np.arange(depot_stocks), len(own) - 1)
        chances[:, : own.shape[1]] += own[rows]
    at_least = np.cumsum(chances[:, :0:-1], axis=1)
    backorders = np.cumsum(at_least, axis=1)[:, ::-1]
    return np.pad(np.maximum(backorders, 0), [(0, 0), (0, 1)])


def _shape(pipeline: Pipeline, method: str) -> tuple[int, int]:
    counts = _highest(pipeline.own + pipeline.share * pipeline.depot)
    if method == "vari_metric":  # a negative binomial has a longer tail
        counts *= 3
    return _highest(pipeline.depot) + 1, 2 * fft.next_fast_len(counts // 2 + 1)


def _chances(pipeline: Pipeline, method: str) -> Array:
    """The distribution of the pipeline, by the depot's stock."""
    depot_stocks, counts = _shape(pipeline, method)
    step = np.expm1(-2j * np.pi * fft.rfftfreq(counts))  # z - 1
    n = np.arange(depot_stocks)[:, None]
    mean = pipeline.depot
    at_depot = np.exp(special.xlogy(n, mean) - mean - special.gammaln(n + 1))
    if method == "exact":
        by_draw = _exact(pipeline, at_depot, step)
    else:
        by_draw = _by_moments(pipeline, at_depot, step, method)
    return fft.irfft([transform.mean(axis=0) for transform in by_draw][::-1], counts)


def _exact(pipeline: Pipeline, at_depot: Array, step: Array) -> Iterator[Array]:
    """From the highest stock at the depot down, by Horner's rule."""
    own = np.exp(pipeline.own[:, None] * step)
    one_backorder = 1 + pipeline.share[:, None] * step
    short = np.zeros_like(own)
    for chance, covered in zip(at_depot[::-1], at_depot.cumsum(axis=0)[::-1], strict=True):
        yield own * (covered[:, None] + short)
        short = one_backorder * (chance[:, None] + short)


def _by_moments(pipeline: Pipeline, at_depot: Array, step: Array, method: str) -> Iterator[Array]:
    """From the highest stock at the depot down."""
    short = backorders = square = np.zeros(len(pipeline.own))
    for chance in at_depot[::-1]:
        mean = pipeline.own + pipeline.share * backorders
        extra = pipeline.share**2 * (square - backorders**2 - backorders)
        if method == "metric":
            yield np.exp(mean[:, None] * step)
        else:
            scale = np.maximum(extra / np.where(mean > 0, mean, 1), 1e-100)[:, None]
            yield np.exp(-mean[:, None] / scale * special.log1p(-scale * step))
        short = short + chance
        square = square + 2 * backorders + short
        backorders = backorders + short


class Splits(NamedTuple):
    """For each total stock from zero up: its best split, the depot first, and the backorders."""

    stocks: Array
    backorders: Array


def best_splits(tables: list[Array], least: float) -> Splits:
    """Given the depot's stock, each base's curve is convex, and a greedy choice is the best.

    Across the depot's stocks it is not, so every one is tried, until `least` backorders are left.
    """
    depot_stocks = len(tables[0])
    gains = np.hstack([-np.diff(table) for table in tables])
    base_of = np.repeat(np.arange(len(tables)), [table.shape[1] - 1 for table in tables])
    order = np.argsort(-gains, axis=1, kind="stable")
    left = np.cumsum(np.take_along_axis(gains, order[:, ::-1], axis=1), axis=1)[:, ::-1]
    stocks = []
    backorders: list[float] = []
    for total in range(left.shape[1]):
        depot = np.arange(min(total + 1, depot_stocks))
        best = int(left[depot, total - depot].argmin())
        bases = np.bincount(base_of[order[best, : total - best]], minlength=len(tables))
        stocks.append([best, *bases])
        backorders.append(max(left[best, total - best], 0.0))
        if backorders[-1] <= least:
            break
    return Splits(np.array(stocks), np.array(backorders))
