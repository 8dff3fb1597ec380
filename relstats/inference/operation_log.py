"""An operation log reduced to its starts, its changes and each state's sojourns."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from relstats.core.errors import DataError, ModelError, choose, listing, warn
from relstats.core.stored import stored
from relstats.distributions import Distribution, Exponential, Gamma, LogNormal, Weibull
from relstats.distributions.family import FAMILIES, Family, name_among
from relstats.fielddata.records import Operations, rows_of
from relstats.inference import maximum, nonparametric
from relstats.inference.arguments import life_families, require
from relstats.inference.likelihood import Likelihood
from relstats.inference.sample import Sample
from relstats.model.process import MOST_STATES, OperationProcess

Families: TypeAlias = str | Mapping[Any, str]

EMPIRICAL = "empirical"  # in place of a family: the observed times as they are
_AUTO = "auto"
_CANDIDATES = (Exponential, Gamma, Weibull, LogNormal)  # for "auto": all have finite moments
_FEW = 10  # sojourns: too few to choose a family by, or to stand for their distribution
_VISIBLE_MISFIT = 1.2  # about the 1% point of Kolmogorov's statistic, with fitted parameters


@stored("log summary", "starts", "changes", "samples", "families")
@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """What a fit needs of an operation log. Only states that were left have a family."""

    starts: dict[Any, int]
    changes: dict[Any, dict[Any, int]]
    samples: dict[Any, Sample]
    families: dict[Any, str]

    def family_of(self, state: Any) -> type[Family] | None:
        """The family of a state's sojourns; None if they are taken as they are."""
        name = self.families[state]
        return None if name == EMPIRICAL else FAMILIES[name]

    def process(self, sojourns: Mapping[Any, Distribution], unit: str | None) -> OperationProcess:
        """The process with these sojourns, and the probabilities that the log shows."""
        transitions = {state: _shares(row) for state, row in self.changes.items()}
        return OperationProcess(transitions, sojourns, _shares(self.starts) or None, time_unit=unit)


def read_log(operations: Operations, family: Families) -> Log:
    """Count the starts and changes, and settle each state's family."""
    require(operations, Operations)
    groups = operations.to_lifetimes().groups("state")
    samples = {state: Sample.of(rows_of(group)).merged for (state,), group in groups.items()}
    if len(samples) > MOST_STATES:
        raise DataError(f"{len(samples):,} states are past the limit of {MOST_STATES}. Merge some.")
    changes = _changes(operations, list(samples))
    rows = rows_of(operations)
    first = rows.loc[rows["first"], "state"].value_counts()
    starts = {state: int(first[state]) for state in changes if first.get(state)}
    log = Log(starts, changes, samples, _families(family, changes, samples))
    _warn_of_few_sojourns(log)
    return log


def unsuited(state: Any, family: type[Family], error: DataError) -> DataError:
    """A sojourn fit's error, with the remedy that a process fit offers."""
    reason = str(error).split(". ")[0]
    return DataError(
        f"The sojourns in {state!r} cannot be {family.name}. {reason}. Give that state another "
        "family, such as 'empirical', or use 'auto'."
    )


def _shares(counts: dict[Any, int]) -> dict[Any, float]:
    return {state: n / sum(counts.values()) for state, n in counts.items()}


def _changes(operations: Operations, states: list[Any]) -> dict[Any, dict[Any, int]]:
    """How often each state was followed by each other, in the order that they first appear."""
    seen = rows_of(operations).groupby(["state", "next"], observed=True).size().to_dict()
    if not seen:
        raise DataError(f"{operations.source} shows no change of state, so it gives no process.")
    states = list(dict.fromkeys([*states, *(following for _, following in seen)]))
    changes = {a: {b: int(seen[a, b]) for b in states if (a, b) in seen} for a in states}
    if stuck := [state for state, row in changes.items() if not row]:
        warn(
            f"The log never leaves {listing(stuck)}, so the fitted process stays there for ever "
            "and has no long-run shares. Use a longer log, or drop those rows if that is not meant."
        )
    return changes


def _families(
    family: Families, changes: dict[Any, dict[Any, int]], samples: dict[Any, Sample]
) -> dict[Any, str]:
    wanted = family if isinstance(family, Mapping) else dict.fromkeys(changes, family)
    for state in wanted:
        choose(state, changes, "state among the families:")
    left = [state for state, row in changes.items() if row]
    if missing := [state for state in left if state not in wanted]:
        raise ModelError(f"No family is given for {listing(missing)}. Add one, such as 'auto'.")
    families = {}
    for state in left:
        name = name_among(wanted[state], [*life_families(), EMPIRICAL, _AUTO])
        families[state] = _best_family(samples[state]) if name == _AUTO else name
    return families


def _best_family(sample: Sample) -> str:
    """The family with the best BIC, or "empirical" if even that one is visibly wrong."""
    if sample.failures > 2 and sample.one_age_fits:
        return EMPIRICAL
    if sample.failures < _FEW:
        return Exponential.name
    scores = {}
    for family in _CANDIDATES:
        likelihood = Likelihood(family, sample)
        with suppress(DataError):
            point = maximum.estimate(likelihood, "")
            life = maximum.life_at(likelihood, point, None)
            scores[life] = len(point) * np.log(sample.failures) - 2 * likelihood(point)
    best = min(scores, key=scores.__getitem__)
    distance = nonparametric.misfit(sample, best) * np.sqrt(sample.failures)
    return best.name if distance < _VISIBLE_MISFIT else EMPIRICAL


def _warn_of_few_sojourns(log: Log) -> None:
    """Warn where a handful of sojourns is taken as their whole distribution."""
    few = []
    for state in log.families:
        sample = log.samples[state]
        is_timetable = sample.failures >= 3 and not np.ptp(sample.time)
        if log.family_of(state) is None and sample.failures < _FEW and not is_timetable:
            few.append(state)
    if few:
        warn(
            f"Fewer than {_FEW} sojourns ended in {listing(few)}, and an empirical distribution "
            "allows no others, so it understates the uncertainty. Give those states a family."
        )
