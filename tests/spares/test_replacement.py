"""The demand, and the availability, of units that are replaced at an age."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import relstats as rs

W = rs.Weibull(2.5, 1000)
AT_500 = rs.Component(W, replace_at=500)


def test_b6_the_demand_that_a_policy_causes():
    for model, mean, stock, covered in [(W, 5.00144, 56, 0.97238), (AT_500, 9.55126, 99, 0.97858)]:
        need = rs.spares.demand(model, 4800, fleet=10)
        assert need.stock(0.95) == stock and need.method == "numerical"
        assert need.mean == pytest.approx(10 * mean, rel=2e-4)
        assert 1 - need.shortage(stock) == pytest.approx(covered, abs=2e-4)
    one = rs.spares.demand(AT_500, 4800)
    assert 1 - one.shortage([8, 9]) == pytest.approx([0, 0.50257], abs=1e-5)
    use = rs.spares.demand(AT_500, 1000, ages="steady").use().iloc[0]
    assert (use["total"], use["unplanned"]) == pytest.approx((2.100858, 0.3404086), rel=1e-5)


def followed(life, ages, horizon, replace_at, futures=40_000):
    """Each future's planned and unplanned use, a life at a time."""
    rng = np.random.default_rng(1)
    age = np.tile(np.array(ages, float), (futures, 1))
    left = np.full(age.shape, float(horizon))
    used = np.zeros((2, futures))
    while (left >= 0).any():
        end = life.isf(life.sf(age) * rng.random(age.shape))
        left -= np.maximum(np.minimum(end, replace_at) - age, 0)
        used += [((left >= 0) & kind).sum(axis=1) for kind in (end > replace_at, end <= replace_at)]
        age[:] = 0
    return used


@pytest.mark.parametrize(
    ("shape", "ages", "horizon"),
    [(2.5, [0, 0], 1000), (2.5, [100, 499, 500, 800], 1400), (0.7, [0, 250], 750), (4, [450], 30)],
)
def test_present_ages_and_ties_at_the_horizon(shape, ages, horizon):
    planned, unplanned = followed(stats.weibull_min(shape, scale=700), ages, horizon, 500)
    unit = rs.Component(rs.Weibull(shape, 700), replace_at=500)
    need = rs.spares.demand(unit, horizon, ages=ages)
    assert need.method == "numerical"
    use = need.use().iloc[0]
    for kind, counts in (("planned", planned), ("unplanned", unplanned)):
        assert abs(use[kind] - counts.mean()) <= 4 * stats.sem(counts) + 1e-9
    stocks = np.arange(15)
    beyond = ((planned + unplanned)[:, None] > stocks).mean(axis=0)
    assert need.shortage(stocks) == pytest.approx(beyond, abs=4 * 0.5 / len(planned) ** 0.5)


def test_minimal_repair_between_replacements():
    unit = rs.Component(W, restores=0, replace_at=1500)
    need = rs.spares.demand(unit, 4000, ages=1000, seed=1)
    use = need.use().iloc[0]
    failures = 3 * 1.5**2.5 - 1 + 0.5**2.5  # replaced after 500, 2,000 and 3,500
    assert abs(need.mean - 3 - failures) < 4 * need.std / 10_000**0.5
    assert abs(use["planned"] - 3) < 4 * (use["mc_error"] + need.std / 10_000**0.5)


def test_a_constant_rate_keeps_its_recorded_ages_and_its_point_estimate_the_policy():
    records = rs.read_lifetimes(pd.DataFrame({"time": [900, 480, 20], "failed": [1, 0, 0]}))
    fit = rs.bayes.intensity(records, seed=1, draws=200)
    unit = rs.Component(fit, replace_at=500)
    need = rs.spares.demand(unit, 100, ages="records", records=records, seed=1)
    assert need.shortage(0) == pytest.approx(1)  # the unit aged 480 comes due
    assert need.compare(rs.Exponential(1e-9))["point stock"].item() == 1


