"""Back-tests of lives, and the alarm, against records that are cut and counted by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relstats as rs
from relstats.fielddata import calendar, cuts
from relstats.spares import assess, backtest, demand
from tests.fleets import dated_lives, dated_log, day, engine_log, pumps

YEAR = 365
pytestmark = pytest.mark.filterwarnings("ignore:.*as_of:relstats.RelstatsWarning")


def quietly(call, *args, **keywords):
    with warnings.catch_warnings(action="ignore"):
        return call(*args, **keywords)


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(300, 2000))
def test_a_cut_is_the_file_as_it_would_have_been_read(seed, days):
    lives, log = dated_lives(30, seed, removal=3000), dated_log(4, seed)
    for read, table in ((rs.read_lifetimes, lives), (rs.read_renewals, log)):
        whole, then = (quietly(read, table, as_of=day(x)) for x in (2190, days + 0.5))
        known = cuts.known_at(whole, calendar.point_of(whole, day(days + 0.5)))
        pd.testing.assert_frame_equal(known.summary(), then.summary())
        ages = (
            demand(rs.Weibull(2, 900), 300, ages="records", records=x, replace=False).mean
            for x in (known, then)
        )
        assert next(ages) == pytest.approx(quietly(next, ages))


def test_a_constant_rate_expects_its_exposure():
    log = dated_log(20)
    records = rs.read_renewals(log, as_of=day(2190))
    test = backtest(records, [day(1000), day(1500)], "200 days", family="exponential", seed=1)
    for cut, row in test.summary().iterrows():
        end = cut + pd.Timedelta(days=200)
        installed = log.groupby("asset")["installed"].first()
        before, after = ((x - installed).dt.days.clip(lower=0).sum() for x in (cut, end))
        assert row["actual"] == log["date"].between(cut, end, inclusive="right").sum()
        expected = ((log["date"] <= cut).sum() + 0.5) * (after - before) / before
        assert row["expected"] == pytest.approx(expected, rel=0.005)


def test_removals_count_neither_way():
    """Half the units leave within the horizon, and the truth is a constant rate."""
    table = dated_lives(6000, shape=1, scale=800, removal=500)
    records = rs.read_lifetimes(table, as_of=day(2190))
    row = backtest(records, day(1400), YEAR, family="exponential", seed=1).summary().iloc[0]
    rate = 1 / 800 + 1 / 500
    truth = row["in service"] * -np.expm1(-rate * YEAR) / 800 / rate
    error = truth * np.sqrt(1 / row["failures before"] + 1 / row["removed"])
    assert row["expected"] == pytest.approx(truth, abs=3 * error)
    assert truth + 3 * error < row["in service"] * -np.expm1(-YEAR / 800)


def test_a_planned_replacement_starts_a_new_unit():
    events = ["failed", "planned", "failed", "end"]
    log = pd.DataFrame({"age": [30, 120, 150, 300], "event": events})
    served = cuts.served(rs.read_renewals(log, preventive="planned"), 100, 200, True, False)
    assert (served.running.tolist(), served.failures.tolist()) == ([20, 80], [0, 1])
    need = demand(rs.Weibull(2, 100), 1, ages="records", records=served.units)
    assert need.planned_for.startswith("2 units, aged 0 to 70")


def test_jobs_keep_their_dates_though_ages_stand_still_under_repair():
    log = dated_log(6)
    export = log[["asset", "date"]].assign(finished=log["date"] + pd.Timedelta(hours=20), kind="CM")
    window = {"since": day(0), "as_of": day(2191)}
    orders = quietly(rs.read_work_orders, export, corrective="CM", **window)
    rows = quietly(backtest, orders, horizon=YEAR, family="exponential").summary()
    ends = rows.index + pd.Timedelta(days=YEAR)
    spans = zip(rows.index, ends, strict=True)
    assert rows["actual"].tolist() == [log["date"].between(*x, "right").sum() for x in spans]
    assert len(rows) == 4


def test_nothing_after_the_cut_is_learned(ax):
    table = dated_lives(80)
    later = table["failed_on"].mask(table["failed_on"] > day(1500), day(1501))
    first, second = (
        backtest(rs.read_lifetimes(x, as_of=day(2190)), day(1500), YEAR, seed=1)
        for x in (table, table.assign(failed_on=later))
    )
    assert first.summary()["expected"].equals(second.summary()["expected"])
    assert first.summary()["actual"].item() < second.summary()["actual"].item()
    assert first.plot(ax).lines[-1].get_xdata() == first.summary()["actual"].item()


def test_groups_and_modes_are_cut_by_age():
    rows = backtest(pumps(200), 400, 200, by=["mode", "side"], pool=False, seed=1).summary()
    failed = pumps(200).to_frame().query("event and 400 < time <= 600")
    assert rows["actual"].droplevel("cut").to_dict() == failed["side"].value_counts().to_dict()


def test_the_madison_buses(real_data):
    files = {"source": "bus_engines.csv", "readings": "bus_odometers.csv"}
    orders = quietly(rs.read_work_orders, **{name: real_data / x for name, x in files.items()})
    years = [f"{year}-01-01" for year in range(1980, 1985)]
    test = backtest(orders, years, "1 year", family="exponential")
    assert test.summary()["actual"].tolist() == [8, 9, 17, 13, 22]


@pytest.mark.slow
def test_titan(real_data):
    file = real_data / "titan_gpus.csv"
    whole = quietly(rs.read_lifetimes, file, where={"batch": "old"})
    rows = backtest(whole, ["2016-01-01", "2017-07-01"], YEAR, seed=1).summary()
    counts = rows[["in service", "actual", "removed"]].to_numpy().tolist()
    assert counts == [[18_401, 1950, 2751], [10_449, 924, 456]]
    fit = rs.mle.lifetime(
        quietly(rs.read_lifetimes, file, where={"batch": "old"}, as_of="2016-01-01")
    )
    need = quietly(demand, fit, YEAR, ages="records", replace=False)
    found = assess(need, fit).summary().iloc[0]
    assert not found["trusted"]
    assert found["low"] < 1950 < found["high"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "how far ahead"),
        ({"horizon": YEAR, "cut": day(2000)}, "a whole horizon after it"),
        ({"horizon": YEAR, "cut": 1000}, "must be a date"),
        ({"horizon": YEAR, "cut": "01/02/2018"}, "must be a date"),
        ({"horizon": 2000}, "must span two horizons"),
        ({"horizon": -1}, "a length of time"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        backtest(rs.read_lifetimes(dated_lives(20), as_of=day(2190)), **arguments)


def bathtub(n=600):
    rng = np.random.default_rng(1)
    lives = np.minimum(20_000 * rng.weibull(0.4, n), 1100 * rng.weibull(9, n))
    ages = rng.uniform(300, 1000, n)
    return rs.read_lifetimes(pd.DataFrame({"time": np.minimum(lives, ages), "event": lives < ages}))


def test_a_rejected_fit_withdraws_its_chances():
    fit = rs.mle.lifetime(bathtub())
    with pytest.warns(rs.RelstatsWarning, match="cannot be trusted: the records reject"):
        need = demand(fit, 400, ages="records", replace=False)
    assert "cannot be trusted" in repr(need.plan())
    rival = rs.mle.lifetime(fit.records, "competing weibulls")
    stock = demand(rival, 400, ages="records", replace=False).stock()
    found = assess(need, fit).summary().iloc[0]
    assert need.stock() < stock / 2
    assert found["high"] == stock


def test_a_misfit_that_cannot_move_the_stock_is_no_alarm():
    fit = rs.mle.lifetime(np.random.default_rng(1).gamma(4, 25, 3000).round())
    assert rs.gof.chi_square(fit.records, "weibull").pvalue < 1e-4
    assert assess(demand(fit, 1000, fleet=5), fit).trusted


def test_a_horizon_far_past_the_records_is_an_alarm():
    lives = 3000 * np.random.default_rng(1).weibull(2, 90)
    records = pd.DataFrame({"time": np.minimum(lives, 800), "event": lives < 800})
    fit = rs.mle.lifetime(rs.read_lifetimes(records))
    assert assess(demand(fit, 700, ages="records"), fit).trusted
    with pytest.warns(rs.RelstatsWarning, match="the records go only to 800"):
        demand(fit, 3000, ages="records")


def test_a_change_over_time_fails_the_backtest():
    log = dated_log(30, shape=1)
    extra = dated_log(30, seed=2, shape=1, scale=100)[["asset", "date"]]
    extra = extra[extra["date"] > day(1825)].join(
        log.groupby("asset")["installed"].first(), on="asset"
    )
    both = pd.concat([log, extra]).drop_duplicates().sort_values(["asset", "date"])
    fit = quietly(rs.bayes.intensity, rs.read_renewals(both, as_of=day(2190)), seed=1)
    with pytest.warns(rs.RelstatsWarning, match="outside its 90% range in"):
        need = demand(fit, YEAR, ages="records")
    found = assess(need, fit)
    last = found.backtests[None].summary().iloc[-1]
    row = found.summary().iloc[0]
    assert row["widened stock"] == row["stock"] + last["actual"] - last["stock"]


def test_there_is_nothing_to_assess_in_counts():
    fit = rs.mle.intensity(rs.read_counts(pd.DataFrame({"count": [3], "exposure": [100]})))
    with pytest.raises(rs.ModelError, match="nothing to assess"):
        assess(demand(fit, 100), fit)


def test_a_doubtful_shape_shows_the_stock_under_each():
    rng = np.random.default_rng(1)
    shapes = rng.lognormal(0.5, 0.6, 4000)
    table = demand(rs.Component(rs.Weibull(shapes, 100), restores=0), 150, fleet=10).by_family()
    known = [demand(rs.PowerLaw(shape, 100), 150, fleet=10).stock() for shape in (1, 2, 4)]
    assert table.columns.tolist() == [f"stock if shape {shape}" for shape in (1, 2, 4)]
    assert table.iloc[0].tolist() == pytest.approx(known, rel=0.05)
    assert demand(rs.Weibull(shapes**0.5, 100), 1, replace=False).by_family().empty


@pytest.mark.parametrize("replace", [True, False])
def test_replacement_by_age_does_not_bias_the_forecast(replace):
    rng = np.random.default_rng(1)
    lives = np.ceil(500 * rng.weibull(4, (300, 12)))
    days = rng.integers(0, 450, (300, 1)) + np.c_[np.zeros(300), np.minimum(lives, 450).cumsum(1)]
    log = {
        "asset": np.arange(300).repeat(12),
        "installed": day(days[:, 0].repeat(12)),
        "date": day(days[:, 1:].ravel()),
        "event": np.where(lives <= 450, "failed", "planned").ravel(),
    }
    log = pd.DataFrame(log).query("date < @day(2190)")
    records = rs.read_renewals(log, preventive="planned", as_of=day(2190))
    cuts = [day(x) for x in (1095, 1460, 1825)]
    rows = backtest(records, cuts, YEAR, replace=replace, seed=1).summary()
    error = np.sqrt((((rows["high"] - rows["low"]) / 3.29) ** 2).sum())
    assert rows["actual"].sum() == pytest.approx(rows["expected"].sum(), abs=3 * error)


def test_rivals_of_a_power_law_are_repaired_as_old():
    fit = rs.mle.power_law(rs.read_renewals(engine_log()))
    need = quietly(demand, fit, 2000, ages="records")
    expected = assess(need, fit).models["expected"].droplevel("item")
    assert expected["weibull"] == pytest.approx(expected["the fit"], rel=1e-4)


def test_doubt_reaches_the_standing_rules():
    fit = rs.mle.lifetime(bathtub())
    need = quietly(demand, fit, 400, fleet=500)
    with pytest.warns(rs.RelstatsWarning, match="cannot be trusted"):
        rs.spares.order_policy(fit, 400, service=0.95, fleet=500, ages="steady")
    plan = quietly(rs.spares.reorder_level, need, 50)
    assert "cannot be trusted" in repr(plan)


def test_only_a_demands_own_fits_are_assessed():
    one, other = (rs.mle.lifetime(np.arange(1, n)) for n in (9, 19))
    need = demand({"a": one, "b": other}, 5)
    found = assess(need, {"a": one, "B": other}, backtest=False)
    assert (found.trusted, "Not checked: 'b'" in repr(found)) == (True, True)
    with pytest.raises(rs.ModelError, match="not made from the fit of 'a'"):
        assess(need, {"a": other})
