"""A system: its components' lives, its structure and the way it is run."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import Display
from relstats.core.draws import joint_draws
from relstats.core.errors import ModelError, choose, listing, warn, whole
from relstats.core.stored import stored
from relstats.distributions import Exponential
from relstats.distributions.family import Family
from relstats.model.lives import ByState, Life, MultiState, as_life, at_level, by_states
from relstats.model.process import OperationProcess
from relstats.model.structure import Structure, series


@stored("system", "components", "structure", "process", "time_unit")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class System(Display):
    """Components in a structure, run under an operation process.

    Components are not repaired. Given the path of operation states, they fail independently.
    The system's life ends when its present state's structure first does not work, so entering
    a state whose structure is already broken ends it at that moment.

    Parameters
    ----------
    components : dict, or one life
        Each component's life by name: a distribution, a `ByState` or a `MultiState`.
    structure : Structure or dict, optional
        Which components must work, or a structure for each operation state. All, by default.
    process : OperationProcess, optional
        The operation states. Needed when lives or structure depend on them.
    time_unit : str, optional
        The unit of every question and answer. By default that of the lives; the process is
        converted to it.
    """

    components: dict[Any, Life]
    structure: Structure | dict[Any, Structure]
    process: OperationProcess | None
    time_unit: str | None

    def __init__(
        self,
        components: Any,
        structure: Any = None,
        process: OperationProcess | None = None,
        *,
        time_unit: str | None = None,
    ):
        given = components if isinstance(components, Mapping) else {"unit": components}
        if not given:
            raise ModelError("A system needs at least one component.")
        if process is not None and not isinstance(process, OperationProcess):
            raise ModelError("process must be an OperationProcess. Of a fit, pass its .model.")
        lives = {name: as_life(life, f"The life of {name!r}") for name, life in given.items()}
        stated = [life.time_unit for life in lives.values()]
        unit = units.common(stated, "The components' lives", units.canonical(time_unit))
        if process is not None:
            unit = units.common([*stated, process.time_unit], "Lives and sojourns", unit)
        # Components given one object must still share one, so that they count as one type.
        converted = {id(life): life.to_unit(unit) for life in lives.values()}
        self.__dict__.update(
            components={name: converted[id(life)] for name, life in lives.items()},
            structure=_structure(structure, lives),
            process=process and process.to_unit(unit),
            time_unit=unit,
        )
        self._check_states()
        for name, life in self.components.items():
            for part in by_states(life):
                self._check_reset(name, part)
        if len({len(x.lives) for x in lives.values() if isinstance(x, MultiState)}) > 1:
            raise ModelError("Every MultiState component needs the same number of levels.")

    def _check_states(self) -> None:
        tables: list[tuple[str, Any]] = [
            (f"The life of {name!r}", part.lives)
            for name, life in self.components.items()
            for part in by_states(life)
        ]
        if isinstance(self.structure, dict):
            tables.append(("The structure", self.structure))
        for what, table in tables:
            if self.process is None:
                raise ModelError(f"{what} depends on the state, so the System needs process=.")
            for state in table:
                choose(state, self.process.states, "operation state")
            if missing := [state for state in self.process.states if state not in table]:
                hint = "" if table is self.structure else " Write None where it cannot fail."
                raise ModelError(f"{what} is not given for state {listing(missing)}.{hint}")

    def _check_reset(self, name: Any, life: ByState) -> None:
        if life.clock != "reset" or self.process is None:
            return
        short = []
        for state, sojourns in self.process.sojourns.items():
            early, late = np.median(np.atleast_2d(life.at(state).age_at([0.1, 1])), axis=0)
            if sojourns and late < 9.5 * early:  # a constant rate gives late = 10 * early
                short.append(max(np.median(x.mean()) for x in sojourns.values()) < 0.1 * late)
        if short and all(short):
            warn(
                f"{name!r} wears out, but clock='reset' makes it new at each change of state, and "
                "the sojourns are far shorter than its life. It will hardly age, so its "
                "reliability will be too high. Use clock='damage' unless it really is renewed."
            )

    @property
    def n_draws(self) -> int | None:
        """The number of joint posterior draws; None when every parameter is a plain number."""
        parts = [*self.components.values(), *filter(None, [self.process])]
        return joint_draws(part.n_draws for part in parts)

    @property
    def levels(self) -> int:
        """The best reliability level, z. It is 1 when components only work or fail."""
        lives = self.components.values()
        return max(len(life.lives) if isinstance(life, MultiState) else 1 for life in lives)

    def at_level(self, level: int) -> "System":
        """The two-state system that works while this one is at `level` or better."""
        if whole(level, "level") > self.levels:
            raise ModelError(f"There is no level {level}: this system's best is {self.levels}.")
        if not any(isinstance(life, MultiState) for life in self.components.values()):
            return self
        lives = {name: at_level(life, level) for name, life in self.components.items()}
        return self._having(lives)

    def _having(self, lives: Mapping[Any, Any] | None = None, **fields: Any) -> "System":
        """A copy with some components' lives, or other fields, swapped. Nothing is rechecked."""
        changed = copy(self)
        changed.__dict__.update({"components": self.components | dict(lives or {})} | fields)
        return changed

    def _simplified(self) -> "System":
        """The same system, rid of any dependence on the state that makes no difference."""
        lives = {name: _simplified(life) for name, life in self.components.items()}
        structure = self.structure
        if isinstance(structure, dict) and len(set(structure.values())) == 1:
            structure = next(iter(structure.values()))
        varies = isinstance(structure, dict) or any(any(by_states(x)) for x in lives.values())
        return self._having(lives, structure=structure, process=self.process if varies else None)

    def _structure_in(self, state: Any) -> Structure:
        """The structure that applies in an operation state."""
        return self.structure[state] if isinstance(self.structure, dict) else self.structure

    def summary(self) -> pd.DataFrame:
        """One row a component, with its life."""
        rows = [(name, str(life)) for name, life in self.components.items()]
        return pd.DataFrame(rows, columns=["component", "life"]).set_index("component")

    def plot(self, ax: Any = None, state: Any = None) -> Any:
        """Draw the block diagram.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        state : optional
            The operation state, if the structure depends on it. The first by default.
        """
        if not isinstance(self.structure, dict):
            return self.structure.plot(ax)
        state = next(iter(self.structure)) if state is None else state
        return self.structure[choose(state, self.structure, "state")].plot(ax)

    def _title(self) -> str:
        return f"System of {len(self.components):,} component" + "s" * (len(self.components) > 1)

    def _facts(self) -> dict[str, Any]:
        by_state = self.structure.items() if isinstance(self.structure, dict) else ()
        structures = {f"Structure in {state}": str(structure) for state, structure in by_state}
        return (structures or {"Structure": str(self.structure)}) | {
            "Operation states": self.process and listing(self.process.states),
            "Times in": units.plural(self.time_unit),
            "Posterior draws": self.n_draws,
        }


