"""Ordinary fleet files whose meaning a reader could mistake. All the figures are made up."""

import io

import numpy as np
import pandas as pd
import pytest

import relstats as rs


def file(text):
    return io.StringIO(text.replace(" / ", "\n") + "\n")


def totals(records):
    return records.summary().sum().to_dict()


def grouped(count="quantity", status="category", codes="FC"):
    rows = zip([120, 340, 560, 400, 700], [1, 2, 1, 30, 50], [0, 0, 0, 1, -1], strict=True)
    return file(
        " / ".join([f"time,{count},{status}", *(f"{t},{n},{codes[k]}" for t, n, k in rows)])
    )


def test_a_status_in_letters_is_used():
    lives = rs.read_lifetimes(grouped())
    assert (totals(lives)["units"], totals(lives)["failed"]) == (84, 4)
    assert rs.mle.lifetime(lives).params == pytest.approx({"shape": 1.377, "scale": 5325}, rel=5e-4)


@pytest.mark.parametrize("codes", ["12", "FSI", ["1", "0", "-1"], ["X", ""], ["CM", "PM"], "AZ"])
def test_codes_that_are_not_plain_draw_a_warning(codes):
    with pytest.warns(rs.RelstatsWarning, match=r"Every row counted as a fail.*event='category'"):
        rs.read_lifetimes(grouped(codes=codes))
    assert totals(rs.read_lifetimes(grouped(codes=codes), event=False))["failed"] == 84
    stated = rs.read_lifetimes(grouped(codes=codes), event="category", failed=codes[0])
    assert totals(stated)["failed"] == 4


@pytest.mark.parametrize("header", ["is_suspended", "still_running", "not_failed"])
def test_an_inverted_flag(header):
    assert totals(rs.read_lifetimes(grouped(status=header, codes="01")))["failed"] == 4


def test_a_count_column_is_used_or_named():
    assert totals(rs.read_lifetimes(grouped("No. of units")))["units"] == 84
    for header in ("weights", "liczba"):
        with pytest.warns(rs.RelstatsWarning, match=rf"would make 84.*count='{header}'"):
            rs.read_lifetimes(grouped(header))
        assert totals(rs.read_lifetimes(grouped(header), count=False))["units"] == 5


def test_an_entry_column_is_used_or_named():
    rows = " / 100,0,1 / 500,400,1 / 1000,900,0"
    assert totals(rs.read_lifetimes(file("time,Age at start,event" + rows)))["exposure"] == 300
    with pytest.warns(rs.RelstatsWarning, match=r"watched from new.*entry='od'"):
        rs.read_lifetimes(file("time,od,event" + rows))
    assert totals(rs.read_lifetimes(file("time,od,event" + rows), entry=False))["exposure"] == 1600
    with pytest.warns(
        rs.RelstatsWarning, match=r"'right_truncation' was not used.*right_truncation="
    ):
        rs.read_lifetimes(file("time,right_truncation / 100,600 / 500,800"))


def test_dates_that_may_end_a_life_are_named():
    text = "installed,failed_on,gone / 2024-01-01,2024-01-20, / 2024-01-01,,2024-02-15"
    with pytest.warns(rs.RelstatsWarning, match="removed='gone'"):
        rs.read_lifetimes(file(text), as_of="2024-12-31")


def test_plain_extras_draw_no_warning():
    rng = np.random.default_rng(1)
    extras = {
        "remarks": rng.choice(["oil leak", "seal worn", ""], 40),
        "cost": rng.integers(0, 90, 40),
        "technician": rng.choice(["Ann", "Bo"], 40),
        "Parts (EUR)": rng.uniform(1, 900, 40).round(2),
    }
    ages = {"hours": np.sort(rng.integers(100, 9000, 40))}
    lives = rs.read_lifetimes(pd.DataFrame(ages | extras | {"batch": rng.integers(1, 3, 40)}))
    assert "Not used: 'remarks', 'cost', 'technician', 'Parts (EUR)', 'batch'" in repr(lives)
    assert totals(rs.read_renewals(pd.DataFrame(ages | extras)))["failures"] == 40


