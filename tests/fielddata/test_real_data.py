"""The public data sets load unedited, and give their published totals."""

import pandas as pd
import pytest

import relstats as rs

FILES = {
    "bearing_cage": (rs.read_lifetimes, {"time": "hours"}, {"units": 1703, "failed": 6}),
    "shock_absorbers": (rs.read_lifetimes, {"time": "miles"}, {"units": 38, "failed": 11}),
    "generator_fans": (rs.read_lifetimes, {"event": "status"}, {"units": 70, "failed": 12}),
    "valve_seats": (rs.read_renewals, {"asset": "id"}, {"failures": 48, "exposure": 25_363}),
    "uss_grampus": (rs.read_renewals, {"time": "kilohours"}, {"failures": 56, "exposure": 16}),
    "uss_halfbeak": (rs.read_renewals, {"time": "hours"}, {"failures": 71, "exposure": 25.5181}),
    "braking_grids": (rs.read_renewals, {"time": "day2"}, {"streams": 33, "failures": 50}),
    "pumps": (rs.read_counts, {"count": "x", "exposure": "t"}, {"count": 75}),
    "ship_damage": (rs.read_counts, {"exposure": "service"}, {"count": 356, "exposure": 163_574}),
}


@pytest.mark.parametrize("name", FILES)
def test_totals(real_data, name):
    reader, columns, expected = FILES[name]
    for given in (columns, {}):
        records = reader(real_data / f"{name}.csv", **given)
        assert records.summary().sum()[list(expected)].to_dict() == pytest.approx(expected)
        assert records.dropped.empty


def test_drive_models(real_data):
    path = real_data / "backblaze_models.csv"
    table, plain = rs.read_counts(path).to_frame(), pd.read_csv(path)
    assert list(table["count"]) == list(plain["failed"])
    assert list(table["exposure"]) == list(plain["drive_days"])


def test_air_conditioners(real_data):
    path = real_data / "proschan_aircon.csv"
    log = rs.read_renewals(path, gaps=True)
    assert log.summary().iloc[0].tolist() == [13, 213, 19_839]
    assert list(log.to_lifetimes().to_frame()["time"]) == list(pd.read_csv(path)["time"])
    assert len(rs.read_lifetimes(path)) == 213


def test_braking_grids_group_by_batch(real_data):
    batches = rs.read_renewals(real_data / "braking_grids.csv").groups("batch")
    assert {key: len(log.streams()) for key, log in batches.items()} == {(1,): 15, (2,): 18}


def test_car_parts(real_data):
    wide = rs.read_demand(real_data / "carparts.csv", item="part").to_wide()
    assert wide.shape == (2674, 51)
    assert len(wide.dropna()) == 2509


def test_the_ferry(real_data):
    with pytest.warns(rs.RelstatsWarning, match=r"(?s)row 585.*missing after rows 147, 452, 455"):
        log = rs.read_trips(real_data / "wsf_tacoma_trips.csv", time_unit="minute")
    table = log.to_frame()
    crossings = table[table["state"].str.contains("->")]
    assert len(crossings) == 680
    assert not crossings["censored"].any()
    assert crossings["duration"].mean() == pytest.approx(32.01, abs=0.005)
    assert crossings["duration"].sum() / table["duration"].sum() == pytest.approx(0.502, abs=5e-4)
    assert list(log.dropped["row"]) == [585]
