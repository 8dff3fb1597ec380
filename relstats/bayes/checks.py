"""Predictive checks, and the comparison of fits by leave-one-out prediction."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relstats.bayes.fits import Variables
from relstats.core.display import Display, number, percent
from relstats.core.draws import Array, blocks
from relstats.core.errors import DataError, ModelError, listing, warn
from relstats.core.estimate import tails
from relstats.core.stored import stored
from relstats.distributions import Distribution, PowerLaw
from relstats.mle.curves import risk_sets
from relstats.mle.replicas import replicate, single_units
from relstats.mle.samples import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REPLICATES = 1000
_MOST_VALUES = 20_000_000  # in the log-likelihood that a fit hands to ArviZ
Cells = tuple[list[str], Array, Array]  # labels, the failures observed, and those replicated
Pointwise = Iterator[tuple[Array, Array, Array]]  # file rows, their counts, (draw, row) logliks


@stored("predictive check", "kind", "cells", "observed", "replicated")
@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Display):
    """The failures observed beside those that the model would have produced.

    Attributes
    ----------
    kind : str
        "posterior" or "prior".
    cells : list of str
        The age bands or the units whose failures are counted.
    observed, replicated : ndarray
        Each cell's failures; for the replicates, with one row each.
    """

    kind: str
    cells: list[str]
    observed: Array
    replicated: Array

    @property
    def pvalue(self) -> float:
        """The share of replicates that lie further from their mean than the data do.

        Below 0.05 is a real misfit. A posterior check has seen the data, so it errs towards 0.5.
        """
        roots = np.sqrt(np.vstack([self.observed, self.replicated]))
        distance = ((roots - roots[1:].mean(axis=0)) ** 2).sum(axis=1)
        return float(np.mean(distance >= distance[0]))

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row a cell: the failures observed, and the replicates' median and interval.

        Parameters
        ----------
        prob : float
            The interval's level.
        """
        ends = tails(prob)
        predicted = np.quantile(self.replicated, [0.5, *ends], axis=0, method="inverted_cdf")
        table = pd.DataFrame(predicted.T, self.cells, ["median", *map(percent, ends)])
        table.insert(0, "observed", self.observed)
        return table

    def plot(self, ax: Axes | None = None, prob: float = 0.95) -> Axes:
        """Draw each cell's failures against its interval; of many cells, the 30 furthest out.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. A new figure by default.
        prob : float
            The intervals' level.
        """
        from relstats.plots import fits

        table = self.summary(prob)
        gap = abs(np.sqrt(table["observed"]) - np.sqrt(table["median"])).to_numpy()
        table = table.iloc[np.sort(np.argsort(-gap)[:30])]
        label = f"{self.kind.capitalize()} prediction, {percent(prob)} interval"
        return fits.predictive(ax, table.index, *table.to_numpy().T, label=label)

    def _title(self) -> str:
        return f"{self.kind.capitalize()} predictive check of the number of failures"

    def _facts(self) -> dict[str, Any]:
        verdict = "unlike" if self.pvalue < 0.05 else "like"
        return {
            "Replicates": len(self.replicated),
            "p-value": f"{number(self.pvalue, 2)}: the data are {verdict} the model's replicates",
        }


def gathered(kind: str, groups: Mapping[tuple[Any, ...], Cells]) -> PredictiveCheck:
    """Every group's cells as one check."""
    labels = [
        ", ".join(map(str, key if key and len(cells) == 1 else (*key, cell)))
        for key, (cells, _, _) in groups.items()
        for cell in cells
    ]
    _, observed, replicated = zip(*groups.values(), strict=True)
    counts = (np.rint(np.hstack(x)).astype(np.int64) for x in (observed, replicated))
    return PredictiveCheck(kind, labels, *counts)


def spread_draws(draws: int) -> Array:
    """The draws to replicate under, taken evenly from all the chains."""
    return np.arange(REPLICATES) * draws // REPLICATES


