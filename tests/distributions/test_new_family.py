"""The guide's family, and the log-logistic that was added as it says, through every engine."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import relstats as rs
from relstats.cli import main
from relstats.distributions.family import Family, Parameter

GUIDE = Path(__file__).parents[2] / "docs" / "adding-a-family.md"
SHAPE, SCALE, N = 4.0, 100.0, 20_000


@pytest.fixture(params=["frechet", "loglogistic"])
def pair(request):
    """Our class, and SciPy's family."""
    if request.param == "loglogistic":
        return rs.LogLogistic, stats.fisk
    names = {"__name__": "guide"}
    exec(re.search(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.S)[1], names)
    return names["Frechet"], stats.invweibull


@pytest.fixture
def life(pair):
    return pair[0](SHAPE, SCALE, time_unit="hour")


@pytest.fixture
def law(pair):
    return pair[1](SHAPE, scale=SCALE)


@pytest.fixture
def table(law):
    ages = law.rvs(80, random_state=1)
    return pd.DataFrame({"time": np.minimum(ages, 130), "event": ages < 130})


@pytest.fixture
def records(table):
    return rs.read_lifetimes(table, time_unit="hour")


def follows(sample, cdf):
    return stats.kstest(sample, cdf).pvalue > 1e-4


def test_it_is_stated_and_solved(life, law):
    t = np.array([60, 100, 400])
    assert life.to_unit("minute").pdf(60 * t) == pytest.approx(law.pdf(t) / 60)
    assert (life.mean(), life.std()) == pytest.approx((law.mean(), law.std()), rel=1e-6)
    pair = rs.System({"a": life, "b": life}, rs.parallel("a", "b"))
    assert np.asarray(rs.unreliability(pair, t)) == pytest.approx(law.cdf(t) ** 2)
    assert float(rs.life_quantile(pair, 0.25)) == pytest.approx(law.median())


def test_it_is_fitted_by_maximum_likelihood(pair, table, records):
    censored = stats.CensoredData.right_censored(table["time"], ~table["event"])
    shape, _, scale = pair[1].fit(censored, SHAPE, floc=0, scale=SCALE)
    fit = rs.mle.lifetime(records, pair[0].name)
    assert type(fit.model) is pair[0]
    assert fit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert pair[0].name in rs.mle.rank(records, ["weibull", pair[0].name]).index


@pytest.mark.slow
def test_it_is_fitted_by_bayes_and_saved(pair, table, records, tmp_path):
    prior = {"shape": rs.between(1, 10), "scale": rs.between(20, 500)}
    rs.save(rs.bayes.lifetime(records, pair[0].name, prior, seed=1), tmp_path / "fit.nc")
    fit = rs.load(tmp_path / "fit.nc")
    assert type(fit.model) is pair[0]
    grid = dict(
        zip(prior, np.meshgrid(np.linspace(1, 9, 81), np.linspace(70, 140, 71)), strict=True)
    )
    law = pair[1](grid["shape"], scale=grid["scale"])
    logs = sum(law.logpdf(t) if failed else law.logsf(t) for t, failed in table.to_numpy())
    logs += sum(prior[name].logpdf(grid[name]) for name in prior)
    for name, draws in fit.posterior.items():
        exact = np.average(grid[name], weights=np.exp(logs - logs.max()))
        assert abs(draws.mean() - exact) < 4 * draws.std() / np.sqrt(fit.diagnostics.ess)


def test_it_is_tested_for_fit(pair, records):
    wrong = np.random.default_rng(1).uniform(0, 1, 300)
    for test in (rs.gof.chi_square, lambda *x: rs.gof.test(*x, replicates=199, seed=1)):
        assert test(records, pair[0].name).pvalue > 0.01
        assert test(wrong, pair[0].name).rejected