def _structure(given: Any, lives: Mapping[Any, Life]) -> Structure | dict[Any, Structure]:
    if given is None:
        return series(*lives)
    parts = given if isinstance(given, Mapping) else {None: given}
    parts = {key: s if isinstance(s, Structure) else series(s) for key, s in parts.items()}
    used = dict.fromkeys(name for structure in parts.values() for name in structure.names)
    for name in (name for name in used if name not in lives):
        choose(name, lives, "component in the structure:")
    if unused := [name for name in lives if name not in used]:
        warn(
            f"The structure never names {listing(unused)}, which therefore cannot affect the "
            "system. Add to the structure, or remove from the components."
        )
    return parts if isinstance(given, Mapping) else parts[None]


def _simplified(life: Life) -> Life:
    if isinstance(life, ByState) and not life._counts_changes:
        first, *others = (life.at(state) for state in life.lives)
        if life.clock == "damage" or isinstance(first, Exponential):
            return first if all(_alike(first, other) for other in others) else life
    return life


def _alike(a: Any, b: Any) -> bool:
    if type(a) is not type(b) or not isinstance(a, Family):
        return a is b
    return all(np.array_equal(value, b.params[name]) for name, value in a.params.items())


def as_system(model: Any) -> System:
    """A system as it is, or a bare life (or its fit) as a system of one component."""
    model = getattr(model, "model", model)
    if isinstance(model, Mapping):
        raise ModelError("These are several lives. Choose one, or put them in an rs.System.")
    return model if isinstance(model, System) else System(model)
