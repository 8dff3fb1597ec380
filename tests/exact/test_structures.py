from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from scipy import integrate, stats

import relstats as rs
from tests.models import PATHS, block_diagram, bridge, interconnected, with_chances
from tests.strategies import generators, random_structure


def at_one(structure, chances=0.9):
    return float(rs.reliability(with_chances(structure, chances), 1))


def test_the_block_diagram():
    assert float(rs.reliability(block_diagram(), 10_000)) == pytest.approx(0.7804072, abs=5e-8)
    assert float(rs.mean_life(block_diagram())) == pytest.approx(17_170.580, abs=5e-4)


def test_the_interconnected_system_and_its_truth_table():
    system = interconnected([40_000] * 5)
    assert float(rs.reliability(system, 8760)) == pytest.approx(0.9441847, abs=5e-8)
    table = rs.truth_table(system, 8760)
    assert list(table.index[~table["system"]]) == [1, 2, 3, 4, 5, 6, 7, 8, 9, 13, 17, 18, 25]
    assert table.loc[table["system"], "probability"].sum() == pytest.approx(0.9441847, abs=5e-8)
    signs = table.drop(columns="probability").map(lambda up: "+" if up else "-")
    rebuilt = rs.from_truth_table(signs.sample(frac=1, random_state=0))
    assert sorted(map(sorted, rs.minimal_path_sets(rebuilt))) == PATHS


def test_shared_components_votes_and_bridges():
    assert at_one(rs.parallel(rs.series("A", "B"), rs.series("A", "C"))) == pytest.approx(0.891)
    assert at_one(rs.k_of_n(3, *"ABCD")) == pytest.approx(0.9477)
    assert at_one(bridge()) == pytest.approx(0.97848)


@pytest.mark.parametrize("directed", [True, False])
def test_a_network_whose_nodes_fail(directed):
    edges = [("in", x) for x in "ABC"] + [tuple(p) for p in PATHS] + [(x, "out") for x in "DE"]
    assert at_one(rs.network(edges, "in", "out", directed=directed)) == pytest.approx(
        at_one(rs.path_sets(PATHS))
    )


def test_components_of_one_type_share_their_draws():
    n = 20_000
    life = rs.Exponential(stats.gamma(2, scale=1 / 2000).ppf((np.arange(n) + 0.5) / n))
    assert rs.reliability(life, 1000).mean() == pytest.approx(4 / 9, abs=1 / n)
    pair = rs.System({"A": life, "B": life})
    assert rs.reliability(pair, 1000).mean() == pytest.approx(0.25, abs=1 / n)


def test_different_numbers_of_draws_combine():
    system = rs.System({"A": rs.Exponential([1, 2]), "B": rs.Exponential([10, 20, 30, 40])})
    assert np.asarray(rs.hazard(system, 0.1)) == pytest.approx([11, 22, 31, 42])


@given(generators)
def test_diagrams_match_brute_force(rng):
    structure, works = random_structure(rng, "ABCDEFG")
    names = structure.names
    chance = dict(zip(names, rng.uniform(0.05, 0.95, len(names)), strict=True))
    system = with_chances(structure, list(chance.values()))
    states = [frozenset(c) for k in range(len(names) + 1) for c in combinations(names, k)]
    weight = {s: np.prod([chance[n] if n in s else 1 - chance[n] for n in names]) for s in states}
    every, q = frozenset(names), sum(weight[s] for s in states if not works(s))
    paths = {s for s in states if works(s) and not any(works(s - {n}) for n in s)}
    cuts = {s for s in states if not works(every - s) and all(works(every - s | {n}) for n in s)}
    assert float(rs.unreliability(system, 1)) == pytest.approx(q)
    assert set(map(frozenset, rs.minimal_path_sets(structure))) == paths
    assert set(map(frozenset, rs.minimal_cut_sets(structure))) == cuts

    def risk(change):
        return np.array([sum(weight[s] for s in states if change(s, n)) for n in names])

    perfect, failed = risk(lambda s, n: not works(s | {n})), risk(lambda s, n: not works(s - {n}))
    with np.errstate(divide="ignore"):
        expected = {
            "birnbaum": failed - perfect,
            "criticality": 1 - perfect / q,
            "raw": failed / q,
            "rrw": q / perfect,
            "fussell_vesely": risk(lambda s, n: any(n in c and not c & s for c in cuts)) / q,
            "structural": [
                np.mean([works(s | {n}) - works(s - {n}) for s in states]) for n in names
            ],
        }
    for measure, values in expected.items():
        assert np.asarray(rs.importance(system, 1, measure)) == pytest.approx(values, abs=1e-11)


def test_tiny_unreliabilities_keep_their_digits():
    lives = dict.fromkeys("ABC", rs.Exponential(1e-5))
    system = rs.System(lives | {"D": rs.Exponential(1e-16)}, rs.series(rs.parallel(*"ABC"), "D"))
    q = -np.expm1(-1e-5)
    assert float(rs.unreliability(system, 1)) == pytest.approx(q**3 + 1e-16, rel=1e-12, abs=0)
    assert float(rs.hazard(system, 1)) == pytest.approx(
        3e-5 * q**2 * (1 - q) + 1e-16, rel=1e-9, abs=0
    )


