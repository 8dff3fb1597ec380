"""Families come from the register, and `restores` makes a component."""

import numpy as np
import pytest

import relstats as rs
from relstats.distributions.family import FAMILIES

pytestmark = pytest.mark.usefixtures("no_figures")

SYSTEM = "[system]\nlifetimes = 200\nmission = 50\n"
FITTED = "seed = 1\ndraws = 100\n[data.r]\nread = 'lifetimes'\nfile = 'r.csv'\n"
LIVES = "hours,event\n30,failed\n55,failed\n70,failed\n90,failed\n140,failed\n150,running\n"


@pytest.fixture
def newcomer(monkeypatch):
    """A family that is registered only after the study runner was imported."""
    monkeypatch.setitem(FAMILIES, "fisk", rs.LogLogistic)


@pytest.mark.parametrize("family", ["loglogistic", "Log-Logistic", "fisk"])
def test_any_registered_family_can_be_stated(run, newcomer, family):
    done = run(f"[lives.a]\nfamily = '{family}'\nshape = 3\nscale = 100\n{SYSTEM}")
    assert done.table("reliability").loc["reliability at 50", "value"] == pytest.approx(8 / 9)


@pytest.mark.filterwarnings("ignore::relstats.RelstatsWarning")
def test_any_registered_family_can_be_fitted(run, tmp_path):
    prior = "prior = { shape = 3, median = { family = 'gamma', shape = 4, mean = 80 } }\n"
    done = run(f"{FITTED}[fits.r]\nfamily = 'loglogistic'\n{prior}{SYSTEM}", r=LIVES)
    prior = {"shape": 3, "median": rs.Gamma(4, mean=80)}
    records = rs.read_lifetimes(tmp_path / "r.csv")
    fit = rs.bayes.lifetime(records, "loglogistic", prior, seed=1, draws=100)
    np.testing.assert_array_equal(done.table("fit_r"), fit.summary())
    assert f"lives are {rs.LogLogistic.label}" in done.page()


def test_a_stated_life_can_be_repaired_as_old(run):
    life = "[lives.{}]\nfamily = 'weibull'\nshape = 2\nscale = 500\nrestores = {}\n"
    done = run(life.format("old", 0) + life.format("new", 1) + "[spares]\nhorizon = 5000")
    expected = done.table("order_list")["expected demand"]
    assert expected["old"] == pytest.approx((5000 / 500) ** 2)
    assert expected["new"] == rs.spares.demand(rs.Weibull(2, 500), 5000).mean


def test_a_fitted_life_can_be_repaired_as_old(run):
    fit = "[fits.r]\nfamily = 'weibull'\nprior.shape = 2\nrestores = 0\n"
    done = run(f"{FITTED}{fit}{SYSTEM}[spares]\nhorizon = 300\nages = 'records'", r=LIVES)
    scale = rs.load(done.out / "fit_r.nc").model.params["scale"]
    expected = np.mean((450 / scale) ** 2 - (150 / scale) ** 2)
    assert done.table("order_list")["expected demand"].item() == pytest.approx(expected)


def test_a_fit_of_renewals_warns_of_planning_for_repairs(run):
    log = "asset,hours\n" + "".join(f"A,{age}\n" for age in (30, 85, 155, 245, 385))
    fit = "[fits.r]\nfamily = 'weibull'\nprior.shape = 2\nrestores = 0\n"
    done = run(FITTED.replace("lifetimes", "renewals") + fit + SYSTEM, r=log)
    assert 'use family = "power_law"' in done.summary
