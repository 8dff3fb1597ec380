"""Size may choose the route, never the answer: each switch of method, from both sides."""

import re

import numpy as np
import pytest
from scipy import stats

import relstats as rs
from relstats.spares import demand, reorder_level


def alternating(first, second, initial=None):
    return rs.OperationProcess(
        {"first": {"second": 1.0}, "second": {"first": 1.0}},
        {"first": first, "second": second},
        initial,
    )


def by_state(first, second, process, **options):
    life = rs.ByState({"first": first, "second": second})
    return rs.System(rs.Component(life, **options), process=process)


def route(need):
    for words in ("futures", "simulated units", "averaged"):
        if words in need.note:
            return words
    return need.method


def simulated(need):
    """How many units' worth of simulation lies behind a demand, as its note gives it."""
    size = int(next(x for x in need.note.replace(",", "").split() if x.isdigit()))
    return size * need.fleet["units"].item() if route(need) == "futures" else size


def assert_mean(need, each, spread, error=0.0):
    """`each` and `spread` are one unit's mean and standard deviation, known to within `error`."""
    if need.method == "simulation":
        error = np.hypot(error, spread / simulated(need) ** 0.5)
    assert np.ravel(need.mean) / need.fleet["units"].item() == pytest.approx(each, abs=4 * error)


@pytest.fixture
def little_work(monkeypatch):
    """The same routes, with a tenth of the simulated units."""
    monkeypatch.setattr("relstats.spares.predict._EASY_WORK", 4e6)


@pytest.mark.usefixtures("little_work")
class TestFailureFreePeriod:
    EACH_HOUR = alternating(rs.Fixed(1), rs.Fixed(1))
    SYSTEM = by_state(rs.Uniform(4, 6), rs.Uniform(5, 8), EACH_HOUR)

    @pytest.mark.parametrize(("fleet", "expected"), [(20, "futures"), (2000, "simulated units")])
    def test_it_is_used_up(self, fleet, expected):
        need = demand(self.SYSTEM, 10, fleet, seed=1)
        assert route(need) == expected
        assert need.shortage(fleet - 1) == pytest.approx(1)

    @pytest.mark.parametrize("fleet", [20, 2000])
    def test_it_is_used_up_without_replacement(self, fleet):
        """By time 4, 2 / 4 + 2 / 5 of the period has gone.

        It ends at 4.4, and the 0.6 hours after that are 30% of the first state's range.
        """
        need = demand(self.SYSTEM, 5, fleet, replace=False, seed=1)
        assert_mean(need, 0.3, (0.3 * 0.7) ** 0.5)

    def test_it_is_used_up_under_fast_switching(self):
        quick = alternating(rs.Fixed(1e-3), rs.Fixed(1e-3))
        need = demand(by_state(rs.Uniform(4, 6), rs.Uniform(6, 9), quick), 10, 20, seed=1)
        assert route(need) == "averaged"
        assert need.mean == pytest.approx(demand(rs.Uniform(4.8, 7.2), 10, 20).mean, rel=0.01)

    @pytest.mark.parametrize("fleet", [20, 2000])
    def test_an_age_has_used_its_share(self, fleet):
        idle_half = by_state(rs.Uniform(4, 6), None, self.EACH_HOUR)
        need = demand(idle_half, 4, fleet, ages=6, replace=False, seed=1)
        assert_mean(need, 0.5, 0.5)


@pytest.mark.usefixtures("little_work")
class TestRepairAsOld:
    SHUTTLE = alternating(rs.Gamma(9, mean=1), rs.Gamma(9, mean=1))

    @pytest.mark.parametrize("in_port", [rs.Exponential(1e-9), None])
    def test_it_stays_as_old_when_the_walk_is_too_long(self, in_port):
        need = demand(by_state(rs.PowerLaw(2, 500), in_port, self.SHUTTLE), 10_000)
        assert route(need) == "averaged"
        assert (need.mean, need.std**2) == pytest.approx((100, 100), rel=0.01)

    @pytest.mark.parametrize(("fleet", "expected"), [(2, "futures"), (900, "simulated units")])
    @pytest.mark.parametrize(
        ("life", "options"), [(rs.PowerLaw(2, 2), {}), (rs.Weibull(2, 2), {"restores": 0})]
    )
    def test_it_stays_as_old_in_a_walk(self, fleet, expected, life, options):
        timetable = alternating(rs.Fixed(3), rs.Fixed(2))
        need = demand(by_state(life, rs.Exponential(1e-9), timetable, **options), 10, fleet, seed=1)
        assert route(need) == expected
        assert_mean(need, 9, 3)

    def test_the_component_alone_decides(self):
        as_old = rs.Component(rs.Weibull(2, 100), restores=0)
        assert demand(as_old, 50, ages=[100, 200]).mean == pytest.approx(3.5)
        assert demand({"a": as_old}, 300).mean["a"] == pytest.approx(9)
        assert demand(rs.System({"a": as_old}), 300, parts=True).mean["a"] == pytest.approx(9)
        assert reorder_level(as_old, 50, ages=[100, 200]).stock() == stats.poisson.ppf(0.95, 3.5)
        assert demand(rs.Component(as_old.life), 300).mean == demand(as_old.life, 300).mean < 4
        drawn = rs.Component(rs.Weibull([2, 2], [100, 100]), restores=0)
        assert demand(drawn, 300).compare()["point stock"].item() == stats.poisson.ppf(0.95, 9)

    def test_an_unclear_mixture_is_refused(self):
        with pytest.raises(rs.ModelError, match="unclear what a failure leads to"):
            demand(by_state(rs.PowerLaw(2, 500), rs.Weibull(2, 900), self.SHUTTLE), 10)


