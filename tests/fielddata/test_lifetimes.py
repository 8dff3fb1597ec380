import datetime as dt

import numpy as np
import pandas as pd
import pytest

import relstats as rs


def mean_life(lives):
    total = lives.summary().iloc[0]
    return total["exposure"] / total["failed"]


def events(lives):
    return list(lives.to_frame()["event"])


def test_unknown_status_codes_are_refused_until_named():
    frame = pd.DataFrame({"time": [100, 200, 300, 400], "status": [2, 1, 2, 2]})
    for on_error in ("raise", "drop"):
        with pytest.raises(rs.DataError, match="failed="):
            rs.read_lifetimes(frame, on_error=on_error)
    assert mean_life(rs.read_lifetimes(frame, failed=2)) == pytest.approx(333.3, abs=0.05)


def test_a_column_named_censored_marks_survivors(text):
    lives = rs.read_lifetimes(text("time,censored", "1,0", "2,1", "3,1"))
    assert events(lives) == [True, False, False]
    assert lives.summary().iloc[0][["failed", "running"]].tolist() == [1, 2]
    assert "running" in repr(lives)


@pytest.mark.parametrize(
    ("header", "failure", "survivor"),
    [
        ("status", "F", "S"),
        ("failed", "T", "F"),
        ("Failed", "yes", "No"),
        ("is_censored", "FALSE", "TRUE"),
        ("censored", "Failure", "Suspended"),
        ("event", "1.0", "0.0"),
        ("state", "failed", "running"),
        ("whatever", "F", "S"),
        ("Failed (yes/no)", "yes", "no"),
        ("Status (1=failed 0=censored)", "1", "0"),
        ("Status (1=censored)", "0", "1"),
    ],
)
def test_event_words(text, header, failure, survivor):
    lives = rs.read_lifetimes(text(f"time,{header}", f"1,{failure}", f"2,{survivor}"))
    assert events(lives) == [True, False]


def test_doubtful_events(text):
    for lines in (["time,cens", "1,0", "2,1"], ["time,event", "1,failed", "2,replaced"]):
        with pytest.raises(rs.DataError, match="failed="):
            rs.read_lifetimes(text(*lines))
    with pytest.warns(rs.RelstatsWarning, match="'suspensions' looks like a status"):
        rs.read_lifetimes(text("time,suspensions", "1,4", "2,7"))
    with pytest.raises(rs.DataError, match=r"row 3.*Did you mean 'failed'"):
        rs.read_lifetimes(text("time,event", "1,failed", "2,faild", "3,running"))
    with pytest.raises(rs.DataError, match=r"row 3.*Did you mean 'seized'"):
        rs.read_lifetimes(text("time,event", "1,seized", "2,siezed", "3,ok"), failed="seized")
    with pytest.raises(rs.DataError, match=r"no row.*Did you mean 'Seized'"):
        rs.read_lifetimes(text("time,event", "1,Seized", "3,ok"), failed="seize")
    with pytest.raises(rs.DataError, match="row 3: 'event' is empty"):
        rs.read_lifetimes(text("time,event", "1,1", "2,"))
    with pytest.warns(rs.RelstatsWarning, match="'delta' looks like a status"):
        rs.read_lifetimes(text("time,delta", "1,1", "2,0"))
    assert all(events(rs.read_lifetimes(text("time,status", "1,1", "2,0"), event=False)))


def test_several_failure_codes_and_ticks(text):
    lives = rs.read_lifetimes(text("time,event", "1,A", "2,B", "3,C"), failed=["a", "c"])
    assert events(lives) == [True, False, True]
    assert events(rs.read_lifetimes(text("time,event", "1,x", "2,"), failed="x")) == [True, False]


def test_a_zero_life_is_kept_and_a_negative_one_named(text):
    assert rs.read_lifetimes([0, 120, 340, 560, 900]).to_frame()["time"].min() == 0
    with pytest.raises(rs.DataError, match="row 3: 'time' is '-120', which is negative"):
        rs.read_lifetimes(text("time", "0", "-120", "340"))


