"""Order policies, their replay, and the last-time buy."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

import relstats as rs
from relstats.spares import last_time_buy, order_policy, replay
from tests.strategies import generators

COUNTS = np.arange(400)
# Three draws stand for a whole posterior, so that it can be enumerated.
pytestmark = pytest.mark.filterwarnings("ignore:3 draws cannot locate")


def test_c4_the_cheapest_policy(ax):
    policy = order_policy(rs.Exponential(1.5), 2, 100, holding_cost=20, backorder_cost=150)
    assert (policy.reorder_level, policy.quantity) == (3, 5)
    row = policy.summary().iloc[0]
    figures = row[["cost rate", "backorders", "on hand", "fill rate", "no shortage"]]
    assert list(figures) == pytest.approx([107.92358, 0.1054328, 3.105433, 0.8666328, 0.6472319])
    assert (row["min"], row["max"]) == (4, 8)
    levels, costs = policy.plot(ax).lines[0].get_data()
    assert np.array(levels)[np.argmin(costs)] == 3


def enumerated(rates, lead_time, order, holding, backorder):
    """Every policy's figures under equally likely Poisson rates."""
    chances = stats.poisson.pmf(COUNTS, rates[:, None] * lead_time)
    position = np.arange(-60, 200)[:, None]
    on_hand = np.maximum(position - COUNTS, 0) @ chances.mean(axis=0)
    short = np.maximum(COUNTS - position, 0) @ chances.mean(axis=0)
    met = (position > COUNTS) @ (rates @ chances) / rates.sum()
    sums = np.cumsum([holding * on_hand + backorder * short, met], axis=1)
    level, quantity = (x.ravel() for x in np.mgrid[-59:80, 1:100])
    cost, fill_rate = (sums[:, level + 60 + quantity] - sums[:, level + 60]) / quantity
    columns = {
        "level": level,
        "quantity": quantity,
        "cost": cost + order * rates.mean() / quantity,
        "fill_rate": fill_rate,
        "no_shortage": stats.poisson.cdf(level, rates[:, None] * lead_time).mean(axis=0),
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("rule", ["cost", "fill_rate", "no_shortage"])
@settings(max_examples=10)
@given(rng=generators)
def test_random_policies_agree_with_enumeration(rule, rng):
    rates, lead_time = rng.uniform(0.1, 8, 3), rng.uniform(0.2, 3)
    order, holding, service = rng.uniform(0, 40), rng.uniform(0.5, 5), rng.uniform(0.6, 0.99)
    backorder = rng.uniform(1, 100) if rule == "cost" else 0
    goal = {"backorder_cost": backorder} if backorder else {"service": service, "measure": rule}
    policy = order_policy(rs.Exponential(rates), lead_time, order, holding, **goal)
    every = enumerated(rates, lead_time, order, holding, backorder)
    allowed = every if backorder else every[(every[rule] >= service) & (every["level"] >= -1)]
    best = allowed.loc[allowed["cost"].idxmin()]
    assert (policy.reorder_level, policy.quantity) == (best["level"], best["quantity"])
    assert (policy.cost_rate, policy.fill_rate) == pytest.approx((best["cost"], best["fill_rate"]))
    row = policy.summary().iloc[0]
    rival = every.set_index(["level", "quantity"]).loc[tuple(row.iloc[-4:-2])]
    assert row["point cost rate"] == pytest.approx(rival["cost"])


def test_each_item_has_its_own_lead_time_and_price():
    lives = {"seal": rs.Exponential(0.05, time_unit="day"), "pump": rs.Weibull(3, 90), "fan": None}
    lives["fan"] = lives["seal"]
    parts = rs.read_parts(
        io.StringIO("part,lead time (weeks),price\npump,9,400\nfan,2,0\nseal,2,8")
    )
    rule = {"order_cost": 30, "service": 0.9, "fleet": 6}
    with pytest.warns(rs.RelstatsWarning, match="median price, 204"):
        rows = order_policy(lives, parts, holding_rate=0.001, **rule).summary()
    for item, days, price in [("seal", 14, 8), ("pump", 63, 400), ("fan", 14, 204)]:
        alone = order_policy(lives[item], days, holding_cost=0.001 * price, **rule)
        assert rows.loc[item, ["reorder level", "quantity", "cost rate"]].tolist() == pytest.approx(
            [alone.reorder_level, alone.quantity, alone.cost_rate]
        )
    assert rows["stock value"].tolist() == pytest.approx(rows["on hand"] * [8, 400, 0])


def history_of(counts):
    months = pd.period_range("2015-01", periods=counts.shape[1], freq="M").astype(str)
    return rs.read_demand(pd.DataFrame(counts, columns=months).reset_index(names="part"), "part")


@pytest.mark.parametrize(("measure", "figure"), [("no_shortage", "in full"), ("fill_rate",) * 2])
def test_a_replay_of_simulated_lumps_keeps_the_promise(measure, figure, ax):
    rng = np.random.default_rng(1)
    lumps = rng.random((400, 72)) < rng.uniform(0.1, 0.5, (400, 1))
    history = history_of(lumps * (1 + rng.poisson(rng.uniform(0, 3, (400, 1)), lumps.shape)))
    run = replay(history, "75 days", 24, service=0.9, measure=measure)
    column = figure.replace("_", " ")
    promised = run.policy.summary()[column]
    rows = run.to_frame().loc["relstats"]
    met, asked = ("met in full", "lumps") if figure == "in full" else ("met", "demand")
    gaps = rows[met] - promised * rows[asked]
    assert promised.min() >= 0.9 and abs(gaps.mean()) < 4 * stats.sem(gaps)
    assert run.summary().loc["point estimate", column] < 0.9
    assert len(run.plot(ax).collections) == 2


def test_a_replay_by_hand():
    history = history_of(np.array([[0, 0, 1, 0, 0, 0, 2, 0, 4, 0, 0, 0, 0]]))
    catalogue = pd.DataFrame({"part": [0], "lead_time": 3, "price": 10, "min": 2, "max": 3})
    parts = rs.read_parts(catalogue, time_unit="period")
    row = replay(history, parts, 7, service=0.9).to_frame().loc["in use"].iloc[0]
    # Two are on hand, and go. Three are ordered; the four find none, and four more are ordered.
    assert row[["demand", "met", "orders", "met in full"]].tolist() == [6, 2, 2, 1]
    assert row["stock value"] == pytest.approx(10 * (0 + 0 + 0 + 0 + 0 + 3 + 3) / 7)


def test_a_costly_part_does_not_learn_its_lumps_from_cheap_ones():
    rng = np.random.default_rng(1)
    sizes = np.repeat([1, 60], 300)[:, None]
    history = history_of(sizes * (rng.random((600, 12)) < 0.05))
    prices = pd.Series(np.repeat([5000, 1], 300), history.summary().index)
    rule = {"lead_time": 2, "service": 0.95, "prices": prices}
    with pytest.warns(rs.RelstatsWarning, match="no demand so far"):
        mixed = order_policy(rs.bayes.demand(history), **rule).summary()["max"]
    banded = rs.bayes.demand(history, prices=prices).summary()["mean size"]
    assert mixed.iloc[:300].max() > 20
    assert banded.iloc[:300].max() < 1.1 and banded.iloc[300:].min() > 50


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "either backorder_cost"),
        ({"service": 0.9, "backorder_cost": 3}, "either backorder_cost"),
        ({"service": 0.9, "order_cost": 3}, "Give holding_cost"),
        ({"service": 0.9, "holding_rate": 0.1}, "needs prices"),
        ({"backorder_cost": 3, "holding_cost": 1, "measure": "fill_rate"}, "Leave it out"),
        ({"service": 0.9, "order_cost": 1e9, "holding_cost": 1e-9}, "millions"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(rs.ModelError, match=words):
        order_policy(rs.Exponential(1), 2, **arguments)


SIZES = [20] * 5 + [16, 12, 8, 4]
TERMS = {"prices": 1000, "shortage_cost": 10_000, "salvage": 100}


def test_c5_a_last_time_buy(ax):
    draws = 40_000
    rate = rs.Exponential(stats.gamma.ppf((np.arange(draws) + 0.5) / draws, 3, scale=1 / 30))
    buy = last_time_buy(rate, SIZES, 1, **TERMS, point=rs.Exponential(0.1))
    row = buy.summary().iloc[0]
    assert (buy.quantity, row["point buy"]) == (27, 19)
    found = buy.cost, 1 - row["no shortage"], row["point cost"], 1 - row["point no shortage"]
    # The draws are evenly spaced quantiles, whose last cell is worth about 3e-5 of these.
    assert found == pytest.approx((31637.49, 0.08094174, 36542.85, 0.2278761), rel=1e-4)
    plain = last_time_buy(rs.Exponential(0.1), SIZES, 1, **TERMS)
    assert plain.cost == pytest.approx(20375.12)
    bought, costs = plain.plot(ax).lines[0].get_data()
    assert bought[np.argmin(costs)] == 19


@given(rng=generators)
def test_random_last_buys_agree_with_enumeration(rng):
    rates, on_hand = rng.uniform(0.01, 0.5, 3), int(rng.integers(0, 12))
    price, shortage, salvage = 10, rng.uniform(5, 200), rng.uniform(0, 9)
    chances = stats.poisson.pmf(COUNTS, rates[:, None] * 2 * 13).mean(axis=0)
    spare = on_hand + np.arange(80)[:, None] - COUNTS
    costs = price * np.arange(80) - np.where(spare > 0, salvage, shortage) * spare @ chances
    terms = {"prices": price, "shortage_cost": shortage, "salvage": salvage, "on_hand": on_hand}
    buy = last_time_buy(rs.Exponential(rates), [6, 4, 3, 0], 2, **terms)
    assert (buy.quantity, buy.cost) == pytest.approx((costs.argmin(), costs.min()))


def test_the_units_retire_in_the_order_of_their_ages():
    life = rs.Fixed(10, time_unit="day")
    buy = last_time_buy(life, [2, 1, 1], "1 week", **TERMS, ages=[9, 0])
    assert buy.need.mean == 1 + 2
    assert last_time_buy(life, [2, 1, 1], "1 week", **TERMS, ages=[0, 9]).need.mean == 0 + 3
    with pytest.raises(rs.ModelError, match="never grow"):
        last_time_buy(life, [2, 3], 1, **TERMS)
    with pytest.raises(rs.ModelError, match="below its price"):
        last_time_buy(life, [2], 1, prices=5, shortage_cost=9, salvage=5)


def test_a_last_buy_says_how_many_units_it_is_for():
    lives = dict.fromkeys("abc", rs.Exponential(0.1))
    assert "for: 30 units, new" in repr(last_time_buy(lives, [10, 4], 1, **TERMS, parts="seal"))


def test_lumps_need_a_shelf_even_with_no_lead_time():
    history = history_of(np.random.default_rng(1).integers(0, 9, (3, 24)))
    policy = order_policy(rs.bayes.demand(history), 0, service=0.9, measure="fill_rate")
    assert policy.summary()["max"].min() >= 5
