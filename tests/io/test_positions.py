"""A map lands where it belongs, as GDAL and xarray see it."""

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rasterio.shutil
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine, xy

import scoregp as sg

IMAGE = np.arange(1.0, 13).reshape(3, 4)
X, Y = 301_000.0 + 2000 * np.arange(4), 5_005_000.0 - 2000 * np.arange(3)
BOUNDS, EPSG = (300_000, 5_000_000, 308_000, 5_006_000), 32632
TRANSFORM = Affine(2000, 0, 300_000, 0, -2000, 5_006_000)
CF = pyproj.CRS(EPSG).to_cf()


def dataset(names=("y", "x"), unit=("m", 1), mapping=("utm", CF), declared=None):
    coords = [
        (name, at / unit[1], {"units": unit[0], "axis": axis})
        for name, at, axis in zip(names, (Y, X), "YX", strict=True)
    ]
    image = xr.DataArray(IMAGE, coords, attrs={"grid_mapping": declared or mapping[0]})
    return xr.Dataset({"v": image, mapping[0]: ((), 0, mapping[1])})


SOURCES = {
    "plain": dataset(),
    "kilometres": dataset(unit=("kilometers", 1000)),
    "x first, south first": dataset(("n", "e")).transpose().sortby("n"),
    "extended mapping": dataset(declared="wgs: lat lon utm: x y"),
    "epsg alone": dataset(mapping=("proj", {"epsg_code": EPSG})),
    "proj alone": dataset(mapping=("proj", {"proj4": "+proj=utm +zone=32 +datum=WGS84"})),
    "mapping with an axis": dataset(declared="crs").drop_vars("utm").assign(crs=("crs", [0], CF)),
}


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_every_writer_places_the_map(tmp_path, source):
    source.to_netcdf(tmp_path / "in.nc")
    field = sg.read(tmp_path / "in.nc")
    for ending in ("tif", "nc", "csv"):
        sg.write(field, tmp_path / f"out.{ending}")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert (tuple(raster.bounds), raster.crs.to_epsg()) == (BOUNDS, EPSG)
        assert_array_equal(raster.read(1), IMAGE)
    copy = xr.load_dataset(tmp_path / "out.nc", decode_coords="all").v
    assert copy.rio.crs.to_epsg() == field.rio.crs.to_epsg() == EPSG
    assert copy.dims == source.v.dims and copy.reset_coords(drop=True).equals(source.v)
    assert all(copy[dim].attrs == source[dim].attrs for dim in copy.dims)
    row = pd.read_csv(tmp_path / "out.csv").set_index("v").loc[IMAGE[2, 1]]
    assert (set(row[:2]), pyproj.CRS(row.crs).to_epsg()) == ({X[1], Y[2]}, EPSG)


@pytest.mark.parametrize("crs", [None, 4326, 2263])
def test_netcdf_in_degrees_feet_or_no_units(tmp_path, crs):
    west = 7 if crs == 4326 else 300
    field = xr.DataArray(
        IMAGE, [("y", [2.5, 1.5, 0.5]), ("x", west + np.arange(4) + 0.5)], name="v"
    )
    sg.write(field.rio.write_crs(crs) if crs else field, tmp_path / "out.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'out.nc'}:v") as raster:
        assert tuple(raster.bounds) == (west, 0, west + 4, 3)
        assert (raster.crs and raster.crs.to_epsg()) == crs


def test_a_system_is_not_lost_in_silence(path):
    dataset(mapping=("odd", {"grid_mapping_name": "home_made"})).to_netcdf(path)
    with pytest.raises(sg.InputError, match="'odd' is not understood"):
        sg.read(path)
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    pole["grid_mapping_name"] = "rotated_latitude_longitude"
    dataset(("rlat", "rlon"), ("degrees", 1e6), ("pole", pole)).to_netcdf(path)
    with pytest.raises(sg.InputError, match=r"cannot hold this reference system.*\.nc"):
        sg.write(sg.read(path), path.with_suffix(".tif"))
    sg.write(sg.read(path), path.with_suffix(".nc"))
    assert sg.read(path.with_suffix(".nc")).rio.crs == sg.read(path).rio.crs


def tiff(path, count=1, **profile):
    return rasterio.open(path, "w", "GTiff", 4, 3, count, EPSG, dtype="uint8", **profile)


