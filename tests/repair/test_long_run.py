"""Where a history of ordinary length would not stand for the long run, and events that coincide."""

import numpy as np
import pytest
from scipy import stats

import relstats as rs


def exp(mean, **unit):
    return rs.Exponential(mean=mean, **unit)


def hidden_share(interval, mean_life):
    exposure = interval / mean_life
    return 1 + np.expm1(-exposure) / exposure


def assert_near(answer, expected):
    assert abs(float(answer) - expected) < 4 * answer.mc_error


def timetable(sea, port):
    sojourns = {"sea": rs.Fixed(sea), "port": rs.Fixed(port)}
    moves = {"sea": {"port": 1}, "port": {"sea": 1}}
    return rs.OperationProcess(moves, sojourns, {"sea": 1}, time_unit="hour")


@pytest.mark.parametrize("unit", ["hour", "week", "year"])
@pytest.mark.parametrize("first_test", [20, 24])
def test_a_test_on_arrival_or_departure_is_in_port_in_any_unit(unit, first_test):
    life = exp(200, time_unit="hour")
    pump = rs.Component(life, 0, test_every=24, first_test=first_test, repaired_in="port")
    system = rs.System(pump, process=timetable(20, 4), time_unit=unit)
    assert_near(rs.unavailability(system, precision=0.01), hidden_share(24, 200))


def test_a_unit_is_up_at_its_test():
    valve = rs.Component(rs.Weibull(1.5, 1), 0, test_every=0.1)
    with pytest.warns(rs.RelstatsWarning, match="too few histories went down"):
        up = rs.availability(valve, np.arange(1, 13) / 10, n=500)
    assert (np.asarray(up) == 1).all()


@pytest.mark.parametrize("intervals", [(730, 730.5), (700, 700 + np.pi / 10)])
def test_tests_that_drift_slowly_go_through_every_phase(intervals):
    units = {str(every): rs.Component(exp(2000), 0, test_every=every) for every in intervals}
    down = rs.unavailability(rs.System(units, rs.parallel(*units)), precision=0.02)
    assert_near(down, np.prod([hidden_share(every, 2000) for every in intervals]))


def test_a_test_that_drifts_against_the_timetable():
    """Found at any point of the day, a failure waits for port 20 / 24 of the time, for 10 hours."""
    pump = rs.Component(exp(200, time_unit="hour"), 0, test_every=24.001, repaired_in="port")
    system = rs.System(pump, process=timetable(20, 4))
    whole_cycle = rs.downtime(system, 24 * 24_001, seed=1, n=40)
    down = rs.unavailability(system, precision=0.01)
    error = np.hypot(down.mc_error, whole_cycle.mc_error / whole_cycle.horizon)
    assert abs(float(down) - whole_cycle.mean / whole_cycle.horizon) < 4 * error


def test_an_overloaded_shop_drains_its_stock():
    machine = rs.Component(exp(100), 0, part="p")
    system = rs.System(machine, stores={"p": rs.Store(200, exp(11), servers=1)})
    simulated = rs.unavailability(system, fleet=10, method="simulation", n=32)
    assert_near(simulated, float(rs.unavailability(system, fleet=10, method="exact")))


def test_long_tailed_repairs():
    assert float(rs.unavailability(rs.Component(exp(1000), rs.LogLogistic(0.9, 5)))) == 1
    unit = rs.Component(exp(1000), stats.fisk(1.2, scale=5))
    with pytest.raises(rs.ModelError, match="so long a tail"):
        rs.unavailability(unit, method="simulation")


def test_fixed_lives_keep_step():
    unit = rs.Component(rs.Fixed(100), 10)
    pair = rs.System({"A": unit, "B": unit}, rs.parallel("A", "B"))
    with pytest.raises(rs.ModelError, match="clockwork"):
        rs.availability(pair)
    assert float(rs.mean_availability(pair, 1100, n=2)) == pytest.approx(10 / 11)
    mixing = rs.Component(rs.Empirical([99, 100]), 10)
    pair = rs.System({"A": mixing, "B": mixing}, rs.parallel("A", "B"))
    assert float(rs.unavailability(pair)) == pytest.approx((10 / 109.5) ** 2)


def test_an_interval_says_when_its_good_end_saw_too_little():
    unit = rs.Component(rs.Exponential(np.geomspace(1e-5, 1e-2, 50)), 24)
    pair = rs.System({"A": unit, "B": unit}, rs.parallel("A", "B"), crews=1)
    assert "good end" in rs.unavailability(pair, n=40).note
