"""Quantiles and moments of any survival function, for all draws at once."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from relstats.core.draws import Array, blocks

LogSurvival = Callable[[Array, Array], Array]

_LOG_RANGE = 690.0  # times from 1e-300 to 1e300
_TOLERANCE = 1e-9
# The first panels: x < 0 is the time centre * (1 + x), and x > 0 the time centre * exp(x).
_EDGES = np.array([-1, -0.75, 0, 1, 2.5, 6, 16, 48, 144])


def invert(logsf: LogSurvival, wear: Array, draw: Array, start: Any) -> Array:
    """The times at which the cumulative hazard reaches `wear`; infinite if it never does."""
    from scipy.optimize.elementwise import find_root

    shape = np.broadcast_shapes(np.shape(wear), np.shape(draw))
    wear, draw, start = (np.broadcast_to(x, shape).ravel() for x in (wear, draw, start))

    def excess(u: Array, target: Array, draw: Array) -> Array:
        # Log hazard against log time is nearly straight, so interpolation converges at once.
        reached = np.log(np.maximum(-logsf(np.exp(u), draw.astype(np.intp)), 0))
        gap = np.clip(reached - target, -50, 50)
        return np.where(gap == 0, 1e-300, gap)  # on a plateau, go on to its first point

    target = np.log(np.clip(wear, 1e-300, 1e300))
    near = np.log(np.where((start > 0) & np.isfinite(start), start, 1.0))
    direction = np.where(excess(near, target, draw) > 0, -1.0, 1.0)
    far, open_, step = near.copy(), np.flatnonzero(wear > 0), 1.0
    while open_.size and step < 4 * _LOG_RANGE:
        near[open_] = far[open_]
        far[open_] = np.clip(far[open_] + step * direction[open_], -_LOG_RANGE, _LOG_RANGE)
        open_ = open_[excess(far[open_], target[open_], draw[open_]) * direction[open_] < 0]
        step *= 2
    ages = np.where((direction > 0) & (wear > 0), np.inf, 0.0)
    found = np.setdiff1d(np.flatnonzero(wear > 0), open_)
    if found.size:
        bracket = np.minimum(near, far)[found], np.maximum(near, far)[found]
        limits = {"xatol": 1e-13, "xrtol": 1e-15, "fatol": 0}
        root = find_root(excess, bracket, args=(target[found], draw[found]), tolerances=limits)
        ages[found] = np.exp(root.x)
    return ages.reshape(shape)


def moments(logsf: LogSurvival, draw: Array, centre: Array) -> tuple[Array, Array]:
    """The mean and variance under each draw, by adaptive quadrature around the median."""
    mean, variance = np.full(len(draw), np.inf), np.full(len(draw), np.inf)
    finite = np.flatnonzero(np.isfinite(centre))
    for rows in (finite[block] for block in blocks(len(finite), 256)):
        scale = np.where(centre[rows] > 0, centre[rows], 1.0)
        with np.errstate(all="ignore"):
            first, second = _about_centre(logsf, draw[rows], scale)
            mean[rows] = scale * (1 + first)
            variance[rows] = scale**2 * np.where(np.isinf(second), np.inf, second - first**2)
    return mean, np.maximum(variance, 0)


def _about_centre(logsf: LogSurvival, draw: Array, centre: Array) -> Array:
    """E[y] and E[y^2] for y = T / centre - 1, which lose no digits when the spread is narrow."""
    nodes, fine = _clenshaw_curtis(32)
    coarse = _clenshaw_curtis(16)[1]
    owner = np.repeat(np.arange(len(draw)), len(_EDGES) - 1)
    low, high = np.tile(_EDGES[:-1], len(draw)), np.tile(_EDGES[1:], len(draw))
    total, tail = np.zeros((2, 2, len(draw)))
    while owner.size:
        x = low[:, None] + (high - low)[:, None] * nodes
        late = (low >= 0)[:, None]
        y = np.where(late, np.expm1(x), x)
        logs = logsf(centre[owner, None] * (1 + y), draw[owner, None])
        mass = np.where(late, np.exp(logs + x), np.expm1(logs))
        values = np.stack([mass, 2 * y * mass]) * (high - low)[:, None]
        area, rough = values @ fine, values[..., ::2] @ coarse
        size = np.abs(total) + [np.bincount(owner, np.abs(a), len(draw)) for a in area]
        done = ~(np.abs(area - rough) > _TOLERANCE * size[:, owner]).any(0) | (high - low < 1e-13)
        for sums, chosen in ((total, done), (tail, done & (low >= _EDGES[-2]))):
            sums += [np.bincount(owner[chosen], a[chosen], len(draw)) for a in area]
        owner, low, high = owner[~done], low[~done], high[~done]
        middle = (low + high) / 2
        owner, low, high = np.tile(owner, 2), np.append(low, middle), np.append(middle, high)
    # Weight left 1e20 medians out means that the integral diverges.
    return np.where(tail > 1e-6 * np.abs(total), np.inf, total)


@cache
def _clenshaw_curtis(n: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]. They include the ends, so no drop hides beside an edge."""
    x = -np.cos(np.pi * np.arange(n + 1) / n)
    exact = np.zeros(n + 1)
    exact[::2] = 1 / (1 - np.arange(0, n + 1, 2) ** 2)
    return (x + 1) / 2, np.linalg.solve(np.polynomial.chebyshev.chebvander(x, n).T, exact)