@pytest.mark.usefixtures("little_work")
class TestSeasons:
    """A winter's lay-up, then a season at sea. Replacements do not bring the winter back."""

    YEAR = alternating(rs.Gamma(1e4, mean=120), rs.Gamma(1e4, mean=245))
    PART = rs.ByState({"first": None, "second": rs.Weibull(3, 100)})

    @pytest.fixture
    def at_sea(self):
        """The running time of many units in three years."""
        rng = np.random.default_rng(0)
        winters, seasons = (rng.gamma(3e4, mean / 1e4, 200_000) for mean in (120, 245))
        return np.minimum(seasons, 1095 - winters)

    @staticmethod
    def failures(lives, at_sea):
        counts = (lives.cumsum(axis=1) <= at_sea[:, None]).sum(axis=1)
        return counts.mean(), counts.std(), counts.std() / len(counts) ** 0.5

    @pytest.mark.parametrize("fleet", [5, 500, 600])
    def test_any_fleet_needs_as_much_for_each_unit(self, fleet, at_sea):
        lives = 100 * np.random.default_rng(1).weibull(3, (len(at_sea), 16))
        mean, spread, error = self.failures(lives, at_sea)
        need = demand(rs.System(self.PART, process=self.YEAR), 1095, fleet, seed=1)
        assert_mean(need, mean, spread, error)
        assert need.std == pytest.approx(spread * fleet**0.5, rel=4 / (2 * 10_000) ** 0.5)

    @pytest.mark.parametrize("fleet", [2, 600])
    def test_so_does_a_system_that_is_replaced_whole(self, fleet, at_sea):
        lives = 100 * np.random.default_rng(1).weibull(3, (2, len(at_sea), 12)).max(axis=0)
        pair = rs.System(dict.fromkeys("ab", self.PART), rs.parallel("a", "b"), self.YEAR)
        assert_mean(demand(pair, 1095, fleet, seed=1), *self.failures(lives, at_sea))

    def test_equal_draws_change_nothing(self, at_sea):
        lives = 100 * np.random.default_rng(1).weibull(3, (len(at_sea), 16))
        drawn = by_state(None, rs.Weibull(np.full(4000, 3), 100), self.YEAR)
        need = demand(drawn, 1095, 600, seed=1, samples=400_000)
        assert "of the draws" in need.note
        assert_mean(need, *self.failures(lives, at_sea))

    def test_a_fleet_too_large_for_its_pool_is_told(self):
        system = rs.System(self.PART, process=self.YEAR)
        with pytest.warns(rs.RelstatsWarning, match="its mean could be out by"):
            assert "could be out by" in repr(demand(system, 1095, 10**5, seed=1))
        with pytest.raises(rs.ModelError, match="past the limit"):
            demand(system, 1095, 10**9)

    @pytest.mark.parametrize("initial", ["first", "second"])
    def test_the_steady_state_forgets_the_first_state(self, initial):
        year = alternating(rs.Gamma(50, mean=120), rs.Gamma(50, mean=245), initial)
        system = by_state(None, rs.Exponential(0.02), year)
        assert reorder_level(system, 42, fleet=10, seed=1).stock() == 10

    @pytest.mark.parametrize("fleet", [1, 5000])
    def test_the_steady_state_wears_at_the_long_run_rate(self, fleet):
        need = demand(rs.System(self.PART, process=self.YEAR), 42, fleet, "steady", seed=1)
        rate = 245 / 365 / rs.Weibull(3, 100).mean()
        assert_mean(need, 42 * rate, need.std / fleet**0.5)


