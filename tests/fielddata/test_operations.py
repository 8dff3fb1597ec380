import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relstats as rs
from relstats.fielddata import Operations

STARTS = ["start,state", "0,run", "8,idle", "10,run", "20,idle"]
EXPECTED = [["run", 8, False], ["idle", 2, False], ["run", 10, False], ["idle", 4, True]]
TRIPS = ["from,to,depart,arrive", "A,B,0,1", "B,A,2,3", "A,B,5,6", "B,A,7,8"]


def stays(log):
    return log.to_frame()[["state", "duration", "censored"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (STARTS, {"as_of": 24}),
        (STARTS, {"end": 24}),
        ([STARTS[at] for at in (0, 3, 1, 4, 2)], {"end": 24.0}),
        ([*STARTS, "24,"], {}),
        ([*STARTS, "24,END"], {}),
        (["time,state", *STARTS[1:]], {"as_of": 24}),
        (["start,end,state", "20,24,idle", "0,8,run", "10,20,run", "8,10,idle"], {}),
        (["start,end,state", "0,8,run", "8,10,idle", "10,20,run", "20,,idle"], {"as_of": 24}),
        (["start,end,state", "0,8,run", "8,10,idle", "10,20,run", "20,99,idle"], {"as_of": 24}),
        (["start,duration,state", "8,2,idle", "0,8,run", "10,10,run", "20,4,idle"], {}),
        (["duration,state", "8,run", "2,idle", "10,run", "4,idle"], {}),
        (["duration,state", "5,run", "3,Run", "2,idle", "10,run", "4,idle"], {}),
    ],
)
def test_the_open_last_sojourn_is_censored(text, lines, options):
    log = rs.read_operations(text(*lines), **options)
    assert stays(log) == EXPECTED
    table = log.summary()
    means = table["total_time"] / (table["visits"] - table["censored"])
    assert means["run"] / means.sum() == pytest.approx(0.6)
    assert stays(rs.read_operations(log.to_frame())) == EXPECTED


def test_a_last_row_with_an_empty_end_ends_the_log(text):
    log = rs.read_operations(text("start,end,state", "0,8,run", "8,10,idle", "10,,run"))
    assert stays(log) == [*EXPECTED[:2], ["run", 0, True]]


def test_a_log_with_no_end_says_so(text):
    with pytest.warns(rs.RelstatsWarning, match=r"end is not given.*row 5.*as_of="):
        assert stays(rs.read_operations(text(*STARTS)))[-1] == ["idle", 0, True]


def test_a_state_never_left_is_named(text):
    with pytest.warns(rs.RelstatsWarning, match="'scrap'"):
        rs.read_operations(text("state,duration", "run,5", "idle,1", "run,4", "scrap,9"))


def test_a_misspelt_state_gets_the_near_miss(text):
    lines = ["loading,1", "unloading,1", "loading,1", "unloading,1", "laoding,1", "unloading,1"]
    with pytest.warns(rs.RelstatsWarning, match=r"'laoding' \(row 6\).*mean 'loading'\?$"):
        rs.read_operations(text("state,duration", *lines))


def test_a_sojourn_cut_by_the_start_is_kept_but_censored(text):
    cut = [["run", 8, True], *EXPECTED[1:]]
    assert stays(rs.read_operations(text(*STARTS), as_of=24, cut_first=True)) == cut
    blank = ["start,state", ",run", *STARTS[2:]]
    assert stays(rs.read_operations(text(*blank), since=0, as_of=24)) == cut
    assert stays(rs.read_operations(text(*STARTS), since=3, as_of=24))[0] == ["run", 5, True]
    with pytest.raises(rs.DataError, match=r"row 2: it has no start.*since="):
        rs.read_operations(text(*blank), as_of=24)


def test_rows_after_the_end_are_dropped_with_a_warning(text):
    with pytest.warns(rs.RelstatsWarning, match="row 6: it starts after as_of"):
        assert stays(rs.read_operations(text(*STARTS, "30,run"), as_of=24)) == EXPECTED


