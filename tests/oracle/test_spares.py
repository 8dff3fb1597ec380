"""Spares demand, against the oracle."""

import random

import numpy as np
import pandas as pd
import pytest

from tests.oracle import simulator
from tests.oracle.build import PLAINLY
from tests.oracle.combinations import FAST, SPARES_THEMES, spares_case
from tests.oracle.tolerance import (
    FEWEST_FUTURES,
    GRID_ERROR,
    SAMPLES,
    Z,
    assert_chance,
    assert_mean,
    numbered,
)

STEADY_THEMES = [name for name, theme in SPARES_THEMES.items() if theme.steady]
# On either side of the sizes at which a cheaper method may take over.
LARGE_FLEETS = (700, 40, 3000)


def stores_of(case):
    return sorted(set(case.stores.values())) if case.stores else ["system"]


def figure(answer, store):
    """One store's figure. A lone item may have a name of the package's choosing."""
    if isinstance(answer, pd.Series):
        return answer.item() if len(answer) == 1 else answer[store]
    return answer


def futures(run, case, theme, number):
    """Many results of one of the oracle's runs, each under a draw picked at random."""
    rng = random.Random(number)
    costly = SPARES_THEMES[theme].pace == FAST or case.ages == "steady"
    size = SAMPLES // 2 if costly else SAMPLES
    return [run(case, rng.randrange(case.system.draws), rng) for _ in range(size)]


def noise(need, spread):
    """The standard error of the package's own mean of something with this spread."""
    return spread / np.sqrt(FEWEST_FUTURES) if "simulation" in need.method else 0


def check_distribution(need, store, counts):
    what = f"{store}, {need.method}"
    mean = figure(need.mean, store)
    assert_mean(mean, counts, f"mean of {what}", mc_error=noise(need, counts.std()))
    squares = (counts - mean) ** 2
    variance = figure(need.std, store) ** 2
    assert_mean(variance, squares, f"variance of {what}", mc_error=noise(need, squares.std()))
    for stock in {figure(need.stock(service), store) for service in (0.2, 0.6, 0.95)}:
        claimed = figure(need.shortage(stock), store)
        slack = GRID_ERROR + Z * noise(need, np.sqrt(claimed * (1 - claimed)))
        assert_chance(claimed, counts > stock, slack, f"P(D > {stock}) of {what}")


@pytest.mark.parametrize(("theme", "number"), numbered(SPARES_THEMES))
def test_demand_agrees_with_the_oracle(theme, number):
    case = spares_case(theme, number)
    print(case)
    need = PLAINLY.demand(case)
    used = futures(simulator.demand, case, theme, number)
    for store in stores_of(case):
        check_distribution(need, store, np.array([future[store] for future in used]))


@pytest.mark.parametrize(("theme", "number"), numbered(SPARES_THEMES))
def test_a_large_fleet_needs_what_its_units_do(theme, number):
    """Given the draw the units are independent, so their means and their variances add up."""
    case = spares_case(theme, number)
    one = case.alike(1)
    fleet = LARGE_FLEETS[number % len(LARGE_FLEETS)]
    print(fleet, "of", one)
    need = PLAINLY.demand(case.alike(fleet), samples=FEWEST_FUTURES)

    def two_units(case, draw, rng):
        return simulator.demand(case, draw, rng), simulator.demand(case, draw, rng)

    pairs = futures(two_units, one, theme, number)
    for store in stores_of(case):
        first, second = np.array([[unit[store] for unit in pair] for pair in pairs]).T
        what = f"{store}, {need.method}, for each of {fleet} units"
        mean = figure(need.mean, store) / fleet
        assert_mean(
            mean, (first + second) / 2, f"mean of {what}", mc_error=noise(need, first.std())
        )
        chance = figure(need.variance()["chance"], store) / fleet
        halves = (first - second) ** 2 / 2
        assert_mean(chance, halves, f"variance of {what}", mc_error=noise(need, halves.std()))


@pytest.mark.parametrize(("theme", "number"), numbered(STEADY_THEMES))
def test_the_fill_rate_is_the_share_of_demand_met(theme, number):
    case = spares_case(theme, number)
    print(case)
    need = PLAINLY.demand(case)
    watched = futures(simulator.orders_outstanding, case, theme, number)
    for store in stores_of(case):
        waiting = [future.get(store, []) for future in watched]
        demands = np.array([len(orders) for orders in waiting])
        for stock in {figure(need.stock(service, "fill_rate"), store) for service in (0.4, 0.9)}:
            claimed = figure(need.fill_rate(stock), store)
            met = np.array([sum(count < stock for count in orders) for orders in waiting])
            # A ratio of means is right where this difference has a mean of zero.
            excess = (met - claimed * demands) / demands.mean()
            what = f"fill rate of {stock} {store} less {claimed:.4f}, {need.method}"
            assert_mean(0, excess, what, mc_error=noise(need, excess.std()), slack=GRID_ERROR)


def test_every_method_is_reached():
    missing = {"exact", "numerical", "simulation"}
    for theme, number in numbered(SPARES_THEMES):
        missing.discard(PLAINLY.demand(spares_case(theme, number)).method)
        if not missing:
            break
    assert not missing
