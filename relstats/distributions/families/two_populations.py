"""Weibull lives of two kinds, for records that do not say which kind each failure was.

In each family one parameter is a ratio below 1, which fixes which kind is the early one. So the
two can never swap their labels.
"""

from itertools import product
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relstats.core.display import percent
from relstats.core.draws import Array, Param
from relstats.distributions.families.weibull import Weibull
from relstats.distributions.family import Observed, Parameter
from relstats.distributions.namespace import Namespace, Tensor
from relstats.distributions.scale_family import ScaleFamily, ShapePrior

_LONGEST = 1e300  # of a scale
_HUGE = 1e30  # stands for an infinite logarithm, whose differences would be NaN
_SHAPE = Parameter("shape")
_SCALE = Parameter("scale", time_power=1)
_SHARE = Parameter("share", "fraction")


class TwoPopulations(ScaleFamily):
    """A family whose likelihood can have several maxima, some of which mean nothing."""

    simpler: ClassVar[type[ScaleFamily]] = Weibull  # what the records must do better than

    @property
    def populations(self) -> dict[str, Weibull]:
        """The life of each kind."""
        raise NotImplementedError

    def origins(self, t: Array) -> Array:
        """For failures at these ages, the chance that each was of each kind, as (kinds, ages)."""
        raise NotImplementedError

    @classmethod
    def starts(cls, sample: Observed) -> Array:
        """Points from which to look for the maximum."""
        raise NotImplementedError

    @classmethod
    def start(cls, sample: Observed, known: dict[str, float]) -> Array:
        """The first of the `starts`, with the `known` parameters in their places."""
        point = cls.starts(sample)[0]
        for place, each in enumerate(cls.shape_parameters(), 1):
            if each.name in known:
                point[place] = each.coordinate(known[each.name])
        return point

    def in_words(self) -> dict[str, str]:
        """Each kind's life, and its share of the units if it has one."""
        words = {name: str(life) for name, life in self.populations.items()}
        if "share" in self.params:
            first = next(iter(words))
            words[first] += f", {percent(float(np.median(self.params['share'])))} of the units"
        return words

    def finest_spread(self, draw: Array) -> Array:
        """That of the narrower kind."""
        return np.min([life.finest_spread(draw) for life in self.populations.values()], axis=0)

    def _typical(self, draw: Array) -> Param:
        return self._params_at(draw)["scale"]

    def _weibull(self, shape: Param, scale: Param) -> Weibull:
        return Weibull(shape, np.clip(scale, 1 / _LONGEST, _LONGEST), time_unit=self.time_unit)

    @classmethod
    def _point(cls, log_hazard: float, **shapes: float) -> list[float]:
        return [log_hazard, *(float(x.coordinate(shapes[x.name])) for x in cls.shape_parameters())]


