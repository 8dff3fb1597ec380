import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import relstats as rs
from relstats.inference import maximum
from tests.fleets import engine_log, pump_table, pumps, uneven_counts

BOTH = ["load", "side"]


def test_the_motorettes(real_data):
    table = pd.read_csv(real_data / "motorettes.csv").eval("x = 1000 / (temp + 273.15)")
    fit = rs.mle.lifetime(rs.read_lifetimes(table, event="cens", failed=1), covariates=["x"])
    found = [fit.params["shape"], np.log(fit.params["scale"]), *fit.effects()["coefficient"]]
    assert [*found, fit.loglik] == pytest.approx([3.07272, -13.3530, 9.72388, -146.25430], rel=3e-6)


def test_titans_cages(real_data):
    file = real_data / "titan_gpus.csv"
    records = rs.read_lifetimes(file, where={"batch": "old"}, time_unit="year")
    fit = rs.mle.lifetime(records, covariates={"cage": "category"})
    effects = fit.effects()
    assert effects["time ratio"].tolist() == pytest.approx([0.7226, 0.5027], abs=5e-5)
    assert effects["hazard ratio"].tolist() == pytest.approx([3.29, 12.46], abs=5e-3)
    assert fit.at(cage=0).params == pytest.approx({"shape": 3.668, "scale": 8.45}, rel=6e-4)


def test_the_ships(real_data):
    table = pd.read_csv(real_data / "ship_damage.csv").astype({"year": "category", "period": str})
    with pytest.warns(rs.RelstatsWarning, match="more variable than Poisson.*1.69"):
        fit = rs.mle.intensity(rs.read_counts(table), covariates=["type", "year", "period"])
    reference = [-0.54334, -0.68740, -0.07596, 0.32558, 0.69714, 0.81843, 0.45343, 0.38447]
    assert fit.effects()["coefficient"].tolist() == pytest.approx(reference, abs=6e-6)
    assert np.log(fit.params["rate"]) == pytest.approx(-6.40590, abs=6e-6)
    saturated = stats.poisson.logpmf(table["incidents"], table["incidents"]).sum()
    assert 2 * (saturated - fit.loglik) == pytest.approx(38.695, abs=1e-3)


def by_hand(family, table, entry=0.0):
    """Minus the log-likelihood at (log shape, log scale, load's effect, the side's)."""
    failed = (table["cause"] != "").to_numpy()
    design = np.column_stack([table["load"] - 6, table["side"] == "stbd"])
    hours = table["hours"].to_numpy()

    def loss(x):
        life = {"scale": np.exp(x[1] + design @ x[2:])}
        shape = np.exp(x[0])
        logs = np.where(
            failed, family.logpdf(hours, shape, **life), family.logsf(hours, shape, **life)
        )
        return (family.logsf(entry, shape, **life) - logs).sum()

    return loss


def least(loss, start):
    return optimize.minimize(loss, start, method="BFGS", jac="3-point")


@pytest.mark.parametrize(
    ("name", "family"),
    [("weibull", stats.weibull_min), ("lognormal", stats.lognorm), ("gamma", stats.gamma)],
)
def test_the_maximum_with_entry_ages_is_scipys(name, family):
    table = pump_table().assign(entry=lambda x: x["hours"] * np.resize([0, 0, 0.5], len(x)))
    fit = rs.mle.lifetime(rs.read_lifetimes(table, mode="cause"), name, covariates=BOTH)
    best = least(by_hand(family, table, table["entry"].to_numpy()), [0, 6, 0, 0])
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.effects()["coefficient"].tolist() == pytest.approx(best.x[2:], abs=1e-4)


def test_intervals_and_tests_are_those_of_the_profile_likelihood():
    fit = rs.mle.lifetime(pumps(), covariates=BOTH, corrected=False)
    loss = by_hand(stats.weibull_min, pump_table())
    _, low, high, pvalue, *_ = fit.effects(0.9).loc["side = stbd"]

    def deviance(ratio):
        return 2 * (least(lambda x: loss(np.r_[x, np.log(ratio)]), [0, 6, 0]).fun + fit.loglik)

    assert [deviance(low), deviance(high)] == pytest.approx([stats.chi2(1).ppf(0.9)] * 2, abs=2e-3)
    assert pvalue == pytest.approx(stats.chi2(1).sf(deviance(1)), rel=1e-3)


def test_a_units_bounds_are_those_of_the_fit_that_is_centred_on_it():
    fit = rs.mle.lifetime(pumps(), covariates=["load"])
    table = pump_table().eval("load = load - 8")
    moved = rs.mle.lifetime(rs.read_lifetimes(table, mode="cause"), covariates=["load"])
    scale = fit.b_life(-np.expm1(-1), at={"load": 8}).iloc[0].tolist()
    assert scale == pytest.approx(moved.summary().loc["scale"].tolist(), rel=1e-3)
    assert fit.reliability(scale[1], at={"load": 8})["low"].item() == pytest.approx(
        np.exp(-1), rel=1e-3
    )


@pytest.mark.parametrize("family", ["weibull", "exponential"])
def test_closed_form_slopes_are_the_likelihoods(family):
    table = pump_table().assign(entry=lambda x: x["hours"] * np.resize([0, 0.5], len(x)))
    fit = rs.mle.lifetime(rs.read_lifetimes(table, mode="cause"), family, covariates=BOTH)
    point = fit._point + 0.1
    differences = maximum.slopes(fit._likelihood, point[None])
    for ours, theirs in zip(maximum.slopes(fit._likelihood, point), differences, strict=True):
        np.testing.assert_allclose(ours, theirs[0], rtol=1e-4, atol=1e-3)


