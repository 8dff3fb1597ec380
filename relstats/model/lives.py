"""Lives that depend on the operation state, or that pass through reliability levels."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import Display
from relstats.core.draws import joint_draws
from relstats.core.errors import ModelError, choose, whole
from relstats.core.stored import stored
from relstats.distributions import Distribution, Empirical, Exponential
from relstats.distributions.frozen import as_distribution, warn_of_negative_times

NEVER = Exponential(0)
FIRST_WEAR = 1e-200  # below this, a life is still in its failure-free period


@stored("life by state", "lives", "clock", "time_unit")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class ByState(Display):
    """A life that depends on the operation state.

    Parameters
    ----------
    lives : dict
        For each state, the life that the component would have if it stayed there: a
        distribution, None if it cannot fail there, or a function that takes the number of
        changes of state so far and returns a distribution.
    clock : {"damage", "reset"}
        With "damage", wear carries over: on entering a state the component has the age at which
        that state's life has the same cumulative hazard. With "reset", each sojourn starts anew.
    time_unit : str, optional
        The unit to work in. By default, that of the lives.
    """

    lives: dict[Any, Distribution | Callable[[int], Any]]
    clock: str
    time_unit: str | None

    def __init__(
        self, lives: Mapping[Any, Any], clock: str = "damage", *, time_unit: str | None = None
    ):
        if not isinstance(lives, Mapping) or not lives:
            raise ModelError('Give ByState a life for each state, as {"sea": distribution, ...}.')
        first = {state: _life_in(state, life, 0) for state, life in lives.items()}
        for state, life in first.items():
            warn_of_negative_times(life, f"The life in state {state!r}")
        stepped = any(isinstance(life, Empirical) for life in first.values())
        if stepped and clock == "damage":
            raise ModelError(
                "Wear cannot carry over between Empirical lives, whose hazard comes in jumps. "
                "Fit a continuous family, or use clock='reset'."
            )
        stated = (life.time_unit for life in first.values() if life is not NEVER)
        unit = units.common(stated, "The lives by state", units.canonical(time_unit))
        converted = {
            id(life): life if life is NEVER else life.to_unit(unit) for life in first.values()
        }
        self.__dict__.update(
            lives={s: x if callable(x) else converted[id(first[s])] for s, x in lives.items()},
            clock=choose(clock, ["damage", "reset"], "clock"),
            time_unit=unit,
        )

    def at(self, state: Any, changes: int = 0) -> Distribution:
        """The life in `state` after that many changes of state."""
        life = self.lives[state]
        return _life_in(state, life, changes).to_unit(self.time_unit) if callable(life) else life

    @property
    def _counts_changes(self) -> bool:
        """Whether any life depends on the number of changes so far."""
        return any(map(callable, self.lives.values()))

    @property
    def n_draws(self) -> int | None:
        """The number of posterior draws; None when every parameter is a plain number."""
        return joint_draws(self.at(state).n_draws for state in self.lives)

    def to_unit(self, time_unit: str | None) -> Self:
        """The same lives measured in another unit."""
        if units.canonical(time_unit) in (None, self.time_unit):
            return self
        lives = {
            state: (lambda k, state=state: self.at(state, k)) if callable(life) else life
            for state, life in self.lives.items()
        }
        return type(self)(lives, self.clock, time_unit=time_unit)

    def summary(self) -> pd.DataFrame:
        """One row a state: its life before any change, and that life's (median) mean."""
        lives = {state: self.at(state) for state in self.lives}
        rows = [(state, str(life), np.median(life.mean())) for state, life in lives.items()]
        return pd.DataFrame(rows, columns=["state", "life", "mean life"]).set_index("state")

    def _title(self) -> str:
        return "Life by operation state"

    def _facts(self) -> dict[str, Any]:
        return {
            "Clock": self.clock + ", with lives that vary by change" * self._counts_changes,
            "Times in": units.plural(self.time_unit),
            "Posterior draws": self.n_draws,
        }

    def __str__(self) -> str:
        return "; ".join(f"{state}: {self.at(state)}" for state in self.lives)


def _life_in(state: Any, life: Any, changes: int) -> Distribution:
    life = life(changes) if callable(life) else life
    if isinstance(life, MultiState):
        raise ModelError("Put ByState inside MultiState: MultiState([ByState(...), ByState(...)]).")
    return NEVER if life is None else as_distribution(life, f"The life in state {state!r}")


