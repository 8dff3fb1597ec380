"""Lives whose moments barely exist, or do not."""

import numpy as np
import pytest
from scipy import stats

import relstats as rs
from relstats.cli import main

L = rs.LogLogistic


def pair(life, structure=rs.parallel):
    return rs.System({"a": life, "b": life}, structure("a", "b"))


@pytest.mark.parametrize("shape", [0.9, 1, 1.001, 1.05, 1.2, 2, 2.05, 3])
def test_the_moments_of_a_parallel_pair(shape):
    """The k-th moment of the longer of two is that of one, times 1 + k / shape."""
    first, second = (stats.fisk(shape, scale=100).moment(k) * (1 + k / shape) for k in (1, 2))
    system = pair(L(shape, 100))
    assert float(rs.mean_life(system)) == pytest.approx(first if shape > 1 else np.inf)
    spread = np.sqrt(second - first**2) if shape > 2 else np.inf
    assert float(rs.std_life(system)) == pytest.approx(spread)


def test_a_remaining_life_adds_up_with_the_part_that_is_past():
    life, law = L(1.1, 100), stats.fisk(1.1, scale=100)
    past = law.expect(lambda t: t, ub=50) + 50 * law.sf(50)
    assert float(rs.mean_life(life, ages=50)) == pytest.approx((law.mean() - past) / law.sf(50))


def test_standby_units_add_their_moments():
    life = L([0.95, 1, 1.02, 1.9, 3], 100)
    group = rs.standby(life, life)
    assert group.mean() == pytest.approx(2 * life.mean())
    assert group.std() == pytest.approx(np.sqrt(2) * life.std())
    unsure = rs.standby(rs.Exponential(1), rs.Exponential(1), switch=0.5)
    assert (unsure.mean(), unsure.std() ** 2) == pytest.approx((1.5, 1.75))


def test_a_system_with_a_long_tailed_standby_has_no_mean():
    lives = {"a": rs.standby(L(0.95, 100), L(0.95, 100)), "b": rs.Exponential(1)}
    assert float(rs.mean_life(rs.System(lives, rs.parallel("a", "b")))) == np.inf


@pytest.mark.parametrize(("ask", "shape"), [(rs.mean_life, 0.9), (rs.std_life, 1.9)])
def test_a_simulated_moment_that_does_not_exist_is_warned_of(ask, shape):
    with pytest.warns(rs.RelstatsWarning, match="may be infinite"):
        ask(pair(L(shape, 100)), method="simulation", n=2000)
    bounded = rs.System({"a": L(shape, 100), "b": rs.Exponential(0.01)})
    assert "infinite" not in ask(bounded, method="simulation", n=2000).note


def test_one_infinite_mean_less_another_is_refused():
    with pytest.raises(rs.ModelError, match="cannot be told"):
        rs.time_in_levels(rs.MultiState([L(0.9, 200), L(0.9, 100)]))
    never = rs.MultiState([rs.Exponential(0), rs.Exponential(0)])
    assert np.asarray(rs.time_in_levels(never)).tolist() == [0, np.inf]


def test_without_a_mean_life_there_is_no_steady_state():
    life = L([0.9, 3, 3], 100)
    with pytest.raises(rs.ModelError, match="no steady state"):
        rs.spares.reorder_level(life, 100, fleet=50)
    need = rs.spares.demand(life, 1000, fleet=50, ages=30)
    level = rs.spares.reorder_level(need, 100)
    assert level.stock() == rs.spares.demand(life, 100, fleet=50, ages=30).stock()
    assert level.planned_for == "50 units, aged 30"
    assert rs.spares.reorder_level(rs.Exponential(0), 100).stock() == 0


def test_a_report_does_not_call_the_b10_life_the_mean(tmp_path, capsys):
    study = (
        'lives.fan = { family = "loglogistic", shape = 0.9, scale = 100 }\nsystem.lifetimes = 100'
    )
    (tmp_path / "study.toml").write_text(study)
    assert main(["run", str(tmp_path), "--out", str(tmp_path / "out")]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert f"Expect nine in ten to last about {stats.fisk(0.9, scale=100).ppf(0.1):.3g}" in said
    assert "Its mean life is unlimited" in said
