from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import relstats as rs
from relstats.spares import demand

WEAR = rs.Weibull(2.5, 2000)


def jeffreys(failures, exposure, n=4000):
    """The posterior's own quantiles as its draws."""
    return rs.Exponential(stats.gamma.ppf((np.arange(n) + 0.5) / n, failures + 0.5) / exposure)


def brute_force(life, horizon, ages, usage=1, n=40_000):
    """Renewals of a SciPy life, one after another."""
    rng, ages = np.random.default_rng(0), np.asarray(ages, dtype=float)
    clock = life.isf(life.sf(ages) * rng.random((n, len(ages)))) - ages
    counts = np.zeros(n)
    while (failed := clock <= horizon * np.asarray(usage)).any():
        counts += failed.sum(axis=1)
        clock += life.rvs(clock.shape, random_state=rng)
    return counts


def assert_matches(need, counts, futures=np.inf):
    share = 1 / len(counts) + 1 / futures
    assert need.mean == pytest.approx(counts.mean(), abs=4 * counts.std() * share**0.5)
    for stock in np.quantile(counts, [0.2, 0.95]).round():
        p = (counts > stock).mean()
        assert need.shortage(stock) == pytest.approx(p, abs=4 * (p * (1 - p) * share) ** 0.5)


def test_a_known_constant_rate():
    need = demand(rs.Exponential(mean=4000), 8760, fleet=20)
    assert (need.mean, need.stock(0.95), need.method) == (pytest.approx(43.8), 55, "exact")
    assert need.shortage(np.arange(80)) == pytest.approx(stats.poisson.sf(np.arange(80), 43.8))


def test_a_known_weibull():
    need = demand(WEAR, 8760, fleet=20)
    assert (need.mean, need.stock(0.95)) == (pytest.approx(90.56, abs=0.01), 98)


@pytest.mark.parametrize(
    ("failures", "exposure", "fleet", "horizon", "stock", "point"),
    [
        (2, 10_000, 1, 20_000, 12, 8),
        (0, 10_000, 1, 20_000, 4, 0),
        (1, 44.5, 2, 10, 3, 2),
        (48, 25_363, 41, 365, 40, 37),
    ],
)
def test_scarce_data(failures, exposure, fleet, horizon, stock, point):
    need = demand(jeffreys(failures, exposure), horizon, fleet)
    both = need.compare(rs.Exponential(failures / exposure)).iloc[0]
    exact = stats.nbinom(failures + 0.5, exposure / (exposure + fleet * horizon))
    assert (need.stock(0.95), both["stock"], both["point stock"]) == (stock, stock, point)
    assert both["point shortage"] == pytest.approx(exact.sf(point), abs=1 / 4000)
    split = need.variance().iloc[0]
    assert split["chance"] == pytest.approx(exact.mean(), rel=1e-3)
    assert split["ignorance"] == pytest.approx(exact.var() - exact.mean(), rel=1e-2)


def test_the_bearing_cage(real_data):
    cages = pd.read_csv(real_data / "bearing_cage.csv").query("event == 'Censored'")
    ages = np.repeat(cages["hours"], cages["count"])
    need = demand(rs.Weibull(2.035319, 11792.18), 300, ages=ages, replace=False)
    assert (need.mean, need.method) == (pytest.approx(5.058, abs=5e-4), "exact")


def test_first_failures_are_poisson_binomial():
    ages, life = np.array([0, 500, 500, 1500, 3000]), stats.weibull_min(2.5, scale=2000)
    exact = stats.poisson_binom(1 - life.sf(ages + 700) / life.sf(ages))
    need = demand(WEAR, 700, ages=ages, replace=False)
    assert need.shortage(np.arange(6)) == pytest.approx(exact.sf(np.arange(6)), abs=1e-12)


@given(st.floats(0.3, 30), st.floats(0.05, 45), st.sampled_from([1e-9, 1, 1e9]))
def test_gamma_renewals_have_a_closed_form(shape, lives, unit):
    need, k = demand(rs.Gamma(shape, mean=unit), lives * unit), np.arange(150)
    exact = stats.gamma.cdf(lives * shape, shape * (k + 1))
    assert need.shortage(k) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("shape", [0.5, 3])
