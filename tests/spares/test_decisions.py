import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import relstats as rs
from relstats.spares import allocate, demand, reorder_level


def test_service_measures():
    need = demand(rs.Exponential(2), 1)
    assert 1 - need.shortage(5) == pytest.approx(0.9834, abs=5e-5)
    assert need.fill_rate(5) == pytest.approx(0.9473, abs=5e-5)
    assert need.backorders(3) == pytest.approx(stats.poisson(2).expect(lambda k: (k - 3).clip(0)))
    assert (need.stock(0.95), need.stock(0.95, "fill_rate")) == (5, 6)
    assert "fill rate of at least 95%" in repr(need.plan(0.95, "fill_rate"))


@pytest.mark.filterwarnings("ignore:2 draws cannot locate")
def test_the_cheapest_stock_has_the_least_cost():
    plan = demand(rs.Exponential([1, 5]), 2).cheapest(shortage_cost=900, holding_cost=40)
    k = np.arange(100)
    chances, gap = stats.poisson.pmf(k[:, None], [2, 10]).mean(axis=1), k[:, None] - k
    costs = np.where(gap > 0, 40 * gap, -900 * gap) @ chances
    assert plan.stock() == costs.argmin()
    assert plan.summary()["expected cost"].item() == pytest.approx(costs.min())


def test_an_uncertain_lead_time():
    """Poisson demand over a gamma lead time is negative binomial."""
    lead, exact = rs.Gamma(3, rate=0.1), stats.nbinom(3, 0.1 / 0.4)
    need = demand(rs.Exponential(0.3), lead)
    assert need.shortage(np.arange(40)) == pytest.approx(exact.sf(np.arange(40)), abs=1e-3)
    assert need.variance()["ignorance"].item() == 0
    assert reorder_level(rs.Exponential(0.3), lead, 0.9).stock() == exact.ppf(0.9)


def test_a_reorder_level_is_for_positions_long_in_service():
    life = rs.Weibull(4, 2000)
    steady = demand(life, 200, fleet=50, ages="steady")
    assert steady.mean == pytest.approx(50 * 200 / life.mean(), rel=1e-4)
    assert reorder_level(life, 200, fleet=50).stock() == steady.stock() > 5
    assert reorder_level(life, 200, fleet=50, ages=0).stock() == 0
    with pytest.raises(rs.ModelError, match="Give their ages"):
        reorder_level(rs.PowerLaw(2, 100), 10)


@given(
    st.lists(st.tuples(st.floats(0.1, 2), st.integers(1, 20)), min_size=2, max_size=3),
    st.sampled_from(["backorders", "no_shortage"]),
    st.integers(0, 60),
)
@pytest.mark.filterwarnings("ignore:2 draws cannot locate")
def test_allocation_matches_brute_force(items, measure, budget):
    rates, prices = np.transpose(items)
    # Two far-apart draws make the gains from a spare rise and fall.
    need = demand({i: rs.Exponential([rate / 5, 3 * rate]) for i, rate in enumerate(rates)}, 1)
    k, lists = np.arange(80), np.array(list(itertools.product(range(30), repeat=len(rates))))
    beyond = stats.poisson.sf(k[:, None, None], np.outer(rates, [0.2, 3])).mean(axis=2)
    each = beyond[::-1].cumsum(axis=0)[::-1] if measure == "backorders" else -np.log1p(-beyond)
    loss, cost = each[lists, np.arange(len(rates))].sum(axis=1), lists @ prices

    def as_loss(service):
        return service if measure == "backorders" else -np.log(service)

    plan = allocate(need, prices, budget=budget, measure=measure)
    assert plan.cost == plan.stock() @ prices <= budget
    assert as_loss(plan.service) == pytest.approx(loss[cost <= budget].min(), abs=1e-6)
    for _, point in plan.curve.head(15).iterrows():
        best = loss[cost <= point["cost"]].min()
        assert as_loss(point[measure.replace("_", " ")]) == pytest.approx(best, abs=1e-6)
    cheapest = allocate(need, prices, target=0.9, measure=measure)
    assert cheapest.cost == cost[loss <= as_loss(0.9)].min()


def test_allocation_takes_separate_demands_and_prices_by_name():
    needs = {
        "pump": demand(rs.Weibull(2, 900), 1000, fleet=4),
        "seal": demand(rs.Exponential(9), 1),
    }
    prices = pd.Series({"seal": 0.1, "pump": 50, "unused": 1})
    plan = allocate(needs, prices, target=0.95, measure="demand_met")
    unmet = sum(need.backorders(plan.stock()[name]) for name, need in needs.items())
    assert plan.service == pytest.approx(1 - unmet / sum(x.mean for x in needs.values()))
    assert plan.service >= 0.95
    assert "share of all demand met" in repr(plan)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": None}, "either budget="),
        ({"target": 1}, "either budget="),
        ({"budget": -1}, "budget must be"),
        ({"prices": {"a": 1}}, "No price is given for 'b'"),
        ({"prices": [1, 0]}, r"above zero, not 0 \(item 'b'\)"),
        ({"needs": {"a": rs.Exponential(1)}}, "result of rs.spares.demand"),
        ({"measure": "no_shortage"}, "sure to run short"),
    ],
)
def test_allocation_refusals(arguments, message):
    needs = demand({"a": rs.Exponential(1), "b": rs.Exponential(500)}, 1)
    with pytest.raises(rs.ModelError, match=message):
        allocate(**{"needs": needs, "prices": 1, "budget": 5} | arguments)


