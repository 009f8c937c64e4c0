"""Single maps."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import scoregp as sg
from analysis.originals.checks import (
    blaming,
    read_r,
    require,
    require_names,
    require_shape,
    require_within,
)

SIDE, VOID = 1201, -32768  # of an SRTM tile at 3 arcseconds


def degrees(lat: Any, lon: Any) -> dict[str, Any]:
    return {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }


def heaton(path: Path) -> dict[str, np.ndarray]:
    table, names = read_r(path, "all.sat.temps"), ["Lon", "Lat", "MaskTemp", "TrueTemp"]
    require_names(table, *names)
    require_shape("the table", table[names], 300 * 500, 4)
    lon, lat, train, values = table[names].to_numpy(float).T.reshape(4, 300, 500)
    is_grid = np.allclose(lon, lon[0]) and np.allclose(lat, lat[:, :1])
    require(is_grid, "its rows do not run through 500 longitudes for each latitude")
    rows, columns = np.argsort(-lat[:, 0]), np.argsort(lon[0])
    train, values = train[rows][:, columns], values[rows][:, columns]
    masks = {"train_mask": ~np.isnan(train), "test_mask": np.isnan(train) & ~np.isnan(values)}
    return {"values": values, "lon": lon[0, columns], "lat": lat[rows, 0]} | masks


def ozone(path: Path) -> xr.Dataset:
    day = sg.read(path)
    require_shape("the map", day, 720, 1440)
    require(day["time"] == np.datetime64("2017-01-05"), "its day is not 2017-01-05")
    return day.drop_vars("time").astype("float32").to_dataset(name="ColumnAmountO3")


def tile(path: Path) -> xr.Dataset:
    return _terrain(_heights(path)[::-1], lat=(44, 45), lon=(-72, -71))


def mosaic(*paths: Path) -> xr.Dataset:
    """Three rows of four tiles, from the north-west. Neighbours share their edge."""
    heights = np.empty((3 * (SIDE - 1) + 1, 4 * (SIDE - 1) + 1), "int16")
    for place, path in zip(np.ndindex(3, 4), paths, strict=True):
        top, left = np.multiply(place, SIDE - 1)
        heights[top : top + SIDE, left : left + SIDE] = _heights(path)
    return _terrain(heights, lat=(50, 47), lon=(7, 11))


def _heights(path: Path) -> np.ndarray:
    """Big-endian whole metres with no header, the northern row first."""
    with blaming(path):
        size, wanted = path.stat().st_size, 2 * SIDE**2
        require(size == wanted, f"it has {size:,} bytes, and a tile at 3 arcseconds {wanted:,}")
        heights = np.fromfile(path, ">i2").reshape(SIDE, SIDE).astype("int16")
        require_within("the elevation", heights[heights != VOID], -500, 9000)
    return heights


def _terrain(heights: np.ndarray, lat: tuple[int, int], lon: tuple[int, int]) -> xr.Dataset:
    axes = degrees(np.linspace(*lat, heights.shape[0]), np.linspace(*lon, heights.shape[1]))
    attrs = {"units": "m", "_FillValue": np.int16(VOID)}
    encoding = {"chunksizes": (601, 601)}  # one chapter reads the mosaic in parts
    return xr.Dataset({"elevation": (("lat", "lon"), heights, attrs, encoding)}, axes)