class WeibullMixture(TwoPopulations):
    """A `share` of the units are weak, and the rest have a Weibull life of `shape` and `scale`.

    The weak ones' is a Weibull of `early_shape`, whose scale is `scale_ratio` times the others'.
    """

    name = "weibull mixture"
    label = "Weibull mixture"
    parameters = (
        _SHARE,
        Parameter("early_shape"),
        Parameter("scale_ratio", "fraction"),
        _SHAPE,
        _SCALE,
    )

    def __init__(
        self,
        share: ArrayLike,
        early_shape: ArrayLike,
        scale_ratio: ArrayLike,
        shape: ArrayLike,
        scale: ArrayLike,
        *,
        time_unit: str | None = None,
    ):
        early = {"share": share, "early_shape": early_shape, "scale_ratio": scale_ratio}
        self._define(time_unit, **early, shape=shape, scale=scale)

    @staticmethod
    def log_survival(xp: Namespace, t: Tensor, **params: Tensor) -> Tensor:
        """log R(t)."""
        early, late = (Weibull.log_survival(xp, t, *x) for x in WeibullMixture._both(**params))
        return _log_mixed_survival(xp, params["share"], early, late)

    @staticmethod
    def log_density(xp: Namespace, t: Tensor, **params: Tensor) -> Tensor:
        """log f(t)."""
        early, late = (Weibull.log_density(xp, t, *x) for x in WeibullMixture._both(**params))
        return _log_sum(xp, xp.log(params["share"]) + early, xp.log1p(-params["share"]) + late)

    @staticmethod
    def _both(**params: Tensor) -> list[tuple[Tensor, Tensor]]:
        """The shape and the scale of the early kind, and of the late."""
        early_scale = params["scale_ratio"] * params["scale"]
        return [(params["early_shape"], early_scale), (params["shape"], params["scale"])]

    @property
    def populations(self) -> dict[str, Weibull]:
        """The lives of the "early" units and of the "late" ones."""
        early, late = (self._weibull(*each) for each in self._both(**self.params))
        return {"early": early, "late": late}

    def origins(self, t: Array) -> Array:
        """In proportion to each kind's share times its density."""
        early, late = (life.logpdf(t) for life in self.populations.values())
        is_early = special.expit(special.logit(self.params["share"]) + early - late)
        return np.array([is_early, 1 - is_early])

    @classmethod
    def starts(cls, sample: Observed) -> Array:
        """The first tenth, third or two thirds of the failures are taken for the weak units'."""
        points = []
        for part, shape in product((0.3, 0.1, 0.7, 0.95), (3.0, 1.2)):
            early_scale, share = _first_failures(sample, part)
            log_hazard = float(sample.log_hazard(shape, 0.5)) + np.log1p(-part)
            scale = max(sample.reference * np.exp(-log_hazard / shape), 1.5 * early_scale)
            early = {"share": share, "early_shape": shape, "scale_ratio": early_scale / scale}
            points.append(cls._point(np.log(sample.reference / scale), **early, shape=shape))
        return np.array(points)

    @classmethod
    def default_priors(cls, complete: bool) -> dict[str, ShapePrior]:
        """These keep either kind from narrowing on to a single failure."""
        return {"early_shape": ShapePrior(0.5, 0.75), "shape": ShapePrior(0.75, 0.75)}

    def _sample(self, rng: np.random.Generator, draw: Array) -> Array:
        early, late = (life.sample(rng, draw) for life in self.populations.values())
        return np.where(rng.random(draw.shape) < self._params_at(draw)["share"], early, late)

    def _moments(self, draw: Array) -> tuple[Param, Param]:
        share = self._params_at(draw)["share"]
        early, late = self.populations.values()
        gap = early.mean(draw) - late.mean(draw)
        within = share * early.std(draw) ** 2 + (1 - share) * late.std(draw) ** 2
        return late.mean(draw) + share * gap, within + share * (1 - share) * gap**2


class CompetingWeibulls(TwoPopulations):
    """A bathtub: every unit can fail early, or wear out with this `shape` and `scale`.

    The early mode's shape is `shape_ratio` times that, and by the age `scale` its cumulative
    hazard is `early_hazard`.
    """

    name = "competing weibulls"
    label = "competing Weibulls"
    parameters = (Parameter("shape_ratio", "fraction"), Parameter("early_hazard"), _SHAPE, _SCALE)

    def __init__(
        self,
        shape_ratio: ArrayLike,
        early_hazard: ArrayLike,
        shape: ArrayLike,
        scale: ArrayLike,
        *,
        time_unit: str | None = None,
    ):
        early = {"shape_ratio": shape_ratio, "early_hazard": early_hazard}
        self._define(time_unit, **early, shape=shape, scale=scale)

    @staticmethod
    def log_survival(xp: Namespace, t: Tensor, **params: Tensor) -> Tensor:
        """log R(t)."""
        shape, scale = params["shape"], params["scale"]
        early = Weibull.log_survival(xp, t, params["shape_ratio"] * shape, scale)
        return params["early_hazard"] * early + Weibull.log_survival(xp, t, shape, scale)

    @staticmethod
    def log_density(xp: Namespace, t: Tensor, **params: Tensor) -> Tensor:
        """log f(t)."""
        shape, scale = params["shape"], params["scale"]
        early = Weibull.log_rate(xp, t, params["shape_ratio"] * shape, scale)
        early += xp.log(params["early_hazard"])
        log_rate = _log_sum(xp, early, Weibull.log_rate(xp, t, shape, scale))
        return log_rate + CompetingWeibulls.log_survival(xp, t, **params)

    @property
    def populations(self) -> dict[str, Weibull]:
        """The lives under the "early" mode alone, and under the "late" one."""
        ratio, early_hazard, shape, scale = self.params.values()
        with np.errstate(over="ignore"):
            early_scale = scale * np.power(early_hazard, -1 / (ratio * shape))
        early = self._weibull(ratio * shape, early_scale)
        return {"early": early, "late": self._weibull(shape, scale)}

    def origins(self, t: Array) -> Array:
        """In proportion to each mode's failure rate."""
        rates = np.array([life.hazard(t) for life in self.populations.values()])
        return rates / rates.sum(axis=0)

    @classmethod
    def starts(cls, sample: Observed) -> Array:
        """Each mode is given some of the failures, under a few pairs of shapes."""
        points = []
        for part, (early_shape, shape) in product((0.3, 0.8), ((0.8, 4), (0.5, 2), (1.5, 8))):
            log_ratio = (float(sample.log_hazard(shape, 0.5)) + np.log1p(-part)) / shape
            early = (
                float(sample.log_hazard(early_shape, 0.5)) + np.log(part) - early_shape * log_ratio
            )
            shapes = {"shape_ratio": early_shape / shape, "early_hazard": np.exp(early)}
            points.append(cls._point(log_ratio, **shapes, shape=shape))
        return np.array(points)

    @classmethod
    def default_priors(cls, complete: bool) -> dict[str, ShapePrior]:
        """The late mode wears out, and the early one takes from 0.3% of the units to nearly all."""
        return {"early_hazard": ShapePrior(-2.0, 2.0), "shape": ShapePrior(1.0, 0.75)}

    def _sample(self, rng: np.random.Generator, draw: Array) -> Array:
        return np.min([life.sample(rng, draw) for life in self.populations.values()], axis=0)


