"""All that can be checked without a fit is checked before the first."""

import subprocess
import sys

import pytest

import relstats as rs

STUDY = """
draws = 100
time_unit = "hour"
[data.log]
read = "operations"
file = "log.csv"
[data.parts]
read = "lifetimes"
file = "parts.csv"
[data.issues]
read = "demand"
file = "issues.csv"
[fits.parts]
family = "weibull"
"""
FILES = {
    "log": "state,start,end\nsea,0,9\nport,9,12\nsea,12,20\nport,20,24\n",
    "parts": "component,hours,event\npump,90,failed\npump,50,running\nfan,70,failed\n",
    "issues": "part,2024-01,2024-02,2024-03\nseal,1,0,2\nbelt,0,0,1\n",
}
SPARES = "[spares]\nhorizon = 2\n"
HISTORY = f"{SPARES}of = 'issues'\n"
SECOND_FIT = "[fits.again]\ndata = 'parts'\nby = []\n"


class FitBegan(BaseException):
    pass


@pytest.fixture(autouse=True)
def no_fits(monkeypatch):
    def begin(*_, **__):
        raise FitBegan

    for name in ("intensity", "lifetime", "power_law", "process", "demand"):
        monkeypatch.setattr(rs.bayes, name, begin)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (f"{SPARES}of = 'pmup'", "[spares]: Unknown subject in of: 'pmup'. Did you mean 'pump'?"),
        (f"{SPARES}of = 'system'", "needs a [system] table"),
        (f"{SPARES}flet = 2", "[spares]: Unknown key 'flet'. Did you mean 'fleet'?"),
        ("[[spares]]\nhorizon = 1\n[[spares]]\nhorizn = 1", "[spares] 2: Unknown key 'horizn'"),
        ("[spares]\nhorizon = '2 km'", "cannot be converted"),
        ("[spares]\nhorizon = 'soon'", "Write horizon as"),
        ("[spares]\nhorizon = -1", "zero or more"),
        (f"{SPARES}service = 95", "between 0 and 1"),
        (f"{SPARES}measure = 'fillrate'", "Did you mean 'fill_rate'"),
        (f"{SPARES}measure = 'fill_rate'\nprices = 1\nbudget = 9", "Unknown measure"),
        (f"{SPARES}prices = 1\nbudget = 9\ntarget = 0.9", "either budget"),
        (f"{SPARES}prices = 1\ntarget = 9", "between 0 and 1"),
        (f"{SPARES}prices = 0\nbudget = 9", "above zero"),
        (f"{SPARES}budget = 9", "needs prices"),
        (f"{SPARES}shortage_cost = 9", "together"),
        (f"{SPARES}prices = {{ pump = 1 }}", "is given for 'fan'"),
        (f"{SPARES}shortage_cost = {{ fan = 1 }}\nholding_cost = 1", "is given for 'pump'"),
        (f"{SPARES}on_hand = {{ pumps = 1 }}", "Did you mean 'pump'"),
        (f"{SPARES}parts = {{ pumps = 'x' }}", "Did you mean 'pump'"),
        (f"{SPARES}parts = false", 'of = "system"'),
        (f"{SPARES}fleet = 3\nages = [1, 2]", "fleet is 3"),
        (f"{SPARES}ages = 'stedy'", "Did you mean 'steady'"),
        (f"{SPARES}ages = 'steady'\nreplace = false", "steady"),
        (f"{SPARES}ages = 'records'\nof = 'fan'", "in service"),
        (f"{SPARES}lead_time = '3 km'", "cannot be converted"),
        (f"{SPARES}lead_time = {{ family = 'gamma', shape = -1, mean = 2 }}", "shape"),
        (f"{SPARES}lead_time = 1\nprices = 1\nbudget = 9\nmeasure = 'backorders'", "of its own"),
        (f"{SPARES}periods = 0", "periods must be"),
        (f"{SPARES}backtest = true", "needs a demand history"),
        (f"{SPARES}required = 'normal'", "needs a [system] table"),
        (f"[system]\n{SPARES}fleet = 2\nrequired = 'norml'", "Did you mean 'normal'"),
        (f"[system]\n{SPARES}of = 'system'\nages = 'records'", "not of systems"),
        (f"{HISTORY}fleet = 2", "'fleet' cannot apply"),
        (f"{HISTORY}prices = {{ seal = 1 }}", "is given for 'belt'"),
        (f"{HISTORY}backtest = 3", "The cut must leave"),
        (f"{HISTORY}lead_time = '1 week'", "number of periods"),
        ("[system]\nstructure = { series = ['pump', 'fann'] }", "Did you mean 'fan'"),
        ("[system]\nstructure = { k = 3, of = ['pump', 'fan'] }", "[system]"),
        ("[system]\nstructure = 's'\n[structures.s]\nserie = ['fan']", "[structures.s]: Unknown"),
        ("[system]\nby_state = { sea = 'pump', prot = 'fan' }", "Did you mean 'port'"),
        ("[system]\nlevel = 2", "no level 2"),
        ("[system]\nmission = '2 km'", "cannot be converted"),
        ("[system]\nlifetimes = 0", "lifetimes must be"),
        ("[system]\npermitted_risk = 5", "between 0 and 1"),
        ("[optimize]\nbounds.see = [0, 1]", "[optimize]: Unknown state 'see'"),
        ("[optimize]\nbounds = { sea = [0.8, 1], port = [0.3, 1] }", "more than all the time"),
        ("[optimize]\nconstraints.c = [{ sea = 1 }, '>=', 2]", "No profile"),
        ("[optimize]\nobjective = 'mixtur'", "Did you mean 'mixture'"),
        ("[optimize]\nfix.prot = 3", "Did you mean 'port'"),
        ("[process]\nallow = [['sea', 'prot']]", "Did you mean 'port'"),
        ("[lives.x]\nstandby = ['pump', 'fann']", "[lives.x]: Unknown life 'fann'"),
        ("[lives.x]\nstates = { sea = 'pump' }\n[system]", "not given for state 'port'"),
        ("[lives.fan]\nfamily = 'fixed'\nvalue = 1", "two lives named 'fan'"),
        ("[lives.x]\nfamily = 'weibull'\nshape = 2\nscal = 9", "Did you mean 'scale'"),
        (f"{SECOND_FIT}family = 'weibul'", "[fits.again]: Unknown family 'weibul'"),
        (f"{SECOND_FIT}prior.men = {{ between = [1, 2] }}", "Did you mean 'mean'"),
        (f"{SECOND_FIT}prior.mean = {{ between = [1] }}", "prior.mean: between needs two"),
        (f"{SECOND_FIT}prior.mean = 'long'", "prior.mean must be a number, or a table"),
        (f"{SECOND_FIT}restores = 1.5", "restores must be"),
        ("[fits.again]\ndata = 'parts'\nby = 'componet'", "Did you mean 'component'"),
    ],
)
def test_a_fault_is_found_before_any_fit(run, more, message):
    done = run(STUDY + more, **FILES)
    assert done.status == 1
    assert message in done.error


@pytest.mark.parametrize(
    "more",
    [
        f"{SPARES}prices = 5\nbudget = 1\nlead_time = 3",
        f"{HISTORY}prices = 5\ntarget = 0.999\nmeasure = 'demand_met'\nbacktest = true",
        "[lives.x]\nlevels = [{ family = 'weibull', shape = 2, scale = 0.01 }, 'pump']\n[system]",
        f"[lives.x]\nstandby = ['pump', {{ family = 'exponential', mean = 3 }}]\n{SPARES}ages = 9",
        f"[lives.x]\nstandby = ['pump', 'fan']\n{SPARES}of = 'x'\nages = 1e6\nlead_time = 1",
        f"[lives.x]\nstates = {{ sea = 'pump', port = 'fan' }}\n{SPARES}of = 'x'\nages = 1e6",
        "[optimize]\nbounds.sea = [0.1, 0.2]\nfix.port = 1e6\ncvar = 0.9",
    ],
)
def test_what_only_the_fits_can_settle_is_left_to_them(run, more):
    with pytest.raises(FitBegan):
        run(STUDY + more, **FILES)


def test_importing_relstats_does_not_load_pydantic():
    code = "import relstats, sys; print('pydantic' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"False"
