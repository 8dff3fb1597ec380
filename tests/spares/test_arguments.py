"""Every argument is used or refused."""

import numpy as np
import pandas as pd
import pytest

import relstats as rs
from relstats.spares import allocate, demand, reorder_level

PUMP = rs.Exponential(1e-3)
SKID = rs.System({"a": PUMP, "b": PUMP}, rs.parallel("a", "b"))
WEAR = rs.Weibull(3, 2000, time_unit="hour")


@pytest.mark.parametrize(
    ("parts", "means"),
    [
        ("pump", {"pump": 35.04}),
        (True, {"a": 17.52, "b": 17.52}),
        ({"a": "left"}, {"left": 17.52, "b": 17.52}),
    ],
)
def test_parts_reach_into_a_dict_of_systems(parts, means):
    need = demand({"north": SKID, "south": SKID}, 8760, parts=parts)
    assert need.mean.to_dict() == pytest.approx(means)


def test_parts_that_name_the_keys_add_up_whole_systems():
    need = demand({"north": SKID, "south": SKID}, 8760, parts={"north": "skid", "south": "skid"})
    assert need.mean["skid"] == pytest.approx(demand(SKID, 8760, fleet=2).mean)


def test_parts_for_one_position_leave_the_others_as_they_are():
    system = rs.System(dict.fromkeys(["a", "b", "c"], PUMP))
    need = demand(system, 1000, parts={"a": "pump", "b": "pump"} | {"a": "special"})
    assert need.mean.to_dict() == pytest.approx({"special": 1, "pump": 1, "c": 1})


def test_ages_by_key_and_component():
    pair = rs.System({"a": WEAR, "b": WEAR})
    ages = {"north": {"a": 0, "b": 900}, "south": [100, 200]}
    need = demand({"north": pair, "south": pair}, 500, ages=ages, parts="pump")
    assert need.mean["pump"] == pytest.approx(
        demand(WEAR, 500, ages=[0, 900, 100, 100, 200, 200]).mean
    )


def test_a_life_without_levels_fails_at_any_level():
    models = {"graded": rs.MultiState([rs.Exponential(1), rs.Exponential(3)]), "plain": PUMP}
    assert demand(models, 2, level=2).mean.tolist() == pytest.approx([6, 2e-3])
    with pytest.raises(rs.ModelError, match="no level 3"):
        demand(models, 2, level=3)


@pytest.mark.parametrize("time", ["6 weeks", pd.Timedelta(weeks=6), np.timedelta64(42, "D")])
def test_times_with_units_are_converted(time):
    plain = demand(WEAR, 1008, fleet=9, ages=1008).mean
    assert demand(WEAR, time, fleet=9, ages=time).mean == pytest.approx(plain)
    assert demand(WEAR, time, ages=pd.Series([time] * 9)).mean == pytest.approx(plain)
    by_key = demand({"a": WEAR}, time, ages={"a": [time] * 9}, time_unit="day")
    assert by_key.mean["a"] == pytest.approx(plain)
    assert reorder_level(WEAR, time, fleet=9).stock() == reorder_level(WEAR, 1008, fleet=9).stock()
    with pytest.raises(rs.ModelError, match="the model's times have none"):
        demand(PUMP, time)
    with pytest.raises(rs.ModelError, match="usage must be"):
        demand(WEAR, 10, usage=time)


@pytest.fixture(scope="module")
def history():
    months = pd.period_range("2023-01", periods=24, freq="M").astype(str)
    table = pd.DataFrame(np.random.default_rng(1).poisson(2, (12, 24)), columns=months)
    return rs.bayes.demand(rs.read_demand(table.reset_index(names="item")))


@pytest.mark.parametrize(
    "arguments",
    [
        {"fleet": 2},
        {"ages": "records"},
        {"usage": 2},
        {"parts": True},
        {"replace": False},
        {"level": 2},
        {"records": {}},
        {"horizon": "6 weeks"},
    ],
)
def test_a_history_refuses_what_describes_a_fleet(arguments, history):
    with pytest.raises(rs.ModelError, match="A demand history"):
        demand(history, **{"horizon": 2} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": rs.PowerLaw(2, 10), "ages": "steady"}, "Give their ages"),
        ({"ages": "steady", "replace": False}, "Give their ages"),
        ({"model": rs.Uniform(0, 5), "ages": 9}, "No unit reaches"),
        ({"model": SKID, "parts": {"c": "pump"}}, "Unknown name in parts"),
        ({"model": SKID, "ages": {"a": 1, "b": 2}}, "parts=True"),
        ({"model": SKID, "parts": True, "fleet": {"a": 1, "b": 2}}, "whole number"),
        ({"model": rs.System({"a": rs.Component(PUMP, 0), "b": PUMP}, SKID.structure)}, "repair"),
        ({"records": pd.DataFrame()}, "records must be"),
        ({"level": 0}, "level must be"),
        ({"samples": 5}, "samples must be"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_a_slip_is_refused_whatever_the_horizon(arguments, message):
    with pytest.raises(rs.ModelError, match=message):
        demand(**{"model": WEAR, "horizon": 0} | arguments)


def test_a_high_target_gets_more_futures():
    need = demand(rs.Empirical([1, 20]), 14, seed=1, samples=200)
    # More than s renewals need s + 1 short lives in a row: 2^-10 is below 0.0014, and 2^-9 above.
    assert allocate(need, 1, target=0.9986, measure="no_shortage").stock().item() == 9


def test_a_whole_system_says_that_it_is_not_repaired_as_old():
    lives = {"a": rs.Component(rs.Weibull(2, 100), restores=0), "b": rs.Exponential(1e-12)}
    with pytest.warns(rs.RelstatsWarning, match="replaced whole.*parts=True"):
        rs.spares.demand(rs.System(lives), 400)
    assert rs.spares.demand(rs.System(lives), 400, parts=True).mean["a"] == pytest.approx(16)