def test_ages_and_unequal_usage(shape):
    ages, usage = [0, 0, 900, 2500, 100, 7], [1, 1, 0.5, 2, 0.01, 0]
    need = demand(rs.Weibull(shape, 2000), 3000, ages=ages, usage=usage)
    assert_matches(need, brute_force(stats.weibull_min(shape, scale=2000), 3000, ages, usage))


def test_many_renewals_use_two_moments():
    need = demand(rs.Gamma(4, mean=10), 8000, ages=[0, 12])
    assert "two moments" in need.note
    assert_matches(need, brute_force(stats.gamma(4, scale=2.5), 8000, [0, 12], n=3000))


def test_many_regular_renewals_stay_in_step():
    need = demand(rs.Normal(100, 0.1), 8010, fleet=1000)
    assert need.shortage([79_999, 80_000]) == pytest.approx([1, 0], abs=1e-6)


def test_a_large_fleet_scales_one_position():
    one, many = demand(WEAR, 3000), demand(WEAR, 3000, fleet=10_000)
    assert (many.mean, many.std**2) == pytest.approx((10_000 * one.mean, 10_000 * one.std**2))
    many = demand(WEAR, 3000, fleet=50_000)
    assert many.stock(0.95) == pytest.approx(many.mean + 1.645 * many.std, abs=1.5)


def test_many_ages_under_many_draws_are_simulated():
    ages = np.linspace(0, 3000, 100)
    need = demand(rs.Weibull(np.full(8000, 2.5), 2000), 2000, ages=ages, seed=1)
    exact = demand(WEAR, 2000, ages=ages)
    assert (need.method, exact.method) == ("simulation", "numerical")
    assert need.mean == pytest.approx(exact.mean, abs=4 * exact.std / 1e5**0.5)
    stock = exact.stock(0.95)
    assert need.shortage(stock) == pytest.approx(exact.shortage(stock), abs=4 * (0.05 / 1e5) ** 0.5)


def test_lives_that_come_in_jumps():
    assert demand(rs.Fixed(0.1), 1.0, ages=[0, 0.05]).shortage([19, 20]).tolist() == [1, 0]
    need = demand(rs.Empirical([1, 2]), 3, seed=1)
    assert need.shortage([1, 2]) == pytest.approx([3 / 4, 1 / 8], abs=4 * 0.5 / 1e5**0.5)


def test_a_high_service_level_gets_more_futures():
    need = demand(rs.Empirical([1, 20]), 14, seed=1, samples=200)
    # More than s renewals need s + 1 short lives in a row: 2^-10 is below 0.0014, and 2^-9 above.
    assert need.stock(0.9986) == 9
    with pytest.raises(rs.ModelError, match="past the limit"):
        need.stock(1 - 1e-9)


def test_a_power_law_is_repaired_as_old():
    need = demand(rs.PowerLaw(2, 100), 50, ages=[100, 200])
    assert need.stock(0.9) == stats.poisson.ppf(0.9, 1.25 + 2.25)
    assert (need.mean, need.std**2) == pytest.approx((3.5, 3.5))


def test_the_fleet_shares_each_draw():
    need = demand(rs.Weibull(2.5, [1000, 4000]), 3000, fleet=30)
    each = [demand(rs.Weibull(2.5, scale), 3000, fleet=30) for scale in (1000, 4000)]
    stocks = np.arange(130)
    assert need.shortage(stocks) == pytest.approx(np.mean([x.shortage(stocks) for x in each], 0))
    split = need.variance().iloc[0]
    assert split["ignorance"] == pytest.approx(np.var([x.mean for x in each]))


@pytest.mark.parametrize("life", [rs.Exponential, lambda rate: rs.Weibull(0.7, 1 / rate)])
def test_wild_draws_neither_stall_nor_decide(life):
    rates = np.full(200, 1e-3)
    usual = demand(life(rates), 1000, fleet=3).stock(0.9)
    rates[:2] = 1e-300, 1e200
    assert demand(life(rates), 1000, fleet=3).stock(0.9) in (usual, usual + 1)
    with pytest.raises(rs.ModelError, match="without bound"):
        demand(life(rates), 1000, fleet=3).stock(0.999)