@given(st.floats(1e-4, 1e4), st.floats(-1e3, 1e3))
def test_a_covariates_unit_and_origin_change_nothing(factor, origin):
    table = pump_table(40)
    one = rs.mle.lifetime(rs.read_lifetimes(table, mode="cause"), covariates="load")
    table["load"] = factor * (table["load"] + origin)
    other = rs.mle.lifetime(rs.read_lifetimes(table, mode="cause"), covariates="load")
    assert other.at(load=factor * (7 + origin)).params == pytest.approx(one.at(load=7).params)


def test_a_power_laws_rate_ratio_is_that_of_its_expected_counts():
    log = engine_log()
    fit = rs.mle.power_law(rs.read_renewals(log), covariates=["size"])
    ends = log[log["event"] == "end"]
    exposure = (ends["days"] ** fit.params["shape"]).groupby(ends["size"]).sum()
    rates = log.loc[log["event"] == "failed", "size"].value_counts() / exposure
    assert fit.effects()["rate ratio"].item() == pytest.approx(rates["small"] / rates["large"])
    assert fit.at(size="Large").repaired_as_old
    log.loc[log.duplicated("asset"), "size"] = ""
    sparse = rs.mle.power_law(rs.read_renewals(log), covariates=["size"])
    assert sparse.loglik == pytest.approx(fit.loglik)


def test_variable_counts_widen_the_intervals_by_their_dispersion():
    table = uneven_counts()
    with pytest.warns(rs.RelstatsWarning, match="more variable"):
        fit = rs.mle.intensity(rs.read_counts(table), covariates="load")
    expected = table["exposure"] * [fit.at(load=x).params["rate"] for x in table["load"]]
    dispersion = ((table["count"] - expected) ** 2 / expected).sum() / (len(table) - 2)
    assert fit.dispersion == pytest.approx(dispersion)
    variance = 1 / (expected @ (table["load"] - np.average(table["load"], weights=expected)) ** 2)
    half_width = stats.t(len(table) - 2).ppf(0.975) * np.sqrt(dispersion * variance)
    # The profile is within a few parts in a thousand of Wald's interval, with 500 failures.
    assert np.ptp(np.log(fit.effects().iloc[0, 1:3])) / 2 == pytest.approx(half_width, rel=0.01)


def test_groups_each_get_a_regression():
    fit = rs.mle.lifetime(pumps(), by="side", covariates="load")
    table = pump_table().query("side == 'port'")
    port = rs.mle.lifetime(rs.read_lifetimes(table, mode="cause"), covariates="load")
    pd.testing.assert_frame_equal(fit.effects().loc["port"], port.effects())
    assert fit.at(side="port", load=5).params == port.at(load=5).params


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda x: 2 * x["load"] + 1, "'load', 'x' are collinear"),
        (lambda x: 3, "'x' is 3 in every row"),
        (
            lambda x: np.where((x["cause"] == "") & (x["load"] > 6), "b", "a"),
            "no failure has 'x = b'",
        ),
        (lambda x: x["hours"].mask(x.index == 7) % 7, "'x' is empty in row 7"),
        (lambda x: [*map(str, range(89)), "n/a"], "looks like numbers, but holds 'n/a' .row 89"),
        (lambda x: x["cause"].replace("", "Censored"), "only failures have a 'x'"),
        (lambda x: 1.0 * (x["cause"] == "") * x.index, "one end of a covariate"),
    ],
)
def test_what_stands_in_a_fits_way_is_named(column, message):
    records = rs.read_lifetimes(
        pump_table().assign(x=column), mode="cause", count=False, entry=False
    )
    with pytest.raises(rs.DataError, match=message):
        rs.mle.lifetime(records, covariates=[*BOTH, "x"])


def test_near_collinearity_and_extrapolation_are_warned_of():
    table = pump_table().assign(x=lambda x: x["load"] + np.resize([0, 0.1, 0.2], len(x)))
    with pytest.warns(rs.RelstatsWarning, match="'load', 'x' are nearly collinear"):
        rs.mle.lifetime(
            rs.read_lifetimes(table, mode="cause", entry=False), covariates=["load", "x"]
        )
    fit = rs.mle.lifetime(pumps(), covariates=BOTH)
    with pytest.warns(rs.RelstatsWarning, match="load = 12 lies outside the 4 to 9"):
        fit.at(load=12, side="port")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.at(load=5), "depends on 'side' too"),
        (lambda fit: fit.at(load=5, side="prot"), "Did you mean 'port'"),
        (lambda fit: fit.at(load=5, side="port", speed=2), "Unknown covariate 'speed'"),
        (lambda fit: rs.reliability(fit, 100), "say whose is meant"),
        (lambda fit: rs.spares.demand(fit, 100, fleet=3), "say whose is meant"),
    ],
)
def test_a_unit_must_be_named(ask, message):
    with pytest.raises(rs.ModelError, match=message):
        ask(rs.mle.lifetime(pumps(), covariates=BOTH))


def test_the_plot_has_a_row_for_each_effect(ax):
    rs.mle.lifetime(pumps(), covariates=BOTH).plot(ax)
    assert ax.get_yticklabels()[1].get_text() == "side = stbd, against port"


def test_a_scale_at_year_zero_is_not_given():
    table = pump_table().assign(year=lambda rows: 2000 + rows["load"])
    fit = rs.mle.lifetime(rs.read_lifetimes(table, mode="cause"), "lognormal", covariates=["year"])
    assert np.isnan(fit.params["mu"])
    assert fit.summary().loc["mu"].isna().all()
    assert "too far from the records" in repr(fit)
    with pytest.raises(rs.ModelError, match="say whose"):
        fit.b_life()
