"""Constant departure intensities in closed form: Cases 1 to 6 of Kołowrocki and Soszyńska."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relstats.core import units
from relstats.core.display import percent
from relstats.core.errors import ModelError
from relstats.core.estimate import tails
from relstats.core.stored import stored
from relstats.distributions import Exponential
from relstats.fielddata.records import Records
from relstats.inference.arguments import as_records, flag
from relstats.inference.design import CovariateNames, kinds_of
from relstats.inference.exposure import CASES, Departures, departures, require_exposure
from relstats.inference.fit import NUDGE, STORED, Fit
from relstats.inference.groups import By, columns_in
from relstats.inference.modes import fit_modes, mode_column
from relstats.inference.modes_fit import ModesFit
from relstats.inference.observations import exposure_rows
from relstats.inference.trend import warn_of_trend
from relstats.mle.confidence_bounds import tail_of
from relstats.mle.regression import fit_regression

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("intensity fit", "pessimistic", **STORED)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntensityFit(Fit[Departures]):
    """The result of `intensity`. With ``by=``, each figure is a Series by group.

    Attributes
    ----------
    pessimistic : bool
        Whether every unit still running was counted as departing.
    time_unit : str or None
        The records' unit. Rates are per this unit.
    """

    pessimistic: bool = False

    @property
    def rate(self) -> Any:
        """Departures divided by exposure."""
        return self._each(self._rate)

    @property
    def case(self) -> Any:
        """Which of the six observation schemes the records follow."""
        return self._each(lambda group: group.case)

    def interval(self, prob: float = 0.95, side: str = "both") -> tuple[Any, Any]:
        """The exact (chi-square) confidence interval of the rate, as (low, high).

        It rests on the departures that were seen, whether or not the fit is pessimistic.

        Parameters
        ----------
        prob : float
            The confidence level.
        side : {"both", "lower", "upper"}
            "upper" gives (0, high), and "lower" gives (low, infinity).
        """
        tail = tail_of(prob, side)
        return (
            self._each(lambda group: 0.0 if side == "upper" else float(group.bounds(tail)[0])),
            self._each(lambda group: np.inf if side == "lower" else float(group.bounds(tail)[1])),
        )

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a group: its case, departures, exposure, rate and confidence interval.

        Parameters
        ----------
        prob : float
            The confidence level.
        """
        ends = tails(prob)

        def row(group: Departures) -> dict[str, Any]:
            seen = {"case": group.case, "departures": group.total, "exposure": group.exposure}
            bounds = zip(map(percent, ends), group.bounds(ends[0]), strict=True)
            return seen | {"rate": self._rate(group)} | dict(bounds)

        return self._rows(row, "all")

    def plot(self, ax: Axes | None = None, prob: float = 0.95) -> Axes:
        """Draw each group's rate with its confidence interval.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        prob : float
            The confidence level.
        """
        from relstats.plots import fits

        table = self._without_unfitted().summary(prob)
        series = {"Closed form": table.to_numpy().T[-3:]}
        level = f"{percent(prob)} intervals"
        return fits.rates(ax, table.index, series, units.per(self.time_unit), level)

    def _rate(self, group: Departures) -> float:
        counted = group.total + group.running if self.pessimistic else group.total
        return counted / group.exposure

    def _life(self, part: Departures) -> Exponential:
        return Exponential(self._rate(part), time_unit=self.time_unit)

    def _nearby(self) -> Exponential:
        group = self._groups[()]
        error = NUDGE / np.sqrt(max(group.total, 1))  # of the rate's logarithm
        return Exponential(group.rate * np.exp([error, -error]), time_unit=self.time_unit)

    def _title(self) -> str:
        return "Departure intensity, pessimistic" if self.pessimistic else "Departure intensity"

    def _facts(self) -> dict[str, Any]:
        cases = sorted({group.case for group in self._groups.values()})
        method = {"Method": "departures / exposure, with an exact 95% confidence interval"}
        return super()._facts() | method | {f"Case {case}": CASES[case] for case in cases}


def intensity(
    records: Records | ArrayLike,
    by: By = None,
    pessimistic: bool = False,
    *,
    covariates: CovariateNames = None,
) -> Any:
    """Estimate a constant rate of failure, or of departure from a subset of reliability levels.

    Parameters
    ----------
    records : Lifetimes, Renewals, Counts or array
        The observation scheme is recognised from them.
    by : str or list of str, optional
        Columns whose groups each get a rate, such as ``["component", "state"]``. A column of
        failure modes gives each mode its rate over all the exposure.
    pessimistic : bool
        Count every unit still running as departing when its observation ends.
    covariates : list of str, or dict, optional
        Columns that multiply each unit's rate, given as in `lifetime`.

    Returns
    -------
    IntensityFit
        Or with covariates a `RegressionFit`, and with modes a `ModesFit`.
    """
    records = as_records(records)
    column = mode_column(records, by)
    kinds = kinds_of(covariates)
    if flag(pessimistic, "pessimistic") and (column or kinds):
        raise ModelError("pessimistic=True goes with neither failure modes nor covariates.")
    if column:

        def of_mode(records: Records, _: Hashable, by: By) -> Any:
            return intensity(records, by, covariates=covariates)

        return fit_modes(ModesFit, records, by, column, of_mode)
    if kinds:
        warn_of_trend(records, by, constant_rate=True)
        return fit_regression(Exponential, records, exposure_rows, kinds, by)
    groups, unfitted = require_exposure(departures(records, by), by, records.source)
    warn_of_trend(records, by, constant_rate=True)
    fit = IntensityFit(
        _by=columns_in(by),
        _all=groups,
        _unfitted=unfitted,
        _records=records,
        time_unit=records.time_unit,
        pessimistic=bool(pessimistic),
    )
    fit._warn_of_unfitted()
    return fit
