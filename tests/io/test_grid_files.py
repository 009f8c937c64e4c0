import gzip

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from omi_files import ozone_map, write_hdf_eos, write_text
from rasterio.crs import CRS
from rasterio.transform import Affine

import scoregp as sg

ESRI = (
    "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n"
    "1.5 2 -9999\n4 5 6\n"
)


def read_back(path, values, coords, attrs=None, **options):
    xr.DataArray(values, coords, name="v", attrs=attrs).to_netcdf(path)
    return sg.read(path, **options)


@pytest.mark.parametrize("version", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_packed_netcdf(path, version):
    with netCDF4.Dataset(path, "w", format=version) as file:
        for name, values in {"time": [0], "lat": [50.2, 50.1], "lon": [7.1, 7.2, 7.3]}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f4", name)[:] = values
        sst = file.createVariable("sst", "i2", ("time", "lat", "lon"), fill_value=-999)
        sst[:] = [[[100, -999, -998], [250, 5000, -50]]]
        sst.setncatts({"scale_factor": np.float32(0.01), "add_offset": 273.0})
        sst.setncatts({"missing_value": np.int16(-998), "valid_max": np.int16(4000)})
    field = sg.read(path)
    assert (field.dims, field.dtype) == (("lat", "lon"), np.float64)
    assert_allclose(field, [[274, np.nan, np.nan], [275.5, np.nan, 272.5]], rtol=1e-14)
    assert field.coords.identical(xr.load_dataset(path, mask_and_scale=False).squeeze().coords)


def test_cells_never_written_are_gaps(path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("x", 3)
        file.createVariable("v", "f4", "x")[:2] = [1, 2]
    assert_array_equal(sg.read(path), [1, 2, np.nan])


@pytest.mark.parametrize("axis", [("lon", [178, 179, -180, -179]), ("t", [4, 3, 2, 0])])
def test_an_axis_is_neither_unwrapped_nor_completed(path, axis):
    assert read_back(path, [1.0, 2, 3, 4], [axis]).identical(xr.load_dataarray(path))


@pytest.mark.parametrize("depths", [[0, 1, 3.5], [9.7, 4.1, 0], [0, 30, 70]])
def test_uneven_axes_keep_their_coordinates(path, depths):
    field = read_back(path, [[1.0, 2, 3], [4, 5, 6]], [("x", [0, 1]), ("depth", depths)])
    assert_array_equal(field, [[1, 2, 3], [4, 5, 6]])
    assert field.depth.values.tolist() == depths


def test_stations(path):
    coords = {"lon": ("station", [1, 5.5, 2]), "lat": ("station", [3, 1, 7.1])}
    xr.DataArray([1.0, 2, 3], coords, "station", "v").to_netcdf(path)
    field = sg.read(path)
    assert field.identical(xr.load_dataarray(path))


def test_four_axes_need_a_slice(path, rng):
    values, coords = rng.random((2, 2, 3, 3)), [("t", [0, 1]), ("z", [0, 1])]
    coords += [("y", [0, 1, 2]), ("x", [0, 1, 2])]
    with pytest.raises(sg.InputError, match="--select t=0"):
        read_back(path, values, coords)
    assert_array_equal(sg.read(path, select={"t": 1}), values[1])
    with pytest.raises(sg.InputError, match="from 0 to 1"):
        sg.read(path, select={"t": 2})


def write_tiff(path, transform):
    profile = {"height": 2, "width": 2, "count": 2, "dtype": "int16", "nodata": -1}
    with rasterio.open(path, "w", "GTiff", crs=4326, transform=transform, **profile) as raster:
        raster.write(np.int16([[[1, 2], [3, 4]], [[10, -1], [30, 40]]]))
        raster.descriptions, raster.scales, raster.offsets = ("a", "b"), (1, 0.5), (0, 100)


def test_geotiff_bands(path):
    write_tiff(path, Affine(2, 0, 10, 0, -2, 50))
    with pytest.raises(sg.InputError, match="'a', 'b'"):
        sg.read(path)
    field = sg.read(path, "b")
    assert field.identical(sg.read(path, 2))
    assert_array_equal(field, [[105, np.nan], [115, 120]])
    assert (field.x[0], field.y[0], field.rio.crs) == (11, 49, "EPSG:4326")


def test_a_rotated_geotiff_is_refused(path):
    write_tiff(path, Affine.rotation(30))
    with pytest.raises(sg.InputError, match="rotated"):
        sg.read(path, 1)


@pytest.mark.parametrize(
    "content",
    [
        ESRI.encode(),
        ESRI.upper().replace("\n", "\r\n\r\n").encode("utf-16"),
        ESRI.replace(".", ",").replace(" ", "\t").encode("utf-8-sig"),
        ESRI.replace("corner 100", "center 105").replace("corner 200", "center 205").encode(),
        ESRI.replace("value -9999", "value -3.4028235e38")
        .replace("-9999", "-3.402823466e+38")
        .encode(),
    ],
)
def test_esri(path, content):
    path.write_bytes(content)
    path.with_suffix(".prj").write_text(CRS.from_epsg(32632).to_wkt(version="WKT1_ESRI"))
    field = sg.read(path)
    assert_array_equal(field, [[1.5, 2, np.nan], [4, 5, 6]])
    assert (field.x[0], field.y[0], field.rio.crs.to_epsg()) == (105, 215, 32632)


@pytest.mark.parametrize("write", [write_text, write_hdf_eos])
def test_one_day_of_ozone(path, write):
    field = sg.read(write(path, 3))
    assert field.dims == ("lat", "lon")
    assert_array_equal(field, ozone_map(3))


def test_numpy_files(tmp_path):
    values = np.arange(6, dtype="i2").reshape(1, 2, 3)
    np.save(tmp_path / "one.npy", values)
    np.savez(tmp_path / "many.npz", elevation=values, dx=0.5)
    np.save(tmp_path / "pickled.npy", np.array([{}, {}]))
    assert_array_equal(sg.read(tmp_path / "one.npy"), values[0])
    assert_array_equal(sg.read(tmp_path / "many.npz"), values[0])
    with pytest.raises(sg.InputError, match="Object arrays"):
        sg.read(tmp_path / "pickled.npy")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<html><body>Sign in", "login page"),
        (gzip.compress(ESRI.encode(), mtime=0)[:-9], "truncated"),
        (bytes(range(256)), "unknown binary"),
        (ESRI[:-3].encode(), "2 x 3 values and the file holds 5"),
        (ESRI.replace("4 5", "4 five").encode(), "Line 8: 'five'"),
        (ESRI.replace("cellsize 10\n", "").encode(), "CELLSIZE"),
    ],
)
def test_unreadable_files_are_explained(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(sg.InputError, match=f"no ending: .*{cause}"):
        sg.read(path)


def test_what_is_not_a_data_file(path):
    with pytest.raises(sg.InputError, match="No such file"):
        sg.read(path)
    with pytest.raises(sg.InputError, match="folder"):
        sg.read(path.parent)


def declare_netcdf(path):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("y", 10**6)
        file.createDimension("x", 10**6)
        file.createVariable("v", "f4", ("y", "x"), chunksizes=(100, 100))


def declare_npy(path):
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)


def declare_esri(path):
    path.write_text(ESRI.replace("ncols 3\nnrows 2", "ncols 1000000\nnrows 1000000"))


@pytest.mark.parametrize("declare", [declare_netcdf, declare_npy, declare_esri])
def test_a_huge_grid_is_refused_with_its_size(path, declare):
    declare(path)
    with pytest.raises(sg.InputError, match=r"1,000,000 x 1,000,000 cells would need .* GB"):
        sg.read(path)


@pytest.mark.parametrize("name", ["elev.tif", "test.ag"])
def test_real_rasters_agree_with_gdal(shared_data, name):
    field = sg.read(shared_data / "fields" / name)
    with rasterio.open(shared_data / "fields" / name) as raster:
        assert_allclose(field, raster.read(1, masked=True).astype(float).filled(np.nan), rtol=1e-6)
        assert_allclose((field.x[3], field.y[7]), raster.xy(7, 3))


def test_real_netcdf_agrees_with_xarray(shared_data):
    source = shared_data / "fields" / "reduced.nc"
    assert_allclose(sg.read(source, "sst"), xr.load_dataset(source).sst.squeeze(), rtol=1e-6)
