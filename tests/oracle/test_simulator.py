"""The oracle itself, against closed forms."""

import ast
import math
import random
from pathlib import Path

import numpy as np
import pytest

from tests.oracle import simulator
from tests.oracle.cases import Law, LifeCase, Part, Process, SparesCase, System, Vote
from tests.oracle.families import FAMILIES
from tests.oracle.tolerance import SAMPLES, assert_mean


def alternating(sea, port):
    moves = {"sea": {"port": 1}, "port": {"sea": 1}}
    return Process(moves, {"sea": {"port": sea}, "port": {"sea": port}}, {"sea": 1})


def alone(part, process=None):
    return System({"A": part}, Vote(1, ("A",)), process)


def counts(case):
    rng = random.Random(1)
    return np.array([simulator.demand(case, 0, rng)["A"] for _ in range(SAMPLES)])


DAILY = alternating(Law("fixed", (1,)), Law("fixed", (1,)))


@pytest.mark.parametrize(
    "name", ["families", "cases", "simulator", "repair_cases", "repair_simulator"]
)
def test_it_shares_no_code_with_the_package(name):
    tree = ast.parse(Path(__file__).with_name(f"{name}.py").read_text("utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    assert imports
    for statement in map(ast.unparse, imports):
        assert not any(word in statement for word in ("relstats", "build", "combinations"))


@pytest.mark.parametrize("name", sorted(FAMILIES.keys() - {"fixed", "empirical"}))
def test_a_familys_two_formulae_are_inverses(name):
    family = FAMILIES[name]
    for shape in family.shapes:
        for hazard in (1e-4, 0.5, 6):
            age = family.age_at(hazard, shape)
            assert family.cumulative_hazard(age, shape) == pytest.approx(hazard, rel=1e-6)


def test_a_failure_free_period_is_used_up_in_shares():
    """Days use up 1/2 and 1/4 of the life in turn, so it ends halfway through the third."""
    part = Part({"sea": Law("fixed", (2,)), "port": Law("fixed", (4,))})
    life, _ = simulator.lifetime(LifeCase(alone(part, DAILY)), 0, random.Random(1))
    assert life == pytest.approx(2.5)


def test_repair_as_old_follows_the_time_at_sea():
    part = Part({"sea": Law("power law", (1,), (2,)), "port": None})
    assert_mean(3**2, counts(SparesCase(alone(part, DAILY), 6, stores={"A": "A"})), "failures")


def test_a_plan_counts_harmless_time_and_the_very_end():
    """Overdue, so replaced at 0, 1.5 and 3. Each unit has one day at sea, too few to fail in."""
    part = Part({"sea": Law("fixed", (4,)), "port": None}, replace_at=1.5)
    case = SparesCase(alone(part, DAILY), 3, stores={"A": "A"}, ages=2.0)
    assert simulator.demand(case, 0, random.Random(1)) == {"A": 3, ("A", "planned"): 3}


def test_renewals_of_two_exponential_stages():
    part = Part(Law("gamma", (1,), (2,)))
    new = SparesCase(alone(part), 1.5, stores={"A": "A"})
    assert_mean(1.5 / 2 - (1 - math.exp(-3)) / 4, counts(new), "from new")
    steady = SparesCase(alone(part), 1.5, stores={"A": "A"}, ages="steady")
    assert_mean(1.5 / 2, counts(steady), "long in service")
