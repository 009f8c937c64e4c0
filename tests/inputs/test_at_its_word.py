"""Attributes of stored numbers apply to those alone. All values are simulated."""

import netCDF4
import numpy as np
import pytest
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import scoregp as sg

MODEL = sg.Matern(1, 3, 1.5, 0.1)
STORED = np.random.default_rng(0).integers(39_000, 41_000, (6, 7)).astype("u2")
AXES = {"y": 5e6 - 30.0 * np.arange(6), "x": 5e5 + 30.0 * np.arange(7)}


def seen(values):
    return np.asarray(sg.fit(values, MODEL).values)


@pytest.fixture
def kelvins(tmp_path):
    """Unsigned, in a signed type, with a value beyond the range and a code for land."""
    stored = STORED.copy()
    stored[0, :2] = 64_000, 50_000
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("y", 6), file.createDimension("x", 7)
        variable = file.createVariable("lst", "i2", ("y", "x"), fill_value=-1)
        variable[:] = stored.view("i2")
        limits, flags = (np.array(each, "u2").view("i2") for each in ([9000, 62_000], [50_000]))
        variable.setncatts({"_Unsigned": "true", "scale_factor": 0.0075, "valid_range": limits})
        variable.setncatts({"flag_values": flags, "flag_meanings": "land"})
    return path


@pytest.mark.parametrize("how", [{}, {"mask_and_scale": False}, {"chunks": {}}])
def test_an_untouched_array_gives_what_its_file_does(kelvins, how):
    wanted = np.where(np.arange(42).reshape(6, 7) < 2, np.nan, 0.0075 * STORED)
    assert_allclose(sg.read(kelvins), wanted)
    with xr.open_dataarray(kelvins, **how) as array:
        assert_allclose(seen(array), wanted)


@pytest.mark.parametrize("in_place", [False, True])
def test_shifted_values_are_not_masked_again(kelvins, in_place):
    array = xr.load_dataarray(kelvins)
    if in_place:
        array -= 273.15
    else:
        array = array - 273.15
    assert_array_equal(seen(array), array)


def test_scaled_values_are_not_scaled_again(tmp_path):
    raster = xr.DataArray(STORED, AXES, attrs={"scale_factor": 0.02}).rio.write_crs(32632)
    raster.rio.to_raster(tmp_path / "a.tif")
    opened = rioxarray.open_rasterio(tmp_path / "a.tif", masked=True).squeeze().load()
    for array in (opened, opened.drop_vars("band")):
        with pytest.warns(UserWarning, match="packed numbers"):
            assert_allclose(seen(array), 0.02 * STORED)
    moved = (0.02 * opened).assign_attrs(opened.attrs).rio.write_crs(32633)
    opened *= 0.02
    for array in (moved, moved.astype(int), opened):
        with pytest.warns(UserWarning, match="taken as they are"):
            assert_array_equal(seen(array), array)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("values", [STORED % 5 - 2.0, np.where(STORED % 7, STORED % 50, np.nan)])
def test_a_code_among_the_values_is_in_doubt(values, lazy):
    shifted = xr.DataArray(values, AXES, attrs={"_FillValue": np.nanmin(np.abs(values))})
    with pytest.raises(sg.InputError, match="may be out of date"):
        seen(shifted.chunk() if lazy else shifted)


@pytest.mark.parametrize(("classes", "gaps"), [(2, 0), (30, 21)])
def test_flags_are_gaps_only_among_measurements(tmp_path, classes, gaps):
    codes = np.where(np.arange(42) % 2, 251, np.arange(42) // 2 % classes).astype("u1")
    attrs = {"flag_values": np.uint8([251] + [0, 1] * (classes == 2))}
    xr.DataArray(codes, dims="x", name="v", attrs=attrs).to_netcdf(tmp_path / "a.nc")
    assert sg.read(tmp_path / "a.nc").isnull().sum() == gaps


def test_zarr_has_no_default_fill_value(tmp_path):
    xr.DataArray(np.uint16([3, 65_535]), name="v").to_zarr(tmp_path / "a.zarr", zarr_format=2)
    assert_array_equal(sg.read(tmp_path / "a.zarr"), [3, 65_535])
