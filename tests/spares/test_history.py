import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relstats as rs
from relstats.bayes import demand as fit_demand
from relstats.spares import backtest, demand


def history(counts):
    months = pd.period_range("2015-01", periods=np.shape(counts)[1], freq="M").astype(str)
    table = pd.DataFrame(counts, columns=months).rename(index="p{}".format)
    return rs.read_demand(table.reset_index(names="part"), item="part")


def lumps(rng, items=600, periods=60):
    """Simulated steady demand: rare, and in large lumps."""
    sizes = rng.lognormal(1.5, 1.3, (items, 1)) * rng.lognormal(0, 0.8, (items, periods))
    return np.ceil(sizes) * (rng.random((items, periods)) < rng.beta(4, 34, (items, 1)))


def drifting(rng, items=600, periods=60):
    """Simulated Poisson demand whose rate wanders."""
    walk = rng.normal(0, 0.2, (items, periods)).cumsum(axis=1)
    return rng.poisson(np.exp(rng.normal(-0.5, 1, (items, 1)) + walk))


def volume(rng, items=600, periods=60):
    """Simulated steady demand for hundreds or thousands a period."""
    return rng.poisson(rng.lognormal(6, 1.5, (items, 1)) * rng.gamma(40, 1 / 40, (items, periods)))


@pytest.mark.parametrize(
    ("file", "months", "plain"),
    [
        ("carparts.csv", 24, 1.210),
        pytest.param("carparts.csv", 39, 1.088, marks=pytest.mark.slow),
        pytest.param("automotive_spares.csv", 18, 2.009, marks=pytest.mark.slow),
        pytest.param("refinery_spares.csv", 32, 1.404, marks=pytest.mark.slow),
    ],
)
def test_real_histories_against_a_plain_negative_binomial(real_data, file, months, plain):
    table = pd.read_csv(real_data / file, index_col=0)
    counts = (table.fillna(0).clip(lower=0) if "refinery" in file else table.dropna()).to_numpy()
    used = history(counts[counts[:, :months].any(axis=1)])
    test = backtest(used, months, min(12, counts.shape[1] - months))
    rows = test.to_frame()
    assert test.summary().loc["relstats", "loss"] <= (0.7 if "car" in file else 1.03) * plain
    assert (rows["demand"] <= rows["stock"]).mean() >= 0.935
    assert (rows["demand"] < rows["stock"]).mean() <= 0.965


def test_the_files_order_plays_no_part():
    counts = drifting(np.random.default_rng(9), 40, 18)
    forward, backward = (demand(fit_demand(history(x)), 6).mean for x in (counts, counts[::-1]))
    assert forward.to_numpy() == pytest.approx(backward.to_numpy()[::-1], rel=1e-6)


@pytest.mark.parametrize("make", [lumps, volume])
def test_steady_demand_keeps_the_promise(make):
    scores = backtest(history(make(np.random.default_rng(1)))).summary()
    assert scores.loc["relstats", "covered"] == pytest.approx(
        0.95, abs=4 * (0.95 * 0.05 / 600) ** 0.5
    )
    assert scores.loc["relstats", "loss"] < scores.loc["point estimate", "loss"]


def test_drift_is_learned_from_the_history():
    """The same defaults follow a drifting rate, and lose nothing to a steady item's average."""
    rng, discounts = np.random.default_rng(2), []
    for counts in (lumps(rng, periods=72), drifting(rng, periods=72)):
        fit = fit_demand(history(counts[:, :60])).summary()
        errors = fit[["expected", "past average"]].sub(counts[:, 60:].mean(axis=1), axis=0).abs()
        gain = errors["past average"] - errors["expected"]
        assert gain.mean() > (3 if discounts else -3) * gain.sem()
        discounts.append(fit["discount of chance"].mean())
    assert discounts[0] > discounts[1]


def test_new_and_unseen_items_get_a_plan():
    counts = drifting(np.random.default_rng(3), 200, 24).astype(float)
    counts[0], counts[1, :-1], counts[2, :-1], counts[1:3, -1] = 0, np.nan, 0, 0
    need = demand(fit_demand(history(counts)).model, 12)
    assert need.mean["p1"] > 2 * need.mean["p0"] > 0, "a blank is not a zero"
    assert need.mean["p0"] == need.mean["p2"]
    assert need.stock(0.99)["p0"] >= 1


def test_items_with_no_recent_record_are_named():
    counts = np.ones((3, 20))
    counts[1, 12:] = np.nan
    with pytest.warns(rs.RelstatsWarning, match="unknown for 'p1', so"):
        fit_demand(history(counts))


def test_a_history_of_nothing_but_zeros():
    need = demand(fit_demand(history(np.zeros((1, 24), int))), 12)
    assert 0 < need.mean.item() < 1
    assert need.stock().item() <= 3


