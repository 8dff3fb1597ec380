import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relstats as rs
from relstats.model.process import edges


def log(states, durations):
    return rs.read_operations(pd.DataFrame({"state": list(states), "duration": durations}))


def stay(model, state):
    return next(iter(model.sojourns[state].values()))


def test_the_conjugate_posterior():
    fit = rs.bayes.process(log("abacab", [8, 2, 10, 3, 6, 4]), "exponential", seed=1)
    to_b, in_b = fit.model.transitions["a"]["b"], stay(fit.model, "b").params["rate"]
    assert stats.kstest(to_b, stats.beta(2.5, 1.5).cdf).pvalue > 1e-4
    assert stats.kstest(in_b, stats.gamma(1.5, scale=1 / 6).cdf).pvalue > 1e-4  # the last is open
    assert fit.point_model.transitions["a"]["b"] == pytest.approx(2 / 3)


def test_unseen_changes_are_impossible_unless_allowed():
    records = log("abacab", [8, 2, 10, 3, 6, 4])
    assert list(rs.bayes.process(records).model.transitions["b"]) == ["a"]
    allowed = rs.bayes.process(records, allow=[("b", "c")], seed=1).model.transitions
    assert stats.kstest(allowed["b"]["c"], stats.beta(0.5, 1.5).cdf).pvalue > 1e-4
    assert list(allowed["c"]) == ["a"]
    assert len(edges(rs.bayes.process(records, allow=True).model)) == 6


def test_states_with_equal_data_have_independent_draws():
    model = rs.bayes.process(log("ababc" + "a", [1, 1, 2, 2, 1, 1e-12]), seed=1).model
    draws = [stay(model, state).params["rate"] for state in "ab"]
    assert abs(np.corrcoef(draws)[0, 1]) < 4 / np.sqrt(4000)


def test_the_bootstrap_of_many_sojourns_has_rubins_variance():
    durations = np.random.default_rng(1).exponential(size=200)
    means = stay(
        rs.bayes.process(log("ab" * 100, durations), "empirical", seed=1).model, "a"
    ).mean()
    sd = durations[::2].std() / np.sqrt(101)
    assert means.mean() == pytest.approx(durations[::2].mean(), abs=4 * sd / np.sqrt(4000))
    assert means.std() == pytest.approx(sd, rel=4 / np.sqrt(4000))


def test_a_few_sojourns_are_no_distribution():
    with pytest.warns(rs.RelstatsWarning, match="says little"):
        rs.bayes.process(log("ababa", [1, 2, 3, 4, 5]), "empirical")


@pytest.mark.slow
def test_a_long_simulated_log_gives_back_its_rates_and_process():
    rates = {"port": 0.02, "sea": 0.1, "yard": 0.005}
    means = {"port": 2.0, "sea": 5.0, "yard": 12.0}
    truth = rs.OperationProcess(
        {"port": {"sea": 0.9, "yard": 0.1}, "sea": {"port": 1}, "yard": {"port": 1}},
        {state: rs.Exponential(mean=mean) for state, mean in means.items()},
    )
    operations, rng = rs.simulate_process(truth, 50_000, seed=1), np.random.default_rng(1)
    stays = operations.to_frame()
    hit = stays.loc[
        stays.index.repeat(rng.poisson(stays["duration"] * stays["state"].map(rates).astype(float)))
    ]
    failures = pd.DataFrame({"time": hit["start"] + rng.random(len(hit)) * hit["duration"]})
    joined = rs.join(failures.assign(component="pump"), operations)
    for fits in (rs.mle, rs.bayes):  # 99.9%, since so many intervals must all hold
        seed = {"seed": 1} if fits is rs.bayes else {}
        low, high = fits.intensity(joined, by="state", **seed).interval(0.999)
        assert all(low[state] < rate < high[state] for state, rate in rates.items())
        assert (high["sea"] - low["sea"]) < 0.2 * rates["sea"]
        for (a, b), row in fits.process(operations, **seed).summary(0.999).iterrows():
            assert row["probability 0.05%"] <= truth.transitions[a][b] <= row["probability 99.95%"]
            assert row["mean sojourn 0.05%"] < means[a] < row["mean sojourn 99.95%"]
