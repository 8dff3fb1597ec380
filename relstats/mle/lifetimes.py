"""Maximum-likelihood fits of lives, sojourns and repairable units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.draws import parameter
from relstats.core.errors import DataError, ModelError
from relstats.fielddata.records import Records, by_names
from relstats.mle import likelihood
from relstats.mle.groups import By, Key, named
from relstats.mle.lifetime_fit import LifetimeFit, Maximum
from relstats.mle.likelihood import FAMILIES
from relstats.mle.samples import Sample, as_records, histories, lives
from relstats.mle.trends import warn_of_trend


def fit_samples(
    family: str,
    samples: dict[Key, Sample],
    by: By,
    source: str,
    time_unit: str | None,
    shape: Any = None,
    corrected: bool = True,
) -> LifetimeFit:
    """Fit each group's sample."""
    if shape is not None and not isinstance(shape := parameter(shape, "shape"), float):
        raise ModelError("shape= is one number. For an uncertain shape, give rs.bayes a prior.")
    names = tuple(by_names(by))
    found = {
        key: Maximum(sample, likelihood.estimate(family, sample, source + named(names, key), shape))
        for key, sample in samples.items()
    }
    return LifetimeFit(
        _by=names,
        _all=found,
        time_unit=time_unit,
        family=family,
        _shape=shape,
        _corrected=bool(corrected),
    )


def lifetime(
    records: Any,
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
    family : {"weibull", "exponential", "lognormal", "gamma", "normal", "uniform"}
        The family.
    by : str or list of str, optional
        Columns whose groups are each fitted alone.
    shape : float, optional
        A known shape (a lognormal's sigma). A Weibull then needs no failures ("Weibayes").
    corrected : bool
        Make intervals exact where that is possible, and widen the others for few failures.
        False gives the textbook likelihood-ratio intervals.

    Returns
    -------
    LifetimeFit
    """
    records, family = as_records(records), likelihood.family_named(family)
    samples = lives(records, by)
    fit = fit_samples(family, samples, by, records.source, records.time_unit, shape, corrected)
    warn_of_trend(records, by, constant_rate=family == "exponential")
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
    samples = histories(records, by)
    return fit_samples(
        "power law", samples, by, records.source, records.time_unit, shape, corrected
    )


def rank(records: Any, families: Sequence[str] = tuple(FAMILIES)) -> pd.DataFrame:
    """Fit several families and rank them by AIC.

    Parameters
    ----------
    records : Lifetimes, Renewals, Operations or array
        As in `lifetime`.
    families : list of str
        The candidates; all six by default.

    Returns
    -------
    DataFrame
        One row a family, best first. A "delta aic" under 2 is no real difference. A family that
        cannot be fitted comes last, with its "reason".
    """
    records = as_records(records)
    samples, rows = lives(records, None), {}
    for family in map(likelihood.family_named, by_names(families)):
        try:
            fit = fit_samples(family, samples, None, records.source, records.time_unit)
            rows[family] = (str(fit.model), fit.loglik, fit.aic, "")
        except DataError as error:
            rows[family] = ("", np.nan, np.nan, str(error))
    warn_of_trend(records, None, constant_rate=False)
    columns = ["model", "loglik", "aic", "reason"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="family"), columns)
    table.insert(3, "delta aic", table["aic"] - table["aic"].min())
    return table.sort_values("aic", kind="stable")
