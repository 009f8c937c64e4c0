"""Days of satellite maps under clouds, with some of the clear cells set aside for a test."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import scoregp as sg


@dataclass(frozen=True)
class Scene:
    """Cubes have the axes (time, lat, lon), and NaN where they hold no value."""

    title: str
    units: str
    train: xr.DataArray
    test: xr.DataArray
    wanted: xr.DataArray  # a map of where to fill

    def part(self, **slices: slice) -> "Scene":
        cubes = (array.isel(slices) for array in (self.train, self.test, self.wanted))
        return Scene(self.title, self.units, *cubes)

    def middle(self, rows: int, columns: int) -> "Scene":
        """All days of the central cells."""
        top, left = np.maximum(np.subtract(self.wanted.shape, (rows, columns)) // 2, 0)
        return self.part(lat=slice(top, top + rows), lon=slice(left, left + columns))


def read_scene(name: str, earth_dir: str | None, stride: int = 1) -> Scene:
    """Every `stride`-th cell of "modis" or "alboran". Without a folder, a simulated scene."""
    if earth_dir is None:
        return simulated_scene()
    scene = {"modis": _modis, "alboran": _alboran}[name](Path(earth_dir))
    return scene.part(lat=slice(None, None, stride), lon=slice(None, None, stride))


def simulated_scene() -> Scene:
    shape = 10, 14, 18
    axes = {
        "time": np.datetime64("2000-01-01", "ns") + np.arange(shape[0]) * np.timedelta64(1, "D"),
        "lat": 40 + np.arange(shape[1]) / 20,
        "lon": np.arange(shape[2]) / 20,
    }
    model = sg.SpaceTime(1, 6, 1, 0.5, 0.1, lasting=True, lasting_variance=1, lasting_range=4)
    values = xr.DataArray(20 + sg.simulate(model, shape), axes)
    cloudy = sg.simulate(sg.SpaceTime(1, 4, 0.5, 1.5, 0), shape, seed=1) > 0.7
    everywhere = values[0].notnull().drop_vars("time")
    return Scene("A simulated scene", "°C", values.where(~cloudy), values.where(cloudy), everywhere)


def _modis(folder: Path) -> Scene:
    data = xr.load_dataset(folder / "modis_lst_aug2020.nc")
    lst, hidden = data["lst"], data["test_mask"] == 1
    everywhere = xr.ones_like(lst[0], bool).drop_vars("time")
    return Scene("MODIS", "K", lst.where(~hidden), lst.where(hidden), everywhere)


def _alboran(folder: Path) -> Scene:
    """The three clearest days borrow the clouds of the next three."""
    data = xr.load_dataset(folder / "alboran_sst.nc")
    sea = data["mask"] == 1
    sst = data["sst"].where(sea)
    cloudy = sst.isnull().to_numpy()
    clearest, hidden = np.argsort(cloudy.sum(axis=(1, 2)), kind="stable"), np.zeros_like(cloudy)
    hidden[clearest[:3]] = cloudy[clearest[3:6]]
    return Scene("Alboran", "°C", sst.where(~hidden), sst.where(hidden), sea)
