"""What a test of fit reports."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import Display, number, percent
from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.core.stored import stored
from relstats.distributions import Distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGE = 5_000  # failures: past this, a test rejects misfits too small to matter
_SMALL = 20  # failures: below this, a test misses all but a gross misfit

STORED = ("name", "method", "statistic", "pvalue", "alpha", "model", "failures", "misfit")


@stored("fit test", *STORED, histogram="_histogram")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitTest(Display):
    """The result of a test of fit.

    Attributes
    ----------
    name, method : str
        The test, and how its p-value was found.
    statistic, pvalue, alpha : float
        The test's statistic, its p-value and the significance level.
    model : Distribution
        The distribution that was tested.
    failures : int
        The number of failures in the sample.
    misfit : float
        The largest gap between the model's reliability and the sample's. In a very large sample
        any test rejects, and this says whether it matters. NaN if the sample has no such curve.
    """

    name: str
    method: str
    statistic: float
    pvalue: float
    alpha: float
    model: Distribution
    failures: int
    misfit: float
    _histogram: tuple[Array, Array] | None

    @property
    def rejected(self) -> bool:
        """Whether the family is rejected at level `alpha`."""
        return bool(self.pvalue <= self.alpha)

    def summary(self) -> pd.DataFrame:
        """The test's figures in one row."""
        row = self._figures() | {"p-value": self.pvalue, "rejected": self.rejected}
        return pd.DataFrame(row | {"misfit": self.misfit}, index=[self.name])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sample's histogram under the tested density.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        """
        from relstats.plots import fits

        if self._histogram is None:
            raise DataError("These lives have no histogram. rs.mle.kaplan_meier gives the reason.")
        edges, heights = self._histogram
        t = np.linspace(0, 1.05 * edges[-1], 300)[1:]
        unit = units.plural(self.model.time_unit)
        return fits.density(ax, edges, heights, t, self.model.pdf(t), str(self.model), unit)

    def _figures(self) -> dict[str, Any]:
        return {"statistic": self.statistic}

    def _title(self) -> str:
        return f"{self.name} test of {self.model}"

    def _facts(self) -> dict[str, Any]:
        verdict = "rejected" if self.rejected else "not rejected"
        if self.rejected and self.failures > _LARGE and not np.isnan(self.misfit):
            verdict += f"; so large a sample shows any misfit, and this one is {self.misfit:.2g}"
        elif not self.rejected and self.failures < _SMALL:
            verdict += ", but so few failures would show only a gross misfit"
        return {
            "Failures": number(self.failures),
            "Times in": units.plural(self.model.time_unit),
            "Method": self.method,
            f"At the {percent(self.alpha)} level": verdict,
        }
