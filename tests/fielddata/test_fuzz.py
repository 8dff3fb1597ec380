"""Whatever is done to a file, a reader gives sound records or a DataError."""

import contextlib
import datetime as dt
import io
import os
import random

import numpy as np
import pandas as pd
import pytest

import relstats as rs

ROUNDS = int(os.environ.get("RELSTATS_FUZZ_ROUNDS", 80))


def join(source, **options):
    log = pd.DataFrame({"state": ["a", "b", "a"], "duration": [5, 6, 7], "asset": "x"})
    return rs.join(source, rs.read_operations(log), **options)


SEEDS = [
    (rs.read_lifetimes, "id,time,event,count,entry,until|a,5,1,2,0,7|b,6.5,0,1,1,|c,9,1,1,0,"),
    (rs.read_lifetimes, "installed,failed,removed|2024-01-01,2024-01-20,|2024-01-03,,2024-02-01"),
    (rs.read_renewals, "id,time,event,part,level|a,0,start,,|a,5,1,p,1|a,9,end,,|b,4,0,p,1"),
    (rs.read_renewals, "id,start,stop,status,count|a,0,5,1,2|a,5,9,0,|b,2,4,0,0"),
    (rs.read_renewals, "id,installed,date|a,2024-01-01,2024-01-20|a,2024-01-01,2024-01-25"),
    (rs.read_counts, "item,count,exposure,level|a,1,5.5,1|b,0,0,2|c,7,1e3,1"),
    (rs.read_operations, "asset,start,end,state|x,0,8,a|x,8,10,b|x,10,20,a|y,3,4,b"),
    (rs.read_operations, "start,state|2024-01-01 08:00,a|2024-01-01 09:00,b|2024-01-20 10:00,a"),
    (rs.read_operations, "date,start,duration,state|13/1/24,8:00,1:30,a|13/1/24,9:30,0:10,b"),
    (rs.read_operations, "state,duration|a,5|b,2|a,3"),
    (rs.read_trips, "from,to,depart,arrive|A,B,0,1|B,A,2,3|A,B,5,6|B,A,7,"),
    (rs.read_demand, "item,period,count|a,2024-01,1|a,2024-02,0|b,2024-01,3"),
    (rs.read_demand, "item,2024-01,2024-02,2024-03|a,1,,0|b,0,2,2"),
    (
        rs.read_work_orders,
        "wo,asset,date,type,part,qty,finish|1,a,2024-01-01,CM,p,1,2024-01-02|"
        "1,a,2024-01-01,CM,q,2,|2,b,2024-01-20,PM,p,1,2024-01-21|3,a,2024-01-25,CM,p,-1,",
    ),
    (
        rs.read_work_orders,
        "asset,date,meter,part,position|a,2024-01-01,900,p,l|a,2024-02-01,5600,p,r|"
        "a,2024-03-01,700,p,|b,2024-03-05,,q,",
    ),
    (rs.read_work_orders, "bus,odometer,event|a,900,replaced|a,5600,end|b,700,replaced|b,800,end"),
    (rs.read_renewals, "id,time,event|a,4,breakdown|a,5,repaired|a,7,x|a,9,end|b,4,breakdown"),
    (join, "asset,time,component,level,position|x,1,p,2,l|x,7,p,1,l|x,9,q,1,r"),
]
CELLS = [
    *("", " ", "-1", "0", "1", "2", "1e400", "1e300", "nan", "inf", "-inf", "1,5", "1.234", "5+"),
    *('"', '""', '"a,b"', "\0", "é", "٣", "²", "{}", "{0}", "[", "(", "\\", "#", "9" * 20),
    *("1:30", "25:61", "1 day", "P1W", "45292.5", "20240105", "01/02/2024", "2024-W60", "Jan"),
    *("9999-12-31", "0001-01-01", "2024-02-30", "2024-03-31 02:30", "2024-01-02T03:04Z"),
    *("Total", "end", "start", "left censored", "time", "state", "unit", "h"),
]
OPTIONS = {
    "on_error": ["drop"] * 5,
    "as_of": [7, -1, "2024-01-15", dt.date(2024, 3, 1), "soon", float("inf"), True, 1e300],
    "since": [2, "2024-01-02", "2024-01-02T00:00Z", float("nan")],
    "time_unit": ["hour", "km", "", 3],
    "timezone": ["Europe/Warsaw", "../x", ""],
    "dayfirst": [True, False],
    "decimal": [",", "."],
    "serial_dates": [True, False],
    "header_row": [0, 1, 2, 99],
    "encoding": ["utf-16", "latin-1", "hex", "none"],
    "separator": [";", " ", "ab", "é"],
    "failed": [1, "x", [], [[1]], "failed"],
    "gaps": [True],
    "cut_first": [True],
    "every": ["week", "month", "year"],
    "components": [["p"], {"p": 2, "q": 1}, {"p": "x"}, []],
    "asset": [False, True, "id", "state", ""],
    "time": [False, "id", "date"],
    "start": [False, "state"],
    "count": [False, "item"],
    "corrective": ["CM", ["CM", "PM"], 1],
    "preventive": ["PM", "x", []],
    "assets": [["a", "b", "c"], [], "a", 3, pd.DataFrame({"n": ["a", "b"], "from": "2023-12-30"})],
    "readings": [pd.DataFrame({"asset": ["a", "b"], "date": "2024-04-01", "meter": [3e3, 0]})],
    "between": ["a", "up", ""],
    "where": [{"asset": "a"}, {"id": ["a", "b"]}, {"time": 5}],
}


