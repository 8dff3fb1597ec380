"""Reference cases of repair: exact to the last digit but one, and simulated within four errors."""

from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import relstats as rs
from tests.models import alternating

W = rs.Weibull(2.5, 1000)


def exp(mean):
    return rs.Exponential(mean=mean)


def agrees(ask, system, expected, *arguments, exact=True, **options):
    """`expected` is text, whose last digit says how precise it is."""
    figure = float(expected)
    if exact:
        answer = ask(system, *arguments, **options)
        assert answer.method == "exact"
        assert abs(float(answer) - figure) <= 10.0 ** (Decimal(expected).as_tuple().exponent + 1)
    effort = {"n": 4000} if ask is rs.mean_life else {"precision": 0.02}
    answer = ask(system, *arguments, method="simulation" if exact else "auto", **effort, **options)
    assert answer.method == "simulation"
    assert abs(float(answer) - figure) <= 4 * answer.mc_error


def test_a1_one_unit():
    unit = rs.Component(exp(1000), exp(24))
    agrees(rs.availability, unit, "0.9765625")
    agrees(rs.availability, unit, "0.9849802", 24)
    agrees(rs.mean_availability, unit, "0.9819786", 100)
    agrees(rs.mean_availability, unit, "0.9766252", 8760)
    year = rs.downtime(unit, 8760, seed=1)
    assert abs(year.mean - 204.7632) < 4 * year.mc_error
    assert abs(year.failures.mean() - 8.555237) < 4 * stats.sem(year.failures.ravel())
    for time, chance in [(100, 0.8706659), (400, 0.03691546), (380.9119, 0.05)]:
        assert (
            abs(year.exceeds(time) - chance)
            < 4 * (chance * (1 - chance) / len(year.samples)) ** 0.5
        )
    assert abs(year.quantile(0.95) - 380.9119) < 4 * year.summary().loc["95%", "mc_error"]


@pytest.mark.parametrize(
    ("k", "crews", "figures"),
    [
        (1, 1, "4.392387e-3 1.566878e-3 8.784773e-5 11333.33 50.00000 12583.33"),
        (1, 3, "7.513148e-4 5.282210e-4 4.507889e-5 22166.67 16.66667 23416.67"),
        (2, 1, "0.04831625 0.02927886 8.784773e-4 1083.333 55.00000 1250.000"),
        (2, 3, "0.02329076 0.01854697 9.015778e-4 1083.333 25.83333 1250.000"),
    ],
)
def test_a2_crews(k, crews, figures):
    units = {name: rs.Component(exp(500), exp(50)) for name in "ABC"}
    system = rs.System(units, rs.k_of_n(k, *"ABC"), crews=crews)
    down, early, *others = figures.split()
    agrees(rs.unavailability, system, down)
    agrees(rs.unavailability, system, early, 100)
    asks = (rs.failure_frequency, rs.mean_up_time, rs.mean_down_time, rs.mean_life)
    for ask, figure in zip(asks, others, strict=True):
        agrees(ask, system, figure)


@pytest.mark.parametrize(
    ("k", "crews", "cost"), [(1, 1, 5.464129), (1, 3, 1.842224), (2, 1, 49.38799), (2, 3, 24.38167)]
)
def test_a2_cost(k, crews, cost):
    """200 for each failure of a unit, and 1,000 for each hour that the system is down."""
    units = {name: rs.Component(exp(500), exp(50)) for name in "ABC"}
    down = rs.unavailability(rs.System(units, rs.k_of_n(k, *"ABC"), crews=crews))
    at_least = [rs.System(units, rs.k_of_n(j, *"ABC"), crews=crews) for j in (1, 2, 3)]
    working = sum(float(rs.availability(system)) for system in at_least)
    assert 200 * working / 500 + 1000 * float(down) == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize(
    ("pace", "repair", "down", "life"),
    [
        (0, exp(100), "0.009009009", "12000.00"),
        (0.25, exp(100), "0.01098901", "9800.000"),
        (1, exp(100), "0.01639344", "6500.000"),
        (0, 100, "0.004814130", "11508.33"),
    ],
)
def test_a3_standby(pace, repair, down, life):
    unit = rs.Component(exp(1000), repair)
    pair = rs.System({"A": unit, "B": unit}, rs.parallel("A", "B", standby=pace), crews=1)
    agrees(rs.unavailability, pair, down, exact=repair != 100)
    agrees(rs.mean_life, pair, life, exact=repair != 100)


def test_a4_general_lives():
    units = dict.fromkeys("ABC", rs.Component(rs.Weibull(3, 1000), rs.LogNormal(np.log(80), 0.6)))
    agrees(rs.availability, rs.System(units), "0.7366410")
    agrees(rs.failure_frequency, rs.System(units), "2.474775e-3")
    for t, figure in {500: "0.857173", 1000: "0.682415", 2000: "0.731736"}.items():
        agrees(rs.availability, rs.System(units), figure, t)
    agrees(rs.availability, rs.System(units, clocks="stop"), "0.7565625")
    fixed = {life: rs.Component(rs.Fixed(life), 10) for life in (100, 120)}
    trace = rs.mean_availability(rs.System(fixed, clocks="stop"), 300)
    assert float(trace) == pytest.approx(260 / 300, abs=1e-12)


