"""Stock for availability, against every list as the availability model itself judges it."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import relstats as rs
from relstats.spares import for_availability
from tests.strategies import generators

PRICES = {"a": 5000, "b": 1000}
C1 = [
    (0, [0, 0], 5, 0.54),
    (3000, [0, 3], 2.347997, 0.7786803),
    (6000, [0, 6], 1.195435, 0.8824109),
    (10_000, [1, 5], 0.7781836, None),
    (11_000, [1, 6], 0.5633140, 0.9443876),
    (12_000, [1, 7], 0.4526400, 0.9550478),
    (17_000, [2, 7], 0.1883989, 0.9812480),
]


def plant(lives, structure=None, stocks=None, repair=0, lead_time=1, servers=None, **more):
    """Each component takes the part that its name begins with."""
    units = {name: rs.Component(life, repair, part=name[0]) for name, life in lives.items()}
    stocks = stocks or dict.fromkeys((name[0] for name in lives), 0)
    stores = {part: rs.Store(n, lead_time, servers=servers) for part, n in stocks.items()}
    return rs.System(units, structure, stores=stores, **more)


@pytest.mark.parametrize(("budget", "stock", "backorders", "approximation"), C1)
def test_c1_one_sites_curve(budget, stock, backorders, approximation):
    lives = {"a": rs.Exponential(0.1), "b": rs.Exponential(0.4)}
    plan = for_availability(plant(lives), PRICES, fleet=10, budget=budget)
    assert (plan.stock().tolist(), plan.cost) == (stock, budget)
    unmet = rs.spares.demand(lives, 1, fleet=10).backorders(plan.stock())
    assert unmet.sum() == pytest.approx(backorders)
    assert float(plan.availability) == float(rs.availability(plan.system, fleet=10))
    if approximation:
        assert np.prod(1 - unmet / 10) == pytest.approx(approximation)
        # That formula lets machines fail while they wait, so it is too low.
        assert float(plan.availability) > approximation
        on_curve = plan.curve.set_index("cost").loc[budget, "availability"]
        assert on_curve == pytest.approx(float(plan.availability))


STRUCTURES = [
    rs.series("a", "b", "c"),
    rs.series(rs.parallel("a", "b"), "c"),
    rs.series(rs.parallel("a1", "a2"), rs.k_of_n(2, "b1", "b2", "b3")),
    rs.parallel(rs.series("a1", "a2"), "b"),
]


def every_list(lives, structure, most, fleet, **more):
    parts = sorted({name[0] for name in lives})
    lists = np.array(list(itertools.product(range(most + 1), repeat=len(parts))))
    systems = (plant(lives, structure, dict(zip(parts, x, strict=True)), **more) for x in lists)
    return lists, np.array(
        [rs.availability(x, fleet=fleet, method="exact").mean() for x in systems]
    )


@pytest.mark.parametrize("structure", STRUCTURES, ids=str)
@settings(max_examples=2)
@given(rng=generators)
def test_random_plants_agree_with_enumeration(structure, rng):
    parts = sorted({name[0] for name in structure.names})
    rates = {part: rs.Exponential(rng.uniform(0.05, 0.4)) for part in parts}
    rates["a"] = rs.Exponential(rng.uniform(0.05, 0.4, 3))
    lives = {name: rates[name[0]] for name in structure.names}
    fleet = int(rng.integers(1, 5))
    prices = rng.integers(3, 6, len(parts))
    lists, up = every_list(lives, structure, 4, fleet)
    cost = lists @ prices
    system = plant(lives, structure)
    named = dict(zip(parts, prices, strict=True))
    for budget in (5, 9, 14):  # none buys five of a part
        best = up[cost <= budget].max()
        plan = for_availability(system, named, fleet, budget=budget)
        assert plan.availability.mean() == pytest.approx(best) and plan.cost <= budget
        target = best - 1e-7
        assert for_availability(system, named, fleet, target).cost == cost[up >= target].min()


@pytest.mark.parametrize(
    ("standby", "more"),
    [(0, {}), (0.5, {"servers": 1}), (1, {"repair": rs.Exponential(mean=0.1), "crews": 1})],
)
def test_the_check_corrects_a_search_that_is_not_exact(standby, more):
    lives = {"a1": rs.Exponential(0.5), "a2": rs.Exponential(0.5), "b": rs.Exponential(0.2)}
    structure = rs.series(rs.parallel("a1", "a2", standby=standby), "b")
    more = more | {"lead_time": rs.Exponential(1)}
    lists, up = every_list(lives, structure, 5, 1, **more)
    for target in (0.8, 0.93, 0.96):
        plan = for_availability(plant(lives, structure, **more), {"a": 2, "b": 3}, target=target)
        assert float(plan.availability) >= target
        assert plan.cost == (lists @ [2, 3])[up >= target].min()


def test_neighbours_are_checked_where_long_seasons_mislead_the_search():
    sojourns = {"sea": rs.Exponential(mean=5), "port": rs.Exponential(mean=15)}
    process = rs.OperationProcess({"sea": {"port": 1}, "port": {"sea": 1}}, sojourns)
    lives = {
        "a": rs.ByState({"sea": rs.Exponential(2 / 3), "port": None}),
        "b": rs.ByState({"sea": rs.Exponential(0.04), "port": rs.Exponential(0.4)}),
    }
    structure = {"sea": rs.series("a", "b"), "port": rs.parallel("a", "b")}
    system = plant(lives, structure, lead_time=rs.Exponential(1), process=process)
    for goal in ({"target": 0.99}, {"budget": 20}):  # by enumeration, (3, 1) is the best for both
        assert for_availability(system, [5, 4], states="sea", **goal).stock().tolist() == [3, 1]


def test_a_part_with_a_standby_earns_fewer_and_doubt_earns_more(ax):
    life = rs.Exponential(np.random.default_rng(1).gamma(2, 0.1, 500))
    lives = {"a1": life, "a2": life, "b1": life, "b2": life}
    system = plant(lives, rs.series(rs.parallel("a1", "a2"), "b1", "b2"))
    plan = for_availability(system, 10, fleet=8, target=0.99)
    assert plan.stock()["a"] < plan.stock()["b"] and plan.availability.mean() >= 0.99
    cost, truly = plan.point
    assert cost < plan.cost and truly < 0.99
    assert len(plan.plot(ax).collections) == 2


def test_a_large_redundant_section_is_near_its_best():
    """Seven parts are too many to enumerate, but the two trains have a closed form."""
    rates = np.linspace(0.05, 0.3, 7)
    lives = dict(zip("abcdefg", map(rs.Exponential, rates), strict=True))
    structure = rs.parallel(rs.series(*"abcd"), rs.series(*"efg"))
    prices = np.array([3, 1, 4, 2, 5, 2, 3])
    plan = for_availability(plant(lives, structure), prices, fleet=5, target=0.999)
    own = [
        [float(rs.availability(plant({x: lives[x]}, stocks={x: n}), fleet=5)) for n in range(7)]
        for x in lives
    ]
    lists = np.indices([7] * 7).reshape(7, -1)
    up = np.take_along_axis(np.array(own), lists, axis=1)
    meets = (1 - up[:4].prod(axis=0)) * (1 - up[4:].prod(axis=0)) <= 0.001
    assert float(plan.availability) >= 0.999
    assert plan.cost <= 1.1 * (prices @ lists)[meets].min()


def test_planned_replacements_take_spares_but_run_on_without_them():
    unit = rs.Component(rs.Weibull(3, 5), 0.02, part="a", replace_at=2)

    def system(stock):
        return rs.System(unit, stores={"a": rs.Store(stock, 1)})

    plan = for_availability(system(0), 1, fleet=10, target=0.995, precision=0.03)
    stock = plan.stock().item()
    fewer = rs.availability(system(stock - 1), fleet=10, precision=0.03)
    assert float(fewer) < 0.995 <= float(plan.availability)
    assert stock >= 4  # failures alone keep a third of a part on order


def test_a_budget_goes_to_the_part_whose_waits_stop_the_system():
    planned = rs.Component(rs.Weibull(2.5, 1000), 0, part="a", replace_at=300)
    units = {"a": planned, "b": rs.Component(rs.Exponential(mean=1500), 0, part="b")}
    system = rs.System(units, stores=dict.fromkeys("ab", rs.Store(0, 300)))
    plan = for_availability(system, 100, fleet=6, budget=600, precision=0.05)
    assert plan.stock()["b"] >= 3 and float(plan.availability) > 0.96


@pytest.mark.parametrize(
    ("system", "arguments", "words"),
    [
        (plant({"a": rs.Exponential(1)}, repair=0.1), {"target": 0.95}, "only 90.9%"),
        (
            plant({"a": rs.Exponential(1)}, None, None, 0, rs.Exponential(0.8), 1),
            {"target": 0.9},
            "only 80%",
        ),
        (plant({"a": rs.Exponential(1)}), {}, "either budget"),
        (plant({"a": rs.Exponential(1)}), {"target": 0.9, "sead": 1}, "Did you mean 'seed'"),
        (rs.System(rs.Exponential(1)), {"target": 0.9}, "stores="),
    ],
)
def test_refusals(system, arguments, words):
    with pytest.raises(rs.ModelError, match=words):
        for_availability(system, 1, **arguments)
