"""Probability papers: the axes on which a family's distribution function is a straight line."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from relstats.core.draws import Array


class Paper(NamedTuple):
    """The height at which a share failed is drawn, its inverse, and the kind of time axis."""

    height: Callable[[Array], Array]
    share: Callable[[Array], Array]
    log_time: bool = True


WEIBULL_PAPER = Paper(lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
LOGNORMAL_PAPER = Paper(special.ndtri, special.ndtr)
