"""Lazy files, clusters, saved composite fits and interrupted work. All fields are simulated."""

import json
import os
import shutil
import signal
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import rioxarray
import xarray as xr
from cases import with_clouds
from distributed import Client, LocalCluster

import scoregp as sg
from scoregp._cli import main
from scoregp._io import staging
from scoregp._tiles import filling

KNOWN = sg.Matern(smoothness=1.5)


@pytest.fixture(scope="module")
def field():
    values = with_clouds(sg.simulate(sg.Matern(1, 4, 1.5, 0.02), (60, 70), seed=1))
    axes = {"y": 5e6 - 30.0 * np.arange(60), "x": 4e5 + 30.0 * np.arange(70)}
    return xr.DataArray(values, axes, name="height").rio.write_crs(32632)


@pytest.fixture(scope="module")
def reference(field):
    fit = sg.fit(field, KNOWN, tile=35)
    return fit, fit.predict()


@pytest.fixture
def folder(tmp_path, monkeypatch, field):
    monkeypatch.chdir(tmp_path)
    sg.write(field, "in.nc")
    return tmp_path


@pytest.mark.parametrize("ending", ["nc", "zarr", "tif"])
def test_lazy_in_and_lazy_out(ending, field, reference, folder):
    sg.write(field, f"own.{ending}")
    lazy = sg.read(f"own.{ending}", lazy=True)
    assert lazy.chunks and lazy.compute().identical(sg.read(f"own.{ending}"))
    assert np.array_equal(lazy[50:3:-7, 5], field[50:3:-7, 5], equal_nan=True)
    found = sg.fit(lazy, KNOWN, tile=35).predict()
    assert found.mean.chunks and found.quantile(0.9).chunks
    for _ in range(2):  # the second replaces the first
        sg.write(xr.Dataset({"mean": found.mean, "sd": found.sd}), f"out.{ending}")
    written = sg.read(f"out.{ending}", "sd")
    assert np.allclose(written, reference[1].sd) and written.rio.crs == field.rio.crs
    assert {path.name for path in folder.iterdir()} == {"in.nc", f"own.{ending}", f"out.{ending}"}


def test_a_large_geotiff_is_tiled(folder, rng):
    values = xr.DataArray(rng.random((300, 2100)), {"y": np.arange(300.0), "x": np.arange(2100.0)})
    sg.write(values.chunk({"x": (100, 1500, 500)}), "wide.tif")
    with rioxarray.open_rasterio("wide.tif") as raster:
        assert raster.encoding["preferred_chunks"]["x"] == 256
        assert np.array_equal(raster[0, ::-1], values)


class Watched:
    """An array that notes the most that it is asked for at once."""

    def __init__(self, values):
        self.values, self.most = values, 0
        self.shape, self.ndim, self.dtype = values.shape, values.ndim, values.dtype

    def __getitem__(self, index):
        self.most = max(self.most, self.values[index].size)
        return self.values[index]

    def __array__(self, *arguments, **options):
        raise AssertionError("It was loaded whole.")


def test_packed_values_a_mask_and_a_covariate_stay_lazy(field, monkeypatch):
    packed = Watched(np.nan_to_num(1000 * field.values, nan=-32768).astype(np.int16))
    values = field.copy(data=da.from_array(packed, 25, name=False, meta=np.empty((0, 0), np.int16)))
    values.attrs = {"scale_factor": 0.001, "_FillValue": -32768}
    east = (field.x > 4.01e5).chunk()
    monkeypatch.setattr(da.Array, "__array__", Watched.__array__)
    fit = sg.fit(values, KNOWN, mean={"slope": east * field.y}, tile=35)
    mean = fit.predict(where=east).mean.compute()
    filled = sg.fill(values, where=east, tile=35)
    assert filled.mean.chunks and packed.most == 25 * 25
    assert np.array_equal(np.isnan(mean), np.isnan(field) & ~east.compute())


def test_a_small_lazy_grid_gives_a_lazy_map(field):
    assert sg.fill(field.chunk(30)).sd.chunks


