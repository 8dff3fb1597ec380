import pytest

import relstats as rs

TUBES = "time,until,event,count\n0,1,1,10\n1,2,1,18\n2,3,1,22\n3,,0,150\n"
LIVES = """
seed = 1
draws = 100
[data.tubes]
file = "tubes.csv"
read = "lifetimes"
[fits.tubes]
family = "weibull"
prior.shape = 1.5
"""
PROCESS = """
seed = 1
draws = 100
[data.log]
file = "log.csv"
read = "operations"
[process]
family = "exponential"
by_transition = true
"""


def test_inspected_lives_are_tested(run, no_figures):
    result = run(LIVES, tubes=TUBES)
    assert result.status == 0, result.error
    row = result.table("tests_tubes").query("test == 'Likelihood-ratio'")
    records = rs.read_lifetimes(result.out.parent / "tubes.csv")
    assert row["p-value"].item() == pytest.approx(rs.gof.test(records).pvalue)


def test_a_process_by_transition(run, no_figures):
    result = run(PROCESS, log="state,duration\n" + "a,1\nb,2\na,30\nc,2\n" * 5 + "a,3\n")
    assert result.status == 0, result.error
    means = result.table("process").loc["a"].set_index("next")["mean sojourn"]
    assert means["c"] > 10 * means["b"]
    assert "unknown next state" in result.page()
