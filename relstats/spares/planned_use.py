"""The share of a demand that planned replacement causes, and the bunches that it comes in."""

from collections.abc import Iterable

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import warn
from relstats.spares.fleet import Fleet
from relstats.spares.groups import Group
from relstats.spares.horizon import Forecast, Horizon, Subject
from relstats.spares.predict import FEWEST_FUTURES
from relstats.spares.sources import Counted


def planned_share(subject: Subject, horizon: Horizon, seed: int) -> tuple[Array, Array]:
    """For each item: the share of the expected demand, and its Monte Carlo error."""
    if not isinstance(subject, Fleet) or not subject.has_planned_replacement:
        return np.zeros(len(subject.items)), np.zeros(len(subject.items))
    planned, planned_error = _mean(subject.counting(Counted.PLANNED), horizon, seed)
    unplanned, unplanned_error = _mean(subject.counting(Counted.UNPLANNED), horizon, seed)
    total = np.where(planned > 0, planned + unplanned, 1)
    # More failures mean fewer planned replacements, so the two errors add up.
    error = (unplanned * planned_error + planned * unplanned_error) / total**2
    return planned / total, error


def _mean(fleet: Fleet, horizon: Horizon, seed: int) -> tuple[Array, Array]:
    prediction = Forecast(fleet, seed, FEWEST_FUTURES).over(horizon)
    means = prediction.counts.means
    if "simulation" not in prediction.methods:
        return means, np.zeros_like(means)
    return means, np.sqrt(prediction.chance / FEWEST_FUTURES)


def warn_if_in_step(today: Fleet, lead_time: float, stock: Array) -> None:
    """A standing level is for mixed ages, but planned replacement keeps units in step."""
    for item, held in zip(today.items, stock, strict=True):
        bunch = _largest_bunch(today.groups[item].values(), lead_time)
        if bunch > max(held, 1):
            of_item = "" if item is None else f" of {item!r}"
            warn(
                f"{bunch:,} units{of_item} come due for planned replacement within one lead time, "
                f"and will keep in step, but the level covers only {max(held, 0):,}. Order those "
                "spares ahead of their dates, or stagger the replacements."
            )
            return


def _largest_bunch(groups: Iterable[Group], lead_time: float) -> int:
    """The most that are first due within so long of each other."""
    due, count = [np.zeros(0)], [np.zeros(0)]
    for group in groups:
        running = group.usage > 0
        for assembly in group.assemblies:
            if assembly.replace_at is not None and assembly.ages is not None:
                age_left = np.maximum(assembly.replace_at - assembly.ages, 0)
                due.append(age_left / group.usage[running])
                count.append(group.count[running] * assembly.positions)
    times, counts = np.concatenate(due), np.concatenate(count)
    order = np.argsort(times)
    so_far = np.append(0, counts[order].cumsum())
    last = np.searchsorted(times[order], times[order] + lead_time, side="right")
    return int((so_far[last] - so_far[:-1]).max(initial=0))