def test_all_problems_at_once(text):
    lines = ["start,end,state", "0,8,run", "0,8,run", "7,10,idle", "10,9,run", "12,,idle"]
    lines += ["14,900,run", "15,16,idle", "16,17,run", "17,18,"]
    with pytest.raises(rs.DataError) as error:
        rs.read_operations(text(*lines))
    assert error.value.problems.to_numpy().tolist() == [
        [3, "it repeats row 2"],
        [4, "it overlaps row 2"],
        [5, "it ends before it starts"],
        [6, "it has no end, but is not its asset's last row"],
        [7, "it overlaps row 8 and beyond"],
        [10, "'state' is empty"],
    ]


def test_a_gap_is_unobserved_and_no_transition(text):
    lines = ["start,end,state", "0,8,run", "9,10,idle", "10,20,run", "20,24,idle"]
    with pytest.warns(rs.RelstatsWarning, match=r"gap after row 2.*Left 1 hours? unobserved"):
        log = rs.read_operations(text(*lines), time_unit="hour")
    assert stays(log)[:2] == [["run", 8, True], ["idle", 1, False]]
    assert list(log.to_frame()["next"].isna()) == [True, False, False, True]
    assert stays(rs.read_operations(text(*lines), tolerance=1))[0] == ["run", 9, False]


@pytest.mark.parametrize(
    "lines",
    [
        ["start,state", "0,run", "8,idle", "10,run", "oops,idle", "22,run", "23,idle"],
        ["start,state", "0,run", "8,idle", "10,run", "20,", "22,run", "23,idle"],
        ["duration,state", "8,run", "2,idle", "10,run", "oops,idle", "1,run", "1,idle"],
    ],
)
def test_a_dropped_row_gives_its_time_to_no_other(text, quietly, lines):
    log = quietly(rs.read_operations, text(*lines), on_error="drop", as_of=24).to_frame()
    whole = log[~log["censored"]]
    assert whole[["state", "duration"]].to_numpy().tolist() == [["run", 8], ["idle", 2], ["run", 1]]


def test_rounded_durations_meet_the_next_start(text):
    lines = ["start,duration,state", "2024-01-01 08:00,20,a", "2024-01-01 08:20:10,45,b"]
    log = rs.read_operations(text(*lines, "2024-01-01 09:05,60,a"))
    assert list(log.to_frame()["duration"]) == pytest.approx([121 / 360, 269 / 360, 1])
    assert "is in minutes" in log.notes[0]


def test_durations_come_back_as_they_were_given():
    lengths = np.random.default_rng(0).exponential(size=200)
    log = rs.read_operations(pd.DataFrame({"state": ["a", "b"] * 100, "duration": lengths}))
    assert list(log.to_frame()["duration"]) == list(lengths)


def test_daylight_saving(text):
    spring = ["start,state", "2024-03-31 01:00,a", "2024-03-31 04:00,b", "2024-03-31 05:00,a"]
    log = rs.read_operations(text(*spring), timezone="Europe/Warsaw", as_of="2024-03-31 06:00")
    assert list(log.to_frame()["duration"]) == [2, 1, 1]
    autumn = ["start,state", "2024-10-27 02:30,a", "2024-10-27 02:15,b", "2024-10-27 03:00,a"]
    log = rs.read_operations(text(*autumn), timezone="Europe/Warsaw", as_of="2024-10-27 04:00")
    assert list(log.to_frame()["duration"]) == [0.75, 0.75, 1]
    for lines in ([*spring, "2024-03-31 02:30,b"], [autumn[0], *autumn[2:]]):
        with pytest.raises(rs.DataError, match="clock change"):
            rs.read_operations(text(*lines), timezone="Europe/Warsaw")
    with pytest.raises(rs.DataError, match=r"row 2, has no time zone.*timezone="):
        rs.read_operations(text(*spring, "2024-03-31 07:00Z,b"))


def test_times_of_day_beside_a_date(text):
    lines = ["2024-01-01,22:00,01:30,a", "2024-01-02,1:30,2:00,b", "2024-01-02,2:00,3:00,a"]
    log = rs.read_operations(text("date,start,end,state", *lines), time_unit="minute")
    assert list(log.to_frame()["duration"]) == [210, 30, 60]
    with pytest.raises(rs.DataError, match=r"times of day.*date="):
        rs.read_operations(text("x,start,end,state", *lines))


