"""Numba versions of the simulator's two loops. Importing this module loads Numba.

A distribution is a family code and two numbers. A structure is a list of gates, each
(k, first input, last input + 1), whose results follow the components in `times`.
"""

from typing import Any

import numpy as np
from numba import njit

EXPONENTIAL, WEIBULL, GAMMA, LOGNORMAL, NORMAL, UNIFORM, FIXED = range(7)
_BATCH = 256

_kernel = njit(cache=True, nogil=True, error_model="numpy")
_inline = njit(inline="always", error_model="numpy")


@_inline
def _sample(rng: Any, family: int, a: float, b: float) -> float:
    if family == EXPONENTIAL:
        return a * rng.standard_exponential()
    if family == WEIBULL:
        return a * np.exp(b * np.log(rng.standard_exponential()))
    if family == GAMMA:
        return a * rng.standard_gamma(b)
    if family == UNIFORM:
        return a + b * rng.random()
    if family == FIXED:
        return a
    value = a + b * rng.standard_normal()
    return np.exp(value) if family == LOGNORMAL else max(value, 0.0)


@_kernel
def _broken(times: Any, gates: Any, inputs: Any) -> float:
    """When the last gate fails: the k-th latest of its inputs' times."""
    first = len(times) - len(gates)
    for g in range(len(gates)):
        k, low, high = gates[g]
        best = 0.0
        for i in range(low, high):
            time = times[inputs[i]]
            if time > best:
                later = 0
                for j in range(low, high):
                    later += times[inputs[j]] >= time
                if later >= k:
                    best = time
        times[first + g] = best
    return best


@_kernel
def independent(rng: Any, draw: Any, families: Any, params: Any, gates: Any, inputs: Any) -> Any:
    """A batch at a time, one component after another, so that the loops vectorise."""
    parts = len(families)
    lifetimes, cause = np.empty(len(draw)), np.full(len(draw), -1, np.int32)
    times, later = np.empty((parts + len(gates), _BATCH)), np.empty(_BATCH, np.int64)
    for start in range(0, len(draw), _BATCH):
        size = min(_BATCH, len(draw) - start)
        for c in range(parts):
            family = families[c]
            for i in range(size):
                d = draw[start + i]
                times[c, i] = _sample(rng, family, params[d, c, 0], params[d, c, 1])
        for g in range(len(gates)):
            k, low, high = gates[g]
            out = times[parts + g]
            out[:] = np.inf if k == high - low else 0.0
            for j in range(low, high):
                part = times[inputs[j]]
                if k == high - low:
                    for i in range(size):
                        out[i] = min(out[i], part[i])
                    continue
                later[:] = k == 1
                for other in range(low, high if k > 1 else low):
                    for i in range(size):
                        later[i] += times[inputs[other], i] >= part[i]
                for i in range(size):
                    out[i] = max(out[i], part[i] if later[i] >= k else 0.0)
        top, ended = times[len(times) - 1], cause[start : start + size]
        for i in range(size):
            lifetimes[start + i] = top[i]
        for c in range(parts - 1, -1, -1):
            for i in range(size):
                ended[i] = c if (times[c, i] == top[i]) & (top[i] < np.inf) else ended[i]
    return lifetimes, cause


@_kernel
def walk(
    rng: Any,
    draw: Any,
    cumulative: Any,
    kind: Any,
    families: Any,
    params: Any,
    wear: Any,
    clocks: Any,
    gates: Any,
    inputs: Any,
) -> Any:
    """`wear[d, state, c]` is (1 / scale, 1 / shape) of a Weibull life, and `gates` is by state.

    `clocks[c]` is -1 for damage and -2 for reset; otherwise it is the place of a distribution,
    for a life that ignores the state. Ages and their limits are measured in scales.
    """
    parts, states = len(clocks), len(kind)
    lifetimes, cause = np.full(len(draw), np.inf), np.full(len(draw), -1, np.int32)
    times = np.empty(parts + gates.shape[1])
    age, limit, power = np.empty(parts), np.empty(parts), np.empty(parts)
    for i in range(len(draw)):
        d, now, down, state = draw[i], 0.0, False, 0
        u = rng.random()
        for b in range(states - 1):
            state += u >= cumulative[d, states, b]
        for c in range(parts):
            j = clocks[c]
            if j >= 0:
                times[c] = _sample(rng, families[j], params[d, j, 0], params[d, j, 1])
            else:
                times[c], age[c], limit[c], power[c] = np.inf, 0.0, rng.standard_exponential(), 1.0
        while True:
            u, following, duration = rng.random(), 0, np.inf
            for b in range(states - 1):
                following += u >= cumulative[d, state, b]
            j = kind[state, following]
            if j >= 0:
                duration = _sample(rng, families[j], params[d, j, 0], params[d, j, 1])
            for c in range(parts):
                speed = wear[d, state, c, 0]
                if speed > 0 and times[c] == np.inf:
                    if wear[d, state, c, 1] != power[c]:  # the same wear, under another shape
                        ratio, power[c] = wear[d, state, c, 1] / power[c], wear[d, state, c, 1]
                        age[c], limit[c] = age[c] ** ratio, limit[c] ** ratio
                    if limit[c] - age[c] <= speed * duration:
                        times[c] = now + (limit[c] - age[c]) / speed
                    elif clocks[c] == -2:
                        limit[c], power[c] = rng.standard_exponential(), 1.0
                    else:
                        age[c] += speed * duration
                down |= times[c] <= now + duration
            if down:
                broken = times[0] if parts == 1 else _broken(times, gates[state], inputs)
                if broken <= now + duration and broken < np.inf:
                    lifetimes[i] = max(broken, now)
                    for c in range(parts - 1, -1, -1):
                        cause[i] = c if times[c] == broken else cause[i]
                    break
            if j < 0:
                break
            now, state = now + duration, following
    return lifetimes, cause
