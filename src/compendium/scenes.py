"""Gappy data sets, each with some of its values set aside for a test."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import scoregp as sg
from compendium.synthetic import gaps

TRUE_MODEL: dict[str, Any] = {"variance": 1, "range": 16, "smoothness": 1.5, "nugget": 0.01}


@dataclass(frozen=True)
class Scene:
    """`values` has time first, if it has time. Each of `tests` is true where it hides a value."""

    title: str
    units: str
    credit: str
    values: xr.DataArray
    tests: list[Any]
    options: dict[str, Any] = field(default_factory=dict)  # of `sg.fill`
    shown: int = 0  # the test that stands for the scene
    published: dict[str, dict[str, float]] = field(default_factory=dict)

    def thinned(self, stride: int) -> "Scene":
        """Every `stride`-th row and column of a map, or day at stations."""
        dims = ["time"] if "station" in self.values.dims else self.values.dims[-2:]
        every = dict.fromkeys(dims, slice(None, None, stride))
        tests = [self.values.copy(data=test).isel(every).values for test in self.tests]
        options = {k: v.isel(every) if k == "where" else v for k, v in self.options.items()}
        return replace(self, values=self.values.isel(every), tests=tests, options=options)


def read_scene(name: str, folders: dict[str, str | None], stride: int = 1) -> Scene:
    """Without the folder that the scene needs, a small simulated one."""
    if name == "simulated":
        return _simulated_map(1024 // stride)
    key, read = _READERS[name]
    return read(Path(folder)).thinned(stride) if (folder := folders[key]) else simulated_cube()


def simulated_cube() -> Scene:
    shape = 10, 14, 18
    axes = {
        "time": np.datetime64("2000-01-01", "ns") + np.arange(shape[0]) * np.timedelta64(1, "D"),
        "lat": 40 + np.arange(shape[1]) / 20,
        "lon": np.arange(shape[2]) / 20,
    }
    model = sg.SpaceTime(1, 6, 1, 0.5, 0.1, lasting=True, lasting_variance=1, lasting_range=4)
    values = xr.DataArray(20 + sg.simulate(model, shape), axes)
    cloudy = sg.simulate(sg.SpaceTime(1, 4, 0.5, 1.5, 0), shape, seed=1) > 0.7
    return Scene("A simulated cube", "", "simulated", values, [cloudy])


def _simulated_map(side: int) -> Scene:
    values = xr.DataArray(sg.simulate(sg.Matern(**TRUE_MODEL), (side, side)), dims=("y", "x"))
    clouds = gaps("clouds", side, 0.25, np.random.default_rng(1))
    return Scene("Simulated Matérn", "", "simulated", values, [clouds])


def _heaton(folder: Path) -> Scene:
    data, published = np.load(folder / "heaton_satellite.npz"), {}
    values = np.where(data["train_mask"] | data["test_mask"], data["values"], np.nan)
    if (table := folder / "published_scores_satellite.csv").exists():
        best = pd.read_csv(table).sort_values("RMSE").iloc[0]
        published = {best.method: {"rmse": best.RMSE, "mae": best.MAE}}
    array = xr.DataArray(values, {"y": data["lat"], "x": data["lon"]})  # they are not true degrees
    credit = "MODIS, from Heaton et al. (2019)"
    return Scene("Heaton", "°C", credit, array, [data["test_mask"]], published=published)


def _modis(folder: Path) -> Scene:
    data = xr.load_dataset(folder / "modis_lst_aug2020.nc")
    return Scene("MODIS month", "K", "NASA MODIS", data["lst"], [data["test_mask"].values == 1])


def _alboran(folder: Path) -> Scene:
    """The three clearest days borrow the clouds of the next three."""
    data = xr.load_dataset(folder / "alboran_sst.nc")
    sea = data["mask"] == 1
    sst = data["sst"].where(sea)
    cloudy = sst.isnull().to_numpy()
    clearest, hidden = np.argsort(cloudy.sum(axis=(1, 2)), kind="stable"), np.zeros_like(cloudy)
    hidden[clearest[:3]] = cloudy[clearest[3:6]]
    credit = "AVHRR from CMEMS; GHER, University of Liège"
    return Scene("Alboran", "°C", credit, sst, [hidden], {"where": sea})


def _city(title: str, toolbox: float, gapfill: float, folder: Path) -> Scene:
    """The published mean absolute errors are those of Sarafanov et al. (2020)."""
    data = xr.load_dataset(folder / f"lst_elevation_{title.lower().replace(' ', '')}.nc")
    is_test_day = (data["time"] == np.datetime64(data.attrs["test_day"])).values[:, None, None]
    tests = [is_test_day & (mask == 1) for mask in data["test_mask"].values]
    lst = data["lst"].assign_coords(y=-np.arange(data.sizes["y"]))  # rows run southward
    published = {"SSGP-toolbox": {"mae": toolbox}, "gapfill": {"mae": gapfill}}
    credit = "NASA MODIS, from Sarafanov et al. (2020)"
    return Scene(title, "K", credit, lst, tests, shown=5, published=published)


def _moving_band(cube: xr.DataArray) -> Any:
    time, _, column = np.indices(cube.shape)
    return (column + 5 * time) % cube.shape[2] < cube.shape[2] // 4


def _bcsd(folder: Path) -> Scene:
    tas = xr.load_dataset(folder / "bcsd_obs_1999.nc")["tas"]
    land = {"where": tas.notnull().any("time")}
    return Scene("Monthly air", "°C", "Maurer et al.", tas, [_moving_band(tas)], land)


def _oahu(folder: Path) -> Scene:
    chlorophyll = xr.load_dataset(folder / "oahu_chl_monthly.nc")["chlor_a"]
    options = {"where": chlorophyll.notnull().any("time"), "transform": "log"}
    tests = [_moving_band(chlorophyll)]
    return Scene("Oahu", "mg/m³", "ESA Ocean Colour CCI", chlorophyll, tests, options)


def _outages(series: xr.DataArray) -> Any:
    day, station = np.indices(series.shape)
    return (day - 37 * station) % 365 < 30


def _pm10(folder: Path) -> Scene:
    table = pd.read_csv(folder / "pm10_de_2005.csv", parse_dates=["date"])
    places = table.groupby("station")[["x", "y"]].first()
    series = xr.DataArray(table.pivot_table("PM10", "date", "station")).rename(date="time")
    series = series.assign_coords({axis: ("station", places[axis].to_numpy()) for axis in places})
    return Scene("PM10", "µg/m³", "EEA AirBase", series, [_outages(series)])


def _noaa(folder: Path) -> Scene:
    tmax = xr.load_dataset(folder / "noaa_daily_1990_1993.nc")["tmax"].sel(time="1990")
    return Scene("Daily maxima", "°F", "NOAA", tmax, [_outages(tmax)])


_READERS: dict[str, tuple[str, Callable[[Path], Scene]]] = {
    "heaton": ("heaton_dir", _heaton),
    "modis": ("earth_dir", _modis),
    "madrid": ("earth_dir", partial(_city, "Madrid", 0.81, 1.22)),
    "stpetersburg": ("earth_dir", partial(_city, "St Petersburg", 0.48, 1.06)),
    "alboran": ("earth_dir", _alboran),
    "bcsd": ("earth_dir", _bcsd),
    "oahu": ("earth_dir", _oahu),
    "pm10": ("stations_dir", _pm10),
    "noaa": ("stations_dir", _noaa),
}