def test_threads_do_not_change_the_answer(field, reference):
    with dask.config.set(scheduler="synchronous"):
        fit = sg.fit(field.chunk(17), KNOWN, tile=35)
        assert fit.to_dict() == reference[0].to_dict()
        assert fit.predict().sd.compute().identical(reference[1].sd)


def die_once(block, marker):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return block


def test_a_cluster_gives_the_same_answer_though_a_worker_is_killed(field, reference, folder):
    private = {"host": "127.0.0.1", "dashboard_address": None}
    private["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    marker = folder / "killed"
    with LocalCluster(n_workers=2, threads_per_worker=1, **private) as cluster:
        with Client(cluster):
            marker.touch()
            chunks = field.chunk(30).data.map_blocks(die_once, marker, meta=np.empty((0, 0)))
            marker.unlink()
            fit = sg.fit(field.copy(data=chunks), KNOWN, tile=35)
            assert marker.exists() and fit.to_dict() == reference[0].to_dict()
            mean = fit.predict().mean
            marker.unlink()
            assert mean.compute().identical(reference[1].mean) and marker.exists()
        line = f"fill in.nc --smoothness 1.5 --tile 35 --scheduler {cluster.scheduler_address} -q"
        assert main([*line.split(), "-o", "out.nc"]) == 0
    assert np.allclose(sg.read("out.nc", "mean"), reference[1].mean)


@pytest.mark.parametrize("flags", ["", "--smoothness 1.5"])
def test_an_interrupted_fill_carries_on(flags, folder, monkeypatch):
    line = f"fill in.nc --tile 20 -q {flags} -o".split()
    assert main([*line, "whole.tif"]) == 0
    save, make, saved, kriged = staging._save, filling.make_request, [], []

    def save_five(*arguments):
        if len(saved) == 5:
            raise KeyboardInterrupt
        saved.append(save(*arguments))

    with monkeypatch.context() as patch, dask.config.set(scheduler="synchronous"):
        patch.setattr(staging, "_save", save_five)
        assert main([*line, "out.tif"]) == 130 and not Path("out.tif").exists()
    monkeypatch.setattr(filling, "make_request", lambda *a: kriged.append(1) or make(*a))
    monkeypatch.setattr(sg, "fit", lambda *a, **k: pytest.fail("It was fitted again."))
    assert main([*line, "out.tif"]) == 0 and len(kriged) == 12 - 5
    assert sg.read("out.tif", "sd").equals(sg.read("whole.tif", "sd"))
    assert {path.name for path in folder.iterdir()} == {"in.nc", "whole.tif", "out.tif"}


def test_tiles_of_other_data_are_not_carried_on_from(field, folder, monkeypatch):
    line = "fill in.nc --tile 35 --smoothness 1.5 -q -o out.nc".split()  # noqa: SIM905
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "rmtree", lambda *arguments, **options: None)
        assert main(line) == 0
    sg.write(field + 100, "in.nc")
    assert main(line) == 0 and sg.read("out.nc", "mean").min() > 90


OPENERS = {
    "read": lambda: sg.read("in.nc"),
    "xarray": lambda: xr.open_dataset("in.nc", chunks={}).height,
    "a crop": lambda: xr.open_dataset("in.nc").height[5:, ::-1].T,
    "rioxarray": lambda: rioxarray.open_rasterio("in.tif", chunks=True),
}


@pytest.mark.parametrize("opener", OPENERS)
def test_a_saved_fit_refers_to_its_data(opener, field, folder, tmp_path_factory):
    sg.write(field, "in.tif")
    fit = sg.fit(OPENERS[opener](), KNOWN, tile=35)
    fit.save("fit.json")
    sd = fit.predict().sd.compute()
    assert Path("fit.json").stat().st_size < field.nbytes / 2
    moved = Path(shutil.copytree(folder, tmp_path_factory.mktemp("other") / "moved"))
    for name in ("in.nc", "in.tif"):
        sg.write(field.where(field.x != field.x[9], 0.5), name)
    loaded = sg.load(moved / "fit.json")
    assert loaded.to_dict() == fit.to_dict() and str(loaded) == str(fit)
    assert np.array_equal(loaded.predict().sd, sd)
    with pytest.raises(sg.InputError, match="have changed since the fit, in: values"):
        sg.load("fit.json").predict()
    for name in ("in.nc", "in.tif"):
        Path(name).unlink()
    with pytest.raises(sg.InputError, match="is gone"):
        sg.load("fit.json").predict()