def by_age(sample: Sample, life: Distribution, rng: np.random.Generator) -> Cells:
    """The failures in bands of age, for units that are watched as the real ones were."""
    times, _, failures = risk_sets(sample)
    inner = np.linspace(0, sample.time.max(), 5)[1:-1]
    if (bands := min(8, failures.sum() // 4)) > 3:
        inner = times[
            np.searchsorted(failures.cumsum(), np.arange(1, bands) * failures.sum() / bands)
        ]
    inner = np.unique([float(f"{edge:.3g}") for edge in inner if edge > 0])
    edges, draw = np.r_[0, inner, np.inf], spread_draws(life.n_draws or 1)
    labels = [f"age {number(a)} to {number(b)}" for a, b in pairwise(edges[:-1])]
    labels.append(f"age over {number(edges[-2])}")
    observed = np.bincount(np.searchsorted(inner, times), failures, len(labels))

    def counted(units: Sample, draw: Array) -> Array:
        if isinstance(life, PowerLaw):
            ends = (np.minimum(ages, edges[:, None]) for ages in (units.entry, units.time))
            entry, end = (np.maximum(life.logsf(t, draw[:, None, None]), -1e12) for t in ends)
            return rng.poisson(np.clip(np.diff((entry - end) @ units.count), 0, 1e15))
        new = replicate(units, life, draw, rng)
        band = np.where(new.event, np.searchsorted(inner, new.time), -1)
        return np.stack([(band == j).sum(axis=1) for j in range(len(labels))], axis=1)

    units = single_units(sample, round(sample.count.sum()), rng)
    rows = blocks(len(draw), len(units.time))
    return labels, observed, np.vstack([counted(units, draw[i]) for i in rows])


def log_likelihood(pointwise: Pointwise, draws: int) -> Variables:
    """One column a unit, for ArviZ; nothing if that would be too large to hold."""
    columns, size = [], 0
    for _, count, logliks in pointwise:
        if (size := size + draws * count.sum()) > _MOST_VALUES:
            return {}
        columns.append(np.repeat(logliks, count.astype(int), axis=1))
    values = np.hstack(columns)
    return {"records": (values, {"record": list(range(values.shape[1]))})}


def compare(fits: Mapping[str, Any] | Sequence[Any]) -> pd.DataFrame:
    """Rank fits of the same records by how well each predicts a record that it has not seen.

    Parameters
    ----------
    fits : dict or list
        Results of `lifetime`, `power_law` or `intensity`; in a dict, under names of your own.

    Returns
    -------
    DataFrame
        One row a fit, best first. "elpd" is the leave-one-out log score (PSIS-LOO), and "behind"
        its distance from the best, which is real only beyond about twice its "std error".
        "unreliable" counts the records whose Pareto k is above 0.7.
    """
    from relstats.bayes import backend

    given = list(fits.values() if isinstance(fits, Mapping) else fits)
    if len(given) < 2 or not all(hasattr(fit, "_pointwise") for fit in given):
        raise ModelError("Give compare two or more Bayesian lifetime, power-law or intensity fits.")
    if not isinstance(fits, Mapping):
        names = [getattr(fit, "family", "constant rate") for fit in given]
        distinct = len(set(names)) == len(names)
        names = names if distinct else [f"{i}: {name}" for i, name in enumerate(names, 1)]
        fits = dict(zip(names, given, strict=True))
    first = given[0]._totals()
    if not all(np.allclose(fit._totals(), first, rtol=1e-6, atol=0) for fit in given):
        raise DataError("These fits are not of the same records in the same unit. Refit them so.")
    scores = {}
    for name, fit in fits.items():
        parts = []
        for rows, count, logliks in fit._pointwise():
            score, k = backend.loo(np.maximum(logliks, -1e100))
            parts.append(pd.DataFrame({"elpd": score * count, "n": count, "bad": k > 0.7}, rows))
        scores[name] = (
            pd.concat(parts).groupby(level=0).agg({"elpd": "sum", "n": "max", "bad": "max"})
        )
    best = max(scores.values(), key=lambda rows: rows["elpd"].sum())

    def row(rows: pd.DataFrame) -> dict[str, Any]:
        behind, n = best["elpd"].sub(rows["elpd"], fill_value=0), best["n"]
        error = np.sqrt((n * (behind / n - behind.sum() / n.sum()) ** 2).sum())
        figures = {"elpd": rows["elpd"].sum(), "behind": behind.sum(), "std error": error}
        return figures | {"unreliable": int(rows["n"] @ rows["bad"])}

    table = pd.DataFrame(map(row, scores.values()), list(scores)).sort_values("behind")
    if len(doubtful := table.index[table["unreliable"] > 0]):
        warn(
            f"Some records sway {listing(doubtful)} too much to be left out by reweighting, so "
            "those scores are too kind. Rely on a large difference only, or on fit.check()."
        )
    return table
