"""Questions about a system's life."""

from collections.abc import Callable
from typing import Any, TypedDict, Unpack

import numpy as np

from relstats.analysis.routes import solve
from relstats.core import units
from relstats.core.draws import Array, parameter
from relstats.core.errors import ModelError, choose, warn
from relstats.core.estimate import Estimate, quantiles
from relstats.core.random import Seed
from relstats.distributions import Distribution
from relstats.distributions.derived import Sampled
from relstats.model.system import as_system

_BATCHES = 20


class Options(TypedDict, total=False):
    ages: Any
    n: int
    seed: Seed


def times(t: Any, name: str = "t") -> tuple[Array, dict[str, Array]]:
    """Check one time or a vector of them, and give the axis that they add to an answer."""
    if np.ndim(t) > 1:
        raise ModelError(f"{name} must be one number or a flat list of them.")
    checked = np.asarray(parameter(t, name, "non-negative"))
    return checked, {name: checked} if checked.ndim else {}


def _ask(
    name: str,
    question: Callable[[Distribution], Array],
    system: Any,
    level: int,
    method: str,
    options: Options,
    coords: dict[str, Any] | None = None,
    unit: Callable[[str | None], str | None] = lambda _: None,
) -> Estimate:
    for option in options:
        choose(option, Options.__annotations__, "argument")
    system = as_system(system)
    route = solve(system, level, method, **options)
    life, note, error = route.life, route.note, None
    values = question(life)
    if np.isnan(values).any():
        raise ModelError(f"The {name} is undefined there: next to nothing survives so long.")
    if isinstance(life, Sampled):
        error = _monte_carlo_error(name, question, life, values)
    note = "; ".join(filter(None, [note, life._caveat()]))
    coords = coords or {}
    if system.n_draws:  # even if the answer happens not to depend on them
        rows = np.reshape(values, (-1, *map(len, coords.values())))
        values = rows.take(np.arange(system.n_draws), axis=0, mode="wrap")
    if system.levels > 1:
        name += f" at level {level}"
    clock = system.time_unit
    drawn = bool(system.n_draws)
    return Estimate(
        name, np.asarray(values), drawn, coords, route.method, note, error, unit(clock), clock
    )


def _monte_carlo_error(name: str, question: Any, life: Sampled, values: Array) -> Array:
    """The standard error of a figure, from its spread over batches of the lifetimes."""
    with np.errstate(all="ignore"):
        error = np.std([question(batch) for batch in life.batches(_BATCHES)], axis=0, ddof=1)
        error = error / _BATCHES**0.5
        if life.n_draws:
            error = quantiles(error, 0.5)
            low, high = quantiles(values, [0.16, 0.84])
            if np.any(error > 0.25 * (high - low)) and np.any(high > low):
                warn(
                    f"Monte Carlo error widens this {name}'s interval by more than 10%. Pass a "
                    f"larger n= than {life.size:,} lifetimes for each draw."
                )
    if name == "unreliability" and not np.all(np.mean(values, axis=0) if life.n_draws else values):
        warn(f"No simulated life ended so early: Q is below about {3 / life.size:.1g}, not zero.")
    return np.asarray(error)


def reliability(
    system: Any, t: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The chance R(t) that the system is still working at time t.

    Parameters
    ----------
    system : System, life or fit
        What to ask about.
    t : float or list
        The times, in the system's time unit.
    level : int
        With multi-state components: count the system as working at this level or better.
    method : str
        "auto" is exact where it can be, else averaged where the error of that is negligible,
        else simulated. "exact", "averaged" and "simulation" insist on one of these. "mixture"
        and "change_count" are Kuligowska's approximations. The result names what was used.
    ages : float or dict, optional
        The present ages of the components, all still working. Time then counts from now, and a
        process starts from its initial probabilities.
    n, seed : int, optional
        If it comes to simulation: the lifetimes for each draw, and the seed (0 by default).
    """
    t, axis = times(t)
    return _ask("reliability", lambda life: life.sf(t), system, level, method, options, axis)


def unreliability(
    system: Any, t: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The chance Q(t) that the system has failed by time t, precise even where 1 - R(t) is not.

    Parameters
    ----------
    system, t, level, method, ages, n, seed
        As for `reliability`.
    """
    t, axis = times(t)
    return _ask("unreliability", lambda life: life.cdf(t), system, level, method, options, axis)


def density(
    system: Any, t: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The probability density of the system's life at time t.

    Parameters
    ----------
    system, t, level, method, ages, n, seed
        As for `reliability`. A simulated density is the average over a window around t.
    """
    t, axis = times(t)
    return _ask(
        "density", lambda life: life.pdf(t), system, level, method, options, axis, units.per
    )


def hazard(
    system: Any, t: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The failure rate at time t of the systems that have lasted so long.

    Parameters
    ----------
    system, t, level, method, ages, n, seed
        As for `reliability`. A simulated hazard is the average over a window around t.
    """
    t, axis = times(t)
    return _ask("hazard", lambda x: x.hazard(t), system, level, method, options, axis, units.per)


def mean_life(
    system: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The mean time to failure; with `ages`, the mean remaining life.

    Parameters
    ----------
    system, level, method, ages, n, seed
        As for `reliability`.
    """
    name = "mean life" if options.get("ages") is None else "mean remaining life"
    return _ask(name, Distribution.mean, system, level, method, options, unit=units.plural)


def std_life(
    system: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The standard deviation of the life: chance variation, under each posterior draw.

    Parameters
    ----------
    system, level, method, ages, n, seed
        As for `reliability`.
    """
    name = "standard deviation of life"
    return _ask(name, Distribution.std, system, level, method, options, unit=units.plural)


def life_quantile(
    system: Any, p: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The time by which a share `p` of the systems has failed: 0.1 gives the B10 life.

    Parameters
    ----------
    p : float or list
        The shares, between 0 and 1.
    system, level, method, ages, n, seed
        As for `reliability`.
    """
    p, axis = times(p, "p")
    if not np.all((p > 0) & (p < 1)):
        raise ModelError(f"p must lie between 0 and 1 (0.1 for the B10 life), not {p}.")
    name = "life quantile" if p.ndim else f"B{100 * p:g} life"
    return _ask(name, lambda x: x.quantile(p), system, level, method, options, axis, units.plural)
