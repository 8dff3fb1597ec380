"""Every way of keeping a file, through every reader, gives the records of the clean table."""

import csv
import datetime as dt
import gzip
import io
import json
import unicodedata
import warnings
from functools import cache

import pandas as pd
import pytest

import relstats as rs


def day(number, hour=0, minute=0):
    return dt.datetime(2024, 1, number, hour, minute)


def join(source, **options):
    log = {"asset": ["007"] * 3 + ["NA"] * 3, "state": ["run", "idle", "run"] * 2}
    log["start"] = pd.to_datetime([day(1), day(10), day(20)] * 2)
    if (zone := options.get("timezone")) == "Europe/Warsaw":
        log["start"] = log["start"].tz_localize(zone)
    return rs.join(source, rs.read_operations(pd.DataFrame(log), as_of="2024-01-31"), **options)


def dated_lifetimes(source, **options):
    return rs.read_lifetimes(source, as_of="2024-01-31", **options)


def work_orders(source, **options):
    window = {"assets": ["007", "NA", "1e3"], "since": "2024-01-01", "as_of": "2024-01-26"}
    return rs.read_work_orders(source, corrective="CM", preventive="PM", **window, **options)


WORD = "Düse"
TABLES = {
    "lifetimes": (rs.read_lifetimes, [
        ["asset", "component", "time", "event", "count"],
        ["007", WORD, 1234.5, "failed", 1],
        ["NA", WORD, 12.25, "censored", 1200],
        ["1e3", WORD, 2500000.75, "failed", 2],
    ]),
    "dated lifetimes": (dated_lifetimes, [
        ["asset", "component", "installed", "failed_on"],
        ["007", WORD, day(2), day(13, 6)],
        ["NA", WORD, day(3, 14, 30), ""],
        ["1e3", WORD, day(4), day(25)],
    ]),
    "renewals": (rs.read_renewals, [
        ["asset", "component", "time", "event"],
        ["007", WORD, 12.25, "repair"],
        ["007", WORD, 1234.5, "end"],
        ["NA", WORD, 2500000.75, "end"],
    ]),
    "dated renewals": (rs.read_renewals, [
        ["asset", "component", "time", "event"],
        ["007", WORD, day(2), "start"],
        ["007", WORD, day(13, 15, 30), "repair"],
        ["007", WORD, day(25), "end"],
    ]),
    "counts": (rs.read_counts, [
        ["item", "component", "count", "exposure"],
        ["007", WORD, 1200, 1234.5],
        ["NA", WORD, 0, 12.25],
        ["1e3", WORD, 3, 2500000.75],
    ]),
    "operations": (rs.read_operations, [
        ["asset", "state", "start", "end"],
        ["007", WORD, day(2, 8), day(2, 22, 30)],
        ["007", "idle", day(2, 22, 30), day(13)],
        ["007", WORD, day(13), day(14, 12)],
        ["NA", WORD, day(3), day(4)],
    ]),
    "durations": (rs.read_operations, [
        ["asset", "state", "duration"],
        ["007", WORD, 1234.5],
        ["007", "idle", 12.25],
        ["007", WORD, 2500000.75],
        ["NA", WORD, 3.5],
    ]),
    "trips": (rs.read_trips, [
        ["asset", "origin", "destination", "depart", "arrive"],
        ["007", WORD, "Hel", day(2, 8), day(2, 9, 30)],
        ["007", "Hel", WORD, day(2, 23), day(3, 0, 45)],
        ["007", WORD, "Hel", day(13, 12), day(13, 13)],
    ]),
    "long demand": (rs.read_demand, [
        ["item", "period", "count"],
        ["007", day(13), 1200],
        ["007", day(14), 0],
        [WORD, day(13), 3],
        [WORD, day(14), 1],
    ]),
    "wide demand": (rs.read_demand, [
        ["item", "2024-01", "2024-02", "2024-03"],
        ["007", 1200, 0, 2],
        ["NA", 1, "", 0],
        [WORD, 0, 4, 0],
    ]),
    "work orders": (work_orders, [
        ["asset", "component", "date", "finished", "kind", "order"],
        ["007", WORD, day(2, 8), day(2, 22, 30), "CM", "W1"],
        ["NA", WORD, day(13, 15, 30), day(14), "PM", "W2"],
        ["1e3", WORD, day(25, 1), "", "CM", "W3"],
    ]),
    "join": (join, [
        ["asset", "component", "time", "level"],
        ["007", WORD, day(2, 8), 2],
        ["007", WORD, day(13, 15, 30), 1],
        ["NA", WORD, day(25, 1), 1],
    ]),
}  # fmt: skip
DATED = [name for name, (_, rows) in TABLES.items() if dt.datetime in map(type, rows[1])]
every_reader = pytest.mark.parametrize("kind", TABLES)


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