def test_large_structures():
    chain = rs.series(*(bridge([f"{i}{x}" for x in "ABCDE"]) for i in range(200)))
    assert at_one(chain) == pytest.approx(0.97848**200)
    chances = np.linspace(0.3, 0.7, 100)
    vote = rs.k_of_n(50, *range(100))
    assert at_one(vote, chances) == pytest.approx(stats.poisson_binom(chances).sf(49))
    nested, expected = "x", 0.9
    for i in range(3000):
        nested = (rs.series if i % 2 else rs.parallel)(nested, i)
        expected = 0.9 * expected if i % 2 else 1 - 0.1 * (1 - expected)
    assert at_one(nested) == pytest.approx(expected)


def test_a_self_dual_grid_connects_half_the_time():
    def node(row, column):
        return {0: "left", 6: "right"}.get(column, (row, column))

    across = [(node(r, c), node(r, c + 1)) for r, c in product(range(6), range(6))]
    down = [(node(r, c), node(r + 1, c)) for r, c in product(range(5), range(1, 6))]
    grid = rs.network(dict(enumerate(across + down)), "left", "right")
    assert at_one(grid, 0.5) == pytest.approx(0.5)


def test_a_structure_past_the_limit_points_to_simulation(monkeypatch):
    monkeypatch.setattr("relstats.exact.compiler._TRIAL_STEPS", (100, 200))
    monkeypatch.setattr("relstats.exact.compiler.MOST_STEPS", 300)
    rng = np.random.default_rng(0)
    paths = [rng.choice(30, 4, replace=False).tolist() for _ in range(40)]
    system = with_chances(rs.path_sets(paths), 0.5)
    with pytest.raises(rs.ModelError, match=r"rs\.simulate"):
        rs.reliability(system, 1)
    assert 0 < float(rs.reliability(system, 1, method="simulation", n=1000)) < 1


def test_a_mix_of_families_matches_quadrature():
    frozen = [stats.fisk(4, scale=9), stats.uniform(2, 10), stats.weibull_min(0.7, scale=20)]
    lives = {"A": frozen[0], "B": rs.Uniform(2, 12), "C": rs.Weibull(0.7, 20)}
    system = rs.System(lives, rs.parallel(rs.series("A", "B"), "C"))

    def r(t):
        return 1 - (1 - frozen[0].sf(t) * frozen[1].sf(t)) * frozen[2].cdf(t)

    def moment(k):
        pieces = [(0, 2), (2, 12), (12, np.inf)]
        return sum(integrate.quad(lambda t: k * t ** (k - 1) * r(t), *x)[0] for x in pieces)

    assert float(rs.mean_life(system)) == pytest.approx(moment(1), rel=1e-7)
    assert float(rs.std_life(system)) ** 2 == pytest.approx(moment(2) - moment(1) ** 2, rel=1e-7)
    assert r(np.asarray(rs.life_quantile(system, [0.1, 0.9]))) == pytest.approx([0.9, 0.1])
    slope = (r(5 - 1e-5) - r(5 + 1e-5)) / 2e-5
    assert float(rs.density(system, 5)) == pytest.approx(slope)
    assert float(rs.hazard(system, 5)) == pytest.approx(slope / r(5))


def test_present_ages():
    system = rs.System({"A": rs.Weibull(2, 10), "B": rs.Weibull(3, 8)}, rs.parallel("A", "B"))
    a, b = stats.weibull_min(2, scale=10), stats.weibull_min(3, scale=8)

    def r(t):
        return 1 - (1 - a.sf(t + 6) / a.sf(6)) * b.cdf(t)

    assert float(rs.reliability(system, 4, ages={"A": 6})) == pytest.approx(r(4))
    remaining = integrate.quad(r, 0, np.inf)[0]
    assert float(rs.mean_life(system, ages={"A": 6})) == pytest.approx(remaining)
    with pytest.raises(rs.ModelError, match="cannot reach"):
        rs.reliability(rs.Uniform(0, 1), 1, ages=2)


@pytest.mark.parametrize("shapes", [(0.4, 1.1), (2, 3, 4)])
def test_cold_standby_of_gammas_is_a_gamma(shapes):
    group, total = rs.standby(*(rs.Gamma(a, 0.1) for a in shapes)), stats.gamma(sum(shapes), 0, 10)
    t = total.ppf([1e-12, 0.01, 0.5, 0.999])
    assert np.asarray(rs.unreliability(group, t)) == pytest.approx(total.cdf(t), rel=1e-4, abs=0)
    assert np.asarray(rs.reliability(group, t)) == pytest.approx(total.sf(t), abs=1e-7)
    assert (group.mean(), group.std()) == pytest.approx((total.mean(), total.std()))


def test_cold_standby_with_a_doubtful_switch():
    group = rs.standby(rs.Exponential(2), rs.Exponential(2), switch=0.8)
    system = rs.System({"pumps": group, "valve": rs.Exponential(1)})
    assert float(rs.reliability(system, 0.7)) == pytest.approx(np.exp(-2.1) * (1 + 0.8 * 1.4))
    assert float(rs.mean_life(system)) == pytest.approx(1 / 3 + 1.6 / 9)
    sim = rs.simulate(system, 50_000, seed=1)
    assert sim.mean == pytest.approx(1 / 3 + 1.6 / 9, abs=4 * sim.mc_error)


def test_the_hazard_of_a_series_at_both_ends():
    system = rs.System({"A": rs.Weibull(2, 1), "B": rs.Weibull(3, 1)})
    assert np.asarray(rs.hazard(system, [0, 30])) == pytest.approx([0, 60 + 2700])
