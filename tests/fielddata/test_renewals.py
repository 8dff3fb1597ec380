import pytest

import relstats as rs


def rows(records, *names):
    return records.to_frame()[list(names or ("time", "event"))].to_numpy().tolist()


def test_streams_are_sorted_and_end_after_a_failure_of_the_same_age(text):
    log = rs.read_renewals(text("id,time,status", "a,9,0", "b,4,0", "a,9,1", "a,2,1"))
    assert rows(log) == [[2, True], [9, True], [9, False], [4, False]]
    assert [list(stream.index) for stream in log.streams()] == [[5, 4, 2], [3]]
    assert rows(log.to_lifetimes()) == [[2, True], [7, True], [4, False]]


def test_gaps_keep_the_files_order(text):
    lines = ["id,time", "a,5", "b,1", "a,2", "a,7", "a,3"]
    assert rows(rs.read_renewals(text(*lines), gaps=True), "time") == [[5], [7], [14], [17], [1]]
    with pytest.warns(rs.RelstatsWarning, match="gaps=True"):
        rs.read_renewals(text(*lines))


def test_events_outside_observation(text):
    lines = ["time,event", "1,repair", "2,start", "5,repair", "8,end", "9,repair"]
    with pytest.raises(rs.DataError, match=r"(?s)row 2: it is before.*row 6: it is after"):
        rs.read_renewals(text(*lines))
    with pytest.warns(rs.RelstatsWarning, match="Dropped 2 rows"):
        log = rs.read_renewals(text(*lines), on_error="drop")
    assert rows(log, "entry", "time", "count") == [[2, 5, 1], [2, 8, 0]]
    assert log.summary()["exposure"].item() == 6


def test_a_cut_off_ends_every_stream(text):
    with pytest.warns(rs.RelstatsWarning, match="row 3: it is after as_of"):
        log = rs.read_renewals(text("id,time", "a,3", "b,12"), as_of=10)
    assert rows(log, "asset", "time", "count") == [["a", 3, 1], ["a", 10, 0], ["b", 10, 0]]


def test_a_stream_left_open_among_closed_ones_is_named(text):
    with pytest.warns(rs.RelstatsWarning, match=r"no end of observation.*row 3"):
        rs.read_renewals(text("id,time,status", "a,3,0", "b,2,1"))


def test_spans_of_age(text):
    log = rs.read_renewals(text("start,stop,status", "2,5,1", "5,6,0", "6,8,1", "8,9,0"))
    assert rows(log, "entry", "time", "count") == [[2, 5, 1], [2, 8, 1], [2, 9, 0]]
    with pytest.warns(rs.RelstatsWarning, match="began at an unknown age"):
        assert rows(log.to_lifetimes()) == [[3, True], [1, False]]
    with pytest.raises(rs.DataError, match="row 3: its span does not begin"):
        rs.read_renewals(text("start,stop,status", "0,5,1", "6,8,1"))


def test_a_break_in_the_spans_is_no_exposure(text, quietly):
    lines = ["start,stop,status", "0,5,1", "6,8,1", "8,20,0"]
    log = quietly(rs.read_renewals, text(*lines), on_error="drop")
    assert rows(log) == [[5, True]]
    assert list(log.dropped["row"]) == [3, 4]


def test_one_end_row_serves_every_component(text):
    log = rs.read_renewals(text("time,component,event", "3,pump,1", "4,fan,1", "10,,0"))
    assert log.summary()["exposure"].to_dict() == {"pump": 10, "fan": 10}


def test_a_component_that_never_failed_on_one_asset_is_pointed_out(text):
    with pytest.warns(rs.RelstatsWarning, match="no exposure"):
        rs.read_renewals(text("id,time,component", "a,3,pump", "a,4,fan", "b,5,fan"), as_of=9)


def test_several_replacements_at_once(text):
    log = rs.read_renewals(text("time,count", "3,2", "5,0", "6,1", "10,0"))
    assert rows(log, "time", "count") == [[3, 2], [6, 1], [10, 0]]
    assert rows(log.to_lifetimes(), "time", "count") == [[3, 1], [0, 1], [3, 1], [4, 1]]


def test_a_doubtful_asset_column_is_pointed_out(text):
    with pytest.warns(rs.RelstatsWarning, match="pass asset='bus'"):
        rs.read_renewals(text("bus,time", "a,1", "b,2", "a,3", "b,4"))
    with pytest.warns(rs.RelstatsWarning, match="If it numbers the rows"):
        rs.read_renewals(text("id,time", "1,1", "2,2", "3,3", "4,4"))


def test_ages_from_dates(text):
    lines = ["id,installed,date", "a,2024-01-01,2024-01-11", "b,2024-01-21,2024-01-23"]
    log = rs.read_renewals(text(*lines), since="2024-01-06", as_of="2024-01-31")
    assert rows(log, "entry", "time") == [[5, 10], [5, 30], [0, 2], [0, 10]]
    with pytest.raises(rs.DataError, match="need a beginning"):
        rs.read_renewals(text("id,date", "a,2024-01-11"))
