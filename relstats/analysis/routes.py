"""Picks how a system's life is found: exactly, by a named approximation, or by simulation."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from relstats.core.draws import parameter
from relstats.core.errors import ModelError, UnsupportedError, choose, whole
from relstats.core.random import Seed, settle
from relstats.distributions import Distribution, Exponential
from relstats.distributions.derived import Mixture, Remaining, Sampled
from relstats.exact.averaging import Averaged
from relstats.exact.chain import LongRun
from relstats.exact.occupancy import ByChangeCount
from relstats.exact.renewal import renewal_life
from relstats.exact.static import first_of, life_in_state, life_of
from relstats.model.lives import ByState
from relstats.model.structure import Gate, Structure, series
from relstats.model.system import (
    System,
    as_system,
    part_of,
    require_no_repair,
    simplified,
    with_lives,
)
from relstats.simulation import chunks
from relstats.simulation.sampler import MOST_STEPS, Sampler

METHODS = ("auto", "exact", "averaged", "mixture", "change_count", "simulation")


@dataclass(frozen=True)
class Route:
    """A system's life under each draw, and how it was found.

    `parts` holds the structure and its components' lives, where those are independent.
    """

    life: Distribution
    method: str = "exact"
    note: str = ""
    parts: tuple[Structure, Mapping[Any, Any]] | None = None


def solve(
    model: Any,
    level: int = 1,
    method: str = "auto",
    seed: Seed = None,
    *,
    ages: Any = None,
    n: int | None = None,
) -> Route:
    """The life of a system, or of a bare distribution, at a reliability level."""
    require_no_repair(as_system(model))
    system = _aged(simplified(as_system(model).at_level(level)), ages)
    seed = settle(0 if seed is None else seed)
    if choose(method, METHODS, "method") == "simulation":
        return _simulated(system, seed, n)
    if method == "exact" or system.process is None:
        return _exact(system, needed=True)
    if method == "auto":
        return _best(system, seed, n)
    if method == "averaged":
        return _averaged(Averaged(system))
    if method == "change_count":
        note = "an approximation: the life after the last change is applied to the whole time"
        return Route(ByChangeCount(system), method, note)
    assert system.process is not None
    lives = [life_in_state(system, state) for state in system.process.states]
    note = "an approximation, right only if the state rarely changes within a life"
    return Route(Mixture(lives, LongRun(system.process).shares), method, note)


def _best(system: System, seed: int, n: int | None) -> Route:
    with suppress(UnsupportedError):
        return _exact(system, needed=False)
    averaged = None
    with suppress(UnsupportedError):
        found = Averaged(system)
        averaged = _averaged(found)
    if averaged and found.suffices().all():
        return averaged
    with suppress(UnsupportedError):
        return _exact(system, needed=True)
    sampler = _sampler(system, seed, n)
    if averaged and not n and found.suffices(sampler.n / len(sampler.order)).all():
        return averaged  # any affordable simulation would be further out
    return _simulated(system, seed, n, sampler)


def _exact(system: System, needed: bool) -> Route:
    lives: dict[Any, Any] = dict(system.lives)
    varying = [name for name, life in lives.items() if isinstance(life, ByState)]
    structure = system.structure
    if isinstance(structure, dict):
        return Route(renewal_life(system).solved(needed))
    if len(varying) <= 1:  # nothing else feels the process, so all are independent
        for name in varying:
            lives[name] = renewal_life(part_of(system, series(name))).solved(needed)
        return Route(life_of(structure, lives), parts=(structure, lives))
    tied, free = _split(structure, set(varying))
    life = renewal_life(part_of(system, tied)).solved(needed)
    return Route(first_of([life, life_of(free, lives)]) if free else life)


def _split(structure: Structure, tied: set[Any]) -> tuple[Structure, Structure | None]:
    """Of a series, the parts that the process links, and those that are independent of them."""
    if not isinstance(structure, Gate) or structure.k < len(structure.parts):
        return structure, None
    names = {part: set(series(part).names) for part in structure.parts}
    while more := set().union(*(each for each in names.values() if each & tied)) - tied:
        tied |= more
    free = [part for part in names if not names[part] & tied]
    return series(*(part for part in names if part not in free)), series(*free) if free else None


def _averaged(averaged: Averaged) -> Route:
    note = f"an approximation; its error in R(t) is below {averaged.error.max():.2g}"
    if averaged.error.max() > 0.2:
        note = "an approximation, right only if the state changes far more often than it does here"
    return Route(averaged.life, "averaged", note, (averaged.structure, averaged.lives))


def _sampler(system: System, seed: int, n: int | None) -> Sampler:
    """As many lifetimes for each draw as asked for, or as take some seconds."""
    draws = system.n_draws or 1
    each = whole(n, "n", 100, 50_000_000 // draws) if n else max(1000, 1_000_000 // draws)
    sampler = Sampler(system, each * draws, seed, "auto", "auto")
    if not n:
        affordable = int(MOST_STEPS[sampler.engine] / 100 / sampler.steps / draws)
        sampler.n = draws * max(100, min(each, affordable, 20_000_000 // draws))
    return sampler


def _simulated(system: System, seed: int, n: int | None, sampler: Sampler | None = None) -> Route:
    sampler = sampler or _sampler(system, seed, n)
    results = chunks.run(sampler, sampler.starts(), progress="Simulating")
    rows = np.concatenate([times[0] for times, _ in results]).reshape(-1, len(sampler.order)).T
    life = Sampled(rows[np.argsort(sampler.order)], system.time_unit)
    size = f"{life.size:,} lifetimes" + " for each draw" * bool(life.n_draws)
    return Route(life, "simulation", "; ".join(filter(None, [size, sampler.provenance()["note"]])))


def _aged(system: System, ages: Any) -> System:
    """The system as it stands now, with each named component working at its age."""
    if ages is None:
        return system
    if not hasattr(ages, "items"):
        ages = dict.fromkeys(system.lives, ages)
    lives = {}
    for name, given in ages.items():
        life = system.lives[choose(name, system.lives, "component in ages:")]
        age = parameter(given, f"The age of {name!r}", "non-negative")
        if not isinstance(age, float):
            raise ModelError("Give ages as one number, or as {component: age}.")
        if isinstance(life, Distribution) and not isinstance(life, Exponential) and age:
            lives[name] = Remaining(life, age)
        elif isinstance(life, ByState) and age and not _ageless(life):
            raise ModelError(
                f"The wear of {name!r} depends on the states that it has been through, which its "
                "age does not tell. Leave it out of ages, or give it one life for all states."
            )
    return with_lives(system, lives)


def _ageless(life: ByState) -> bool:
    lives = life.lives.values()
    return all(isinstance(each, Exponential) for each in lives)
