"""The contract of the way in and out: a result is its input with new numbers. All is simulated."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rioxarray.rioxarray import affine_to_coords

import scoregp as sg
from scoregp._cli import main

STEPS = st.sampled_from([231.656358263958, 30.0, 1 / 3, 0.1])
NAMES = ["Ash", "Żary", "007", "NA", "Elm, old", "Fir"]


def gappy(shape, seed):
    values = np.random.default_rng(seed).normal(size=shape).round(3)
    values.flat[2::5] = np.nan
    return values


@st.composite
def times(draw, count, zones=(None, "Europe/Vienna")):
    """They pass a change of the clocks, and skip a step."""
    step, zone = draw(st.sampled_from(["h", "D", "MS"])), draw(st.sampled_from(zones))
    return pd.date_range("2021-10-31", periods=count + 1, freq=step, tz=zone).delete(2)


@st.composite
def rasters(draw):
    step, west = draw(STEPS), draw(st.floats(1e5, 9e5))
    transform = rasterio.Affine(step, 0, west, 0, draw(st.sampled_from([-step, step])), 9 * west)
    coords = affine_to_coords(transform, 5, 4)
    array = xr.DataArray(gappy((4, 5), draw(st.integers(0, 9))), coords, ("y", "x"), "v")
    return array.rio.write_transform(transform).rio.write_crs(32632)


@st.composite
def cubes(draw):
    kind, step = draw(st.sampled_from(["f4", "f8"])), min(draw(STEPS), 0.5)
    dates = draw(
        times(3, [None]) | st.just(xr.date_range("2001-02-29", periods=3, calendar="360_day"))
    )
    axes = {
        "lat": (50 - step * np.arange(4)).astype(kind),
        "lon": (step * np.arange(3)).astype(kind),
    }
    array = xr.DataArray(gappy((3, 4, 3), 0), {"time": dates} | axes, name="v")
    array = array.transpose(*draw(st.permutations(array.dims)))
    return array.assign_attrs(units="K", standard_name="air_temperature")


@st.composite
def networks(draw):
    lon, lat = np.random.default_rng(draw(st.integers(0, 9))).uniform(40, 42, (2, 6))
    coords = {
        "station": NAMES,
        "time": draw(times(4)),
        "lat": ("station", lat),
        "lon": ("station", lon),
    }
    return xr.DataArray(gappy((6, 4), 1), coords, ("station", "time"), "v")


@st.composite
def tables(draw):
    """Sites or the cells of a grid, in any order, with columns that have no part to play."""
    rng = np.random.default_rng(draw(st.integers(0, 9)))
    x, y = (
        rng.uniform(0, 9, (2, 18))
        if draw(st.booleans())
        else draw(STEPS) * np.indices((3, 6)).reshape(2, -1)
    )
    table = pd.DataFrame(
        {"name": NAMES * 3, "x": x, "v": gappy(18, 2), "y": y, "id": 2**60 + np.arange(18)}
    )
    return table.iloc[draw(st.permutations(range(18)))].set_axis(5 * np.arange(18)[::-1])


@st.composite
def points(draw):
    table = draw(tables())
    geometry = geopandas.points_from_xy(table.x.round(6), table.y.round(6), crs=32633)
    return geopandas.GeoDataFrame(table.drop(columns=["x", "y"]), geometry=geometry)


@st.composite
def series(draw):
    return pd.Series(gappy(12, 3), draw(times(12)).rename("time"), name="v")


KINDS = {kind.__name__: kind for kind in (rasters, cubes, networks, tables, points, series)}
FILES = {"rasters": "tif nc", "cubes": "nc zarr", "networks": "nc", "points": "gpkg geojson shp"}
ENDINGS = ["nc", "zarr", "tif", "csv", "tsv", "npy"]


def numbers(given):
    return np.asarray(given["v"] if isinstance(given, pd.DataFrame) else given)


def assert_is_a_copy(result, given):
    assert type(result) is type(given)
    if isinstance(given, xr.DataArray):
        xr.testing.assert_identical(result.where(given.notnull()), given)
    elif given.ndim == 1:
        pd.testing.assert_series_equal(result.where(given.notna()), given, check_exact=True)
    else:
        restored = result[: len(given)].assign(v=result.v.where(given.v.notna()))
        pd.testing.assert_frame_equal(restored, given, check_exact=True)
    assert np.isfinite(numbers(result)).all()


def save(given, path):
    if path.suffix == ".tif":
        given.rio.to_raster(path, recalc_transform=False)
    elif path.suffix == ".csv":
        given.to_csv(path, index=given.ndim == 1)
    elif isinstance(given, xr.DataArray):
        if "station" in given.dims and given.indexes["time"].tz:  # which CF cannot hold
            given = given.assign_coords(time=given.indexes["time"].tz_convert(None))
        given.to_netcdf(path) if path.suffix == ".nc" else given.to_zarr(path, zarr_format=2)
    else:
        given.to_file(path, index=False)


def as_rows(path, name):
    """By the format's own library, a row for each value. Dates are text, of instants in UTC."""
    if path.suffix == ".tif":
        with rioxarray.open_rasterio(path) as raster:
            table = raster[0].drop_vars("band").to_dataframe(name).reset_index()
    elif path.suffix in (".nc", ".zarr"):
        engine = "zarr" if path.suffix == ".zarr" else None
        table = xr.load_dataset(path, engine=engine).to_dataframe().reset_index()
    elif path.suffix in (".csv", ".tsv"):
        how = {"dtype": dict.fromkeys(["name", "station"], str), "na_values": [""]}
        table = pd.read_csv(
            path, sep="\t" if path.suffix == ".tsv" else ",", keep_default_na=False, **how
        )
    else:
        table = geopandas.read_file(path)
        table = pd.DataFrame(table.assign(x=table.geometry.x, y=table.geometry.y))
    if "time" in table:
        dates = pd.to_datetime(table.time.astype(str), utc=True, format="ISO8601", errors="coerce")
        table["time"] = dates.astype(str).where(dates.notna(), table.time.astype(str).str[:10])
    return table


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(data=st.data())
def test_every_input_comes_back_in_every_format(kind, data, tmp_path_factory):
    given, folder = data.draw(KINDS[kind]()), tmp_path_factory.mktemp(kind)
    model = (
        sg.SpaceTime(1, 50, 9, 0.5, 0.1)
        if kind in ("cubes", "networks")
        else sg.Matern(1, 50, 0.5, 0.1)
    )
    (fit := sg.fit(given, model)).save(folder / "fit.json")
    for filled in (sg.fill(given), fit.predict(), sg.load(folder / "fit.json").predict()):
        assert_is_a_copy(filled.mean, given)
        assert_is_a_copy(filled.quantile(0.9), given)
        assert_array_equal(numbers(filled.sd) > 0, np.isnan(numbers(given)))

    save(
        given, source := folder / f"in.{data.draw(st.sampled_from(FILES.get(kind, 'csv').split()))}"
    )
    before = as_rows(source, "v")
    flags = "--variance 1 --range 50 --smoothness 0.5 --nugget 0.1".split()  # noqa: SIM905
    flags += ["--time-range", "9"] * (kind in ("cubes", "networks"))
    wanted = np.sort(numbers(filled.mean), None)
    for ending in ENDINGS:
        output = folder / f"out.{ending}"
        if main(["fill", str(source), *flags, "-q", "-o", str(output)]):
            assert ending == "tif" and kind not in ("rasters", "cubes") and not output.exists()
        elif ending == "npy":
            assert np.isclose(np.load(output)[0].reshape(-1, 1), wanted).any(axis=0).all()
        elif ending == "tif" and kind != "rasters":  # a transform only nears other coordinates
            with rasterio.open(output) as raster:
                assert_allclose(np.sort(raster.read()[: raster.count // 2], None), wanted, 1e-5)
        else:
            assert_holds_its_input(output, "mean", before, wanted)
            sg.write(filled.mean, output)
            assert_holds_its_input(output, "v", before, wanted)
        if (ending, source.suffix) == ("tif", ".tif"):
            with rasterio.open(source) as one, rasterio.open(output) as other:
                assert (one.transform, one.crs) == (other.transform, other.crs)


def assert_holds_its_input(output, name, before, wanted):
    """Each row of the input is found by its exact coordinates."""
    after = as_rows(output, name).rename(
        columns={"v": "given", name: "filled"} if name != "v" else {"v": "filled"}
    )
    keys = [key for key in ("x", "y", "lon", "lat", "time", "station") if key in before]
    joined = before.merge(after.astype(before[keys].dtypes), on=keys, suffixes=("", "_after"))
    assert len(joined) == len(before)
    assert_array_equal(joined.filled[joined.v.notna()], joined.v.dropna())
    assert_allclose(np.sort(joined.filled), wanted, atol=1e-4)
    for column in {"name", "id"} & set(before) if output.suffix in (".csv", ".tsv") else ():
        assert name == "v" or joined[column].tolist() == joined[f"{column}_after"].tolist()