@stored("life by level", "lives", "time_unit")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class MultiState(Display):
    """A component that degrades through reliability levels, from z (new) down to 0 (failed).

    Parameters
    ----------
    lives : list
        The times spent in the subsets {1..z}, {2..z}, ..., {z}: each a distribution or a
        `ByState`, and none longer than the one before.
    time_unit : str, optional
        The unit to work in. By default, that of the lives.
    """

    lives: tuple[Distribution | ByState, ...]
    time_unit: str | None

    def __init__(self, lives: Sequence[Any], *, time_unit: str | None = None):
        if not isinstance(lives, list | tuple) or not lives:
            raise ModelError("Give MultiState a list of lives, one for each level from 1 up.")
        lives = [as_life(life, f"The life at level {u}") for u, life in enumerate(lives, 1)]
        if any(isinstance(life, MultiState) for life in lives):
            raise ModelError("A MultiState cannot hold another. List all the levels in one.")
        stated = (life.time_unit for life in lives)
        unit = units.common(stated, "The lives by level", units.canonical(time_unit))
        self.__dict__.update(lives=tuple(life.to_unit(unit) for life in lives), time_unit=unit)
        for level in range(1, len(lives)):
            _check_order(self.lives[level - 1], self.lives[level], level)

    @property
    def n_draws(self) -> int | None:
        """The number of posterior draws; None when every parameter is a plain number."""
        return joint_draws(life.n_draws for life in self.lives)

    def to_unit(self, time_unit: str | None) -> Self:
        """The same lives measured in another unit."""
        same = units.canonical(time_unit) in (None, self.time_unit)
        return self if same else type(self)(self.lives, time_unit=time_unit)

    def summary(self) -> pd.DataFrame:
        """One row a level, with the life in the subset of that level and above."""
        index = pd.RangeIndex(1, len(self.lives) + 1, name="level")
        return pd.DataFrame({"life": [str(life) for life in self.lives]}, index=index)

    def _title(self) -> str:
        return f"Life through {len(self.lives)} reliability levels"

    def _facts(self) -> dict[str, Any]:
        return {"Times in": units.plural(self.time_unit), "Posterior draws": self.n_draws}

    def __str__(self) -> str:
        return " | ".join(f"level {u}: {life}" for u, life in enumerate(self.lives, 1))


Life: TypeAlias = Distribution | ByState | MultiState


def as_life(value: Any, what: str) -> Life:
    """Check that `value` can serve as a component's life."""
    if isinstance(value, ByState | MultiState):
        return value
    life = as_distribution(value, what)
    warn_of_negative_times(life, what)
    return life


def in_state(life: Any, state: Any, changes: int = 0) -> Distribution:
    """The life that applies in an operation state."""
    return life.at(state, changes) if isinstance(life, ByState) else life


def at_level(life: Life, level: int) -> Distribution | ByState:
    """The life in the subset {level..z}. A two-state component is as new until it fails."""
    if not isinstance(life, MultiState):
        return life
    return life.lives[whole(level, "level", most=len(life.lives)) - 1]


def by_states(life: Life) -> Iterator[ByState]:
    """The parts of a life that depend on the operation state."""
    parts = life.lives if isinstance(life, MultiState) else [life]
    return (part for part in parts if isinstance(part, ByState))


def _check_order(wide: Distribution | ByState, narrow: Distribution | ByState, level: int) -> None:
    """Refuse a subset that outlasts the one that holds it, by more than 1e-4 in probability."""
    varying = [life for life in (wide, narrow) if isinstance(life, ByState)]
    if len({(life.clock, frozenset(life.lives)) for life in varying}) > 1:
        raise ModelError(f"Levels {level} and {level + 1} need the same states and clock.")
    for state in varying[0].lives if varying else [None]:
        outer, inner = in_state(wide, state), in_state(narrow, state)
        draw = np.arange(joint_draws([outer.n_draws, inner.n_draws]) or 1)[:, None]
        t = outer.age_at(np.geomspace(1e-4, 9, 24), draw)
        wrong = ((inner.sf(t, draw) - outer.sf(t, draw) > 1e-4) & np.isfinite(t)).any(axis=1)
        if wrong.any():
            where = f" in state {state!r}" * bool(varying)
            where += f" in {wrong.sum():,} of {len(draw):,} draws" * (len(draw) > 1)
            raise ModelError(
                f"The life at level {level + 1} outlasts that at level {level}{where}, which is "
                "impossible. List the longest life first, give Weibull levels one shape, or fit "
                "the levels together with rs.bayes.intensity(records, by='level')."
            )