@pytest.mark.parametrize(
    ("k", "first_tests", "down"),
    [
        (1, [None], "0.04254857"),
        (1, [None, None], "0.002396525"),
        (1, [None, 4380], "0.001517336"),
        (2, [None] * 3, "0.006886741"),
    ],
)
def test_a5_hidden_failures(k, first_tests, down):
    life = rs.Exponential(1e-5)
    units = [rs.Component(life, 0, test_every=8760, first_test=first) for first in first_tests]
    agrees(
        rs.unavailability, rs.System(dict(enumerate(units)), rs.k_of_n(k, *range(len(units)))), down
    )


@pytest.mark.parametrize(
    ("where", "sojourn", "figures"),
    [
        ("port", rs.Fixed, "4.890541e-3 5.141473e-3 5.411878e-5 18571.17"),
        ("port", exp, "0.02797524 0.03033726 9.897872e-5 10077.04"),
        pytest.param(None, rs.Fixed, "1.419792e-5 1.522416e-5 3.549479e-6 282783.4"),
    ],
)
def test_a6_repair_only_in_port(where, sojourn, figures):
    process = alternating(sojourn(240), sojourn(24), start=1)
    life = rs.ByState({"a": exp(2000), "b": exp(10000)})
    pump = rs.Component(life, exp(8), repaired_in=where and "b")
    pumps = rs.System({"A": pump, "B": pump}, rs.parallel("A", "B"), process)
    down, at_sea, frequency, life = figures.split()
    agrees(rs.unavailability, pumps, down)
    agrees(rs.unavailability, pumps, at_sea, states="a")
    agrees(rs.failure_frequency, pumps, frequency)
    agrees(rs.mean_life, pumps, life)


@pytest.mark.parametrize(
    ("stock", "one", "all_ten"),
    [
        (0, "0.6666667", None),
        (3, "0.8520343", "0.3385541"),
        (5, "0.9370018", "0.6634469"),
        (8, "0.9903157", "0.9388181"),
    ],
)
def test_a7_a_shared_stock(stock, one, all_ten):
    machine = rs.Component(exp(2000), 0, part="part")
    stores = {"part": rs.Store(stock, 1000)}
    agrees(rs.availability, rs.System(machine, stores=stores), one, fleet=10)
    if all_ten:
        agrees(
            rs.availability, rs.System(dict.fromkeys(range(10), machine), stores=stores), all_ten
        )


def test_a8_under_a_posterior():
    draws = 40_000
    life = rs.Exponential(stats.gamma.ppf((np.arange(draws) + 0.5) / draws, 3, scale=1 / 3000))
    unit = rs.Component(life, exp(24))
    year = rs.downtime(unit, 8760, seed=1)
    for time, chance in [(400, 0.1040228), (488.3528, 0.05)]:
        assert (
            abs(year.exceeds(time) - chance)
            < 4 * (chance * (1 - chance) / len(year.samples)) ** 0.5
        )
    down = rs.unavailability(rs.System({"A": unit, "B": unit}, rs.parallel("A", "B")))
    # The draws are evenly spaced quantiles, whose last cell is worth about 1e-4 of these.
    assert down.mean() == pytest.approx(7.106777e-4, rel=2e-4)
    assert down.interval(0.9) == pytest.approx((4.223724e-5, 2.299320e-3), rel=5e-4)


@pytest.mark.parametrize(
    ("restores", "kijima", "failures"),
    [(1, 1, 2.972786), (0.5, 1, 7.25280), (0.5, 2, 4.71261), (0, 1, 15.58846)],
)
def test_b7_imperfect_repair(restores, kijima, failures):
    unit = rs.Component(W, 0, restores=restores, kijima=kijima)
    counts = rs.downtime(unit, 3000, seed=1).failures.ravel()
    assert abs(counts.mean() - failures) < 4 * stats.sem(counts)
    need = rs.spares.demand(unit, 3000, seed=1, samples=20_000)
    assert abs(need.mean - failures) < 4 * counts.std() / 20_000**0.5


@pytest.mark.parametrize(
    ("stock", "one_repairer", "ample"),
    [
        (0, "0.2829828", "0.1319444"),
        (2, "0.1334611", "6.244677e-3"),
        (4, "0.07310574", "1.298904e-4"),
    ],
)
def test_c3_rotables(stock, one_repairer, ample):
    units = dict.fromkeys("ABCD", rs.Component(exp(500), 0, part="rotable"))
    for servers, down in [(1, one_repairer), (None, ample)]:
        stores = {"rotable": rs.Store(stock, exp(100), servers=servers)}
        agrees(rs.unavailability, rs.System(units, rs.k_of_n(3, *"ABCD"), stores=stores), down)
