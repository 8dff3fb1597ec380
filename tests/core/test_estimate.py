import numpy as np
import pytest

import relstats as rs
from relstats.core.display import number, percent
from relstats.core.estimate import has_no_mean
from relstats.core.random import stream


def test_an_estimate_labels_its_axes():
    answer = rs.reliability(rs.Exponential([1, 2, 3], time_unit="day"), [0.5, 1])
    assert np.asarray(answer) == pytest.approx(np.exp(-np.outer([1, 2, 3], [0.5, 1])))
    assert answer.to_xarray().dims == ("draw", "t")
    assert list(answer.summary(0.9)) == ["median", "5%", "95%"]
    assert answer.median() == pytest.approx(np.exp([-1, -2]))
    assert all(word in repr(answer) for word in ("exact", "days", "95%"))
    with pytest.raises(TypeError, match="median"):
        float(answer)


def test_an_interval_without_draws_says_that_it_has_no_width():
    with pytest.warns(rs.RelstatsWarning, match="no width"):
        assert rs.mean_life(rs.Exponential(2)).interval() == (0.5, 0.5)


def test_infinite_draws_leave_the_median_alone():
    answer = rs.mean_life(rs.Exponential([0, 1, 2]))
    assert (answer.median(), answer.interval()[1]) == (1, np.inf)


def test_users_text_stays_text(ax):
    name = "<b>$x_{$"
    system = rs.System({name: rs.Exponential(1), "_b": rs.Exponential(2)})
    answer = rs.importance(system, [1, 2])
    assert "<b>" not in system._repr_html_() + answer._repr_html_()
    answer.plot(ax).figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 2


def test_rounding_never_hides_a_risk():
    assert [number(x) for x in (0.9999996, 1234.56, 1e-15)] == ["0.9999996", "1,235", "1e-15"]
    assert [percent(x) for x in (0.025, 0.975, 0.9995)] == ["2.5%", "97.5%", "99.95%"]


def test_streams_depend_on_their_keys():
    first, again, other = (stream(1, np.array(key)).random() for key in ([1, 2], [1.0, 2], [2, 1]))
    assert first == again != other


@pytest.mark.parametrize(("shape", "expected"), [(0.5, True), (1, True), (3, False)])
def test_a_reciprocal_rate_has_a_mean_only_above_shape_one(shape, expected):
    assert has_no_mean(1 / np.random.default_rng(0).gamma(shape, size=4000)) == expected
