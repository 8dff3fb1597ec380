"""A study and the same calls in Python agree to the last digit."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import relstats as rs

pytestmark = pytest.mark.usefixtures("no_figures")

DRAWS = 100
FIT = {"draws": DRAWS, "seed": 1}


@pytest.fixture
def bundled(run, tmp_path):
    """Runs a bundled study with few draws, after any replacements in its text."""

    def bundled(name, *replacements, study=None):
        shutil.copytree(rs.example(name), tmp_path, dirs_exist_ok=True)
        text = (study or tmp_path / "study.toml").read_text("utf-8")
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        done = run(f"draws = {DRAWS}\n{text}")
        assert done.status == 0, done.error
        return done

    return bundled


def assert_same(written, computed):
    np.testing.assert_array_equal(np.ravel(written), np.ravel(computed))


def assert_same_order(rows, need, point):
    plan = need.plan(0.95).summary()
    assert_same(rows["expected demand"], plan["mean"])
    assert_same(rows["stock"], plan["stock"])
    assert_same(rows["shortage"], 1 - plan["no shortage"])
    compared = need.compare(point)
    assert_same(rows["point estimate's stock"], compared["point stock"])
    assert_same(rows["its true shortage"], compared["point shortage"])


@pytest.mark.slow
def test_the_engines(bundled):
    done = bundled("engines")
    records = rs.read_renewals(rs.example("engines") / "valve_seats.csv").to_unit("day")
    fit = rs.bayes.lifetime(records, "auto", **FIT)
    assert_same(done.table("fit_seats"), fit.summary())
    need = rs.spares.demand(fit, 365, ages="records", seed=1)
    assert_same_order(done.table("spares"), need, fit.point_model)
    assert_same(done.table("demand_by_period"), need.by_period(4))
    assert_same(done.table("spares").filter(like="stock if"), need.by_family())


@pytest.mark.filterwarnings("ignore::relstats.RelstatsWarning")
def test_the_stena_baltica(bundled):
    done = bundled("stena_baltica")
    records = rs.read_lifetimes(rs.example("stena_baltica") / "platforms.csv").to_unit("year")
    fit = rs.bayes.intensity(records, **FIT)
    assert_same_order(done.table("spares"), rs.spares.demand(fit, 10, fleet=2), fit.point_model)
    assert_same(done.table("reliability").iloc[2, :3], rs.reliability(fit, 10).summary())
    assert_same(done.table("simulation"), rs.simulate(fit, seed=1).summary())


@pytest.mark.filterwarnings("ignore::relstats.RelstatsWarning")
@pytest.mark.slow
def test_the_ferry_without_repair(bundled):
    fewer_lifetimes = 'mission = "30 days"', 'mission = "30 days"\nlifetimes = 20_000'
    no_sampler = '"gamma"', '"exponential"'
    study = Path(__file__).with_name("unrepaired_ferry.toml")
    done = bundled("ferry", fewer_lifetimes, no_sampler, study=study)
    folder = rs.example("ferry")
    log = rs.read_operations(folder / "operations.csv", asset="ferry", as_of="2025-01-01")
    positions = {"fuel pump": 2, "generator": 3, "ramp seal": 1}
    failures = rs.join(folder / "failures.csv", log, asset="ferry", components=positions)
    process = rs.bayes.process(log, "exponential", **FIT)
    fit = rs.bayes.intensity(failures, by=["component", "state"], pool=True, **FIT)
    pumps = ["pump 1", "pump 2"]
    generators = ["generator 1", "generator 2", "generator 3"]
    types = dict.fromkeys(pumps, "fuel pump") | dict.fromkeys(generators, "generator")
    types["ramp seal"] = "ramp seal"
    structure = rs.series(rs.parallel(*pumps), rs.k_of_n(2, *generators), "ramp seal")

    def ferry(lives, process):
        return rs.System({at: lives[name] for at, name in types.items()}, structure, process)

    system = ferry(fit.model, process.model)
    answers = done.table("reliability").iloc[:, :3]
    assert_same(answers.iloc[0], rs.mean_life(system, seed=1).summary().iloc[0, :3])
    assert_same(answers.iloc[2], rs.reliability(system, "30 days", seed=1).summary().iloc[0, :3])
    assert_same(done.table("simulation"), rs.simulate(system, 20_000, seed=1).summary())

    bounds = {"port": (0.18, 0.3), "manoeuvre": (0.065, 0.1), "sea": (0.5, 0.65)}
    timetable = {"sea": 1, "manoeuvre": 1}, ">=", 0.64
    plan = rs.optimize.profile(system, bounds | {"layup": (0.08, 0.16)}, constraints=[timetable])
    assert_same(done.table("plan")["share planned"], plan.shares)
    assert_same(done.table("plan_gain").iloc[2, :3], plan.gain.summary().iloc[0, :3])

    rows = done.table("spares")
    need = rs.spares.demand(system, "1 year", fleet=3, parts=types, seed=1)
    assert_same_order(rows, need, ferry(fit.point_model, process.point_model))
    assert_same(rows["reorder level"], rs.spares.reorder_level(need, "6 weeks").stock())
    replanned = rs.spares.demand(plan.system, "1 year", fleet=3, parts=types, seed=1)
    assert_same(rows["stock under the plan"], replanned.stock())


def test_a_simulated_demand(run):
    life = "[lives.a]\nfamily = 'empirical'\nvalues = [3, 5, 9, 14]\n"
    done = run(f"seed = 7\n{life}[system]\nlifetimes = 200\n[spares]\nhorizon = 40\nfleet = 6")
    need = rs.spares.demand(rs.Empirical([3, 5, 9, 14]), 40, fleet=6, seed=7)
    assert need.method == "simulation"
    assert_same(done.table("spares")["expected demand"], need.mean)


def test_two_files_with_the_same_rows_are_still_independent(run):
    data = "".join(f"[data.{name}]\nread = 'counts'\nfile = '{name}.csv'\n" for name in "abc")
    rows = "count,exposure\n1,8760\n"
    done = run(f"seed = 1\n{data}", a=rows, b=rows, c=rows)
    fits = [rs.load(done.out / f"fit_{name}.nc") for name in "abc"]
    assert [fit.seed for fit in fits] == [1, 2, 3]
    correlations = np.corrcoef([fit.posterior["rate"] for fit in fits])[np.triu_indices(3, 1)]
    assert (abs(correlations) < 4 / np.sqrt(4000)).all()
    assert "Seed: 3" in done.page()
