"""Bayesian constant intensities: alone or pooled, and in order over reliability levels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from relstats.bayes import checks, direct, forms, rates
from relstats.bayes.fits import (
    DRAWS,
    Bayesian,
    Variables,
    axis,
    brief,
    checked_draws,
    pooling,
    report,
    stacked,
)
from relstats.bayes.priors import Priors, settle
from relstats.core import random, units
from relstats.core.display import percent
from relstats.core.draws import Array, blocks
from relstats.core.errors import ModelError, choose
from relstats.core.estimate import describe, tails
from relstats.core.random import Seed
from relstats.core.stored import stored
from relstats.distributions import Exponential, Gamma
from relstats.fielddata.records import Counts, by_names
from relstats.mle import likelihood
from relstats.mle.groups import By, Fit
from relstats.mle.intensities import Tally, require_exposure, tallies
from relstats.mle.samples import Sample, as_records
from relstats.mle.trends import warn_of_trend
from relstats.model.groups import assemble

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("posterior rate", "tally", "draws")
@dataclass(frozen=True, eq=False, repr=False)
class Rate:
    """A group's tally, and the draws of its rate."""

    tally: Tally
    draws: Array


@stored(
    "bayesian intensity fit",
    "time_unit",
    "priors",
    "diagnostics",
    "notes",
    "seed",
    by="_by",
    groups="_all",
    chosen="_chosen",
    prior_distributions="_priors",
    populations="_populations",
    counted="_counted",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntensityFit(Bayesian, Fit):
    """The result of `intensity`: `model`, `posterior`, `idata`, `pymc_model`, `diagnostics`."""

    _priors: Priors
    _populations: dict[Any, dict[str, Array]]  # by level, if pooled: alpha, beta and a new rate
    _counted: bool

    @cached_property
    def point_model(self) -> Any:
        """The model from the closed-form estimates; None if a group has no exposure."""
        tallies = {key: part.tally for key, part in self._groups.items()}
        if not all(tally.exposure for tally in tallies.values()):
            return None
        lives = {key: Exponential(t.rate, time_unit=self.time_unit) for key, t in tallies.items()}
        try:
            return assemble(self.by, lives)
        except ModelError:  # the estimates of the levels are out of order
            return None

    @cached_property
    def new_asset(self) -> Any:
        """Of a pooled fit, the model of one more group, with no records of its own."""
        if not self._populations:
            raise ModelError("Only a pooled fit predicts a new asset. Pass by= and pool=True.")
        by = ["level"] * ("level" in self._by)
        lives = {
            (level,) * len(by): Exponential(draws["new"], time_unit=self.time_unit)
            for level, draws in self._populations.items()
        }
        return assemble(by, lives)

    def interval(self, prob: float = 0.95) -> tuple[Any, Any]:
        """The rate's equal-tailed credible interval, as (low, high); with ``by=``, two Series.

        Parameters
        ----------
        prob : float
            The interval's level.
        """
        low, high = tails(prob)
        return (
            self._each(lambda part: float(np.quantile(part.draws, low))),
            self._each(lambda part: float(np.quantile(part.draws, high))),
        )

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a group: its data, its closed-form rate, and the rate's posterior.

        Parameters
        ----------
        prob : float
            The credible interval's level.
        """

        def row(part: Rate) -> dict[str, Any]:
            seen = {"departures": part.tally.departures, "exposure": part.tally.exposure}
            return seen | {"closed form": part.tally.rate} | describe(part.draws, prob)

        return self._rows(row, "rate")

    def check(self, kind: str = "posterior", seed: Seed = None) -> checks.PredictiveCheck:
        """Compare the failures of each unit (of lives, in each band of age) with the model's.

        Parameters
        ----------
        kind : {"posterior", "prior"}
            Which draws to replicate the data under.
        seed : int, optional
            By default, the fit's.
        """
        kind = choose(kind, ["posterior", "prior"], "kind of check")
        rng, cells = random.stream(self.seed if seed is None else seed, "check"), {}
        for key, part in self._groups.items():
            tally, draws = part.tally, part.draws if kind == "posterior" else self._prior_draws(rng)
            if tally.case <= 3:
                never = np.full(len(tally.time), np.nan)
                entry = np.zeros(len(tally.time))
                sample = Sample(tally.time, tally.events > 0, tally.count, entry, never, tally.row)
                cells[key] = checks.by_age(sample, Exponential(draws), rng)
                continue
            _, first, post = np.unique(tally.post, return_index=True, return_inverse=True)
            rate = draws[checks.spread_draws(len(draws)), None]
            replicated = rng.poisson(np.minimum(rate * np.bincount(post, tally.time), 1e15))
            observed = np.bincount(post, tally.events * tally.count)
            cells[key] = [f"row {row}" for row in tally.row[first]], observed, replicated
        return checks.gathered(kind, cells)

    def plot(self, ax: Axes | None = None, kind: str = "rates", prob: float = 0.95) -> Axes:
        """Draw the posterior beside the closed-form estimates, or over the prior.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        kind : {"rates", "prior"}
            A row for each group, or the density of the rate.
        prob : float
            The intervals' level.
        """
        from relstats.plots import fits, style

        unit = units.per(self.time_unit)
        if choose(kind, ["rates", "prior"], "kind of plot") == "prior":
            improper = None in self._priors.of.values()
            prior = None if improper else self._prior_draws(random.stream(self.seed), 20_000)
            posteriors = {self._legend(k) or "Posterior": x.draws for k, x in self._groups.items()}
            return fits.learning(ax, prior, posteriors, style.titled("Rate", unit))
        table, tail = self.summary(prob), tails(prob)[0]
        own = [[part.tally.rate, *part.tally.bounds(tail)] for part in self._groups.values()]
        series = {
            "Pooled posterior" if self._populations else "Posterior": table.to_numpy().T[-3:],
            "Closed form": np.transpose(own),
        }
        return fits.rates(ax, table.index, series, unit, f"{percent(prob)} intervals")

    def _life(self, part: Rate) -> Exponential:
        return Exponential(part.draws, time_unit=self.time_unit)

    def _prior_draws(self, rng: np.random.Generator, draws: int = checks.REPLICATES) -> Array:
        values = self._priors.sample(rng, draws)
        if not self._populations:
            return rates.from_anchor(self._priors, 1.0, values[self._priors.anchor])
        return rng.gamma(values["alpha"]) / rates.beta_of(self._priors, values)

    def _level_axis(self) -> dict[str, list[Any]]:
        return {"level": list(self._populations)} if "level" in self._by else {}

    def _variables(self) -> Variables:
        draws = [part.draws for part in self._groups.values()]
        variables = {"rate": stacked(draws, axis(self.by, self._groups))}
        for name in ("alpha", "beta") if self._populations else ():
            levels = [population[name] for population in self._populations.values()]
            variables[name] = stacked(levels, self._level_axis())
        return variables

    def _define(self, models: Any) -> None:
        by, groups = (self._by, self._all) if self._populations else (self.by, self._groups)
        form, data = forms.of_priors(self._priors)
        dims, shape = models.add_axes(axis(by, groups)), -1 if by else ()
        data["count"] = np.reshape([part.tally.departures for part in groups.values()], shape)
        data["exposure"] = np.reshape([part.tally.exposure for part in groups.values()], shape)
        if self._populations:
            levels = [list(self._populations).index(rates.level_of(by, key)) for key in groups]
            models.pooled_rates(form, data, levels, dims, models.add_axes(self._level_axis()))
        else:
            models.separate_rates(form, data, self._priors.anchor, self._priors.reading[1], dims)

    def _pointwise(self) -> checks.Pointwise:
        for part in self._groups.values():
            tally, rate = part.tally, part.draws[:, None]
            for i in blocks(len(tally.time), len(rate), 2**21):
                events, time = tally.events[i], tally.time[i]
                logs = special.xlogy(events, rate * (time if self._counted else 1)) - rate * time
                yield tally.row[i], tally.count[i], logs - special.gammaln(events + 1)

    def _log_likelihood(self) -> Variables:
        return checks.log_likelihood(self._pointwise(), self.diagnostics.draws)

    def _totals(self) -> Array:
        return self.summary()[["departures", "exposure"]].sum().to_numpy()

    def _title(self) -> str:
        pooled = ", partially pooled" * bool(self._populations)
        return f"Bayesian departure intensity{pooled}"

    def _facts(self) -> dict[str, Any]:
        facts = super()._facts() | {"Levels": "in order in every draw" * ("level" in self._by)}
        if population := self._populations.get(None):
            facts["Rate of a new asset"] = brief(population["new"])
        return facts


def intensity(
    records: Any,
    by: By = None,
    pool: bool = True,
    prior: Any = None,
    draws: int = DRAWS,
    seed: Seed = None,
) -> IntensityFit:
    """The posterior of a constant rate of failure, or of departure from a subset of levels.

    Parameters
    ----------
    records : Lifetimes, Renewals, Counts or array
        The departures and the exposure.
    by : str or list of str, optional
        Columns whose groups each get a rate. With "level" among them, the rates rise with the
        level in every draw.
    pool : bool
        Let the groups' rates come from one Gamma(alpha, rate beta) population, so that a group
        with few failures borrows from the rest. Levels are never pooled with each other.
    prior : dict or IntensityFit, optional
        A distribution for "rate", "mean" or a B-life such as "b10"; or an earlier fit. When
        pooled, for "alpha" and for "beta" or the population's "rate" or "mean". An unpooled rate
        has Jeffreys' prior by default.
    draws : int
        The number of draws in all.
    seed : int, optional
        Makes the draws repeatable. Other data give independent draws under the same seed.

    Returns
    -------
    IntensityFit
    """
    records, names = as_records(records), tuple(by_names(by))
    draws, seed, groups = checked_draws(draws), random.settle(seed), tallies(records, by)
    earlier = isinstance(prior, IntensityFit)
    pooled = pooling(pool) and len(rates.chains(names, groups)) > 1
    prior = {"rate": _as_prior(prior)} if earlier else prior
    priors = settle(prior, "population" if pooled else "exponential", records.time_unit)
    if pooled:
        priors = rates.centred(priors, groups, records.source)
    else:
        require_exposure(groups, by, records.source)
    warn_of_trend(records, by, constant_rate=True)
    found, populations, diagnostics = rates.draw(records, names, groups, priors, draws, seed)
    diagnostics._warn(records.source)
    words = priors.describe()
    if earlier:
        words["rate"] += ", from an earlier fit"
    if pooled:
        words = {k if k in ("alpha", "beta") else f"the population's {k}": words[k] for k in words}
    return IntensityFit(
        _by=names,
        _all={key: Rate(tally, found[key]) for key, tally in groups.items()},
        time_unit=records.time_unit,
        priors=words,
        diagnostics=diagnostics,
        notes=report(rates.findings(records.source, names, groups, priors, found)),
        seed=seed,
        _priors=priors,
        _populations=populations,
        _counted=isinstance(records, Counts),
    )


def _as_prior(fit: IntensityFit) -> Gamma:
    """An earlier posterior: exactly if it is a gamma, or else the gamma closest to its draws."""
    if fit.by and not (fit._populations and "level" not in fit._by):
        raise ModelError("The earlier fit has several rates. Give one of them: prior=fit[key].")
    known = direct.conjugate(fit._priors)
    if known and not fit._populations:
        tally = fit._groups[()].tally
        shape, rate = known[0] + tally.departures, known[1] + tally.exposure
        return Gamma(shape, rate, time_unit=fit.time_unit)
    draws = np.maximum((fit.new_asset if fit.by else fit.model).params["rate"], 1e-100)
    sample = Sample.of(as_records(draws)._frame)
    point = likelihood.estimate("gamma", sample, "the earlier fit")
    return Gamma(**likelihood.parameters("gamma", sample.reference, point), time_unit=fit.time_unit)
