"""How long a history must run in, and then run on, to stand for the long run."""

from collections.abc import Hashable

import numpy as np

from relstats.core.display import percent
from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError, warn
from relstats.distributions import Distribution
from relstats.exact.chain import LongRun
from relstats.exact.repair.units import over_states
from relstats.model import timetable
from relstats.model.plant import Plant, Unit
from relstats.model.standby import names_in
from relstats.model.system import process_of
from relstats.simulation.repair.histories import Span

_RUN_IN = 6  # times the slowest thing that has to settle, which leaves exp(-6) of the start
_COUNTED = 10  # times the run-in
_LIVES = 20  # that a history spans at least, if no changes of state make that dear
_MANY_POSITIONS = 100  # with more, a shorter history sees as many failures
_RARE = 1e-3  # a state with a smaller share of the time need not come round in the run-in
_SOME_DRAWS = np.arange(200)
_UNSEEN = 0.005  # of a mean wait, that may lie in waits too long for a history
_TAIL = np.geomspace(1, 1e30, 1000)
_MOST_TESTS = 1e6  # before a history's start
_SMOOTH = 2**30  # steps in a cycle, where any shift will do


def long_run_span(plant: Plant) -> Span:
    """The units start at random ages, so only the queues and the process have to settle."""
    slowest = _process_time(plant) + _waiting_time(plant) + _ageing_time(plant)
    run_in = _RUN_IN * slowest
    length = _COUNTED * run_in
    shortest_life = min(map(_life_of, plant.units))
    if np.isfinite(shortest_life) and not plant.has_process:
        positions = plant.fleet * len(plant.units)
        length = max(length, _LIVES * shortest_life * min(_MANY_POSITIONS / positions, 1))
    _check_tails(plant, run_in + length / 2)
    step, steps = _calendar(plant)
    end = run_in + (length or 1.0)
    return Span(end, run_in, run_in, long_run=True, calendar_step=step, calendar_steps=steps)


def _calendar(plant: Plant) -> tuple[float, float]:
    """The step by which the tests' calendar may be shifted, and how many such make its cycle.

    Tests that drift against each other or the timetable may take far longer than a history to go
    round, so each history begins at a random point of that drift.
    """
    intervals = {unit.test_every for unit in plant.units if unit.test_every}
    if not intervals:
        return 0.0, 0.0
    period = LongRun(process_of(plant.system)).period if plant.has_process else 0.0
    periods = {*intervals, period} - {0.0}
    cycle = min(timetable.common_cycle(periods), _MOST_TESTS * max(periods))
    return (period, round(cycle / period)) if period else (cycle / _SMOOTH, _SMOOTH)


def _check_tails(plant: Plant, length: float) -> None:
    """A history misses the waits that are longer than itself, however many are run."""
    waits = {f"repair of {x.name!r}": x.repair for x in plant.units if x.repair is not None}
    waits |= {f"lead time of {part!r}": x.lead_time for part, x in plant.stores.items()}
    for name, wait in waits.items():
        if wait.is_fixed:
            continue
        usual, high = np.quantile(_share_beyond(wait, length), [0.5, 0.975])
        if usual > _UNSEEN:
            raise UnsupportedError(
                f"The {name} has so long a tail that a simulation of the long run would miss "
                f"{percent(usual)} of its mean. Ask for rs.mean_availability or rs.downtime over "
                "a horizon, or give it a family with a shorter tail."
            )
        if high > _UNSEEN:
            warn(
                f"Under some draws the {name} has a tail too long to simulate, so the bad end of "
                "the long run's interval is too good. Ask about a horizon, or give its fit a prior."
            )


def _share_beyond(wait: Distribution, length: float) -> Array:
    """The share of its mean that lies beyond a length of time, by draw."""
    draw = _SOME_DRAWS[: wait.n_draws or 1]
    times = length * _TAIL
    excess = (times * wait.sf(times, draw[:, None])).sum(axis=1) * np.log(_TAIL[1])
    mean = wait.mean(draw)
    return np.where(np.isfinite(mean), np.minimum(excess / np.maximum(mean, 1e-300), 1), 1.0)


def _slow(times: Array) -> float:
    """The time under a slow draw."""
    return float(np.quantile(times, 0.9, method="higher"))


def _lasts(time: Distribution | None) -> float:
    """The mean length of one that is under way at a random moment."""
    if time is None:
        return 0.0
    mean, spread = time.mean(_SOME_DRAWS), time.std(_SOME_DRAWS)
    with np.errstate(invalid="ignore"):
        biased = np.fmin((mean + spread**2 / mean) / 2, time.quantile(0.9999, _SOME_DRAWS))
    return _slow(np.fmax(biased, np.where(np.isfinite(mean), mean, 0)))


def _life_of(unit: Unit) -> float:
    """A typical life, in the harshest state, or else the age of planned replacement."""
    life = min(float(np.median(life.age_at(1.0, _SOME_DRAWS))) for life in unit.lives)
    return min(life, unit.replace_at or np.inf)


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
    supply = max((_supply_time(plant, part, shares) for part in plant.stores), default=0)
    return longest + supply + max(unit.test_every or 0 for unit in plant.units)


def _supply_time(plant: Plant, part: Hashable, shares: Array) -> float:
    """The time in which a store forgets its start. A busy shop's queue is a slow random walk."""
    stock, lead_time, servers = plant.stores[part]
    if not servers:
        return _lasts(lead_time)
    users = [unit for unit in plant.units if unit.store == part]
    most = stock + plant.fleet * len(users)
    with np.errstate(all="ignore"):
        rates = [np.add(*over_states(unit, shares, _SOME_DRAWS)) for unit in users]
        demand = plant.fleet * np.sum(rates, axis=0)
        capacity = servers / lead_time.mean(_SOME_DRAWS)
        drift = demand - capacity
        draining = np.where(drift > 0, stock / drift / 3, 0)
        settling = np.fmin(2 * (demand + capacity) / drift**2 + draining, most**2 / (5 * demand))
    return max(_lasts(lead_time) * max(most / servers, 1), _slow(np.nan_to_num(settling, posinf=0)))


def _ageing_time(plant: Plant) -> float:
    """The longest life among the units whose random start is not their steady state."""
    members = (part for groups in plant.standby for x in groups for part in x.members)
    on_standby = {name for part in members for name in names_in(part)}
    lives = [0.0]
    for unit in plant.units:
        ages_unevenly = unit.ages_by_state and not unit.has_constant_rates and not unit.resets
        may_be_overdue = unit.replace_at and (unit.store is not None or unit.feels_process)
        if unit.name in on_standby or ages_unevenly or may_be_overdue or unit.lives[0].is_discrete:
            lives.append(_life_of(unit))
    return max(filter(np.isfinite, lives))
