"""A ship's operation states inside the event simulator."""

from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.simulation.jit import step
from relstats.simulation.repair import ageing
from relstats.simulation.repair.layout import CLEARLY_LATER, NONE, NOT_DUE, TIME, Fleet, Model
from relstats.simulation.repair.variates import sample, uniform

_LONGEST_CRUISE = 100_000  # changes of state, so that a history that never ends is noticed


@step
def next_state(model: Model, ship: Any, draw: int, state: int) -> int:
    share = uniform(ship)
    following = 0
    while share >= model.cumulative[draw, state, following]:
        following += 1
    return following


@step
def cruise(
    model: Model, fleet: Fleet, tallies: Array, number: int, draw: int, start: float, end: float
) -> int:
    """Enter the next state, and pass through all those after it in which nothing can happen.

    A ship with nothing down touches no store, so it may run ahead of the others. Its time is then
    in `ship.last`. Returns the number of states passed.
    """
    laws = model.laws[draw]
    ship = fleet.ships[number]
    quiet = model.rules[0].cruises and ship.queued == 0
    limit = min(_quiet_until(model, fleet, laws, number), end) if quiet else -np.inf
    now = ship.last
    passed = 0
    while True:
        ship.state = ship.following
        ship.following = next_state(model, ship, draw, ship.state)
        sojourn = model.sojourns[ship.state, ship.following]
        stay = np.inf if sojourn == NONE else sample(ship, laws[sojourn], model.numbers)
        if (now + stay) * CLEARLY_LATER >= limit or passed == _LONGEST_CRUISE:
            break
        fleet.time_in[ship.state] += stay
        if model.states[ship.state].counted:
            tallies[TIME] += max(now + stay - max(now, start), 0.0)
        now += stay
        passed += 1
    fleet.due[number, len(model.components)] = now + stay
    _age_units(model, fleet, laws, number, now)
    ship.last = now
    return passed


@step
def _quiet_until(model: Model, fleet: Fleet, laws: Array, number: int) -> float:
    """The earliest that a unit comes due, or could fail if it stayed in its harshest state."""
    earliest = np.inf
    for place in range(len(model.components)):
        unit = fleet.units[number, place]
        if unit.stage != NOT_DUE:
            return -np.inf
        if model.components[place].replace_at:
            earliest = min(earliest, unit.stage_due)
        if not model.components[place].by_state:
            earliest = min(earliest, fleet.due[number, place])
            continue
        shortest = np.inf
        for state in range(len(model.states)):
            shortest = min(shortest, laws[model.in_state[state, place].life].a)
        age = unit.age + (fleet.ships[number].last - unit.since) * unit.speed
        earliest = min(
            earliest, fleet.ships[number].last + (unit.end - age) / laws[unit.law].a * shortest
        )
    return earliest


@step
def _age_units(model: Model, fleet: Fleet, laws: Array, number: int, now: float) -> None:
    """Bring the units whose lives follow the state from the last event into the present state."""
    ship = fleet.ships[number]
    for place in range(len(model.components)):
        component = model.components[place]
        if not component.by_state:
            continue
        unit = fleet.units[number, place]
        life = model.in_state[ship.state, place].life
        unit.age += (ship.last - unit.since) * unit.speed
        unit.since = now
        if now > ship.last:
            for state in range(len(model.states)):
                scale = laws[model.in_state[state, place].life].a
                unit.age += fleet.time_in[state] * laws[unit.law].a / scale
        if component.resets:
            unit.law = life
            unit.base = 0
            ageing.begin_life(unit, laws, model.numbers)
        else:
            ageing.carry_over(unit, life, laws, model.numbers)
    for state in range(len(model.states)):
        fleet.time_in[state] = 0
