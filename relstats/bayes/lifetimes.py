"""Bayesian fits of lives, sojourns and repairable units."""

from dataclasses import replace
from typing import Any

from relstats.bayes import lives
from relstats.bayes.diagnostics import Finding, few_groups, worst
from relstats.bayes.fits import (
    DRAWS,
    checked_draws,
    pooling,
    report,
    stream,
)
from relstats.bayes.lifetime_fit import LifetimeFit, with_earlier
from relstats.bayes.lives import Posterior
from relstats.bayes.priors import settle
from relstats.core import random, units
from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.core.random import Seed
from relstats.fielddata.records import Records, by_names
from relstats.mle import likelihood, samples
from relstats.mle.groups import By, Key, named
from relstats.mle.samples import Sample
from relstats.mle.trends import warn_of_trend


def _carried(fit: LifetimeFit, family: str, pooled: bool, unit: str | None) -> Posterior:
    """An earlier fit in this unit. Its prior times its likelihood is the new prior."""
    if fit.by or fit._population or pooled or fit.family != family:
        raise ModelError(
            f"To serve as the prior, an earlier fit must be one group's {family} fit, and neither "
            "fit pooled. Fit all the records together instead, or use pool=False."
        )
    sample = fit._fitted(fit._groups[()])[0].stretched(units.factor(fit.time_unit, unit))
    return Posterior(sample, fit.model.to_unit(unit).params, {})


def fit_lives(
    records: Records,
    family: str,
    groups: dict[Key, Sample],
    by: Key,
    pool: bool,
    prior: Any,
    draws: int,
    seed: int,
) -> tuple[LifetimeFit, list[Finding]]:
    """Fit each group's sample. The findings are left for the caller to report."""
    pooled, unit, earlier = pool and len(groups) > 1, records.time_unit, None
    if "level" in by and len({key[by.index("level")] for key in groups}) > 1:
        raise ModelError(
            "One unit's lives at several levels are not independent, and these fits would not "
            "keep them in order. Use rs.bayes.intensity, or fit each level's records alone."
        )
    if isinstance(prior, LifetimeFit):
        earlier = _carried(prior, family, pooled, unit)
        priors = prior._priors.to_unit(prior.time_unit, unit)
    else:
        priors = settle(prior, family, unit, pooled, lives.complete(family, list(groups.values())))
    fitted = {key: with_earlier(sample, earlier) for key, sample in groups.items()}
    parts: dict[Key, Posterior] = {}
    new: dict[str, Array] = {}
    findings: list[Finding] = []
    population, runs = {}, []
    for keys in [sorted(groups, key=str)] if pooled else [[key] for key in groups]:
        whole = Sample.of_all([fitted[key] for key in keys])
        where = records.source + ("" if pooled else named(by, keys[0]))
        lives.check(priors, whole, where)
        rng = stream(
            seed, records, family, keys, whole.rough, whole.entry, whole.event, whole.count
        )
        if pooled:
            (*own, new), values, run = lives.pooled(priors, [fitted[k] for k in keys], draws, rng)
            population = {"population_" * (k == priors.anchor) + k: v for k, v in values.items()}
        else:
            values, run = lives.alone(priors, whole, draws, rng)
            own = [lives.parameters(priors, whole.reference, values)]
        shown = {} if pooled or priors.anchor == "wear" else {priors.anchor: values[priors.anchor]}
        parts |= {key: Posterior(groups[key], x, shown) for key, x in zip(keys, own, strict=True)}
        run._warn(where)
        runs.append(run)
        findings += lives.findings(priors, whole, values, where)
    findings += few_groups(len(groups)) if pooled else []
    words = priors.describe()
    if earlier:
        words["all parameters"] = f"then updated by {earlier.sample.failures:,.0f} earlier failures"
    fit = LifetimeFit(
        _by=by,
        _all={key: parts[key] for key in groups},
        time_unit=unit,
        family=family,
        priors=words,
        diagnostics=worst(runs),
        notes=(),
        seed=seed,
        _priors=priors,
        _population=population,
        _new=new,
        _earlier=earlier,
    )
    return fit, findings


def lifetime(
    records: Any,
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
    family : {"weibull", "exponential", "lognormal", "gamma"}
        The family.
    prior : dict or LifetimeFit, optional
        A distribution for the "shape" (a lognormal's "sigma"), or a number that fixes it; one for
        the family's other parameter, the "mean", the "median" or a B-life such as "b10"; and, if
        pooled, one for the "spread". Or an earlier fit of the same family to other records.
    seed : int, optional
        Makes the draws repeatable. Other data give independent draws under the same seed.
    by : str or list of str, optional
        Columns whose groups each get a distribution.
    pool : bool
        Let the groups share one shape, with log lives from one normal population whose standard
        deviation is the "spread".
    draws : int
        The number of draws in all.

    Returns
    -------
    LifetimeFit
    """
    records, family = samples.as_records(records), bayesian_family(family)
    options = pooling(pool), prior, checked_draws(draws), random.settle(seed)
    groups = samples.lives(records, by)
    fit, findings = fit_lives(records, family, groups, tuple(by_names(by)), *options)
    warn_of_trend(records, by, constant_rate=family == "exponential")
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
    options = pooling(pool), prior, checked_draws(draws), random.settle(seed)
    groups = samples.histories(records, by)
    fit, findings = fit_lives(records, "power law", groups, tuple(by_names(by)), *options)
    return replace(fit, notes=report(findings))


def bayesian_family(family: Any) -> str:
    """The name of a family that has a Bayesian model."""
    if (name := likelihood.family_named(family)) in ("normal", "uniform"):
        raise ModelError(
            f"There is no Bayesian {name} fit. Use the gamma or the Weibull, or rs.mle."
        )
    return name