def test_lists_and_arrays():
    for source in ([3, 5], (3, 5), np.array([3.0, 5.0]), pd.Series([3, 5], name="x")):
        assert mean_life(rs.read_lifetimes(source)) == 4
    assert events(rs.read_lifetimes(["400+", 900])) == [False, True]
    with pytest.raises(rs.DataError, match="flat"):
        rs.read_lifetimes(np.ones((2, 2)))


def test_age_at_entry(text):
    lives = rs.read_lifetimes(text("entry,exit", "0,100", "400,500", "900,1000+"))
    assert lives.summary()["exposure"].item() == 300
    assert mean_life(lives) == 150
    with pytest.raises(rs.DataError, match=r"row 2: time \(3\) is before entry \(4\)"):
        rs.read_lifetimes(text("entry,exit", "4,3"))


def test_intervals(text):
    lives = rs.read_lifetimes(text("time,until", ",5", "5,9", "7,7", "9,", "9,inf")).to_frame()
    assert list(lives["time"]) == [0, 5, 7, 9, 9]
    assert list(lives["until"].fillna(-1)) == [5, 9, -1, -1, -1]
    assert list(lives["event"]) == [True, True, True, False, False]
    left = rs.read_lifetimes(text("time,entry,event", "5,2,left-censored")).to_frame()
    assert left[["time", "until", "event"]].iloc[0].tolist() == [2, 5, True]
    again = rs.read_lifetimes(lives).to_frame()
    pd.testing.assert_frame_equal(again, lives)


@pytest.mark.parametrize("as_of", ["2024-01-31", dt.date(2024, 1, 31), pd.Timestamp("2024-01-31")])
def test_a_failure_after_the_cut_off_is_censored(text, as_of):
    lives = rs.read_lifetimes(text("installed,failed", "2024-01-01,2024-03-01"), as_of=as_of)
    assert lives.to_frame()[["time", "event"]].iloc[0].tolist() == [30, False]
    assert lives.time_unit == "day"


def test_the_cut_off_never_defaults_to_today(text):
    with pytest.raises(rs.DataError, match=r"row 3 still runs.*as_of="):
        rs.read_lifetimes(text("installed,failed", "2024-01-01,2024-03-01", "2024-01-01,"))


def test_removals_and_a_late_start_of_records(text):
    lines = ["in,out,broke", "2024-01-01,2024-01-21,", "2024-01-15,,2024-01-18", "2024-01-16,,"]
    names = {"installed": "in", "removed": "out", "failed": "broke"}
    lives = rs.read_lifetimes(text(*lines), since="2024-01-11", as_of="2024-01-31", **names)
    found = lives.to_frame()[["entry", "time", "event"]].to_numpy().tolist()
    assert found == [[10, 20, False], [0, 3, True], [0, 15, False]]


def test_an_end_date_with_a_flag(text):
    lines = ["installed,removed,failed", "20240101,20240105,1", "20240101,20240107,0"]
    found = rs.read_lifetimes(text(*lines)).to_frame()[["time", "event"]].to_numpy().tolist()
    assert found == [[4, True], [6, False]]
    with pytest.raises(rs.DataError, match="nothing says which units failed"):
        rs.read_lifetimes(text("installed,removed", "2024-01-01,2024-01-05"))


def test_a_repeated_unit_is_kept_with_a_warning(text):
    with pytest.warns(rs.RelstatsWarning, match="Kept row 4"):
        assert len(rs.read_lifetimes(text("serial,time", "a,5", "b,5", "b,5"))) == 3


def test_counts_need_exposure(text):
    with pytest.raises(rs.DataError, match=r"(?s)row 2: a count of 2 in zero.*row 3.*whole"):
        rs.read_counts(text("count,exposure", "2,0", "1.5,3", "0,0"))
    assert len(rs.read_counts(text("count,exposure", "2,4", "0,0"))) == 2
