"""Numba versions of the simulator's two loops. Importing this module loads Numba.

A distribution is a recipe: `variates[j]`, with its two numbers in `numbers[j, :, draw]`. A
structure is a list of gates, each (k, first input, last input + 1), whose failure times follow the
components' in the rows of `times`. `bits` is the state of the generator in `vector`.
"""

import numpy as np
from numpy.random import Generator

from relstats.core.draws import Array
from relstats.distributions.recipes import Variate
from relstats.simulation import vector
from relstats.simulation.jit import kernel
from relstats.simulation.layout import NEVER_LEFT, NO_CAUSE, POWER, RESET_CLOCK, SPEED

_BATCH = 512  # values at a time: enough to vectorise, and few enough to stay in the first cache


@kernel
def _sample(rng: Generator, variate: int, a: float, b: float) -> float:
    if variate == Variate.EXPONENTIAL:
        return a * rng.standard_exponential()
    if variate == Variate.POWER_OF_EXPONENTIAL:
        return a * rng.standard_exponential() ** b
    if variate == Variate.GAMMA:
        return a * rng.standard_gamma(b)
    if variate == Variate.EXP_OF_NORMAL:
        return np.exp(a + b * rng.standard_normal())
    if variate == Variate.NORMAL:
        return max(a + b * rng.standard_normal(), 0.0)
    if variate == Variate.UNIFORM:
        return a + b * rng.random()
    if variate == Variate.POWER_OF_ODDS:
        share = rng.random()
        return a * (share / (1 - share)) ** b
    return a if variate == Variate.CONSTANT else np.nan


@kernel
def _sample_batch(
    rng: Generator, bits: Array, variate: int, numbers: Array, draw: Array, out: Array
) -> None:
    """Fill `out` with one time for each draw. The two commonest variates are vectorised."""
    a = numbers[0]
    b = numbers[1]
    if variate != Variate.EXPONENTIAL and variate != Variate.POWER_OF_EXPONENTIAL:
        for i in range(len(draw)):
            out[i] = _sample(rng, variate, a[draw[i]], b[draw[i]])
        return
    vector.exponentials(bits, out)
    if variate == Variate.POWER_OF_EXPONENTIAL:
        vector.log(out, 1.0)
        for i in range(len(draw)):
            out[i] *= b[draw[i]]
        vector.exp(out)
    for i in range(len(draw)):
        out[i] *= a[draw[i]]


@kernel
def _evaluate(times: Array, gates: Array, inputs: Array, size: int) -> None:
    """Fill in each gate's failure time, the k-th latest of its inputs', for `size` columns."""
    for gate in range(len(gates)):
        k, first, stop = gates[gate, 0], gates[gate, 1], gates[gate, 2]
        in_series = k == stop - first
        result = times[len(times) - len(gates) + gate]
        for i in range(size):
            result[i] = np.inf if in_series else 0.0
        for j in range(first, stop):
            part = times[inputs[j]]
            if in_series:
                for i in range(size):
                    result[i] = part[i] if part[i] < result[i] else result[i]
            elif k == 1:
                for i in range(size):
                    result[i] = part[i] if part[i] > result[i] else result[i]
            else:
                for i in range(size):
                    as_late = 0
                    for other in range(first, stop):
                        as_late += times[inputs[other], i] >= part[i]
                    result[i] = max(result[i], part[i] if as_late >= k else 0.0)


@kernel
def independent(
    rng: Generator,
    bits: Array,
    draw: Array,
    variates: Array,
    numbers: Array,
    gates: Array,
    inputs: Array,
) -> tuple[Array, Array]:
    """A batch at a time, one component after another, so that the loops vectorise."""
    parts = len(variates)
    lifetimes = np.empty(len(draw))
    cause = np.full(len(draw), NO_CAUSE, np.int32)
    times = np.empty((parts + len(gates), _BATCH))
    top = times[len(times) - 1]
    for start in range(0, len(draw), _BATCH):
        batch = draw[start : start + _BATCH]
        size = len(batch)
        for c in range(parts):
            _sample_batch(rng, bits, variates[c], numbers[c], batch, times[c, :size])
        _evaluate(times, gates, inputs, size)
        kept = lifetimes[start:]
        for i in range(size):
            kept[i] = top[i]
        ended_by = cause[start:]
        for c in range(parts - 1, -1, -1):
            part = times[c]
            for i in range(size):
                ended_by[i] = c if (part[i] == top[i]) & (top[i] < np.inf) else ended_by[i]
    return lifetimes, cause


