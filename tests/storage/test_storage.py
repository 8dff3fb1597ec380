import datetime
import json
import subprocess
import sys
import warnings
from dataclasses import dataclass, field, fields
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import relstats as rs
from relstats.core.stored import KIND_NAMED, stored
from relstats.storage import codec, files
from tests.models import two_states
from tests.storage import samples

VERSION_1 = Path(__file__).with_name("version_1")
SAVED = {
    f"{folder.name}/{name}": figures
    for folder in sorted(Path(__file__).parent.glob("version_*"))
    for name, figures in json.loads((folder / "figures.json").read_text()).items()
}


@pytest.fixture
def again(tmp_path):
    def again(thing):
        rs.save(thing, tmp_path / "thing.nc")
        return rs.load(tmp_path / "thing.nc")

    return again


@pytest.mark.slow
def test_every_kind_comes_back_whole(again):
    seen = set()
    for name, thing in samples.quietly().items():
        loaded = again(thing)
        assert (type(loaded), repr(loaded)) == (type(thing), repr(thing)), name
        pd.testing.assert_frame_equal(loaded.summary(), thing.summary())
        assert "<table" in loaded._repr_html_()
        if hasattr(thing, "to_frame"):
            pd.testing.assert_frame_equal(loaded.to_frame(), thing.to_frame())
        seen |= {kind for kind, _ in codec.encode(thing)[0]["entries"]}
    assert set(KIND_NAMED) <= seen


def opens_with_its_figures(name):
    with warnings.catch_warnings(action="ignore"):
        thing = rs.load(Path(__file__).parent / f"{name}.nc")
        return samples.figures(thing) == pytest.approx(SAVED[name]) and bool(repr(thing))


@pytest.mark.parametrize("name", SAVED)
def test_files_of_every_version_still_open(name):
    assert opens_with_its_figures(name)


def test_the_present_version_has_samples_of_every_kind():
    kinds = set()
    for path in Path(__file__).with_name(f"version_{files.FORMAT_VERSION}").glob("*.nc"):
        with h5py.File(path) as file:
            kinds |= {kind for kind, _ in json.loads(file["manifest"][...].tobytes())["entries"]}
    assert set(KIND_NAMED) <= kinds


def test_files_still_open_after_a_system_gains_a_field():
    @stored("system", **KIND_NAMED["system"].attributes, owner="owner")
    @dataclass(frozen=True, eq=False, repr=False, init=False)
    class Owned(rs.System):
        owner: str = "nobody"
        depots: dict = field(default_factory=dict)

    system = rs.load(VERSION_1 / "system.nc")
    assert (type(system), system.owner, system.depots) == (Owned, "nobody", {})
    assert (system.crews, system.stores, system.clocks) == (None, {}, "run")
    assert all(opens_with_its_figures(f"version_1/{x}") for x in ("operated", "plan", "demand"))


def test_no_field_is_left_out_of_a_file():
    for kind in KIND_NAMED.values():
        assert {each.name for each in fields(kind.cls)} <= set(kind.attributes.values()), kind.name


def test_the_manifest_is_strict_json(tmp_path):
    def refuse(word):
        raise ValueError(word)

    rs.save([np.inf, -np.inf, np.nan, 1.5], tmp_path / "x.nc")
    with h5py.File(tmp_path / "x.nc") as file:
        json.loads(file["manifest"][...].tobytes(), parse_constant=refuse)
    np.testing.assert_equal(rs.load(tmp_path / "x.nc"), [np.inf, -np.inf, np.nan, 1.5])


def test_a_file_that_is_being_written_is_in_use_and_not_damaged(tmp_path):
    rs.save(rs.Fixed(1), tmp_path / "x.nc")
    hold = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path / "x.nc"], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(rs.DataError, match="in use"):
            rs.load(tmp_path / "x.nc")
        writer.communicate(b"\n")


def test_a_structure_of_any_depth_and_a_list_that_holds_itself(again):
    structure = rs.series("a")
    for i in range(3000):
        structure = rs.parallel(structure, i)
    assert again(structure).names == structure.names
    loop = []
    loop.append(loop)
    with pytest.raises(rs.DataError, match="contains itself"):
        again(loop)


