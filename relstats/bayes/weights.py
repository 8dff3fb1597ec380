"""How much to believe each family, from how well it predicts the records that it has not seen."""

import numpy as np
from scipy import special

from relstats.core.draws import Array

RULED_OUT = 0.01  # a family with less weight gets no draws
_REPLICATES = 1000
_MOST_ROWS = 2000  # that are bootstrapped one by one


def left_out_scores(logs: Array) -> Array:
    """The log chance of each row given all the others, from its log-likelihood under each draw.

    The weights that leave a row out are truncated, as Ionides (2008) has it.
    """
    draws = len(logs)
    logs = np.maximum(logs, -1e100)
    largest = special.logsumexp(-logs, axis=0) - np.log(draws) / 2
    log_weights = np.minimum(-logs, largest)
    return special.logsumexp(logs + log_weights, axis=0) - special.logsumexp(log_weights, axis=0)


def weights_of(scores: Array, count: Array, prior: Array, rng: np.random.Generator) -> Array:
    """Each family's weight, from `scores` as (families, rows) for rows of `count` units each.

    These are the "pseudo-BMA+" weights of Yao, Vehtari, Simpson and Gelman (2018): in proportion
    to the exponential of the total score, averaged over a Bayesian bootstrap of the units.
    """
    gaps = scores - scores.mean(axis=0)
    if len(count) > _MOST_ROWS:
        # The bootstrap of so many is normal.
        spread = np.atleast_2d(np.cov(gaps, fweights=count.astype(int))) * count.sum()
        totals = rng.multivariate_normal(gaps @ count, spread, _REPLICATES, method="eigh")
    else:
        totals = rng.dirichlet(count, _REPLICATES) @ gaps.T * count.sum()
    weights = special.softmax(totals + np.log(prior), axis=1).mean(axis=0)
    weights[weights < RULED_OUT] = 0
    return weights / weights.sum()


def shared_out(weights: Array, draws: int, rng: np.random.Generator) -> Array:
    """A family for each draw, in these proportions and in no order."""
    levels = (np.arange(draws) + 0.5) / draws
    return rng.permutation(np.searchsorted(weights.cumsum(), levels))
