"""Units, ages and positions that are taken from the records."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import relstats as rs
from relstats.fielddata.service import in_service
from relstats.spares import allocate, demand, reorder_level

WEAR = rs.Weibull(3, 2000)
POSITIONS = {"pump": 2, "generator": 3, "seal": 1}


def table(text):
    return io.StringIO(text.replace(" / ", "\n"))


def same(need, other):
    stocks = np.arange(40)
    return np.array_equal(need.shortage(stocks), other.shortage(stocks))


@pytest.fixture(scope="module")
def joined():
    """Two ships, each for 500 hours in port and 500 at sea."""
    log = "asset,state,start,end / A,port,0,500 / A,sea,500,1000 / B,port,0,500 / B,sea,500,1000"
    failures = (
        "asset,time,component / A,100,pump / A,600,pump / B,700,pump / B,800,pump / "
        "A,200,generator / B,650,generator / B,900,generator / A,300,seal / A,950,seal"
    )
    with pytest.warns(rs.RelstatsWarning, match="never shows a whole stay"):
        operations = rs.read_operations(table(log), time_unit="hour")
    return rs.join(table(failures), operations, components=POSITIONS)


def test_positions_come_from_the_join(joined):
    fit = rs.mle.intensity(joined, by="component")
    need = demand(fit, 1000, fleet=2)
    assert need.mean.to_dict() == pytest.approx({"pump": 4, "generator": 3, "seal": 2})
    assert need.fleet["positions"].to_dict() == {"pump": 4, "generator": 6, "seal": 2}
    assert need.planned_for == "2 units with 2 to 6 positions for each item, new"
    assert demand(fit, 1000, ages="records").mean.equals(need.mean)
    assert need.compare(fit.model)["point stock"].equals(need.stock().rename("point stock"))
    assert reorder_level(fit, 1000, fleet=2).stock().tolist() == need.stock().tolist()


def test_each_asset_has_all_its_positions(joined):
    by_asset = rs.mle.intensity(joined, by="asset")
    assert demand(by_asset, 1000).mean.to_dict() == pytest.approx({"A": 5, "B": 4})
    assert demand(by_asset, 1000, fleet=6).mean.to_dict() == pytest.approx({"A": 5, "B": 4})
    assert demand(rs.mle.intensity(joined), 1000, ages="records").mean == pytest.approx(9)


def test_positions_that_the_user_counted_are_not_counted_again(joined):
    fit = rs.mle.intensity(joined, by="component")
    counted = demand(fit, 1000, fleet={"pump": 4, "generator": 6, "seal": 2})
    assert counted.mean.to_dict() == pytest.approx({"pump": 4, "generator": 3, "seal": 2})
    assert demand(fit["generator"], 1000, fleet=6).mean == pytest.approx(3)
    with pytest.warns(rs.RelstatsWarning, match="have 3 each"):
        demand(fit["generator"], 1000, fleet=2)
    assert demand(
        fit["generator"], 1000, 2, records=fit["generator"].records
    ).mean == pytest.approx(3)


def test_a_component_s_positions_share_their_unit_s_path(joined):
    stays = dict.fromkeys(["port", "sea"], rs.Exponential(mean=500, time_unit="hour"))
    process = rs.OperationProcess({"port": {"sea": 1.0}, "sea": {"port": 1.0}}, stays)
    lives = rs.mle.intensity(joined, by=["component", "state"]).model
    need = demand(rs.System(lives, process=process), 9000, 2, parts=True, records=joined, seed=1)
    listed = rs.System(dict.fromkeys("ab", lives["pump"]), process=process)
    pumps = demand(listed, 9000, 2, parts="pump", seed=1)
    assert need.summary().loc["pump"].equals(pumps.summary().loc["pump"])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "hours,status / 900,failed / 1500,failed / 300,removed / 400,removed / 500,removed / "
            "700,running",
            {"failed": "failed"},
        ),
        (
            "installed,failed,removed / 2020-01-01,2022-06-01, / 2020-01-01,2023-02-01, / "
            "2020-01-01,,2021-01-01 / 2020-01-01,,2021-03-01 / 2020-01-01,,2021-05-01 / "
            "2022-01-31,,",
            {"as_of": "2024-01-01"},
        ),
        (
            "installed,removal,event / 2020-01-01,2022-06-01,1 / 2020-01-01,2023-02-01,1 / "
            "2020-01-01,2021-01-01,0 / 2022-01-31,2024-01-01,0",
            {},
        ),
        (
            "on,off,status / 0,900,failed / 900,2400,failed / 300,1000,running",
            {"installed": "on", "removed": "off", "time_unit": "hour"},
        ),
    ],
)
def test_removed_units_are_not_planned_for(text, options, tmp_path):
    records = rs.read_lifetimes(table(text), **options)
    rs.save(records, tmp_path / "records.nc")
    for kept in (records, rs.load(tmp_path / "records.nc")):
        fit = rs.mle.lifetime(kept, "weibull")
        need = demand(fit, 1000, ages="records")
        assert need.planned_for.startswith("1 unit, aged 700 ")
        assert same(need, demand(fit, 1000, ages=[700]))


def test_a_unit_removed_after_the_cut_off_was_in_service():
    text = "installed,failed,removed / 2020-01-01,2020-06-01, / 2020-01-01,,2023-01-01"
    records = rs.read_lifetimes(table(text), as_of="2021-01-01")
    assert demand(WEAR, 10, ages="records", records=records).planned_for.startswith(
        "1 unit, aged 366"
    )


@pytest.fixture(scope="module")
def engines():
    """Five streams end on a replacement, and five run on for 250 after theirs."""
    rows = [(i, 400 + 10 * i, "failed") for i in range(10)]
    rows += [(i, 900 + 30 * i, "failed") for i in range(10)]
    rows += [(i, 1150 + 30 * i, "end") for i in range(5)]
    rows += [(5, 1050, "end")]
    with pytest.warns(rs.RelstatsWarning, match="no end of observation"):
        return rs.read_renewals(pd.DataFrame(rows, columns=["asset", "age", "event"]))


@pytest.mark.filterwarnings("ignore:.*show a trend")
def test_a_stream_that_ends_on_a_replacement_has_a_new_unit(engines):
    for records in (engines, engines.to_lifetimes()):
        fit = rs.mle.lifetime(records, "weibull")
        need = demand(fit, 300, ages="records")
        assert need.planned_for == "10 units, aged 0 to 250 (from the records)"
        assert same(need, demand(fit, 300, ages=[250] * 5 + [0] * 5))


def test_units_repaired_as_old_have_their_whole_age(engines):
    ends = engines.to_frame().groupby("asset")["time"].max().to_numpy()
    fit = rs.mle.power_law(engines)
    assert same(demand(fit, 300, ages="records"), demand(fit, 300, ages=ends))
    as_old = rs.Component(WEAR, restores=0)
    need = demand(as_old, 300, ages="records", records=engines)
    assert need.mean == pytest.approx((((ends + 300) ** 3 - ends**3) / 2000**3).sum())
    with pytest.raises(rs.DataError, match="Pass the renewals themselves"):
        demand(as_old, 300, ages="records", records=engines.to_lifetimes())


@pytest.mark.filterwarnings("ignore::relstats.RelstatsWarning")
@given(
    st.lists(
        st.tuples(
            st.lists(st.tuples(st.integers(1, 9), st.integers(1, 3)), min_size=1, max_size=3),
            st.sampled_from([None, "end", "scrapped"]),
            st.integers(0, 5),
        ),
        min_size=1,
        max_size=5,
    )
)
def test_renewals_and_their_gaps_agree_on_what_is_in_service(streams):
    rows = []
    for asset, (replacements, ending, since) in enumerate(streams):
        age = 0
        for gap, count in replacements:
            age += gap
            rows.append((asset, age, "failed", count))
        if ending:
            rows.append((asset, age + since, ending, 0))
    frame = pd.DataFrame(rows, columns=["asset", "age", "event", "count"])
    records = rs.read_renewals(frame, failed="failed")
    ages = [since if ending else 0 for _, ending, since in streams if ending != "scrapped"]
    for kept in (records, records.to_lifetimes()):
        assert in_service(kept, as_old=False).ages.tolist() == ages


def test_a_retired_asset_is_not_planned_for():
    text = "asset,age,event / A,100,failed / A,300,scrapped / B,200,failed / B,500,end"
    records = rs.read_renewals(table(text), failed="failed")
    for kept in (records, records.to_lifetimes()):
        assert demand(WEAR, 10, ages="records", records=kept).planned_for.startswith(
            "1 unit, aged 300"
        )


def test_a_part_of_unknown_age_is_named():
    text = "asset,entry,age,event / A,100,300,end / B,0,200,failed / B,200,500,end"
    records = rs.read_renewals(table(text))
    with pytest.warns(rs.RelstatsWarning, match="taken to be the original"):
        assert demand(WEAR, 10, ages="records", records=records).planned_for.startswith(
            "2 units, aged 300"
        )


def test_each_group_has_its_own_units_in_the_model_s_unit():
    text = (
        "component,days,event,count / pump,30,1,1 / pump,50,1,1 / pump,60,0,3 / "
        "fan,20,1,1 / fan,90,1,1 / fan,10,0,1 / fan,95,0,1"
    )
    fit = rs.mle.lifetime(rs.read_lifetimes(table(text)), "weibull", by="component")
    need = demand(fit, 240, ages="records", time_unit="hour")
    listed = demand(fit, 10, ages={"pump": [60] * 3, "fan": [10, 95]})
    assert need.mean.to_dict() == pytest.approx(listed.mean.to_dict())
    assert need.fleet["units"].to_dict() == {"pump": 3, "fan": 2}
    fits = {key: fit[key] for key in fit}
    system = demand(rs.System(fit.model), 10, ages="records", parts=True, records=fit.records)
    for other in (demand(fits, 10, ages="records"), system):
        assert other.mean.equals(listed.mean)


def test_a_group_with_nothing_in_service_needs_nothing():
    text = "component,days,event / pump,30,1 / pump,60,0 / fan,20,1 / fan,90,1"
    fit = rs.mle.intensity(rs.read_lifetimes(table(text)), by="component")
    need = demand(fit, 90, ages="records")
    assert need.mean.to_dict() == pytest.approx({"pump": 1, "fan": 0})
    assert need.fleet.loc["fan"].tolist() == [0, 0, "none in service"]


def test_records_that_cannot_serve_are_refused(engines):
    with pytest.raises(rs.ModelError, match="pass them as records="):
        demand(WEAR, 10, ages="records")
    with pytest.raises(rs.ModelError, match="fleet is 3, but the records have 10"):
        demand(WEAR, 10, fleet=3, ages="records", records=engines)
    with pytest.raises(rs.DataError, match="no unit that is still in service"):
        demand(rs.mle.lifetime([3, 5, 9], "weibull"), 10, ages="records")
    counts = rs.read_counts(pd.DataFrame({"count": [2], "exposure": [100]}))
    with pytest.raises(rs.DataError, match="do not list the units"):
        demand(rs.mle.intensity(counts), 10, ages="records")


def test_the_reorder_level_of_a_demand_is_for_its_units_long_in_service():
    plan = reorder_level(demand(WEAR, 5000, ages=[0] * 20), 300)
    assert (plan.stock(), plan.planned_for) == (6, "20 units, long in service")
    assert reorder_level(WEAR, 300, fleet=20, ages=0).stock() == 1
    as_old = reorder_level(demand(rs.PowerLaw(2, 100), 5000, ages=[100, 200]), 50)
    assert as_old.stock() == stats.poisson.ppf(0.95, 3.5)
    assert as_old.planned_for == "2 units, aged 100 to 200"
    with pytest.raises(rs.ModelError, match="already describes its fleet"):
        reorder_level(demand(WEAR, 5000), 300, fleet=2)


def test_every_result_says_what_it_was_planned_for(tmp_path):
    need = demand(rs.Weibull(3, 2000, time_unit="hour"), 500, ages=[10, 1500])
    for result in (need, need.plan(), need.cheapest(9, 1), allocate(need, 1, budget=3)):
        rs.save(result, tmp_path / "result.nc")
        for kept in (result, rs.load(tmp_path / "result.nc")):
            assert "Planned for: 2 units, aged 10 to 1,500 hours" in repr(kept)
            assert kept.fleet["units"].tolist() == [2]


def test_one_group_s_life_is_not_planned_for_every_group(joined):
    fit = rs.mle.intensity(joined, by="component")
    as_old = rs.Component(fit["generator"], restores=0)
    for life in (as_old, fit["generator"]):
        with pytest.raises(rs.ModelError, match=r"records=fit\['pump'\].records"):
            demand(life, 1000, fleet=2, records=fit.records)
        with pytest.warns(rs.RelstatsWarning, match="all planned with this one life"):
            demand(life, 1000, fleet=2, records=joined)
        assert demand(life, 1000, 2, records=fit["generator"].records).mean == pytest.approx(3)
    pooled = rs.mle.intensity(fit.records)
    assert demand(pooled, 1000, 2, records=pooled.records).mean == pytest.approx(9)


def test_every_form_that_counts_positions_warns_of_a_count_of_assets(joined):
    fit = rs.mle.intensity(joined, by="component")
    slips = [
        (rs.mle.intensity(joined, by="asset"), {"fleet": 2}),
        ({key: fit[key] for key in fit}, {"fleet": 2}),
        (rs.mle.intensity(joined), {"usage": [1, 1]}),
    ]
    for model, fleet in slips:
        with pytest.warns(rs.RelstatsWarning, match="fleet counts positions here"):
            demand(model, 1000, **fleet)


class TestLabels:
    AGES = pd.Series({"Z": 900.0, "M": 500.0, "A": 100.0})
    USAGE = pd.Series({"A": 1.0, "M": 0.5, "Z": 0.0})
    LIFE = rs.Weibull(3, 1000)

    @property
    def right(self):
        return demand(self.LIFE, 100, ages=[900, 500, 100], usage=[0, 0.5, 1])

    @property
    def records(self):
        rows = {"asset": self.AGES.index, "time": self.AGES.to_numpy(), "event": "running"}
        return rs.read_lifetimes(pd.DataFrame(rows))

    def test_ages_and_usage_are_matched(self):
        assert same(demand(self.LIFE, 100, ages=self.AGES, usage=self.USAGE), self.right)
        keyed = demand({"a": self.LIFE}, 100, ages={"a": self.AGES}, usage={"a": self.USAGE})
        assert same(keyed, self.right)
        with pytest.warns(rs.RelstatsWarning, match="paired in order"):
            demand(self.LIFE, 100, ages=self.AGES, usage=self.USAGE.rename(str.lower))

    @pytest.mark.parametrize("usage", [USAGE, USAGE.to_dict(), [0, 0.5, 1], pd.Series([0, 0.5, 1])])
    def test_usage_is_matched_with_the_records_assets(self, usage):
        need = demand(self.LIFE, 100, ages="records", records=self.records, usage=usage)
        assert same(need, self.right)
        assert need.planned_for.endswith("(from the records), at a usage of 0 to 1")

    def test_an_asset_without_a_usage_is_refused(self):
        with pytest.raises(rs.ModelError, match="usage is not given for 'Z'"):
            demand(self.LIFE, 100, ages="records", records=self.records, usage=self.USAGE[:2])

    def test_each_group_finds_its_own_assets(self):
        text = (
            "asset,component,days,event / A,pump,30,1 / A,pump,10,0 / B,pump,60,0 / "
            "B,fan,20,1 / B,fan,80,0"
        )
        fit = rs.mle.intensity(rs.read_lifetimes(table(text)), by="component")
        need = demand(fit, 100, ages="records", usage={"B": 2, "A": 1})
        assert need.mean.to_dict() == pytest.approx({"pump": 3, "fan": 2})
        with pytest.raises(rs.ModelError, match="a list for each item's units, or a dict by asset"):
            demand(fit, 100, ages="records", usage=[1, 2, 2])


def test_the_spans_of_one_life_are_one_unit():
    text = (
        "asset,entry,time,event / A,0,500,0 / A,500,900,0 / B,0,300,0 / B,300,700,1 / "
        "C,0,200,0 / C,0,200,0 / C,200,400,0"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the twin rows
        records = rs.read_lifetimes(table(text))
    assert in_service(records, as_old=False).ages.tolist() == [900, 200, 400]


def test_survivors_seen_on_the_last_day_are_in_service():
    text = (
        "installed,end,event / 2023-01-01 00:00,2023-06-01 00:00,1 / "
        "2023-01-01 00:00,2024-01-01 09:00,0 / 2023-01-01 00:00,2024-01-01 09:05,0"
    )
    assert len(in_service(rs.read_lifetimes(table(text)), as_old=False).ages) == 2
    earlier = rs.read_lifetimes(table(f"{text} / 2023-01-01 00:00,2023-12-01 00:00,0"))
    with pytest.warns(rs.RelstatsWarning, match="rows 5 did not fail.*taken as removed"):
        assert len(in_service(earlier, as_old=False).ages) == 2


def test_a_stream_that_ends_on_a_planned_replacement_has_a_new_unit():
    text = "asset,age,event / A,100,failed / A,800,preventive replacement / B,50,failed / B,90,end"
    records = rs.read_renewals(table(text), failed="failed")
    for kept in (records, records.to_lifetimes()):
        assert in_service(kept, as_old=False).ages.tolist() == [0, 40]


@pytest.mark.parametrize("word", ["removed", "retired", "scrapped", "sold"])
def test_the_words_for_a_removal_are_plain_beside_a_failure(word):
    lives = rs.read_lifetimes(table(f"time,status / 5,failed / 6,{word} / 7,{word} / 8,running"))
    assert lives.summary()["failed"].item() == 1
    assert in_service(lives, as_old=False).ages.tolist() == [8]
    log = rs.read_renewals(table(f"asset,age,event / A,5,failed / A,6,{word} / B,8,end"))
    assert in_service(log, as_old=False).assets.tolist() == ["B"]
    with pytest.raises(rs.DataError, match="failed="):  # the removal may be the failure
        rs.read_lifetimes(table(f"time,status / 6,{word} / 7,{word} / 8,running"))


def test_one_list_of_usage_needs_one_order_of_the_assets():
    text = (
        "asset,component,days,event / A,pump,30,1 / A,pump,10,0 / B,pump,60,0 / "
        "B,fan,20,1 / B,fan,80,0 / A,fan,5,0"
    )
    fit = rs.mle.intensity(rs.read_lifetimes(table(text)), by="component")
    with pytest.raises(rs.ModelError, match="different orders"):
        demand(fit, 100, ages="records", usage=[1, 2])


@pytest.mark.parametrize("fleet", [{"fleet": 2}, {"ages": "records"}])
def test_positions_that_a_system_names_are_not_multiplied(joined, fleet):
    fit = rs.mle.intensity(joined, by="component")
    types = {"p1": "pump", "p2": "pump", "g": "generator"}
    system = rs.System({name: fit.model[kind] for name, kind in types.items()})
    records = {name: fit[kind].records for name, kind in types.items()}
    need = demand(system, 1000, parts=types, records=records, **fleet)
    assert need.mean.to_dict() == pytest.approx({"pump": 4, "generator": 3})


def test_planned_replacements_between_spans_are_not_passed_over_in_silence():
    text = (
        "asset,entry,time,event / a,0,100,failed / a,100,900,preventive / a,900,1000,failed / "
        "a,1000,1800,preventive / a,1800,1850,end"
    )
    with pytest.warns(rs.RelstatsWarning, match="run on through rows 3, 5"):
        rs.read_renewals(table(text), failed="failed")
    records = rs.read_renewals(table(text), failed="failed", preventive="preventive")
    for kept in (records, records.to_lifetimes()):
        need = demand(WEAR, 200, ages="records", records=kept)
        assert need.planned_for.startswith("1 unit, aged 50 ")