def test_the_shortage_plot_shows_both_curves(ax):
    need = demand(rs.Exponential([1e-4, 3e-4], time_unit="hour"), 20_000)
    need.plot(ax, point=rs.Exponential(2e-4))
    stock, ours = ax.lines[1].get_data()
    assert ours == pytest.approx(need.shortage(stock))
    assert ax.lines[2].get_ydata() == pytest.approx(stats.poisson.sf(stock, 4))
    assert ax.get_xlabel() == "Stock for 20,000 hours"


def test_the_cost_service_plot_marks_the_list(ax):
    plan = allocate(demand({"a": rs.Exponential(3), "b": rs.Exponential(5)}, 1), [2, 3], budget=25)
    plan.plot(ax)
    assert ax.collections[0].get_offsets().tolist() == [[plan.cost, plan.service]]


def test_a_service_level_beyond_the_draws_is_not_claimed():
    def need(draws, fleet):
        rates = stats.gamma.ppf((np.arange(draws) + 0.5) / draws, 2.5) / 10_000
        return rs.spares.demand(rs.Exponential(rates), 10_000, fleet)

    few = need(100, 1000)
    for decide in (few.stock, few.plan, lambda p: few.cheapest(p, 1 - p)):
        with pytest.warns(rs.RelstatsWarning, match="100 draws cannot locate"):
            decide(0.999)
    assert few.stock(0.95) == pytest.approx(stats.nbinom.ppf(0.95, 2.5, 1 / 1001), rel=0.01)
    enough = need(20_000, 1000).stock(0.999)
    assert enough == pytest.approx(stats.nbinom.ppf(0.999, 2.5, 1 / 1001), rel=0.01)
    # Where chance decides, every draw has its say.
    equal = rs.spares.demand(rs.Exponential(np.full(100, 2.0)), 1)
    assert equal.stock(0.999) == stats.poisson.ppf(0.999, 2)


def test_a_point_estimate_is_repaired_as_the_model_is():
    drawn = rs.Component(rs.Weibull([2] * 100, 100), restores=0)
    point = rs.Weibull(2, 100)
    as_old = stats.poisson.ppf(0.95, 100)
    for model, rival in [(drawn, point), ({"a": drawn}, {"a": point})]:
        assert rs.spares.demand(model, 1000).compare(rival)["point stock"].item() == as_old
    renewed = rs.spares.demand(drawn, 1000).compare(rs.Component(point))
    assert renewed["point stock"].item() == rs.spares.demand(point, 1000).stock()


def test_a_reorder_level_says_when_today_s_units_need_more():
    life = rs.LogNormal(10, 1.7)
    today = rs.spares.demand(life, 2000, ages=np.linspace(500, 10_000, 60))
    with pytest.warns(rs.RelstatsWarning, match="aged 500 to 10,000.*with a chance of") as caught:
        level = rs.spares.reorder_level(today, 2000).stock()
    assert f"{100 * today.shortage(level):.0f}" in str(caught[0].message)
    with pytest.warns(rs.RelstatsWarning, match="60 units, new"):
        rs.spares.reorder_level(life, 2000, fleet=60)
    assert rs.spares.reorder_level(life, 2000, fleet=60, ages="steady").stock() == level
    with pytest.raises(rs.ModelError, match="infinite mean"):
        rs.spares.reorder_level(rs.LogLogistic(0.9, 10), 100, fleet=100)


@pytest.mark.slow
def test_the_measures_that_weigh_draws_by_their_demand_need_more_of_them():
    rates = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, 2.5) / 10_000
    need = demand(rs.Exponential(rates), 2e6)
    assert need.stock(0.999) == pytest.approx(stats.nbinom.ppf(0.999, 2.5, 1 / 201), rel=0.01)
    with pytest.warns(rs.RelstatsWarning, match="4,000 draws cannot locate"):
        need.stock(0.999, "fill_rate")
    with pytest.warns(rs.RelstatsWarning, match="4,000 draws cannot locate"):
        allocate(need, 1, target=0.99999, measure="demand_met")


def test_every_draw_of_a_fitted_lead_time_counts():
    rates = np.random.default_rng(2).gamma(4, 1 / 216, 4000)
    need = demand(rs.Exponential(0.2), rs.Exponential(rates))
    stocks = np.array([20, 42, 78, 158])
    exact = ((0.2 / (0.2 + rates[:, None])) ** (stocks + 1)).mean(axis=0)
    assert need.shortage(stocks) == pytest.approx(exact, rel=0.02)
    with pytest.warns(rs.RelstatsWarning, match="100 draws cannot locate"):
        demand(rs.Exponential(0.2), rs.Exponential(rates[:100])).stock(0.999)


def test_a_renewed_point_estimate_beside_a_power_law_is_queried():
    need = demand(rs.PowerLaw([3] * 100, 1000), 1000, ages=[500, 1500])
    with pytest.warns(rs.RelstatsWarning, match="Say which is meant"):
        need.compare(rs.Weibull(3, 1000))
    as_old = need.compare(rs.Component(rs.Weibull(3, 1000), restores=0))
    assert as_old["point stock"].item() == stats.poisson.ppf(0.95, 15.5)
