import pickle

import numpy as np
import pytest

import relstats as rs
from tests.models import alternating, bridge, ferry, ferry_process, four_states

ONE = rs.Exponential(1)
HOURS, YEARS = (rs.Exponential(1, time_unit=unit) for unit in ("hour", "year"))
BACK = {"b": {"a": 1}}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.OperationProcess({"a": {"b": 0.9}} | BACK, {}), "from 'a' add up to 0.9,"),
        (lambda: rs.OperationProcess({"a": {"b": 1}} | BACK, {"a": ONE}), "in 'b' before 'a' is"),
        (lambda: rs.OperationProcess({"a": {"a": 1}}, {"a": ONE}), "cannot follow itself"),
        (lambda: alternating(ONE, ONE, start=1.2), "must be non-negative"),
        (lambda: alternating(ONE, rs.Exponential(0)), "must end"),
        (lambda: alternating(HOURS, YEARS), "different units"),
        (lambda: rs.System(rs.ByState({"a": ONE})), "needs process="),
        (lambda: rs.System(rs.ByState({"a": ONE}), None, alternating(ONE, ONE)), "state 'b'"),
        (lambda: rs.System(rs.ByState({"lay-up": ONE}), None, ferry_process()), "mean 'layup'"),
        (lambda: rs.System({"pump": ONE}, rs.series("pmup")), "Did you mean 'pump'"),
        (lambda: rs.System({"a": HOURS, "b": YEARS}), "Pass time_unit="),
        (lambda: rs.System({"a": HOURS, "b": YEARS, "c": ONE}, time_unit="day"), "no unit"),
        (lambda: rs.System({"a": 0.9}), "must be a distribution"),
        (lambda: rs.ByState({"a": ONE}, clock="rest"), "Did you mean 'reset'"),
        (lambda: rs.MultiState([rs.Exponential(2), ONE]), "level 2 outlasts"),
        (lambda: rs.k_of_n(3, "a", "b"), "only 2 parts"),
        (lambda: rs.series(["a", "b"]), "Unpack"),
        (lambda: rs.path_sets(["AB", "CD"]), "list of names"),
        (lambda: rs.network({"A": ("s", "x"), "B": ("y", "t")}, "s", "t"), "No path"),
        (lambda: rs.network([("s", "A"), ("A", "t"), ("s", "t")], "s", "t"), "nothing can fail"),
        (lambda: rs.network(["st"], "s", "t"), "Give edges"),
        (lambda: rs.from_truth_table({"a": [0, 0], "system": [0, 1]}), "each of its 2 states"),
        (lambda: rs.from_truth_table({"a": [0, "x"], "system": [0, 1]}), "Row 2, column 'a'"),
        (lambda: rs.standby(rs.Fixed(1), ONE), "continuous"),
    ],
)
def test_impossible_models_are_refused_with_the_reason(make, message):
    with pytest.raises(rs.ModelError, match=message):
        make()


def test_a_failure_that_mends_the_system_is_refused():
    table = {"a": [0, 1] * 4, "b": [0, 0, 1, 1] * 2, "c": [0] * 4 + [1] * 4}
    with pytest.raises(rs.ModelError, match="once 'b' fails"):
        rs.from_truth_table(table | {"system": [0, 1, 0, 0, 0, 1, 0, 1]})


def test_doubtful_models_warn():
    with pytest.warns(rs.RelstatsWarning, match="No transitions leave 'scrap'"):
        rs.OperationProcess({"run": {"scrap": 1}}, {"run": ONE})
    with pytest.warns(rs.RelstatsWarning, match="never names 'b'"):
        rs.System({"a": ONE, "b": ONE}, rs.series("a"))
    with pytest.warns(rs.RelstatsWarning, match="negative 30.9%"):
        rs.System(rs.Normal(1, 2))
    worn = dict.fromkeys(ferry_process().states, rs.Weibull(2, 1e4))
    with pytest.warns(rs.RelstatsWarning, match="hardly age"):
        rs.System(rs.ByState(worn, "reset"), process=ferry_process())


def test_a_log_in_minutes_and_lives_in_years_combine():
    rates = {"a": 3.0, "b": 0.5}
    lives = {state: rs.Exponential(rate, time_unit="year") for state, rate in rates.items()}
    minutes = [rs.Gamma(2, mean=years * 525_960, time_unit="minute") for years in (0.2, 0.7)]
    mixed = rs.mean_life(rs.System(rs.ByState(lives), process=alternating(*minutes)))
    plain = rs.System(
        rs.ByState(lives), None, alternating(*(rs.Gamma(2, mean=m) for m in (0.2, 0.7)))
    )
    assert (float(mixed), mixed.unit) == (pytest.approx(float(rs.mean_life(plain))), "years")


def test_lives_by_change_are_converted_too():
    life = rs.ByState({"a": lambda k: rs.Exponential(k + 1, time_unit="day"), "b": None})
    assert life.to_unit("hour").at("a", 2).params["rate"] == pytest.approx(3 / 24)


def test_models_cannot_be_changed():
    rates = np.array([1.0, 2.0])
    life = rs.Exponential(rates)
    rates[0] = 9
    assert life.params["rate"][0] == 1
    with pytest.raises(AttributeError):
        ferry().process = None


def test_a_deep_structure_can_be_shown_and_sent_to_a_worker():
    structure = "x"
    for i in range(3000):
        structure = (rs.series if i % 2 else rs.parallel)(structure, i)
    assert pickle.loads(pickle.dumps(structure)).names == structure.names
    assert len(repr(structure)) <= 300


def test_diagrams_show_every_name(ax):
    rs.series(bridge(), rs.k_of_n(2, "F", "G", "H")).plot(ax)
    four_states().process.plot(ax)
    assert {text.get_text() for text in ax.texts} >= {*"ABCDEFGH", "2/3", "z1", "0.72"}
