"""The operation process, estimated from a log."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from relstats.core import units
from relstats.core.display import Display, percent
from relstats.core.errors import DataError, ModelError, choose, listing, near_miss, warn
from relstats.core.estimate import tails
from relstats.core.stored import stored
from relstats.fielddata.records import Operations
from relstats.mle import curves, likelihood
from relstats.mle.groups import require
from relstats.mle.lifetimes import fit_samples
from relstats.mle.likelihood import FAMILIES
from relstats.mle.samples import Sample
from relstats.model.process import MOST_STATES, OperationProcess

Families: TypeAlias = str | Mapping[Any, str]
_FEW = 10  # sojourns: too few to choose a family by, or to stand for their distribution


@stored("log summary", "starts", "changes", "samples", "families")
@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """An operation log reduced to what a fit needs. Only states that were left have a family."""

    starts: dict[Any, int]
    changes: dict[Any, dict[Any, int]]
    samples: dict[Any, Sample]
    families: dict[Any, str]


def read_log(operations: Operations, family: Families) -> Log:
    """Count the starts and changes, and settle each state's family."""
    require(operations, Operations)
    frame = operations._frame
    samples = {
        state: Sample.of(group._frame).merged
        for (state,), group in operations.to_lifetimes().groups("state").items()
    }
    if len(samples) > MOST_STATES:
        raise DataError(f"{len(samples):,} states are past the limit of {MOST_STATES}. Merge some.")
    changes: dict[Any, dict[Any, int]] = {state: {} for state in samples}
    for (state, following), n in frame.groupby(["state", "next"], observed=True).size().items():
        changes[state][following] = int(n)
        changes.setdefault(following, {})
    order = list(changes)
    changes = {a: {b: row[b] for b in order if b in row} for a, row in changes.items()}
    if not any(changes.values()):
        raise DataError(f"{operations.source} shows no change of state, so it gives no process.")
    if stuck := [state for state, row in changes.items() if not row]:
        warn(
            f"The log never leaves {listing(stuck)}, so the fitted process stays there for ever "
            "and has no long-run shares. Use a longer log, or drop those rows if that is not meant."
        )
    wanted = family if isinstance(family, Mapping) else dict.fromkeys(changes, family)
    for state in wanted:
        choose(state, changes, "state among the families:")
    if missing := [state for state, row in changes.items() if row and state not in wanted]:
        raise ModelError(f"No family is given for {listing(missing)}. Add one, such as 'auto'.")
    families = {}
    for state in (state for state, row in changes.items() if row):
        name = likelihood.family_named(wanted[state], [*FAMILIES, "empirical", "auto"])
        families[state] = _suited(samples[state]) if name == "auto" else name
    starts = frame.loc[frame["first"], "state"].value_counts()
    return Log({s: int(starts[s]) for s in order if starts.get(s)}, changes, samples, families)


def _suited(sample: Sample) -> str:
    """The family with the best BIC, or "empirical" if even that one is visibly wrong."""
    if sample.failures > 2 and likelihood.one_age_fits(sample):
        return "empirical"
    if sample.failures < _FEW:
        return "exponential"
    fits = []
    for family in ("exponential", "gamma", "weibull", "lognormal"):
        try:
            fits.append(fit_samples(family, {(): sample}, None, "", None))
        except DataError:
            continue
    best = min(fits, key=lambda fit: fit._free * np.log(sample.failures) - 2 * fit.loglik)
    distance = curves.misfit(sample, best.model) * np.sqrt(sample.failures)
    # About the 1% point of Kolmogorov's statistic when the parameters are fitted.
    return best.family if distance < 1.2 else "empirical"


