"""The posterior of times that follow no family: a Bayesian bootstrap, widened for few of them."""

import numpy as np
from scipy import special

from relstats.core.draws import Array
from relstats.distributions import Empirical
from relstats.inference.nonparametric import empirical
from relstats.inference.sample import Sample

_MANY = 100  # times, from which the plain bootstrap covers as it says
_UNSEEN = np.array([1.0, 2.0, 4.0])  # how far beyond each end times may lie, in spreads of the log
_UNSEEN_WEIGHT = 1e-3  # of each, beside one time that was seen
_STEEPEST_TILT = 200.0
_HALVINGS = 24


def posterior(
    sample: Sample, time_unit: str | None, rng: np.random.Generator, draws: int
) -> Empirical:
    """Weights on the times seen, and on a few beyond them.

    The bootstrap takes the sample's own spread for the truth, and so is too sure of the mean. Each
    draw's mean is moved out as Student's t would have it, and its weights are tilted to suit.
    """
    plain = empirical(sample, time_unit, rng, draws)
    seen = round(sample.failures)
    if not 1 < seen < _MANY or len(plain.values) < 2:
        return plain
    logs = np.log(plain.weights @ plain.values)
    freedom = (seen + 1) / 2  # skewed times say less of their spread than normal ones
    widening = (seen + 1.5) / (seen - 1) * freedom / rng.chisquare(freedom, draws)
    centre = np.log(plain.weights.mean(axis=0) @ plain.values)
    targets = centre + (logs - logs.mean()) * np.sqrt(widening)

    reach = np.exp(_UNSEEN * min(logs.std() * np.sqrt(2 * seen), 1))
    times = np.r_[plain.values[0] / reach[::-1], plain.values, plain.values[-1] * reach]
    ends = [(0, 0), (len(reach), len(reach))]
    weights = np.pad(plain.weights, ends, constant_values=_UNSEEN_WEIGHT / seen)
    return Empirical(times, _tilted(times, weights, targets), time_unit=time_unit)


def _tilted(times: Array, weights: Array, log_means: Array) -> Array:
    """Each row of weights, leaning to the longer or the shorter times until it has its mean."""
    logs = np.log(np.maximum(weights, 1e-300))
    rank = np.linspace(0, 1, len(times))
    tilt = np.zeros((len(weights), 1))
    for halving in range(1, _HALVINGS + 1):
        weights = special.softmax(logs + tilt * rank, axis=1)
        is_short = np.log(np.maximum(weights @ times, 1e-300)) < log_means
        tilt += np.where(is_short, 1, -1)[:, None] * _STEEPEST_TILT / 2**halving
    return weights
