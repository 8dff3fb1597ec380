"""Quantiles and moments of any survival function, for all draws at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from relstats.core.draws import Array, Param, blocks

LogSurvival = Callable[[Array, Array], Array]

_LOG_RANGE = 690.0  # times from 1e-300 to 1e300
_TOLERANCE = 1e-9  # of a moment, relative
# The first panels: x < 0 is the time centre * (1 + x), and x > 0 the time centre * exp(x).
_EDGES = np.array([-1, -0.75, 0, 1, 2.5, 6, 16, 48, 144])
_NARROWEST = 1e-13  # a panel that is not split further: it holds a jump
_DIVERGENT = 1e-6  # the share of a moment in the last panel, 1e20 medians out, that matters


def invert(logsf: LogSurvival, cumulative_hazard: Array, draw: Array, start: Param) -> Array:
    """The times at which the cumulative hazard reaches these values; infinite if it never does."""
    from scipy.optimize.elementwise import find_root

    shape = np.broadcast_shapes(np.shape(cumulative_hazard), np.shape(draw))
    hazard, draw, start = (
        np.broadcast_to(x, shape).ravel() for x in (cumulative_hazard, draw, start)
    )

    def excess(log_time: Array, target: Array, draw: Array) -> Array:
        # Log hazard against log time is nearly straight, so interpolation converges at once.
        reached = np.log(np.maximum(-logsf(np.exp(log_time), draw.astype(np.intp)), 0))
        gap = np.clip(reached - target, -50, 50)
        return np.where(gap == 0, 1e-300, gap)  # on a plateau, go on to its first point

    # Bracket each root between `near` and `far`, in steps that double.
    target = np.log(np.clip(hazard, 1e-300, 1e300))
    near = np.log(np.where((start > 0) & np.isfinite(start), start, 1.0))
    far = near.copy()
    direction = np.where(excess(near, target, draw) > 0, -1.0, 1.0)
    searching = np.flatnonzero(hazard > 0)
    step = 1.0
    while searching.size and step < 4 * _LOG_RANGE:
        way = direction[searching]
        near[searching] = far[searching]
        far[searching] = np.clip(far[searching] + step * way, -_LOG_RANGE, _LOG_RANGE)
        short = excess(far[searching], target[searching], draw[searching]) * way < 0
        searching = searching[short]
        step *= 2
    ages = np.where((direction > 0) & (hazard > 0), np.inf, 0.0)
    found = np.setdiff1d(np.flatnonzero(hazard > 0), searching)
    if found.size:
        bracket = np.minimum(near, far)[found], np.maximum(near, far)[found]
        limits = {"xatol": 1e-13, "xrtol": 1e-15, "fatol": 0}
        root = find_root(excess, bracket, args=(target[found], draw[found]), tolerances=limits)
        ages[found] = np.exp(root.x)
    return ages.reshape(shape)


def moments(logsf: LogSurvival, draw: Array, centre: Array) -> tuple[Array, Array]:
    """The mean and variance under each draw, by adaptive quadrature around the median."""
    mean, variance = np.full((2, len(draw)), np.inf)
    finite = np.flatnonzero(np.isfinite(centre))
    for block in blocks(len(finite), 256):
        rows = finite[block]
        scale = np.where(centre[rows] > 0, centre[rows], 1.0)
        with np.errstate(all="ignore"):
            first, second = _about_centre(logsf, draw[rows], scale)
            mean[rows] = scale * (1 + first)
            variance[rows] = scale**2 * np.where(np.isinf(second), np.inf, second - first**2)
    return mean, np.maximum(variance, 0)


def _about_centre(logsf: LogSurvival, draw: Array, centre: Array) -> Array:
    """E[y] and E[y^2] for y = T / centre - 1, which lose no digits when the spread is narrow."""
    nodes, fine = _clenshaw_curtis(32)
    _, coarse = _clenshaw_curtis(16)
    # The panels that are still open, of all the draws together. `owner` says whose each is.
    owner = np.repeat(np.arange(len(draw)), len(_EDGES) - 1)
    low = np.tile(_EDGES[:-1], len(draw))
    high = np.tile(_EDGES[1:], len(draw))
    total, tail = np.zeros((2, 2, len(draw)))

    def by_draw(areas: Array, chosen: Array | slice) -> Array:
        return np.array([np.bincount(owner[chosen], area[chosen], len(draw)) for area in areas])

    while owner.size:
        width = high - low
        x = low[:, None] + width[:, None] * nodes
        late = (low >= 0)[:, None]
        y = np.where(late, np.expm1(x), x)
        logs = logsf(centre[owner, None] * (1 + y), draw[owner, None])
        mass = np.where(late, np.exp(logs + x), np.expm1(logs))
        values = np.stack([mass, 2 * y * mass]) * width[:, None]
        areas = values @ fine
        error = np.abs(areas - values[..., ::2] @ coarse)
        size = np.abs(total) + by_draw(np.abs(areas), slice(None))
        done = ~(error > _TOLERANCE * size[:, owner]).any(axis=0) | (width < _NARROWEST)
        total += by_draw(areas, done)
        tail += by_draw(areas, done & (low >= _EDGES[-2]))
        middle = (low + high)[~done] / 2
        owner = np.tile(owner[~done], 2)
        low = np.append(low[~done], middle)
        high = np.append(middle, high[~done])
    rest = _beyond_panels(logsf, draw, centre)
    diverges = np.isinf(rest) & (tail > _DIVERGENT * np.abs(total))
    return np.where(diverges, np.inf, total + np.where(np.isfinite(rest), rest, 0))


def _beyond_panels(logsf: LogSurvival, draw: Array, centre: Array) -> Array:
    """What is left of each moment, if R goes on falling as the power of t that it last fell as."""
    ends = _EDGES[-2:]
    before, last = logsf(centre[:, None] * np.exp(ends), draw[:, None]).T
    power = (before - last) / np.ptp(ends)
    order = np.array([[1], [2]])
    rest = order * np.exp(last + order * ends[-1]) / (power - order)
    return np.where(np.isinf(last), 0, np.where(power > order + _TOLERANCE, rest, np.inf))


@cache
def _clenshaw_curtis(n: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]. They include the ends, so no drop hides beside an edge."""
    x = -np.cos(np.pi * np.arange(n + 1) / n)
    exact = np.zeros(n + 1)
    exact[::2] = 1 / (1 - np.arange(0, n + 1, 2) ** 2)
    return (x + 1) / 2, np.linalg.solve(np.polynomial.chebyshev.chebvander(x, n).T, exact)