@pytest.mark.parametrize("noun", ["bus", "truck", "turbine", "tail", "Fahrzeug"])
def test_an_asset_column_is_named(noun):
    text = f"{noun},days / 1,100 / 1,400 / 2,450 / 3,700"
    with pytest.warns(rs.RelstatsWarning, match=rf"one asset's.*asset='{noun}'"):
        rs.read_renewals(file(text), as_of=1000)
    assert totals(rs.read_renewals(file(text), as_of=1000, asset=noun))["exposure"] == 3000
    assert totals(rs.read_renewals(file(text), as_of=1000, asset=False))["exposure"] == 1000


def test_an_asset_column_is_used_where_it_is_plain():
    text = "days,assetnum / 100,1 / 400,1 / 450,2 / 700,3"
    assert totals(rs.read_renewals(file(text), as_of=1000))["exposure"] == 3000
    log = rs.read_renewals(file("days,bus,event / 100,1,failed / 400,1,end / 450,2,end"))
    assert "Understood: 2 buses, 1 failure, 850 days" in repr(log)


def test_an_error_names_the_likely_cause_first():
    text = "crane,state,start,end / K1,run,0,8 / K1,idle,8,9 / K2,run,1,5 / K2,idle,5,7"
    with pytest.raises(rs.DataError) as error:
        rs.read_operations(file(text))
    assert "several assets read as one. If 'crane' names" in str(error.value).splitlines()[0]
    with pytest.raises(rs.DataError, match=r"^the table: 2 rows.* cause is empty cells in 'time'"):
        rs.read_lifetimes(file("time,event / 1,1 / ,1 / ,0 / 4,0"))


@pytest.mark.parametrize(("failure", "job"), [("CM", "PM"), ("X", "")])
def test_planned_work_does_not_end_the_record(failure, job, quietly):
    text = f"asset,hours,type / A,100,{failure} / A,200,{failure} / A,300,{job}"
    for later, failures in [("", 2), (f" / A,400,{failure}", 3)]:
        log = quietly(rs.read_renewals, file(text + later), failed=failure, as_of=1000)
        assert totals(log) == {"streams": 1, "failures": failures, "exposure": 1000}
    assert totals(quietly(rs.read_renewals, file(text), failed=failure))["exposure"] == 300


def test_a_planned_replacement_censors_a_life_and_starts_a_new_one():
    text = "asset,hours,type / A,100,CM / A,300,PM / A,450,CM / A,500,INSP / A,900,PM / B,200,PM"
    with pytest.warns(rs.RelstatsWarning, match=r"run on through rows 3, 6, 7.*preventive='PM'"):
        rs.read_renewals(file(text), failed="CM", as_of=1000)
    log = rs.read_renewals(file(text), failed="CM", preventive="PM", as_of=1000)
    assert totals(log) == {"streams": 2, "failures": 2, "planned": 3, "exposure": 2000}
    lives = log.to_lifetimes()
    assert list(lives.to_frame()["time"]) == [100, 200, 150, 450, 100, 200, 800]
    assert list(lives.to_frame()["event"]) == [True, False, True, *[False] * 4]
    for records in (log, lives):
        need = rs.spares.demand(rs.Weibull(2, 900), 10, ages="records", records=records)
        assert need.planned_for.startswith("2 units, aged 100 to 800")
    assert rs.mle.intensity(log).rate == 2 / 2000
    # Under repair as old, only a planned replacement makes the unit new.
    spans = {"entry": [0, 100, 0, 150, 0, 0, 0], "time": [100, 300, 150, 600, 100, 200, 800]}
    by_hand = rs.read_lifetimes(pd.DataFrame(spans | {"event": [1, 0, 1, 0, 0, 0, 0]}))
    assert rs.mle.power_law(log).params == pytest.approx(rs.mle.power_law(by_hand).params)


