"""Dates, masks and grids on the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import scoregp as sg

SPACE = "--variance 1 --smoothness 1.5 --nugget 0.01"
FIXED = f"{SPACE} --range 300 --time-range 2"
LAND = np.arange(42).reshape(6, 7) % 8 == 0


@pytest.fixture
def cube(run, rng):
    """Four days over a sea with islands, as cube.nc."""
    values = sg.simulate(sg.SpaceTime(1, 3, 2, 1.5, 0.01), (4, 6, 7), seed=3)
    values[:, LAND] = values[1, 2:4, 3:6] = np.nan
    hours = ("time", 24.0 * np.arange(4), {"units": "hours since 2021-02-27"})
    sst = xr.DataArray(values, [hours, ("lat", 40.0 + np.arange(6)), ("lon", np.arange(7.0) - 3)])
    data = xr.Dataset(
        {"sst": sst, "sea": (("lat", "lon"), np.int8(~LAND), {"flag_values": [0, 1]})}
    )
    data.to_netcdf("cube.nc")
    return data


@pytest.fixture
def wells(run, rng):
    lon, lat = rng.uniform(8.6, 9.4, 40), rng.uniform(45.1, 45.9, 40)
    table = pd.DataFrame({"lon": lon, "lat": lat, "head": np.sin(3 * lon) + lat})
    table.to_csv("wells.csv", index=False)
    return sg.fit(sg.read("wells.csv"), sg.Matern(1, 50, 1.5, 0.01))


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (SPACE, "SpaceTime("),
        (f"{FIXED} --lasting-range 99 --lasting-variance 1", "lasting=True"),
        (f"{FIXED} --drift", "drift=True"),
        (f"{SPACE} --range 3", "Matern("),
        (f"{SPACE} --model matern", "Matern("),
        (f"{SPACE} --select time=0", "Matern("),
    ],
)
def test_the_model_of_a_cube(run, cube, flags, model):
    assert model in json.loads(run(f"fit cube.nc --json {flags}").out)["model"]


def test_remedies_are_given_as_flags(run, cube):
    printed = " ".join(run(f"fit cube.nc {SPACE} --range 3").out.split())
    assert printed.startswith("Matern(") and "--model space-time gives time a range" in printed
    assert "--intervals profile." in run(f"fit cube.nc {SPACE} --intervals sandwich", status=2).err
    assert "Use --model matern" in run("fit cube.nc --select time=0 --drift", status=2).err


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_dates_at_new_sites_are_those_of_the_file(run, cube, calendar):
    cube.time.attrs["calendar"] = calendar
    cube.to_netcdf("cube.nc")
    run(f"fill cube.nc {FIXED} -o all.nc")
    gap = sg.read("all.nc", "mean")[1, 2, 3]
    for time in ("28 Feb 2021", "20210228", "24"):
        Path("at.csv").write_text(f"Longitude,time,lat\n0,{time},42\n")
        run(f"fill cube.nc {FIXED} --at at.csv -o out.csv")
        row = pd.read_csv("out.csv", dtype={"time": str}).iloc[0]
        assert (row.time, row["mean"]) == (time, pytest.approx(gap.item()))


def test_serial_numbers_are_not_taken_for_the_files_hours_in_silence(run, cube):
    Path("at.csv").write_text("lon,time,lat\n359,44255,42\n")
    printed = run(f"fill cube.nc {FIXED} --at at.csv -o out.csv").err
    assert "far from the data" in printed
    assert printed.count("warning") == 1


@pytest.mark.parametrize("mask", ["sea", "sea.tif", "sea.npy", "wide.nc:land --mask-value 0"])
def test_a_mask_leaves_the_land(run, cube, mask):
    sg.write(cube.sea, "sea.tif")
    np.save("sea.npy", ~LAND)
    wide = (1 - cube.sea).reindex(lat=np.arange(38.0, 50), fill_value=1)
    wide = wide.assign_coords(lon=wide.lon % 360).transpose()
    xr.Dataset({"land": wide, "other": wide}).to_netcdf("wide.nc")
    assert "6 of the map's 42 cells (14%)" in run(f"fill cube.nc {FIXED} -o all.nc").err
    assert "never" not in run(f"fill cube.nc {FIXED} --mask {mask} -o out.nc").err
    filled = xr.load_dataset("out.nc")
    assert_allclose(filled["mean"], xr.load_dataset("all.nc")["mean"].where(~LAND), atol=1e-8)
    assert filled.time[-1] == np.datetime64("2021-03-02")


def test_masks_that_do_not_suit(run, cube):
    sg.write(cube.sea.assign_coords(lon=cube.lon + 0.5), "shifted.nc")
    np.save("small.npy", np.ones((3, 3)))
    line = f"fill cube.nc {FIXED} -o out.nc --mask"
    assert "no cell at lon = -3" in run(f"{line} shifted.nc", status=2).err
    assert "row (3), col (3)" in run(f"{line} small.npy", status=2).err
    assert "no cell to fill" in run(f"{line} sea --mask-value 7", status=2).err
    sg.write(1 - cube.sea, "land.nc")
    assert "--mask-value 0" in run(f"{line} land.nc").err


def test_sites_to_a_new_grid(run, wells):
    run(f"fill wells.csv {SPACE} --range 50 --grid 0.25 -o map.tif")
    with rasterio.open("map.tif") as raster:
        assert (tuple(raster.bounds), raster.crs.to_epsg()) == ((8.5, 45, 9.5, 46), 4326)
        assert_allclose(raster.read(1)[1, 2], wells.predict([raster.xy(1, 2)]).mean)
    run(f"fill wells.csv {SPACE} --range 50 --like map.tif -o again.tif")
    assert_allclose(sg.read("again.tif", "sd"), sg.read("map.tif", "sd"))


def test_sites_to_a_masked_grid_in_another_system(run, wells):
    axes = [("y", 5.04e6 - 1e4 * np.arange(3)), ("x", 4.9e5 + 1e4 * np.arange(4))]
    sg.write(xr.DataArray(1 - np.eye(3, 4), axes).rio.write_crs(32632), "utm.tif")
    run(f"fill wells.csv {SPACE} --range 50 --like utm.tif --mask utm.tif -o map.tif")
    with rasterio.open("map.tif") as raster, rasterio.open("utm.tif") as like:
        assert (raster.bounds, raster.crs) == (like.bounds, like.crs)
        place = pyproj.Transformer.from_crs(32632, 4326, always_xy=True).transform(*like.xy(1, 3))
        assert_allclose(raster.read(1)[1, 3], wells.predict([place]).mean)
        assert_array_equal(np.isnan(raster.read(1)), np.eye(3, 4))
    sg.write(xr.DataArray(np.eye(3, 4), axes), "nowhere.nc")
    assert "no reference system" in run("fill wells.csv --like nowhere.nc -o a.nc", status=2).err


def test_tracks_to_maps_at_given_times(run, cube, rng):
    times = np.datetime64("2021-02-27", "s") + rng.integers(0, 4 * 86400, 50)
    lon, lat, wind = rng.uniform(-3, 3, 50), rng.uniform(40, 45, 50), rng.normal(size=50)
    pd.DataFrame({"time": times, "lon": lon, "lat": lat, "wind": wind}).to_csv("t.csv", index=False)
    line = f"fill t.csv {FIXED} --save fit.json"
    assert "--time" in run(f"{line} --grid 2 -o out.nc", status=2).err
    run(f"{line} --grid 2 --time 2021-02-28 -o out.tif")
    expected = sg.load("fit.json").predict({"time": ["2021-02-28"], "lon": [1], "lat": [43]}).mean
    assert_allclose(sg.read("out.tif", "mean").sel(x=1, y=43), expected)
    run(f"{line} --like cube.nc -o out.nc")
    assert_allclose(
        xr.load_dataset("out.nc")["mean"].sel(time="2021-02-28", lon=1, lat=43), expected
    )


def test_a_simulated_cube_has_dates(run):
    run("simulate --shape 3 4 5 --range 2 --time-range 2 -o cube.csv")
    assert pd.read_csv("cube.csv").time.iloc[-1] == "1970-01-03"


def test_a_curved_grid_to_a_projected_one(run, wells, rng):
    lat, lon = 45.2 + 0.1 * np.indices((5, 5)) + np.array([0, -36.4])[:, None, None]
    places = {"lat": (("j", "i"), lat + lon / 100), "lon": (("j", "i"), lon)}
    xr.DataArray(rng.random((5, 5)), places, ("j", "i"), "v").to_netcdf("curved.nc")
    axes = [("y", 5.04e6 - 1e4 * np.arange(3)), ("x", 4.9e5 + 1e4 * np.arange(4))]
    sg.write(grid := xr.DataArray(np.ones((3, 4)), axes).rio.write_crs(32632), "utm.tif")
    run(f"fill curved.nc {SPACE} --range 50 --like utm.tif -o map.tif")
    fit = sg.fit(sg.read("curved.nc"), sg.Matern(1, 50, 1.5, 0.01))
    assert_allclose(sg.read("map.tif", "mean"), fit.predict(like=grid).mean)