@pytest.mark.parametrize("shift", [0, 900])
def test_control_points(path, shift):
    corners = [(0, 0), (0, 4), (3, 0), (3, 4)]
    points = [
        GroundControlPoint(row, col, *xy(TRANSFORM, row, col, offset="ul")) for row, col in corners
    ]
    points[0].x += shift
    with tiff(path, gcps=points) as raster:
        raster.write(IMAGE, 1)
    if shift:
        with pytest.raises(sg.InputError, match="control points"):
            sg.read(path)
    else:
        assert_allclose(sg.read(path).rio.bounds(), BOUNDS)


@pytest.mark.parametrize("by", ["alpha", "mask"])
def test_a_code_and_a_mask_both_make_gaps(path, by):
    options = {"count": 2, "alpha": "yes"} if by == "alpha" else {}
    with tiff(path, transform=TRANSFORM, nodata=5, **options) as raster:
        raster.write(IMAGE, 1)
        shown = np.uint8(255 * (IMAGE != 8))
        raster.write(shown, 2) if by == "alpha" else raster.write_mask(shown)
    assert IMAGE[sg.read(path).isnull()].tolist() == [5, 8]


@pytest.mark.parametrize(
    ("attrs", "expected"),
    [
        ({"valid_range": np.int16([0, 254])}, [3, 200, np.nan]),
        ({"valid_range": np.int8([0, -2])}, [3, 200, np.nan]),
        ({"_Unsigned": "true", "missing_value": np.int16(255)}, [3, 200, np.nan]),
        ({"missing_value": "-1"}, [3, -56, np.nan]),
        ({"missing_value": "none"}, [3, -56, -1]),
    ],
)
@pytest.mark.filterwarnings("ignore:WARNING")
def test_bytes_and_codes_in_text(path, attrs, expected):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("x", 3)
        file.createVariable("v", "i1", "x")[:] = [3, -56, -1]
        file["v"].setncatts(attrs)
    assert_array_equal(sg.read(path), expected)


def test_a_group_takes_coordinates_from_the_others(path):
    source = dataset()
    source.drop_vars("v").to_netcdf(path)
    source[["v"]].drop_vars(["x", "y"]).to_netcdf(path, "a", group="science/day")
    for name in (None, "v", "science/day/v", "/science/day/v"):
        field = sg.read(path, name)
        assert (field.rio.bounds(), field.rio.crs.to_epsg()) == (BOUNDS, EPSG)


def test_stations_are_placed_by_their_coordinates_not_their_numbers(path, rng):
    lat, lon, height, values = rng.uniform(0, 50, (4, 5))
    along = {"lat": lat, "lon": lon, "z": height, "v": values}
    source = xr.Dataset({n: ("id", a) for n, a in along.items()}, {"id": [7, 9, 10, 11, 20]})
    source.drop_vars("z").to_netcdf(path)
    field = sg.read(path)
    assert (field.dims, list(field.coords)) == (("id",), ["id", "lat", "lon"])
    assert_array_equal([field.lat, field.lon, field], [lat, lon, values])
    source.drop_vars("z").rename(lat="y", lon="x").to_netcdf(path)
    assert list(sg.read(path).coords) == ["id", "y", "x"]
    source.assign(v=(("time", "id"), [values, values + 1])).to_netcdf(path)
    assert_array_equal(sg.read(path).lat, lat)


def test_a_curved_grid_keeps_its_coordinates(path):
    lat, lon = 40 + IMAGE / 9, IMAGE**0.5
    places = {"la": (("j", "i"), lat, {"standard_name": "latitude"})}
    places["lo"] = (("j", "i"), lon, {"units": "degree_E"})
    xr.Dataset({"v": (("j", "i"), IMAGE)}, places).to_netcdf(path)
    field = sg.read(path)
    sg.write(field, path.with_suffix(".csv"))
    assert_allclose(pd.read_csv(path.with_suffix(".csv")).T, np.reshape([lat, lon, IMAGE], (3, -1)))
    with pytest.raises(sg.InputError, match="one coordinate along each"):
        sg.write(field, path.with_suffix(".tif"))


