"""Studies that start from work orders. The small exports are made up."""

import shutil

import pytest

import relstats as rs

pytestmark = pytest.mark.usefixtures("no_figures")

FILES = {
    "orders": "wo,bus,date,finish,type,part,km,note\n"
    "1,a,2024-02-01 08:00,2024-02-01 12:00,CM,pump,3100,leak\n"
    "2,b,2024-03-01 08:00,2024-03-01 10:00,CM,pump,1200,\n"
    "3,a,2024-05-01 08:00,2024-05-01 09:00,PM,pump,12100,\n",
    "fleet": "bus,installed\na,2024-01-01\nb,2024-01-01\nc,2024-01-01\n",
    "meters": "bus,date,km\na,2024-07-01,18200\nb,2024-07-01,3640\nc,2024-07-01,9100\n",
}
READ = """
read = "work_orders"
file = "orders.csv"
assets = "fleet.csv"
readings = "meters.csv"
corrective = "CM"
preventive = "PM"
"""


@pytest.mark.filterwarnings("ignore:The stated chances:relstats.RelstatsWarning")
def test_a_study_agrees_with_python(run, tmp_path):
    done = run(
        f"seed = 1\ndraws = 100\n[data.jobs]{READ}[data.repair]{READ}gives = 'repairs'\n"
        "[spares]\nhorizon = '1 year'\nages = 'records'\nlead_time = '6 weeks'",
        **FILES,
    )
    assert done.status == 0, done.error
    assert "3 buses, 2 failures, 1 planned replacement, 30,940 km" in done.page()
    assert "Not used: &#39;note&#39;" in done.page()
    assert "meters.csv" in str(done.record())
    assert done.table("data_repair")["exposure"].item() == 6

    sides = {"assets": tmp_path / "fleet.csv", "readings": tmp_path / "meters.csv"}
    orders = rs.read_work_orders(tmp_path / "orders.csv", corrective="CM", preventive="PM", **sides)
    fit = rs.bayes.intensity(orders.to_renewals(), "component", pool=False, draws=100, seed=1)
    need = rs.spares.demand(fit, "1 year", ages="records", seed=1)
    rows = done.table("order_list")
    assert rows["expected demand"].to_dict() == need.mean.to_dict()
    assert "running 20 to 100 km a day" in rows["ages"].item()


@pytest.mark.parametrize(
    ("keys", "words"),
    [("gives = 'lifetime'", "Did you mean 'lifetimes'"), ("every = 'week'", 'gives = "demand"')],
)
def test_wrong_keys(run, keys, words):
    assert words in run(f"[data.jobs]{READ}{keys}", **FILES).error


def test_from_the_excavators_to_an_order_list(run, real_data, tmp_path):
    shutil.copy(real_data / "excavator_work_orders.csv", tmp_path / "orders.csv")
    done = run("""
        [data.parts]
        read = "work_orders"
        file = "orders.csv"
        corrective = "PM01"
        where = { Action = "Replace" }
        as_of = 2011-11-30
        gives = "demand"
        [spares]
        horizon = 12
    """)
    assert done.status == 0, done.error
    rows = done.table("order_list")
    assert rows.loc["GET", "stock"] > rows.loc["GET", "expected demand"] > 0
