"""Turnbull's (1976) estimate, for lives that are inspected or right-truncated.

Each row says that a life lay in one range of ages, and that it would have been recorded only in
a wider one, its window. The most likely distribution puts all its mass in a few cells of age,
and the data cannot say where inside a cell.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from relstats.core.display import number
from relstats.core.draws import Array
from relstats.core.errors import DataError, listing
from relstats.inference import cell_masses
from relstats.inference.cell_masses import Ranges
from relstats.inference.sample import SAME_AGE, Sample


class Turnbull(NamedTuple):
    """Steps that each fall after `since` and by `until`, or at that age if the two are equal.

    `values` is the reliability after each, and `variance` that of its logarithm. Both are for
    units that reach the age `first_entry` and fail by `last_limit`. Nothing is known past `end`.
    """

    since: Array
    until: Array
    values: Array
    variance: Array
    first_entry: float
    last_limit: float
    end: float

    @property
    def before(self) -> Array:
        """The reliability before each step."""
        return np.r_[1, self.values][:-1]

    @property
    def level_until(self) -> Array:
        """The age to which each value holds."""
        return np.r_[self.since, self.end][1:]

    def window_under(self, reliability: Callable[[Array], Array]) -> tuple[float, float]:
        """A life's reliability at the two ends of the ages that the records can show."""
        at_entry = reliability(np.array([self.first_entry]))[0] if self.first_entry else 1.0
        is_limited = np.isfinite(self.last_limit)
        at_limit = reliability(np.array([self.last_limit]))[0] if is_limited else 0.0
        return float(at_entry), float(at_limit)

    def scaled_to(self, reliability: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The values before and after each step, with a life's share outside the window added."""
        top, bottom = self.window_under(reliability)
        return bottom + (top - bottom) * self.before, bottom + (top - bottom) * self.values


class _Ends(NamedTuple):
    """Each row's life lies in (low, high], and its window is (entry, limit], as ranks of age.

    The distinct age number k has the rank 2k + 1, and the moment before it 2k.
    """

    ages: Array
    low: Array
    high: Array
    entry: Array
    limit: Array

    @classmethod
    def of(cls, sample: Sample) -> Self:
        columns = np.stack([sample.time, sample.failed_by, sample.entry, sample.limits])
        ages = np.unique(columns)
        # An inspection age that was computed twice must not open a cell between its roundings.
        ages = ages[np.r_[True, ages[1:] > ages[:-1] * (1 + SAME_AGE)]]
        low, high, entry, limit = 2 * np.searchsorted(ages, columns, "right") - 1
        low = np.where(low == high, low - 1, low)
        # Every unit reaches age zero, and one may fail at the age at which it entered.
        entry = np.minimum(np.where(sample.entry > 0, entry, 0), low)
        return cls(ages, low, high, entry, limit)

    def cells(self) -> tuple[Array, Array]:
        """The innermost intervals, with the windows' ends counted as Frydman (1994) showed."""
        opening = np.unique(np.r_[self.low, self.limit])
        closing = np.unique(np.r_[self.high, self.entry])
        closing = closing[closing > opening[0]]
        starts = opening[np.searchsorted(opening, closing) - 1]
        starts, first = np.unique(starts, return_index=True)
        stops = closing[first]
        begun = np.searchsorted(np.sort(self.low), starts, "right")
        ended = np.searchsorted(np.sort(self.high), starts, "right")
        holds_a_life = begun > ended
        return starts[holds_a_life], stops[holds_a_life]


def is_needed(sample: Sample) -> bool:
    """Whether these lives are beyond Kaplan and Meier's estimate."""
    return bool(sample.between.any()) or sample.limit is not None


def estimate(sample: Sample, where: str = "these records") -> Turnbull:
    """The most likely reliability. `where` names the records in the error if there is none."""
    sample = sample.merged
    ends = _Ends.of(sample)
    starts, stops = ends.cells()

    def covered(low: Array, high: Array) -> Ranges:
        return Ranges(np.searchsorted(starts, low), np.searchsorted(stops, high, "right"))

    lives = covered(ends.low, ends.high)
    windows = covered(ends.entry, ends.limit)
    if (apart := cell_masses.unlinked_rows(lives, windows)).any():
        raise DataError(
            f"Turnbull's estimate does not exist for {where}. Row {listing(sample.row[apart])} "
            f"could be seen only from age {number(sample.entry[apart].min())} to "
            f"{number(sample.limits[apart].max())}, and no unit that could be seen at other ages "
            "is known to have ended its life there, so nothing says what share does. Leave "
            "those rows out, or fit a family."
        )
    mass = cell_masses.most_likely(lives, windows, sample.count)
    if mass is None:
        raise DataError(
            f"The search for Turnbull's estimate of {where} did not converge. Fit a family."
        )
    values = np.r_[mass[::-1].cumsum()[::-1][1:], 0]
    variance = cell_masses.variance_of_logs(lives, windows, sample.count, mass)
    since = ends.ages[starts // 2]
    until = ends.ages[stops // 2]
    is_step = (mass > 0) & np.isfinite(until)
    some_outlast = np.isinf(until[-1]) and mass[-1] > 0
    steps = Turnbull(
        since=since[is_step],
        until=until[is_step],
        values=values[is_step],
        variance=variance[is_step],
        first_entry=float(sample.entry.min()),
        last_limit=float(sample.limits.max()),
        end=float(since[-1] if some_outlast else until[is_step][-1]),
    )
    return steps._replace(variance=steps.variance + _coarseness(steps) ** 2)


def _coarseness(steps: Turnbull) -> Array:
    """Half a step, as a share of each value that stays level until a later inspection.

    The true curve falls by about a step along such a stretch, which the information leaves out.
    """
    heights = np.where(steps.since < steps.until, steps.before - steps.values, 0)
    typical = (heights + np.r_[heights[1:], heights[-1:]]) / 2
    half_step = np.where(steps.level_until > steps.until, typical / 2, 0)
    return half_step / np.where(steps.values > 0, steps.values, np.nan)


def misfit(steps: Turnbull, reliability: Callable[[Array], Array]) -> float:
    """The largest gap from a reliability function where the estimate is defined, in the window."""
    top, bottom = steps.window_under(reliability)
    ages = np.r_[steps.since, steps.until, steps.end]
    values = np.r_[steps.before, steps.values, np.r_[1, steps.values][-1]]
    fitted = np.where(ages > 0, reliability(ages), 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.max(abs((fitted - bottom) / np.float64(top - bottom) - values)))


def histogram(
    steps: Turnbull, failures: float, reliability: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Bin edges that cut no step in two, and the density in each bin."""
    if not len(steps.until):
        raise DataError("A histogram needs failures. Use kind='reliability'.")
    before, after = steps.scaled_to(reliability)
    bins = int(np.clip(np.sqrt(failures), 4, 60))
    wanted = np.linspace(steps.since[0], steps.until[-1], bins + 1)[1:]
    last = np.unique(np.searchsorted(steps.until, wanted))
    edges = np.r_[steps.since[0], steps.until[last]]
    if edges[0] == edges[-1]:  # every failure came at one known age
        edges = edges[0] + np.array([-0.5, 0.5])
    return edges, -np.diff(np.r_[before[0], after[last]]) / np.diff(edges)
