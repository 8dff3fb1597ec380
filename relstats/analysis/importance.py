"""Which components matter most: to the system's reliability, and to what we know of it."""

from typing import Any

import numpy as np

from relstats.analysis.life import first_draws, times
from relstats.analysis.routes import Route, solve
from relstats.core.draws import Array, blocks
from relstats.core.errors import ModelError, UnsupportedError, choose
from relstats.core.estimate import Estimate
from relstats.distributions import Exponential
from relstats.exact.bdd import DOWN
from relstats.exact.compiler import diagram_of
from relstats.exact.cuts import rest_of_cut
from relstats.exact.static import StructureLife
from relstats.model.lives import NEVER
from relstats.model.structure import series
from relstats.model.system import System, as_system, part_of, with_lives

_TITLES = {
    "birnbaum": "Birnbaum importance",
    "structural": "structural importance",
    "criticality": "criticality",
    "fussell_vesely": "Fussell-Vesely importance",
    "raw": "risk achievement worth",
    "rrw": "risk reduction worth",
}
_LONG_NAMES = {"risk_achievement_worth": "raw", "risk_reduction_worth": "rrw"}


def importance(
    system: Any,
    t: Any = None,
    measure: str = "birnbaum",
    level: int = 1,
    *,
    draws: int | None = None,
) -> Estimate:
    """How much each component matters to the system's reliability at time t.

    Parameters
    ----------
    system : System
        What to ask about.
    t : float or list
        The times. The structural measure needs none.
    measure : str
        With Q the system's unreliability, and Q1 and Q0 the same with the component perfect or
        failed from the start:

        - "birnbaum": Q0 - Q1, the chance that the component decides the outcome.
        - "structural": the same with every reliability at one half.
        - "criticality": (Q - Q1) / Q, the share of the risk that perfecting it would remove.
        - "fussell_vesely": the chance that one of its minimal cut sets has failed, over Q.
        - "raw", risk achievement worth: Q0 / Q.
        - "rrw", risk reduction worth: Q / Q1.
    level : int
        The reliability level.
    draws : int, optional
        Use only this many of the posterior draws, for a quicker answer.
    """
    word = str(measure).lower().replace("-", "_").replace(" ", "_")
    measure = choose(_LONG_NAMES.get(word, word), _TITLES, "measure")
    whole, names = as_system(system), tuple(as_system(system).components)
    system = whole.at_level(level)
    if measure == "structural":
        return Estimate(_TITLES[measure], _structural(system), coords={"component": names})
    if t is None:
        raise ModelError(f"The {_TITLES[measure]} depends on the time. Give t.")
    t, axis = times(t)
    draw, route = first_draws(whole, draws), solve(system)
    with np.errstate(all="ignore"):
        if route.parts:
            values = _by_diagram(StructureLife(*route.parts), names, t.ravel(), draw, measure)
        else:
            values = _by_solving_again(system, route, t.ravel(), draw, measure)
    if np.isnan(values).any():
        raise ModelError(
            f"The {_TITLES[measure]} is undefined while the system cannot have failed."
        )
    values = values.reshape(*[len(draw)] * bool(whole.n_draws), *t.shape, len(names))
    coords, drawn = axis | {"component": names}, bool(whole.n_draws)
    how = route.method, route.note
    return Estimate(_TITLES[measure], values, drawn, coords, *how, time_unit=system.time_unit)


def _structural(system: System) -> Array:
    by_state = system.structure.values() if isinstance(system.structure, dict) else ()
    diagram = diagram_of(series(*by_state) if by_state else system.structure_in())
    half = np.array([0.5])
    slopes = diagram.birnbaum(diagram.inputs(dict.fromkeys(diagram.names, (half, half))))
    return np.concatenate([slopes.get(name, [0]) for name in system.lives])


def _measure(measure: str, q: Array, birnbaum: Array, perfect: Array, removed: Array) -> Array:
    """`perfect` is Q1, and `removed` is Q - Q1."""
    worth = {"criticality": removed / q, "raw": (perfect + birnbaum) / q, "rrw": q / perfect}
    return worth.get(measure, birnbaum)


