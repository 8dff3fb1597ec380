"""Random numbers, logarithms and exponentials for the kernels, an array at a time and in place.

Numba calls the C library once for each value, and those calls were most of a simulation's time.
These loops have no calls, so they compile to vector instructions. They are exact to rounding.
"""

from typing import Any

import numpy as np
from numba import njit, uint64

_kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_LOG_2 = float(np.log(2))
_ODD = tuple(2 / k for k in range(19, 0, -2))
_FACTORIALS = tuple(1 / float(np.prod(np.arange(1, k + 1))) for k in range(12, -1, -1))


@_kernel
def uniforms(state: Any, out: Any) -> None:
    """Numbers in (0, 1) from the generator of np.random.SFC64, whose four words are `state`."""
    a, b, c, count = state[0], state[1], state[2], state[3]
    bits = out.view(np.uint64)
    for i in range(len(out)):
        word = a + b + count
        a, b, count = b ^ (b >> uint64(11)), c + (c << uint64(3)), count + uint64(1)
        c = ((c << uint64(24)) | (c >> uint64(40))) + word
        bits[i] = (word >> uint64(12)) | uint64(0x3FF << 52)  # a number in [1, 2)
    state[0], state[1], state[2], state[3] = a, b, c, count
    for i in range(len(out)):
        out[i] -= 1 - 2.0**-53


@_kernel
def log(x: Any, sign: float) -> None:
    """sign * log(x), for positive x: split off a power of two, then the series of artanh."""
    bits = x.view(np.int64)
    for i in range(len(x)):
        power = (bits[i] - 0x3FE6A09E667F3BCD) >> 52  # leaves a factor within sqrt(2) of 1
        rest = np.int64(bits[i] - (power << 52)).view(np.float64)
        z, series = (rest - 1) / (rest + 1), 0.0
        for term in _ODD:
            series = series * (z * z) + term
        whole = np.int64(power + 0x4338000000000000).view(np.float64) - 1.5 * 2.0**52
        bits[i] = np.float64(sign * (z * series + whole * _LOG_2)).view(np.int64)


@_kernel
def exp(x: Any) -> None:
    """exp(x), held between 1e-304 and 1e304: split off a power of two, then Taylor's series."""
    for i in range(len(x)):
        value = min(max(x[i], -700.0), 700.0)
        power = np.floor(value * (1 / _LOG_2) + 0.5)
        rest, series = value - power * _LOG_2, 0.0
        for term in _FACTORIALS:
            series = series * rest + term
        exponent = np.float64(power + (1023 + 2.0**52)).view(np.int64) << 52
        x[i] = series * np.int64(exponent).view(np.float64)


@_kernel
def exponentials(state: Any, out: Any) -> None:
    uniforms(state, out)
    log(out, -1.0)
