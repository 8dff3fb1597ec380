"""Priors in an engineer's terms, and the defaults that stand in for those not given."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from relstats.core import units
from relstats.core.display import number
from relstats.core.draws import Array, parameter
from relstats.core.errors import ModelError, choose, listing, probability
from relstats.core.stored import stored
from relstats.distributions import Exponential, Fixed, Gamma, LogNormal, Normal, Uniform, Weibull
from relstats.distributions.family import Family
from relstats.mle.likelihood import SHAPES, steepness

_FAMILIES = (Exponential, Gamma, LogNormal, Normal, Uniform, Weibull)
# The figures that can each say how long the lives are. A prior is given for at most one.
_ANCHORS = {
    "exponential": ("rate", "mean", "median", "b10"),
    "weibull": ("scale", "mean", "median", "b10"),
    "power law": ("scale",),
    "lognormal": ("mu", "mean", "median", "b10"),
    "gamma": ("rate", "mean"),
    "population": ("beta", "rate", "mean"),
}
_TIME_POWERS = {"rate": -1, "shape": 0, "sigma": 0, "alpha": 0, "spread": 0, "wear": 0}
_B_LIFE = re.compile(r"b(?!0+(\.0*)?$)\d\d?(\.\d+)?")


def between(
    low: float, high: float, prob: float = 0.95, *, time_unit: str | None = None
) -> LogNormal:
    """A prior that says a positive figure very likely lies between two values.

    Parameters
    ----------
    low, high : float
        The ends, for a mean life, a rate, a shape or a B-life.
    prob : float
        How sure that is. The rest is shared equally by the two sides.
    time_unit : str, optional
        The unit of the life, or that the rate is per. By default, the data's.

    Returns
    -------
    LogNormal
    """
    ends = np.log([_number(low, "low"), _number(high, "high")])
    if ends[0] >= ends[1]:
        raise ModelError(f"between needs low below high, not {low:g} and {high:g}.")
    z = special.ndtri((1 + probability(prob, "prob")) / 2)
    return LogNormal(ends.mean(), np.ptp(ends) / 2 / z, time_unit=time_unit)


def handbook(rate: float, error_factor: float, *, time_unit: str | None = None) -> LogNormal:
    """A prior from a handbook's failure rate.

    Parameters
    ----------
    rate : float
        The handbook's rate, taken as the median.
    error_factor : float
        The 95th percentile divided by the median; commonly 3 or 10.
    time_unit : str, optional
        The unit that the rate is per. By default, the data's.

    Returns
    -------
    LogNormal
    """
    rate, factor = _number(rate, "rate"), _number(error_factor, "error_factor")
    if factor <= 1:
        raise ModelError(f"error_factor must be above 1, such as 3 or 10, not {factor:g}.")
    return between(rate / factor, rate * factor, 0.9, time_unit=time_unit)


def _number(value: Any, name: str) -> float:
    if not isinstance(checked := parameter(value, name), float):
        raise ModelError(f"{name} must be one number, not several.")
    return checked


@stored("priors", "family", "anchor", "of", "given")
@dataclass(frozen=True, eq=False, repr=False)
class Priors:
    """The prior of each free figure, in the data's unit. None is Jeffreys' prior.

    The `anchor` is the figure that says how long the lives are.
    """

    family: str
    anchor: str
    of: dict[str, Any]
    given: tuple[str, ...]

    @property
    def shape(self) -> str:
        """The name of the family's shape."""
        return "alpha" if self.family == "population" else SHAPES.get(self.family, "shape")

    @property
    def fixed(self) -> float | None:
        """The shape, if it is known."""
        known = self.of.get(self.shape, Fixed(1))
        return float(known.mean()) if isinstance(known, Fixed) else None

    @property
    def reading(self) -> tuple[str, float]:
        """The anchor's kind and, for a quantile, its place on the family's standard scale."""
        if self.anchor in ("wear", "mean", "rate", "beta"):
            return self.anchor, 0.0
        if self.anchor == "scale":
            return "quantile", 0.0
        p = 0.5 if self.anchor == "median" else float(self.anchor[1:]) / 100
        return "quantile", special.ndtri(p) if self.family == "lognormal" else np.log(-np.log1p(-p))

    def to_unit(self, source: str | None, target: str | None) -> Self:
        """The same priors for data in another unit."""
        factor = units.factor(source, target)
        return replace(self, of={k: v and _converted(k, v, factor) for k, v in self.of.items()})

    def sample(self, rng: np.random.Generator, draws: int) -> dict[str, Array]:
        """Draws of each figure."""
        if None in self.of.values():
            raise ModelError(
                "Jeffreys' prior has no finite total, so nothing can be drawn from it. Give a "
                "prior, such as prior={'rate': rs.handbook(1e-4, 10)}."
            )
        values = {}
        for name, prior in self.of.items():
            negative = prior.cdf(0)  # a normal prior is cut off at zero
            values[name] = np.maximum(prior.quantile(rng.uniform(negative, 1, draws)), 1e-300)
        return values

    def describe(self) -> dict[str, str]:
        """Each prior in words."""
        words = {}
        for name, prior in self.of.items():
            if prior is None:
                words["rate"] = "Jeffreys' (default)"
            elif isinstance(prior, Fixed):
                words[name] = f"fixed at {number(self.fixed)}"
            else:
                low, high = (number(float(end), 3) for end in prior.quantile([0.025, 0.975]))
                default = " (default)" * (name not in self.given)
                label = "the wear at the typical failure age" if name == "wear" else name
                words[label] = f"{prior}, 95% from {low} to {high}{default}"
        return words


