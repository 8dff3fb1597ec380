"""Chances of failure far too small to count, against the oracle's mean over paths of states."""

import random
import re

import numpy as np
import pytest

import relstats as rs
from tests.oracle import simulator
from tests.oracle.build import Wording
from tests.oracle.combinations import RARE_THEMES, rare_case
from tests.oracle.tolerance import SAMPLES, SMALL_FIGURE_ERROR, SOAK, assert_mean, numbered


def equal_draws(theme):
    """4,000 pass the limit on the exact route's work. Only a timetable is cheap enough."""
    return (1, 4000) if SOAK and RARE_THEMES[theme].timetable else (1, 5)


def stated_share(answer):
    """The relative error that an answer's note owns up to."""
    shares = [float(share) / 100 for share in re.findall(r"(\d[\d.]*)%", answer.note or "")]
    return max([SMALL_FIGURE_ERROR, *shares])


@pytest.mark.parametrize(("theme", "number"), numbered(RARE_THEMES))
def test_a_small_chance_has_a_small_relative_error(theme, number):
    system, time = rare_case(theme, number)
    print(system, time)
    rng = random.Random(number)
    paths = np.array([simulator.chance_of_failure(system, time, 0, rng) for _ in range(SAMPLES)])
    for copies in equal_draws(theme):
        answer = rs.unreliability(Wording(copies=copies).system(system), time)
        claimed = np.ravel(answer.values)[0]
        what = f"Q = {claimed:.4g} in {copies} copies, {answer.method} ({answer.note})"
        if not paths.any():
            assert claimed == pytest.approx(0, abs=1e-30), what
            continue
        noise = 0 if answer.mc_error is None else np.max(answer.mc_error) / paths.mean()
        ratio = claimed / paths.mean()
        assert_mean(ratio, paths / paths.mean(), what, mc_error=noise, slack=stated_share(answer))
