import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import relstats as rs
from relstats.core.display import facts_of


def log(states, durations):
    return rs.read_operations(pd.DataFrame({"state": list(states), "duration": durations}))


def simulated(n, longest_watch):
    """Assets that go from a to b or c, unless their watch ends first. A few come back."""
    rng = np.random.default_rng(1)
    rows = []
    for asset in range(n):
        following, mean = ("b", 1) if rng.random() < 0.6 else ("c", 4)
        stay, watch = rng.exponential(mean), rng.uniform(0, longest_watch)
        rows.append((asset, "a", min(stay, watch)))
        if stay < watch:
            rows.append((asset, following, rng.exponential()))
            if asset < 20:
                rows.append((asset, "a", rng.uniform(0, 0.5)))
    return rs.read_operations(pd.DataFrame(rows, columns=["asset", "state", "duration"]))


@pytest.fixture(scope="module")
def censored():
    return simulated(200, 40)


def in_a(records):
    rows = records.to_frame().query("state == 'a'")
    ended = (rows.loc[rows["next"] == state, "duration"].to_numpy() for state in "bc")
    return *ended, rows.loc[rows["censored"], "duration"].to_numpy()


def loss(point, to_b, to_c, cut):
    p = stats.logistic.cdf(point[0])
    b, c = (stats.expon(scale=np.exp(x)) for x in point[1:])
    ended = (np.log(p) + b.logpdf(to_b)).sum() + (np.log1p(-p) + c.logpdf(to_c)).sum()
    return -ended - np.log(p * b.sf(cut) + (1 - p) * c.sf(cut)).sum()


def test_the_maximum_and_the_stated_error_against_brute_force(censored):
    fit = rs.mle.process(censored, by_transition=True)
    best = optimize.minimize(loss, [0.0, 0.0, 1.0], in_a(censored)).x
    table = fit.summary().loc["a"]
    assert table["probability"]["b"] == pytest.approx(stats.logistic.cdf(best[0]), rel=1e-5)
    assert table["mean sojourn"][["b", "c"]].tolist() == pytest.approx(np.exp(best[1:]), rel=1e-5)

    def slope(x):
        return optimize.approx_fprime(x, loss, 1e-4, *in_a(censored))

    to_b, to_c, cut = in_a(censored)
    p = table["probability"]["b"]
    claimed = np.array([(len(to_b) + len(to_c) + len(cut)) * p * (1 - p), len(to_b), len(to_c)])
    information = optimize.approx_fprime(best, slope, 1e-4)
    kept = np.linalg.eigvals(information / claimed).real.min()
    assert fit._log.narrowing == pytest.approx(1 - np.sqrt(kept), abs=2e-3)
    assert "too narrow" in facts_of(fit)["Censored sojourns"]


def test_empirical_sojourns_give_aalen_and_johansens_estimate():
    rows = [(0, "a", 1), (0, "b", 1), (0, "a", 4), (0, "b", 1), (0, "a", 3), (0, "c", 1)]
    rows += [(0, "a", 5), (0, "c", 1), (0, "a", 2), (1, "a", 4.5)]
    records = rs.read_operations(pd.DataFrame(rows, columns=["asset", "state", "duration"]))
    with pytest.warns(rs.RelstatsWarning) as caught:
        model = rs.mle.process(records, "empirical", by_transition=True).model
    assert any("ended in 'a → b'" in str(each.message) for each in caught)
    # At 1, 3, 4 and 5 there are 6, 4, 3 and 1 at risk.
    assert model.transitions["a"]["b"] == pytest.approx(1 / 6 + 5 / 24, abs=1e-5)
    assert model.sojourns["a"]["c"].weights == pytest.approx([1 / 3, 2 / 3], abs=1e-5)


def test_heavy_censoring_draws_a_warning():
    with pytest.warns(rs.RelstatsWarning, match=r"up to about \d+.*too narrow"):
        rs.mle.process(simulated(100, 4), by_transition=True)


def test_a_rare_change_can_have_its_own_family():
    records = log("abababacab", [8, 2, 7, 3, 6, 4, 20, 5, 9, 1])
    with pytest.raises(rs.DataError, match=r"in 'a' before 'c' cannot be gamma.*'auto'"):
        rs.mle.process(records, "gamma", by_transition=True)
    family = {"a": "gamma", ("a", "c"): "exponential", "b": "auto", "c": "auto"}
    fit = rs.mle.process(records, family, by_transition=True)
    assert fit["a", "b"].params["shape"] == pytest.approx(
        stats.gamma.fit([8, 7, 6, 9], floc=0)[0], rel=1e-4
    )
    assert fit["a", "c"].model.mean() == pytest.approx(20)
    assert fit.families["b", "a"] == "exponential"
    with pytest.raises(rs.ModelError, match="needs by_transition=True"):
        rs.mle.process(records, family)


def test_the_posterior_with_a_change_that_was_never_seen():
    records = log("abacab", [8, 2, 10, 3, 6, 4])
    prior = {("a", "c"): {"rate": rs.Gamma(20, 100)}}
    with pytest.warns(rs.RelstatsWarning, match="The prior"):
        fit = rs.bayes.process(records, seed=1, allow=[("b", "c")], prior=prior, by_transition=True)
    posteriors = {"ab": (2.5, 14), "ac": (21, 110), "ba": (1.5, 6), "bc": (1.5, 6)}
    for (state, following), (shape, rate) in posteriors.items():
        drawn = fit.model.sojourns[state][following].params["rate"]
        assert stats.kstest(drawn, stats.gamma(shape, scale=1 / rate).cdf).pvalue > 1e-4
    assert "'b → c'" in facts_of(fit)["Never seen"]
    assert fit["b", "c"] is fit["b"]
    assert fit.point_model.sojourns["a"]["b"].mean() == pytest.approx(7)


def test_a_saved_posterior_keeps_its_transitions(censored, tmp_path):
    family = {"a": "exponential", "b": "empirical", "c": "auto", ("c", "a"): "exponential"}
    fit = rs.bayes.process(censored, family, 1, draws=200, by_transition=True)
    rs.save(fit, tmp_path / "fit.nc")
    loaded = rs.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    most_likely = rs.mle.process(censored, family, by_transition=True).model
    assert loaded.point_model.summary().equals(most_likely.summary())
    assert sorted(loaded.idata.posterior["rate"]["sojourn"].values) == ["a → b", "a → c", "c → a"]


@pytest.mark.slow
def test_the_pymc_model_has_the_posterior_that_was_drawn(censored):
    import pymc as pm

    fit = rs.bayes.process(censored, seed=1, allow=[("b", "c")], by_transition=True)
    assert {x.name for x in fit.pymc_model.free_RVs} <= set(fit.idata.posterior.data_vars)
    with fit.pymc_model:
        again = pm.sample(1000, chains=2, cores=1, random_seed=1, progressbar=False).posterior
    for name in ("transition", "rate"):
        ours = fit.posterior[name]
        error = ours.std(axis=0) / np.sqrt(500)  # at least a quarter of the draws are effective
        gap = abs(again[name].mean(("chain", "draw")).values - ours.mean(axis=0))
        assert (gap <= 4 * error + 1e-12).all()
