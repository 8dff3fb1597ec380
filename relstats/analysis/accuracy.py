"""How far a way of finding a system's life is out, as a share of the figure that was asked for."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from relstats.core.display import number, percent
from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.exact.averaging import Averaged
from relstats.exact.renewal import RenewalLife
from relstats.simulation.conditional import PathAverage

# Errors as shares of the figure. Past the first a better route is sought, and the note gives the
# error. Past the second the answer comes with a warning. An exact one owns up to much less.
ACCURATE = 0.01
MISLEADING = 0.05
AS_GOOD_AS_EXACT = 1e-4

# An exact solution's tables are right to about 1e-8, so only a smaller Q than this needs a check.
_SMALL_Q = 1e-4
# The error varies little among the draws and smoothly with time, so a few of each are checked.
_DRAWS_CHECKED = 9
_TIMES_CHECKED = 6


@dataclass(frozen=True)
class Figure:
    """What is wanted of a life, at the times or for a quantile at the shares `at`.

    A rate is a hazard or a density. "from Q" is any other figure that rests on the unreliability.
    """

    kind: Literal["R", "Q", "from Q", "rate", "quantile", "mean"]
    at: Array

    def times(self, life: Distribution, draw: Array) -> Array:
        """The times that the figure rests on, with a row for each draw."""
        if self.kind == "quantile":
            return life.quantile(self.at.ravel(), draw[:, None])
        return np.broadcast_to(self.at.ravel(), (len(draw), self.at.size))


@dataclass(frozen=True, order=True)
class Error:
    """The largest relative error of a figure, in the median draw, and the time at which it is."""

    share: float = 0.0
    t: float = 0.0

    def __str__(self) -> str:
        size = "more than its own size" if self.share >= 1 else percent(float(f"{self.share:.2g}"))
        return f"at t = {number(self.t)} the figure may be out by {size}"


def of_averaging(averaged: Averaged, figure: Figure | None) -> Error:
    """The bound on what averaging does to the figure."""
    if figure is None:
        return Error()
    draw = _some_draws(averaged.system.n_draws)
    t = figure.times(averaged.life, draw)
    t = np.where(np.isfinite(t), t, 0)
    if figure.kind == "R" or figure.kind == "rate":
        return _largest(averaged.relative_error(figure.kind, t, draw), t)
    return _largest(averaged.relative_error("Q", t, draw), t)


def of_inversion(life: Distribution, solved: RenewalLife, figure: Figure | None) -> Error:
    """The numerical error of a life that is, or has as one part, the `solved` one."""
    if figure is None or figure.kind == "R":
        return Error()
    draw = _some_draws(life.n_draws)
    times = np.unique(np.median(figure.times(life, draw), axis=0))
    times = times[(times > np.median(solved.safe_until)) & np.isfinite(times)]
    if times.size:
        times = times[np.median(solved.cdf(times, draw[:, None]), axis=0) < _SMALL_Q]
    errors = [Error()]
    for t in times[_spread_over(len(times), _TIMES_CHECKED)].tolist():
        # Neither the part's absolute error nor its relative one can grow in the whole.
        q = np.maximum(life.cdf(t, draw), solved.cdf(t, draw))
        error = solved.error_in_q(t, draw)
        least = np.maximum(q - error, 0)
        errors.append(Error(float(np.median(_share(error, least))), t))
    return max(errors)


def of_paths(average: PathAverage) -> Error:
    """The standard error of an average over paths. A zero may hide any chance at all."""
    q = average.failed.mean(axis=0)
    unseen = (q == 0) & (average.times > 0)
    shares = np.where(unseen, 1, _share(average.standard_error(), q))
    return _largest(shares, np.broadcast_to(average.times, q.shape))


def _share(error: Array, value: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(error == 0, 0, error / value)


def _largest(shares: Array, t: Array) -> Error:
    typical = np.median(shares, axis=0)
    worst = np.argmax(typical)
    return Error(float(typical[worst]), float(np.median(t[:, worst])))


def _some_draws(n_draws: int | None) -> Array:
    return _spread_over(n_draws or 1, _DRAWS_CHECKED)


def _spread_over(count: int, most: int) -> Array:
    """At most so many positions, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
