"""What every test of fit starts from: a sample, and the distribution that it may have come from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, choose
from relstats.distributions import Distribution
from relstats.distributions.family import Family
from relstats.distributions.frozen import as_distribution
from relstats.fielddata.records import Records, rows_of, with_rows
from relstats.inference import maximum, nonparametric, truncation, turnbull
from relstats.inference.arguments import as_records, life_family, refuse_event_flags
from relstats.inference.likelihood import Likelihood
from relstats.inference.observations import lives
from relstats.inference.sample import Sample


@dataclass(frozen=True)
class Hypothesis:
    """`family` is the one that was fitted to the sample, or None if `model` was given."""

    sample: Sample
    model: Distribution
    family: type[Family] | None

    @property
    def fitted_parameters(self) -> int:
        return 0 if self.family is None else len(self.family.parameters)

    def evidence(self) -> dict[str, Any]:
        """The fields of a result that do not depend on the test."""
        misfit, histogram = self._against_sample()
        return {
            "model": self.model,
            "failures": round(self.sample.failures),
            "misfit": misfit,
            "_histogram": histogram,
        }

    def _against_sample(self) -> tuple[float, tuple[Array, Array] | None]:
        sample, model = self.sample, self.model
        if not turnbull.is_needed(sample):
            return nonparametric.misfit(sample, model), nonparametric.histogram(sample)
        try:
            steps = turnbull.estimate(sample)
            histogram = turnbull.histogram(steps, sample.failures, model.sf)
        except DataError:  # the test itself needs no such estimate
            return np.nan, None
        return turnbull.misfit(steps, model.sf), histogram


def hypothesis(data: object, family: object, where: Mapping[str, Any] | None) -> Hypothesis:
    """A test's arguments, checked, with the family fitted if it was named."""
    refuse_event_flags(family, "the family")
    records = _selected(as_records(data), where or {})
    sample = lives(records)[()].merged
    if not sample.failures:
        raise DataError(f"There are no failures in {records.source}, so no fit can be tested.")
    if isinstance(family, str | type):
        likelihood = Likelihood(life_family(family), sample)
        truncation.check_family(likelihood.family, sample, records.source)
        best = maximum.best_life(likelihood, records.source, records.time_unit)
        return Hypothesis(sample, best, likelihood.family)
    model = as_distribution(family, "What is tested, unless it is a family's name,")
    if model.n_draws:
        raise ModelError("A distribution with draws cannot be tested. Use its fit's .check().")
    return Hypothesis(sample, model.to_unit(records.time_unit), None)


def _selected(records: Records, where: Mapping[str, Any]) -> Records:
    rows = rows_of(records)
    for column, wanted in where.items():
        labels = rows[choose(column, rows, "column in where=:", DataError)].astype(str)
        if not isinstance(wanted, list | tuple | set):
            wanted = [wanted]
        known = labels.unique()
        rows = rows[labels.isin([choose(str(x), known, column, DataError) for x in wanted])]
    return with_rows(records, rows)
