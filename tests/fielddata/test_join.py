import numpy as np
import pandas as pd
import pytest

import relstats as rs


@pytest.fixture
def log(text):
    return rs.read_operations(text("start,state", "0,run", "8,idle", "10,run", "20,idle"), as_of=24)


def table(counts, *by):
    sums = counts.to_frame().groupby(list(by))[["count", "exposure"]].sum()
    return {key: tuple(row) for key, row in sums.iterrows()}


def test_zero_counts_and_positions_are_included(text, log):
    failures = text("time,component", "0,pump", "8,Pump", "9,pump")
    counts = rs.join(failures, log, components={"pump": 2, "fan": 1})
    assert table(counts, "component", "state") == {
        ("pump", "run"): (2, 36),
        ("pump", "idle"): (1, 12),
        ("fan", "run"): (0, 18),
        ("fan", "idle"): (0, 6),
    }
    assert table(rs.join(text("time"), log, components=["fan"]), "component") == {"fan": (0, 24)}


def test_failures_outside_the_log_and_repeats_are_reported(text, log):
    with pytest.warns(rs.RelstatsWarning, match="Dropped 3 rows"):
        counts = rs.join(text("time", "-1", "3", "3", "25"), log)
    assert list(counts.dropped["row"]) == [2, 4, 5]
    assert counts.to_frame()["count"].sum() == 1


def test_other_events_are_not_counted(text, log):
    counts = rs.join(text("id,time,event", "1,3,failure", "2,9,ok"), log)
    assert table(counts, "state") == {"run": (1, 18), "idle": (0, 6)}


def test_levels(text, log):
    counts = rs.join(text("time,level", "3,3", "9,2", "12,1", "15,1", "22,2", "22,3"), log)
    assert table(counts, "level", "state") == {
        (1, "run"): (2, 18),
        (1, "idle"): (0, 6),
        (2, "run"): (1, 16),
        (2, "idle"): (2, 3),
        (3, "run"): (2, 11),
        (3, "idle"): (1, 2),
    }
    with pytest.raises(rs.DataError, match="row 3: it leaves level 2 again"):
        rs.join(text("time,level", "3,2", "5,2"), log)


def test_levels_in_several_positions(text, log):
    lines = ["time,level,position", "4,2,port", "6,1,starboard"]
    counts = rs.join(text(*lines), log, components={"pump": 3})
    assert table(counts, "level") == {1: (1, 72), 2: (2, 52)}
    with pytest.raises(rs.DataError, match="position="):
        rs.join(text(*lines), log, components={"pump": 3}, position=False)


def test_logs_that_do_not_match(text, log):
    with pytest.raises(rs.DataError, match="holds timestamps, but the operation log numbers"):
        rs.join(text("time", "2024-01-01 08:00"), log)
    with pytest.raises(rs.DataError, match=r"'pmup' is not in components=. Did you mean 'pump'"):
        rs.join(text("time,component", "1,pmup"), log, components=["pump"])
    with pytest.raises(rs.DataError, match="failure log first"):
        rs.join(log, text("time", "1"))
    lines = ["start,state", "2024-01-01 00:00Z,a", "2024-01-01 06:00Z,b", "2024-01-01 09:00Z,a"]
    zoned = rs.read_operations(text(*lines), as_of="2024-01-02")
    with pytest.raises(rs.DataError, match="timezone= to join"):
        rs.join(text("time", "2024-01-01 06:30"), zoned)
    counts = rs.join(text("time", "2024-01-01 06:30"), zoned, timezone="Europe/Warsaw")
    assert table(counts, "state") == {"a": (1, 21), "b": (0, 3)}
    with pytest.warns(rs.RelstatsWarning, match="no times of day"):
        rs.join(text("date", "2024-01-01"), zoned, timezone="UTC")


def test_a_failure_log_in_another_unit(text, log):
    counts = rs.join(text("hours", "0.15"), log.to_unit("minute"))
    assert table(counts, "state") == {"run": (0, 18), "idle": (1, 6)}


@pytest.mark.parametrize("seed", range(3))
def test_against_stepping_through_every_hour(seed, quietly):
    """Two assets, three levels and gaps in the log, counted the slow way."""
    random, stays, failures, expected = np.random.default_rng(seed), [], [], {}
    for asset in "xy":
        level = 3
        for hour in range(300):
            state = random.choice(["a", "b", "c", None])
            if state:
                stays.append((asset, state, hour, hour + 1))
            falls_to = random.integers(level) if random.random() < 0.2 else level
            for u in range(1, level + 1):
                cell = expected.setdefault((asset, state, u), [0, 0])
                cell[0] += falls_to < u
                cell[1] += 0.5
            if falls_to < level:
                failures.append((asset, hour + 0.5, falls_to + 1))
            level = falls_to or 3
            for u in range(1, level + 1):
                expected.setdefault((asset, state, u), [0, 0])[1] += 0.5
    log = quietly(
        rs.read_operations, pd.DataFrame(stays, columns=["asset", "state", "start", "end"])
    )
    counts = quietly(rs.join, pd.DataFrame(failures, columns=["asset", "time", "level"]), log)
    found = table(counts, "asset", "state", "level")
    assert found == {key: pytest.approx(cell) for key, cell in expected.items() if key[1]}
