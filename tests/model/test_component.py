import numpy as np
import pandas as pd
import pytest

import relstats as rs
from tests.models import alternating, bridge, noisy

WEAR, OLD, CONSTANT = rs.Weibull(2, 500), rs.PowerLaw(2, 500), rs.Exponential(1e-3)
PROCESS = alternating(rs.Gamma(9, mean=100), rs.Gamma(9, mean=100))


@pytest.mark.parametrize(
    ("life", "restores"),
    [
        (WEAR, 1),
        (CONSTANT, 1),
        (OLD, 0),
        (rs.ByState({"a": OLD, "b": CONSTANT}), 0),
        (rs.ByState({"a": OLD, "b": None}), 0),
        (rs.ByState({"a": lambda k: OLD, "b": None}), 0),
        (rs.ByState({"a": WEAR, "b": CONSTANT}), 1),
        (rs.MultiState([rs.ByState({"a": OLD, "b": None}), OLD]), 0),
    ],
    ids=str,
)
def test_the_life_says_what_a_failure_leads_to_unless_told(life, restores):
    assert rs.Component(life).restores == restores
    assert rs.System(life, process=PROCESS).wrapped["unit"].restores == restores
    assert rs.Component(life, restores=0).restores == 0


def test_a_mixed_life_has_a_first_failure_and_no_more():
    mixed = rs.System(rs.ByState({"a": OLD, "b": WEAR}), process=PROCESS)
    assert float(rs.reliability(mixed, 500)) == pytest.approx(np.exp(-1), abs=2e-3)
    with pytest.raises(rs.ModelError, match="restores=0"):
        _ = mixed.wrapped["unit"].restores
    levels = rs.System(rs.MultiState([WEAR, rs.PowerLaw(2, 100)]))
    with pytest.raises(rs.ModelError, match="restores=0"):
        _ = levels.at_level(1).wrapped["unit"].restores


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.Component(OLD, restores=1), "contradicts"),
        (lambda: rs.Component(WEAR, restores=1.5), "share between"),
        (lambda: rs.Component(WEAR, restores="old"), "must be 1"),
        (lambda: rs.Component(WEAR, -8), "zero or more"),
        (lambda: rs.Component(rs.Component(WEAR)), "another"),
        (lambda: rs.Component(500), "must be a distribution"),
        (lambda: rs.ByState({"a": rs.Component(WEAR)}), "whole life inside"),
        (lambda: rs.MultiState([rs.Component(WEAR)]), "whole life inside"),
    ],
)
def test_what_a_component_cannot_be(make, message):
    with pytest.raises(rs.ModelError, match=message):
        make()


def test_a_system_keeps_what_it_was_given():
    pump = rs.Component(WEAR, 0, restores=0)
    system = rs.System({"A": pump, "B": pump, "C": WEAR, "D": OLD})
    assert list(system.components.values()) == [pump, pump, WEAR, OLD]
    assert list(system.lives.values()) == [WEAR, WEAR, WEAR, OLD]
    assert [x.restores for x in system.wrapped.values()] == [0, 0, 1, 0]
    again = rs.System(system.components, system.structure, system.process)
    assert again.components == system.components


def test_a_change_of_unit_keeps_shared_objects_shared():
    life = rs.Weibull(2, noisy(7)(2), time_unit="day")
    pump = rs.Component(life, 0, restores=0)
    system = rs.System({"A": pump, "B": pump, "C": life}, time_unit="hour")
    a, b, c = system.components.values()
    assert a is b
    assert a.life is c
    assert (a.time_unit, a.n_draws, a.repair, a.restores) == ("hour", 7, 0, 0)
    assert c.mean() == pytest.approx(24 * life.mean())


def test_a_component_is_immutable_printable_and_storable(tmp_path):
    pump = rs.Component(WEAR, 0, restores=0)
    with pytest.raises(AttributeError):
        pump.repair = None
    rs.save(rs.System({"A": pump, "B": pump}), tmp_path / "pumps.nc")
    a, b = rs.load(tmp_path / "pumps.nc").components.values()
    assert a is b
    assert repr(a) == repr(pump)
    assert "as old" in repr(a)


def test_a_fit_will_do_for_a_life():
    fit = rs.mle.lifetime(rs.read_lifetimes(pd.DataFrame({"time": [3, 5, 8, 9]})), "weibull")
    assert float(rs.mean_life(rs.Component(fit))) == float(rs.mean_life(fit))


@pytest.mark.parametrize(
    "ask",
    [
        rs.mean_life,
        lambda x: rs.reliability(x, 300, ages=100),
        lambda x: rs.importance(x, 300),
        rs.time_in_levels,
        lambda x: rs.simulate(x, 100, seed=1).lifetimes,
    ],
)
def test_questions_concern_the_first_failure(ask):
    assert np.array_equal(ask(rs.Component(WEAR, 0, restores=0)), ask(WEAR))
    needs = rs.series("A", rs.parallel("B", "C"))
    bare = rs.System(dict.fromkeys("ABC", WEAR), needs)
    wrapped = {"A": rs.Component(WEAR, 0), "B": rs.Component(WEAR, restores=0), "C": WEAR}
    assert np.array_equal(ask(rs.System(wrapped, needs)), ask(bare))


def test_repair_counts_in_a_state_that_does_not_need_the_component():
    lives = {"A": rs.Component(CONSTANT, 0), "B": CONSTANT}
    system = rs.System(lives, {"a": rs.series("A", "B"), "b": "B"}, PROCESS)
    unrepaired = rs.System(system.lives, system.structure, PROCESS)
    assert float(rs.mean_life(system)) > 1.01 * float(rs.mean_life(unrepaired))


def test_a_structure_says_whether_it_works():
    up = dict(zip("ABCDE", np.random.default_rng(1).random((5, 200)) < 0.5, strict=True))
    a, b, c, d, e = up.values()
    assert np.array_equal(bridge().works(up), a & d | b & e | a & c & e | b & c & d)
    assert np.array_equal(bridge().works(up | {"A": True}), d | b & e | c & e)
    assert np.array_equal(rs.k_of_n(2, *"ABC").works(up), a & b | a & c | b & c)
    with pytest.raises(rs.ModelError, match="whether 'B'"):
        rs.series("A", "B").works({"A": True})
    with pytest.raises(rs.ModelError, match="True or False"):
        rs.series("A").works({"A": 0.9})
