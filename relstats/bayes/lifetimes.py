"""Bayesian fits of lives, sojourns and repairable units."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from relstats.bayes import lifetime_sampling
from relstats.bayes.diagnostics import Finding
from relstats.bayes.fit import DRAWS, checked_draws, pooling, report
from relstats.bayes.lifetime_fit import LifetimeFit
from relstats.bayes.lifetime_sampling import Posterior
from relstats.bayes.prior_arguments import life_priors, suited_to
from relstats.bayes.priors import LifePriors
from relstats.core import random, units
from relstats.core.errors import ModelError
from relstats.core.random import Seed
from relstats.distributions import PowerLaw
from relstats.distributions.family import Family
from relstats.distributions.scale_family import ScaleFamily
from relstats.fielddata.records import Records
from relstats.inference.arguments import as_records, life_family
from relstats.inference.groups import By, Key, columns_in
from relstats.inference.observations import histories, lives
from relstats.inference.sample import Sample
from relstats.inference.trend import warn_of_trend


def lifetime(
    records: Records | ArrayLike,
    family: str = "weibull",
    prior: Any = None,
    seed: Seed = None,
    *,
    by: By = None,
    pool: bool = True,
    draws: int = DRAWS,
) -> LifetimeFit:
    """The posterior of a family of lives or sojourns.

    Parameters
    ----------
    records : Lifetimes, Renewals, Operations or array
        Lives under any censoring, the gaps between replacements, or sojourns.
    family : {"weibull", "exponential", "lognormal", "gamma", "loglogistic"}
        The family.
    prior : dict or LifetimeFit, optional
        A distribution for the "shape" (a lognormal's "sigma"), or a number that fixes it; one for
        the family's other parameter, the "mean", the "median" or a B-life such as "b10"; and, if
        pooled, one for the "spread". Or an earlier fit of the same family to other records.
    seed : int, optional
        Makes the draws repeatable. Other data give independent draws under the same seed.
    by : str or list of str, optional
        Columns whose groups each get a distribution. One that cannot gets NaN and a "reason".
    pool : bool
        Let the groups share one shape, with log lives from one normal population whose standard
        deviation is the "spread".
    draws : int
        The number of draws in all.

    Returns
    -------
    LifetimeFit
    """
    records = as_records(records)
    fitted = bayesian_family(life_family(family))
    fit, findings = fit_samples(
        fitted, lives(records, by), records, by=by, pool=pool, prior=prior, draws=draws, seed=seed
    )
    warn_of_trend(records, by, constant_rate=fitted.is_memoryless)
    return replace(fit, notes=report(findings))


def power_law(
    records: Records,
    prior: Any = None,
    seed: Seed = None,
    *,
    by: By = None,
    pool: bool = True,
    draws: int = DRAWS,
) -> LifetimeFit:
    """The posterior of the power-law (Crow-AMSAA) process of repairable units.

    Parameters
    ----------
    records : Renewals or Lifetimes
        Each unit's failures by age, or spans of age from `entry` to `time`.
    prior, seed, by, pool, draws
        As in `lifetime`. The parameters are "shape" and "scale".

    Returns
    -------
    LifetimeFit
        Its model is a `PowerLaw`.
    """
    samples = histories(records, by)
    fit, findings = fit_samples(
        PowerLaw, samples, records, by=by, pool=pool, prior=prior, draws=draws, seed=seed
    )
    return replace(fit, notes=report(findings))


def bayesian_family(family: type[Family]) -> type[ScaleFamily]:
    """The family, if it has a Bayesian model."""
    if not issubclass(family, ScaleFamily):
        raise ModelError(
            f"There is no Bayesian {family.label} fit. Use the gamma or the Weibull, or rs.mle."
        )
    return family


def fit_samples(
    family: type[ScaleFamily],
    samples: dict[Key, Sample],
    records: Records,
    *,
    by: By,
    pool: bool,
    prior: Any,
    draws: int,
    seed: Seed,
) -> tuple[LifetimeFit, list[Finding]]:
    """Fit each group's sample of these records. The findings are left for the caller to report."""
    columns = columns_in(by)
    pooled = pooling(pool) and len(samples) > 1
    unit = records.time_unit
    if "level" in columns and len({key[columns.index("level")] for key in samples}) > 1:
        raise ModelError(
            "One unit's lives at several levels are not independent, and these fits would not "
            "keep them in order. Use rs.bayes.intensity, or fit each level's records alone."
        )
    earlier = None
    if isinstance(prior, LifetimeFit):
        earlier = _carried(prior, family, pooled, unit)
        priors = prior._priors.to_unit(prior.time_unit, unit)
    else:
        priors = _priors(prior, family, samples, records, pooled)
    job = lifetime_sampling.Job(records, columns, priors, checked_draws(draws), random.settle(seed))
    samples, unfitted = job.usable(samples, earlier)
    if unfitted and not earlier:  # what is left out has no say in the default priors
        job = replace(job, priors=_priors(prior, family, samples, records, pooled))
    drawn = job.pooled(samples) if pooled else job.apart(samples, earlier)
    words = job.priors.describe()
    if earlier:
        words["all parameters"] = f"then updated by {earlier.sample.failures:,.0f} earlier failures"
    fit = LifetimeFit(
        _by=columns,
        _all=drawn.groups,
        _unfitted=unfitted,
        _records=records,
        time_unit=unit,
        family=family.name,
        priors=words,
        diagnostics=drawn.diagnostics,
        notes=(),
        seed=job.seed,
        _priors=job.priors,
        _population=drawn.population,
        _new=drawn.new,
        _earlier=earlier,
    )
    fit._warn_of_unfitted()
    return fit, drawn.findings


def _priors(
    prior: Any,
    family: type[ScaleFamily],
    samples: dict[Key, Sample],
    records: Records,
    pooled: bool,
) -> LifePriors:
    """The priors that were given, with the defaults that suit these samples."""
    complete = lifetime_sampling.is_complete(family, list(samples.values()))
    priors = life_priors(prior, family, records.time_unit, pooled=pooled, complete=complete)
    return suited_to(priors, records)


def _carried(fit: LifetimeFit, family: type[Family], pooled: bool, unit: str | None) -> Posterior:
    """An earlier fit in this unit. Its prior times its likelihood is the new prior."""
    if fit.by or fit._population or pooled or fit._family is not family:
        raise ModelError(
            f"To serve as the prior, an earlier fit must be one group's {family.label} fit, and "
            "neither fit pooled. Fit all the records together instead, or use pool=False."
        )
    (sample,) = fit._fitted(fit._groups[()])
    sample = sample.stretched(units.factor(fit.time_unit, unit))
    return Posterior(sample, fit.model.to_unit(unit).params, {})
