import numpy as np
import pandas as pd
import pytest

import relstats as rs


def log(states, durations):
    return rs.read_operations(pd.DataFrame({"state": list(states), "duration": durations}))


def stay(fit, state):
    return next(iter(fit.model.sojourns[state].values()))


def test_counts_and_the_open_last_sojourn():
    table = {"state": list("abacab"), "start": [0, 8, 10, 20, 23, 29]}
    table["end"] = [*table["start"][1:], 33]
    fit = rs.mle.process(rs.read_operations(pd.DataFrame(table), time_unit="hour"), "exponential")
    assert fit.model.transitions["a"] == pytest.approx({"b": 2 / 3, "c": 1 / 3})
    assert fit.model.initial == {"a": 1}
    assert [stay(fit, state).mean() for state in "abc"] == pytest.approx([8, 6, 3])
    assert fit.model.time_unit == "hour"
    assert fit.summary().loc[("a", "b"), "seen"] == 2


@pytest.mark.filterwarnings("ignore:.*never shows:relstats.RelstatsWarning")
def test_a_state_never_left_is_named():
    with pytest.warns(rs.RelstatsWarning, match="never leaves 'scrap'"):
        fit = rs.mle.process(log(["run", "idle", "run", "scrap"], [1, 2, 3, 4]))
    assert fit.model.transitions["scrap"] == {}


def test_auto_takes_a_family_where_one_fits():
    rng = np.random.default_rng(1)
    nights = np.where(rng.random(400) < 0.1, 300, 20) * rng.uniform(0.9, 1.1, 400)
    durations = np.column_stack([rng.lognormal(0, 1, 400), nights, np.full(400, 5.0)]).ravel()
    fit = rs.mle.process(log("abc" * 400, durations), "auto")
    assert fit.families == {"a": "lognormal", "b": "empirical", "c": "empirical"}


def test_a_long_empirical_sojourn_is_small_and_keeps_its_moments():
    durations = np.random.default_rng(1).lognormal(0, 1.5, 40_000)
    empirical = stay(rs.mle.process(log("ab" * 20_000, durations), "empirical"), "a")
    assert len(empirical.values) <= 200
    assert empirical.mean() == pytest.approx(durations[::2].mean())
    assert empirical.std() == pytest.approx(durations[::2].std(), rel=0.01)


def test_the_diagram_names_the_states(ax):
    drawn = rs.mle.process(log(["port", "sea"] * 2, [1, 2, 3, 4])).plot(ax)
    assert all(state in " ".join(t.get_text() for t in drawn.texts) for state in ("port", "sea"))


def test_families_by_state_are_checked():
    records = log("ab" * 4, [5, 1, 5, 2, 5, 4, 5, 3])
    with pytest.raises(rs.ModelError, match="No family is given for 'b'"):
        rs.mle.process(records, {"a": "gamma"})
    with pytest.raises(rs.DataError, match=r"'a' cannot be gamma.*empirical"):
        rs.mle.process(records, "gamma")
    fit = rs.mle.process(records, {"a": "empirical", "b": "gamma"})
    assert stay(fit, "a").mean() == 5
    assert fit["b"].family == "gamma"


def test_sojourns_of_unlike_states_are_not_mixed_silently():
    with pytest.warns(rs.RelstatsWarning, match="by='state'"):
        rs.mle.lifetime(log("abab", [1, 20, 2, 30]), "exponential")