@kernel
def walk(
    rng: Generator,
    bits: Array,
    draw: Array,
    variates: Array,
    numbers: Array,
    gates: Array,
    inputs: Array,
    cumulative: Array,
    sojourn_of: Array,
    ageing: Array,
    clocks: Array,
) -> tuple[Array, Array]:
    """One lifetime after another, a sojourn at a time. `gates` has a structure for each state.

    This is `model.ageing.Clock` for lives with a power hazard. In place of a unit's damage H and
    its threshold it keeps H ** (1 / shape), which is the age in scales and grows linearly, so that
    a power is needed only when the shape changes. It is one function because Numba counts
    references to every array that a call is given, which would cost more than a step.
    """
    parts = len(clocks)
    states = len(sojourn_of)
    before_start = states  # the last row of `cumulative` holds the initial probabilities
    lifetimes = np.full(len(draw), np.inf)
    cause = np.full(len(draw), NO_CAUSE, np.int32)
    times = np.empty((parts + gates.shape[1], 1))
    top = len(times) - 1 if parts > 1 else 0
    age = np.empty(parts)
    limit = np.empty(parts)
    power = np.empty(parts)
    # Random numbers come from stocks, which are refilled before a step could run them out.
    uniforms = np.empty(_BATCH)
    exponentials = np.empty(_BATCH + 2 * parts)
    next_uniform = len(uniforms)
    next_exponential = len(exponentials)
    for i in range(len(draw)):
        d = draw[i]
        now = 0.0
        any_down = False
        state = before_start
        while True:
            if next_uniform == len(uniforms):
                vector.uniforms(bits, uniforms)
                next_uniform = 0
            if next_exponential + parts >= len(exponentials):
                vector.exponentials(bits, exponentials)
                next_exponential = 0

            following = 0
            for other in range(states - 1):
                following += uniforms[next_uniform] >= cumulative[d, state, other]
            next_uniform += 1

            if state == before_start:
                for c in range(parts):
                    times[c, 0] = np.inf
                    age[c] = 0.0
                    limit[c] = exponentials[next_exponential + c]
                    power[c] = 1.0
                    j = clocks[c]
                    if j >= 0:
                        times[c, 0] = _sample(rng, variates[j], numbers[j, 0, d], numbers[j, 1, d])
                next_exponential += parts
                state = following
                continue

            j = sojourn_of[state, following]
            if j == NEVER_LEFT:
                duration = np.inf
            elif variates[j] == Variate.EXPONENTIAL:
                duration = numbers[j, 0, d] * exponentials[next_exponential]
                next_exponential += 1
            else:
                duration = _sample(rng, variates[j], numbers[j, 0, d], numbers[j, 1, d])

            for c in range(parts):
                speed = ageing[d, state, c, SPEED]
                if speed > 0 and times[c, 0] == np.inf:
                    if ageing[d, state, c, POWER] != power[c]:  # the same damage, another shape
                        ratio = ageing[d, state, c, POWER] / power[c]
                        power[c] = ageing[d, state, c, POWER]
                        age[c] = age[c] ** ratio
                        limit[c] = limit[c] ** ratio
                    if limit[c] - age[c] <= speed * duration:
                        times[c, 0] = now + (limit[c] - age[c]) / speed
                        any_down = True
                    elif clocks[c] == RESET_CLOCK:
                        limit[c] = exponentials[next_exponential]
                        next_exponential += 1
                        power[c] = 1.0
                    else:
                        age[c] += speed * duration
                any_down |= times[c, 0] <= now + duration

            if any_down:
                if parts > 1:
                    _evaluate(times, gates[state], inputs, 1)
                broken = times[top, 0]
                if broken <= now + duration and broken < np.inf:
                    lifetimes[i] = max(broken, now)  # if broken on entry, the life ends at entry
                    for c in range(parts - 1, -1, -1):
                        cause[i] = c if times[c, 0] == broken else cause[i]
                    break
            if j == NEVER_LEFT:
                break
            now += duration
            state = following
    return lifetimes, cause
