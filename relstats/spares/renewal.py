"""How many times one position is renewed by the horizon, solved on a time grid."""

import numpy as np
from scipy import fft

from relstats.core.draws import Array, blocks
from relstats.distributions import Distribution

MOST_CELLS = 4096
_FEWEST_CELLS = 64
# To a standard deviation of the life. This holds the probabilities within 0.001.
_CELLS_PER_SPREAD = 12
_ONE_SPREAD_EITHER_SIDE = (0.16, 0.84)
_NEGLIGIBLE = 1e-11  # the chance of one more renewal
# Sums that pass the end of the transform wrap round, scaled by exp(-2 * this). Damping any harder
# would magnify the transform's rounding.
_DAMPING = 13
_STILL_GOING = 0.8  # the share of draws below which dropping the finished ones repays the copying
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


def hazard_behind(life: Distribution, age: Array, draw: Array) -> Array:
    """The cumulative hazard that a working unit has survived.

    A new unit has survived none, even if its life can be zero.
    """
    return -life.logsf(np.where(age > 0, age, -1), draw)


def first_failure(life: Distribution, age: Array, span: Array, draw: Array) -> Array:
    """The chance that a unit of this age fails within `span`. One past its longest life does."""
    with np.errstate(invalid="ignore"):
        log_lasts = life.logsf(age + span, draw) + hazard_behind(life, age, draw)
    return np.where(np.isnan(log_lasts), 1.0, -np.expm1(np.minimum(log_lasts, 0)))


def cells_wanted(life: Distribution, span: float, draw: Array) -> Array:
    """How many cells would resolve the life's spread, under each draw."""
    if life.is_discrete:  # no grid resolves a jump
        return np.full(len(draw), np.inf)
    low, high = life.quantile(_ONE_SPREAD_EITHER_SIDE, draw[:, None]).T
    with np.errstate(all="ignore"):
        return np.nan_to_num(span / (high - low) * 2 * _CELLS_PER_SPREAD)


def grid_sizes(wanted: Array) -> Array:
    """The power of 2 that serves for each number of cells."""
    return 2 ** np.ceil(np.log2(np.clip(wanted, _FEWEST_CELLS, MOST_CELLS))).astype(int)


def renewals(
    life: Distribution, age: Array | None, span: Array, draw: Array, sizes: Array
) -> Array:
    """P(at least k renewals) for k = 1, 2, ..., as (draws, positions, k).

    The first failure comes from the life itself, given the age; no age means a position long in
    service. The later lives are put on a grid, where their sums are powers of one transform.
    """
    parts = []
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        for block in blocks(len(chosen), size * len(span)):
            rows = chosen[block]
            parts.append((rows, _on_grid(life, age, span, draw[rows], size)))
    most = max(part.shape[-1] for _, part in parts)
    tails = np.zeros((len(draw), len(span), most))
    for rows, part in parts:
        tails[rows, :, : part.shape[-1]] = part
    return tails


def _on_grid(life: Distribution, age: Array | None, span: Array, draw: Array, size: int) -> Array:
    step = span.max() / (size - 0.5)
    points = np.arange(size)
    left = np.maximum(span[:, None] - step * points, 0)
    ended = life.cdf(step * (points + 0.5), draw[:, None])
    if age is None:
        first = _steady_failure(life, left, draw)
    elif len(age) == 1 and age[0] == 0:  # the times left are the cells' own middles
        first = ended[:, None, ::-1].copy()
    else:
        first = first_failure(life, age[:, None], left, draw[:, None, None]) * (left > 0)
    # The cdf's average over each cell keeps the mean life. Its value at the middle will do, except
    # in the first cell, which early failures crowd. That cell also makes up for what all the
    # middles miss, by the Euler-Maclaurin formula.
    ended[:, 0] = _mean_cdf(life, np.asarray(step), draw) - (ended[:, 1] - ended[:, 0]) / 24
    damping = np.exp(-_DAMPING * points / size)
    one_life = fft.rfft(np.diff(ended, prepend=0) * damping, 2 * size)
    tails = [first[..., 0].copy()]
    first /= damping
    live = np.arange(len(draw))
    lives = one_life.copy()
    while live.size:
        tail = np.zeros(tails[0].shape)
        tail[live] = (first @ fft.irfft(lives)[:, :size, None])[..., 0]
        tails.append(np.clip(tail, 0, tails[-1]))
        going = tails[-1][live].max(axis=1) > _NEGLIGIBLE
        if going.mean() < _STILL_GOING:
            live, first, one_life, lives = (x[going] for x in (live, first, one_life, lives))
        lives *= one_life
    return np.stack(tails, axis=-1)


def _mean_cdf(life: Distribution, end: Array, draw: Array) -> Array:
    """The cdf's average from 0 to `end`, integrated over the root of time to tame a steep start."""
    root = (_GAUSS_NODES + 1) / 2
    return life.cdf(end[..., None] * root**2, draw[..., None]) @ (_GAUSS_WEIGHTS * root)


def _steady_failure(life: Distribution, span: Array, draw: Array) -> Array:
    """`first_failure` for positions long in service, at spans that fall along each one's row."""
    below = np.pad(span[:, 1:], [(0, 0), (0, 1)])
    surviving = life.sf((span + below) / 2, draw[:, None, None])
    positions = np.arange(len(span))
    shortest = (span > 0).sum(axis=1) - 1
    surviving[:, positions, shortest] = 1 - _mean_cdf(
        life, span[positions, shortest], draw[:, None]
    )
    area = ((span - below) * surviving)[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return np.minimum(area / life.mean(draw[:, None, None]), 1)