@pytest.mark.filterwarnings("ignore:2 draws cannot locate")
def test_items_and_their_sum():
    models = {"a": rs.Exponential([1, 3]), "b": rs.Exponential([2, 6]), "c": WEAR}
    need = demand(models, 2, fleet={"a": 1, "b": 2, "c": 5})
    assert need.stock().to_dict() == {
        key: demand(models[key], 2, fleet=n).stock()
        for key, n in zip("abc", (1, 2, 5), strict=True)
    }
    assert need.shortage(need.stock()).le(0.05).all()
    summed = demand(models, 2, usage={"a": 1, "b": 0.5, "c": 0}, parts="seal")
    assert summed.shortage(10)["seal"] == pytest.approx(stats.poisson.sf(10, [4, 12]).mean())


def test_one_part_in_several_positions():
    system = rs.System({"port": WEAR, "starboard": WEAR, "seal": rs.Exponential(mean=500)})
    ages = {"port": [0, 1000], "starboard": [500, 1500], "seal": 0}
    need = demand(system, 3000, ages=ages, parts={"port": "pump", "starboard": "pump"})
    pumps = demand(WEAR, 3000, ages=[0, 1000, 500, 1500])
    assert need.mean.to_dict() == pytest.approx({"pump": pumps.mean, "seal": 12})
    assert need.stock()["pump"] == pumps.stock()


def test_renewals_and_a_constant_rate_add_up():
    need = demand({"a": WEAR, "b": rs.Exponential(mean=500)}, 3000, parts="all")
    k = np.arange(40)
    wear = -np.diff(demand(WEAR, 3000).shortage(k), prepend=1)
    exact = 1 - np.convolve(wear, stats.poisson.pmf(k, 6))[:40].cumsum()
    assert need.shortage(k) == pytest.approx(exact, abs=1e-9)


def test_by_period():
    table = demand(WEAR, 4000, fleet=20).by_period(4)
    halfway = demand(WEAR, 2000, fleet=20)
    assert table.index.tolist() == [1000, 2000, 3000, 4000]
    assert table.loc[2000, "cumulative stock"] == halfway.stock()
    assert table["mean"].iloc[:2].sum() == pytest.approx(halfway.mean)


def test_units():
    life = rs.Exponential(mean=4000, time_unit="hour")
    need = demand(life, 1, fleet=20, time_unit="year")
    assert need.mean == pytest.approx(20 * 8766 / 4000)
    assert "1 year" in repr(need)
    with pytest.raises(rs.ModelError, match="different units"):
        demand({"a": life, "b": rs.Exponential(1, time_unit="day")}, 1)


@pytest.mark.parametrize(
    "life", [rs.Weibull(2.5, np.linspace(1500, 2500, 64)), rs.Empirical([900, 2000, 2500])]
)
def test_any_number_of_workers_gives_the_same(life):
    with ThreadPoolExecutor(3) as pool:
        options = [{"workers": 1}, {"workers": 2}, {"executor": pool}]
        needs = [demand(life, 5000, fleet=5, seed=3, samples=5000, **x) for x in options]
    assert len({need.shortage(np.arange(40)).tobytes() for need in needs}) == 1


def test_few_draws_are_said_to_move_the_stock():
    rates = np.random.default_rng(1).gamma(2.5, 1e-4, 200)
    assert "the 95% stock could be from" in repr(demand(rs.Exponential(rates), 200_000))
    assert "could be" not in repr(demand(rs.Exponential(1e-4), 200_000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": -1}, "horizon"),
        ({"horizon": [1, 2]}, "horizon"),
        ({"fleet": 2.5}, "whole number"),
        ({"fleet": 3, "ages": [1, 2]}, "fleet is 3"),
        ({"ages": [1, np.nan]}, r"unit 2"),
        ({"ages": "stedy"}, "Did you mean 'steady'"),
        ({"usage": {"a": 1}}, "dict of models"),
        ({"replace": "no"}, "True or False"),
        ({"model": 0.001}, "must be a distribution"),
        ({"model": rs.Uniform(0, 5), "ages": 9}, "No unit reaches"),
        ({"model": {"a": WEAR, "b": WEAR}, "usage": [1, 2]}, "could be one for each model"),
        ({"model": {"a": WEAR, "b": WEAR}, "ages": {"a": 1}}, "not given for 'b'"),
        ({"model": rs.Empirical([1, 2]), "horizon": 20, "fleet": 10**8}, "past the limit"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(rs.ModelError, match=message):
        demand(**{"model": WEAR, "horizon": 100} | arguments)
