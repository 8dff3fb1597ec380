"""Which mathematics describes a group of like systems: the choice that `demand` makes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relstats.analysis.routes import solve
from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.distributions import Distribution, Exponential, PowerLaw
from relstats.model.lives import ByState, counts_changes
from relstats.model.structure import series
from relstats.model.system import System, part_of
from relstats.spares import by_state
from relstats.spares.positions import Positions
from relstats.spares.predict import Source

_MOST_STEPS = 3_000  # sojourns x positions in one future of the fleet, for walking them
_FAST = "Poisson at the averaged rate, since changes of state add under 2% to the variance"
_WORN = "an approximation: a part's wear so far is taken as typical of its age"
_AFRESH = "an approximation: each replacement starts the operation process afresh"


@dataclass(frozen=True, eq=False)
class Group:
    """`count[i]` systems with `usage[i]` and ages `ages[i]`: the whole's, or each component's."""

    system: System
    whole: bool
    replace: bool
    count: Array
    ages: Array | None
    usage: Array

    def sources(self, horizon: float, seed: int) -> Iterator[tuple[Source, tuple[str, ...]]]:
        """The independent sources of demand, each with what to know about its method."""
        lives: dict[Any, Any] = self.system.lives
        if not horizon or not self.usage.any():
            return
        if self.whole and len(lives) > 1 and not self._fails_by_parts:
            life, notes = self._solved(None, seed)
            yield from ((x, notes) for x in self._positions(life, self._after(life), 0))
            return
        column = {name: 0 if self.whole else j for j, name in enumerate(lives)}
        varying = {name: life for name, life in lives.items() if isinstance(life, ByState)}
        together = self._on_one_path(varying, column, horizon, seed)
        if together:
            yield together
        for name, life in lives.items():
            after, notes = self._after(life), ()
            if name in varying:
                if together:
                    continue
                life, notes = self._solved(name, seed)
            yield from ((x, notes) for x in self._positions(life, after, column[name]))

    @cached_property
    def _fails_by_parts(self) -> bool:
        """With constant rates in series, replacing the whole is replacing whatever failed."""
        lives, structure = self.system.lives, self.system.structure
        if not self.replace or not all(_all(life, Exponential) for life in lives.values()):
            return False
        alone = dict(zip(lives, 1 - np.eye(len(lives)), strict=True))
        structures = structure.values() if isinstance(structure, dict) else [structure]
        return not any(np.any(part.lifetime(alone)) for part in structures)

    def _after(self, life: Any) -> str:
        if not self.replace:
            after = "nothing"
        else:
            after = "repair" if _all(life, PowerLaw) and not _all(life, Exponential) else "replace"
        if self.ages is None and after != "replace":
            raise ModelError(
                "Only positions that are renewed settle into a steady state. Give their ages=."
            )
        return after

    def _on_one_path(
        self, lives: dict[Any, ByState], column: dict[Any, int], horizon: float, seed: int
    ) -> tuple[Source, tuple[str, ...]] | None:
        """The lives that follow the state, if the path that they share can be sampled."""
        process = self.system.process
        if not lives or not process:
            return None
        constant = by_state.constant(list(lives.values()))
        if constant and self.replace:
            spans = horizon * self.usage
            mean = by_state.steady_rate(process, list(lives.values()), spans, self.count)
            if mean is not None:
                life = Exponential((mean if len(mean) > 1 else mean[0]) / horizon)
                return Positions(life, "replace", np.ones(1, int), None, np.ones(1)), (_FAST,)
        else:
            steps = by_state.changes(process, horizon * self.usage.max())
            counted = any(counts_changes(life) for life in lives.values())
            if self.ages is None or counted or steps * self.count.sum() * len(lives) > _MOST_STEPS:
                return None
        worn = []
        for name in lives:
            ages = np.zeros(len(self.count)) if self.ages is None else self.ages[:, column[name]]
            new = constant or not ages.any()
            worn.append(
                np.atleast_2d(0 * ages if new else -self._solved(name, seed)[0].logsf(ages))
            )
        after = tuple(map(self._after, lives.values()))
        source = by_state.Profiled(
            process, tuple(lives.values()), after, tuple(worn), self.count, self.usage
        )
        return source, (_WORN,) * any(map(np.any, worn))

    @cached_property
    def _routes(self) -> dict[Any, Any]:
        return {}

    def _solved(self, name: Any, seed: int) -> tuple[Distribution, tuple[str, ...]]:
        """The life of one component under the process, or with no name the whole system's."""
        system = self.system
        if name not in self._routes:
            part = system if name is None else part_of(system, series(name))
            self._routes[name] = solve(part, seed=seed)
        route = self._routes[name]
        notes = [f"life: {route.method}" + f", {route.note}" * bool(route.note)]
        afresh = system.process and self.replace and route.method != "averaged"
        return route.life, (*notes[: route.method != "exact"], *[_AFRESH] * bool(afresh))

    def _positions(self, life: Distribution, after: str, column: int) -> Iterator[Positions]:
        ages = None if self.ages is None else self.ages[:, column]
        if isinstance(life, Exponential) and after == "replace":
            yield Positions(life, after, np.ones(1, int), None, self.usage[None] @ self.count)
            return
        if ages is not None and ages.any() and np.all(life.logsf(ages.max()) == -np.inf):
            raise ModelError(
                f"No unit reaches the age {ages.max():g} under {life}. Check the ages' unit."
            )
        # Units that run far less than the busiest get a time grid of their own.
        running = self.usage > 0
        band = np.minimum(np.log2(self.usage.max() / np.where(running, self.usage, 1)) // 2, 5)
        for rows in (running & (band == b) for b in np.unique(band[running])):
            own = None if ages is None else ages[rows]
            yield Positions(life, after, self.count[rows], own, self.usage[rows])


def _all(life: Any, family: type) -> bool:
    """Whether a life is of this family, in every state where it can fail."""
    if not isinstance(life, ByState):
        return isinstance(life, family)
    return all(
        isinstance(x, family) or (isinstance(x, Exponential) and not np.any(x.params["rate"]))
        for x in life.lives.values()
    )
