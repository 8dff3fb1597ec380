"""How long a history must run in, and then run on, to stand for the long run."""

import numpy as np

from relstats.distributions import Distribution
from relstats.exact.chain import LongRun
from relstats.model.plant import Plant, Unit
from relstats.model.standby import names_in
from relstats.model.system import process_of
from relstats.simulation.repair.histories import Span

_RUN_IN = 6  # times the slowest thing that has to settle, which leaves exp(-6) of the start
_COUNTED = 10  # times the run-in
_LIVES = 20  # that a history spans at least, if no changes of state make that dear
_RARE = 1e-3  # a state with a smaller share of the time need not come round in the run-in
_SOME_DRAWS = np.arange(200)


def long_run_span(plant: Plant) -> Span:
    """The units start at random ages, so only the queues and the process have to settle."""
    slowest = _process_time(plant) + _waiting_time(plant) + _ageing_time(plant)
    run_in = _RUN_IN * slowest + max(unit.first_test for unit in plant.units)
    length = _COUNTED * run_in
    shortest_life = min(map(_life_of, plant.units))
    if np.isfinite(shortest_life) and not plant.has_process:
        length = max(length, _LIVES * shortest_life)
    return Span(run_in + (length or 1.0), run_in, jitter=run_in, long_run=True)


def _lasts(time: Distribution | None) -> float:
    """The mean length of one that is under way at a random moment, under a slow draw."""
    if time is None:
        return 0.0
    mean, spread = time.mean(_SOME_DRAWS), time.std(_SOME_DRAWS)
    with np.errstate(invalid="ignore"):
        biased = np.fmin((mean + spread**2 / mean) / 2, time.quantile(0.9999, _SOME_DRAWS))
    return float(
        np.quantile(np.fmax(biased, np.where(np.isfinite(mean), mean, 0)), 0.9, method="higher")
    )


def _life_of(unit: Unit) -> float:
    """A typical life, in the harshest state."""
    return min(float(np.median(life.age_at(1.0, _SOME_DRAWS))) for life in unit.lives)


def _process_time(plant: Plant) -> float:
    """The longest wait for a state to come round."""
    if not plant.has_process:
        return 0.0
    run = LongRun(process_of(plant.system))
    usual = np.median(run.shares, axis=0) > _RARE
    returns = np.median(run.step[:, None] / run.visits[:, usual], axis=0)
    return float(returns.max() + np.median(run.means, axis=0).max())


def _waiting_time(plant: Plant) -> float:
    """The longest that tests, parts, crews and work can keep a unit down."""
    shares = np.ones(1)
    if plant.has_process:
        shares = np.median(LongRun(process_of(plant.system)).shares, axis=0)
    work = [_lasts(x.repair) / max(float(shares @ x.workable), _RARE) for x in plant.units]
    longest = max(sum(work) / plant.crews, *work) if plant.crews else max(work)
    supplies = [0.0]
    for store, (stock, lead_time, servers) in plant.stores.items():
        most = stock + plant.fleet * sum(unit.store == store for unit in plant.units)
        supplies.append(_lasts(lead_time) * (max(most / servers, 1) if servers else 1))
    return longest + max(supplies) + max(unit.test_every or 0 for unit in plant.units)


def _ageing_time(plant: Plant) -> float:
    """The longest life among the units whose random start is not their steady state."""
    members = (part for groups in plant.standby for x in groups for part in x.members)
    on_standby = {name for part in members for name in names_in(part)}
    lives = [0.0]
    for unit in plant.units:
        ages_unevenly = unit.ages_by_state and not unit.has_constant_rates and not unit.resets
        if unit.name in on_standby or ages_unevenly or unit.lives[0].is_discrete:
            lives.append(_life_of(unit))
    return max(filter(np.isfinite, lives))