@pytest.mark.parametrize("horizon", [0, 0.4, 1, 2.5, 12, 365])
def test_any_horizon_has_consistent_figures(horizon):
    rng = np.random.default_rng(4)
    fit = fit_demand(history(np.vstack([lumps(rng, 5), volume(rng, 5)])))
    need = demand(fit, horizon)
    if horizon in (0, 1):  # further on, an item's level may move
        expected = horizon * fit.summary()["expected"]
        assert need.mean.to_numpy() == pytest.approx(expected, rel=1e-6)
    assert need.backorders(0).to_numpy() == pytest.approx(need.mean, rel=1e-6)
    assert need.backorders(7).to_numpy() == pytest.approx(
        need.backorders(8) + need.shortage(7), abs=0.02
    )


def test_the_fill_rate_counts_parts_of_lumps():
    """Lumps of 100 are not met from a shelf of 50, however seldom they come."""
    counts = 100 * (np.random.default_rng(5).random((50, 100)) < 0.1)
    need = demand(fit_demand(history(counts))["p0"], 1)
    assert need.fill_rate(50).item() == pytest.approx(0.5, abs=0.01)


def test_a_backtest_never_sees_what_follows_the_cut(ax):
    counts = drifting(np.random.default_rng(6), 50, 36).astype(float)
    first = backtest(history(counts), cut="2016-12", horizon=6)
    counts[:, 24:] *= 9
    counts[0, 25] = np.nan
    second = backtest(history(counts), cut=pd.Timestamp("2016-12-31"), horizon=6)
    assert second.to_frame()["stock"].equals(first.to_frame()["stock"].iloc[1:])
    assert second.to_frame()["demand"].tolist() == counts[1:, 24:30].sum(axis=1).tolist()
    assert "1 items with unknown periods" in repr(second)
    assert first.plot(ax).lines[1].get_ydata()[-2] == first.summary().loc["relstats", "covered"]


def test_refusals():
    records = history(np.ones((2, 14), int))
    with pytest.raises(rs.ModelError, match="Fit them first"):
        demand(records, 12)
    with pytest.raises(rs.ModelError, match="'fleet' cannot apply"):
        demand(fit_demand(records), 12, fleet=3)
    with pytest.raises(rs.ModelError, match="past the limit"):
        demand(fit_demand(records), 8760)
    with pytest.raises(rs.DataError, match="12 after it"):
        backtest(records, cut=5)
    with pytest.raises(rs.DataError, match="not among the periods"):
        backtest(records, cut="soon")
    with pytest.raises(rs.DataError, match=r"rs\.read_demand"):
        fit_demand([1, 2, 3])


def in_periods(daily, days):
    """The fit of daily counts, summed over periods of this many days."""
    counts = daily.reshape(len(daily), -1, days).sum(axis=2)
    table = pd.DataFrame(counts, columns=range(1, counts.shape[1] + 1))
    return fit_demand(rs.read_demand(table.reset_index(names="part"), item="part"))


@pytest.mark.parametrize("days", [1, 7, 28])
@pytest.mark.parametrize("seed", range(3))
def test_five_issues_a_year_need_about_ten_spares(days, seed):
    """A known rate of 5 needs 9, and one item's Jeffreys posterior alone would need 12."""
    daily = np.random.default_rng(seed).permuted(np.tile(np.arange(364) < 5, (10, 1)), axis=1)
    stock = demand(in_periods(daily, days), 364 / days).stock(0.95)
    # Issues that fall in one period are a lump, and an item that has lumps may need more.
    lumpy = daily.reshape(10, -1, days).sum(axis=2).max(axis=1) > 1
    assert stock[~lumpy].between(9, 12).all()
    assert stock.min() >= 9 and stock.mean() <= 12


def test_short_and_long_periods_agree_and_keep_the_promise():
    rng = np.random.default_rng(7)
    items = 400
    rates = rng.lognormal(np.log(5 / 364), 1, (items, 1))
    past = rng.poisson(rates, (items, 364))
    stocks = [demand(in_periods(past, days), 364 / days).stock(0.95) for days in (1, 7, 28)]
    for stock in stocks:
        covered = stats.poisson.cdf(stock, 364 * rates[:, 0])
        assert covered.mean() > 0.95 - 4 * stats.sem(covered)
        assert stock.sum() == pytest.approx(stocks[0].sum(), rel=0.1)


@pytest.mark.parametrize("make", [lumps, drifting, volume])
@pytest.mark.parametrize("periods", [12, pytest.param(360, marks=pytest.mark.slow)])
def test_stock_never_falls_as_the_horizon_grows(make, periods):
    rng = np.random.default_rng(8)
    counts = np.repeat(make(rng, 30, 12), periods // 12, axis=1)  # long spells are strong drift
    fit = in_periods(rng.binomial(counts.astype(int), 0.7), 1)
    needs = [demand(fit, horizon) for horizon in np.geomspace(0.5, 5000, 24)]
    for service in (0.5, 0.8, 0.95, 0.999):
        stocks = np.array([need.stock(service) for need in needs])
        assert (np.diff(stocks, axis=0) >= 0).all(), service


def test_one_item_that_has_plainly_risen_is_followed():
    assert demand(fit_demand(history([[2] * 24 + [40] * 12])), 12).stock().item() > 480
