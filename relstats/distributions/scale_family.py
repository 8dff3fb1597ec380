"""Families in which one parameter sets the time scale, and any others are shapes.

That is all a fit needs to know. It places such a life by numbers that have no unit: the logarithm
of (reference age / life) ** steepness, and the logarithm of each shape. For a Weibull the first is
the log cumulative hazard at the reference age. It is nearly uncorrelated with the shape however
heavy the censoring, which the scale is not.
"""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from relstats.core.draws import Array
from relstats.distributions.family import Family, Observed, Parameter
from relstats.distributions.namespace import NUMPY, Namespace, Tensor

LOG_NEVER = 300.0  # e to this power stands for "never", and its square is still a float
_LOG_SHAPE_LIMIT = 30.0  # keeps a search that runs away among finite numbers
_EARLIEST = 1e-3  # of the reference age: an earlier time would swamp a starting guess


class ShapePrior(NamedTuple):
    """A lognormal prior: the mean and the standard deviation of the shape's logarithm."""

    mu: float
    sigma: float


class ScaleFamily(Family):
    """A family that can be fitted by maximum likelihood and by Bayes, with no more code."""

    can_be_fitted = True
    allows_zero = False

    # Optional static methods. They let a prior be given for a B-life or the median, and the mean.
    log_age_at: ClassVar[Any] = None  # (xp, cumulative_hazard, ...), the hazard a plain number
    log_mean: ClassVar[Any] = None  # (xp, ...)

    @classmethod
    def scale_parameter(cls) -> Parameter:
        """The one parameter that has a unit."""
        (scale,) = (each for each in cls.parameters if each.time_power)
        return scale

    @classmethod
    def with_life(cls, xp: Namespace, log_life: Tensor, **shapes: Tensor) -> dict[str, Tensor]:
        """The parameters of the member that has these shapes, and this time as its scale."""
        scale = cls.scale_parameter()
        value = scale.time_power * log_life
        params = shapes | {scale.name: value if scale.logarithmic else xp.exp(value)}
        return {each.name: params[each.name] for each in cls.parameters}

    @classmethod
    def steepness(cls, **shapes: Tensor) -> Tensor:
        """About how many times faster than the log age the log cumulative hazard grows."""
        return 1.0

    @classmethod
    def guess_shapes(cls, spread: Array) -> dict[str, Array]:
        """Rough shapes for a sample whose log ages have this standard deviation."""
        return dict.fromkeys(cls.shapes(), np.ones_like(spread))

    @classmethod
    def default_priors(cls, complete: bool) -> dict[str, ShapePrior]:
        """Each shape's prior. `complete` says that nearly every unit was watched until it failed.

        Like Jeffreys' prior, one that keeps intervals true to their level depends on that.
        """
        return dict.fromkeys(cls.shapes(), ShapePrior(0.0, 1.0))

    @classmethod
    def cautious_priors(cls) -> dict[str, ShapePrior]:
        """Those that replace them where a fleet has shown almost no failure. None by default."""
        return {}

    @classmethod
    def at_point(
        cls, point: list[Array], reference: float, shift: Tensor = 0.0
    ) -> dict[str, Array]:
        """The parameters at a fit's point, with every time multiplied by exp(`shift`)."""
        log_hazard, *coordinates = point
        shapes = {
            each.name: each.at(np.clip(value, -_LOG_SHAPE_LIMIT, _LOG_SHAPE_LIMIT))
            for each, value in zip(cls.shape_parameters(), coordinates, strict=True)
        }
        log_life = np.clip(shift - log_hazard / cls.steepness(**shapes), -LOG_NEVER, LOG_NEVER)
        return cls.with_life(NUMPY, np.log(reference) + log_life, **shapes)

    @classmethod
    def start(cls, sample: Observed, known: dict[str, float]) -> Array:
        """A point near the maximum likelihood, and finite even where there is none."""
        logs = np.log(np.maximum(sample.rough / sample.reference, _EARLIEST))
        spread = np.sqrt(logs**2 @ sample.count / sample.count.sum())
        shapes = cls.guess_shapes(np.where(spread > 1e-9, spread, 1))
        shapes |= {name: np.full(np.shape(spread), value) for name, value in known.items()}
        # Half a failure keeps the hazard above zero where nothing failed.
        log_hazard = sample.log_hazard(cls.steepness(**shapes), extra_failures=0.5)
        coordinates = [each.coordinate(shapes[each.name]) for each in cls.shape_parameters()]
        return np.stack([log_hazard, *coordinates], axis=-1)
