"""A group that cannot be fitted gets its reason, and the rest are fitted as if alone."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import relstats as rs

ROWS = {
    "valve": [(0, 1), (40, 1), (90, 0)],  # a life of zero
    "pump": [(30, 1), (55, 1), (70, 1), (120, 1), (150, 0)],
    "seal": [(10, 0), (20, 0)],  # no failure
    "fan": [(15, 1), (25, 1), (60, 1), (45, 0), (80, 0)],
    "belt": [(10, 0), (20, 1)],  # the only failure is the longest life
    "spare": [(0, 0)],  # no exposure
}
KNOWN_SHAPE = {"prior": {"shape": 2}, "pool": False, "draws": 200, "seed": 1}  # needs no sampler
FITS = {
    "mle.lifetime": rs.mle.lifetime,
    "mle.power_law": rs.mle.power_law,
    "mle.intensity": rs.mle.intensity,
    "bayes.lifetime": partial(rs.bayes.lifetime, **KNOWN_SHAPE),
    "bayes.power_law": partial(rs.bayes.power_law, **KNOWN_SHAPE),
    "bayes.intensity": partial(rs.bayes.intensity, pool=False, draws=200, seed=1),
}
each_fit = pytest.mark.parametrize("method", FITS.values(), ids=FITS)


def lives(*names, **labels):
    """Each name's rows. `labels` are further columns, with a label for each name."""
    labels = {"component": names} | labels
    rows = [
        {"time": time, "event": event} | {column: each[i] for column, each in labels.items()}
        for i, name in enumerate(names)
        for time, event in ROWS[name]
    ]
    return rs.read_lifetimes(pd.DataFrame(rows), failed=1)


def fitted(method, records, by="component"):
    with pytest.warns(rs.RelstatsWarning, match="No fit was possible") as caught:
        fit = method(records, by=by)
    assert len(caught) == 1
    return fit


def planned(fit, **arguments):
    with pytest.warns(rs.RelstatsWarning, match="left out of the plan.*'spare'"):
        return rs.spares.demand(fit, 50, seed=1, **arguments)


