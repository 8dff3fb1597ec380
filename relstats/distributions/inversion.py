"""A life that is known only by its Laplace transform, tabulated as it is asked about."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relstats.core.draws import Array, blocks, for_each, pick
from relstats.distributions.base import Distribution
from relstats.distributions.fourier import LEAST_TERMS, filters, last_half, line_for
from relstats.distributions.transforms import Line

_BLOCK = 128  # draws that share a table. It is fixed, so no result depends on what came before.
_TOLERANCE = 2e-8  # in R(t): terms are added until a table's error is below this
_WORTH_SAYING = 1e-7  # an error in R(t) that a result mentions
_MOST_TERMS = 2**13
_MOST_TERMS_WITH_DRAWS = 2**9
_LOST_IN_ROUNDING = 1e-10  # a value of the series that has no right digits

_NEAR_ZERO = 1e-100  # stands for s = 0, where the transform is the mean but its formula 0 / 0
_ENDLESS = 1e80  # a mean that is finite only because _NEAR_ZERO is not zero
_SLOPE_STEP = 1e-6  # over the mean: the imaginary step that gives the transform's slope

_LATE = 4  # mean lives, from which the decay is taken out of R to keep its digits
_FAR = 8  # mean lives, from which a time may lie beyond the last table
_LAST_HAZARD = 50  # cumulative: beyond it, the hazard is carried on as it then is
_EARLY_DOUBLINGS = 8  # below the mean, where a hazard that is already constant is looked for


class _Settled(NamedTuple):
    """For each draw, the time from which the hazard no longer changes, and that hazard."""

    since: Array
    rate: Array


class Inverted(Distribution):
    """A life known by its transform. Each doubling of time is tabulated when first needed."""

    def _transforms(self, line: Line) -> tuple[Array, Array]:
        """The transforms of the reliability and of the density."""
        raise NotImplementedError

    def _decay(self, draw: Array) -> Array:
        """A rate that the reliability ends up falling at, or a lower one."""
        return np.zeros(len(draw))

    def _ripple(self, t: float, draw: Array) -> int:
        """The number of terms that is sure to see any regular cycle that lasts until t."""
        return LEAST_TERMS

    def caveat(self) -> str:
        """The largest error of the tables made so far, if it is worth saying."""
        error = max(self._errors, default=0.0)
        return f"numerical error in R(t) up to {error:.1g}" if error > _WORTH_SAYING else ""

    def _logsf(self, t: Array, draw: Array) -> Array:
        # At zero the answer is known, and tables that early would be wasted.
        mean = self._typical(draw)
        stand_in = np.where(np.isfinite(mean), mean, 1.0)
        logs, _ = self._curves(np.where(t > 0, t, stand_in), draw)
        return np.where(t > 0, logs, 0)

    def _hazard(self, t: Array, draw: Array) -> Array:
        return self._curves(t, draw)[1]

    def _logpdf(self, t: Array, draw: Array) -> Array:
        logs, hazard = self._curves(t, draw)
        return np.where(np.isinf(logs) | (t < 0), -np.inf, logs + np.log(hazard))

    def _age_at(self, cumulative_hazard: Array, draw: Array) -> Array:
        shape = np.broadcast_shapes(cumulative_hazard.shape, draw.shape)
        target = np.broadcast_to(cumulative_hazard, shape).ravel()
        draw = np.broadcast_to(draw, shape).ravel()
        ages = target * self._typical(draw)
        solved = np.zeros(len(ages), bool)
        left = np.flatnonzero((target > 0) & np.isfinite(ages))
        for _ in range(5):  # Newton's method, which a nearly constant hazard ends in two steps
            logs, hazard = self._curves(ages[left], draw[left])
            gap = target[left] + logs
            solved[left] = np.abs(gap) < 1e-9 * target[left]
            growth = np.nan_to_num(gap / hazard / ages[left]).clip(-0.75, 3)
            ages[left] *= 1 + np.where(solved[left], 0, growth)
            left = left[~solved[left]]
        if not solved.all():
            ages[~solved] = super()._age_at(target[~solved], draw[~solved])
        return ages.reshape(shape)

    def _typical(self, draw: Array) -> Array:
        return pick(self._integrated[0], draw)

    @cached_property
    def _integrated(self) -> tuple[Array, Array]:
        means, variances = np.empty((2, self.n_draws or 1))
        for draw in blocks(len(means), size=8 * _BLOCK):
            mean = self._transforms(Line(draw, _NEAR_ZERO))[0][:, 0].real
            step = _SLOPE_STEP / np.maximum(mean, 1e-90)
            slope = self._transforms(Line(draw, _NEAR_ZERO, step, 2))[0][:, 1].imag / step
            ends = mean < _ENDLESS
            means[draw] = np.where(ends, mean, np.inf)
            variances[draw] = np.where(ends, np.maximum(-2 * slope - mean**2, 0), np.inf)
        return means, variances

    def _curves(self, t: Array, draw: Array) -> Array:
        """log R and the hazard."""
        shape = np.broadcast_shapes(t.shape, draw.shape)
        t = np.broadcast_to(t, shape).ravel()
        draw = np.broadcast_to(draw % (self.n_draws or 1), shape).ravel()
        values = np.empty((2, len(t)))

        def fill(group: tuple[int, Array]) -> None:
            block, places = group
            values[:, places] = self._in_block(block, t[places], draw[places] % _BLOCK)

        for_each(fill, _groups(draw // _BLOCK))
        return values.reshape(2, *shape)

    def _in_block(self, block: int, t: Array, row: Array) -> Array:
        settled = self._once(self._settled, block)
        last = settled.since[row]  # the latest time that a table is needed for
        mean = self._typical(row + block * _BLOCK)
        far = (t > _FAR * mean) & np.isinf(last)
        if far.any():
            decay = self._once(self._decay_in, block)[row]
            last = np.where(far, np.minimum(_LAST_HAZARD / decay, 1e12 * mean), last)
        inside = np.clip(np.minimum(t, last), 1e-30, 1e30)
        values = np.empty((2, len(t)))
        for power, places in _groups(np.ceil(np.log2(inside)).astype(int)):
            table = self._once(self._tabulate, block, power)
            values[:, places] = _interpolate(table, row[places], inside[places], 2.0**power)
        logs, hazard = values
        hazard = np.where((t > last) & ~far, settled.rate[row], hazard)
        logs = logs - np.where(t > last, hazard * (t - last), 0)
        logs = np.where(np.isnan(logs), -np.inf, logs)
        return np.stack([np.where(t > 0, logs, 0), hazard])

    def _settled(self, block: int) -> _Settled:
        """Under fast switching the hazard settles early, so cost does not grow with speed."""
        mean, variance = (pick(moment, self._draws_of(block)) for moment in self._integrated)
        rate = 2 * mean / (variance + mean**2)
        steady = np.abs(rate * mean - 1) < 1e-3  # the moments are an exponential's
        if not steady.any():
            return _Settled(np.full(len(mean), np.inf), rate)
        power = int(np.log2(mean[steady].min())) - _EARLY_DOUBLINGS
        _, hazard = self._once(self._tabulate, block, power)
        steady &= (np.abs(hazard / rate[:, None] - 1) < 10 * _TOLERANCE).all(axis=1)
        return _Settled(np.where(steady, 2.0**power, np.inf), rate)

    def _tabulate(self, block: int, power: int) -> Array:
        """log R, and the hazard, from 2 ** (power - 1) to 2 ** power."""
        t = 2.0**power
        draw = self._draws_of(block)
        late = t > _LATE * self._typical(draw)
        tilt = np.zeros(len(draw))
        if late.any():
            tilt = np.where(late, self._once(self._decay_in, block), 0)
        most, growth = (_MOST_TERMS_WITH_DRAWS, 2) if self.n_draws else (_MOST_TERMS, 4)
        n = self._terms(t, draw, tilt, most)
        while True:
            line = line_for(t, draw, n, tilt)
            full, short = filters(t, n)
            lasting, failing = self._transforms(line)
            error = float(np.abs(last_half(lasting, full - short)).max())
            if error < _TOLERANCE or n >= most:
                break
            n = min(n * growth, most)
        self._errors.append(error)
        alive = last_half(lasting, full)
        alive = np.where(alive > _LOST_IN_ROUNDING, alive, np.nan)
        failed = last_half(failing / line.s, full)
        # Each of R and Q gives the logarithm while it is the smaller, and so the more precise.
        from_alive = np.minimum(np.log(alive) - tilt[:, None] * np.linspace(t / 2, t, n + 1), 0)
        from_failed = np.log1p(-np.maximum(failed, 0))
        logs = np.where(~late[:, None] & (failed < 0.5), from_failed, from_alive)
        return np.stack([logs, np.maximum(last_half(failing, full), 0) / alive])

    def _terms(self, t: float, draw: Array, tilt: Array, most: int) -> int:
        """A series can seem settled short of a cycle's frequency, so one draw scouts ahead."""
        n = LEAST_TERMS
        ahead = self._ripple(t, draw)
        if ahead == n:
            return n
        lasting, _ = self._transforms(line_for(t, draw[:1], ahead, tilt[:1]))
        while True:
            missed = filters(t, ahead)[0] - np.pad(filters(t, n)[0], (0, ahead - n))
            error = np.abs(last_half(lasting, missed)).max()
            if error < _TOLERANCE or n >= most:
                self._errors.append(error)
                return n
            n *= 2

    def _decay_in(self, block: int) -> Array:
        return self._decay(self._draws_of(block))

    def _draws_of(self, block: int) -> Array:
        return np.arange(block * _BLOCK, min((block + 1) * _BLOCK, self.n_draws or 1))

    @cached_property
    def _errors(self) -> list[float]:
        """The errors in R(t) of the tables made so far."""
        return []

    @cached_property
    def _made(self) -> dict[tuple[str, tuple[int, ...]], Any]:
        return {}

    def _once(self, make: Callable[..., Any], *arguments: int) -> Any:
        key = make.__name__, arguments
        if key not in self._made:
            self._made[key] = make(*arguments)
        return self._made[key]


def _groups(keys: Array) -> list[tuple[int, Array]]:
    """Each distinct key, with the positions that hold it."""
    if not len(keys):
        return []
    is_small = keys.max() < 2**15  # NumPy then sorts by radix, in linear time
    order = np.argsort(keys.astype(np.int16) if is_small else keys, kind="stable")
    pieces = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [(int(keys[piece[0]]), piece) for piece in pieces]


def _interpolate(table: Array, row: Array, t: Array, end: float) -> Array:
    """Lagrange's cubic through the four nearest points of each row."""
    n = table.shape[-1] - 1
    x = (2 * t / end - 1) * n
    left = np.clip(x.astype(np.intp) - 1, 0, n - 3)
    a, b, c, d = (x - left - i for i in range(4))
    weights = (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)
    flat = table.reshape(2, -1)
    first = row * (n + 1) + left
    logs, hazard = np.asarray(sum(w * flat.take(first + i, axis=1) for i, w in enumerate(weights)))
    return np.stack([np.minimum(logs, 0), np.maximum(hazard, 0)])
