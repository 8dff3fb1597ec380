"""What every test of fit starts from, and what it reports."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import Display, number, percent
from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError, choose
from relstats.core.stored import stored
from relstats.distributions import Distribution
from relstats.distributions.frozen import as_distribution
from relstats.fielddata.records import Records
from relstats.mle import curves, likelihood
from relstats.mle.lifetimes import fit_samples
from relstats.mle.pictures import histogram
from relstats.mle.samples import Sample, as_records, lives

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGE = 5_000  # failures: past this, a test rejects misfits too small to matter


@stored(
    "fit test",
    "name",
    "method",
    "statistic",
    "pvalue",
    "alpha",
    "model",
    "failures",
    "misfit",
    histogram="_histogram",
)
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
        any test rejects, and this says whether it matters.
    """

    name: str
    method: str
    statistic: float
    pvalue: float
    alpha: float
    model: Distribution
    failures: int
    misfit: float
    _histogram: tuple[Array, Array]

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

        edges, heights = self._histogram
        t, unit = np.linspace(0, 1.05 * edges[-1], 300)[1:], units.plural(self.model.time_unit)
        return fits.density(ax, edges, heights, t, self.model.pdf(t), str(self.model), unit)

    def _figures(self) -> dict[str, Any]:
        return {"statistic": self.statistic}

    def _title(self) -> str:
        return f"{self.name} test of {self.model}"

    def _facts(self) -> dict[str, Any]:
        verdict = "rejected" if self.rejected else "not rejected"
        if self.rejected and self.failures > _LARGE:
            verdict += f"; so large a sample shows any misfit, and this one is {self.misfit:.2g}"
        elif not self.rejected and self.failures < 20:
            verdict += ", but so few failures would show only a gross misfit"
        return {
            "Failures": number(self.failures),
            "Times in": units.plural(self.model.time_unit),
            "Method": self.method,
            f"At the {percent(self.alpha)} level": verdict,
        }


def hypothesis(
    data: Any, family: Any, where: Mapping[str, Any] | None
) -> tuple[Sample, Distribution, str | None]:
    """The sample, the distribution to test, and its family's name if it was fitted here."""
    records = _selected(as_records(data), where or {})
    sample = lives(records, None)[()].merged
    if not len(curves.risk_sets(sample)[0]):
        raise DataError(f"There are no failures in {records.source}, so no fit can be tested.")
    if isinstance(family, str | type):
        name = likelihood.family_named(family)
        fit = fit_samples(name, {(): sample}, None, records.source, records.time_unit)
        return sample, fit.model, name
    model = as_distribution(family, "What is tested, unless it is a family's name,")
    if model.n_draws:
        raise ModelError("A distribution with draws cannot be tested. Use its fit's .check().")
    return sample, model.to_unit(records.time_unit), None


def _selected(records: Records, where: Mapping[str, Any]) -> Records:
    frame = records._frame
    for column, wanted in where.items():
        labels = frame[choose(column, frame, "column in where=:", DataError)].astype(str)
        wanted = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        known = labels.unique()
        frame = frame[labels.isin([choose(str(x), known, column, DataError) for x in wanted])]
    return replace(records, _frame=frame)


def evidence(sample: Sample, model: Distribution) -> dict[str, Any]:
    """The fields of a result that do not depend on the test."""
    return {
        "model": model,
        "failures": round(sample.failures),
        "misfit": curves.misfit(sample, model),
        "_histogram": histogram(sample),
    }