@pytest.mark.usefixtures("little_work")
def test_one_walk_serves_every_length_of_a_lead_time():
    """With no wear, a timetable leaves a Poisson count for each length."""
    system = by_state(rs.Weibull(1, 2), None, alternating(rs.Fixed(1), rs.Fixed(1)))
    need = demand(system, rs.Empirical([0.5, 2.5, 6.5]), 4, seed=1)
    means = np.array([1, 3, 7])
    stocks = np.arange(1, 12)
    exact = stats.poisson.sf(stocks[:, None], means).mean(axis=1)
    assert need.shortage(stocks) == pytest.approx(exact, abs=4 * 0.5 / 10_000**0.5)
    met = stats.poisson.cdf(stocks[:, None] - 1, means).mean(axis=1)
    # The shortest lead time's window holds some 2,000 demands.
    assert need.fill_rate(stocks) == pytest.approx(met, abs=4 * 0.5 / 2000**0.5)


def test_a_process_with_no_long_run_has_no_steady_state():
    once = rs.OperationProcess({"first": {"second": 1.0}, "second": {}}, {"first": rs.Fixed(5)})
    with pytest.raises(rs.ModelError, match="no steady state"):
        reorder_level(by_state(rs.Exponential(1), None, once), 0)


def test_an_average_that_cannot_be_checked_by_a_walk_says_how_far_out_it_may_be():
    shuttle = alternating(rs.Exponential(mean=1), rs.Exponential(mean=1))
    with pytest.warns(rs.RelstatsWarning, match=r"could be out by \d"):
        need = demand(by_state(rs.Weibull(3, 50), None, shuttle), 10**6)
    assert need.mean == pytest.approx(5e5 / rs.Weibull(3, 50).mean(), rel=1e-3)


@pytest.mark.parametrize("horizon", [95.5, 105.5, 295.5, 305.5, 2000.5])
@pytest.mark.parametrize("rate", [0.001, 1])
def test_constant_rates_on_a_timetable(horizon, rate):
    timetable = alternating(rs.Fixed(1), rs.Fixed(1))
    need = demand(by_state(rs.Exponential(rate), None, timetable), horizon, 20, samples=100)
    running = horizon // 2 + min(horizon % 2, 1)
    assert need.mean == pytest.approx(20 * rate * running, rel=0.005)


@pytest.mark.parametrize("fleet", [16, 17, 300])
def test_a_rare_state_keeps_its_shape_in_a_large_fleet(fleet):
    """Each unit meets one storm with a chance of 2%, and then needs 30 parts on average."""
    process = rs.OperationProcess(
        {"leave": {"storm": 0.02, "calm": 0.98}, "storm": {"calm": 1.0}, "calm": {}},
        dict.fromkeys(["leave", "storm"], rs.Fixed(1)),
    )
    life = rs.ByState({"leave": None, "storm": rs.Exponential(30), "calm": None})
    need = demand(rs.System(life, process=process), 5, fleet, seed=1, samples=4000)
    storms = np.arange(fleet + 1)
    stock = need.stock(0.9)
    exact = stats.binom.pmf(storms, fleet, 0.02) @ stats.poisson.sf(stock, 30 * storms)
    assert need.shortage(stock) == pytest.approx(exact, abs=4 * (exact * (1 - exact) / 4000) ** 0.5)


@pytest.mark.parametrize("shape", [0.3, 1.01, 4, 100, 1e4, 1e6])
@pytest.mark.parametrize("lives", [0.999, 30.01, 49, 51, 390, 1010])
@pytest.mark.parametrize("draws", [1, 17])
def test_few_or_many_renewals_have_the_gamma_s_closed_form(shape, lives, draws):
    need = demand(rs.Gamma(np.full(draws, shape), mean=1), lives)
    k = np.arange(2 * lives + 100).round()
    assert need.shortage(k) == pytest.approx(
        stats.gamma.cdf(lives * shape, shape * (k + 1)), abs=2e-3
    )


@pytest.mark.parametrize("fleet", [10, 3000, 100_000])
def test_regular_lives_add_up_over_any_fleet(fleet):
    """The 80th life ends in time with a chance of 2%."""
    horizon = stats.norm.ppf(0.02, 8000, 0.1 * 80**0.5)
    need = demand(rs.Normal(100, 0.1), horizon, fleet)
    extra = stats.binom(fleet, 0.02)
    k = extra.ppf([0.1, 0.5, 0.9, 0.99])
    assert need.shortage(79 * fleet + k) == pytest.approx(extra.sf(k), abs=1e-3)


