"""Series of maps, as (time, row, column)."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.io import loadmat

from analysis.originals.checks import blaming, require, require_names, require_shape, require_within
from analysis.originals.maps import degrees

AXES = "time", "lat", "lon"


def modis(path: Path) -> xr.Dataset:
    arrays, names = loadmat(path), ["training_tensor", "test_tensor"]
    require_names(arrays, *names)
    for name in names:
        require_shape(name, arrays[name], 100, 200, 31)
    train, test = (np.moveaxis(arrays[name], 2, 0).astype("float32") for name in names)
    lst = np.where(test != 0, test, np.where(train != 0, train, np.nan))
    require_within("the temperature", lst, 200, 400)
    # The source does not say which way its axes run. The Rockies cool the north and the east.
    for axis in (1, 2):
        first, second = map(np.nanmean, np.split(lst, 2, axis))
        require(abs(first - second) > 2, "no half of the map is cooler, so north cannot be told")
        if first < second:
            lst, test = np.flip(lst, axis), np.flip(test, axis)
    axes = degrees(35.025 + 0.05 * np.arange(100), -114.975 + 0.05 * np.arange(200))
    variables = {"lst": (AXES, lst, {"units": "K"}), "test_mask": (AXES, np.int8(test != 0))}
    return xr.Dataset(variables, axes | {"time": pd.date_range("2020-08-01", periods=31)})


def alboran(path: Path) -> xr.Dataset:
    data = xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
    require_names(data.variables, "SST", "mask", *AXES)
    lat, lon = (np.arange(3401, 3802, 2) / 100, np.arange(-599, 2, 2) / 100)
    data = _on_grid(data[["SST", "mask"]].rename(SST="sst"), lat, lon)
    require_within("SST", data["sst"], 0, 40)
    # DINEOF needs only numbers of days, so the times may have no origin.
    steps, days = np.diff(data["time"]), pd.date_range("2017-05-14", "2017-05-24").delete(8)
    steps = steps / np.timedelta64(1, "D") if steps.dtype.kind == "m" else steps
    require(steps.round().tolist() == [1] * 7 + [2, 1], "its days are not 14-21, 23 and 24 May")
    data["sst"] = data["sst"].astype("float32").assign_attrs(units="degree_Celsius")
    return data.assign(mask=(data["mask"] == 1).astype("int8")).assign_coords(time=days)


def oahu(path: Path) -> xr.Dataset:
    data = xr.load_dataset(path, engine="netcdf4")
    require_names(data.variables, "chlor_a", "time", "latitude", "longitude")
    data = data[["chlor_a"]].rename(latitude="lat", longitude="lon")
    data = _on_grid(data, (507.5 + np.arange(17)) / 24, (4838.5 + np.arange(21)) / 24)
    months = np.arange("1998-01", "2023-01", dtype="M8[M]")
    found = data["time"].to_numpy().astype("M8[M]")
    require(np.array_equal(found, months), "its months are not those of 1998 to 2022")
    require_within("chlor_a", data["chlor_a"], 1e-4, 1000)
    data["chlor_a"] = data["chlor_a"].astype("float32").assign_attrs(units="mg m-3")
    return data.assign_coords(time=months.astype("M8[ns]"))


def _on_grid(data: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> xr.Dataset:
    """With ascending axes, and evenly spaced labels in place of those in single precision."""
    data = data.sortby(["lat", "lon"]).transpose(*AXES).drop_attrs().drop_encoding()
    for name, axis in {"lat": lat, "lon": lon}.items():
        require_shape(name, data[name], len(axis))
        cause = f"{name} does not run evenly from {axis[0]:g} to {axis[-1]:g}"
        require(np.allclose(data[name], axis, rtol=0, atol=1e-3), cause)
    return data.assign_coords(degrees(lat, lon))


def bcsd(path: Path) -> xr.Dataset:
    data = xr.load_dataset(path, engine="netcdf4")
    require_names(data.variables, "tas", "time", "latitude", "longitude")
    require_shape("tas", data["tas"], 12, 33, 81)
    require_within("tas", data["tas"], -50, 50)
    return data[["tas"]].drop_encoding()


def _city(shape: tuple[int, int], *paths: Path) -> xr.Dataset:
    """The test day comes first, and the eight copies of it with gaps come last."""
    days, gappy = sorted(paths[:-8], key=lambda path: path.name), paths[-8:]
    percents = [int(path.name.split("_")[1]) for path in gappy]
    lst = np.stack([_matrix(path, shape) for path in days])
    masks = np.stack([_matrix(path, shape) == -100 for path in gappy])
    for path, mask, percent in zip(gappy, masks, percents, strict=True):
        with blaming(path):
            require(abs(100 * mask.mean() - percent) < 4, f"{mask.mean():.0%} of it is a gap")
    variables: dict[str, Any] = {
        "lst": (("time", "y", "x"), np.where(lst > 0, lst, np.nan), {"units": "K"}),
        "test_mask": (("gap_percent", "y", "x"), masks.astype("int8")),
    }
    axes = {"time": pd.to_datetime([path.stem for path in days]), "gap_percent": percents}
    return xr.Dataset(variables, axes, {"test_day": f"{pd.Timestamp(paths[0].stem):%Y-%m-%d}"})


def _matrix(path: Path, shape: tuple[int, int]) -> np.ndarray:
    with blaming(path), path.open("rb") as file:  # np.load would call any other file a pickle
        matrix = np.lib.format.read_array(file).astype("float32")
        require_shape("the matrix", matrix, *shape)
        if (matrix > 0).any():  # some days are all cloud
            require_within("the temperature", matrix[matrix > 0], 200, 400)
    return matrix


madrid, st_petersburg = partial(_city, (110, 88)), partial(_city, (109, 62))
