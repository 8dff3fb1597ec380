"""Demand by mode, by covariates and under several families, against simulations of our own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relstats as rs
from relstats.distributions.competing import Modes
from relstats.spares import demand
from tests.fleets import engine_log, pump_table, pumps

FUTURES = 20_000
SHAPES, SCALES = np.array([3, 0.8]), np.array([100, 300])
MODES = Modes({"seal": rs.Weibull(3, 100), "bearing": rs.Weibull(0.8, 300)})


def failures_by_mode(ages, horizon, replace=True, run_in=0):
    """As (futures, modes)."""
    rng = np.random.default_rng(1)
    counts = np.zeros((FUTURES, 2))
    for age in ages:
        ends = SCALES * ((age / SCALES) ** SHAPES + rng.exponential(size=counts.shape)) ** (
            1 / SHAPES
        )
        time = ends.min(axis=1) - age - run_in
        while (time <= horizon).any():
            counts[np.arange(FUTURES), ends.argmin(axis=1)] += (time > 0) & (time <= horizon)
            ends = SCALES * rng.weibull(SHAPES, counts.shape)
            time += ends.min(axis=1) if replace else np.inf
    return counts


def assert_like(need, counts):
    """Both are simulated, the demand from at least as many futures."""
    errors = counts.std(axis=0) * np.sqrt(2 / FUTURES)
    assert (abs(np.ravel(need.mean) - counts.mean(axis=0)) < 4 * errors).all()
    stock = np.median(counts, axis=0)
    shortage = np.ravel(need.shortage(stock))
    assert shortage == pytest.approx((counts > stock).mean(axis=0), abs=4 * np.sqrt(0.5 / FUTURES))


@pytest.mark.parametrize("replace", [True, False])
def test_a_failure_of_any_mode_ends_the_unit(replace):
    ages = [0, 40, 120]
    need = demand(MODES, 150, ages=ages, replace=replace, seed=1, samples=FUTURES)
    counts = failures_by_mode(ages, 150, replace)
    assert_like(need, counts)
    whole = demand(MODES, 150, ages=ages, replace=replace, parts="pump")
    assert whole.method != "simulation"
    assert_like(whole, counts.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("horizon", [30, 200])
def test_modes_in_the_steady_state(horizon):
    need = demand(MODES, horizon, 2, "steady", seed=1, samples=FUTURES)
    assert_like(need, failures_by_mode([0, 0], horizon, run_in=800))


@pytest.mark.filterwarnings("ignore:The stated chances:relstats.RelstatsWarning")
def test_constant_rates_by_mode_share_the_exposure():
    table = pump_table()
    need = demand(rs.mle.intensity(pumps(), by="mode"), 1000, fleet=5)
    expected = table["cause"].value_counts() / table["hours"].sum() * 5000
    assert need.mean.to_dict() == pytest.approx(expected[["seal", "bearing"]].to_dict())
    assert need.method == "exact"


def test_each_unit_has_the_life_of_its_own_covariates():
    fit = rs.mle.lifetime(pumps(), by="mode", covariates=["load", "side"])
    running = pump_table().query("cause == ''")
    usage = np.resize([0.5, 1, 1.5], len(running))
    chances = []
    for unit, own in zip(running.itertuples(), usage, strict=True):
        life = fit.at(load=unit.load, side=unit.side)
        chances.append(1 - life.sf(unit.hours + 200 * own) / life.sf(unit.hours))
    need = demand(fit, 200, ages="records", usage=usage, replace=False, parts="pump")
    assert need.shortage([8, 14]) == pytest.approx(stats.poisson_binom(chances).sf([8, 14]))
    assert need.fleet["units"].item() == len(running)


def test_a_repairable_unit_keeps_its_age_and_its_covariates():
    log = engine_log()
    fit = rs.mle.power_law(rs.read_renewals(log), covariates="size")
    ends = log[log["event"] == "end"]
    lives = [(fit.at(size=x.size), x.days) for x in ends.itertuples()]
    expected = sum(life.logsf(age) - life.logsf(age + 100) for life, age in lives)
    assert demand(fit, 100, ages="records").mean == pytest.approx(expected)


def test_a_system_plans_each_components_own_units():
    fit = rs.mle.lifetime(pumps(), covariates="load")
    system = rs.System({"pump": rs.Component(fit, replace_at=700), "motor": rs.Weibull(2, 900)})
    records = {"pump": pumps(), "motor": pumps()}
    need = demand(system, 100, ages="records", records=records, parts=True, seed=1)
    running = pump_table().query("cause == ''").groupby("load")["hours"]
    each = [demand(rs.Component(fit.at(load=x), replace_at=700), 100, ages=y) for x, y in running]
    assert need.mean["pump"] == pytest.approx(sum(x.mean for x in each), rel=2e-3)


@pytest.fixture(scope="module")
def seats():
    records = rs.read_renewals(rs.example("engines") / "valve_seats.csv")
    return rs.bayes.lifetime(records, "auto", seed=1, draws=200)


def test_each_draw_is_planned_as_its_own_family_is(seats):
    need = demand(seats, 365, ages="records")
    expected = 0
    for place, name in enumerate(seats):
        draws = np.flatnonzero(seats.posterior["family"] == place)
        if draws.size:
            own = demand(seats[name].model.under(draws), 365, ages="records", records=seats.records)
            expected += seats.weights[name] * own.shortage([30, 60])
    assert need.shortage([30, 60]) == pytest.approx(expected, abs=1e-3)
    assert need.fleet["units"].item() == 41


@pytest.mark.filterwarnings("ignore:.*draws:relstats.RelstatsWarning")
def test_each_plan_shows_the_families_that_are_left(seats):
    need = demand(seats, 365, ages="records")
    left = seats.weights.index[seats.weights > 0]
    stocks = {f"stock if {x}": demand(seats[x], 365, ages="records").stock(0.9) for x in left}
    assert "lognormal" not in left
    assert need.plan(0.9).summary().filter(like=" if ").iloc[0].to_dict() == stocks
    assert need.cheapest(9, 1).summary().filter(like=" if ").iloc[0].to_dict() == stocks
    last = rs.spares.last_time_buy(seats, [41], 365, prices=1, shortage_cost=10, ages="records")
    assert last.summary().filter(like=" if ").iloc[0].to_dict() == stocks
    shared = rs.spares.allocate(need, 1, budget=need.stock(0.9)).summary()
    assert shared["stock if exponential"].item() == pytest.approx(
        stocks["stock if exponential"], abs=1
    )
    assert demand(rs.Weibull(2, 9), 5).by_family().empty


def test_units_that_are_not_defective_never_fail():
    from relstats.distributions.families.two_populations import DefectiveWeibull

    rng = np.random.default_rng(1)
    lives = np.where(rng.random((FUTURES, 12)) < 0.4, 10 * rng.weibull(8, (FUTURES, 12)), np.inf)
    counts = (lives.cumsum(axis=1) <= 28).sum(axis=1, keepdims=True)
    assert_like(demand(DefectiveWeibull(0.4, 8, 10), 28), counts)


def test_modes_share_their_units():
    with pytest.raises(rs.ModelError, match="fleet cannot differ by mode"):
        demand(MODES, 150, fleet={"seal": 3, "bearing": 5})


def test_a_life_that_may_never_end_has_no_steady_state():
    lives = np.r_[100 * np.random.default_rng(1).weibull(2, 30), np.full(70, 500)]
    records = rs.read_lifetimes(pd.DataFrame({"time": lives, "failed": lives < 500}))
    fit = rs.mle.lifetime(records, "defective weibull")
    with pytest.raises(rs.ModelError, match="no steady state"):
        rs.spares.reorder_level(fit, 50, fleet=20)
