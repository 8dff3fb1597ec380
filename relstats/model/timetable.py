"""What runs like clockwork, and so may keep step for ever: tests, timetables and fixed lives."""

import math
from collections.abc import Collection, Iterable
from fractions import Fraction

import numpy as np

from relstats.distributions import Distribution, Empirical
from relstats.model.plant import Unit
from relstats.model.process import Edge

_FINEST = 100_000  # lengths with no common measure of at least this share of them never keep step
_ROUNDING = 1e-12


def _fractions(lengths: Iterable[float], of: float) -> list[Fraction] | None:
    shares = [length / of for length in lengths]
    fractions = [Fraction(share).limit_denominator(_FINEST) for share in shares]
    exact = np.allclose(shares, list(map(float, fractions)), rtol=0, atol=_ROUNDING)
    return fractions if exact else None


def common_measure(lengths: Collection[float]) -> float:
    """The longest time that they are all whole multiples of; 0 if there is none."""
    longest = max(map(abs, lengths), default=0)
    fractions = _fractions(lengths, longest) if 0 < longest < np.inf else None
    if fractions is None:
        return 0.0
    parts = math.lcm(*(fraction.denominator for fraction in fractions))
    return longest / parts if parts <= _FINEST else 0.0


def common_cycle(periods: Collection[float]) -> float:
    """The time after which they all repeat together; infinite if they never do."""
    measure = common_measure(periods)
    if not measure:
        return np.inf
    return measure * math.lcm(*(round(period / measure) for period in periods))


def period_of(changes: Collection[Edge]) -> float:
    """The measure of every round trip along these changes of state; 0 if a sojourn is smooth."""
    if not changes or not all(change.sojourn.is_discrete for change in changes):
        return 0.0
    arrival = {next(iter(changes)).origin: 0.0}
    for _ in changes:
        for origin, target, _, sojourn in changes:
            if origin in arrival:
                arrival.setdefault(target, arrival[origin] + _values(sojourn)[0])
    trips = [
        arrival[origin] + stay - arrival[target]
        for origin, target, _, sojourn in changes
        for stay in _values(sojourn)
    ]
    return common_measure(trips)


def is_clockwork(unit: Unit) -> bool:
    """Whether its lives and repairs bring it down at the same points of some cycle, for ever."""
    life, repair = unit.lives[0], unit.repair
    if unit.ages_by_state or not life.is_discrete or not unit.can_fail:
        return False
    if repair is None:
        return life.is_fixed and bool(unit.test_every or not all(unit.workable))
    if not repair.is_discrete:
        return False
    lives, repairs = _values(life), _values(repair)
    cycles = [*(lives + repairs[0]), *(lives[0] + repairs)]
    # A repair of whole periods covers every point of the period alike.
    return common_measure(cycles) > 1.5 * common_measure([*lives, *repairs])


def _values(time: Distribution) -> np.ndarray:
    """All that a discrete time can be, under any draw."""
    return np.unique(time.values if isinstance(time, Empirical) else time.mean())
