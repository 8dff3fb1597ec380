"""The best replacement age beside ReLife's, and stock for availability on simulated plants."""

import time

import numpy as np
from harness import best, table
from peers import agree, row
from relife.lifetime_models import ParametricAcceleratedFailureTime, Weibull
from relife.policies import AgeReplacementPolicy

import relstats as rs

DRAWS = 4000
PARTS = 500
FLEET = 10


def replacement():
    rng = np.random.default_rng(1)
    scales = rng.lognormal(np.log(1000), 0.3, DRAWS)
    # ReLife takes many scales as the covariates of one life.
    lives = ParametricAcceleratedFailureTime(Weibull(2.5, 1.0), coefficients=(1.0,))
    peer = AgeReplacementPolicy(lives.freeze(np.log(scales)))
    costs = np.ones(DRAWS)
    theirs, ages = best(lambda: peer.compute_optimal_ar(cp=costs, cf=5 * costs), repeats=5)
    # Its Newton's method fails for a few of the scales, so the median is compared.
    in_scales = np.nanmedian(np.ravel(ages) / scales)
    agree(rs.optimize.replacement(rs.Weibull(2.5, 1), 1, 5).time, in_scales, 1e-5)
    for name, shape in (("one shape", 2.5), ("shapes too", rng.lognormal(0.9, 0.5, DRAWS))):
        life = rs.Weibull(shape, scales)
        ours, _ = best(lambda life=life: rs.optimize.replacement(life, 1, 5), repeats=5)
        yield row(f"Best age, 4,000 draws, {name}", "`compute_optimal_ar`", ours, theirs, "5x")


def plant(layout, fitting, draws):
    """Each part has two positions: in a pair, in series, or in one of two trains."""
    rng = np.random.default_rng(1)
    units, stores = {}, {}
    for part in range(PARTS):
        rate = rng.gamma(3, 1 / 3, draws) / rng.lognormal(np.log(200_000), 0.8)
        unit = rs.Component(rs.Exponential(rate), fitting, part=part)
        units |= {(part, side): unit for side in "ab"}
        stores[part] = rs.Store(0, rng.uniform(200, 2000))
    if layout == "two trains":
        trains = ([(part, side) for part in stores] for side in "ab")
        structure = rs.parallel(*(rs.series(*train) for train in trains))
    else:
        gates = [rs.parallel, rs.series]
        structure = rs.series(*(gates[x % 2]((x, "a"), (x, "b")) for x in stores))
    prices = dict(enumerate(rng.lognormal(np.log(500), 1.2, PARTS)))
    return rs.System(units, structure, stores=stores), prices


def stock_for_availability():
    rs.downtime(rs.Component(rs.Exponential(1), 1), 1)  # compiles the simulator
    for layout, fitting, draws in [
        ("half in pairs", 0, DRAWS),
        ("half in pairs", 4, None),
        ("half in pairs", 4, DRAWS),
        ("two trains", 4, DRAWS),
    ]:
        system, prices = plant(layout, fitting, draws)
        start = time.perf_counter()
        plan = rs.spares.for_availability(system, prices, FLEET, target=0.95)
        seconds = time.perf_counter() - start
        found = f"{plan.cost:,.0f}", f"{plan.availability.mean():.4f}", plan.availability.method
        yield layout, f"{fitting} h", draws or "none", *found, seconds


if __name__ == "__main__":
    table(["Work", "Beside", "relstats (s)", "Peer (s)", "Ratio", "Goal"], replacement())
    header = ["500 parts", "Fitting", "Draws", "Cost", "Availability", "Check", "Seconds"]
    table(header, stock_for_availability())