def test_a_code_that_ends_every_stream_still_ends_it():
    text = "asset,hours,code / A,100,R / A,300,E / B,200,E"
    assert totals(rs.read_renewals(file(text), event="code", failed="R"))["exposure"] == 500
    with pytest.warns(rs.RelstatsWarning, match="'e' ended the observation before as_of"):
        rs.read_renewals(file(text), event="code", failed="R", as_of=900)


@pytest.mark.parametrize("failure", ["breakdown", "failed"])
def test_a_repair_is_the_end_of_a_failure(failure):
    text = f"hours,event / 40,{failure} / 42,repaired / 185,{failure} / 188,repaired / 285,end"
    log = rs.read_renewals(file(text))
    assert totals(log) == {"streams": 1, "failures": 2, "exposure": 280}
    assert "5 hours in all" in log.notes[0]
    assert list(log.to_lifetimes().to_frame()["time"]) == [40, 143, 97]


def test_repairs_that_answer_no_failure_are_failures():
    text = "hours,event / 40,repaired / 90,repaired / 185,breakdown / 285,end"
    with pytest.warns(rs.RelstatsWarning, match="does not follow each failure"):
        assert totals(rs.read_renewals(file(text)))["failures"] == 3


@pytest.mark.parametrize("options", [{}, {"failed": ["Left", "Interval"]}])
def test_failed_does_not_hide_censoring(real_data, options):
    tubes = rs.read_lifetimes(real_data / "heat_exchangers.csv", **options)
    expected = {"shape": 1.345515, "scale": 23.61992}
    assert rs.mle.lifetime(tubes).params == pytest.approx(expected, rel=1e-5)


def test_an_interval_needs_its_upper_end():
    for options in ({}, {"failed": "interval censored"}):
        with pytest.raises(rs.DataError, match=r"(?s)until=.*row 2: .*no upper end"):
            rs.read_lifetimes(file("time,event / 5,interval censored / 9,running"), **options)


def test_a_replaced_meter(quietly):
    text = "date,hours / 2021-03-01,900 / 2022-03-01,5600 / 2022-06-01,700 / 2022-12-01,2300"
    with pytest.raises(rs.DataError, match=r"(?s)cause is a replaced meter.*row 4.*row 5"):
        rs.read_renewals(file(text))
    with pytest.warns(rs.RelstatsWarning, match=r"replaced where it falls to 700.*\(row 4\)"):
        orders = rs.read_work_orders(file(text))
    assert totals(orders.to_renewals())["exposure"] == 7900


def test_a_repeated_order():
    rows = " / 7,A,100 / 7,A,100 / 8,A,400"
    with pytest.warns(rs.RelstatsWarning, match="row 3: it repeats an earlier row's 'WO No'"):
        assert totals(rs.read_renewals(file("WO No,asset,hours" + rows)))["failures"] == 2
    with pytest.warns(rs.RelstatsWarning, match=r"Counted row 3 too.*count=False"):
        assert totals(rs.read_renewals(file("cost,asset,hours" + rows)))["failures"] == 3
    assert totals(rs.read_renewals(file("cost,asset,hours" + rows), count=False))["failures"] == 3


def test_round_off_breaks_no_ties():
    text = "on,off,event / 200.3,500.6,1 / 100.1,400.4,0 / 100.1,400.4,0 / 0,900,1"
    lives = rs.read_lifetimes(file(text), installed="on", removed="off")
    assert rs.mle.kaplan_meier(lives).values[0] == 0.75
    log = rs.read_renewals(
        file("asset,age,event / a,200.3,1 / a,500.6,1 / b,100.1,1 / b,400.4,0"), as_of=500.6
    )
    assert log.to_lifetimes().to_frame()["time"].value_counts()[300.3] == 2


def test_missing_coverage():
    stays = {"asset": list("aabb"), "state": ["sea", "port"] * 2, "duration": [365, 365] * 2}
    one_state = pd.concat([pd.DataFrame(stays).assign(duration=1)] * 365)
    log = rs.read_operations(one_state)
    days = np.arange(5, 730, 24.5)

    def joined(assets, times):
        return rs.join(
            pd.DataFrame({"asset": np.resize(list(assets), len(times)), "time": times}), log
        )

    assert joined("ab", days).summary()["count"].sum() == 30
    with pytest.warns(rs.RelstatsWarning, match="'b' has no failure at all"):
        joined("a", days)
    with pytest.warns(rs.RelstatsWarning, match=r"no failure before 372.5, which is 51%"):
        joined("ab", days[15:])
    assert joined("a", days[::10]).summary()["count"].sum() == 3  # too few to tell


