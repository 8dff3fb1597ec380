"""The share of demand met from the shelf, against stores that are simulated demand by demand."""

import itertools

import numpy as np
import pytest
from scipy import stats

import relstats as rs
from relstats.spares import demand, reorder_level

BATCHES = 20


def assert_met(need, times, lead_time, stocks, futures=np.inf):
    """`times` are one long run's demands. Each finds those of the lead time before it."""
    times = np.sort(times)
    found = np.arange(len(times)) - np.searchsorted(times, times - lead_time)
    for stock in stocks:
        met = [batch.mean() for batch in np.array_split(found < stock, BATCHES)]
        share = np.mean(met)
        variance = np.var(met, ddof=1) / BATCHES + share * (1 - share) / futures
        assert np.ravel(need.fill_rate(stock)) == pytest.approx(share, abs=4 * variance**0.5 + 1e-3)


def renewals(life, positions, n=100_000):
    times = life.rvs((positions, n // positions), random_state=1).cumsum(axis=1)
    return times[times <= times[:, -1].min()]


def test_early_failures_come_in_bursts():
    need = demand(rs.Weibull(0.5, 1000), 300, ages="steady")
    assert need.fill_rate(2) == pytest.approx(0.85, abs=0.005)
    assert_met(need, renewals(stats.weibull_min(0.5, scale=1000), 1), 300, [1, 2, 3])


def test_wear_out_spreads_the_demands():
    assert reorder_level(rs.Weibull(3, 1000), 900, 0.95, "fill_rate", fleet=4).stock() == 6
    need = demand(rs.Weibull(3, 1000), 900, fleet=4, ages="steady")
    assert_met(need, renewals(stats.weibull_min(3, scale=1000), 4), 900, [3, 4, 5, 6])


@pytest.mark.parametrize("lives", [3, 49.999, 50, 50.001, 120])
def test_gamma_lives_have_a_closed_form_by_every_route(lives):
    """A demand goes unmet if the last s lives together are shorter than the lead time."""
    need = demand(rs.Gamma(3, mean=1), lives, ages="steady")
    stocks = np.arange(1, 160)
    assert need.fill_rate(stocks) == pytest.approx(stats.gamma.sf(3 * lives, 3 * stocks), abs=2e-3)


def test_draws_count_by_their_demand():
    """The rate that a demand sees is gamma with one more failure."""
    rates = stats.gamma.ppf((np.arange(4000) + 0.5) / 4000, 1.5) / 10_000
    need = demand(rs.Exponential(rates), 2000, fleet=10)
    stocks = np.arange(20)
    exact = stats.nbinom.cdf(stocks - 1, 2.5, 1 / 3)
    assert need.fill_rate(stocks) == pytest.approx(exact, abs=1e-3)
    assert need.fill_rate(10) == pytest.approx(0.877, abs=1e-3)
    assert need.stock(0.95, "fill_rate") == np.argmax(exact >= 0.95)


def test_an_uncertain_lead_time_counts_each_length_once():
    need = demand(rs.Exponential(0.3), rs.Gamma(3, rate=0.1))
    stocks = np.arange(30)
    assert need.fill_rate(stocks) == pytest.approx(stats.nbinom.cdf(stocks - 1, 3, 0.25), abs=1e-3)


@pytest.mark.parametrize("life", [rs.Exponential(mean=40), rs.Weibull(2, 40)])
def test_demand_comes_when_the_state_is_harsh(life):
    stays = {"idle": rs.Exponential(mean=300), "busy": rs.Exponential(mean=100)}
    process = rs.OperationProcess({"idle": {"busy": 1.0}, "busy": {"idle": 1.0}}, stays)
    system = rs.System(rs.ByState({"idle": None, "busy": life}), process=process)
    need = demand(system, 100, ages="steady", seed=1, samples=50_000)
    rng = np.random.default_rng(1)
    running = life.sample(rng, np.zeros(100_000, int)).cumsum()
    busy = rng.exponential(100, 50_000).cumsum()
    idle = rng.exponential(300, 50_000).cumsum()
    times = running + idle[np.searchsorted(busy, running)]
    # A fifth of each future's demand falls in the window that gives the fill rate.
    assert_met(need, times, 100, [1, 2, 4], futures=50_000 * need.mean / 5)


def test_simulated_fleets_agree_with_solved_ones():
    ages = np.linspace(0, 3000, 100)
    solved = demand(rs.Weibull(2.5, 2000), 500, ages=ages)
    simulated = demand(rs.Weibull(np.full(8000, 2.5), 2000), 500, ages=ages, seed=1, samples=16_000)
    assert simulated.method == "simulation"
    stock = solved.stock(0.9, "fill_rate")
    error = (0.1 * 0.9 / 16_000) ** 0.5
    assert simulated.fill_rate(stock) == pytest.approx(solved.fill_rate(stock), abs=4 * error)


@pytest.mark.parametrize("lead_time", [120, 130, 150, 210, 330, 700])
def test_listed_lives_have_the_fill_rate_of_their_sums(lead_time):
    """A demand goes unmet if the last s lives together are shorter than the lead time."""
    lives = [103, 217, 331]
    need = demand(rs.Empirical(lives), lead_time, ages="steady")
    for stock in (1, 2, 3, 4):
        sums = np.sum(list(itertools.product(lives, repeat=stock)), axis=1)
        assert need.fill_rate(stock) == pytest.approx(np.mean(sums > lead_time), abs=1e-3)


def test_listed_lives_in_a_fleet():
    lives = np.array([103.0, 217, 331])
    rng = np.random.default_rng(1)
    starts = rng.uniform(0, 1, (10, 1))  # off the whole numbers, so that no demands coincide
    times = starts + rng.choice(lives, (10, 20_000)).cumsum(axis=1)
    need = demand(rs.Empirical(lives), 130, fleet=10, ages="steady")
    assert_met(need, times[times <= times[:, -1].min()], 130, [6, 8, 9])


def test_a_fixed_life_needs_one_more_than_fit_into_the_lead_time():
    stocks = [reorder_level(rs.Fixed(100), x, 0.95, "fill_rate").stock() for x in (190, 200, 210)]
    assert stocks == [2, 3, 3]


def test_first_failures_need_no_more_spares_than_units():
    assert demand(rs.Weibull(10, 100), 150, 40, replace=False).stock(0.95, "fill_rate") == 40
