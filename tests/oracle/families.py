"""The families as the oracle knows them: a cumulative hazard and its inverse, at scale 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy import optimize, special

EMPIRICAL_VALUES = (0.43, 0.71, 0.97, 1.31, 1.87)
WEIBULL_SHIFT = 0.5
EARLY_HAZARD, SHAPE_RATIO = 0.3, 0.3
WEAK_SHARE, WEAK_SCALE = 0.25, 0.2
GAMMA_BELOW = 2  # a life that is in doubt is a gamma under the draws of a smaller shape


@dataclass(frozen=True)
class Family:
    """Each function takes the shape last, whether or not the family has one."""

    age_at: Callable[[float, float], float]  # the first age with this cumulative hazard
    cumulative_hazard: Callable[[float, float], float]
    shapes: tuple[float, float] = (1, 1)  # the range that cases draw from
    failure_free: Callable[[float], float] = lambda shape: 0.0


def hazard_of(failed, surviving):
    """The cumulative hazard, from whichever of the two probabilities has kept its digits."""
    if failed < 0.5:
        return -math.log1p(-failed)
    return -math.log(surviving) if surviving > 0 else math.inf


def failed_by(hazard):
    return -math.expm1(-hazard)


def gamma_hazard(age, shape):
    return hazard_of(special.gammainc(shape, age), special.gammaincc(shape, age))


def gamma_age(hazard, shape):
    if hazard < 1:
        return float(special.gammaincinv(shape, failed_by(hazard)))
    return float(special.gammainccinv(shape, math.exp(-hazard)))


def normal_hazard(score):
    return -float(special.log_ndtr(-score))


def normal_score(hazard):
    return -float(special.ndtri_exp(-hazard))


def uniform_hazard(age, low):
    """Uniform between `low` and 2 - `low`."""
    failed = max(age - low, 0) / (2 - 2 * low)
    return hazard_of(failed, 1 - failed)


def empirical_age(hazard, _):
    passed = int(failed_by(hazard) * len(EMPIRICAL_VALUES))
    return EMPIRICAL_VALUES[min(passed, len(EMPIRICAL_VALUES) - 1)]


def empirical_hazard(age, _):
    failed = sum(value <= age for value in EMPIRICAL_VALUES) / len(EMPIRICAL_VALUES)
    return hazard_of(failed, 1 - failed)


def standby_age(hazard, switch):
    """Two exponential units in cold standby have R(t) = (1 + switch t) exp(-t)."""
    root = special.lambertw(-math.exp(-hazard - 1 / switch) / switch, k=-1).real
    return max(-float(root) - 1 / switch, 0)


def bathtub_hazard(age, shape):
    return EARLY_HAZARD * age ** (SHAPE_RATIO * shape) + age**shape


def mixture_hazard(age, shape):
    kinds = [(WEAK_SHARE, (age / WEAK_SCALE) ** shape), (1 - WEAK_SHARE, age**shape)]
    failed = sum(share * failed_by(hazard) for share, hazard in kinds)
    return hazard_of(failed, sum(share * math.exp(-hazard) for share, hazard in kinds))


def by_search(cumulative_hazard, shapes):
    """A family whose ages have no closed form."""

    def age_at(hazard, shape):
        if hazard in (0, math.inf):
            return hazard
        latest = 2 * hazard ** (1 / shape)  # both kinds fail sooner than a Weibull of scale 1
        return optimize.brentq(
            lambda age: cumulative_hazard(age, shape) - hazard, 0, latest, xtol=1e-14
        )

    return Family(age_at, cumulative_hazard, shapes)


WEIBULL = Family(
    age_at=lambda hazard, shape: hazard ** (1 / shape),
    cumulative_hazard=lambda age, shape: age**shape,
    shapes=(0.8, 3.5),
)

FAMILIES = {
    "exponential": Family(lambda hazard, _: hazard, lambda age, _: age),
    "weibull": WEIBULL,
    "power law": Family(WEIBULL.age_at, WEIBULL.cumulative_hazard, shapes=(0.8, 2.2)),
    "gamma": Family(gamma_age, gamma_hazard, shapes=(0.8, 9)),
    "regular gamma": Family(gamma_age, gamma_hazard, shapes=(50, 10_000)),
    "lognormal": Family(
        age_at=lambda hazard, sigma: math.exp(sigma * normal_score(hazard)),
        cumulative_hazard=lambda age, sigma: normal_hazard(math.log(age) / sigma) if age else 0,
        shapes=(0.35, 0.8),
    ),
    # A shape above 4 keeps the fourth moment, on which the standard errors lean.
    "loglogistic": Family(
        age_at=lambda hazard, shape: math.expm1(hazard) ** (1 / shape),
        cumulative_hazard=lambda age, shape: math.log1p(age**shape),
        shapes=(4.5, 7),
    ),
    "normal": Family(
        age_at=lambda hazard, sd: max(1 + sd * normal_score(hazard), 0),
        cumulative_hazard=lambda age, sd: normal_hazard((age - 1) / sd),
        shapes=(0.17, 0.2),
    ),
    "uniform": Family(
        age_at=lambda hazard, low: low + (2 - 2 * low) * failed_by(hazard),
        cumulative_hazard=uniform_hazard,
        shapes=(0.3, 0.65),
        failure_free=lambda low: low,
    ),
    "shifted weibull": Family(
        age_at=lambda hazard, shape: WEIBULL_SHIFT + hazard ** (1 / shape),
        cumulative_hazard=lambda age, shape: max(age - WEIBULL_SHIFT, 0) ** shape,
        shapes=(1.2, 3),
        failure_free=lambda _: WEIBULL_SHIFT,
    ),
    "fixed": Family(
        age_at=lambda hazard, _: 1.0,
        cumulative_hazard=lambda age, _: 0 if age < 1 else math.inf,
        failure_free=lambda _: 1.0,
    ),
    "modes": by_search(bathtub_hazard, (2.5, 4)),
    "bathtub": by_search(bathtub_hazard, (2.5, 4)),
    "mixture": by_search(mixture_hazard, (1.5, 4)),
    "in doubt": Family(
        lambda hazard, x: (gamma_age if x < GAMMA_BELOW else WEIBULL.age_at)(hazard, x),
        lambda age, x: gamma_hazard(age, x) if x < GAMMA_BELOW else age**x,
        shapes=(1.2, 3.3),
    ),
    "empirical": Family(empirical_age, empirical_hazard),
    "standby": Family(
        age_at=standby_age,
        cumulative_hazard=lambda age, switch: age - math.log1p(switch * age),
        shapes=(0.6, 0.95),
    ),
}
