from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import relstats as rs

TEN = [45, 55, 70, 80, 95, 110, 125, 140, 160, 170]


def censored(rng, life, entry=0.0):
    age = entry + rng.uniform(0.5, 2, len(life))
    table = {"time": np.minimum(life, age), "event": life <= age, "entry": entry}
    return rs.read_lifetimes(pd.DataFrame(table))


def about(share, runs):
    return pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / runs))


def test_the_papers_intervals():
    times = np.arange(1.0, 26)  # five intervals of width 6 from 0; the last holds too few
    result = rs.gof.chi_square(times, "exponential")
    assert result.table["to"].tolist() == [6, 12, 18, np.inf]
    assert result.table["observed"].tolist() == [5, 6, 6, 8]
    expected = 25 * np.diff(stats.expon(scale=13).cdf([0, 6, 12, 18, np.inf]))
    theirs = stats.chisquare([5, 6, 6, 8], expected, ddof=1)
    assert [result.statistic, result.pvalue] == pytest.approx([theirs.statistic, theirs.pvalue])


def test_the_critical_value_leaves_alpha_above_it():
    result = rs.gof.chi_square(np.r_[0.0, np.repeat(np.arange(10) + 0.1, 10)[1:]], alpha=0.05)
    assert (result.df, round(result.critical, 3)) == (8, 15.507)
    assert result.rejected == (result.statistic > result.critical)


@pytest.mark.slow
@pytest.mark.parametrize("n", [50, 1000])
def test_chi_square_holds_its_level(n):
    samples = np.random.default_rng(n).exponential(size=(600, n))
    assert np.mean([rs.gof.chi_square(x).rejected for x in samples]) == about(0.055, 600)


def test_expected_failures_under_censoring_follow_the_exposure():
    rng = np.random.default_rng(1)
    entry = rng.uniform(0, 1, 200)
    records = censored(rng, entry + rng.exponential(size=200), entry)
    result, time = rs.gof.chi_square(records), records.to_frame()["time"].to_numpy()
    exposure = [
        np.sum(np.clip(time, a, b) - np.clip(entry, a, b))
        for a, b in result.table[["from", "to"]].to_numpy()
    ]
    rate = rs.mle.intensity(records).rate
    assert result.table["expected"].to_numpy() == pytest.approx(rate * np.array(exposure))


def test_the_p_value_allows_for_the_fit():
    fitted = rs.gof.test(TEN, "exponential", statistic="ks", seed=1)
    assert round(fitted.statistic, 4) == 0.3486
    assert fitted.pvalue == about(0.026, 9999)
    assert rs.gof.test(TEN, fitted.model, "ks", seed=1).pvalue == about(0.137, 9999)
    assert rs.gof.test(TEN, "exponential", "ks", seed=1).pvalue == fitted.pvalue


def test_anderson_darling_against_scipy():
    times = np.random.default_rng(1).weibull(1.3, 25)
    theirs = stats.goodness_of_fit(stats.expon, times, known_params={"loc": 0}, rng=1)
    ours = rs.gof.test(times, "exponential", replicates=9999, seed=1)
    assert ours.statistic == pytest.approx(theirs.statistic)
    assert ours.pvalue == about(theirs.pvalue, 9999 / 2)


def test_censored_anderson_darling_is_the_integral_over_the_ages_seen():
    records = censored(np.random.default_rng(1), np.random.default_rng(2).weibull(2, 12) * 1.5)
    result, curve = rs.gof.test(records, "weibull", seed=1), rs.mle.kaplan_meier(records)

    def gap(t):
        r = result.model.sf(t)
        return (curve(t) - r) ** 2 / (r * (1 - r)) * result.model.pdf(t)

    last = records.to_frame().sort_values("time").iloc[-1]
    assert not last["event"]
    area = integrate.quad(gap, 1e-6, last["time"], points=curve.times)[0]
    assert result.statistic == pytest.approx(12 * area)


@pytest.mark.slow
def test_p_values_are_uniform_under_censoring_and_late_entry():
    rng, pvalues = np.random.default_rng(1), []
    for _ in range(150):
        entry = rng.uniform(0, 1, 40)
        records = censored(rng, np.sqrt(entry**2 + 2 * rng.exponential(size=40)), entry)
        pvalues.append(rs.gof.test(records, "weibull", replicates=39, seed=rng).pvalue)
    assert np.mean(np.less_equal(pvalues, 0.25)) == about(0.25, 150)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "normal", "uniform"])
def test_two_humps_fit_no_family(family):
    rng = np.random.default_rng(1)
    records = censored(rng, rng.choice([0.4, 1.2], 150) * rng.uniform(0.9, 1.1, 150))
    assert rs.gof.test(records, family, replicates=39, seed=1).rejected
    assert rs.gof.chi_square(records, family).rejected


def test_a_huge_simulation_reports_the_size_of_its_misfit(ax):
    simulation = SimpleNamespace(lifetimes=np.random.default_rng(1).weibull(1.03, 200_000))
    result = rs.gof.test(simulation, "exponential", "ks", replicates=99, seed=1)
    assert result.rejected
    assert result.misfit == pytest.approx(result.statistic)
    assert f"this one is {result.misfit:.2g}" in str(result)
    assert result.plot(ax).lines


@pytest.mark.filterwarnings("ignore:.*wsf_tacoma:relstats.RelstatsWarning")
def test_the_real_ferrys_crossings_are_not_exponential(real_data):
    columns = {"origin": "Departing", "destination": "Arriving"}
    columns |= {"depart": "ActualDepart", "arrive": "EstArrival"}
    log = rs.read_trips(real_data / "wsf_tacoma_trips.csv", **columns, on_error="drop")
    crossings = [s for s in log.to_frame()["state"].unique() if "Bainbridge" in s and "Colman" in s]
    result = rs.gof.chi_square(log, "exponential", where={"state": crossings[0]})
    assert (len(crossings), result.rejected) == (2, True)
    assert rs.gof.test(log, "exponential", where={"state": crossings[1]}, seed=1).rejected


def test_what_cannot_be_tested_is_refused():
    with pytest.raises(rs.DataError, match=r"too few.*rs\.gof\.test"):
        rs.gof.chi_square(TEN)
    with pytest.raises(rs.DataError, match="between two inspections"):
        rs.gof.chi_square(rs.read_lifetimes(pd.DataFrame({"time": [1, 2, 4], "until": [2, 3, 5]})))
    with pytest.raises(rs.ModelError, match="never reject"):
        rs.gof.test(TEN, replicates=9)
    with pytest.raises(rs.ModelError, match="draws"):
        rs.gof.test(TEN, rs.Exponential([1, 2]))