class DefectiveWeibull(TwoPopulations):
    """A `share` of the units are defective, and have a Weibull life. The rest never fail."""

    name = "defective weibull"
    label = "defective Weibull"
    parameters = (_SHARE, _SHAPE, _SCALE)

    def __init__(
        self, share: ArrayLike, shape: ArrayLike, scale: ArrayLike, *, time_unit: str | None = None
    ):
        self._define(time_unit, share=share, shape=shape, scale=scale)

    @staticmethod
    def log_survival(
        xp: Namespace, t: Tensor, share: Tensor, shape: Tensor, scale: Tensor
    ) -> Tensor:
        """log R(t)."""
        return _log_mixed_survival(xp, share, Weibull.log_survival(xp, t, shape, scale), 0.0)

    @staticmethod
    def log_density(
        xp: Namespace, t: Tensor, share: Tensor, shape: Tensor, scale: Tensor
    ) -> Tensor:
        """log f(t)."""
        return xp.log(share) + Weibull.log_density(xp, t, shape, scale)

    @property
    def populations(self) -> dict[str, Weibull]:
        """The life of the "defective" units."""
        return {"defective": self._weibull(self.params["shape"], self.params["scale"])}

    def origins(self, t: Array) -> Array:
        """Only defective units fail."""
        return np.ones((1, len(t)))

    @classmethod
    def starts(cls, sample: Observed) -> Array:
        """Nearly all the defective units have failed, or about half of them have."""
        scale, failed = _first_failures(sample, 1.0)
        points = []
        for more, shape in product((1.1, 2.0), (1.0, 3.0)):
            log_ratio = np.log(sample.reference / (scale * more))
            points.append(cls._point(log_ratio, share=min(failed * more, 0.9), shape=shape))
        return np.array(points)

    @classmethod
    def default_priors(cls, complete: bool) -> dict[str, ShapePrior]:
        """Centred on no wear."""
        return {"shape": ShapePrior(0.0, 1.0)}

    def _age_at(self, cumulative_hazard: Array, draw: Array) -> Array:
        share, shape, scale = self._at(draw)
        of_defective = np.minimum(-np.expm1(-cumulative_hazard) / share, 1)
        return scale * (-np.log1p(-of_defective)) ** (1 / shape)

    def _moments(self, draw: Array) -> tuple[Param, Param]:
        return np.inf, np.inf


def _first_failures(sample: Observed, part: float) -> tuple[float, float]:
    """The mean age of the first `part` of the failures, and their share of all the units."""
    order = np.argsort(sample.rough)
    failed = (sample.count * sample.event)[order]
    wanted = max(part * failed.sum(), 0.5)
    taken = np.diff(np.minimum(failed.cumsum(), wanted), prepend=0)
    age = float(taken @ sample.rough[order] / wanted) or sample.reference
    return age, min(wanted / sample.count.sum(), 0.9)


def _log_sum(xp: Namespace, first: Tensor, second: Tensor) -> Tensor:
    """log(exp(first) + exp(second))."""
    first = xp.clip(first, -_HUGE, _HUGE)
    second = xp.clip(second, -_HUGE, _HUGE)
    larger = xp.where(first > second, first, second)
    smaller = xp.where(first > second, second, first)
    return larger + xp.log1p(xp.exp(smaller - larger))


def _log_mixed_survival(xp: Namespace, share: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """From the share failed while that is small, so that none of its digits is lost."""
    failed = -share * xp.expm1(first) - (1 - share) * xp.expm1(second)
    late = _log_sum(xp, xp.log(share) + first, xp.log1p(-share) + second)
    return xp.where(failed < 0.5, xp.log1p(-xp.clip(failed, 0, 0.5)), late)
