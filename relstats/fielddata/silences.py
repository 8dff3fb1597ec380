"""Stretches of a log that hold no row, and are too long for that to be chance."""

from typing import NamedTuple

import numpy as np

LEVEL = 0.001  # the chance of a false alarm, for each kind of silence that is looked for
# Shorter silences, as shares of the whole, change little. New parts seldom fail at first.
_SHORTEST = 0.02
_SHORTEST_AT_FIRST = 0.1


class Silence(NamedTuple):
    """A stretch with no event. It follows the event at place `after`, which is -1 at the start."""

    after: int
    length: float


def longest_silence(points: np.ndarray, total: float, level: float = LEVEL) -> Silence | None:
    """The least likely silence among events at sorted points from 0 to `total`, if implausible.

    At a constant rate n events are uniform, and a given stretch passes a share f of the whole
    with probability (1 - f) ** n. One between two events is allowed for as the longest of n - 1.
    """
    n = len(np.unique(points))  # events at one instant are no separate evidence
    if n < 2 or not total > 0:
        return None
    gaps = np.diff(points, prepend=0.0, append=total)
    chances = (1 - np.clip(gaps / total, 0, 1)) ** n
    chances[1:-1] *= n - 1
    chances[gaps < _SHORTEST * total] = 1
    if gaps[0] < _SHORTEST_AT_FIRST * total:
        chances[0] = 1
    at = int(chances.argmin())
    return Silence(at - 1, float(gaps[at])) if chances[at] < level else None


def is_implausible(share: np.ndarray, events: np.ndarray | int, tests: int) -> np.ndarray:
    """Which of so many silences, each a share of the time in which `events` fell, are too long."""
    return (1 - np.clip(share, 0, 1)) ** events < LEVEL / tests


def silent_assets(events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """Which assets have no event, though their share of the exposure makes that implausible."""
    if not exposure.sum() > 0:
        return np.zeros(len(events), bool)
    return (events == 0) & is_implausible(exposure / exposure.sum(), events.sum(), len(events))