def mutated(seed, chance):
    rows = [row.split(",") for row in seed.split("|")]
    for _ in range(chance.randrange(4)):
        row, action = chance.choice(rows), chance.random()
        column, cell = chance.randrange(len(row)), chance.choice(CELLS)
        if action < 0.6:
            row[column] = cell
        elif action < 0.7:
            rows.insert(chance.randrange(len(rows) + 1), list(row))
        elif action < 0.8 and len(rows) > 1:
            rows.remove(row)
        elif action < 0.9:
            rows = [rows[0], *([*r[:column], cell, *r[column + 1 :]] for r in rows[1:])]
        elif len(row) > 1:
            rows = [r[:column] + r[column + 1 :] or [""] for r in rows]
    form, data = chance.random(), "\n".join(map(",".join, rows)).encode()
    if form < 0.3 and len({len(row) for row in rows}) == 1:
        frame, out = pd.DataFrame(rows[1:], columns=rows[0]), io.BytesIO()
        if form < 0.2 or not frame.columns.is_unique:
            return frame
        if form < 0.25:
            frame.to_parquet(out)
        else:
            frame.replace("\0", "").rename(columns={"\0": ""}).to_excel(out, index=False)
        data = out.getvalue()
    if chance.random() < 0.15 and data:
        at = chance.randrange(len(data))
        data = data[:at] + chance.randbytes(2) + data[at + chance.choice([0, 2, 9999]) :]
    return io.BytesIO(data)


@pytest.mark.parametrize(("number", "reader", "seed"), [(n, *seed) for n, seed in enumerate(SEEDS)])
@pytest.mark.slow
def test_only_results_or_data_errors(number, reader, seed, quietly):
    chance, read = random.Random(number), 0
    accepted = {*rs.fielddata.ReadOptions.__annotations__, "time_unit"}
    accepted |= set((rs.join if reader is join else reader).__annotations__)
    for _ in range(ROUNDS):
        names = chance.sample(sorted(accepted & OPTIONS.keys()), chance.randrange(3))
        options = {name: chance.choice(OPTIONS[name]) for name in names}
        if chance.random() < 0.4:
            options["on_error"] = "drop"
        try:
            records = quietly(reader, mutated(seed, chance), **options)
        except rs.DataError:
            continue
        read += 1
        assert repr(records)
        for each in given_by(records, quietly):
            table = each.to_frame()
            assert repr(each)
            for name in {"time", "entry", "exposure", "duration"} & set(each._TIMES):
                assert (np.isfinite(table[name]) & (table[name] >= 0)).all()
    assert read > ROUNDS / 20


def given_by(records, quietly):
    if not hasattr(records, "to_renewals"):
        assert len(records)
        yield records
        return
    for way in (records.to_renewals, records.to_lifetimes, records.to_repairs, records.to_demand):
        with contextlib.suppress(rs.DataError):
            yield quietly(way)
