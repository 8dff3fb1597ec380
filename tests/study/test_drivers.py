import numpy as np
import pytest

import relstats as rs
from tests.fleets import pump_table, pumps

DATA = """
seed = 1
draws = 400
[data.pumps]
read = "lifetimes"
file = "pumps.csv"
mode = "cause"
"""
FEW = {"seed": 1, "draws": 400}
SPARES = '[[spares]]\nof = "pumps"\nages = "records"\nhorizon = 200\nreplace = false\n'

pytestmark = pytest.mark.filterwarnings("ignore::relstats.RelstatsWarning")


def assert_same(written, computed):
    np.testing.assert_array_equal(written, computed)


@pytest.fixture
def study(run):
    return lambda text: run(DATA + text, pumps=pump_table().to_csv(index=False))


@pytest.mark.slow
@pytest.mark.usefixtures("no_figures")
def test_modes_with_their_own_families(study):
    fits = '[fits.pumps]\nby = "mode"\nfamily = { seal = "auto", bearing = "exponential" }\n'
    done = study(fits + SPARES + SPARES + 'parts = "pump"\n[system]\nlifetimes = 400')
    fit = rs.bayes.lifetime(pumps(), {"seal": "auto", "bearing": "exponential"}, by="mode", **FEW)
    assert_same(done.table("mode_shares_pumps"), fit.shares())
    assert_same(done.table("mode_gains_pumps"), fit.gains())
    for table, parts in {"spares_1": None, "spares_2": "pump"}.items():
        need = rs.spares.demand(fit, 200, ages="records", replace=False, parts=parts, seed=1)
        assert done.table(table)["stock"].to_dict() == need.stock().to_dict()


@pytest.mark.slow
def test_covariates(study):
    fits = '[fits.pumps]\nfamily = "weibull"\ncovariates = ["load", "side"]\n'
    life = '[lives.hard]\nof = "pumps"\nat = { load = 9, side = "port" }\n[system]\nmission = 300\n'
    done = study(fits + life + SPARES)
    fit = rs.bayes.lifetime(pumps(), covariates=["load", "side"], **FEW)
    assert_same(done.table("effects_pumps"), fit.effects())
    need = rs.spares.demand(fit, 200, ages="records", replace=False, seed=1)
    assert done.table("spares")["stock"].item() == need.stock()
    reliability = rs.reliability(fit.at(load=9, side="port"), 300).summary()
    assert_same(done.table("reliability").iloc[2, :3], reliability.iloc[0])


def test_a_system_needs_one_units_life(study):
    done = study('[fits.pumps]\ncovariates = "load"\n[system]\nstructure = "pumps"')
    assert "depends on covariates. Name one unit's" in done.error
