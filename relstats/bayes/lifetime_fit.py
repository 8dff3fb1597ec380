"""The result of a Bayesian fit of lives, sojourns or repairable units."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.bayes import checks, forms, lives
from relstats.bayes.fits import (
    Bayesian,
    Variables,
    axis,
    brief,
    stacked,
)
from relstats.bayes.lives import Posterior
from relstats.bayes.priors import Priors
from relstats.core import random, units
from relstats.core.display import percent
from relstats.core.draws import Array, blocks
from relstats.core.errors import DataError, ModelError, choose
from relstats.core.estimate import describe, quantiles, tails
from relstats.core.random import Seed
from relstats.core.stored import stored
from relstats.distributions import Distribution
from relstats.mle import likelihood
from relstats.mle.lifetimes import fit_samples
from relstats.mle.pictures import FamilyFit
from relstats.mle.samples import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored(
    "bayesian lifetime fit",
    "time_unit",
    "family",
    "priors",
    "diagnostics",
    "notes",
    "seed",
    by="_by",
    groups="_all",
    chosen="_chosen",
    prior_distributions="_priors",
    population="_population",
    new="_new",
    earlier="_earlier",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LifetimeFit(Bayesian, FamilyFit):
    """The result of `lifetime` or `power_law`: `model`, `posterior`, `idata`, `pymc_model`, ..."""

    _priors: Priors
    _population: dict[str, Array]  # if pooled: the free figures
    _new: dict[str, Array]  # if pooled: a new group's parameters
    _earlier: Posterior | None

    @cached_property
    def point_model(self) -> Any:
        """The maximum-likelihood model of the same records; None where there is no maximum."""
        own = {key: part.sample for key, part in self._groups.items()}
        shape = None if self.family == "exponential" else self._priors.fixed
        try:
            return fit_samples(self.family, own, self.by, "", self.time_unit, shape).model
        except (DataError, ModelError):
            return None

    @cached_property
    def new_asset(self) -> Distribution:
        """Of a pooled fit, the model of one more group, with no records of its own."""
        if not self._new:
            raise ModelError("Only a pooled fit predicts a new asset. Pass by= and pool=True.")
        return self._distribution(self._new)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a parameter: its posterior median and credible interval.

        Parameters
        ----------
        prob : float
            The interval's level.
        """

        def table(part: Posterior) -> pd.DataFrame:
            rows = {name: describe(x, prob) for name, x in (part.params | part.anchor).items()}
            return pd.DataFrame(rows).T.rename_axis("parameter")

        return self._stack(table)

    def check(self, kind: str = "posterior", seed: Seed = None) -> checks.PredictiveCheck:
        """Compare the failures in each band of age with those that the model would produce.

        Parameters
        ----------
        kind : {"posterior", "prior"}
            Which draws to replicate the data under.
        seed : int, optional
            By default, the fit's.
        """
        prior = choose(kind, ["posterior", "prior"], "kind of check") == "prior"
        rng, cells = random.stream(self.seed if seed is None else seed, "check"), {}
        for key, part in self._groups.items():
            params = self._prior_draws(part, rng).params if prior else part.params
            cells[key] = checks.by_age(part.sample, self._distribution(params), rng)
        return checks.gathered(kind, cells)

    def plot(
        self,
        ax: Axes | None = None,
        kind: str | None = None,
        prob: float = 0.95,
        parameter: str | None = None,
    ) -> Axes:
        """Draw the posterior over the data, or over the prior.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        kind : {"reliability", "probability", "density", "prior"}, optional
            Reliability over Kaplan-Meier (the default), a probability plot, a histogram, or a
            parameter's prior and posterior. A power law is drawn over the mean cumulative count.
        prob : float
            The band's level.
        parameter : str, optional
            For kind="prior". By default the shape, unless it is fixed.
        """
        from relstats.plots import fits

        kind = choose(kind or self._kinds()[0], [*self._kinds(), "prior"], "kind of plot")
        if kind != "prior":
            return self._picture(ax, kind, prob, f"Band: {percent(prob)} credible")
        drawn = {
            self._legend(key) or "Posterior": x.anchor | x.params for key, x in self._groups.items()
        }
        first = next(iter(self._groups.values()))
        known = [name for name in first.anchor | first.params if name != self._priors.shape]
        known = known if self._priors.fixed else [self._priors.shape, *known]
        name, before = choose(parameter or known[0], known, "parameter"), None
        if self._earlier or None not in self._priors.of.values():
            prior = self._prior_draws(first, random.stream(self.seed), 20_000)
            before = (prior.anchor | prior.params).get(name)
        after = {key: draws[name] for key, draws in drawn.items()}
        return fits.learning(ax, before, after, self._axis_title(name), log=name != "mu")

    def _axis_title(self, name: str) -> str:
        unit = units.per(self.time_unit) if name == "rate" else units.plural(self.time_unit)
        return name.capitalize() + f" ({unit})" * bool(
            unit and name not in ("shape", "sigma", "mu")
        )

    def _distribution(self, params: dict[str, Array]) -> Distribution:
        return likelihood.CLASSES[self.family](**params, time_unit=self.time_unit)

    def _life(self, part: Posterior) -> Distribution:
        return self._distribution(part.params)

    def _wear(self, part: Posterior, t: Array, prob: float) -> Array:
        return quantiles(-self._life(part).logsf(t), [0.5, *tails(prob)])

    def _fitted(self, part: Posterior) -> list[Sample]:
        """The samples whose likelihood this group's draws come from."""
        if self._population:
            return [group.sample.merged for group in self._all.values()]
        return [with_earlier(part.sample, self._earlier)]

    def _prior_draws(self, part: Posterior, rng: Any, draws: int = checks.REPLICATES) -> Posterior:
        if self._earlier:
            return self._earlier
        values = self._priors.sample(rng, draws)
        factor = values.get("spread", 0) * rng.standard_normal(draws)
        reference = Sample.of_all(self._fitted(part)).reference
        return Posterior(
            part.sample, lives.parameters(self._priors, reference, values, factor), values
        )

    def _variables(self) -> Variables:
        parts, axes = list(self._groups.values()), axis(self.by, self._groups)
        variables = {
            name: stacked([(part.params | part.anchor)[name] for part in parts], axes)
            for name in parts[0].params | parts[0].anchor
        }
        return variables | {name: (values, {}) for name, values in self._population.items()}

    def _define(self, models: Any) -> None:
        by, groups = (self._by, self._all) if self._population else (self.by, self._groups)
        dims, apart = models.add_axes(axis(by, groups)), bool(by and not self._population)
        defined = []
        for i, part in enumerate(groups.values() if apart else list(groups.values())[:1]):
            with models.pm.Model(f"group_{i}" if apart else ""):
                defined.append(self._define_one(models, part))
        models.name_parameters(defined, dims, apart)

    def _define_one(self, models: Any, part: Posterior) -> dict[str, Any]:
        fitted, names = self._fitted(part), forms.roles(self._priors)
        form, data = forms.of_lives(self._priors, fitted, Sample.of_all(fitted).reference)
        names["anchor"] = "population_" * bool(self._population) + names["anchor"]
        return models.life_parameters(self.family, *models.lives(form, data, names))

    def _pointwise(self) -> checks.Pointwise:
        draw = np.arange(self.diagnostics.draws)[:, None]
        for part in self._groups.values():
            for i in blocks(len(part.sample.time), len(draw), 2**21):
                rows = part.sample.take(i)
                yield rows.row, rows.count, rows.logliks(self._life(part), draw)

    def _log_likelihood(self) -> Variables:
        return checks.log_likelihood(self._pointwise(), self.diagnostics.draws)

    def _totals(self) -> Array:
        whole = Sample.of_all([part.sample for part in self._groups.values()])
        return np.array([whole.failures, (whole.time - whole.entry) @ whole.count])

    def _title(self) -> str:
        return f"Bayesian {self._name} fit" + ", partially pooled" * bool(self._population)

    def _facts(self) -> dict[str, Any]:
        spread = self._population.get("spread")
        return super()._facts() | {"Spread of log lives": None if spread is None else brief(spread)}


def with_earlier(sample: Sample, earlier: Posterior | None) -> Sample:
    """A sample together with that of an earlier fit."""
    return Sample.of_all([sample, earlier.sample]).merged if earlier else sample.merged
