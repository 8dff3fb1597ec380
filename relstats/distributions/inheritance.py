"""A parent's closed forms describe the parent's formulae, and not those of a subclass."""

from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.distributions import numeric
from relstats.distributions.base import Distribution


class _FromFormulae:
    """What stands in for each closed form or short cut that a subclass cannot inherit."""

    is_memoryless = False
    is_fixed = False
    has_power_hazard = False
    parameters_are_ends = False
    in_pymc = None
    log_age_at = None
    log_mean = None
    power_hazard = Distribution.power_hazard
    gamma_form = Distribution.gamma_form
    recipe = Distribution.recipe
    survival_transform = Distribution.survival_transform

    def exponentiated(self) -> None:
        """None, since exp(x) is not known to be a family."""
        return

    def _hazard(self: Any, t: Array, draw: Array) -> Array:
        return np.exp(self.logpdf(t, draw) - self.logsf(t, draw))

    def _age_at(self: Any, cumulative_hazard: Array, draw: Array) -> Array:
        return numeric.invert(self.logsf, cumulative_hazard, draw, self._typical(draw))

    def _moments(self: Any, draw: Array) -> tuple[Array, Array]:
        every = np.arange(self.n_draws or 1)
        if "_integrated" not in vars(self):
            vars(self)["_integrated"] = numeric.moments(
                self.logsf, every, self.quantile(0.5, every)
            )
        return Distribution._moments(self, draw)  # type: ignore[return-value]

    def _sample(self: Any, rng: np.random.Generator, draw: Array) -> Array:
        return self.age_at(rng.standard_exponential(draw.shape), draw)


_PUBLIC_FORMULAE = ("logsf", "logpdf", "sf", "cdf")
_FORMULAE = ("log_survival", "log_density", "_logsf", "_logpdf", *_PUBLIC_FORMULAE)
_SURVIVALS = ("log_survival", "_logsf", "logsf")
_DENSITIES = ("log_density", "_logpdf", "logpdf")
_STEP = 1e-5  # relative: the slope of a smooth cumulative hazard then has about ten digits
_SAMPLERS = ("_age_at", "age_at", "_sample", "sample")
# A subclass that writes the public method may build it on its parent's closed form.
_PUBLIC_FORM = {"_hazard": "hazard", "_age_at": "age_at", "_moments": "mean", "_sample": "sample"}


def _logpdf_by_differences(life: Distribution, t: Array, draw: Array) -> Array:
    """The density of a subclass that has its own survival function, and gave no density for it."""
    t = np.where(t == 0, 1e-150, t)
    fall = life.logsf(t * (1 - _STEP), draw) - life.logsf(t * (1 + _STEP), draw)
    logs = np.log(fall / (2 * _STEP * t)) + life.logsf(t, draw)
    return np.where(np.isnan(logs), -np.inf, logs)


def require_one_survival_function(life: Distribution) -> None:
    """Refuse a subclass whose `sf` or `cdf` is not the one that all else is derived from."""
    if type(life).sf is Distribution.sf and type(life).cdf is Distribution.cdf:
        return
    t = life.quantile([0.1, 0.5, 0.9], 0)
    survival = np.exp(life.logsf(t, 0))
    if not np.allclose([life.sf(t, 0), 1 - life.cdf(t, 0)], survival):
        raise ModelError(
            f"The sf and cdf of a {type(life).__name__} disagree with its logsf, from which its "
            "mean, quantiles and samples follow. Write logsf instead."
        )


def drop_inherited_short_cuts(family: Any, general_class: type) -> None:
    """Put stand-ins on a new class for what it inherits from above its own formulae."""

    def depth(name: str) -> int:
        """How many classes up the attribute is defined."""
        owners = (i for i, cls in enumerate(family.__mro__) if name in vars(cls))
        return next(owners, len(family.__mro__))

    changed = min(map(depth, _FORMULAE))
    general = family.__mro__.index(general_class)
    # The general methods call the private formulae, so they would miss a change to the public ones.
    suspect = (
        family.__mro__.index(Distribution)
        if min(map(depth, _PUBLIC_FORMULAE)) < general
        else general
    )
    for name, stand_in in vars(_FromFormulae).items():
        own = min(depth(name), depth(_PUBLIC_FORM.get(name, name)))
        if not name.startswith("__") and changed < own and depth(name) <= suspect:
            setattr(family, name, stand_in)
    if min(map(depth, _SURVIVALS)) < min(map(depth, _DENSITIES)):
        family._logpdf = _logpdf_by_differences
    if min(map(depth, _SAMPLERS)) < depth("recipe"):
        family.recipe = Distribution.recipe
    # The likelihood is written in log_survival and log_density, so it would miss other changes.
    if changed < min(general, max(depth("log_survival"), depth("log_density"))):
        family.can_be_fitted = False
