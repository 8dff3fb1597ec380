"""Maximum-likelihood fits with covariates."""

from collections.abc import Callable, Mapping

import pandas as pd

from relstats.core.errors import warn
from relstats.distributions.family import Family
from relstats.fielddata.records import Records
from relstats.inference import two_populations
from relstats.inference.arguments import flag
from relstats.inference.groups import By, columns_in
from relstats.inference.observations import life_rows
from relstats.inference.regression import Regression, model_at, most_likely
from relstats.inference.separate_fits import SeparateFits, each_group
from relstats.mle.lifetime_fit import known_shape
from relstats.mle.regression_fit import RegressionFit

_WIDENED = (
    "The intervals are widened for that. A demand from this fit is not: for spares, fit with "
    "rs.bayes, which gives each unit a rate of its own."
)


def fit_regression(
    family: type[Family],
    records: Records,
    observe: Callable[[Records], pd.DataFrame],
    kinds: Mapping[str, str | None],
    by: By,
    shape: float | None = None,
    corrected: bool = True,
) -> RegressionFit | SeparateFits:
    """The regression of all the records, or one for each group."""

    def fit(records: Records) -> RegressionFit:
        where = records.source
        regression = Regression.of(family, records, observe, kinds)
        design = regression.design
        likelihood = regression.likelihood(known_shape(family, shape))
        point = most_likely(likelihood, design, where)
        model = model_at(likelihood, point, design, records.time_unit)
        dispersion = regression.dispersion(model.typical, design.matrix @ model.effects)
        cautions = design.cautions(where) + two_populations.cautions(likelihood, point, where)
        if dispersion:
            consequence = _WIDENED if corrected else "With corrected=False, intervals ignore that."
            cautions += dispersion.cautions(where, consequence)
        for caution in cautions:
            warn(caution)
        return RegressionFit(
            family=family.name,
            records=records,
            time_unit=records.time_unit,
            _design=design,
            _of_rates=observe is not life_rows,
            _dispersion=dispersion,
            _point=point,
            _shape=shape,
            _corrected=flag(corrected, "corrected"),
        )

    if not columns_in(by):
        return fit(records)
    fits = SeparateFits(**each_group(records, columns_in(by), fit))
    fits._warn_of_unfitted()
    return fits
