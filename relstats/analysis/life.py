"""Questions about a system's life."""

from collections.abc import Callable
from typing import Any, TypedDict, Unpack, cast

import numpy as np

from relstats.analysis.routes import solve
from relstats.core import units
from relstats.core.draws import Array
from relstats.core.errors import ModelError, choose, warn, whole
from relstats.core.estimate import Estimate, quantiles
from relstats.core.random import Seed
from relstats.distributions import Distribution
from relstats.distributions.derived import Sampled
from relstats.model.system import System, as_system

_BATCHES = 20


class Options(TypedDict, total=False):
    ages: Any
    draws: int
    n: int
    seed: Seed


def times(t: Any, name: str = "t") -> tuple[Array, dict[str, Array]]:
    """Check one time or a vector of them, and give the axis that they add to an answer."""
    try:
        checked = np.array(t, dtype=float)
    except (TypeError, ValueError):
        checked = np.empty(0)
    if checked.ndim > 1 or not checked.size or not np.all((checked >= 0) & (checked < np.inf)):
        raise ModelError(f"{name} must be a finite, non-negative number, or a flat list of them.")
    return checked, {name: checked} if checked.ndim else {}


def _ask(
    name: str,
    question: Callable[[Distribution, Array], Array],
    system: Any,
    level: int,
    method: str,
    options: Options,
    coords: dict[str, Any] | None = None,
    unit: Callable[[str | None], str | None] = lambda _: None,
) -> Estimate:
    for option in options:
        choose(option, Options.__annotations__, "argument")
    system, coords = as_system(system), coords or {}
    draw = first_draws(system, options.pop("draws", None)).reshape(-1, *[1] * len(coords))
    route = solve(system, level, method, **cast(Any, options))
    values, error = question(route.life, draw), None
    if np.isnan(values).any():
        raise ModelError(f"The {name} is undefined there: next to nothing survives so long.")
    if isinstance(route.life, Sampled):
        batches = [question(batch, draw) for batch in route.life.batches(_BATCHES)]
        error = _monte_carlo_error(name, values, batches, route.life.size)
    return Estimate(
        name=name + f" at level {level}" * (system.levels > 1),
        values=values if system.n_draws else values[0, ...],
        has_draws=bool(system.n_draws),
        coords=coords,
        method=route.method,
        note="; ".join(filter(None, [route.note, route.life.caveat()])),
        mc_error=error,
        unit=unit(system.time_unit),
        time_unit=system.time_unit,
    )


def first_draws(system: System, most: int | None) -> Array:
    """The draws to answer for: all of them, or the first few."""
    count = system.n_draws or 1
    return np.arange(count if most is None else min(count, whole(most, "draws")))


def _monte_carlo_error(name: str, values: Array, batches: list[Array], size: int) -> Array:
    """The standard error of one draw's figure, from its spread over batches of the lifetimes."""
    with np.errstate(all="ignore"):
        error = quantiles(np.std(batches, axis=0, ddof=1), 0.5) / len(batches) ** 0.5
        low, high = quantiles(values, [0.16, 0.84])
        if np.any((error > 0.25 * (high - low)) & (high > low)):
            warn(
                f"Monte Carlo error widens the interval of the {name} by more than 10%. Pass a "
                f"larger n= than {size:,} lifetimes for each draw."
            )
    if name == "unreliability" and not values.any(axis=0).all():
        warn(f"No simulated life ended so early: Q is below about {3 / size:.1g}, not zero.")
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
    draws : int, optional
        Use only this many of the posterior draws, for a quicker answer.
    n, seed : int, optional
        If it comes to simulation: the lifetimes for each draw, and the seed (0 by default).
    """
    t, axis = times(t)
    return _ask("reliability", lambda x, draw: x.sf(t, draw), system, level, method, options, axis)


def unreliability(
    system: Any, t: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The chance Q(t) that the system has failed by time t, precise even where 1 - R(t) is not.

    Parameters
    ----------
    system, t, level, method, ages, draws, n, seed
        As for `reliability`.
    """
    t, axis = times(t)
    return _ask(
        "unreliability", lambda x, draw: x.cdf(t, draw), system, level, method, options, axis
    )


def density(
    system: Any, t: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The probability density of the system's life at time t.

    Parameters
    ----------
    system, t, level, method, ages, draws, n, seed
        As for `reliability`. A simulated density is the average over a window around t.
    """
    t, axis = times(t)
    return _ask(
        "density", lambda x, draw: x.pdf(t, draw), system, level, method, options, axis, units.per
    )


def hazard(
    system: Any, t: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The failure rate at time t of the systems that have lasted so long.

    Parameters
    ----------
    system, t, level, method, ages, draws, n, seed
        As for `reliability`. A simulated hazard is the average over a window around t.
    """
    t, axis = times(t)
    return _ask(
        "hazard", lambda x, draw: x.hazard(t, draw), system, level, method, options, axis, units.per
    )


def mean_life(
    system: Any, level: int = 1, method: str = "auto", **options: Unpack[Options]
) -> Estimate:
    """The mean time to failure; with `ages`, the mean remaining life.

    Parameters
    ----------
    system, level, method, ages, draws, n, seed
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
    system, level, method, ages, draws, n, seed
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
    system, level, method, ages, draws, n, seed
        As for `reliability`.
    """
    p, axis = times(p, "p")
    if not np.all((p > 0) & (p < 1)):
        raise ModelError(f"p must lie between 0 and 1 (0.1 for the B10 life), not {p}.")
    name = "life quantile" if p.ndim else f"B{100 * p:g} life"
    return _ask(
        name,
        lambda x, draw: x.quantile(p, draw),
        system,
        level,
        method,
        options,
        axis,
        units.plural,
    )