@each_fit
def test_the_group_gets_a_reason_and_the_rest_are_fitted(method, ax, tmp_path):
    fit = fitted(method, lives("spare", "pump", "fan"))
    table = fit.summary()
    assert table.drop(columns="reason").loc["spare"].isna().to_numpy().all()
    assert list(fit) == list(fit.model) == ["pump", "fan"]
    assert "reason" not in fit["pump"].summary()
    rest = method(lives("pump", "fan"), by="component").summary()
    assert "reason" not in rest
    # The same posterior, but other records key another random stream.
    np.testing.assert_allclose(table.loc[["pump", "fan"], rest.columns], rest, rtol=0.02)

    with pytest.raises(rs.DataError, match="component 'spare'") as error:
        fit["spare"]
    reason = str(error.value)
    assert set(table["reason"]) == {"", reason}
    assert "1 of 3 groups: 'spare'" in repr(fit)
    assert reason not in repr(fit)

    fit.plot(ax)
    texts = [*ax.get_legend_handles_labels()[1], *(x.get_text() for x in ax.get_yticklabels())]
    assert "pump" in " ".join(texts)
    assert "spare" not in " ".join(texts)

    rs.save(fit, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(rs.load(tmp_path / "fit.nc").summary(), table)


@each_fit
def test_a_fit_with_nothing_to_show_raises(method):
    with pytest.raises(rs.DataError, match="component 'a'"):
        method(lives("spare", "spare", component=["a", "b"]), by="component")


def test_each_figure_has_nan_and_each_group_its_own_reason():
    with pytest.warns(rs.RelstatsWarning, match="4 of 6 groups: 'valve', 'seal', 'belt', 'spare'"):
        fit = rs.mle.lifetime(lives(*ROWS), by="component")
    alone = rs.mle.lifetime(lives("pump"))
    for figure in (fit.params["shape"], fit.stderr["scale"], fit.loglik, fit.aic):
        assert list(figure.dropna().index) == ["pump", "fan"]
        assert len(figure) == 6
    assert fit.params["shape"]["pump"] == alone.params["shape"]
    assert fit.interval()["scale"]["pump"] == alone.interval()["scale"]
    assert np.isnan(fit.interval()["scale"]["seal"]).tolist() == [True, True]
    reasons = fit.b_life().xs(0.1, level="p")["reason"]
    assert "zero time" in reasons["valve"]
    assert "no failures" in reasons["seal"]
    assert "no time is longer" in reasons["belt"]
    assert fit.reliability([10, 20]).loc["seal", "estimate"].isna().tolist() == [True, True]


def test_errors_in_arguments_still_raise():
    records = lives("spare", "pump")
    with pytest.raises(rs.ModelError, match="no shape to fix"):
        rs.mle.lifetime(records, "exponential", by="component", shape=2)
    with pytest.raises(rs.DataError, match="Unknown column"):
        rs.mle.lifetime(records, by="maker")
    with pytest.raises(rs.ModelError, match="shap"):
        rs.bayes.lifetime(records, prior={"shap": 2}, by="component", pool=False)


@pytest.mark.parametrize("labels", [{"state": ["sea", "port"] * 2}, {"level": [1, 2] * 2}])
@pytest.mark.parametrize("name", ["mle.intensity", "bayes.intensity"])
def test_a_life_that_lacks_a_state_or_level_is_not_assembled(name, labels):
    records = lives("pump", "fan", "pump", "spare", component=list("aabb"), **labels)
    fit = fitted(FITS[name], records, ["component", *labels])
    assert list(fit.model) == ["a"]
    assert len(fit["b"].summary()) == 2
    with pytest.raises(rs.DataError, match=r"each of its states and levels.*no exposure"):
        _ = fit["b"].model
    if name == "bayes.intensity":
        assert list(fit.point_model) == ["a"]
        assert fit["b"].point_model is None


def test_leading_labels_with_no_fit_raise():
    records = lives("pump", "seal", state=["sea", "sea"])
    fit = fitted(rs.mle.lifetime, records, ["component", "state"])
    with pytest.raises(rs.DataError, match="no failures"):
        fit["seal"]


def test_a_blank_label_can_be_the_unfitted_one():
    records = lives("pump", "fan", "pump", "spare", size=[1, 1, np.nan, np.nan], state=list("abab"))
    assert list(fitted(rs.mle.intensity, records, ["size", "state"]).model) == [1]


def test_the_point_model_is_of_the_groups_that_have_a_posterior():
    fit = fitted(FITS["bayes.lifetime"], lives("valve", "pump"))
    alone = rs.mle.lifetime(lives("pump"), shape=2)
    assert {key: life.params for key, life in fit.point_model.items()} == {"pump": alone.params}
    assert all(cell.startswith("pump") for cell in fit.check().cells)
    with pytest.warns(rs.RelstatsWarning):
        fit = FITS["bayes.lifetime"](lives("valve", "pump", "seal"), by="component")
    assert fit.point_model is None


def test_a_plan_leaves_the_group_out_and_says_so():
    fit = fitted(rs.mle.lifetime, lives("spare", "pump", "fan"))
    rest = rs.mle.lifetime(lives("pump", "fan"), by="component")
    expected = rs.spares.demand(rest, 50, ages="records", seed=1)
    pd.testing.assert_frame_equal(planned(fit, ages="records").summary(), expected.summary())

    fleet = {"pump": 2, "fan": 3}
    ages = pd.Series({"pump": 10, "fan": 20, "spare": 30})
    expected = rs.spares.demand(rest, 50, fleet, ages.drop("spare"), seed=1)
    need = planned(fit, fleet=fleet | {"spare": 4}, ages=ages)
    pd.testing.assert_frame_equal(need.summary(), expected.summary())
    with pytest.raises(rs.ModelError, match="one for each of the fit's groups"):
        rs.spares.demand(fit, 50, ages=[10, 20, 30])


@pytest.mark.filterwarnings("ignore:Some records sway")
def test_fits_are_compared_on_the_groups_that_all_could_fit():
    records = lives("valve", "pump", "fan")
    weibull = fitted(FITS["bayes.lifetime"], records)
    constant = FITS["bayes.intensity"](records, by="component")
    with pytest.warns(rs.RelstatsWarning, match="scores leave out row"):
        table = rs.bayes.compare({"weibull": weibull, "constant": constant})
    each = [rs.bayes.compare({"weibull": weibull[x], "constant": constant[x]}) for x in weibull]
    pd.testing.assert_series_equal(table["elpd"], sum(x["elpd"] for x in each), check_like=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The sampler struggled")
def test_a_pooled_fit_leaves_out_only_what_it_cannot_use():
    pooled = partial(rs.bayes.lifetime, prior={"shape": 2}, draws=400, seed=1)
    fit = fitted(pooled, lives("valve", "pump", "seal", "fan", "belt"))
    assert list(fit.model) == ["pump", "seal", "fan", "belt"]
    assert fit.posterior["scale"].shape == (400, 4)
    with pytest.raises(rs.DataError, match="zero time"):
        fit["valve"]
