"""Modes, covariates and two populations under NUTS. Most of these compile a model of their own."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import relstats as rs
from tests.fleets import engine_log, pump_table, pumps, uneven_counts

pytestmark = pytest.mark.filterwarnings("ignore:.*more variable:relstats.RelstatsWarning")


def assert_within(table, reference):
    low, high = table.iloc[:, 1:3].to_numpy().T
    assert ((low < reference) & (np.array(reference) < high)).all()


@pytest.mark.slow
def test_the_shock_absorbers(real_data):
    fit = rs.bayes.lifetime(rs.read_lifetimes(real_data / "shock_absorbers.csv"), by="mode", seed=1)
    assert_within(fit.summary(), [3.383946, 31_205.80, 2.822211, 40_865.86])
    assert fit.posterior["shape"].shape == (4000, 2)
    assert abs(np.corrcoef(fit.posterior["shape"].T)[0, 1]) < 4 / np.sqrt(fit.diagnostics.ess)


def test_the_share_of_a_constant_rate_is_beta():
    fit = rs.bayes.intensity(pumps(), by="mode", seed=1)
    beta = stats.beta(*pump_table()["cause"].value_counts()[["seal", "bearing"]] + 0.5)
    levels = np.array([0.5, 0.05, 0.95])
    found = beta.cdf(fit.shares(prob=0.9).loc["seal"])
    assert (abs(found - levels) < 4 * np.sqrt(levels * (1 - levels) / 4000)).all()


@pytest.mark.slow
def test_the_ships(real_data):
    records = rs.read_counts(real_data / "ship_damage.csv")
    categories = dict.fromkeys(["type", "year", "period"], "category")
    fit = rs.bayes.intensity(records, covariates=categories, seed=1, draws=2000)
    reference = [-0.54334, -0.68740, -0.07596, 0.32558, 0.69714, 0.81843, 0.45343, 0.38447]
    assert_within(fit.summary().iloc[:-1], np.exp([-6.40590, *reference]))
    # Poisson's standard error of the period's effect is 0.118.
    assert np.log(fit.posterior["period = 75"]).std() > 0.118 * np.sqrt(1.69)


@pytest.mark.slow
def test_each_unit_of_variable_counts_has_its_own_rate_in_a_demand():
    table = uneven_counts()
    fit = rs.bayes.intensity(rs.read_counts(table), covariates="load", seed=1, draws=1000)
    need = rs.spares.demand(fit, 1, usage=table["exposure"].to_numpy())
    # The same exposure again: the fitted total, with Poisson's variance and as much from doubt.
    total = table["count"].sum()
    assert need.mean == pytest.approx(total, abs=4 * np.sqrt(total / fit.diagnostics.ess) + 0.5)
    assert need.std**2 == pytest.approx(2 * total, rel=4 * np.sqrt(0.5 / fit.diagnostics.ess))
    assert fit.at(load=50).population is not None
    assert fit.check().pvalue > 0.05


@pytest.mark.slow
def test_a_poisson_regression_against_a_grid():
    table = pd.DataFrame({"count": [1, 2, 2, 4, 4], "exposure": 100, "load": [1, 2, 3, 4, 5]})
    prior = {"load": rs.between(1, 2)}
    fit = rs.bayes.intensity(rs.read_counts(table), covariates="load", prior=prior, seed=1)
    centre = fit.model.design.each[0].centre
    reference = np.exp(np.average(np.log(100 / table["count"]), weights=table["count"]))
    wear, slope = np.meshgrid(np.linspace(-3, 2, 300), np.linspace(-0.6, 1.4, 300))
    rates = np.exp(wear[..., None] + slope[..., None] * (table["load"].to_numpy() - centre))
    logs = stats.poisson.logpmf(table["count"], rates * 100 / reference).sum(axis=-1)
    ratio = prior["load"].params
    logs += stats.norm(ratio["mu"], ratio["sigma"]).logpdf(slope)
    weights = special.softmax(logs + 0.25 * wear - 0.1 * np.exp(wear))
    mean = (weights * slope).sum()
    error = np.sqrt((weights * (slope - mean) ** 2).sum() / fit.diagnostics.ess)
    assert np.log(fit.posterior["load"]).mean() == pytest.approx(mean, abs=4 * error)


@pytest.mark.slow
def test_the_motorettes_titan_and_the_heat_exchangers(real_data):
    table = pd.read_csv(real_data / "motorettes.csv").eval("x = 1000 / (temp + 273.15)")
    records = rs.read_lifetimes(table, event="cens", failed=1)
    fit = rs.bayes.lifetime(records, covariates="x", seed=1)
    assert_within(fit.summary(), [3.07272, np.exp(-13.3530), np.exp(9.72388)])
    records = rs.read_lifetimes(
        real_data / "titan_gpus.csv", where={"batch": "old"}, time_unit="year"
    )
    fit = rs.bayes.lifetime(records, covariates={"cage": "category"}, seed=1)
    assert_within(fit.summary(), [3.668, 8.45, 0.7226, 0.5027])
    fit = rs.bayes.lifetime(rs.read_lifetimes(real_data / "heat_exchangers.csv"), seed=1)
    assert_within(fit.summary(), [1.345515, 23.61992])


@pytest.mark.slow
def test_default_priors_have_no_unit():
    table = pump_table(30)
    fits = [
        rs.bayes.lifetime(rs.read_lifetimes(x, mode="cause"), covariates="load", seed=1)
        for x in (table, table.eval("load = 1000 * load + 1e5"))
    ]
    one, other = np.log(fits[0].posterior["load"]), 1000 * np.log(fits[1].posterior["load"])
    error = one.std() * np.sqrt(sum(1 / fit.diagnostics.ess for fit in fits))
    assert one.mean() == pytest.approx(other.mean(), abs=4 * error)


@pytest.mark.slow
def test_a_level_with_no_failure_is_bounded():
    table = pump_table().assign(
        x=lambda x: np.where((x["cause"] == "") & (x["load"] > 6), "b", "a")
    )
    with pytest.warns(rs.RelstatsWarning, match="no failure has 'x = b'"):
        fit = rs.bayes.lifetime(rs.read_lifetimes(table, mode="cause"), covariates="x", seed=1)
    assert fit.effects()["2.5%"].item() > 1


@pytest.mark.slow
def test_covariates_beside_pooling():
    records = rs.read_renewals(engine_log(30))
    fit = rs.bayes.power_law(records, by="asset", covariates="size", seed=1)
    assert_within(fit.effects(0.999), [0.5])
    own, new = (fit.at(size="large", **x).params["scale"] for x in ({"asset": "E1"}, {}))
    assert np.log(own).std() < np.log(new).std()
    with pytest.raises(rs.ModelError, match="no asset 'E99'"):
        fit.at(size="large", asset="E99")


@pytest.mark.slow
def test_a_mixture_keeps_its_labels():
    rng = np.random.default_rng(1)
    lives = np.r_[rng.weibull(2, 50), 10 * rng.weibull(4, 150)]
    fit = rs.bayes.lifetime(lives, "weibull mixture", seed=1)
    assert_within(fit.summary(0.999), [0.25, 2, 0.1, 4, 10])
    with pytest.warns(rs.RelstatsWarning) as caught:
        rs.bayes.lifetime(rng.weibull(2, 30), "weibull mixture", seed=1)
    assert any("do not support" in str(each.message) for each in caught)


def test_a_shares_prior_must_lie_below_one():
    with pytest.raises(rs.ModelError, match="between 0 and 1"):
        rs.bayes.lifetime(pumps(), "defective weibull", {"share": rs.between(0.1, 0.5)})


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {"covariates": ["load"], "by": "side"},
        {"by": "mode", "covariates": ["load", "side"]},
        {"family": "auto"},
    ],
    ids=str,
)
def test_pymc_takes_the_model_with_its_draws(arguments):
    import pymc as pm

    fit = rs.bayes.lifetime(pumps(), seed=1, **arguments)
    model = fit.pymc_model
    free = {x.name: fit.idata.posterior[x.name].values[0, 0] for x in model.free_RVs}
    logp = pm.model.transform.conditioning.remove_value_transforms(model).compile_logp()
    assert np.isfinite(logp(free))


@pytest.mark.slow
def test_a_regressions_check_finds_the_wrong_family():
    table = pump_table(200).query("cause != 'bearing'").assign(year=lambda x: 2000 + x["load"])
    records = rs.read_lifetimes(table, mode="cause")
    wrong, right = (
        rs.bayes.lifetime(records, family, covariates=["year"], seed=1, draws=1000)
        for family in ("exponential", "weibull")
    )
    assert wrong.check().pvalue < 0.01 < right.check().pvalue
    assert right.summary().loc["scale"].isna().all()
    assert right.idata.posterior["year"].size == 1000
