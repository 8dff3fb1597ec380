"""Numba versions of the simulator's two loops. Importing this module loads Numba.

A distribution is a family code and two numbers. A structure is a list of gates, each
(k, first input, last input + 1), whose results follow the components in `times`.
"""

from typing import Any

import numpy as np
from numba import njit

from relstats.simulation import vector

EXPONENTIAL, WEIBULL, GAMMA, LOGNORMAL, NORMAL, UNIFORM, FIXED = range(7)
_BATCH = 512

_kernel = njit(cache=True, nogil=True, error_model="numpy")


@_kernel
def _sample(rng: Any, family: int, a: float, b: float) -> float:
    if family == EXPONENTIAL:
        return a * rng.standard_exponential()
    if family == WEIBULL:
        return a * rng.standard_exponential() ** b
    if family == GAMMA:
        return a * rng.standard_gamma(b)
    if family == UNIFORM:
        return a + b * rng.random()
    if family == FIXED:
        return a
    value = a + b * rng.standard_normal()
    return np.exp(value) if family == LOGNORMAL else max(value, 0.0)


@_kernel
def _evaluate(times: Any, gates: Any, inputs: Any, size: int) -> None:
    """Fill in each gate's failure time, the k-th latest of its inputs', for `size` columns."""
    for g in range(len(gates)):
        k, low, high, out = gates[g, 0], gates[g, 1], gates[g, 2], len(times) - len(gates) + g
        result = times[out]
        for i in range(size):
            result[i] = np.inf if k == high - low else 0.0
        for j in range(low, high):
            part = times[inputs[j]]
            if k == high - low:
                for i in range(size):
                    result[i] = part[i] if part[i] < result[i] else result[i]
            elif k == 1:
                for i in range(size):
                    result[i] = part[i] if part[i] > result[i] else result[i]
            else:
                for i in range(size):
                    later = 0
                    for other in range(low, high):
                        later += times[inputs[other], i] >= part[i]
                    result[i] = max(result[i], part[i] if later >= k else 0.0)


@_kernel
def independent(
    rng: Any, bits: Any, draw: Any, families: Any, params: Any, gates: Any, inputs: Any
) -> Any:
    """A batch at a time, one component after another, so that the loops vectorise."""
    lifetimes, cause = np.empty(len(draw)), np.full(len(draw), -1, np.int32)
    times = np.empty((len(families) + len(gates), _BATCH))
    for start in range(0, len(draw), _BATCH):
        rows = draw[start : start + _BATCH]
        for c, family in enumerate(families):
            out, a, b = times[c, : len(rows)], params[c, 0], params[c, 1]
            if family > WEIBULL:
                for i in range(len(rows)):
                    out[i] = _sample(rng, family, a[rows[i]], b[rows[i]])
                continue
            vector.exponentials(bits, out)
            if family == WEIBULL:
                vector.log(out, 1.0)
                for i in range(len(rows)):
                    out[i] *= b[rows[i]]
                vector.exp(out)
            for i in range(len(rows)):
                out[i] *= a[rows[i]]
        _evaluate(times, gates, inputs, len(rows))
        top, kept, ended = times[len(times) - 1], lifetimes[start:], cause[start:]
        for i in range(len(rows)):
            kept[i] = top[i]
        for c in range(len(families) - 1, -1, -1):
            part = times[c]
            for i in range(len(rows)):
                ended[i] = c if (part[i] == top[i]) & (top[i] < np.inf) else ended[i]
    return lifetimes, cause


@_kernel
def walk(
    rng: Any,
    bits: Any,
    draw: Any,
    families: Any,
    params: Any,
    gates: Any,
    inputs: Any,
    cumulative: Any,
    kind: Any,
    wear: Any,
    clocks: Any,
) -> Any:
    """`wear[d, state, c]` is (1 / scale, 1 / shape) of a Weibull life, and `gates` is by state.

    `clocks[c]` is -1 for damage and -2 for reset; otherwise it is the place of a distribution,
    for a life that ignores the state. Ages and their limits are measured in scales.
    """
    parts, states = len(clocks), len(kind)
    lifetimes, cause = np.full(len(draw), np.inf), np.full(len(draw), -1, np.int32)
    times = np.empty((parts + gates.shape[1], 1))
    age, limit, power = np.empty(parts), np.empty(parts), np.empty(parts)
    # Random numbers come from stocks, which are refilled before a step could run them out.
    uniform, exponential = np.empty(_BATCH), np.empty(_BATCH + 2 * parts)
    u, e = len(uniform), len(exponential)
    for i in range(len(draw)):
        d, now, down, state = draw[i], 0.0, False, states
        while True:
            if u == len(uniform):
                u = 0
                vector.uniforms(bits, uniform)
            if e + parts >= len(exponential):
                e = 0
                vector.exponentials(bits, exponential)
            following = 0
            for b in range(states - 1):
                following += uniform[u] >= cumulative[d, state, b]
            u += 1
            if state == states:  # the last row of `cumulative` is the start's
                for c in range(parts):
                    j = clocks[c]
                    times[c, 0], age[c], limit[c], power[c] = np.inf, 0.0, exponential[e + c], 1.0
                    if j >= 0:
                        times[c, 0] = _sample(rng, families[j], params[j, 0, d], params[j, 1, d])
                state, e = following, e + parts
                continue
            j, duration = kind[state, following], np.inf
            if j >= 0 and families[j] == EXPONENTIAL:
                duration, e = params[j, 0, d] * exponential[e], e + 1
            elif j >= 0:
                duration = _sample(rng, families[j], params[j, 0, d], params[j, 1, d])
            for c in range(parts):
                speed = wear[d, state, c, 0]
                if speed > 0 and times[c, 0] == np.inf:
                    if wear[d, state, c, 1] != power[c]:  # the same wear, under another shape
                        ratio, power[c] = wear[d, state, c, 1] / power[c], wear[d, state, c, 1]
                        age[c], limit[c] = age[c] ** ratio, limit[c] ** ratio
                    if limit[c] - age[c] <= speed * duration:
                        times[c, 0], down = now + (limit[c] - age[c]) / speed, True
                    elif clocks[c] == -2:
                        limit[c], power[c], e = exponential[e], 1.0, e + 1
                    else:
                        age[c] += speed * duration
                down |= times[c, 0] <= now + duration
            if down:
                if parts > 1:
                    _evaluate(times, gates[state], inputs, 1)
                broken = times[len(times) - 1 if parts > 1 else 0, 0]
                if broken <= now + duration and broken < np.inf:
                    lifetimes[i] = max(broken, now)
                    for c in range(parts - 1, -1, -1):
                        cause[i] = c if times[c, 0] == broken else cause[i]
                    break
            if j < 0:
                break
            now, state = now + duration, following
    return lifetimes, cause
