"""From Laplace transforms back to time, by a damped and filtered Fourier series.

This is the Fourier-series method of Abate and Whitt (1992), with an error-function filter. The
series is compared with a shorter one, and the difference is its error.
"""

import numpy as np
from scipy import special

from relstats.core.draws import Array, Param
from relstats.distributions.transforms import Line

LEAST_TERMS = 128
_PERIOD = 3  # in units of the latest time asked
_DAMPING = 27.0  # later periods leak in by exp(-27); rounding errors grow by exp(27 / 3)
_FILTER_STEEPNESS = 10.5  # the first term keeps, and the last loses, all but 1e-13 of its weight
_SHORTER = 0.75  # of the terms, in the series that judges the error
_PASSED = 1 / 3  # of the terms: the filter lets about so many through unchanged


def line_for(t: float, draw: Array, n: int, tilt: Param = 0.0) -> Line:
    """Where to evaluate a transform to recover exp(tilt * x) * f(x) for x in (t / 2, t]."""
    return Line(draw, _DAMPING / (_PERIOD * t) - tilt, 2 * np.pi / (_PERIOD * t), n)


def terms_for(frequency: float, t: float) -> int:
    """The number of terms that resolves waves of this angular frequency up to time t."""
    waves = frequency * _PERIOD * t / (2 * np.pi)
    return int(2 ** np.ceil(np.log2(np.clip(waves / _PASSED, LEAST_TERMS, 2.0**40))))


def filters(t: float, n: int) -> Array:
    """The weights of the terms: a row for the full series, and one for the shorter."""
    lengths = np.array([[n], [_SHORTER * n]])
    weights = special.erfc(_FILTER_STEEPNESS * (np.arange(n) / lengths - 0.5)) / (_PERIOD * t)
    weights[:, 0] /= 2
    return weights


def weights_at(t: float, n: int) -> Array:
    """(transform @ weights).real is f(t), then two measures of its error.

    The second is taken just after t, because both series agree on the middle of a jump.
    """
    full, short = filters(t, n)
    exponents = (_DAMPING + 2j * np.pi * np.arange(n)) / _PERIOD
    now = np.exp(exponents)
    after = np.exp(exponents * (1 + 1 / n))
    return np.stack([full * now, (full - short) * now, (full - short) * after], axis=1)


def last_half(transform: Array, weights: Array) -> Array:
    """The function at evenly spaced times from t / 2 to t, for the t of the line and weights."""
    n = transform.shape[-1]
    grid = 2 * _PERIOD * n
    points = np.arange(n, 2 * n + 1)
    terms = transform * weights
    terms[..., 0] *= 2  # the real FFT counts the constant term half as much as the others
    waves = np.fft.irfft(terms, grid)
    return waves[..., points] * (grid / 2 * np.exp(_DAMPING * points / grid))