def test_numbers_that_may_be_dates_are_not_guessed(text):
    lines = ["start,state", "45292,a", "45292.5,b", "45293,a"]
    with pytest.raises(rs.DataError, match="serial_dates"):
        rs.read_operations(text(*lines), time_unit="hour")
    assert stays(rs.read_operations(text(*lines), as_of="2024-01-03"))[0][1] == 12
    assert stays(rs.read_operations(text(*lines), as_of=45294, serial_dates=False))[0][1] == 0.5
    with pytest.raises(rs.DataError, match="cannot be measured in 'km'"):
        rs.read_operations(text(*lines), as_of="2024-01-03", time_unit="km")


@given(
    st.lists(
        st.tuples(st.sampled_from("xy"), st.sampled_from("abc"), st.integers(1, 9)), min_size=2
    ),
    st.randoms(),
)
def test_order_of_rows_changes_nothing_and_no_time_is_lost(entries, random):
    frame = pd.DataFrame(entries, columns=["asset", "state", "length"])
    frame["end"] = frame.groupby("asset")["length"].cumsum()
    frame["start"] = frame["end"] - frame["length"]
    shuffled = frame.iloc[random.sample(range(len(frame)), len(frame))]
    with pytest.warns(rs.RelstatsWarning):  # the added state is never left
        last = pd.DataFrame({"asset": ["z"], "state": "z", "start": 0, "end": 1, "length": 1})
        logs = [rs.read_operations(pd.concat([last, part])) for part in (frame, shuffled)]
    a, b = (log.to_frame().sort_values(["asset", "start"], ignore_index=True) for log in logs)
    pd.testing.assert_frame_equal(a, b)
    totals = logs[0].summary()["total_time"].drop("z")
    assert totals.to_dict() == frame.groupby("state")["length"].sum().to_dict()
    assert (a["next"] != a["state"]).all()


def test_trips_become_crossings_and_stays(text):
    log = rs.read_trips(text(*TRIPS), as_of=12).to_frame()
    assert list(log["state"]) == ["A -> B", "at B", "B -> A", "at A"] * 2
    assert list(log["duration"]) == [1, 1, 1, 2, 1, 1, 1, 4]
    assert list(log["next"][:-1]) == list(log["state"][1:])
    assert list(log["censored"]) == [False] * 7 + [True]
    assert not rs.read_trips(text(*TRIPS)).to_frame()["censored"].any()


def test_a_missing_or_dropped_trip_leaves_its_span_unobserved(text):
    with pytest.warns(rs.RelstatsWarning, match=r"trip is missing after row 5.*Left 12 unobserved"):
        assert rs.read_trips(text(*TRIPS, "B,A,20,21")).to_frame()["duration"].sum() == 9
    lines = [*TRIPS, "A,A,10,", "A,B,20,21"]
    with pytest.raises(rs.DataError, match="row 6: it has no arrival"):
        rs.read_trips(text(*lines))
    with pytest.warns(rs.RelstatsWarning, match="trip was dropped after row 5"):
        assert rs.read_trips(text(*lines), on_error="drop").to_frame()["duration"].sum() == 9


def test_a_vessel_still_at_sea(text):
    assert stays(rs.read_trips(text(*TRIPS, "A,B,9,"), as_of=9.5))[-1] == ["A -> B", 0.5, True]


def test_operations_built_directly(ax):
    frame = pd.DataFrame(
        {"asset": "1", "state": ["$a", "b"], "start": [0.0, 30], "end": [30.0, 90]}
    )
    frame = frame.assign(duration=[30.0, 60], next=["b", None])
    log = Operations(frame.assign(censored=[False, True], first=[True, False]), "minute", "a path")
    assert list(log.to_unit("hour").to_frame()["end"]) == [0.5, 1.5]
    assert list(log.summary()["share"]) == pytest.approx([1 / 3, 2 / 3])
    assert list(log.to_lifetimes().to_frame()["event"]) == [True, False]
    assert log.plot(ax) is ax
    assert ax.get_xlabel() == "Time (minutes)"
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$a", "b"]
    assert [np.ptp(bars.get_paths()[0].vertices[:, 0]) for bars in ax.collections] == [30, 60]
