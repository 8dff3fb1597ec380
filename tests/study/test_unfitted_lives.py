"""A study plans without the groups that could not be fitted, but builds no system without them."""

import pytest

pytestmark = pytest.mark.usefixtures("no_figures")

STUDY = (
    "seed = 1\ndraws = 100\n[data.r]\nread = 'lifetimes'\nfile = 'r.csv'\n"
    "[fits.r]\nfamily = 'weibull'\nprior.shape = 2\npool = false\nby = '{0}'\n"
)
LIVES = (
    "{0},hours,event\nvalve,0,failed\nvalve,50,running\n"
    "pump,30,failed\npump,55,failed\npump,150,running\n"
)


@pytest.mark.parametrize("by", ["component", "asset"])
def test_the_plan_leaves_the_group_out_and_says_so(run, by):
    spares = "[spares]\nhorizon = 50\nages = 'records'\non_hand = { pump = 1, valve = 2 }\n"
    done = run(STUDY.format(by) + spares, r=LIVES.format(by))
    assert list(done.table("order_list")["on hand"].items()) == [("pump", 1)]
    assert "left out of the plan, which has no spares for 'valve'" in done.summary
    assert "zero time" in done.table("fit_r").loc["valve", "reason"].iloc[0]
    assert not (done.out / "reliability.csv").exists()  # the pump alone is not the system


@pytest.mark.parametrize(
    "use",
    [
        "[system]\nstructure = { series = ['pump', 'valve'] }",
        "[system]\nmission = 10",
        "[lives.pair]\nstandby = ['valve', 'valve']",
        "[spares]\nhorizon = 50\nof = 'valve'",
    ],
)
def test_what_needs_the_life_gets_the_reason(run, use):
    done = run(STUDY.format("component") + use, r=LIVES.format("component"))
    assert "The life of 'valve' is needed" in done.error
    assert "zero time" in done.error
