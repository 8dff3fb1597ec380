"""A depot and its bases: the reference case, and sums over every count."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import relstats as rs
from relstats.spares import Depot, allocate
from tests.strategies import generators

A = Depot(dict.fromkeys("abcde", rs.Exponential(23.2)), 0.01, 0.02531, 0.2, base_turnaround=0.01)
B = Depot(dict.fromkeys("ab", rs.Exponential(20)), shipping=0.01, turnaround=0.5)
METHODS = ("metric", "vari_metric", "exact")


@pytest.mark.parametrize(
    ("depot", "stocks", "figures"),
    [
        (A, (0, 0), [3.508768] * 3),
        (A, (2, 0), [1.924018] * 3),
        (A, (0, 1), [0.9873443] * 3),
        (A, (1, 1), [0.574329, 0.605843, 0.6078303]),
        (A, (2, 1), [0.326939, 0.361048, 0.3615436]),
        (A, (3, 1), [0.205952, 0.226598, 0.2260670]),
        (A, (2, 2), [0.0393173, 0.0532762, 0.05307643]),
        (B, (20, 3), [0.0623408, 0.351478, 0.3628061]),
        (B, (20, 5), [0.00215518, 0.107420, 0.08811912]),
    ],
)
def test_c2_backorders(depot, stocks, figures):
    assert [depot.backorders(*stocks, x) for x in METHODS] == pytest.approx(figures, rel=3e-6)


def test_c2_the_best_splits_are_neither_convex_nor_nested(ax):
    enough = [min(s for s in range(9) if B.backorders(20, s, x) <= 0.05) for x in METHODS]
    assert enough == [4, 7, 6]
    splits = A.splits("metric").loc[1:8]
    assert splits["depot"].tolist() == [1, 2, 3, 3, 2, 1, 2, 3]
    figures = [2.604255, 1.924018, 1.507167, 1.246924, 0.965771, 0.574329, 0.326939, 0.205952]
    assert splits["backorders"].tolist() == pytest.approx(figures, abs=1e-6)
    for budget, figure in enumerate(figures, 1):
        plan = allocate({"item": A}, 1, budget, method="metric")
        assert plan.service == pytest.approx(figure, abs=1e-6)
    best, on_board = (line.get_ydata() for line in A.plot(ax).lines)
    assert (best <= on_board + 1e-12).all() and best[1] < on_board[1]


def summed(rates, shipping, turnaround, share, own_time):
    """Each base's backorders by the depot's stock and its own, under equally likely rates."""
    n = np.arange(45)
    tables = np.zeros((rates.shape[1], 9, 9))
    for rate, base, depot in itertools.product(rates, range(rates.shape[1]), range(9)):
        at_depot = stats.poisson.pmf(n, rate.sum() * (1 - share) * turnaround)
        short = np.maximum(n - depot, 0)
        owed = at_depot @ stats.binom.pmf(n, short[:, None], rate[base] / rate.sum())
        own = stats.poisson.pmf(n, rate[base] * (share * own_time + (1 - share) * shipping[base]))
        excess = np.maximum(n - np.arange(9)[:, None], 0)
        tables[base, depot] += excess @ np.convolve(owed, own)[:45] / len(rates)
    return tables


@settings(max_examples=6)
@given(rng=generators)
def test_random_depots_agree_with_enumeration(rng):
    depots, lists = {}, []
    prices = {"pump": 3, "seal": 2}
    for item, price in prices.items():
        rates, shipping = rng.uniform(0.2, 2, (2, 2)), rng.uniform(0, 0.4, 2)
        times = rng.uniform(0.2, 1), rng.uniform(0.1, 0.6), rng.uniform(0, 0.5)
        bases = {base: rs.Exponential(rates[:, base]) for base in range(2)}
        depots[item] = Depot(bases, dict(enumerate(shipping)), *times)
        first, second = summed(rates, shipping, *times)
        backorders = first[:, :, None] + second[:, None, :]
        assert depots[item].backorders(2, [1, 0]) == pytest.approx(backorders[2, 1, 0])
        lists.append((price * np.indices(backorders.shape).sum(axis=0).ravel(), backorders.ravel()))
    cost, backorders = (np.add.outer(*pair) for pair in zip(*lists, strict=True))
    budget = int(rng.integers(0, 17))
    least = backorders[cost <= budget].min()
    plan = allocate(depots, prices, budget)
    assert plan.service == pytest.approx(least) and plan.cost <= budget
    assert plan.summary()["point backorders"].sum() >= least - 1e-9
    target = 1.01 * least
    assert allocate(depots, prices, target=target).cost == cost[backorders <= target].min()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Depot({"a": rs.Weibull(2, 9)}, 1, 1), "Poisson demand"),
        (lambda: Depot({"a": rs.Exponential(1)}, rs.Exponential(1), 1), "fixed time"),
        (lambda: Depot({"a": rs.Exponential(1)}, "2 days", 1), "lives have none"),
        (lambda: Depot({"a": rs.Exponential(1)}, {"b": 1}, 1), "Unknown base"),
        (lambda: Depot({"a": rs.Exponential(1)}, 1, 1, base_share=2), "between 0 and 1"),
        (lambda: B.backorders(1, [1, 2, 3]), "each of the 2 bases"),
        (lambda: allocate({"x": B}, 1, 5, measure="no_shortage"), "only by"),
        (lambda: allocate({"x": B, "y": rs.spares.demand(rs.Exponential(1), 1)}, 1, 5), "or none"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(rs.ModelError, match=words):
        call()


def test_a_fit_by_asset_brings_its_positions():
    folder = rs.example("ferry")
    log = rs.read_operations(folder / "operations.csv", asset="ferry", as_of="2025-01-01")
    only = {"components": {"generator": 3}, "where": {"component": "generator"}}
    failures = rs.join(folder / "failures.csv", log, asset="ferry", **only)
    fit = rs.mle.intensity(failures, by="asset")
    in_pipeline = rs.spares.demand(fit, "45 days").mean.sum()
    assert Depot(fit, "3 days", "6 weeks").backorders(0, 0) == pytest.approx(in_pipeline)
    with pytest.raises(rs.ModelError, match="by component"):
        Depot(rs.mle.intensity(failures, by="component"), 1, 1)
