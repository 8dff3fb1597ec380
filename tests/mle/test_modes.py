import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import relstats as rs
from relstats.distributions.competing import Modes
from tests.fleets import engine_log, pump_table, pumps


def frozen(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


def test_the_shock_absorbers(real_data):
    records = rs.read_lifetimes(real_data / "shock_absorbers.csv")
    params = rs.mle.lifetime(records, "weibull", by="mode").params
    assert params["shape"].tolist() == pytest.approx([3.383946, 2.822211], rel=1e-6)
    assert params["scale"].tolist() == pytest.approx([31_205.80, 40_865.86], rel=1e-6)
    together = rs.mle.lifetime(records, "loglogistic")
    assert [*together.params.values(), together.loglik] == pytest.approx(
        [3.55895, 25_062.8, -124.36544], rel=3e-6
    )


def test_each_mode_is_scipys_fit_with_the_others_censored():
    table = pump_table()
    fit = rs.mle.lifetime(pumps(), {"seal": "weibull", "bearing": "lognormal"}, by="mode")
    for mode, family in {"seal": stats.weibull_min, "bearing": stats.lognorm}.items():
        data = stats.CensoredData.right_censored(table["hours"], table["cause"] != mode)
        theirs = family(*family.fit(data, floc=0))
        assert fit[mode].model.sf([300, 900]) == pytest.approx(theirs.sf([300, 900]), rel=1e-4)
    assert np.isnan(fit.params["sigma"]["seal"])


def test_shares_gains_and_the_units_life_by_quadrature():
    fit = rs.mle.lifetime(pumps(), by="mode")
    seal, bearing = frozen(fit["seal"]), frozen(fit["bearing"])
    for t in (50, 700, np.inf):
        incidence = integrate.quad(lambda x: seal.pdf(x) * bearing.sf(x), 0, min(t, 9000))[0]
        share = incidence / (1 - seal.sf(t) * bearing.sf(t))
        assert fit.shares(t)["share"]["seal"] == pytest.approx(share, abs=2e-5)
    b10 = optimize.brentq(lambda x: seal.sf(x) * bearing.sf(x) - 0.9, 1, 900)
    assert fit.gains()["gain"]["seal"] == pytest.approx(bearing.ppf(0.1) / b10)
    assert float(rs.life_quantile(fit, 0.1)) == pytest.approx(b10)
    assert float(rs.mean_life(fit.without("bearing"))) == pytest.approx(seal.mean())
    assert float(rs.reliability(rs.System(fit.model), b10)) == pytest.approx(0.9)


def test_the_share_of_a_constant_rate_has_the_binomial_logit_interval():
    fit = rs.mle.intensity(pumps(), by="mode")
    seals, bearings = pump_table()["cause"].value_counts()[["seal", "bearing"]]
    margin = stats.norm.ppf([0.5, 0.05, 0.95]) * np.sqrt(1 / seals + 1 / bearings)
    expected = stats.logistic.cdf(np.log(seals / bearings) + margin)
    assert fit.shares(prob=0.9).loc["seal"].tolist() == pytest.approx(expected, rel=1e-4)


@given(st.lists(st.tuples(st.floats(0.3, 12), st.floats(0.2, 5)), min_size=2, max_size=4))
def test_shares_are_those_of_a_simulation(modes):
    unit = Modes({i: rs.Weibull(*each) for i, each in enumerate(modes)}).unit_life
    shapes, scales = np.transpose(modes)
    lives = scales * np.random.default_rng(1).weibull(shapes, (20_000, len(modes)))
    seen = np.bincount(lives.argmin(axis=1), minlength=len(modes)) / len(lives)
    assert unit.shares(np.inf)[0, 0] == pytest.approx(seen, abs=4.5 * 0.5 / np.sqrt(len(lives)))


@pytest.mark.parametrize("survivor", ["", None, "Censored", "none"])
def test_a_column_that_only_failures_have_is_modes_whatever_its_name(survivor):
    table = pump_table().rename(columns={"cause": "finding"})
    table["failed"] = table["finding"] != ""
    table["finding"] = table["finding"].where(table["failed"], survivor)
    fit = rs.mle.lifetime(rs.read_lifetimes(table), by="finding")
    assert (
        fit.params["scale"].tolist()
        == rs.mle.lifetime(pumps(), by="cause").params["scale"].tolist()
    )


def test_a_column_that_may_be_modes_is_warned_of():
    table = pump_table().assign(failed=lambda x: x["cause"] != "")
    table["finding"] = table.pop("cause").replace("", "Z")
    with pytest.warns(rs.RelstatsWarning, match="only failures can have"):
        rs.mle.intensity(rs.read_lifetimes(table), by="finding")


def test_an_operating_mode_is_an_ordinary_group():
    table = pump_table().assign(failed=lambda x: x["cause"] != "")
    fit = rs.mle.intensity(rs.read_lifetimes(table.rename(columns={"side": "mode"})), by="mode")
    assert fit.summary()["exposure"].sum() == pytest.approx(table["hours"].sum())


def test_modes_of_a_log_share_its_exposure():
    log = engine_log()
    records = rs.read_renewals(log)
    fit = rs.mle.power_law(records, by="cause")
    valves = rs.mle.power_law(rs.read_renewals(log[log["cause"] != "ring"]))
    assert fit["valve"].params == pytest.approx(valves.params)
    counts = {mode: -float(life.logsf(700)) for mode, life in fit.model.items()}
    assert fit.shares(700)["share"]["ring"] == pytest.approx(counts["ring"] / sum(counts.values()))


def test_each_group_has_its_modes():
    fit = rs.mle.lifetime(pumps(), by=["side", "mode"])
    table = pump_table()
    port = rs.mle.lifetime(
        rs.read_lifetimes(table[table["side"] == "port"], mode="cause"), by="mode"
    )
    pd.testing.assert_frame_equal(fit["port"].shares(), port.shares())
    need = rs.spares.demand(fit, 100, ages="records")
    assert need.mean["port"] == rs.spares.demand(port, 100, ages="records", parts="x").mean["x"]
    with pytest.raises(rs.ModelError, match="one side"):
        fit.shares()


def test_a_unit_has_no_life_without_one_of_its_modes():
    table = pump_table()
    table.loc[len(table)] = [5, "port", 5000, "shaft"]
    with pytest.warns(rs.RelstatsWarning, match="1 of 3 groups: 'shaft'"):
        fit = rs.mle.lifetime(rs.read_lifetimes(table, mode="cause"), by="mode")
    with pytest.raises(rs.DataError, match="a fit of each of its modes"):
        rs.spares.demand(fit, 100)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"family": {"seal": "weibull"}, "by": "mode"},
            "No family is given for the mode 'bearing'",
        ),
        ({"family": {"seel": "weibull"}, "by": "mode"}, "Did you mean 'seal'"),
        ({"family": {"seal": "weibull"}}, "is for failure modes"),
        ({"family": "auto"}, "rs.bayes.lifetime"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(rs.ModelError, match=message):
        rs.mle.lifetime(pumps(), **arguments)


@pytest.mark.parametrize("kind", ["shares", "probability"])
def test_a_plot_names_each_mode(kind, ax):
    rs.mle.lifetime(pumps(), by="mode").plot(ax, kind)
    assert {text.get_text() for text in ax.get_legend().texts} == {"seal", "bearing"}


@pytest.mark.parametrize("fit", [rs.mle.intensity, rs.mle.lifetime])
def test_a_mode_that_a_group_never_saw_leaves_it_no_intervals(fit):
    table = pump_table()
    table = table[(table["side"] == "port") | (table["cause"] != "bearing")]
    with warnings.catch_warnings(action="ignore"):
        starboard = fit(rs.read_lifetimes(table, mode="cause"), by=["side", "mode"])["stbd"]
    with pytest.warns(rs.RelstatsWarning, match="No unit here failed from 'bearing'"):
        seal = starboard.shares().loc["seal"]
    assert seal["share"] == 1
    assert seal[["low", "high"]].isna().all()