def written(rows, separator=",", ending="\n", **style):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=ending, **style).writerows(rows)
    return out.getvalue()


def changed(rows, kinds, change):
    return [rows[0]] + [[change(c) if isinstance(c, kinds) else c for c in r] for r in rows[1:]]


def grouped(rows, thousands, point):
    marks = str.maketrans({",": thousands, ".": point})
    return changed(rows, (int, float), lambda number: f"{number:,}".translate(marks))


@cache
def clean(kind):
    reader, rows = TABLES[kind]
    return reader(frame(rows))


def same(kind, source, rows=None, **options):
    reader, plain = TABLES[kind]
    zone = {"timezone": options["timezone"]} if "timezone" in options else {}
    expected = reader(frame(rows or plain), **zone) if rows or zone else clean(kind)
    found = reader(source, **options)
    pd.testing.assert_frame_equal(
        found.to_frame().reset_index(drop=True), expected.to_frame().reset_index(drop=True)
    )
    assert found.dropped.empty
    return found


def saved(tmp_path, content, name="log.csv"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


TEXT_FORMS = {
    "plain": written,
    "tabs": lambda rows: written(rows, "\t"),
    "pipes": lambda rows: written(rows, "|"),
    "utf-8 with a mark": lambda rows: written(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: written(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda rows: written(rows).encode("utf-16-be"),
    "utf-32": lambda rows: written(rows).encode("utf-32"),
    "gzip": lambda rows: gzip.compress(written(rows).encode()),
    "windows line ends": lambda rows: written(rows, ending="\r\n"),
    "old mac line ends": lambda rows: written(rows, ending="\r"),
    "mixed line ends": lambda rows: written(rows).replace("\n", "\r", 1).rstrip(),
    "all quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL),
    "decimal commas": lambda rows: written(grouped(rows, "", ","), ";"),
    "thousands commas": lambda rows: written(grouped(rows, ",", ".")),
    "thousands spaces": lambda rows: written(grouped(rows, "\u202f", ","), ";"),
    "thousands apostrophes": lambda rows: written(grouped(rows, "'", "."), ";"),
    "stated separator": lambda rows: "sep=;\n" + written(rows, ";"),
    "titles": lambda rows: written([["Fleet log, 2024"], ["Exported", "2024-02-01"], [], *rows]),
    "padded titles": lambda rows: written([["Time and count", "", ""], ["", "", ""], *rows], ";"),
    "empty rows": lambda rows: written([*rows[:2], [], ["", ""], [" "], *rows[2:], [], []]),
    "totals": lambda rows: written([*rows, [], ["Total", "", 99], ["Source: the workshop"]]),
    "header again": lambda rows: written([*rows[:2], rows[0], *rows[2:]]),
    "trailing separator": lambda rows: written([[*row, ""] for row in rows]),
    "loud headers": lambda rows: written([[f" {name.upper()} " for name in rows[0]], *rows[1:]]),
    "stray spaces": lambda rows: written(changed(rows, object, lambda cell: f" {cell}\xa0")),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", written(rows)),
    "json": lambda rows: json.dumps(frame(rows).to_dict("records"), default=str),
    "json lines": lambda rows: frame(rows).to_json(orient="records", lines=True, date_format="iso"),
}


@every_reader
@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_forms(kind, form, tmp_path):
    same(kind, saved(tmp_path, TEXT_FORMS[form](TABLES[kind][1])))


@every_reader
def test_thousands_points(kind, tmp_path):
    path = saved(tmp_path, written(grouped(TABLES[kind][1], ".", ","), ";"))
    if "demand" in kind:  # 1.200 is all that these files have to go by
        with pytest.raises(rs.DataError, match=r"'1.200'.* could be 1.2 or 1200. Pass decimal="):
            rs.read_demand(path)
    same(kind, path, **({"decimal": ","} if "demand" in kind else {}))


@every_reader
def test_open_files_and_parquet(kind, tmp_path):
    rows = TABLES[kind][1]
    same(kind, io.StringIO("\ufeff" + written(rows)))
    same(kind, io.BytesIO(written(rows).encode()))
    frame(changed(rows, str, lambda cell: cell or None)).to_parquet(tmp_path / "log.parquet")
    same(kind, tmp_path / "log.parquet")


@every_reader
@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks(kind, suffix, tmp_path):
    rows, path = TABLES[kind][1], tmp_path / f"log.{suffix}"
    lines = [["Fleet log"], [], *rows, ["Total"]]
    with pd.ExcelWriter(path) as book:
        pd.DataFrame([["Read me first"]]).to_excel(book, sheet_name="About", header=False)
        sheet = pd.DataFrame([[*row, *[""] * (6 - len(row))] for row in lines])
        sheet.to_excel(book, sheet_name="Log", header=False, index=False, startcol=1)
    assert same(kind, path).source.startswith(path.name)
    same(kind, path, sheet="log")
    same(kind, path, sheet=1)
    with pytest.raises(rs.DataError, match="Did you mean 'Log'"):
        TABLES[kind][0](path, sheet="Logg")


@every_reader
@pytest.mark.parametrize(
    ("page", "word"),
    [
        ("cp1252", "Düse"),
        ("cp1251", "Подшипник двигателя"),
        ("cp1250", "Łożysko wału"),
        ("cp932", "冷却ポンプ"),
        ("cp949", "냉각 펌프"),
        ("gb18030", "冷却水泵"),
    ],
)
def test_code_pages_are_read_with_a_warning_or_as_told(kind, page, word, tmp_path):
    rows = changed(TABLES[kind][1], str, lambda cell: cell.replace(WORD, word))
    path = saved(tmp_path, written(rows).encode(page))
    same(kind, path, rows, encoding=page)
    with pytest.warns(rs.RelstatsWarning, match=r"not UTF-8.*encoding="):
        same(kind, path, rows)


@every_reader
def test_identifiers_stay_text(kind, tmp_path):
    table = same(kind, saved(tmp_path, written(TABLES[kind][1]))).to_frame()
    names = {row[0] for row in TABLES[kind][1][1:]}
    assert set(table[TABLES[kind][1][0][0]]) == names


@pytest.mark.parametrize("kind", [kind for kind in TABLES if "demand" not in kind])
def test_letter_case_of_names_and_events(kind, tmp_path):
    *rows, last = TABLES[kind][1]
    last = [last[0], *(cell.upper() if isinstance(cell, str) else cell for cell in last[1:])]
    if kind == "trips":
        last[2] = "hel"
    same(kind, saved(tmp_path, written([*rows, last])))


SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S.000",
    "%Y/%m/%d %H:%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%m/%d/%y %H:%M",
    "%d.%m.%Y %H:%M:%S",
    "%d-%b-%y %H:%M",
    "%A, %B %d, %Y %H:%M",
    "%d %b %Y, %H.%M",
    "%Y年%m月%d日 %H:%M",
]


@pytest.mark.parametrize("kind", DATED)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_date_spellings(kind, spelling, tmp_path):
    rows = changed(TABLES[kind][1], dt.datetime, lambda moment: moment.strftime(spelling))
    same(kind, saved(tmp_path, written(rows)))


@pytest.mark.parametrize("kind", DATED)
def test_spreadsheet_dates(kind, tmp_path):
    epoch = dt.datetime(1899, 12, 30)
    rows = changed(TABLES[kind][1], dt.datetime, lambda t: round((t - epoch) / dt.timedelta(1), 8))
    same(kind, saved(tmp_path, written(rows)), serial_dates=True)
    if kind != "dated renewals":  # whose numbers could as well be ages
        same(kind, saved(tmp_path, written(rows)))


@pytest.mark.parametrize("kind", DATED)
def test_day_or_month_first_is_refused_until_stated(kind, tmp_path):
    days = {13: 5, 14: 6, 25: 7}
    rows = changed(TABLES[kind][1], dt.datetime, lambda t: t.replace(day=days.get(t.day, t.day)))
    spelt = changed(rows, dt.datetime, lambda moment: moment.strftime("%d/%m/%Y %H:%M"))
    path = saved(tmp_path, written(spelt))
    with pytest.raises(rs.DataError, match="dayfirst=True"):
        TABLES[kind][0](path)
    same(kind, path, rows, dayfirst=True)


@pytest.mark.parametrize("kind", [kind for kind in DATED if "demand" not in kind])
def test_offsets_agree_with_the_zone(kind, tmp_path):
    in_utc = changed(TABLES[kind][1], dt.datetime, lambda t: f"{t - dt.timedelta(hours=1)}Z")
    same(kind, saved(tmp_path, written(in_utc)), timezone="Europe/Warsaw")
    local = changed(TABLES[kind][1], dt.datetime, lambda t: f"{t}+01:00")
    same(kind, saved(tmp_path, written(local)), timezone="Europe/Warsaw")


@pytest.mark.parametrize("kind", ["lifetimes", "renewals", "counts", "durations"])
def test_durations_as_hours_and_minutes(kind, tmp_path):
    rows = changed(TABLES[kind][1], float, lambda hours: f"{int(hours)}:{hours % 1 * 60:02.0f}")
    assert same(kind, saved(tmp_path, written(rows))).time_unit == "hour"


@every_reader
def test_problems_come_together_by_the_files_own_rows(kind, tmp_path):
    reader, rows = TABLES[kind]
    bad = [cell if isinstance(cell, str) else "oops" for cell in rows[1]]
    path = saved(tmp_path, written([["Title"], [], *rows, [], ["x", *bad[1:]], ["y", *bad[1:]]]))
    numbers = [len(rows) + 4, len(rows) + 5]
    with pytest.raises(rs.DataError, match=rf"(?s)log.csv: 2 rows.*row {numbers[0]}:.*oops") as e:
        reader(path)
    assert sorted(set(e.value.problems["row"])) == numbers
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        kept = reader(path, on_error="drop")
    assert [warning.category for warning in caught] == [rs.RelstatsWarning]
    assert list(kept.dropped["row"]) == numbers
    assert len(kept) == len(reader(frame(rows)))


@every_reader
def test_wrong_arguments_get_the_near_miss(kind):
    reader, rows = TABLES[kind]
    for options, message in [
        ({"on_eror": "drop"}, "Did you mean 'on_error'"),
        ({"on_error": "dorp"}, "Did you mean 'drop'"),
        ({"dayfirst": "yes"}, "dayfirst= must be True or False"),
        ({"timezone": "Europe/Warsav"}, "Did you mean 'Europe/Warsaw'"),
        ({rows[0][0]: rows[0][0] + "t"}, f"Did you mean '{rows[0][0]}'"),
        ({rows[0][0]: ["a"]}, "must be a column's name"),
    ]:
        with pytest.raises(rs.DataError, match=message):
            reader(frame(rows), **options)


@every_reader
def test_records_show_themselves(kind):
    reader, rows = TABLES[kind]
    records = reader(frame(changed(rows, str, lambda cell: cell.replace(WORD, "<b>"))))
    assert "from the table" in repr(records)
    assert "<b>" not in records._repr_html_()
    assert len(records.summary())
