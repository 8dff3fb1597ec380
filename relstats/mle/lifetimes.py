"""Maximum-likelihood fits of lives, sojourns and repairable units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relstats.core.draws import parameter
from relstats.core.errors import DataError, ModelError
from relstats.distributions import Exponential, Gamma, LogNormal, Normal, PowerLaw, Uniform, Weibull
from relstats.distributions.family import Family
from relstats.fielddata.records import Records
from relstats.inference import maximum
from relstats.inference.arguments import (
    as_records,
    flag,
    life_family,
    refuse_event_flags,
)
from relstats.inference.fit import try_each
from relstats.inference.groups import By, Key, columns_in, place_of
from relstats.inference.likelihood import Likelihood
from relstats.inference.observations import histories, lives
from relstats.inference.sample import Sample
from relstats.inference.trend import warn_of_trend
from relstats.mle.lifetime_fit import LifetimeFit, Maximum, known_shape

# Not every registered family: a new one must not change what a program that ranks these picks.
_CLASSIC = tuple(x.name for x in (Exponential, Weibull, LogNormal, Gamma, Normal, Uniform))


def fit_samples(
    family: type[Family],
    samples: dict[Key, Sample],
    records: Records,
    by: By = None,
    shape: float | None = None,
    corrected: bool = True,
) -> LifetimeFit:
    """Fit each group's sample of these records."""
    if shape is not None:
        checked = parameter(shape, "shape")
        if not isinstance(checked, float):
            raise ModelError("shape= is one number. For an uncertain shape, give rs.bayes a prior.")
        shape = checked
    columns = columns_in(by)

    def most_likely(key: Key, sample: Sample) -> Maximum:
        likelihood = Likelihood(family, sample, known_shape(family, shape))
        point = maximum.estimate(likelihood, place_of(records.source, columns, key))
        return Maximum(sample, point)

    maxima, unfitted = try_each(samples, most_likely)
    fit = LifetimeFit(
        _by=columns,
        _all=maxima,
        _unfitted=unfitted,
        _records=records,
        time_unit=records.time_unit,
        family=family.name,
        _shape=shape,
        _corrected=flag(corrected, "corrected"),
    )
    fit._warn_of_unfitted()
    return fit


def lifetime(
    records: Records | ArrayLike,
    family: str = "weibull",
    by: By = None,
    *,
    shape: float | None = None,
    corrected: bool = True,
) -> LifetimeFit:
    """Fit a family to lives or sojourns by maximum likelihood.

    Parameters
    ----------
    records : Lifetimes, Renewals, Operations or array
        Lives under any censoring, the gaps between replacements, or sojourns.
    family : {"weibull", "exponential", "lognormal", "gamma", "loglogistic", "normal", "uniform"}
        The family.
    by : str or list of str, optional
        Columns whose groups are each fitted alone. One that cannot be gets NaN and a "reason".
    shape : float, optional
        A known shape (a lognormal's sigma). A Weibull then needs no failures ("Weibayes").
    corrected : bool
        Make intervals exact where that is possible, and widen the others for few failures.
        False gives the textbook likelihood-ratio intervals.

    Returns
    -------
    LifetimeFit
    """
    records = as_records(records)
    fitted = life_family(family)
    fit = fit_samples(fitted, lives(records, by), records, by, shape, corrected)
    warn_of_trend(records, by, constant_rate=fitted.is_memoryless)
    return fit


def power_law(
    records: Records, by: By = None, *, shape: float | None = None, corrected: bool = True
) -> LifetimeFit:
    """Fit the power-law (Crow-AMSAA) process to repairable units by maximum likelihood.

    Parameters
    ----------
    records : Renewals or Lifetimes
        Each unit's failures by age, or spans of age from `entry` to `time`.
    by, shape, corrected
        As in `lifetime`.

    Returns
    -------
    LifetimeFit
        Its model is a `PowerLaw`.
    """
    return fit_samples(PowerLaw, histories(records, by), records, by, shape, corrected)


def rank(records: Records | ArrayLike, families: Sequence[str] = _CLASSIC) -> pd.DataFrame:
    """Fit several families and rank them by AIC.

    Parameters
    ----------
    records : Lifetimes, Renewals, Operations or array
        As in `lifetime`.
    families : list of str
        The candidates: any that `lifetime` takes. By default the exponential, Weibull, lognormal,
        gamma, normal and uniform.

    Returns
    -------
    DataFrame
        One row a family, best first. A "delta aic" under 2 is no real difference. A family that
        cannot be fitted comes last, with its "reason".
    """
    records = as_records(records)
    refuse_event_flags(families, "the families")
    samples = lives(records)
    rows = {}
    for family in map(life_family, [families] if isinstance(families, str) else families):
        try:
            fit = fit_samples(family, samples, records)
            rows[family.name] = (str(fit.model), fit.loglik, fit.aic, "")
        except DataError as error:
            rows[family.name] = ("", np.nan, np.nan, str(error))
    warn_of_trend(records, None, constant_rate=False)
    columns = ["model", "loglik", "aic", "reason"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="family"), columns)
    table.insert(3, "delta aic", table["aic"] - table["aic"].min())
    return table.sort_values("aic", kind="stable")
