"""A test for inspected lives: does the fit gain if each band of age may scale its hazard?

Records seldom say when a unit was inspected before its last interval, or would have been after
it. So no sample like the real one can be simulated, but a likelihood ratio needs none.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy import special

from relstats.core.display import number
from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError
from relstats.distributions import Distribution
from relstats.distributions.family import Family
from relstats.distributions.namespace import NUMPY, Namespace
from relstats.gof.hypothesis import Hypothesis
from relstats.gof.results import FitTest
from relstats.inference import maximum
from relstats.inference.likelihood import Likelihood, log_terms, terms_of
from relstats.inference.sample import Sample

_BANDS_FROM = (0, 0, 20, 60, 200, 1000)  # failures, from which each further band is used
_NUDGE = 1e-5  # of a coordinate, for a slope
_FURTHEST = 15.0  # that a coordinate may move: a band with no failures wants a factor of zero
_NO_EFFECT = 1e-6  # a singular value, as a share of the largest, that is only rounding
_IMPOSSIBLE = -1e6  # stands for the log of a chance of zero, which would end the search


@dataclass(frozen=True)
class _Banded:
    """A life whose hazard is multiplied by a factor in each band. A draw has a row of factors."""

    life: Distribution
    cuts: Array
    factors: Array

    def log_survival(self, xp: Namespace, t: Array) -> Array:
        ends = np.minimum(t[:, None], np.r_[self.cuts, np.inf])
        logs = self.life.logsf(ends, self._draws[:, None, None])
        by_band = np.diff(np.maximum(logs, _IMPOSSIBLE), prepend=0)
        return np.einsum("drb,db->dr", by_band, self.factors)

    def log_density(self, xp: Namespace, t: Array) -> Array:
        hazard = self.life.hazard(t, self._draws[:, None])
        factor = self.factors[:, np.searchsorted(self.cuts, t)]
        return np.log(factor * hazard) + self.log_survival(xp, t)

    @property
    def _draws(self) -> Array:
        return np.arange(len(self.factors))


class _Alternative:
    """The tested life with banded factors. A move of zero is the tested life itself.

    A move holds the changes in the fitted family's coordinates, and then the factors' logarithms.
    """

    def __init__(self, tested: Hypothesis, cuts: Array):
        self.tested = tested
        self.cuts = cuts
        self.terms = terms_of(tested.sample)
        self.size = tested.fitted_parameters + len(cuts) + 1
        if tested.family is not None:
            self.size -= 1  # the family's own scale serves the first band
            self.likelihood = Likelihood(tested.family, tested.sample)
            self.point = maximum.maximise(self.likelihood)

    def by_row(self, moves: Array) -> Array:
        """The log-likelihood of one unit of each row, after each move."""
        own, log_factors = np.hsplit(moves, [self.tested.fitted_parameters])
        life = self.tested.model
        if self.tested.family is not None:
            life = self.likelihood.life(self.point + own)
            log_factors = np.insert(log_factors, 0, 0, axis=1)
        banded = cast("type[Family]", _Banded(life, self.cuts, np.exp(log_factors)))
        rows = np.zeros((len(moves), len(self.tested.sample.time)))
        with np.errstate(all="ignore"):
            for kind, logs in log_terms(NUMPY, banded, self.terms, lambda _: {}).items():
                rows[:, self.terms[kind].row] += logs
        return np.where(np.isfinite(rows), rows, _IMPOSSIBLE)

    def with_slopes(self, move: Array) -> tuple[Array, Array]:
        """Each row's log-likelihood, and its slope in each coordinate."""
        nudges = _NUDGE * np.eye(self.size)
        rows = self.by_row(np.vstack([move, move + nudges, move - nudges]))
        ahead, behind = np.split(rows[1:], 2)
        return rows[0], (ahead - behind) / (2 * _NUDGE)

    def freedom(self) -> int:
        """How many more figures than the tested life's the inspections can tell apart."""
        _, slopes = self.with_slopes(np.zeros(self.size))
        rank = np.linalg.matrix_rank(slopes, rtol=_NO_EFFECT)
        return int(rank) - self.tested.fitted_parameters

    def gain(self) -> float:
        """How far the log-likelihood can rise above the tested life's."""
        from scipy import optimize

        count = self.tested.sample.count
        start = np.zeros(self.size)
        before = self.by_row(start[None])[0]

        def loss(move: Array) -> tuple[float, Any]:
            rows, slopes = self.with_slopes(move)
            return (before - rows) @ count, -slopes @ count

        bounds = [(-_FURTHEST, _FURTHEST)] * self.size
        search = optimize.minimize(
            loss, start, jac=True, method="SLSQP", bounds=bounds, options={"maxiter": 500}
        )
        if not search.success:
            raise DataError(
                "The search for the best alternative did not converge, so there is no test. "
                "Compare families with rs.mle.rank."
            )
        return max(-float(search.fun), 0.0)


def likelihood_ratio_test(tested: Hypothesis, alpha: float) -> FitTest:
    """Twice the gain in log-likelihood, against the chi-square distribution."""
    if tested.family is not None and tested.family.parameters_are_ends:
        raise ModelError(
            f"A fitted {tested.family.label} cannot be tested on inspected lives: its parameters "
            "are its ends, so the likelihood ratio is not chi-square. Compare it with rs.mle.rank."
        )
    cuts = _cuts(tested.sample)
    alternative = _Alternative(tested, cuts)
    if (alternative.by_row(np.zeros((1, alternative.size))) <= _IMPOSSIBLE).any():
        return _result(tested, alpha, np.inf, 0.0, "the distribution rules out some of the lives")
    freedom = alternative.freedom()
    if freedom < 1:
        raise DataError(
            f"The inspections give no more figures than the {tested.fitted_parameters} that were "
            "fitted, so nothing is left to test the fit by. It takes inspections at more ages."
        )
    statistic = 2 * alternative.gain()
    method = (
        f"against a hazard that may be scaled in each of {len(cuts) + 1} band(s) of age; "
        f"p-value from the chi-square approximation, with {freedom} degree(s) of freedom"
    )
    if len(cuts):
        method += f"; bands part at {', '.join(map(number, cuts))}"
    return _result(tested, alpha, statistic, float(special.chdtrc(freedom, statistic)), method)


def _result(
    tested: Hypothesis, alpha: float, statistic: float, pvalue: float, method: str
) -> FitTest:
    return FitTest(
        name="Likelihood-ratio",
        method=method,
        statistic=statistic,
        pvalue=pvalue,
        alpha=alpha,
        **tested.evidence(),
    )


def _cuts(sample: Sample) -> Array:
    """Ages of inspection that part the failures into about equal shares."""
    ages = np.unique(np.r_[sample.time, sample.failed_by[sample.event]])
    inner = ages[ages > sample.entry.min()][:-1]
    if not len(inner):
        return inner
    bands = np.searchsorted(_BANDS_FROM, sample.failures, "right")
    found = sample.failed_by[sample.event]
    shares = np.arange(1, bands) / bands
    cuts = np.quantile(found, shares, weights=sample.count[sample.event], method="inverted_cdf")
    return np.unique(np.minimum(cuts, inner[-1]))
