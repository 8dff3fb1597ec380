"""From Laplace transforms back to time, by a damped and filtered Fourier series.

Terms are added until the series agrees with a shorter one, and the difference is the error.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from relstats.core.draws import Array, blocks, for_each, pick
from relstats.distributions.base import Distribution
from relstats.distributions.transforms import Line

LEAST_TERMS = 128
_PERIOD = 3  # in units of the latest time asked
_DAMPING = 27.0  # later periods leak in by exp(-27); rounding errors grow by exp(27 / 3)
_TOLERANCE = 2e-8
_BLOCK = 128  # draws that share a table. It is fixed, so no result depends on what came before.


def line_for(t: float, draw: Array, n: int, tilt: Any = 0.0) -> Line:
    """Where to evaluate a transform to recover exp(tilt * x) * f(x) for x in (t / 2, t]."""
    return Line(draw, _DAMPING / (_PERIOD * t) - tilt, 2 * np.pi / (_PERIOD * t), n)


def terms_for(frequency: float, t: float) -> int:
    """The number of terms that resolves waves of this angular frequency up to time t."""
    needed = min(3 * frequency * _PERIOD * t / (2 * np.pi), 2.0**40)
    return int(2 ** np.ceil(np.log2(max(LEAST_TERMS, needed))))


def _filters(t: float, n: int) -> Array:
    """The weights of the terms, in the full series and in one three quarters as long."""
    weights = special.erfc(10.5 * (np.arange(n) / [[n], [0.75 * n]] - 0.5)) / (_PERIOD * t)
    weights[:, 0] /= 2
    return weights


def weights_at(t: float, n: int) -> Array:
    """(transform @ weights).real is f(t), then two measures of its error.

    The second is taken just after t, because both series agree on the middle of a jump.
    """
    full, short = _filters(t, n)
    now, after = (
        np.exp((_DAMPING + 2j * np.pi * np.arange(n)) * x / _PERIOD) for x in (1, 1 + 1 / n)
    )
    return np.stack([full * now, (full - short) * now, (full - short) * after], axis=1)


def _band(transform: Array, t: float, weights: Array) -> Array:
    """The function at evenly spaced times from t / 2 to t."""
    n = transform.shape[-1]
    points = np.arange(n, 2 * n + 1)
    waves = np.fft.irfft(transform * weights * np.where(np.arange(n), 1, 2), 2 * _PERIOD * n)
    return waves[..., points] * (_PERIOD * n * np.exp(_DAMPING * points / (2 * _PERIOD * n)))


class Inverted(Distribution):
    """A life known by its transform. Each doubling of time is tabulated when first needed."""

    def caveat(self) -> str:
        error = max(self._errors, default=0.0)
        return f"numerical error in R(t) up to {error:.1g}" if error > 1e-7 else ""

    @cached_property
    def _errors(self) -> list[float]:
        """The errors in R(t) of the tables made so far."""
        return []

    def _transforms(self, line: Line) -> tuple[Array, Array]:
        """The transforms of the reliability and of the density."""
        raise NotImplementedError

    def _decay(self, draw: Array) -> Array:
        """A rate that the reliability ends up falling at, or a lower one."""
        return np.zeros(len(draw))

    def _ripple(self, t: float, draw: Array) -> int:
        """The number of terms that is sure to see any regular cycle that lasts until t."""
        return LEAST_TERMS

    def _terms(self, t: float, draw: Array, tilt: Array, most: int) -> int:
        """A series can seem settled short of a cycle's frequency, so one draw scouts ahead."""
        n, ahead = LEAST_TERMS, self._ripple(t, draw)
        if ahead == n:
            return n
        lasting = self._transforms(line_for(t, draw[:1], ahead, tilt[:1]))[0]
        while True:
            missed = _filters(t, ahead)[0] - np.pad(_filters(t, n)[0], (0, ahead - n))
            if (error := np.abs(_band(lasting, t, missed)).max()) < _TOLERANCE or n >= most:
                self._errors.append(error)
                return n
            n *= 2

    @cached_property
    def _cache(self) -> dict[Any, Any]:
        return {}

    def _once(self, make: Callable[..., Any], *key: int) -> Any:
        if (make.__name__, key) not in self._cache:
            self._cache[make.__name__, key] = make(*key)
        return self._cache[make.__name__, key]

    def _draws_of(self, block: int) -> Array:
        return np.arange(block * _BLOCK, min((block + 1) * _BLOCK, self.n_draws or 1))

    @cached_property
    def _integrated(self) -> tuple[Array, Array]:
        mean, variance = np.empty((2, self.n_draws or 1))
        for draw in blocks(len(mean), size=8 * _BLOCK):
            first = self._transforms(Line(draw, 1e-100))[0][:, 0].real
            # A tiny imaginary step gives the transform's slope, which is the second moment.
            step = 1e-6 / np.maximum(first, 1e-90)
            second = -2 * self._transforms(Line(draw, 1e-100, step, 2))[0][:, 1].imag / step
            mean[draw] = np.where(first < 1e80, first, np.inf)
            variance[draw] = np.where(first < 1e80, np.maximum(second - first**2, 0), np.inf)
        return mean, variance

    def _typical(self, draw: Array) -> Array:
        return pick(self._integrated[0], draw)

    def _tilt(self, block: int) -> Array:
        return self._decay(self._draws_of(block))

    def _tabulate(self, block: int, power: int) -> Array:
        """log R, and the hazard, from 2 ** (power - 1) to 2 ** power."""
        t, draw = 2.0**power, self._draws_of(block)
        late = t > 4 * self._typical(draw)
        # Taking the decay out keeps the digits of a small reliability.
        tilt = np.where(late, self._once(self._tilt, block), 0) if late.any() else 0.0 * draw
        most = 2**9 if self.n_draws else 2**13
        n = self._terms(t, draw, tilt, most)
        while True:
            line, (full, short) = line_for(t, draw, n, tilt), _filters(t, n)
            lasting, failing = self._transforms(line)
            error = float(np.abs(_band(lasting, t, full - short)).max())
            if error < _TOLERANCE or n >= most:
                break
            n = min(n * (2 if self.n_draws else 4), most)
        self._errors.append(error)
        alive, density, failed = (_band(x, t, full) for x in (lasting, failing, failing / line.s))
        alive = np.where(alive > 1e-10, alive, np.nan)  # lost in rounding
        logs = np.log(alive) - tilt[:, None] * np.linspace(t / 2, t, n + 1)
        early = ~late[:, None] & (failed < 0.5)
        logs = np.where(early, np.log1p(-np.maximum(failed, 0)), np.minimum(logs, 0))
        return np.stack([logs, np.maximum(density, 0) / alive])

    def _settled(self, block: int) -> tuple[Array, Array]:
        """The time from which the hazard no longer changes, and that hazard.

        Under fast switching this comes early, which is why cost does not grow with speed.
        """
        mean, variance = (pick(moment, self._draws_of(block)) for moment in self._integrated)
        rate = 2 * mean / (variance + mean**2)
        steady = np.abs(rate * mean - 1) < 1e-3
        if steady.any():
            power = int(np.log2(mean[steady].min())) - 8
            hazard = self._once(self._tabulate, block, power)[1]
            steady &= (np.abs(hazard / rate[:, None] - 1) < 2e-7).all(axis=1)
            return np.where(steady, 2.0**power, np.inf), rate
        return np.full(len(mean), np.inf), rate

    def _curves(self, t: Array, draw: Array) -> Array:
        """log R and the hazard."""
        shape = np.broadcast_shapes(t.shape, draw.shape)
        t, draw = (np.broadcast_to(x, shape).ravel() for x in (t, draw % (self.n_draws or 1)))
        values = np.empty((2, len(t)))

        def fill(group: tuple[int, Array]) -> None:
            block, rows = group
            values[:, rows] = self._in_block(block, t[rows], draw[rows] % _BLOCK)

        for_each(fill, _groups(draw // _BLOCK))
        return values.reshape(2, *shape)

    def _in_block(self, block: int, t: Array, row: Array) -> Array:
        since, rate = (x[row] for x in self._once(self._settled, block))
        mean = self._typical(row + block * _BLOCK)
        far = (t > 8 * mean) & np.isinf(since)
        if far.any():  # beyond R = exp(-50) the last hazard is carried on
            tilt = self._once(self._tilt, block)[row]
            since = np.where(far, np.minimum(50 / tilt, 1e12 * mean), since)
        inside = np.clip(np.minimum(t, since), 1e-30, 1e30)
        values = np.empty((2, len(t)))
        for power, rows in _groups(np.ceil(np.log2(inside)).astype(int)):
            table = self._once(self._tabulate, block, power)
            values[:, rows] = _interpolate(table, row[rows], inside[rows], 2.0**power)
        logs, hazard = values
        hazard = np.where((t > since) & ~far, rate, hazard)
        logs = logs - np.where(t > since, hazard * (t - since), 0)
        return np.stack([np.where(t > 0, np.where(np.isnan(logs), -np.inf, logs), 0), hazard])

    def _logsf(self, t: Array, draw: Array) -> Array:
        # At zero the answer is known, and tables that early would be wasted.
        start = np.where(np.isfinite(self._typical(draw)), self._typical(draw), 1.0)
        return np.where(t > 0, self._curves(np.where(t > 0, t, start), draw)[0], 0)

    def _hazard(self, t: Array, draw: Array) -> Array:
        return self._curves(t, draw)[1]

    def _logpdf(self, t: Array, draw: Array) -> Array:
        logs, hazard = self._curves(t, draw)
        return np.where(np.isinf(logs) | (t < 0), -np.inf, logs + np.log(hazard))

    def _age_at(self, wear: Array, draw: Array) -> Array:
        shape = np.broadcast_shapes(wear.shape, draw.shape)
        wear, draw = (np.broadcast_to(x, shape).ravel() for x in (wear, draw))
        mean = self._typical(draw)
        ages, open_ = wear * mean, np.flatnonzero((wear > 0) & np.isfinite(wear * mean))
        solved = np.zeros(len(wear), bool)
        for _ in range(5):  # Newton's method, which a nearly constant hazard ends in two steps
            logs, hazard = self._curves(ages[open_], draw[open_])
            gap = wear[open_] + logs
            solved[open_] = np.abs(gap) < 1e-9 * wear[open_]
            step = np.nan_to_num(gap / hazard / ages[open_]).clip(-0.75, 3)
            ages[open_] *= 1 + np.where(solved[open_], 0, step)
            open_ = open_[~solved[open_]]
        if not solved.all():
            ages[~solved] = super()._age_at(wear[~solved], draw[~solved])
        return ages.reshape(shape)


def _groups(keys: Array) -> Any:
    """Each distinct key, with the positions that hold it."""
    order = np.argsort(
        keys.astype(np.int16 if len(keys) and keys.max() < 2**15 else int), kind="stable"
    )
    pieces = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [(int(keys[piece[0]]), piece) for piece in pieces if len(piece)]


def _interpolate(table: Array, row: Array, t: Array, end: float) -> Array:
    """Cubic interpolation, through the four nearest points of each row."""
    n = table.shape[-1] - 1
    x = (2 * t / end - 1) * n
    left = np.clip(x.astype(np.intp) - 1, 0, n - 3)
    a, b, c, d = (x - left - i for i in range(4))
    weights = (-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6)
    flat, at = table.reshape(2, -1), row * (n + 1) + left
    values: Any = sum(w * flat.take(at + i, axis=1) for i, w in enumerate(weights))
    return np.stack([np.minimum(values[0], 0), np.maximum(values[1], 0)])
