"""Whether units' counts of failures differ by more than Poisson's chance would make them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from relstats.core.display import number
from relstats.core.draws import Array
from relstats.core.stored import stored
from relstats.distributions.family import Family
from relstats.inference.design import Design

_LEVEL = 0.05  # of the warning


@stored("dispersion", "ratio", "freedom")
@dataclass(frozen=True)
class Dispersion:
    """Pearson's statistic over its degrees of freedom, which is about 1 for Poisson counts."""

    ratio: float
    freedom: int

    @property
    def widens(self) -> bool:
        """Whether intervals have to allow for it. They are never narrowed."""
        return self.ratio > 1

    def cautions(self, where: str, consequence: str) -> list[str]:
        """A warning if chance would seldom give so much."""
        pvalue = special.chdtrc(self.freedom, self.ratio * self.freedom)
        if pvalue >= _LEVEL:
            return []
        return [
            f"The counts in {where} are more variable than Poisson counts (dispersion "
            f"{number(self.ratio, 3)}, p = {number(pvalue, 2)}), so the units differ in ways that "
            f"the covariates miss. {consequence}"
        ]


def counts_failures(family: type[Family]) -> bool:
    """Whether a unit's failures are a Poisson count under this family."""
    return family.is_memoryless or family.repaired_as_old


def dispersion_of(design: Design, units: Array, typical: Family, shift: Array) -> Dispersion | None:
    """The dispersion about the `typical` life, whose times each row multiplies by exp(`shift`).

    It is None where no unit failed twice, or there are too few units to show any.
    """
    sample = design.sample
    unit, distinct = pd.factorize(units)
    freedom = len(distinct) - design.matrix.shape[1] - 1
    observed = np.bincount(unit, sample.count * sample.event)
    if freedom < 1 or observed.max() < 2 or sample.between.any():
        return None
    stretch = np.exp(shift)
    hazard = typical.logsf(sample.entry / stretch) - typical.logsf(sample.time / stretch)
    expected = np.bincount(unit, sample.count * hazard)
    exposed = expected > 0
    pearson = ((observed - expected)[exposed] ** 2 / expected[exposed]).sum()
    return Dispersion(float(pearson / freedom), freedom)
