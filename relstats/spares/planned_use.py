"""The share of a demand that planned replacement causes."""

from dataclasses import replace

import numpy as np

from relstats.core.draws import Array
from relstats.spares.fleet import Fleet
from relstats.spares.horizon import Forecast, Horizon, Subject
from relstats.spares.predict import FEWEST_FUTURES
from relstats.spares.sources import Counted


def planned_share(subject: Subject, horizon: Horizon, seed: int) -> tuple[Array, Array]:
    """For each item: the share of the expected demand, and its Monte Carlo error."""
    if not isinstance(subject, Fleet) or not subject.has_planned_replacement:
        return np.zeros(len(subject.items)), np.zeros(len(subject.items))
    planned, planned_error = _mean(replace(subject, counted=Counted.PLANNED), horizon, seed)
    unplanned, unplanned_error = _mean(replace(subject, counted=Counted.UNPLANNED), horizon, seed)
    total = np.where(planned > 0, planned + unplanned, 1)
    # More failures mean fewer planned replacements, so the two errors add up.
    error = (unplanned * planned_error + planned * unplanned_error) / total**2
    return planned / total, error


def _mean(fleet: Fleet, horizon: Horizon, seed: int) -> tuple[Array, Array]:
    prediction = Forecast(fleet, seed, FEWEST_FUTURES).over(horizon)
    simulated = "simulation" in prediction.methods
    return prediction.counts.means, simulated * np.sqrt(prediction.chance / FEWEST_FUTURES)
