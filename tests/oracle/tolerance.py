"""How long a run is, and how far a figure may lie from the oracle's sample."""

import math
import os
import re

import numpy as np
from scipy import stats

# `make soak` sets how many cases each theme draws.
SOAK = int(os.environ.get("SOAK", "0"))
SAMPLES = 5000 if SOAK else 1500
LARGE_FLEET = 20

# A right package fails a whole run with at most this chance, by Bonferroni's inequality.
FALSE_ALARM = 0.01
COMPARISONS = 2600 * max(SOAK, 1)  # an upper bound, which `count_comparison` holds
ALPHA = FALSE_ALARM / COMPARISONS
Z = stats.norm.isf(ALPHA / 2)

# What the manual promises.
EXACT_ERROR = 1e-6
GRID_ERROR = 0.004  # in a probability of demand that is not simulated
AVERAGING_ERROR = 0.02  # relative, in demand under a process that is not simulated
SMALL_FIGURE_ERROR = 0.01  # relative, unless the note gives more
AVAILABILITY_ERROR = 0.002  # relative, on a grid or in a quadrature
FEWEST_FUTURES = 8000  # in a simulation of demand, by default
FEWEST_UNITS = 4000  # simulated for a fleet that is added up from pools

_made = 0


def count_comparison():
    global _made
    _made += 1
    assert _made <= COMPARISONS, "raise COMPARISONS: the themes or the checks have grown"


def numbered(themes, most_quick=2):
    """The theme and the number of each case to run."""
    return [
        (name, number)
        for name, theme in themes.items()
        for number in range(SOAK or min(theme.quick, most_quick))
    ]


def numbered_sparingly(themes, *quick):
    """The same, for a costly test. An ordinary run takes one case of each theme named."""
    return numbered(themes) if SOAK else [(name, 0) for name in quick]


def stated_error(answer):
    """The error in R(t) that an answer's note owns up to."""
    bounds = re.findall(r"error in R\(t\)[a-z ]* (\d[\d.]*(?:e-?\d+)?)", answer.note or "")
    return sum(float(bound.rstrip(".")) for bound in bounds)


def assert_chance(claimed, events, slack, what):
    """The events must be a likely binomial sample for some chance within `slack` of the claim."""
    count_comparison()
    hits = int(np.sum(events))
    trials = len(events)
    too_many = stats.binom.sf(hits - 1, trials, min(claimed + slack, 1))
    too_few = stats.binom.cdf(hits, trials, max(claimed - slack, 0))
    assert min(too_many, too_few) > ALPHA / 2, (
        f"{what}: {claimed:.4f} ± {slack:.2g}, but the oracle has {hits / trials:.4f} of {trials}"
    )


def assert_same_chance(events, oracle_events, slack, what):
    """Two samples must agree: by Fisher's exact test, once `slack` is taken off their gap."""
    count_comparison()
    share = np.mean(events)
    oracle_share = np.mean(oracle_events)
    hits = round(len(events) * np.clip(oracle_share, share - slack, share + slack))
    oracle_hits = int(np.sum(oracle_events))
    table = [[hits, len(events) - hits], [oracle_hits, len(oracle_events) - oracle_hits]]
    assert stats.fisher_exact(table).pvalue > ALPHA, (
        f"{what}: {share:.4f} ± {slack:.2g}, but the oracle has {oracle_share:.4f}"
    )


def margin(sample):
    """How far the sample's mean may lie from the truth."""
    size = len(sample)
    spread = np.std(sample)
    skewness = abs(np.mean((sample - np.mean(sample)) ** 3)) / spread**3 if spread > 1e-9 else 0
    # Skewness lengthens a tail of the t statistic; this is its Cornish-Fisher term.
    score = Z + skewness * (2 * Z**2 + 1) / (6 * math.sqrt(size))
    # An outcome, of size about 1, may be this likely and still be absent from the sample.
    unseen = -math.log(ALPHA) / size
    return max(score * spread / math.sqrt(size), unseen)


def with_doubt_about_spread(sample):
    """A small sample, spread out so that its margin is Student's and not the normal one."""
    widening = stats.t.isf(ALPHA / 2, len(sample) - 1) / Z
    return np.mean(sample) + widening * (sample - np.mean(sample))


def assert_mean(claimed, sample, what, *, mc_error=0.0, slack=0.0):
    count_comparison()
    allowed = math.hypot(margin(sample), Z * mc_error) + slack
    assert abs(claimed - np.mean(sample)) <= allowed, (
        f"{what}: {claimed:.4f}, but the oracle has {np.mean(sample):.4f} ± {allowed:.2g}"
    )


def futures_for(case):
    """How many futures to ask for. None is the default, which is dearer for a small fleet."""
    return None if case.fleet >= LARGE_FLEET else 2 * SAMPLES


def demand_noise(need, case, spread):
    """The standard error of the package's mean of something that has this spread over futures."""
    if "simulation" not in need.method:
        return 0
    return spread / math.sqrt(futures_for(case) or FEWEST_FUTURES)


def pooling_noise(need, spread):
    """The same for a large fleet's mean by unit, given the spread over units."""
    return spread / math.sqrt(FEWEST_UNITS) if "simulation" in need.method else 0


def demand_slack(need, case):
    """The relative error that the manual allows in a mean or a variance of demand."""
    if need.method == "exact":
        return EXACT_ERROR
    if case.system.process and "simulation" not in need.method:
        return AVERAGING_ERROR
    return GRID_ERROR