def settle(
    prior: Any, family: str, time_unit: str | None, pooled: bool = False, complete: bool = False
) -> Priors:
    """Check the user's priors, convert them to the data's unit, and add the defaults.

    Like Jeffreys' prior, the defaults that keep intervals true to their level depend on how the
    data were gathered: `complete` says that nearly every unit was watched until it failed.
    """
    if not isinstance(prior := {} if prior is None else prior, Mapping):
        raise ModelError(
            "prior= maps a parameter to a distribution, such as {'mean': rs.between(2e3, 2e4)}, "
            f"or is an earlier Bayesian fit of the same kind; not {type(prior).__name__}."
        )
    defaults: dict[str, Any] = {"spread": Exponential(mean=1)} if pooled else {}
    if family == "population":
        defaults = {"alpha": LogNormal(0.7, 1.5)}
    elif family in SHAPES:
        power = {"gamma": 1.75, "lognormal": -1}.get(family, 1)  # a Weibull shape's, about
        # A young fleet hides its wear-out, and a prior centred on none would stock too few spares.
        centre = -0.3 * power if complete else 0.5 * (family == "weibull")
        defaults = {SHAPES[family]: LogNormal(centre, abs(power))} | defaults
    given = {}
    for word, value in prior.items():
        name = str(word).casefold()
        if name in ("alpha", "beta", "spread") and not (pooled or family == "population"):
            raise ModelError(
                f"A prior for {name!r} describes how groups differ, but this fit pools none. "
                "Pass by= with two groups or more, and leave pool=True."
            )
        if not ("b10" in _ANCHORS[family] and _B_LIFE.fullmatch(name)):
            choose(name, [*defaults, *_ANCHORS[family]], "parameter in prior=:")
        if name == "mu":
            if type(value) is not Normal:
                raise ModelError("The prior for 'mu' must be a Normal. Or give one for 'median'.")
            name, value = "median", LogNormal(*value.params.values(), time_unit=value.time_unit)
        checked = _checked(name, value)
        given[name] = _converted(name, checked, units.factor(checked.time_unit, time_unit))
    anchors = [name for name in given if name not in defaults]
    if len(anchors) > 1 or len(given) < len(prior):
        raise ModelError(
            f"The priors for {listing(prior)} say more than once how long the lives are. "
            "Keep the one that you know best."
        )
    if not anchors:
        wear = Gamma(0.25 if complete else 0.5, 0.1)
        anchors = ["rate" if family == "population" else "wear"]
        defaults[anchors[0]] = None if family == "exponential" and not pooled else wear
    return Priors(family, anchors[0], defaults | given, tuple(given))


def _checked(name: str, value: Any) -> Any:
    if name in ("shape", "sigma"):
        value = Fixed(value) if isinstance(value, int | float | np.number) else value
        if isinstance(value, Fixed) and not value.n_draws:
            return value
    if not isinstance(value, _FAMILIES) or value.n_draws or not 0 < value.quantile(0.5) < np.inf:
        raise ModelError(
            f"The prior for {name!r} must be rs.between(low, high), rs.handbook(rate, factor), or "
            "a positive rs.Gamma, LogNormal, Exponential, Weibull, Normal or Uniform without "
            f"draws; not {value}. Only a shape can be fixed."
        )
    return value


def _converted(name: str, prior: Family, factor: float) -> Family:
    return prior.rescaled(factor ** _TIME_POWERS.get(name, 1), None)


def log_life(
    family: str, kind: str, place: Any, value: Any, shape: Any, log_reference: Any, math: Any = np
) -> Any:
    """The log of the scale, median (lognormal) or mean (gamma), in reference ages.

    It follows from the anchor's `value` and the shape. `math` is NumPy or PyTensor.
    """
    if kind == "wear":
        return -math.log(value) / steepness(family, shape)
    if kind == "rate":
        return math.log(shape) - math.log(value) - log_reference
    if family == "lognormal":
        offset = shape**2 / 2 if kind == "mean" else place * shape
    elif kind == "quantile":
        offset = place / shape
    else:
        offset = (
            0 if family == "gamma" else getattr(math, "gammaln", special.gammaln)(1 + 1 / shape)
        )
    return math.log(value) - offset - log_reference


def population_beta(kind: str, value: Any, alpha: Any) -> Any:
    """The rate parameter of a gamma population of intensities, from its anchor's `value`."""
    return value if kind == "beta" else alpha / value if kind == "rate" else alpha * value
