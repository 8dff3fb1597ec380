"""Sharing a state's censored sojourns among its changes, since their next states are unknown.

Such a sojourn, of length t, has the likelihood sum(p * R(t)) over the changes. The EM algorithm
finds the maximum: each change takes a share in proportion to its term, is fitted to its own
sojourns and those shares, and so on until the shares settle.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.distributions import Distribution
from relstats.inference.sample import Sample

_MOST_ROUNDS = 1000
_SETTLED = 1e-6  # the most that any share may still move
_NO_SHARE = 1e-12


class Shared(NamedTuple):
    """Each change's sample, and the greatest share of a figure's information that is missing.

    The samples take their shares as known, so they claim that information too. It is the rate
    at which the shares settle (Dempster, Laird and Rubin, 1977).
    """

    samples: dict[Any, Sample]
    missing_information: float


def share_out(
    ended: Mapping[Any, Sample],
    censored: Sample,
    best_fit: Callable[[Any, Sample], Distribution],
    where: str,
) -> Shared:
    """Each change's `ended` sojourns, with its most likely shares of the `censored` ones."""
    samples = dict(ended)
    if not len(censored.time):
        return Shared(samples, 0.0)
    shares = np.zeros((len(ended), len(censored.time)))
    last_move = np.inf
    for _ in range(_MOST_ROUNDS):
        fits = [best_fit(key, sample) for key, sample in samples.items()]
        revised = _shares(list(samples.values()), fits, censored.time)
        move = abs(revised - shares).max()
        shares = revised
        for (key, own), share in zip(ended.items(), shares, strict=True):
            taken = replace(censored, count=censored.count * share).take(share > _NO_SHARE)
            samples[key] = Sample.of_all([own, taken])
        if move < _SETTLED:
            return Shared(samples, float(min(move / last_move, 1)))
        last_move = move
    raise DataError(
        f"So many sojourns in {where} are censored that they cannot be shared among the next "
        "states: the search did not settle. Use a longer log, or leave out by_transition."
    )


def _shares(samples: list[Sample], fits: list[Distribution], times: Array) -> Array:
    """For each change and censored time, the chance that the sojourn was to end in that change."""
    sizes = np.array([sample.count.sum() for sample in samples])
    logs = np.log(sizes)[:, None] + np.array([fit.logsf(times) for fit in fits])
    # An empirical distribution allows nothing past its longest time. The longest of all takes it.
    outlasts_all = np.isneginf(logs).all(axis=0)
    longest = np.argmax([sample.time[sample.event].max() for sample in samples])
    logs[longest, outlasts_all] = 0
    return special.softmax(logs, axis=0)