def test_a_ship_that_is_laid_up_is_not_missing():
    stays = {"asset": list("aaabb"), "state": ["sea", "port", "sea", "layup", "port"]}
    log = pd.DataFrame(stays | {"duration": [400, 1, 400, 800, 1]})
    log = rs.read_operations(pd.concat([log, log]))
    failures = pd.DataFrame({"asset": "a", "time": np.arange(20, 1600, 40.0)})
    assert rs.join(failures, log).summary()["count"].sum() == 40


def test_a_stray_late_row(real_data):
    path = real_data / "excavator_work_orders.csv"
    with pytest.warns(rs.RelstatsWarning, match="If row 4041 is a stray"):
        rs.read_work_orders(path, corrective="PM01")
    with pytest.warns(rs.RelstatsWarning, match="If row 4041 is a stray"):
        rs.read_demand(path, "Part", "BscStartDate", False, every="month", absent="zero")


def test_a_spreadsheet_s_error_is_no_event_and_no_name():
    with pytest.raises(rs.DataError, match=r"row 3: 'failed' is '#REF!'"):
        rs.read_lifetimes(file("time,failed / 1,x / 2,#REF! / 3,"), failed="x")
    with pytest.raises(rs.DataError, match=r"row 3: 'asset' is '#N/A'"):
        rs.read_renewals(file("asset,time / a,1 / #N/A,2"))


def test_a_log_of_stops_alone():
    text = "asset,start,end,state / a,10,12,repair / a,12,13,test / a,50,54,repair / b,0,5,repair"
    log = rs.read_operations(file(text), between="run", since=0, as_of=100)
    rows = log.to_frame()
    assert list(rows["state"]) == ["run", "repair", "test", "run", "repair", "run", "repair", "run"]
    assert list(rows["duration"]) == [10, 2, 1, 37, 4, 46, 5, 95]
    assert list(rows["censored"]) == [True, False, False, False, False, True, True, True]
    with pytest.warns(rs.RelstatsWarning, match="stops' share is too high"):
        bare = rs.read_operations(file("start,duration / 10,2 / 50,4"), between="run")
    assert bare.summary()["total_time"].to_dict() == {"stopped": 6, "run": 38}
    with pytest.warns(rs.RelstatsWarning, match="name the state between them with between="):
        rs.read_operations(file(text))


def test_a_dropped_stop_leaves_its_time_unobserved(quietly):
    text = "start,end / 10,12 / oops,33 / 50,54 / 70,71"
    log = quietly(rs.read_operations, file(text), between="run", on_error="drop")
    assert log.summary()["total_time"]["run"] == 16


def test_where_reads_only_some_rows():
    text = "time,site,batch / 1,North,1 / 2,south,1 / 3,north,2 / 4,east,1"
    lives = rs.read_lifetimes(file(text), where={"site": ["north", "east"], "batch": 1})
    assert list(lives.to_frame().index) == [2, 5]
    with pytest.raises(rs.DataError, match=r"no row with 'nort' under 'site'\. Did you mean"):
        rs.read_lifetimes(file(text), where={"site": "nort"})


def test_titan_s_old_batch_in_service(real_data):
    with pytest.warns(rs.RelstatsWarning, match="installed after as_of"):
        gpus = rs.read_lifetimes(
            real_data / "titan_gpus.csv", as_of="2017-07-01", where={"batch": "old"}
        )
    assert "10,449 still running" in repr(gpus)
    with pytest.warns(rs.RelstatsWarning, match="taken as removed"):
        need = rs.spares.demand(rs.Exponential(mean=1e5), 1, ages="records", records=gpus)
    assert need.planned_for.startswith("10,449 units")