@pytest.mark.parametrize("kind", ["reliability", "probability", "density"])
def test_it_is_plotted(pair, records, kind, ax):
    legend = rs.mle.lifetime(records, pair[0].name).plot(ax, kind).get_legend()
    assert f"Fitted {pair[0].label}" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_it_is_simulated(life, law, engine):
    simulated = rs.simulate(life, N, seed=1, engine=engine)
    assert simulated.engine == engine
    assert follows(simulated.lifetimes, law.cdf)


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_it_serves_as_a_sojourn(life, law, engine):
    """A unit fails only in the first state, which is never entered again."""
    process = rs.OperationProcess({"on": {"off": 1}, "off": {}}, {"on": life})
    system = rs.System(rs.ByState({"on": rs.Exponential(0.01), "off": None}), process=process)
    spared = law.expect(lambda t: np.exp(-0.01 * min(t, 150)), points=[150], ub=1e4) + np.exp(
        -1.5
    ) * law.sf(1e4)
    assert float(rs.reliability(system, 150, method="exact")) == pytest.approx(spared, abs=1e-6)
    simulated = rs.simulate(system, N, seed=1, engine=engine, method="walk").reliability(150)
    assert abs(simulated - spared) < 4 * np.sqrt(spared * (1 - spared) / N)


@pytest.mark.parametrize("method", ["averaged", pytest.param("simulation", marks=pytest.mark.slow)])
def test_it_ages_across_states(life, law, method):
    """It runs half of the time, so by whole cycles it is half as old as the clock."""
    stays = dict.fromkeys("ab", rs.Fixed(5, time_unit="hour"))
    process = rs.OperationProcess({"a": {"b": 1}, "b": {"a": 1}}, stays)
    system = rs.System(rs.ByState({"a": life, "b": None}), process=process)
    size = {"n": 2000} if method == "simulation" else {}
    answer = rs.reliability(system, 200, method=method, **size)
    error = 1e-3 if answer.mc_error is None else 4 * answer.mc_error
    assert abs(float(answer) - law.sf(100)) < error


def test_it_is_planned_for(life, law):
    second = integrate.quad(lambda t: law.pdf(t) * law.cdf(200 - t), 0, 200)[0]
    need = rs.spares.demand(life, 200)
    assert need.shortage([0, 1]) == pytest.approx([law.cdf(200), second], abs=1e-3)
    as_old = rs.spares.demand(rs.Component(life, restores=0), 200)
    assert as_old.mean == pytest.approx(-law.logsf(200))


def test_it_is_named_in_a_study(pair, law, table, tmp_path):
    table.to_csv(tmp_path / "lives.csv", index=False)
    (tmp_path / "study.toml").write_text(f"""
        seed = 1
        draws = 200
        data.fitted = {{ read = "lifetimes", file = "lives.csv" }}
        fits.fitted = {{ family = "{pair[0].name}", prior = {{ shape = 4 }} }}
        lives.stated = {{ family = "{pair[0].name}", shape = 4, scale = 100 }}
        spares = {{ of = "stated", horizon = 120, fleet = 50, replace = false }}
    """)
    assert main(["run", str(tmp_path), "--out", str(tmp_path / "out")]) == 0
    assert type(rs.load(tmp_path / "out" / "fit_fitted.nc").model) is pair[0]
    order = pd.read_csv(tmp_path / "out" / "order_list.csv")
    assert order["stock"].tolist() == [stats.binom(50, law.cdf(120)).ppf(0.95)]


def test_a_missing_capability_is_an_error(records):
    class Stated(Family):
        name = "stated only"
        parameters = (Parameter("scale", time_power=1),)

        def __init__(self, scale, *, time_unit=None):
            self._define(time_unit, scale=scale)

        @staticmethod
        def log_survival(xp, t, scale):
            return -xp.log1p(t / scale)

    assert Stated(3).quantile(0.5) == pytest.approx(3)
    for fit in (rs.mle.lifetime, rs.bayes.lifetime, rs.gof.test):
        with pytest.raises(rs.ModelError, match="Unknown family 'stated only'"):
            fit(records, "stated only")
    with pytest.raises(rs.ModelError, match="kernel"):
        rs.simulate(Stated(3), 10, engine="numba")
    with pytest.raises(rs.ModelError, match="The prior for 'scale'"):
        rs.bayes.lifetime(records, prior={"scale": Stated(3)})
    with pytest.raises(rs.ModelError, match="Unknown parameter in prior=: 'mean'"):
        rs.bayes.lifetime(records, "loglogistic", prior={"mean": rs.between(1, 9)})
    with pytest.raises(rs.ModelError, match="named 'weibull' already"):
        type("Impostor", (rs.Weibull,), {"name": "Weibull"})
