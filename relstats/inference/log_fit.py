"""What a fitted operation process shows of itself, whichever way it was fitted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from relstats.core.display import Display, facts_of, percent
from relstats.core.errors import listing, near_miss
from relstats.core.estimate import tails
from relstats.inference.operation_log import Log, in_words
from relstats.model.process import OperationProcess

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STORED = {"model": "model", "log": "_log", "sojourns": "_sojourns"}


@dataclass(frozen=True, eq=False, repr=False)
class LogFit(Display):
    """A fitted process. ``fit[state]`` is the fit of that state's sojourns.

    If it was fitted by transition, that is ``fit[state, next]``.
    """

    model: OperationProcess
    _log: Log
    _sojourns: dict[Any, Any]

    @property
    def families(self) -> dict[Any, str]:
        """The family of each state's sojourns or, by transition, of each (state, next)."""
        return dict(self._log.families)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._sojourns)

    def __getitem__(self, key: Any) -> Any:
        if key in self._changes:
            key = self._log.key_of(*key)
        if key not in self._sojourns:
            raise KeyError(f"No family was fitted to {key!r}. {near_miss(key, self._sojourns)}")
        return self._sojourns[key]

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
        log = self._log
        rows = [
            [log.changes[a].get(b, 0), log.families[log.key_of(a, b)], *figures(a, b)]
            for a, b in self._changes
        ]
        ends = ["", *(f" {percent(end)}" for end in tails(prob))]
        columns = [name + end for name in ("probability", "mean sojourn") for end in ends]
        index = pd.MultiIndex.from_tuples(self._changes, names=["state", "next"])
        return pd.DataFrame(rows, index, ["seen", "family", *columns])

    def _facts(self) -> dict[str, Any]:
        facts = facts_of(self.model)
        shown = {name: facts.get(name) for name in ("Starts in", "Never left", "Times in")}
        if not self._log.by_transition:
            return shown
        shown["Sojourns"] = "one distribution for each transition"
        if unseen := [in_words(x) for x in self._changes if x not in self._log.families]:
            shown["Never seen"] = f"{listing(unseen)}; each takes all the sojourns of its state"
        return shown | {"Censored sojourns": self._log.sharing_in_words()}
