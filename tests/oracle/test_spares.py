"""Spares demand, against the oracle."""

import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from tests.oracle import simulator
from tests.oracle.build import PLAINLY
from tests.oracle.cases import SparesCase
from tests.oracle.combinations import SPARES_THEMES, is_costly, large_fleet, spares_case
from tests.oracle.tolerance import (
    GRID_ERROR,
    SAMPLES,
    Z,
    assert_chance,
    assert_mean,
    demand_noise,
    demand_slack,
    futures_for,
    numbered,
    numbered_sparingly,
    pooling_noise,
)

STEADY_THEMES = {name: theme for name, theme in SPARES_THEMES.items() if theme.steady}


@dataclass(frozen=True)
class Answer:
    """The package's demand for one store of a case, with the errors that the manual allows it."""

    need: object
    case: SparesCase
    store: str

    def __str__(self):
        return f"{self.store} for {self.case.fleet} units, {self.need.method} ({self.need.note})"

    def of(self, figures):
        """This store's figure. A lone item may have a name of the package's choosing."""
        if isinstance(figures, pd.Series):
            return figures.item() if len(figures) == 1 else figures[self.store]
        return figures

    def check_use(self, used):
        table = self.need.use()
        total = self.of(table["total"])
        assert total == pytest.approx(self.of(self.need.mean))
        assert total == pytest.approx(self.of(table["planned"] + table["unplanned"]))
        for kind in ("planned", "unplanned"):
            counts = np.array([future[self.store, kind] for future in used])
            noise = np.hypot(self.of(table["mc_error"]), self.noise(counts.std()))
            self.check(f"{kind} use", self.of(table[kind]), counts, noise)

    def noise(self, spread):
        return demand_noise(self.need, self.case, spread)

    def check(self, what, claimed, sample, mc_error):
        slack = demand_slack(self.need, self.case) * abs(claimed)
        assert_mean(claimed, sample, f"{what} of {self}", mc_error=mc_error, slack=slack)


def answers(case):
    print(case)
    need = PLAINLY.demand(case, futures_for(case))
    stores = sorted(set(case.stores.values())) if case.stores else ["system"]
    return [Answer(need, case, store) for store in stores]


def futures(run, case, theme, share=1):
    """Many results of one of the oracle's runs, each under a draw picked at random."""
    rng = random.Random(repr(case))
    if is_costly(SPARES_THEMES[theme]):
        share /= 4
    elif case.ages == "steady":
        share /= 2
    size = int(share * SAMPLES)
    return [run(case, rng.randrange(case.system.draws), rng) for _ in range(size)]


@pytest.mark.parametrize(("theme", "number"), numbered(SPARES_THEMES))
def test_demand_agrees_with_the_oracle(theme, number):
    case = spares_case(theme, number)
    used = futures(simulator.demand, case, theme)
    for answer in answers(case):
        need = answer.need
        counts = np.array([future[answer.store] for future in used])
        mean = answer.of(need.mean)
        answer.check("mean", mean, counts, answer.noise(counts.std()))
        squares = (counts - mean) ** 2
        answer.check("variance", answer.of(need.std) ** 2, squares, answer.noise(squares.std()))
        for stock in {answer.of(need.stock(service)) for service in (0.2, 0.6, 0.95)}:
            claimed = answer.of(need.shortage(stock))
            slack = GRID_ERROR + Z * answer.noise(np.sqrt(claimed * (1 - claimed)))
            assert_chance(claimed, counts > stock, slack, f"P(D > {stock}) of {answer}")
        if SPARES_THEMES[theme].planned:
            answer.check_use(used)


@pytest.mark.parametrize(
    ("theme", "number"),
    numbered_sparingly(SPARES_THEMES, "one position", "constant rates", "seasons", "steady"),
)
def test_a_large_fleet_needs_what_its_units_do(theme, number):
    """Given the draw the units are independent, so their means and their variances add up."""
    case = spares_case(theme, number)
    fleet = large_fleet(theme, number)

    def two_units(case, draw, rng):
        return simulator.demand(case, draw, rng), simulator.demand(case, draw, rng)

    pairs = futures(two_units, case.alike(1), theme, share=0.5)
    for answer in answers(case.alike(fleet)):
        need = answer.need
        first, second = np.array([[unit[answer.store] for unit in pair] for pair in pairs]).T
        noise = answer.noise(answer.of(need.std) / fleet) + pooling_noise(need, first.std())
        answer.check("mean by unit", answer.of(need.mean) / fleet, (first + second) / 2, noise)
        # Half the squared difference of two units has the mean of one unit's variance.
        halves = (first - second) ** 2 / 2
        chance = answer.of(need.variance()["chance"]) / fleet
        noise = answer.noise(np.sqrt(2) * halves.mean()) + pooling_noise(need, halves.std())
        answer.check("variance by unit", chance, halves, noise)


@pytest.mark.parametrize(("theme", "number"), numbered(STEADY_THEMES))
def test_the_fill_rate_is_the_share_of_demand_met(theme, number):
    case = spares_case(theme, number)
    watched = futures(simulator.orders_outstanding, case, theme)
    for answer in answers(case):
        need = answer.need
        waiting = [future.get(answer.store, []) for future in watched]
        demands = np.array([len(orders) for orders in waiting])
        for stock in {answer.of(need.stock(service, "fill_rate")) for service in (0.4, 0.9)}:
            claimed = answer.of(need.fill_rate(stock))
            met = np.array([sum(count < stock for count in orders) for orders in waiting])
            # The mean of these is the ratio of the means, to first order in their errors.
            shares = claimed + (met - claimed * demands) / demands.mean()
            answer.check(f"fill rate of {stock}", claimed, shares, answer.noise(shares.std()))


def test_every_method_is_reached():
    missing = {"exact", "numerical", "simulation"}
    for theme, number in numbered(SPARES_THEMES):
        missing -= {answer.need.method for answer in answers(spares_case(theme, number))}
        if not missing:
            break
    assert not missing
