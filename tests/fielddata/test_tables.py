"""The table reader's decisions, and what it refuses to guess."""

import datetime as dt
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relstats as rs
from relstats.fielddata.tables import dates, limits


def times(source, **options):
    return list(rs.read_lifetimes(source, **options).to_frame()["time"])


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book, out


def opened(book, out):
    book.save(out)
    return io.BytesIO(out.getvalue())


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["time", "12,5", "13,25"], [12.5, 13.25]),
        (["time", "1.250", "2.125"], [1.25, 2.125]),
        (["time;x", "1,250;a", "2,125;b"], [1.25, 2.125]),
        (["time;x", "1.250;0,5", "2.125;0,7"], [1250, 2125]),
        (["time,x", '"1,250",a', "950,b"], [1250, 950]),
        (["time", "\uff11\uff12", "1e3", "+.5"], [12, 1000, 0.5]),
        (["Betriebsdauer", "7"], [7]),
        (["time,x", "h,-", "5,a"], [5]),
        (["x,time", 'a, "5"', '"b",6'], [5, 6]),
        (["time,x", "-,", "5,a"], [5]),
        (["```", "time,x", "# checked", "5,a", "```"], [5]),
        (["time,note", '5,"two', 'lines"', "6,"], [5, 6]),
        (["time,note", '5,3" pipe', '6,4" pipe'], [5, 6]),
    ],
)
def test_ordinary_files(text, lines, expected):
    assert times(text(*lines)) == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time\tx", "1,250\ta"], "could be 1.25 or 1250"),
        (["time\tx", "1.200\ta", "950\tb"], "could be 1.2 or 1200"),
        (["time;x", "1.5;a", "2.5;b", "3,5;c"], "row 4: 'time' is '3,5'"),
        (["time,event", "12,1", "12,1,0"], "row 3: more cells than headers"),
        (["time,note", '5,"a', "6,b"], "quotation mark in row 2"),
        (["time,note", '5,"a', "6,b", '7,"c', "8,d"], "quotation mark in row 2"),
        (["120", "340"], "no header"),
        (["120,1", "340,0"], "no header"),
        (["time,time", "1,2"], "could be the time"),
        (["hours,cycles", "1,2"], "any of 'hours', 'cycles' could be the time. Pass time="),
        (["tiem,event", "1,1"], "Name it with time=. Did you mean 'tiem'"),
        (["time"], "no rows of data"),
        ([""], "empty"),
        (["time,event", "#DIV/0!,1", "inf,1", "n/a,1"], "(?s)row 2.*row 3.*row 4"),
        (["id,time", "a,10", "b,25", ",35"], "row 4: 'time' is '35', the total"),
        (["time", "1:30", "2"], "among bare numbers"),
        (["time,unit", "1,hours", "2,days"], "mixes 'day', 'hour'"),
        (["n,time", "1,5", "2,5", "3,6", "4,9"], "count=False"),
        (["start,end,event", "2,5,1"], "entry= and time="),
        (["id,time", "a,5", "main pump,"], "row 3: 'time' is empty"),
        (["time", "10 ms"], "not a number or a duration"),
        (['[{"time": 1},'], "not valid JSON"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(text, lines, message):
    with pytest.raises(rs.DataError, match=message):
        rs.read_lifetimes(text(*lines))


@pytest.mark.parametrize(
    "cell", ["1:30", "01:30:00", "0 days 01:30:00", "90 min", "1h 30m", "1.5 hours", "PT1H30M"]
)
def test_spelt_durations(text, cell):
    assert times(text("time", cell), time_unit="minute") == [90]


def test_timedeltas_and_categories_in_a_frame():
    frame = pd.DataFrame({"time": pd.to_timedelta([36, 1], "h"), "event": [True, False]})
    frame["asset"] = pd.Categorical([7, 8])
    lives = rs.read_lifetimes(frame.set_index("asset"), time_unit="day").to_frame()
    assert list(lives["time"]) == pytest.approx([1.5, 1 / 24])
    assert list(lives["asset"]) == ["7", "8"]


def test_a_frames_rows_are_known_by_its_index_and_it_is_left_unchanged():
    frame = pd.DataFrame({"time": [1.0, -2.0]}, index=[10, 20])
    with pytest.raises(rs.DataError, match="row 20"):
        rs.read_lifetimes(frame)
    assert list(frame["time"]) == [1, -2]


def test_units_in_headers(text):
    assert rs.read_lifetimes(text("Age (days)", "2")).time_unit == "day"
    assert rs.read_lifetimes(text("time,unit", "2,km")).time_unit == "km"
    assert rs.read_lifetimes(text("Age (1000 h)", "2")).time_unit is None
    assert rs.read_lifetimes(text("hours", "2"), time_unit="kilohour").time_unit == "kilohour"
    with pytest.warns(rs.RelstatsWarning, match="converted from minutes to hours"):
        assert times(text("duration_min", "90"), time_unit="hour") == [1.5]
    with pytest.raises(rs.DataError, match="is in km, but other times are in hour"):
        rs.read_lifetimes(text("hours,entry (km)", "5,1"))


def test_to_unit():
    lives = rs.read_lifetimes([48.0], time_unit="hour")
    assert list(lives.to_unit("days").to_frame()["time"]) == [2]
    with pytest.raises(ValueError, match="cannot be converted"):
        lives.to_unit("km")


def test_other_columns_are_kept_for_grouping(text):
    lives = rs.read_lifetimes(text("age,time,batch,lot", "5,9,1,007", "6,9,2,7"), time="age")
    assert list(lives.groups(["batch", "lot"])) == [(1, "007"), (2, "7")]
    assert list(lives.to_frame()["time (source)"]) == [9, 9]
    with pytest.raises(rs.DataError, match="by='time'"):
        lives.groups("age")


def test_totals_among_the_rows(text):
    counts = rs.read_counts(
        text("item,count,exposure", "a,1,5", "Subtotal,1,5", "b,2,6", "Sum,3,11")
    )
    assert list(counts.to_frame()["item"]) == ["a", "b"]
    with pytest.warns(rs.RelstatsWarning, match="read like totals"):
        counts = rs.read_counts(
            text("item,count,exposure", "total,1,5", "partial,2,6", "total,4,7")
        )
    assert len(counts) == 3


def test_a_total_under_an_unknown_name_is_pointed_out(text):
    with pytest.warns(rs.RelstatsWarning, match="row 5, which is the sum"):
        rs.read_counts(text("item,count,exposure", "a,1,5", "b,2,6", "c,0,1", "Yhteensä,3,12"))


def test_a_second_table_below_the_first_is_not_taken_silently(text):
    lines = ["age,x", "5,a", "6,b", "", "time,event", "7,failed"]
    with pytest.warns(rs.RelstatsWarning, match=r"header is row 5.*header_row="):
        assert times(text(*lines)) == [7]
    assert times(text(*lines[:3]), header_row=1) == [5, 6]


def test_workbook_cells():
    rows = [["asset", "time"], ["a", dt.time(1, 30)], [None, dt.timedelta(hours=36)], [7, 1.234]]
    book, out = workbook(Log=rows)
    book["Log"].merge_cells("A2:A3")
    lives = rs.read_lifetimes(opened(book, out), time_unit="hour", decimal=",").to_frame()
    assert list(lives["time"]) == [1.5, 36, 1.234]
    assert list(lives["asset"]) == ["a", "a", "7"]
    assert list(lives.index) == [2, 3, 4]


def test_two_likely_sheets_are_refused():
    file = opened(*workbook(Port=[["time"], [1]], Starboard=[["time"], [2]]))
    with pytest.raises(rs.DataError, match=r"'Port', 'Starboard'. Say which with sheet="):
        rs.read_lifetimes(file)


def test_a_stray_byte_names_its_line():
    with pytest.raises(rs.DataError, match="line 3 is not UTF-8"):
        rs.read_lifetimes(io.BytesIO("time,x\n1,éé\n".encode() + b"2,\xe9\n"))


def test_paths_are_local_files(tmp_path):
    (tmp_path / "lives.csv").write_text("time\n1\n")
    for source, message in [
        (tmp_path / "live.csv", "Did you mean 'lives.csv'"),
        (tmp_path, "cannot be read"),
        (f"file://{tmp_path}/lives.csv", "only local files"),
        ("time\n1\n", "StringIO"),
        (7, "a path, an open file or a DataFrame"),
    ]:
        with pytest.raises(rs.DataError, match=message):
            rs.read_lifetimes(source)


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "vast.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    book, out = workbook(Log=[["time"], [1]])
    book["Log"]["XFD1048576"] = 1
    for source in (tmp_path / "vast.csv", opened(book, out), io.StringIO("time" + "," * 30_000)):
        with pytest.raises(rs.DataError, match="past the limit"):
            rs.read_lifetimes(source)
    monkeypatch.setattr(limits, "MOST_BYTES", 1000)
    with pytest.raises(rs.DataError, match="past the limit"):
        rs.read_lifetimes(io.BytesIO(gzip.compress(b"time\n" + b"1\n" * 1000)))


@given(
    st.lists(st.datetimes(dt.datetime(1900, 1, 1), dt.datetime(2200, 1, 1)), min_size=1),
    st.sampled_from(["%d/%m/%Y %H:%M:%S.%f", "%b %d, %Y %I:%M:%S.%f %p", "%Y-%m-%d %H:%M:%S.%f"]),
)
def test_dates_agree_with_the_standard_library(moments, spelling):
    read = dates.parse(pd.Series([moment.strftime(spelling) for moment in moments]), dayfirst=True)
    assert list(dates.timestamps(read.wall)) == moments


@pytest.mark.parametrize("cell", ["2023-02-29", "31/04/2024", "2024-13-01", "2024-01-01 25:00"])
def test_impossible_dates_are_not_rolled_over(cell):
    assert np.isnan(dates.parse(pd.Series([cell]), dayfirst=True).wall[0])


@given(st.lists(st.floats(0, 1e100), min_size=1))
def test_numbers_are_read_exactly(values):
    assert times(io.StringIO("time,x\n" + "".join(f"{v!r},a\n" for v in values))) == values