def place_of(source, tmp_path):
    source.to_netcdf(tmp_path / "in.nc")
    sg.write(sg.read(tmp_path / "in.nc"), tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        to_degrees = pyproj.Transformer.from_crs(raster.crs, 4326, always_xy=True)
        return to_degrees.transform(*raster.xy(*np.argwhere(raster.read(1) == IMAGE[0, 0])[0]))


def test_a_false_easting_is_in_the_unit_of_its_axis(tmp_path):
    utm = {key: value for key, value in CF.items() if key != "crs_wkt"} | {"false_easting": 500.0}
    wanted = pyproj.Transformer.from_crs(EPSG, 4326, always_xy=True).transform(X[0], Y[0])
    assert_allclose(place_of(dataset(unit=("km", 1000), mapping=("utm", utm)), tmp_path), wanted)


def test_a_geostationary_grid_is_in_radians(tmp_path):
    view = {"grid_mapping_name": "geostationary", "perspective_point_height": 35786023.0}
    view |= {"longitude_of_projection_origin": -75.0, "sweep_angle_axis": "x"}
    wanted = pyproj.Proj(proj="geos", h=35786023, lon_0=-75, sweep="x")(X[0], Y[0], inverse=True)
    source = dataset(unit=("rad", 35786023.0), mapping=("view", view))
    assert_allclose(place_of(source, tmp_path), wanted)


@pytest.mark.parametrize(("units", "size"), [("degrees_west", -1), ("radians", np.pi / 180)])
def test_longitudes_in_other_units(tmp_path, units, size):
    lon = "lon", size * (np.arange(4.0) - 80), {"units": units}
    source = xr.DataArray(IMAGE, [("lat", [30.0, 31, 32]), lon], name="v")
    assert_allclose(place_of(source, tmp_path), (-80, 30))
    fit = sg.fit(source, sg.Matern(1, 300, 1.5, 0))
    assert_allclose(fit.predict({"lon": -79, "lat": 31}).mean, IMAGE[1, 1])


@pytest.mark.parametrize("link", [("station", [2, 2], {"sample_dimension": "obs"}), None])
def test_positions_along_another_dimension_are_refused(path, link):
    places = {"lat": ("station", [40.0, 41]), "lon": ("station", [5.0, 6])}
    times = {"time": ("obs", [0.0, 1, 0, 1], {"units": "days since 2020-01-01"})}
    layers = {"v": ("obs", IMAGE[0])} | ({"count": link} if link else {})
    xr.Dataset(layers, places | times).to_netcdf(path)
    with pytest.raises(sg.InputError, match="along another dimension"):
        sg.read(path, "v")


@pytest.mark.parametrize(
    "array",
    [
        xr.DataArray(IMAGE, dims=["y", "x"]).rio.write_crs(EPSG),
        xr.DataArray(IMAGE, {"u": (("a", "b"), IMAGE), "w": (("a", "b"), IMAGE**2)}, ("a", "b")),
    ],
)
def test_cells_are_not_counted_where_labels_say_more(array, tmp_path):
    for use in (sg.fill, sg.fit, lambda array: sg.write(array, tmp_path / "a.tif")):
        with pytest.raises(sg.InputError, match="cannot be placed"):
            use(array)


def test_gdal_keeps_the_system_of_a_store_in_an_attribute(tmp_path):
    with tiff(tmp_path / "a.tif", transform=TRANSFORM) as raster:
        raster.write(IMAGE, 1)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.zarr", driver="Zarr")
    sg.write(sg.read(tmp_path / "a.zarr"), tmp_path / "b.tif")
    with rasterio.open(tmp_path / "b.tif") as raster:
        assert (raster.transform, raster.crs.to_epsg()) == (TRANSFORM, EPSG)


def test_a_replaced_geotiff_loses_its_overviews_and_its_mask(tmp_path):
    with (
        rasterio.Env(TIFF_USE_OVR=True, GDAL_TIFF_INTERNAL_MASK=False),
        tiff(path := tmp_path / "a.tif", transform=TRANSFORM) as raster,
    ):
        raster.write_mask(IMAGE > 5)
        raster.build_overviews([2])
    assert len(list(tmp_path.iterdir())) > 1
    sg.write(dataset().set_coords("utm").v, path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_third_axis_becomes_bands(tmp_path):
    bands = xr.DataArray([IMAGE, -IMAGE], {"band": [1, 2], "y": Y, "x": X}, name="dn")
    sg.write(bands.transpose("y", "band", "x"), tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert_array_equal(raster.read(), bands)
        assert (raster.descriptions, raster.transform) == (("dn 1", "dn 2"), TRANSFORM)
