"""The result of a maximum-likelihood fit of a family."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.core.display import number, percent
from relstats.core.draws import Array, parameter
from relstats.core.errors import ModelError, choose, probability
from relstats.core.estimate import tails
from relstats.core.stored import stored
from relstats.distributions import Distribution
from relstats.mle import likelihood, regions
from relstats.mle.pictures import FamilyFit
from relstats.mle.samples import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("maximum", "sample", "point")
@dataclass(frozen=True, eq=False, repr=False)
class Maximum:
    """A group's sample, and its most likely point."""

    sample: Sample
    point: Array


@stored(
    "lifetime fit",
    "time_unit",
    "family",
    by="_by",
    groups="_all",
    chosen="_chosen",
    shape="_shape",
    corrected="_corrected",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LifetimeFit(FamilyFit):
    """The result of `lifetime` or `power_law`. With ``by=``, each figure is a Series by group.

    Attributes
    ----------
    family : str
        The family's name.
    time_unit : str or None
        The records' unit.
    """

    _shape: float | None = None
    _corrected: bool = True

    @property
    def params(self) -> dict[str, Any]:
        """The most likely value of each parameter."""
        return self._by_name(self._params)

    @property
    def stderr(self) -> dict[str, Any]:
        """Each parameter's standard error, from the observed information. NaN for a uniform."""
        return self._by_name(self._stderr)

    @property
    def loglik(self) -> Any:
        """The log-likelihood at the maximum."""
        return self._each(lambda x: float(likelihood.loglik(self.family, x.sample, x.point)))

    @property
    def aic(self) -> Any:
        """Akaike's criterion: among fits to the same records, the lowest is best."""
        return 2 * self._free - 2 * self.loglik

    def interval(self, prob: float = 0.95, side: str = "both") -> dict[str, Any]:
        """Each parameter's confidence interval, as (low, high).

        Parameters
        ----------
        prob : float
            The confidence level.
        side : {"both", "lower", "upper"}
            With one side, the other end is NaN.
        """

        def intervals(part: Maximum) -> dict[str, Any]:
            table = self._bounded(part, _parameters, list(self._params(part)), prob, side)
            return {name: (float(low), float(high)) for name, _, low, high in table.itertuples()}

        return self._by_name(intervals)

    def reliability(self, t: Any, prob: float = 0.95, side: str = "both") -> pd.DataFrame:
        """The chance of lasting beyond each age: columns estimate, low and high.

        Parameters
        ----------
        t : float or array
            The ages.
        prob, side
            As in `interval`.
        """
        ages = pd.Index(np.atleast_1d(parameter(t, "t", "non-negative")), name="t")
        return self._stack(lambda x: self._bounded(x, lambda d: d.sf(ages), ages, prob, side))

    def b_life(self, p: Any = 0.1, prob: float = 0.95, side: str = "both") -> pd.DataFrame:
        """The age by which a share of the units has failed: columns estimate, low and high.

        Parameters
        ----------
        p : float or array
            The share; 0.1 gives the B10 life.
        prob, side
            As in `interval`.
        """
        shares = pd.Index([probability(share, "p") for share in np.ravel(p).tolist()], name="p")
        return self._stack(lambda x: self._bounded(x, lambda d: d.quantile(p), shares, prob, side))

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a parameter: its estimate, standard error and confidence interval.

        Parameters
        ----------
        prob : float
            The confidence level.
        """

        def table(part: Maximum) -> pd.DataFrame:
            names = pd.Index(list(self._params(part)), name="parameter")
            rows = self._bounded(part, _parameters, names, prob, "both")
            rows.columns = ["estimate", *map(percent, tails(prob))]
            rows.insert(1, "std error", self._stderr(part))
            return rows

        return self._stack(table)

    def plot(self, ax: Axes | None = None, kind: str | None = None, prob: float = 0.95) -> Axes:
        """Draw the fit over the data.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        kind : {"reliability", "probability", "density"}, optional
            Reliability over Kaplan-Meier (the default), a probability plot, or a histogram.
            A power law is drawn over the mean cumulative count.
        prob : float
            The band's confidence level.
        """
        kind = choose(kind or self._kinds()[0], self._kinds(), "kind of plot")
        return self._picture(ax, kind, prob, f"Band: {percent(prob)} confidence")

    @property
    def _free(self) -> int:
        return 1 if self._shape or self.family == "exponential" else 2

    def _by_name(self, figures: Callable[[Maximum], dict[str, Any]]) -> dict[str, Any]:
        found = self._each(figures)
        return dict(pd.DataFrame(found.tolist(), found.index).items()) if self.by else found

    def _params(self, part: Maximum) -> dict[str, float]:
        values = likelihood.parameters(self.family, part.sample.reference, part.point)
        params = {name: float(_unbounded(value)) for name, value in values.items()}
        return params | ({likelihood.SHAPES[self.family]: self._shape} if self._shape else {})

    def _stderr(self, part: Maximum) -> dict[str, float]:
        covariance = regions.covariance(self.family, part.sample, part.point, self._free)
        moves = 1e-6 * np.eye(2)[: self._free]
        up, down = (
            likelihood.parameters(self.family, part.sample.reference, part.point + move)
            for move in (moves, -moves)
        )
        slopes = {name: (up[name] - down[name]) / 2e-6 for name in up}
        return {name: float(np.sqrt(slope @ covariance @ slope)) for name, slope in slopes.items()}

    @cached_property
    def _edges(self) -> dict[tuple[Maximum, float], Array]:
        """The regions traced so far, which every figure at the same level shares."""
        return {}

    def _range(self, part: Maximum, figures: Callable[[Any], Array], tail: float) -> Array:
        """Some figures at the maximum, then their least and greatest over the region."""
        if (part, tail) not in self._edges:
            found = self.family, part.sample, part.point, self._shape
            self._edges[part, tail] = regions.edge(*found, tail, self._corrected)
        points = np.vstack([part.point, self._edges[part, tail]])
        values = figures(likelihood.life_at(self.family, part.sample.reference, points))
        values = _unbounded(values.reshape(len(points), -1))
        return np.array([values[0], values.min(axis=0), values.max(axis=0)])

    def _bounded(
        self, part: Maximum, figures: Callable[[Any], Array], index: Any, prob: float, side: str
    ) -> pd.DataFrame:
        values = self._range(part, figures, regions.tail_of(prob, side))
        values[[False, side == "upper", side == "lower"]] = np.nan
        return pd.DataFrame(values.T, index, ["estimate", "low", "high"])

    def _wear(self, part: Maximum, t: Array, prob: float) -> Array:
        return self._range(part, lambda life: -life.logsf(t), tails(prob)[0])

    def _life(self, part: Maximum) -> Distribution:
        params = self._params(part)
        if np.isinf(list(params.values())).any():
            raise ModelError(
                "With no failures the most likely scale is infinite, so there is no model. Use "
                "fit.interval(0.9, 'lower') for its bound, or rs.bayes with prior={'shape': ...}."
            )
        return likelihood.CLASSES[self.family](**params, time_unit=self.time_unit)

    def _title(self) -> str:
        return f"{self.family.capitalize()} fit by maximum likelihood"

    def _facts(self) -> dict[str, Any]:
        samples = (part.sample for part in self._groups.values())
        exact = all(likelihood.has_closed_form(self.family, s, self._shape) for s in samples)
        method = "likelihood ratio"
        if self._corrected:
            method = "exact" if exact else method + ", widened for few failures" * (self._free > 1)
        return super()._facts() | {
            "Shape fixed at": self._shape,
            "Intervals": f"95% confidence, {method}",
            "Log-likelihood": number(float(np.sum(self.loglik)), 6),
        }


def _parameters(life: Any) -> Array:
    return np.column_stack(list(life.params.values()))


def _unbounded(values: Array) -> Array:
    return np.where(values > np.exp(0.8 * likelihood.FAR), np.inf, values)
