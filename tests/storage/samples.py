"""One small thing of each kind that can be stored, from made-up data.

`python -m tests.storage.samples FOLDER` saves them, with what they show, as a format's fixtures.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import relstats as rs
from relstats.distributions.families.two_populations import CompetingWeibulls, DefectiveWeibull
from tests.fleets import dated_lives, day, engine_log, pumps, uneven_counts
from tests.models import BOUNDS, bridge, four_states, noisy


def repair_times():
    jobs = {"start": ["2024-01-05 08:00", "2024-02-01 09:00"], "asset": "a"}
    jobs["finish"] = ["2024-01-05 12:00", "2024-02-02 09:00"]
    with warnings.catch_warnings(action="ignore"):  # of the fleet and its window, left unstated
        return rs.read_work_orders(pd.DataFrame(jobs)).to_repairs()


def records():
    rng = np.random.default_rng(1)
    starts = pd.Timestamp("2024-03-30", tz="Europe/Warsaw") + pd.to_timedelta(
        np.arange(13) ** 1.3, "h"
    )
    log = pd.DataFrame(
        {"start": starts.round("s"), "state": ["sea", "Łódź"] * 6 + ["sea"], "asset": "007"}
    )
    lives = {
        "time": rng.weibull(2, 30).round(3),
        "event": [1] * 27 + [0] * 3,
        "note": [None, "x"] * 15,
    }
    renewals = {"asset": list("aaaabbbb"), "time": [2, 5, 7, 9] * 2, "event": [1, 1, 1, 0] * 2}
    demand = pd.DataFrame(rng.poisson(2, (4, 9)), columns=[f"2024-0{m}" for m in range(1, 10)])
    counts = {"item": list("abc"), "count": [3, 9, 5], "exposure": [10, 20, 8]}
    orders = {
        "asset": list("aab"),
        "date": ["2024-01-05", "2024-01-31", "2024-01-31"],
        "km": [400, 3100, 900],
        "part": "tyre",
        "position": ["left", "right", "left"],
    }
    return {
        "work_orders": rs.read_work_orders(pd.DataFrame(orders), assets=["a", "b"]),
        "repair_times": repair_times(),
        "lifetimes": rs.read_lifetimes(pd.DataFrame(lives), time_unit="year"),
        "renewals": rs.read_renewals(pd.DataFrame(renewals), time_unit="km"),
        "counts": rs.read_counts(pd.DataFrame(counts)),
        "operations": rs.read_operations(log, as_of=starts[-1] + pd.Timedelta("1h")),
        "history": rs.read_demand(demand.assign(item=list("pqrs")), item="item"),
    }


def repaired():
    process = four_states().process
    repair = {"repaired_in": process.states[:2], "part": "seal", "restores": 0.5, "kijima": 2}
    units = {
        "duty": rs.Component(rs.Weibull(2, noisy(5)(90)), rs.LogNormal(1, 0.5), **repair),
        "idle": rs.Component(rs.Exponential(mean=70), 2, test_every=30, first_test=10),
    }
    stores = {"seal": rs.Store(1, rs.Gamma(2, mean=20), servers=1)}
    pair = rs.parallel(*units, standby=0.25)
    return rs.System(units, pair, process, crews=1, stores=stores, clocks="stop")


def models():
    shared = rs.Weibull(2, noisy(20)(900))
    levels = rs.MultiState([rs.Gamma(2, 0.001), rs.Gamma(2, 0.002)])
    lives = [shared, shared, levels, stats.fisk(4, scale=900), rs.LogNormal(7, 0.3)]
    lives += [
        rs.standby(rs.Uniform(1, 900), rs.Normal(500, 9)),
        rs.Fixed(4e3),
        rs.Empirical([3e3, 5e3]),
    ]
    structure = rs.series(bridge(), rs.k_of_n(2, *"FGH"))
    return {
        "system": rs.System(dict(zip("ABCDEFGH", lives, strict=True)), structure),
        "repaired": repaired(),
        "operated": four_states(wobble=noisy(5)),
        "component": rs.Component(shared, 0, restores=0),
        "idle": rs.ByState({"a": rs.PowerLaw(2, 3), "b": None}),
    }


def everything():
    data, built = records(), models()
    lives, few = data["lifetimes"], {"draws": 100, "seed": 1}
    rates = rs.bayes.intensity(data["counts"], "item", pool=False, **few)
    pooled_rates = rs.bayes.intensity(data["counts"], "item", **few)
    pooled_lives = rs.bayes.lifetime(data["renewals"], "loglogistic", by="asset", **few)
    need = rs.spares.demand(rates, 10, seed=1)
    return (
        data
        | built
        | {
            "mle_intensity": rs.mle.intensity(data["counts"], "item"),
            "mle_lifetime": rs.mle.lifetime(lives, "weibull"),
            "mle_process": rs.mle.process(data["operations"]),
            "curve": rs.mle.kaplan_meier(lives),
            "trend": rs.mle.trend(data["renewals"]),
            "bayes_intensity": rates,
            "bayes_pooled": pooled_rates,
            "bayes_lifetime": rs.bayes.lifetime(lives, "weibull", **few),
            "bayes_process": rs.bayes.process(
                data["operations"], {"sea": "exponential", "Łódź": "empirical"}, **few
            ),
            "bayes_loglogistic": pooled_lives,
            "new_asset": pooled_rates.new_asset,
            "new_life": pooled_lives.new_asset,
            "bayes_demand": rs.bayes.demand(data["history"], seed=1),
            "check": rs.bayes.intensity(data["counts"], **few).check(seed=1),
            "chi_square": rs.gof.chi_square(lives, "exponential"),
            "fit_test": rs.gof.test(lives, "exponential", seed=1),
            "estimate": rs.reliability(built["system"], [100, 900]),
            "simulation": rs.simulate(built["system"], 50, seed=1),
            "simulation_summary": rs.simulate_summary(built["system"], 50, seed=1, t=[500]),
            "downtime": rs.downtime(built["repaired"], 365, seed=1, fleet=2, n=40),
            "demand": need,
            "demand_wear": rs.spares.demand(rs.Weibull(2, noisy(5)(9)), 10, ages=[1, 4], seed=1),
            "demand_profile": rs.spares.demand(
                built["operated"], 365, parts=True, samples=200, seed=1
            ),
            "stock_plan": need.plan(0.9),
            "allocation": rs.spares.allocate(need, 1, budget=12),
            "required": rs.spares.required_table(noisy(3000, 0.01)(0.9), 10**6, [0.1]),
            "backtest": rs.spares.backtest(data["history"], horizon=2),
            "plan": rs.optimize.profile(four_states(), BOUNDS),
        }
        | decisions(data["history"])
        | drivers()
        | track_records()
    )


def drivers():
    few = {"draws": 100, "seed": 1}
    modes = rs.mle.lifetime(pumps(40), by="mode", covariates="load")
    doubt = rs.bayes.lifetime(rs.read_renewals(engine_log(4, shape=1.2)), "auto", **few)
    rng = np.random.default_rng(1)
    lives = np.r_[rng.weibull(2, 20), 10 * rng.weibull(4, 40)]
    populations = [CompetingWeibulls(0.2, 0.1, 3, 9), DefectiveWeibull(0.3, 2, 5)]
    populations.append(rs.mle.lifetime(lives, "weibull mixture").model)
    return {
        "mle_modes": modes,
        "mle_regressions": rs.mle.lifetime(pumps(40), by="side", covariates="load"),
        "demand_by_mode": rs.spares.demand(modes, 99, ages="records", samples=200, seed=1),
        "bayes_modes": rs.bayes.intensity(pumps(40), by="mode", **few),
        "bayes_regression": rs.bayes.intensity(
            rs.read_counts(uneven_counts(8)), covariates="load", **few
        ),
        "bayes_auto": doubt,
        "bayes_autos": rs.bayes.lifetime(pumps(30), "auto", by="side", pool=False, **few),
        "demand_in_doubt": rs.spares.demand(doubt, 99, ages="records", seed=1),
        "two_populations": rs.System(dict(zip("ABC", populations, strict=True))),
    }


def track_records():
    lives = rs.read_lifetimes(dated_lives(30, shape=1, scale=9000), as_of=day(2190))
    fit = rs.mle.lifetime(lives, "exponential")
    history = pd.DataFrame(np.random.default_rng(1).poisson(2, (3, 12)), columns=range(1, 13))
    return {
        "dated_lives": lives,
        "assessment": rs.spares.assess(rs.spares.demand(fit, 700, ages=[4000], seed=1), fit),
        "bayes_demand_that_moves": rs.bayes.demand(
            rs.read_demand(history.reset_index(names="item"), item="item")
        ),
    }


def decisions(history):
    wear = rs.Weibull(3, noisy(5)(90), time_unit="day")
    rate = rs.Exponential(noisy(5)(0.01), time_unit="day")
    items = history.summary().index
    catalogue = pd.DataFrame({"part": items, "lead_time": 2, "price": 9, "min": 1, "max": 3})
    parts = rs.read_parts(catalogue, time_unit="period")
    depot = rs.spares.Depot({"Łódź": rate, 2: rate}, "1 week", 60, 0.1, 3, fleet=4)
    ship = rs.System(rs.Component(rate, 0, part="seal"), stores={"seal": rs.Store(0, 30)})
    replaced = rs.Component(wear, replace_at=50)
    return {
        "maintenance_plan": rs.optimize.replacement(wear, 1, 5),
        "demand_replaced": rs.spares.demand(replaced, 200, ages=[10, 60], seed=1),
        "parts": parts,
        "order_policy": rs.spares.order_policy(rate, 30, 5, 0.01, 2, fleet=9),
        "replay": rs.spares.replay(history, parts, 2, service=0.9),
        "last_time_buy": rs.spares.last_time_buy(rate, [5, 2], 365, prices=3, shortage_cost=9),
        "depot": depot,
        "depot_allocation": rs.spares.allocate({"seal": depot}, 2, budget=12),
        "availability_stock": rs.spares.for_availability(ship, 2, fleet=5, target=0.95),
    }


def quietly():
    with warnings.catch_warnings(action="ignore"):
        return everything()


def figures(thing):
    """The numbers that it shows."""
    table = thing.summary().select_dtypes("number").to_numpy(float)
    return [len(table), *np.nan_to_num(table, nan=-1, posinf=-2).ravel().tolist()]


if __name__ == "__main__":
    folder, things = Path(sys.argv[1]), quietly()
    for name, thing in things.items():
        rs.save(thing, folder / f"{name}.nc")
    shown = ",\n".join(f'"{name}": {json.dumps(figures(x))}' for name, x in things.items())
    (folder / "figures.json").write_text(f"{{\n{shown}\n}}\n")