def _by_diagram(life: StructureLife, names: Any, t: Array, draw: Array, measure: str) -> Array:
    diagram, values = life.diagram, np.empty((len(draw), len(t), len(names)))
    for rows in blocks(len(draw), len(t) * diagram.width, 2**23):
        chances = life.chances(t, rows[:, None])
        inputs = diagram.inputs(chances)
        q, zero = diagram.chance(inputs, DOWN), np.zeros((len(rows), len(t)))
        fussell = measure == "fussell_vesely"
        slopes = diagram.chained(inputs, rest_of_cut) if fussell else diagram.birnbaum(inputs)
        for i, name in enumerate(names):
            slope = slopes.get(name, zero)
            removed = slope * chances[name][1] if name in chances else zero
            perfect = q - removed
            if measure == "rrw" and np.any(perfect < 1e-5 * q):  # too few digits are left
                perfect = diagram.chance(diagram.inputs(chances | {name: (zero + 1, zero)}), DOWN)
            values[rows, :, i] = _measure(
                "criticality" if fussell else measure, q, slope, perfect, removed
            )
    return values


def _by_solving_again(system: System, route: Route, t: Array, draw: Array, measure: str) -> Array:
    """Where a shared path of states makes the components dependent."""
    if route.method == "simulation":
        raise UnsupportedError(
            "Importance needs an exact or a safely averaged solution, and this system has neither. "
            "rs.simulate(system).cause_shares() shows which components end its life."
        )
    if measure == "fussell_vesely":
        raise UnsupportedError(
            "The Fussell-Vesely measure needs independent components, and the operation process "
            "links these. Use measure='criticality'."
        )
    q, columns = route.life.cdf(t, draw[:, None]), []
    at_once = Exponential(1e12 / t[t > 0].min(initial=1), time_unit=system.time_unit)
    for name in system.lives:
        perfect, failed = (
            solve(with_lives(system, {name: life}), method="exact").life.cdf(t, draw[:, None])
            for life in (NEVER, at_once)
        )
        gain, removed = np.maximum(failed - perfect, 0), np.maximum(q - perfect, 0)
        columns.append(_measure(measure, q, gain, perfect, removed))
    return np.stack(columns, axis=-1)


def sensitivity(system: Any, t: Any, level: int = 1, *, draws: int | None = None) -> Estimate:
    """Pokorádi's measure: the correlation, over the draws, of each component's reliability with
    the system's. A component without draws has none.

    Parameters
    ----------
    system : System
        A system with posterior draws.
    t : float or list
        The times.
    level : int
        The reliability level.
    draws : int, optional
        Use only this many of the posterior draws, for a quicker answer.
    """

    def correlations(parts: Array, whole: Array) -> Array:
        return parts.T @ whole

    return _over_draws(
        "correlation with the system's reliability", correlations, system, t, level, draws
    )


def uncertainty_shares(
    system: Any, t: Any, level: int = 1, *, draws: int | None = None
) -> Estimate:
    """Each component's share of the posterior variance of R(t): where more data would help most.

    The shares come from a regression of the system's reliability on the components'. Components
    of one type split their type's share equally. What is missing from 1 is due to interactions,
    or to the process.

    Parameters
    ----------
    system, t, level, draws
        As for `sensitivity`.
    """

    def shares(parts: Array, whole: Array) -> Array:
        return np.linalg.lstsq(parts, whole, rcond=1e-8)[0] * (parts.T @ whole)

    return _over_draws("share of the uncertainty", shares, system, t, level, draws)


def _over_draws(
    name: str, statistic: Any, system: Any, t: Any, level: int, draws: int | None
) -> Estimate:
    """`statistic` is given the unreliabilities, centred and scaled to length 1."""
    system, (t, axis) = as_system(system).at_level(level), times(t)
    if len(first_draws(system, draws)) < 3:
        raise ModelError(f"The {name} is taken over posterior draws, and this system has none.")
    draw, route = first_draws(system, draws)[:, None], solve(system)

    def scaled(life: Any) -> Array:
        q = life.cdf(t.ravel(), draw)
        varies = np.ptp(q, axis=0) > 1e-12 * q.max(axis=0)
        return (
            np.where(varies, q - q.mean(axis=0), 0)
            / np.where(varies, q.std(axis=0), 1)
            / len(q) ** 0.5
        )

    def alone(name: Any) -> Any:
        if route.parts:
            return route.parts[1][name]
        return solve(part_of(system, series(name))).life

    whole = scaled(route.life)
    kinds = {life: name for name, life in system.lives.items()}
    columns = {life: scaled(alone(name)) for life, name in kinds.items()}
    parts = np.stack([columns[life] for life in system.lives.values()], axis=-1)
    values = np.array([statistic(parts[:, i], whole[:, i]) for i in range(t.size)])
    coords = axis | {"component": tuple(system.lives)}
    note = "; ".join(filter(None, [f"over {len(draw):,} draws", route.note]))
    values = values.reshape(*t.shape, -1)
    return Estimate(name, values, False, coords, route.method, note, time_unit=system.time_unit)
