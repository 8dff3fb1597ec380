"""The entry points that turn a model into a demand."""

from dataclasses import replace as changed
from typing import Any

import numpy as np

from relstats.core.errors import ModelError, listing, whole
from relstats.core.random import Seed, settle
from relstats.fielddata.records import Records
from relstats.model.demand import DemandModel
from relstats.spares.fleet import Fleet
from relstats.spares.horizon import Subject, checked, over
from relstats.spares.predict import MOST_SAMPLES
from relstats.spares.result import Demand
from relstats.spares.stock import StockPlan


def demand(
    model: Any,
    horizon: Any,
    fleet: Any = 1,
    ages: Any = None,
    replace: bool = True,
    seed: Seed = None,
    *,
    usage: Any = None,
    parts: Any = None,
    level: int = 1,
    time_unit: str | None = None,
    samples: int | None = None,
    workers: int | None = None,
    executor: Any = None,
) -> Demand:
    """Predict how many spares a fleet will need, allowing for both chance and ignorance.

    The whole fleet shares each posterior draw, so ignorance does not average out over units.

    Parameters
    ----------
    model : life, System, fit, or dict of them
        A life is one position in each unit; a `PowerLaw` is repaired rather than renewed. A
        `System` is replaced whole when it fails, unless `parts` is given. A dict, such as a fit
        with ``by=``, gives one item for each key. A fit of `rs.bayes.demand` gives its items.
    horizon : float or Distribution
        The time to be supplied, in the model's unit; for a demand history, in periods.
    fleet : int
        The number of units. By default, as many as `ages` or `usage` lists.
    ages : float, array or "steady", optional
        The present age of the part in each unit; new by default. "steady" is for positions so
        long in service that their ages are mixed.
    replace : bool
        Whether a failed part is replaced at once, and can fail again. If not, only each
        position's first failure counts.
    seed : int, optional
        Makes a simulated answer repeatable.
    usage : float or array, optional
        Each unit's running time for each unit of the horizon: 0.5 runs half the time. It can
        also convert, as with 120 km a day and a horizon in days.
    parts : True, str or dict, optional
        Plan a System's components one by one, each replaced when it fails. A dict names the
        part that each component or key uses, and positions that use one part are added up. One
        name adds them all up, such as the assets of a pooled fit.
    level : int
        A `MultiState` life needs a spare when it drops below this level.
    time_unit : str, optional
        The unit of `horizon` and `ages`, if it is not the model's.
    samples : int, optional
        The number of futures, where the answer is simulated. By default 10,000 to 100,000, and
        more when a high service level is asked for.
    workers : int, optional
        The number of threads. The result is the same for any number.
    executor : concurrent.futures.Executor or Dask client, optional
        Where to run the work instead.

    Notes
    -----
    With a dict of models, `fleet`, `ages` and `usage` may be dicts with the same keys. With a
    System's `parts`, `ages` may be a dict by component.

    Examples
    --------
    >>> rs.spares.demand(rs.Exponential(mean=4000), 8760, fleet=20).stock(0.95)
    55
    """
    subject: Subject
    model = getattr(model, "model", model)
    if isinstance(model, Records):
        raise ModelError(
            "These are records, and demand needs a model. Fit them first with rs.bayes.intensity, "
            "rs.bayes.lifetime or rs.bayes.demand."
        )
    given = {"ages": ages, "usage": usage, "parts": parts}
    if isinstance(model, DemandModel):
        extra = [name for name, x in (given | {"time_unit": time_unit}).items() if x is not None]
        if (
            extra := extra
            + ["fleet"] * (not np.array_equal(fleet, 1))
            + ["replace"] * (not replace)
        ):
            raise ModelError(
                f"A demand history already reflects its fleet, so {listing(extra)} cannot apply. "
                "Give only the horizon, in periods."
            )
        subject = model
    else:
        subject = Fleet.of(model, time_unit, size=fleet, replace=replace, level=level, **given)
    horizon, seed = checked(horizon, subject), settle(seed)
    samples = None if samples is None else whole(samples, "samples", 100, MOST_SAMPLES)
    prediction = over(subject, horizon, seed, samples, workers=workers, executor=executor)
    return Demand(subject, prediction, horizon, seed)


def reorder_level(
    model: Any, lead_time: Any, service: float = 0.95, measure: str = "no_shortage", **fleet: Any
) -> StockPlan:
    """The level, in stock plus on order, that covers the demand while an order is on its way.

    Parameters
    ----------
    model
        As for `demand`.
    lead_time : float or Distribution
        The time from ordering to delivery. If the stock is checked only now and then, add the
        time between checks.
    service : float
        The service level, such as 0.95.
    measure : {"no_shortage", "fill_rate"}
        The probability of no shortage during a lead time; or the share of demand met from the
        shelf, when each spare used is reordered at once to restore the level.
    **fleet
        Other arguments of `demand`. Since the level is to stand, `ages` is "steady" by default;
        give the present ages for the coming lead time alone.
    """
    if not isinstance(getattr(model, "model", model), DemandModel):
        fleet.setdefault("ages", "steady")
    need = demand(model, lead_time, **fleet)
    name = f"Reorder level for a lead time of {need._span.removeprefix('a horizon of ')}"
    return changed(need.plan(service, measure), name=name)