def warn_of_short_logs(log: Log) -> None:
    """Warn where a handful of sojourns is taken as their whole distribution."""
    taken = (state for state, family in log.families.items() if family == "empirical")
    few = [state for state in taken if log.samples[state].failures < _FEW]
    if few := [s for s in few if log.samples[s].failures < 3 or np.ptp(log.samples[s].time)]:
        warn(
            f"Fewer than {_FEW} sojourns ended in {listing(few)}, and an empirical distribution "
            "allows no others, so it understates the uncertainty. Give those states a family."
        )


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

    def plot(self, ax: Any = None) -> Any:
        """Draw the transition diagram. ``fit[state].plot()`` draws a state's sojourns.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        return self.model.plot(ax)

    def _changes(self, figures: Callable[[Any, Any], Any], prob: float) -> pd.DataFrame:
        """One row a change. `figures` gives its probability and mean sojourn, with intervals."""
        rows = {
            (a, b): [self._log.changes[a].get(b, 0), self._log.families[a], *chain(*figures(a, b))]
            for a, row in self.model.transitions.items()
            for b in row
        }
        ends = ["", *(f" {percent(end)}" for end in tails(prob))]
        columns = [name + end for name in ("probability", "mean sojourn") for end in ends]
        index = pd.MultiIndex.from_tuples(list(rows), names=["state", "next"])
        return pd.DataFrame(list(rows.values()), index, ["seen", "family", *columns])

    def _facts(self) -> dict[str, Any]:
        facts = self.model._facts()
        return {name: facts[name] for name in ("Starts in", "Never left")} | {
            "Times in": units.plural(self.model.time_unit)
        }


@stored("process fit", "model", log="_log", sojourns="_sojourns")
class ProcessFit(LogFit):
    """The result of `process`. ``fit[state]`` is the `LifetimeFit` of that state's sojourns.

    Attributes
    ----------
    model : OperationProcess
        The most likely process.
    """

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a change of state: its probability, and the mean sojourn before it.

        Parameters
        ----------
        prob : float
            The level of the intervals: Clopper and Pearson's for a probability, and for a mean
            sojourn that of its family's fit, or Student's for an empirical one.
        """
        ends, means = np.array(tails(prob)), {}
        for state in self._log.families:
            if fit := self._sojourns.get(state):
                means[state] = fit._range(fit._groups[()], lambda life: life.mean(), ends[0])[:, 0]
            else:
                stay, n = next(iter(self.model.sojourns[state].values())), self._ended(state)
                half = special.stdtrit(n - 1, ends) * stay.std() / np.sqrt(max(n - 1, 1))
                means[state] = np.maximum(stay.mean() + np.r_[0, half], 0)

        def figures(a: Any, b: Any) -> list[Any]:
            k, n = self._log.changes[a][b], self._ended(a)
            bounds = (
                special.betaincinv([k, k + 1], [n - k + 1, n - k], ends) if k < n else [1.0] * 2
            )
            return [[k / n, *bounds], means[a]]

        return self._changes(figures, prob)

    def _ended(self, state: Any) -> int:
        return sum(self._log.changes[state].values())

    def _title(self) -> str:
        return "Operation process fitted by maximum likelihood"

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | {"Intervals": "95% confidence"}


def fit_log(log: Log, source: str, time_unit: str | None) -> ProcessFit:
    """The most likely process."""
    fits, stays = {}, {}
    for state, family in log.families.items():
        if family == "empirical":
            stays[state] = curves.empirical(log.samples[state], time_unit)
            continue
        try:
            fits[state] = fit_samples(family, {(): log.samples[state]}, None, source, time_unit)
        except DataError as error:
            raise unsuited(state, family, error) from None
        stays[state] = fits[state].model

    def shares(counts: dict[Any, int]) -> dict[Any, float]:
        return {state: n / sum(counts.values()) for state, n in counts.items()}

    transitions = {state: shares(row) for state, row in log.changes.items()}
    model = OperationProcess(transitions, stays, shares(log.starts) or None, time_unit=time_unit)
    return ProcessFit(model, log, fits)


def unsuited(state: Any, family: str, error: DataError) -> DataError:
    """A sojourn fit's error, with the remedy that a process fit offers."""
    return DataError(
        f"The sojourns in {state!r} cannot be {family}. {str(error).split('. ')[0]}. Give that "
        "state another family, such as 'empirical', or use 'auto'."
    )


def process(operations: Operations, family: Families = "exponential") -> ProcessFit:
    """Estimate the initial and transition probabilities, and each state's sojourns.

    A sojourn whose end was not seen is censored. A change that was never seen is impossible.

    Parameters
    ----------
    operations : Operations
        The log.
    family : str or dict
        The sojourns' family, or one for each state: any that `lifetime` takes, "empirical" for
        the observed times as they are, or "auto" for the best family, or empirical if none fits.

    Returns
    -------
    ProcessFit
    """
    log = read_log(operations, family)
    warn_of_short_logs(log)
    return fit_log(log, operations.source, operations.time_unit)