def test_data_from_memory_are_given_to_load(field, folder, rng):
    height, nugget = rng.normal(size=field.shape), np.full(field.shape, 0.02)
    fit = sg.fit(
        field.values, sg.Matern(smoothness=1.5, nugget=nugget), mean={"h": height}, tile=35
    )
    with pytest.warns(UserWarning, match="give them to load"):
        fit.save("fit.json")
    assert json.loads(Path("fit.json").read_text())["format_version"] == 4
    with pytest.raises(sg.InputError, match="Give them to load"):
        sg.load("fit.json").predict()
    loaded = sg.load("fit.json", values=field.values, covariates={"h": height, "nugget": nugget})
    assert np.array_equal(loaded.predict().mean, fit.predict().mean)


def test_the_command_line_takes_a_mask_a_covariate_and_a_saved_fit(field, folder, capsys):
    sea = (field.x > 4.01e5) & (field.y > 0)
    sg.write(
        xr.Dataset({"height": field, "sea": sea.T * 1, "slope": (field.x * field.y).T}), "all.nc"
    )
    common = "all.nc --variable height --mask sea"
    assert main(f"fill {common} --covariate slope --tile 35 --save fit.json -o a.zarr".split()) == 0
    assert "tiles: 4" in capsys.readouterr().out
    assert main(f"fill {common} --fit fit.json --quantile 0.1 -o b.nc".split()) == 0
    first, second = sg.read("a.zarr", "mean"), sg.read("b.nc", "mean")
    assert np.array_equal(first, second, equal_nan=True)
    assert np.array_equal(np.isnan(first), np.isnan(field) & ~sea)
    assert main(["fill", "in.nc", "--tile", "35", "--grid", "100", "-o", "c.nc"]) == 0


@pytest.mark.parametrize("fate", ["moved", "changed", "a chunk lost"])
def test_a_lazy_input_must_last_until_it_is_kriged(field, folder, fate):
    field.chunk(30).to_zarr("in.zarr", zarr_format=2)
    filled = sg.fill(sg.read("in.zarr", lazy=True), tile=35)
    if fate == "moved":
        Path("in.zarr").rename("moved.zarr")
    elif fate == "changed":
        (field + 1).chunk(30).to_zarr("in.zarr", zarr_format=2, mode="w")
    else:
        Path("in.zarr/height/1.1").unlink()
    with pytest.raises(sg.InputError, match="gone"):
        sg.write(filled.mean, "out.nc")
    assert not Path("out.nc").exists()


@pytest.mark.parametrize(("side", "tile"), [(100_000, None), (40_000, 40_000)])
def test_oversized_work_reads_nothing(side, tile):
    def unread():
        pytest.fail("A chunk was read.")

    values = da.map_blocks(unread, chunks=((5000,) * (side // 5000),) * 2, meta=np.empty((0, 0)))
    with pytest.raises(sg.InputError, match="would need about"):
        sg.fill(values, tile=tile)


def test_tiles_match_dates_and_not_their_numbers(rng):
    def cube(origin):
        time = "time", np.arange(4.0), {"units": f"days since {origin}"}
        return xr.DataArray(rng.random((4, 8, 8)), {"time": time, "y": range(8), "x": range(8)})

    with pytest.raises(sg.InputError, match="covariate c"):
        sg.fill(cube("2020-01-01"), covariates={"c": cube("2021-07-01")}, tile=4)


def test_a_file_with_an_axis_of_length_one_is_found_again(field, folder):
    sg.write(field.expand_dims(level=[2.0]), "deep.nc")
    assert main(["fill", "deep.nc", "--tile", "35", "--save", "fit.json", "-o", "a.nc"]) == 0
    assert np.array_equal(sg.load("fit.json").predict().sd.squeeze(), sg.read("a.nc", "sd"))
