"""Questions about a structure alone: its minimal sets and its truth table."""

from typing import Any

import numpy as np
import pandas as pd

from relstats.analysis.life import times
from relstats.analysis.routes import solve
from relstats.core.errors import ModelError, choose
from relstats.exact.bdd import DOWN, UP
from relstats.exact.compiler import diagram_of
from relstats.exact.cuts import minimal_sets
from relstats.model.structure import Structure
from relstats.model.system import System

_MOST_IN_TABLE = 20


def _structure(given: Any, state: Any) -> tuple[Structure, list[Any]]:
    """The structure, and its components in the order that the user gave them."""
    if isinstance(given, Structure):
        return given, list(given.names)
    if not isinstance(given, System):
        raise ModelError("This question needs a structure or a System.")
    if isinstance(given.structure, dict) and state is None:
        raise ModelError("This system has a structure for each state. Choose one with state=.")
    if isinstance(given.structure, dict):
        choose(state, given.structure, "state")
    return given.structure_in(state), list(given.components)


def minimal_path_sets(system: Any, state: Any = None) -> list[tuple[Any, ...]]:
    """The smallest sets of components whose working keeps the system up, smallest first.

    Parameters
    ----------
    system : System or structure
        What to ask about.
    state : optional
        The operation state, if the structure depends on it.
    """
    return minimal_sets(diagram_of(_structure(system, state)[0]), UP)


def minimal_cut_sets(system: Any, state: Any = None) -> list[tuple[Any, ...]]:
    """The smallest sets of components whose failure brings the system down, smallest first.

    Parameters
    ----------
    system, state
        As for `minimal_path_sets`.
    """
    return minimal_sets(diagram_of(_structure(system, state)[0]), DOWN)


def truth_table(system: Any, t: float | None = None, state: Any = None) -> pd.DataFrame:
    """Every combination of working (True) and failed components, and whether the system works.

    The first component alternates fastest, and rows are numbered from 1.

    Parameters
    ----------
    system : System or structure
        At most 20 components.
    t : float, optional
        Adds each row's probability at this time, averaged over any posterior draws.
    state : optional
        The operation state, if the structure depends on it.
    """
    structure, names = _structure(system, state)
    if len(names) > _MOST_IN_TABLE:
        raise ModelError(
            f"{len(names)} components are past the truth table's limit of {_MOST_IN_TABLE}. "
            "Use rs.minimal_cut_sets; rs.reliability needs no table."
        )
    if clash := {"system", "probability"} & set(names):
        raise ModelError(f"The component {clash.pop()!r} has the name of a column. Rename it.")
    rows = np.arange(2 ** len(names))
    working = {name: rows >> bit & 1 for bit, name in enumerate(names)}
    table = pd.DataFrame(working | {"system": structure.lifetime(working)}, rows + 1).astype(bool)
    if t is not None:
        parts = solve(system, method="exact").parts if isinstance(system, System) else None
        if parts is None or times(t)[1]:
            raise ModelError("Probabilities need one time, and a System of independent components.")
        draws, total = system.n_draws or 1, np.zeros(len(rows))
        for draw in range(draws):
            chances = np.ones(1)
            for life in (parts[1][name] for name in names):
                chances = np.outer([life.cdf(t, draw), life.sf(t, draw)], chances).ravel()
            total += chances
        table["probability"] = total / draws
    return table
