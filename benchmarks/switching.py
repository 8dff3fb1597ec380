"""Cost against switching speed: a ferry's 685,000 changes in a life, beside 68."""

import sys
from pathlib import Path

from harness import best, table

import relstats as rs

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.models import ferry, noisy

QUESTIONS = {
    "Mean life": lambda system, speed: rs.mean_life(system),
    "R(t)": lambda system, speed: rs.reliability(system, 87_600 / speed),
    "100,000 lifetimes": lambda system, speed: rs.simulate(system, 100_000, seed=1),
}


def weibull(rate):
    return rs.Weibull(2, 1 / rate)


def timed(ask, speed=1.0, life=rs.Exponential, draws=None):
    """Every run builds its system anew, so that no table is reused."""
    rates = noisy(draws, 0.5)(speed) if draws else speed
    return best(lambda: ask(ferry(rates, life), speed))


def speeds():
    for name, ask in QUESTIONS.items():
        fast, slow = timed(ask)[0], timed(ask, 1e4)[0]
        yield name, fast, slow, f"{fast / slow:.2f}"


def variants():
    for lives, life in (("Exponential", rs.Exponential), ("Weibull", weibull)):
        for speed, draws in ((1, None), (1, 4000), (1e2, None), (1e3, None)):
            runs = [timed(ask, speed, life, draws) for ask in QUESTIONS.values()]
            cells = [f"{seconds:.3g} ({answer.method})" for seconds, answer in runs]
            yield lives, f"{685_000 / speed:,.0f}", draws or "", *cells


if __name__ == "__main__":
    table(
        ["Exponential lives", "Ferry (s)", "Rates x 1e4 (s)", "Ratio (goal: 3 at most)"], speeds()
    )
    table(["Lives", "Changes in a life", "Draws", *(f"{q} (s)" for q in QUESTIONS)], variants())
