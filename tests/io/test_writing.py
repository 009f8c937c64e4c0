import csv

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import scoregp as sg
from scoregp._cli import main


def grid(shape=(3, 4), steps=(-30.0, 30.0), crs=32632):
    values = np.random.default_rng(0).normal(size=shape)
    values[0, 0] = np.nan
    y, x = (5e5 + step * np.arange(size) for size, step in zip(shape, steps, strict=True))
    return xr.DataArray(values, [("y", y), ("x", x)], name="height").rio.write_crs(crs)


@given(
    ending=st.sampled_from([".nc", ".tif", ".csv", ".TSV"]),
    shape=st.tuples(st.integers(2, 6), st.integers(2, 6)),
    steps=st.tuples(*2 * [st.sampled_from([-30.0, 0.1, 1e5])]),
    crs=st.sampled_from([32632, "+proj=laea +lat_0=11 +lon_0=7 +ellps=GRS80"]),
    dims=st.permutations(["y", "x"]),
)
def test_values_and_georeference_come_back(tmp_path_factory, ending, shape, steps, crs, dims):
    path = tmp_path_factory.getbasetemp() / f"a map{ending}"
    field = grid(shape, steps, crs)
    sg.write(field.transpose(*dims), path)
    back = sg.read(path)
    assert (back.name, back.rio.crs) == ("height", field.rio.crs)
    back, field = (array.transpose("y", "x").sortby(["y", "x"]) for array in (back, field))
    assert_array_equal(back, field)
    assert_allclose([*back.x, *back.y], [*field.x, *field.y], rtol=1e-13)


def test_a_geotiff_is_north_up_with_a_band_for_each_variable(tmp_path):
    mean = xr.DataArray(
        [[1.0, 2], [3, 4]],
        [("lat", [10, 12], {"units": "degrees_north"}), ("lon", [0, 2], {"units": "degrees_east"})],
    )
    sg.write(xr.Dataset({"mean": mean, "sd": 2 * mean}), tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert (raster.descriptions, raster.crs.to_epsg()) == (("mean", "sd"), 4326)
        assert tuple(raster.bounds) == (-1, 9, 3, 13)
        assert_array_equal(raster.read(2), [[6, 8], [2, 4]])


@pytest.mark.parametrize("name", ["sites.nc", "sites.csv"])
def test_sites_come_back(tmp_path, rng, name):
    values, y, x = rng.random((3, 20))
    sites = xr.DataArray(values, {"y": ("site", y), "x": ("site", x)}, "site", "v")
    sg.write(sites, tmp_path / name)
    assert sg.read(tmp_path / name).equals(sites)


def test_text_is_not_a_formula(tmp_path):
    columns = {"=2*3": ("x", [-1.0, 2]), "note": ("x", ["=1+1", "@A1"])}
    sg.write(xr.Dataset(columns, {"x": [0, 1]}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open() as file:
        assert list(csv.reader(file))[:2] == [["x", "'=2*3", "note"], ["0", "-1.0", "'=1+1"]]
    assert sg.read(tmp_path / "t.csv", "=2*3", coords="x").values.tolist() == [-1, 2]


def test_netcdf_takes_any_name_and_drops_inherited_packing(tmp_path):
    field = grid().rename("t/ha")
    field.encoding.update(dtype="int16", scale_factor=1.0)
    sg.write(field, tmp_path / "a.nc")
    assert_array_equal(sg.read(tmp_path / "a.nc", "t_ha"), field)


def test_npy_stacks_variables(tmp_path):
    sg.write(xr.Dataset({"mean": grid(), "sd": grid()}), tmp_path / "a.npy")
    assert np.load(tmp_path / "a.npy").shape == (2, 3, 4)


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def run_out_of_space(frame, path, **options):
        path.write_text("x,y")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pd.DataFrame, "to_csv", run_out_of_space)
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(sg.InputError, match=r"a\.csv: No space"):
        sg.write(grid(), tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("data", "name", "cause"),
    [
        (grid(), "a.xlsx", "must end in one of '.nc'"),
        (grid()[0], "a.tif", "two axes"),
        (grid()[:, [0, 1, 3]], "a.tif", "'x' evenly spaced"),
        (grid(), "absent/a.nc", "does not exist"),
        (np.ones(3), "a.nc", "DataArray"),
    ],
)
def test_refusals(tmp_path, data, name, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.write(data, tmp_path / name)
    assert not any(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("other", ["group", "notes.txt", None])
def test_a_store_is_replaced_only_if_it_is_one_dataset(tmp_path, version, other):
    store = tmp_path / "a.zarr"
    grid().to_zarr(store, zarr_format=version)
    if other == "group":
        grid().to_zarr(store, group=other, mode="a", zarr_format=version)
    elif other:
        (store / other).write_text("mine")
    before = sorted(store.rglob("*"))
    if other:
        with pytest.raises(sg.InputError, match=f"would also remove '{other}'"):
            sg.write(grid() + 1, store)
        assert sorted(store.rglob("*")) == before
    else:
        sg.write(grid() + 1, store)
        assert_array_equal(sg.read(store), grid() + 1)


def test_a_geotiff_keeps_a_vertical_datum(tmp_path):
    raster = xr.DataArray(np.eye(3), {"y": [3.0, 2, 1], "x": [1.0, 2, 3]}).rio.write_crs(7415)
    sg.write(raster, tmp_path / "a.tif")
    assert sg.read(tmp_path / "a.tif").rio.crs.to_epsg() == 7415


def test_a_file_that_a_saved_fit_refers_to_is_not_overwritten(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    for name in ("a.tif", "dem.tif"):
        sg.write(xr.DataArray(rng.random((24, 24)), dims=["row", "col"]), name)
    main(["fit", "a.tif", "--tile", "12", "--covariate", "dem.tif", "--save", "fit.json"])
    before = (tmp_path / "dem.tif").read_bytes()
    assert main(["fill", "a.tif", "--fit", "fit.json", "-o", "dem.tif"]) == 2
    assert (tmp_path / "dem.tif").read_bytes() == before
