"""PyTensor's versions of the functions that a family's formulae use.

A sampler goes far into the tails, where each of these and its gradient must stay finite. So a
probability is found as the nearer tail, in log space, and the other tail as its complement.
"""

import numpy as np

from relstats.bayes.backend import pt
from relstats.distributions.namespace import Namespace, Tensor

# Takahasi and Mori's double-exponential rule, for an integral from 0 to infinity.
_STEP = 0.15
_STEPS = np.arange(-3.0, 3.7, _STEP)
_NODES = np.exp(_STEPS - np.exp(-_STEPS))
_WEIGHTS = _STEP * _NODES * (1 + np.exp(-_STEPS))


def _complement(log_chance: Tensor) -> Tensor:
    return pt.log1p(-pt.exp(pt.minimum(log_chance, -1e-12)))


def _log_ndtr(z: Tensor) -> Tensor:
    distance = pt.switch(z < 0, -z, z)
    tail = pt.log(pt.erfcx(distance / np.sqrt(2)) / 2) - distance**2 / 2
    return pt.switch(z < 0, tail, _complement(tail))


def _log_gamma_sf(shape: Tensor, rate: Tensor, t: Tensor) -> Tensor:
    """PyTensor's own incomplete gamma function underflows, and its gradient is slow to compile."""
    log_x = pt.log(rate) + pt.log(t)
    x = pt.exp(log_x)
    upper = x > shape + 1
    # The tail is the density of log x, times the integral of its fall over about `span`.
    span = 1 / (pt.abs(x - shape) + pt.sqrt(pt.minimum(x, shape**2) + 1e-30))
    away = pt.switch(upper, span, -span)[:, None] * _NODES
    heights = pt.exp(shape * away - x[:, None] * pt.expm1(away))
    log_density = shape * log_x - x - pt.gammaln(shape)
    tail = log_density + pt.log(span * (heights * _WEIGHTS).sum(axis=1))
    return pt.switch(upper, tail, _complement(tail))


def _xlogy(x: Tensor, y: Tensor) -> Tensor:
    return x * pt.log(y)  # a fit refuses the age zero, where this would differ


PYTENSOR = Namespace(
    log=pt.log,
    log1p=pt.log1p,
    exp=pt.exp,
    expm1=pt.expm1,
    where=pt.switch,
    clip=pt.clip,
    gammaln=pt.gammaln,
    softplus=pt.softplus,
    xlogy=_xlogy,
    log_ndtr=_log_ndtr,
    log_gamma_sf=_log_gamma_sf,
)
