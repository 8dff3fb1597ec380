"""Whether a repairable unit's failures come faster or slower as it ages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from relstats.core.display import Display, number, percent
from relstats.core.errors import DataError, choose, probability, warn
from relstats.core.stored import stored
from relstats.fielddata.records import Records, Renewals, by_names
from relstats.mle.groups import By, named, require, split
from relstats.mle.samples import stream_of


@stored("trend test", "statistic", "pvalue", "alpha", "method")
@dataclass(frozen=True, eq=False, repr=False)
class TrendTest(Display):
    """The result of `trend`.

    Attributes
    ----------
    statistic : float
        Standard normal if there is no trend; positive if failures come ever faster.
    pvalue : float
        Two-sided.
    alpha : float
        The significance level.
    method : str
        "laplace" or "lewis-robinson".
    """

    statistic: float
    pvalue: float
    alpha: float
    method: str

    @property
    def rejected(self) -> bool:
        """Whether the data show a trend at level `alpha`."""
        return bool(self.pvalue < self.alpha)

    def summary(self) -> pd.DataFrame:
        """The statistic, its p-value and the verdict."""
        row = {"statistic": self.statistic, "p-value": self.pvalue, "rejected": self.rejected}
        return pd.DataFrame(row, index=[self.method])

    def _title(self) -> str:
        return f"{self.method.title()} test for a trend"

    def _facts(self) -> dict[str, Any]:
        verdict = _finding(self.statistic) if self.rejected else "no trend is shown"
        return {f"At the {percent(self.alpha)} level": verdict}


def trend(records: Renewals, method: str = "laplace", *, alpha: float = 0.05) -> TrendTest:
    """Test a renewal log for a trend in the rate of failures.

    Parameters
    ----------
    records : Renewals
        One or more units' failures by age.
    method : {"laplace", "lewis-robinson"}
        Laplace's test supposes a constant rate. Lewis and Robinson's supposes only that a
        unit's gaps could have come in any order, so it suits parts that are replaced as they wear.
    alpha : float
        The significance level.

    Returns
    -------
    TrendTest
    """
    require(records, Renewals)
    method = choose(method, ["laplace", "lewis-robinson"], "method")
    z = _statistic(split(records, None)[()]._frame, method)
    if np.isnan(z):
        raise DataError(f"{records.source} has too few failures to test for a trend.")
    return TrendTest(z, float(2 * special.ndtr(-abs(z))), probability(alpha, "alpha"), method)


def warn_of_trend(records: Records, by: By, constant_rate: bool) -> None:
    """Warn if a renewal log shows a trend at 5%, shared out among its groups."""
    if not isinstance(records, Renewals):
        return
    method = "laplace" if constant_rate else "lewis-robinson"
    found = {key: _statistic(group._frame, method) for key, group in split(records, by).items()}
    found = {key: z for key, z in found.items() if not np.isnan(z)}
    key = max(found, key=lambda key: abs(found[key]), default=None)
    if key is not None and 2 * special.ndtr(-abs(found[key])) * len(found) < 0.05:
        warn(
            f"The failures in {records.source}{named(by_names(by), key)} show a trend: "
            f"{_finding(found[key])} ({method.title()} z = {number(found[key], 3)}). A "
            f"{'constant-rate' if constant_rate else 'renewal'} model will "
            f"{'under' if found[key] > 0 else 'over'}state future failures. "
            'Rely on a power law instead: rs.bayes.power_law, or family = "power_law" in a study.'
        )


def _finding(z: float) -> str:
    return f"they come ever {'faster' if z > 0 else 'more slowly'} with age"


def _statistic(frame: pd.DataFrame, method: str) -> float:
    """How far the failure ages lie beyond the middle of their streams, in standard errors."""
    stream = stream_of(frame)
    ages = (frame["time"] - frame["entry"]).to_numpy(float)
    count = frame["count"].to_numpy(int)
    if method == "laplace":
        length = pd.Series(ages).groupby(stream).transform("max").to_numpy()
        # A failure that ends its stream's observation fixes the length, and is not free to move.
        free = np.maximum(count - ~pd.Series(stream).duplicated(keep="last").to_numpy(), 0)
        excess, variance = free @ (ages - length / 2), free @ length**2 / 12
    else:
        failures = pd.DataFrame({"stream": stream.repeat(count), "age": ages.repeat(count)})
        gaps = failures.groupby("stream")["age"].diff()
        from_new = frame["entry"].to_numpy().repeat(count) == 0
        gaps = gaps.fillna(failures["age"].where(from_new)).dropna()
        streams = gaps.groupby(failures["stream"])
        spare, n = gaps - streams.transform("mean"), streams.transform("size")
        excess, variance = -spare @ streams.cumcount(), (n * (n + 1)) @ spare**2 / 12
        variance *= spare.abs().max() > 1e-9 * gaps.max()  # equal gaps, but for rounding
    return float(excess / np.sqrt(variance)) if variance > 0 else np.nan
