"""The arrays behind the plots of a lifetime fit, whichever way it was fitted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from relstats.core import units
from relstats.core.draws import Array
from relstats.core.errors import DataError, ModelError
from relstats.mle import curves
from relstats.mle.groups import Fit
from relstats.mle.samples import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FamilyFit(Fit):
    """A fit of one family, whose groups each keep their `sample`."""

    family: str

    def _wear(self, part: Any, t: Array, prob: float) -> Array:
        """The fitted cumulative hazard at each age, then the two ends of its interval."""
        raise NotImplementedError

    @property
    def _name(self) -> str:
        return self.family.replace("weibull", "Weibull")

    def _kinds(self) -> list[str]:
        if self.family == "power law":
            return ["cumulative"]
        return ["reliability", "probability", "density"]

    def _picture(self, ax: Axes | None, kind: str, prob: float, band: str) -> Axes:
        from relstats.plots import fits

        if len(self._groups) > _MOST_CURVES:
            raise ModelError(
                f"{len(self._groups)} groups are too many for one plot. Use fit[key].plot()."
            )
        unit = units.plural(self.time_unit)
        for key, part in self._groups.items():
            sample, name = part.sample, self._legend(key) or f"Fitted {self._name}"
            t = np.linspace(0, 1.05 * np.nanmax([sample.time, sample.until]), 200)
            if kind == "density":
                density = np.atleast_2d(self._life(part).pdf(t[1:])).mean(axis=0)
                ax = fits.density(ax, *histogram(sample), t[1:], density, name, unit)
            elif kind == "probability":
                ages, shares = _positions(sample)
                t = np.geomspace(ages[0] / 1.5, t[-1] * 1.2, 100)
                fitted = -np.expm1(-self._wear(part, t, prob))
                paper = _NORMAL if self.family.endswith("normal") else _WEIBULL
                log_time = self.family not in ("normal", "uniform")
                ax = fits.probability(
                    ax, ages, shares, t, fitted, paper, log_time, name, unit, band
                )
            else:
                wear, counted = self._wear(part, t, prob), kind == "cumulative"
                observe = curves.cumulative if counted else curves.survival
                steps = None if sample.between.any() else observe(sample)._steps()
                fitted = wear if counted else np.exp(-wear)
                ax = fits.over_steps(ax, steps, t, fitted, counted, name, unit, band)
        assert ax is not None
        return ax

    def _facts(self) -> dict[str, Any]:
        samples = [part.sample for part in self._groups.values()]
        failed, total = sum(s.failures for s in samples), sum(s.count.sum() for s in samples)
        running = f", {total - failed:,.0f} still running" * (self.family != "power law")
        return super()._facts() | {"Data": f"{failed:,.0f} failed{running}"}


# The scales, each with its inverse, on which a family's distribution function is a straight line.
_WEIBULL = (lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(y)))
_NORMAL = (special.ndtri, special.ndtr)


def _positions(sample: Sample) -> tuple[Array, Array]:
    """Each failure age, and the middle of the Kaplan-Meier step there."""
    curve = curves.survival(sample)
    shares = 1 - (curve.values + np.r_[1, curve.values][:-1]) / 2
    if not (shown := curve.times > 0).any():
        raise DataError("A probability plot needs failures. Use kind='reliability'.")
    return curve.times[shown], shares[shown]


def histogram(sample: Sample) -> tuple[Array, Array]:
    """Bin edges, and the density that Kaplan-Meier puts in each bin, so survivors count too."""
    curve = curves.survival(sample)
    if not len(curve.times):
        raise DataError("A histogram needs failures. Use kind='reliability'.")
    mass = -np.diff(np.r_[1, curve.values])
    shown = curve.times[np.cumsum(mass) - mass <= 0.995 * mass.sum()]
    bins = int(np.clip(np.sqrt(sample.failures), 4, 60))
    heights, edges = np.histogram(curve.times, bins, (shown[0], shown[-1]), weights=mass)
    return edges, heights / np.diff(edges)
