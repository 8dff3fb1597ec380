"""What a fitted operation process shows of itself, whichever way it was fitted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from relstats.core.display import Display, facts_of, percent
from relstats.core.errors import near_miss
from relstats.core.estimate import tails
from relstats.inference.operation_log import Log
from relstats.model.process import OperationProcess

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STORED = {"model": "model", "log": "_log", "sojourns": "_sojourns"}


@dataclass(frozen=True, eq=False, repr=False)
class LogFit(Display):
    """A fitted process. ``fit[state]`` is the fit of that state's sojourns."""

    model: OperationProcess
    _log: Log
    _sojourns: dict[Any, Any]

    @property
    def families(self) -> dict[Any, str]:
        """The family of each state's sojourns."""
        return dict(self._log.families)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._sojourns)

    def __getitem__(self, state: Any) -> Any:
        if state not in self._sojourns:
            raise KeyError(f"No family was fitted to {state!r}. {near_miss(state, self._sojourns)}")
        return self._sojourns[state]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the transition diagram. ``fit[state].plot()`` draws a state's sojourns.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        return self.model.plot(ax)

    @property
    def _changes(self) -> list[tuple[Any, Any]]:
        """Each possible pair of a state and the next."""
        return [(a, b) for a, row in self.model.transitions.items() for b in row]

    def _by_change(
        self, figures: Callable[[Any, Any], Iterable[float]], prob: float
    ) -> pd.DataFrame:
        """One row a change. `figures` gives its probability and mean sojourn, with intervals."""
        rows = [
            [self._log.changes[a].get(b, 0), self._log.families[a], *figures(a, b)]
            for a, b in self._changes
        ]
        ends = ["", *(f" {percent(end)}" for end in tails(prob))]
        columns = [name + end for name in ("probability", "mean sojourn") for end in ends]
        index = pd.MultiIndex.from_tuples(self._changes, names=["state", "next"])
        return pd.DataFrame(rows, index, ["seen", "family", *columns])

    def _facts(self) -> dict[str, Any]:
        facts = facts_of(self.model)
        return {name: facts.get(name) for name in ("Starts in", "Never left", "Times in")}
