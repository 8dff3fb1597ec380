"""How many times one position is renewed by the horizon, under each draw."""

import numpy as np
from scipy import fft, special

from relstats.core.draws import Array, blocks
from relstats.distributions import Distribution

BUSY = 50  # renewals of one position past which their number is as good as normal
_CELLS = (64, 4096)
_CELLS_PER_SPREAD = 12
_NEGLIGIBLE = 1e-11


def first_failure(life: Distribution, age: Array, t: Array, draw: Array) -> Array:
    """The chance that a unit of this age fails within `t`. One past its longest life does."""
    with np.errstate(invalid="ignore"):
        lasts = life.logsf(age + t, draw) - life.logsf(np.where(age > 0, age, -1), draw)
    return np.where(np.isnan(lasts), 1.0, -np.expm1(np.minimum(lasts, 0)))


def steady_failure(life: Distribution, t: Array, draw: Array) -> Array:
    """The same for a position long in service, at times `t` that fall along the last axis."""
    below = np.concatenate([t[..., 1:], np.zeros_like(t[..., :1])], axis=-1)
    area = (t - below) * life.sf((t + below) / 2, draw)
    return np.minimum(area[..., ::-1].cumsum(axis=-1)[..., ::-1] / life.mean(draw), 1)


def cut_moments(
    life: Distribution, age: Array, horizon: Array, draw: Array, nodes: int = 97
) -> tuple[Array, Array]:
    """The mean and variance of the remaining life, cut off at the horizon."""
    log_wear = np.linspace(-14, 3.4, nodes)
    weight = np.exp(log_wear - np.exp(log_wear))
    weight /= weight.sum()
    age, draw = age[..., None], draw[..., None]
    worn = -life.logsf(np.where(age > 0, age, -1), draw)
    left = np.nan_to_num(life.age_at(worn + np.exp(log_wear), draw) - age, nan=0, posinf=np.inf)
    left = np.clip(left, 0, horizon[..., None])
    mean = left @ weight
    return mean, (left - mean[..., None]) ** 2 @ weight


def turnover(life: Distribution, horizon: float, draw: Array) -> Array:
    """Roughly how many lives fit into the horizon."""
    mean, _ = cut_moments(life, np.zeros(()), np.asarray(horizon), draw, nodes=16)
    return horizon / np.maximum(mean, horizon * 1e-30)


def busy(life: Distribution, horizon: float, draw: Array) -> Array:
    """Under which draws more than `BUSY` lives fit into the horizon."""
    found = life.sf(2 * horizon / BUSY, draw) < 0.5  # otherwise the mean is long enough
    if found.any():
        found[found] = turnover(life, horizon, draw[found]) > BUSY
    return found


def long_run(
    life: Distribution, age: Array | None, horizon: Array, draw: Array
) -> tuple[Array, Array]:
    """The renewal theorem's mean and variance of the count, as (draws, positions)."""
    longest, draw = horizon.max(keepdims=True), draw[:, None]
    mean, variance = cut_moments(life, np.zeros(1), longest, draw)
    mean = np.maximum(mean, longest * 1e-30)
    spread = variance / mean**2
    if age is None:
        return horizon / mean, horizon / mean * spread + 1 / 6
    wait, wait_variance = cut_moments(life, age, horizon, draw)
    lives = (horizon - wait) / mean
    reached = first_failure(life, age, horizon, draw)
    centre = lives + reached * (1 + spread) / 2
    blur = lives * spread + wait_variance / mean**2
    # Lives so regular that they stay in step are counted by rounding, which no longer averages out.
    near = np.round(centre)[..., None] + np.arange(-3, 4)
    beyond = special.ndtr((centre[..., None] + 0.5 - near) / np.sqrt(blur + 1e-30)[..., None])
    steps = beyond.sum(axis=-1)
    stepped = beyond @ (2 * np.arange(7) + 1) - steps**2
    regular = blur < 0.25
    return np.where(regular, near[..., 0] - 1 + steps, centre), np.where(
        regular, stepped.clip(0), blur + 1 / 12
    )


def cells(life: Distribution, horizon: float, draw: Array) -> Array:
    """The size of a time grid that resolves the life's spread: a power of 2 for each draw."""
    low, high = life.quantile([0.16, 0.84], draw[:, None]).T
    with np.errstate(all="ignore"):
        wanted = np.nan_to_num(horizon / (high - low) * 2 * _CELLS_PER_SPREAD)
    return 2 ** np.ceil(np.log2(np.clip(wanted, *_CELLS))).astype(int)


def renewals(life: Distribution, age: Array | None, horizon: Array, draw: Array) -> Array:
    """P(at least k renewals) for k = 1, 2, ..., as (draws, positions, k).

    The first failure comes from the life itself, given the age; no age means a position long in
    service. The later lives are put on a grid, where their sums are powers of one transform.
    """
    sizes, parts = cells(life, horizon.max(), draw), []
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        for block in blocks(len(chosen), size * len(horizon)):
            parts.append((chosen[block], _on_grid(life, age, horizon, draw[chosen[block]], size)))
    out = np.zeros((len(draw), len(horizon), max(part.shape[-1] for _, part in parts)))
    for rows, part in parts:
        out[rows, :, : part.shape[-1]] = part
    return out


def _on_grid(
    life: Distribution, age: Array | None, horizon: Array, draw: Array, size: int
) -> Array:
    step, points = horizon.max() / (size - 0.5), np.arange(size)
    left = np.maximum(horizon[:, None] - step * points, 0)
    # Averaging the cdf over each cell keeps the mean life. Early failures crowd the first cell.
    ended = life.cdf(step * (points + 0.5), draw[:, None])
    if age is None:
        first = steady_failure(life, left, draw[:, None, None])
    elif len(age) == 1 and age[0] == 0:  # the times left are the cells' own middles
        first = ended[:, None, ::-1].copy()
    else:
        first = first_failure(life, age[:, None], left, draw[:, None, None]) * (left > 0)
    x, w = np.polynomial.legendre.leggauss(8)
    ended[:, 0] = life.cdf(step * ((x + 1) / 2) ** 2, draw[:, None]) @ (w * (x + 1) / 2)
    # Damping stops the sums that pass the end of the transform from wrapping round.
    damping = np.exp(-13 * points / size)
    one = fft.rfft(np.diff(ended, prepend=0) * damping, 2 * size)
    columns, first = [first[..., 0]], first / damping
    live, power = np.arange(len(draw)), one
    while live.size:
        column = np.zeros(columns[0].shape)
        column[live] = (first @ fft.irfft(power)[:, :size, None])[..., 0]
        columns.append(np.clip(column, 0, columns[-1]))
        going = columns[-1][live].max(axis=1) > _NEGLIGIBLE
        if not going.all():
            live, first, one, power = live[going], first[going], one[going], power[going]
        power = power * one
    return np.stack(columns, axis=-1)
