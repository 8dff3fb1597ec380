import pandas as pd
import pytest

import relstats as rs


def read(modes, **arguments):
    table = pd.DataFrame({"time": range(1, len(modes) + 1), "why": modes})
    if "event" in arguments:
        table["failed"], arguments["event"] = arguments["event"], "failed"
    return rs.read_lifetimes(table, mode="why", **arguments)


def test_a_blank_or_a_word_for_survival_is_a_survivor():
    rows = read(["seal", "", None, "Suspended", "Seal ", "-", "seal", "c"]).to_frame()
    assert rows["event"].tolist() == [True, False, False, False, True, False, True, True]
    assert rows["mode"].dropna().tolist() == ["seal", "seal", "seal", "c"]


def test_a_removal_is_no_failure_and_is_not_in_service():
    records = read(["seal", "Removed", "", "seal", ""])
    need = rs.spares.demand(rs.Weibull(2, 9), 1, ages="records", records=records)
    assert (records.summary()["failed"].item(), need.fleet["units"].item()) == (2, 2)


def test_the_event_and_the_mode_must_agree():
    with pytest.raises(rs.DataError, match="row 1: 'why' is empty"):
        read(["seal", "", ""], event=[1, 1, 0])
    with pytest.warns(rs.RelstatsWarning, match="row 1 did not fail"):
        rows = read(["seal", "seal"], event=[1, 0]).to_frame()
    assert rows["mode"].isna().tolist() == [False, True]


def test_the_mode_tells_a_failure_among_dates():
    table = pd.DataFrame({"installed": "2020-01-01", "removed": ["2020-02-01", "", "2021-06-01"]})
    table["why"] = ["seal", "", "seal"]
    rows = rs.read_lifetimes(table, mode="why", as_of="2021-01-01").to_frame()
    assert rows["time"].tolist() == [31, 366, 366]
    assert rows["mode"].notna().tolist() == rows["event"].tolist() == [True, False, False]