def test_a_fit_is_saved_whatever_else_its_records_hold(again):
    extras = {"price": [Decimal("1.5")] * 2, "tags": [["a"], {"b"}], "thing": [object()] * 2}
    records = rs.read_lifetimes(pd.DataFrame({"time": [1, 2], "event": 1} | extras), failed=1)
    assert again(rs.mle.intensity(records)).records.to_frame()["time"].tolist() == [1, 2]


@pytest.mark.parametrize("name", ["intensity", "pooled", "lifetime", "process"])
def test_a_stored_posterior_opens_under_this_pymc(name):
    """The pooled fit was saved under PyMC 6, and the others under PyMC 5."""
    import arviz

    fit = rs.load(VERSION_1 / f"bayes_{name}.nc")
    assert len(arviz.summary(fit.idata, kind="stats")) > 0
    assert {each.name for each in fit.pymc_model.free_RVs} <= set(fit.idata.posterior.data_vars)


def test_a_loaded_model_gives_the_same_answers_and_shares_its_draws(again):
    system = samples.models()["system"]
    loaded = again(system)
    assert loaded.components["A"] is loaded.components["B"]
    assert np.array_equal(rs.reliability(loaded, 700), rs.reliability(system, 700))
    assert np.array_equal(*(rs.simulate(x, 99, seed=1).lifetimes for x in (loaded, system)))


def test_odd_columns_keep_their_types(again):
    frame = pd.DataFrame(
        {
            "text": pd.array(["007", None]),
            "mixed": [1, True],
            "whole": pd.array([1, None], "Int64"),
            "kind": pd.Categorical(["b", None], ["b", "a"], ordered=True),
            "when": pd.to_datetime(["2024-01-01 00:00+02:00", None]),
            "zulu": pd.to_datetime(["2024-01-01 00:00Z", None]),
            "span": pd.to_timedelta([1, None], "h"),
            "month": pd.period_range("2024-01", periods=2, freq="M"),
            3: [datetime.date(2024, 1, 1), datetime.time(8, 30)],
        },
        index=[7, 7],
    )
    pd.testing.assert_frame_equal(again(frame), frame)


def test_saving_over_a_loaded_file(again):
    draws = np.arange(1.0, 9)
    assert np.array_equal(again(again(rs.Exponential(draws))).params["rate"], draws)


def test_the_file_is_netcdf(tmp_path):
    rs.save(rs.Exponential([1, 2]), tmp_path / "x.nc")
    with xr.open_dataset(tmp_path / "x.nc", engine="h5netcdf") as file:
        assert (file.attrs["format_version"], list(file["array0"])) == (2, [1, 2])


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    rs.save(rs.Fixed(1), tmp_path / "x.nc")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(files.os, "fsync", interrupt)
        rs.save(rs.Fixed(2), tmp_path / "x.nc")
    assert [rs.load(file).params for file in tmp_path.iterdir()] == [{"value": 1}]


def test_damage_is_refused_or_harmless(tmp_path):
    path, rng, draws = tmp_path / "x.nc", np.random.default_rng(1), np.arange(1.0, 500)
    rs.save(rs.Exponential(draws), path)
    whole, refused = path.read_bytes(), 0
    flipped = [
        whole[:i] + bytes([whole[i] ^ 4]) + whole[i + 1 :]
        for i in rng.integers(len(whole), size=60)
    ]
    for content in [b"", b"time,event\n", whole[:-100], *flipped]:
        path.write_bytes(content)
        try:
            assert np.array_equal(rs.load(path).params["rate"], draws)
        except rs.DataError as error:
            refused += "damaged" in str(error)
    assert refused > 20


def test_a_newer_file_is_refused(tmp_path):
    rs.save(rs.Fixed(1), tmp_path / "x.nc")
    with h5py.File(tmp_path / "x.nc", "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(rs.DataError, match="Upgrade"):
        rs.load(tmp_path / "x.nc")


def test_code_is_never_stored(tmp_path):
    with pytest.raises(rs.DataError, match="is code"):
        rs.save(two_states("O1", "R1"), tmp_path / "x.nc")
    assert not list(tmp_path.iterdir())