@pytest.mark.parametrize("fleet", [39_000, 41_000])
def test_two_moments_stand_only_for_a_wide_count(fleet):
    need = demand(rs.Uniform(0, 2), 1, fleet, replace=False)
    assert ("two moments" in need.note) == (fleet > 40_000)
    k = stats.binom.ppf([0.05, 0.5, 0.95], fleet, 0.5)
    assert need.shortage(k) == pytest.approx(stats.binom.sf(k, fleet, 0.5), abs=1e-4)


def test_fixed_lives_and_a_constant_rate_add_up_exactly():
    need = demand({"a": rs.Fixed(1), "b": rs.Exponential(0.1)}, 10.5, parts="all")
    assert need.shortage(np.arange(10, 15)) == pytest.approx(stats.poisson.sf(np.arange(5), 1.05))


@pytest.mark.parametrize("horizon", [70, 80, 301])
def test_lives_that_come_in_jumps_by_either_route(horizon):
    """k lives of 1 or 2 last k, and one more for each long one."""
    need = demand(rs.Empirical([1, 2]), horizon, seed=1, samples=20_000)
    k = np.arange(horizon)
    exact = stats.binom.cdf(horizon - k - 1, k + 1, 0.5)
    error = 4 * 0.5 / 20_000**0.5 if need.method == "simulation" else 2e-3
    assert (need.method == "simulation") == (horizon == 70)
    assert need.shortage(k) == pytest.approx(exact, abs=error)


@pytest.mark.usefixtures("little_work")
@pytest.mark.parametrize("fleet", [3, 10_000])
def test_lives_that_come_in_jumps_in_any_fleet(fleet):
    assert_mean(demand(rs.Empirical([1, 2]), 3, fleet, seed=1), 15 / 8, (23 / 64) ** 0.5)


@pytest.mark.parametrize("life", [rs.Empirical([1, 2]), rs.Fixed(1.5), rs.Gamma(0.3, mean=1.5)])
@pytest.mark.parametrize("horizon", [0.4, 2.2, 74, 200])
def test_positions_long_in_service_fail_at_the_long_run_rate(life, horizon):
    assert demand(life, horizon, ages="steady").mean == pytest.approx(horizon / 1.5, rel=1e-3)


def test_a_long_tail_beyond_the_grid_is_owned_up_to():
    life = stats.lognorm(2)
    with pytest.warns(rs.RelstatsWarning, match="could be out by"):
        demand(life, 20_000 * life.mean())


@pytest.mark.parametrize("rate", [0.3, 3000])
def test_an_uncertain_lead_time_is_smooth_at_any_demand(rate):
    exact = stats.nbinom(3, 0.1 / (0.1 + rate))
    stocks = exact.ppf(np.linspace(0.9, 0.99, 40))
    need = demand(rs.Exponential(rate), rs.Gamma(3, rate=0.1))
    assert need.shortage(stocks) == pytest.approx(exact.sf(stocks), abs=2e-3)


@pytest.mark.parametrize(
    ("life", "lives"),
    [
        (rs.Empirical([100, 200, 300]), 45),
        (rs.Weibull(0.7, 1), 60),
        (rs.LogNormal(0, 2), 500),
        (rs.Uniform(4, 6), 40),
        (rs.Weibull(3, 1), 300),
    ],
)
def test_a_large_fleet_long_in_service_fails_at_the_long_run_rate(life, lives):
    need = demand(life, lives * life.mean(), 10**6, ages="steady")
    assert need.mean == pytest.approx(lives * 10**6, abs=0.01 * need.std)


@pytest.mark.parametrize("shape", [0.3, 3])
@pytest.mark.parametrize("fleet", [99, 100, 10_000, 10_001, 10**8])
def test_the_grid_s_error_does_not_show_in_a_large_fleet(shape, fleet):
    each = stats.gamma.cdf(10 * shape, shape * np.arange(1, 500)).sum()
    need = demand(rs.Gamma(shape, mean=1), 10, fleet)
    assert need.mean == pytest.approx(each * fleet, abs=0.1 * need.std)


def test_a_fleet_too_large_for_the_finest_grid_is_told():
    life = rs.LogNormal(0, 1)
    with pytest.warns(rs.RelstatsWarning, match="could be out by") as caught:
        need = demand(life, 300 * life.mean(), 10**9)
    stated = re.search(r"which is ([\d,]+) parts", str(caught[0].message))[1]
    each = 300 + (np.e - 2) / 2  # the renewal theorem
    assert 0.5 * need.std < abs(need.mean - each * 10**9) < float(stated.replace(",", ""))
