"""Figures that are ratios of tallies, simulated under each draw until they are precise enough."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relstats.core.display import percent
from relstats.core.draws import Array
from relstats.core.errors import ModelError, UnsupportedError
from relstats.simulation.repair.histories import Histories

Ratio = Callable[[Array], tuple[Array, Array]]  # from tallies to numerators and denominators

USUAL_EFFORT = 6e7  # events, which take some seconds
MOST_EFFORT = 5e10
USUAL_PRECISION = 0.005
TRIAL_DRAWS = 200  # that are always simulated, and that show how many more can be afforded
_BATCHES = 64
_BATCHES_WITH_DRAWS = 4
_QUIET = 0.25  # noise of so many posterior standard deviations widens an interval by 3%
_NOISY = 0.5  # and this by over 10%
_FEWEST_SEEN = 30  # batches with anything in them, for a standard error to be trusted
_TAIL = 0.025  # of the draws, beyond an end of the usual interval
_MOST_GROWTH = 16
_MARGIN = 1.2


class Effort(NamedTuple):
    """What the user asked for: `n` histories for each draw, or a `precision`; and maybe `draws`."""

    n: int | None = None
    precision: float | None = None
    all_draws: bool = False


@dataclass(frozen=True)
class Simulated:
    """The figure by draw, one draw's standard error, and what to say of them."""

    values: Array
    error: Array
    note: str
    caution: str


@dataclass(frozen=True)
class _Sums:
    """Numerators and denominators, by draw, batch and figure."""

    above: Array
    below: Array

    @property
    def values(self) -> Array:
        with np.errstate(all="ignore"):
            return self.above.sum(axis=1) / self.below.sum(axis=1)

    @property
    def error(self) -> Array:
        """The root mean square over the draws of each figure's standard error."""
        batches = self.above.shape[1]
        with np.errstate(all="ignore"):
            residuals = self.above - self.values[:, None] * self.below
            variance = residuals.var(axis=1, ddof=1) / batches / self.below.mean(axis=1) ** 2
        return np.sqrt(np.where(np.isnan(variance), np.inf, variance).mean(axis=0))

    @property
    def is_telling(self) -> bool:
        seen = ((self.above > 0) & (self.below > 0)).any(axis=2)
        return bool(seen.sum() >= min(_FEWEST_SEEN, seen.size))

    @property
    def is_thin_at_the_low_end(self) -> bool:
        """Whether an interval's end lies among the draws that have a batch with nothing in it."""
        empty = np.minimum(self.above, self.below).max(axis=2).min(axis=1) <= 0
        return bool(empty.mean() > _TAIL)

    def noise(self) -> tuple[float, float]:
        """The error over all times, as a share of the figure and of the draws' own spread."""
        known = np.isfinite(self.values).all(axis=0)
        if not known.any() or not self.is_telling:
            return np.inf, np.inf
        error = np.linalg.norm(self.error[known])
        values = self.values[:, known]
        spread = np.sqrt(max(values.var(axis=0).sum() - error**2, 0))
        with np.errstate(all="ignore"):
            of_figure = error / np.linalg.norm(values.mean(axis=0))
            return float(of_figure), float(np.fmin(error / spread, np.inf))


def require_one_effort(n: int | None, precision: float | None) -> None:
    """Either of the two settles how long a simulation runs."""
    if n is not None and precision is not None:
        raise ModelError("Give n= or precision=, but not both.")


def simulate_ratio(histories: Histories, ratio: Ratio, effort: Effort) -> Simulated:
    """Run the first draws until they are precise; then as many more as there is time for."""
    trial = histories.draws if effort.all_draws or effort.n else min(histories.draws, TRIAL_DRAWS)
    batches = _BATCHES_WITH_DRAWS if histories.draws > 1 else _BATCHES
    batches = min(batches, effort.n or batches)
    asked = effort.n or effort.precision
    affordable = (MOST_EFFORT if asked else USUAL_EFFORT) / histories.cost / batches

    def run(draws: range, repeats: range) -> _Sums:
        cells = np.arange(draws.start * batches, draws.stop * batches)
        tallies = histories.run(cells // batches, cells, repeats).tallies
        return _Sums(*(x.reshape(len(draws), batches, -1) for x in ratio(tallies)))

    repeats = -(-effort.n // batches) if effort.n else 1
    if trial * repeats * batches * histories.cost > MOST_EFFORT / (1 if asked else 20):
        raise UnsupportedError(
            f"This would take about {trial * repeats * batches * histories.cost:.1g} events to "
            "simulate. Ask for fewer draws=, a smaller n= or fleet=, or a shorter horizon."
        )
    sums = run(range(trial), range(repeats))
    while not effort.n and (shortfall := _shortfall(sums, effort.precision)) > 1:
        wanted = int(
            min(repeats * min(_MARGIN * shortfall**2, _MOST_GROWTH) + 1, affordable / trial)
        )
        if wanted <= repeats:
            break
        more = run(range(trial), range(repeats, wanted))
        sums = _Sums(sums.above + more.above, sums.below + more.below)
        repeats = wanted

    draws = int(np.clip(affordable / repeats, trial, histories.draws))
    if draws > trial:
        more = run(range(trial, draws), range(repeats))
        sums = _Sums(
            np.concatenate([sums.above, more.above]), np.concatenate([sums.below, more.below])
        )
    note = _note(histories, sums, repeats * batches)
    return Simulated(sums.values, sums.error, note, _caution(sums, effort))


def _shortfall(sums: _Sums, precision: float | None) -> float:
    """How many times too large the error is."""
    of_figure, of_spread = sums.noise()
    if precision is not None:
        return of_figure / precision
    if len(sums.values) == 1:
        return of_figure / USUAL_PRECISION
    return min(of_figure / USUAL_PRECISION, of_spread / _QUIET)


def _note(histories: Histories, sums: _Sums, each: int) -> str:
    draws = len(sums.values)
    words = f"{each:,} histories"
    if draws > 1:
        first = "the first " if draws < (histories.plant.system.n_draws or 1) else ""
        words += f" for each of {first}{draws:,} draws"
    if draws > 1 and sums.is_thin_at_the_low_end:
        words += "; the best draws seldom went down, so the interval's good end is too good"
    return "; ".join(filter(None, [words, histories.note]))


def _caution(sums: _Sums, effort: Effort) -> str:
    of_figure, of_spread = sums.noise()
    if not sums.is_telling:
        return "too few histories went down to place this figure. Pass precision= or a larger n=."
    if effort.precision and of_figure > _MARGIN * effort.precision:
        return f"the error is {percent(of_figure)}; that precision is out of reach."
    if len(sums.values) > 1 and of_spread > _NOISY and of_figure > USUAL_PRECISION:
        return "Monte Carlo error widens the interval by over 10%. Pass precision=, or n=."
    return ""
