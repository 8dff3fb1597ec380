"""The fits behind a demand, and what their own records say of them."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from relstats import mle
from relstats.bayes.auto_fit import AutoFit
from relstats.bayes.refit import Method
from relstats.core.errors import DataError, ModelError
from relstats.distributions import Distribution, Exponential, Gamma, LogNormal, Weibull
from relstats.distributions.competing import Modes, as_one_life
from relstats.distributions.families import two_populations
from relstats.distributions.families.loglogistic import LogLogistic
from relstats.fielddata import calendar, cuts
from relstats.fielddata.records import TRUNCATED_AT, Lifetimes, Records, Renewals, RepairTimes
from relstats.inference.fit import Fit
from relstats.inference.regression_fit import RegressionFit
from relstats.spares.track import misfit

_RIVALS = (Exponential, Weibull, LogNormal, Gamma, LogLogistic)
_RICH_RIVALS = (
    two_populations.CompetingWeibulls,
    two_populations.WeibullMixture,
    two_populations.DefectiveWeibull,
)
_MOST_ROWS = 2000
_AGE_STEP = 0.002  # relative
_AS_GOOD = 4  # in Akaike's criterion
_UNSEEN = 0.25  # the share of lives that outlast the oldest seen, from which their fate matters


def fits_in(model: Any) -> dict[Hashable, Any]:
    """Each fit of one life that has the ages of its units, by its key; a lone one's is None."""
    if isinstance(model, Mapping):
        found = {key: fits_in(each).get(None) for key, each in model.items()}
        return {key: fit for key, fit in found.items() if fit is not None}
    is_fit = isinstance(model, Fit | RegressionFit | AutoFit)
    if not is_fit or not isinstance(model.records, Lifetimes | Renewals):
        return {}
    if isinstance(model.model, Distribution | Modes):
        return {} if isinstance(model.records, RepairTimes) else {None: model}
    modes = getattr(model, "mode_column", None)
    if not isinstance(model.model, dict) or modes not in (None, model.by[-1]):
        return {}
    return fits_in({key: model[key] for key in model.model})


@dataclass(frozen=True, eq=False)
class Source:
    """The fit of one life."""

    fit: Any

    @property
    def records(self) -> Records:
        return self.fit.records

    @cached_property
    def method(self) -> Method:
        return Method.of(self.fit)

    @cached_property
    def life(self) -> Distribution:
        """Of several families, that with the most weight."""
        fit = self.fit[self.fit.weights.idxmax()] if isinstance(self.fit, AutoFit) else self.fit
        return as_one_life(fit.model)

    @cached_property
    def spans(self) -> pd.DataFrame | None:
        """None if the records do not give the ages of parts."""
        with suppress(DataError):
            return misfit.spans_of(self.life, self.records)
        return None

    @cached_property
    def _can_test(self) -> bool:
        return self.spans is not None and misfit.can_test(self.life, self.spans)

    @cached_property
    def fit_by_age(self) -> float:
        """The p-value; 1 if there is too little to test."""
        return misfit.by_age(self.life, self.spans) if self._can_test else 1.0

    @cached_property
    def fit_by_date(self) -> float:
        """The p-value; 1 if there is too little to test."""
        if not self._can_test or not calendar.is_dated(self.records):
            return 1.0
        with suppress(DataError):
            cuts.require_cuttable(self.records)
            return misfit.by_date(self.life, self.records)
        return 1.0

    @cached_property
    def limit_of_experience(self) -> float:
        """The greatest age seen; infinite if few lives reach it, and later ages hardly matter."""
        if self.spans is None or self.spans.empty:
            return np.inf
        oldest = float(np.fmax(self.spans["time"], self.spans["until"]).max())
        if self.life.repaired_as_old:
            return oldest
        life, _ = next(misfit.each_life(self.life, self.spans.iloc[[self.spans["time"].argmax()]]))
        return oldest if life.sf(oldest, misfit.some_draws(life)).mean() > _UNSEEN else np.inf

    @cached_property
    def rivals(self) -> dict[str, Distribution]:
        """The most likely life of each family that fits about as well as this one, or as a Weibull.

        The best-fitting family may still forecast worst, so none is dropped for another's sake.
        """
        life = as_one_life(self.fit.model)
        fits = {}
        with suppress(DataError):
            spans = _thinned(misfit.spans_of(life, self.records), life.covariates)
            lives = Lifetimes(spans, self.records.time_unit, self.records.source)
            is_rich = spans["count"] @ spans["event"] >= misfit.FEWEST_FAILURES
            for family in (*_RIVALS, *_RICH_RIVALS) if is_rich else _RIVALS:
                with suppress(DataError, ModelError):
                    fit = mle.lifetime(lives, family.name, covariates=self.method.covariates)
                    fits[family.name] = fit.aic, fit.model
        standards = fits.keys() & {Weibull.name, str(self.method.family)}
        worst = max((fits[name][0] for name in standards), default=np.inf) + _AS_GOOD
        return {name: model for name, (aic, model) in fits.items() if aic <= worst}


@lru_cache(maxsize=8)
def source_of(fit: Any) -> Source:
    """A notebook asks many demands of one fit, and its tests and rivals stay the same."""
    return Source(fit)


def _thinned(spans: pd.DataFrame, covariates: tuple[str, ...]) -> pd.DataFrame:
    """Many rows merged, with their ages rounded, so that the richer families fit quickly."""
    if len(spans) <= _MOST_ROWS or TRUNCATED_AT in spans or spans["until"].notna().any():
        return spans.reset_index(drop=True)
    with np.errstate(divide="ignore"):
        ages = np.exp((np.log(spans[["entry", "time"]]) / _AGE_STEP).round() * _AGE_STEP)
    rounded = spans.assign(**ages)
    columns = ["entry", "time", "event", *covariates]
    merged = rounded.groupby(columns, observed=True, as_index=False)[["count"]].sum()
    return merged.assign(until=np.nan)