def test_a_standing_level_warns_of_units_that_come_due_together():
    with pytest.warns(rs.RelstatsWarning, match="20 units come due"):
        rs.spares.reorder_level(AT_500, 50, fleet=20)
    overdue = rs.spares.demand(AT_500, 0, ages=[600] * 9 + [100, 300])
    with pytest.warns(rs.RelstatsWarning) as said:
        rs.spares.order_policy(overdue, 50, service=0.9)
    assert "9 units come due" in str(said[0].message)
    staggered = rs.spares.demand(AT_500, 0, ages=np.arange(0, 500, 25))
    assert rs.spares.order_policy(staggered, 50, service=0.9).reorder_level == 4


def test_the_long_run_availability_is_that_of_the_cycle():
    life = stats.weibull_min(2.5, scale=1000)
    cycle = integrate.quad(life.sf, 0, 500)[0]
    renewed = rs.Component(W, 48, replace_at=500)
    as_old = rs.Component(W, 48, restores=0, replace_at=500)
    for unit, down in [(renewed, 48 * life.cdf(500) / cycle), (as_old, 48 * 0.5**2.5 / 500)]:
        assert float(rs.availability(unit)) == pytest.approx(1 / (1 + down), rel=1e-9)
        simulated = rs.availability(unit, method="simulation", precision=0.02)
        assert abs(float(simulated) - 1 / (1 + down)) < 4 * simulated.mc_error


def test_reliability_follows_the_plan_and_the_age():
    answer = rs.reliability(AT_500, 1000, ages=300, n=20_000)
    expected = W.sf(500) / W.sf(300) * W.sf(500) * W.sf(300)
    assert abs(float(answer) - expected) < 4 * answer.mc_error


@pytest.mark.parametrize(("stock", "fill_rate"), [(0, 0), (3, 0.1868882), (8, 0.8815935)])
def test_a7_the_fill_rate_of_a_shared_store(stock, fill_rate):
    machine = rs.Component(rs.Exponential(mean=2000), 0, part="part")
    system = rs.System(machine, stores={"part": rs.Store(stock, 1000)})
    runs = [rs.downtime(system, 2e6, seed, fleet=10, n=40).use()["fill rate"] for seed in range(8)]
    # The first spares of about 9,000 are on the shelf whatever the long run.
    assert abs(np.mean(runs) - fill_rate) <= 4 * stats.sem(runs).item() + stock / 6000


def test_a_claim_that_still_waits_counts_against_the_fill_rate():
    unit = rs.Component(rs.Weibull(9, 1e6), 0, replace_at=500, part="p")
    with pytest.warns(rs.RelstatsWarning, match="None of the 40 histories"):
        year = rs.downtime(rs.System(unit, stores={"p": rs.Store(3, 300)}), 600, fleet=4, n=40)
    assert year.use().iloc[0].tolist() == [0.75, 0, 0.75]


def test_a_standing_policy_is_for_the_long_run_whatever_the_ages():
    rule = {"lead_time": 100, "order_cost": 100, "holding_cost": 0.05, "service": 0.95}
    rows = rs.spares.order_policy(AT_500, **rule, ages=np.arange(0, 400, 50)).summary()
    assert rows["demand rate"].item() == pytest.approx(8 * 2.100858e-3, rel=1e-4)


def test_the_age_converts_with_the_life():
    unit = rs.Component(rs.Weibull(2, 90, time_unit="day"), replace_at="6 weeks")
    assert unit.replace_at == 42 and unit.to_unit("hour").replace_at == 42 * 24
    assert rs.Component(W, replace_at=np.inf).replace_at is None


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rs.Component(W, 0, replace_at=5, test_every=1), "never come due"),
        (lambda: rs.Component(W, restores=0.5, replace_at=5), "as new or as old"),
        (lambda: rs.Component(W, replace_at=0), "positive"),
        (lambda: rs.spares.demand(AT_500, 9, replace=False), "first failures only"),
        (lambda: rs.spares.demand(rs.System({"a": AT_500, "b": W}), 9), "planned replacement"),
        (lambda: rs.simulate(rs.System(AT_500), 10), "planned replacement"),
        (lambda: rs.hazard(AT_500, 520), "jumps"),
        (lambda: rs.availability(rs.Component(W, 5), ages=3), "forgets"),
        (lambda: rs.downtime(rs.Component(W, 5), 9, fleet=3, ages=[1, 2]), "2 ages"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(rs.ModelError, match=words):
        call()
