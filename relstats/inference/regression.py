"""The steps of a regression that both ways of fitting take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, listing
from relstats.distributions.family import Family
from relstats.distributions.regression import UNIT, LifeByCovariates
from relstats.distributions.scale_family import ScaleFamily
from relstats.fielddata.records import Counts, Records, rows_of
from relstats.inference import maximum, two_populations
from relstats.inference.design import Design, design_of, with_covariates
from relstats.inference.dispersion import Dispersion, counts_failures, dispersion_of
from relstats.inference.groups import split
from relstats.inference.likelihood import Likelihood


@dataclass(frozen=True)
class Regression:
    """A family and a design to fit. `rows` is the table behind the design's sample."""

    family: type[ScaleFamily]
    records: Records
    rows: pd.DataFrame
    design: Design

    @classmethod
    def of(
        cls,
        family: type[Family],
        records: Records,
        observe: Callable[[Records], pd.DataFrame],
        kinds: Mapping[str, str | None],
        by: Sequence[str] = (),
    ) -> Self:
        """`observe` turns records into rows of lives or spans. `by` names any pooled groups."""
        if not issubclass(family, ScaleFamily):
            raise ModelError(
                f"Covariates stretch a life's scale, and the {family.label} family has none. Use "
                "the Weibull, lognormal or gamma."
            )
        if both := [name for name in by if name in kinds]:
            raise DataError(f"{listing(both)} is in by= and in covariates=. Keep it in one.")
        split(records, None)  # which refuses several levels
        has_units = isinstance(records, Counts) or "asset" in rows_of(records)
        units = [UNIT] if has_units and counts_failures(family) else []
        complete = with_covariates(records, [*kinds, *by, *units])
        rows = observe(complete)
        return cls(family, records, rows, design_of(complete, rows, kinds, records.source))

    def likelihood(self, known: dict[str, float]) -> Likelihood:
        return Likelihood(self.family, self.design.sample, known, self.design.matrix)

    def dispersion(self, typical: Family, shift: Array) -> Dispersion | None:
        """That of the units' counts about a fit, if the family makes them Poisson."""
        if UNIT not in self.rows:
            return None
        return dispersion_of(self.design, self.rows[UNIT].to_numpy(), typical, shift)


def most_likely(likelihood: Likelihood, design: Design, where: str) -> Array:
    """The maximum, or an error that says what stands in its way."""
    if design.sample.failures and (levels := design.levels_without_failure):
        raise DataError(
            f"In {where}, no failure has {listing(levels)}, so the most likely life there is "
            "infinite. Merge that level with another, or fit with rs.bayes, which bounds it."
        )
    if not design.sample.failures:
        raise DataError(f"With no failures in {where}, no effect can be estimated.")
    try:
        return two_populations.estimate(likelihood, where)
    except maximum.NoMaximumError:
        raise DataError(
            f"No maximum was found for {where}: the {design.sample.failures:,.0f} failures are too "
            f"few for {listing(design.covariates.names)}, or all lie at one end of a covariate. "
            "Leave a covariate out, or fit with rs.bayes."
        ) from None


def model_at(
    likelihood: Likelihood, point: Array, design: Design, time_unit: str | None
) -> LifeByCovariates:
    """The model at one point, or with a draw for each of several."""
    effects = point[..., len(likelihood.family.parameters) :]
    if point.ndim == 1:
        typical = maximum.life_at(likelihood, point, time_unit)
    else:
        typical = likelihood.life(point).to_unit(time_unit)
    return LifeByCovariates(design.covariates, typical, np.array(effects))
