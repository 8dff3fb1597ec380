"""The figures of Pokorádi (2024), preprint 10.20944/preprints202407.1860.v1."""

import numpy as np
import pytest
from scipy import stats

import relstats as rs

CASES = {
    "structural": ([40_000] * 5, [4_000] * 5),
    "functional": (
        [39487.66, 39901.59, 41061.69, 35403.23, 39476.73],
        [4184.33, 3479.14, 4174.01, 3948.09, 3731.43],
    ),
}


def reliability(case, n=2**20):
    """R(8760) of the paths AD, BD, BE and CE, with normal mean lives."""
    scores = stats.norm.ppf(stats.qmc.Sobol(5, seed=1).random(n))
    a, b, c, d, e = np.exp(-8760 / (CASES[case][0] + scores * CASES[case][1])).T
    return b * (1 - (1 - d) * (1 - e)) + (1 - b) * (1 - (1 - a * d) * (1 - c * e))


@pytest.mark.parametrize(
    ("case", "normal", "quantile"),
    [
        ("structural", [3446, 3891, 4140], [3457, 4066, 4483]),
        ("functional", [3810, 4318, 4602], [3821, 4534, 5033]),
    ],
)
def test_the_papers_spares(case, normal, quantile):
    draws = reliability(case)
    for method, expected, within in (("normal", normal, 0.003), ("quantile", quantile, 0.005)):
        found = [rs.spares.required(draws, 50_000, p, method) for p in (0.1, 0.005, 0.0005)]
        assert found == pytest.approx(expected, rel=within)
        assert all(type(spares) is int for spares in found)


def test_the_table_shows_that_the_normal_fit_runs_short():
    draws = reliability("structural", 2**17)
    normal = rs.spares.required_table(draws, 50_000, method="normal").summary()
    own = rs.spares.required_table(draws, 50_000).summary()
    assert normal.loc[0.005, "true shortage"] == pytest.approx(0.013, abs=0.001)
    assert (own["true shortage"] <= own.index).all()
    expected = stats.nbinom.sf(own.loc[0.05, "spares"], 50_000, draws).mean()
    assert own.loc[0.05, "with chance"] == pytest.approx(expected)


def test_a_small_fleet_is_pointed_to_demand():
    with pytest.warns(rs.RelstatsWarning, match="rs.spares.demand"):
        rs.spares.required(reliability("structural", 2**10), fleet=20)


def test_too_few_draws_for_the_shortage():
    with pytest.warns(rs.RelstatsWarning, match="64 draws cannot locate"):
        rs.spares.required(reliability("structural", 64), fleet=50_000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.9, 1.2], 10), "between 0 and 1"),
        (([0.9, np.nan], 10), "finite"),
        (([0.9, 0.8], 0), "fleet"),
        (([0.9, 0.8], 10, 5), "shortage"),
        (([0.9, 0.8], 10, 0.1, "norml"), "Did you mean 'normal'"),
        (([0.9, 0.01], 10, 0.001, "normal"), "falls to zero"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(rs.ModelError, match=message):
        rs.spares.required(*arguments)
