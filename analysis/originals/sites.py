"""Values at scattered sites and at stations."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from analysis.originals.checks import (
    blaming,
    read_r,
    require,
    require_names,
    require_shape,
    require_within,
)


def jason3(path: Path) -> pd.DataFrame:
    return _columns(read_r(path, "jason3"), 18_973, "lon", "lat", "time", "windspeed")


def argo(path: Path) -> pd.DataFrame:
    names = "lon", "lat", "day", "temp100", "temp150", "temp200"
    return _columns(read_r(path, "argo2016"), 32_436, *names)


def houses(*paths: Path) -> pd.DataFrame:
    """Each set has three files: its table, the exact means and the exact variances."""
    parts, files = [], iter(paths)
    for split, rows in {"train": 17_751, "interpolation": 3803, "extrapolation": 3803}.items():
        with blaming(path := next(files)):
            part = _columns(pd.read_csv(path), rows, "long", "lat", "log_price").assign(split=split)
        for name in ("exact_mean_centred", "exact_var"):
            part[name] = _numbers(next(files), rows, 1)[:, 0]
        parts.append(part.rename(columns={"long": "x", "lat": "y"}))  # they are projected
    return pd.concat(parts)


def noaa(maxima: Path, times: Path, stations: Path) -> xr.Dataset:
    _, year, month, day = _numbers(times, 1461, 4).T
    station, lat, lon = _numbers(stations, 328, 3).T
    tmax = _numbers(maxima, 1461, 328).astype("float32")
    tmax[tmax <= -9998] = np.nan
    require_within("the temperature", tmax, -80, 140)
    with blaming(times):
        days = pd.DatetimeIndex(pd.to_datetime({"year": year, "month": month, "day": day}))
        require(days.equals(pd.date_range("1990", "1993-12-31")), "its days are not 1990 to 1993")
    with blaming(stations):
        require_within("the latitude", lat, 20, 50)
    places = {"station": station.astype(int), "lat": ("station", lat), "lon": ("station", lon)}
    variables = {"tmax": (("time", "station"), tmax, {"units": "degF"})}
    return xr.Dataset(variables, {"time": days} | places).dropna("station", how="all")


def pm10(path: Path) -> pd.DataFrame:
    """An STSDF of R's spacetime, whose `index` gives each value's station and day from 1."""
    data = read_r(path, "DE_RB_2005")
    require_names(getattr(data, "__dict__", ["no slots"]), "data", "index", "sp", "time")
    values = _columns(data.data, 23_230, "PM10")["PM10"].to_numpy()
    require_shape("index", data.index, len(values), 2)
    require_shape("time", data.time, 365, 1)
    station, day = np.asarray(data.index, int).T - 1
    require_shape("the stations' matrix", data.sp.coords, 69, 2)
    places = data.sp.coords[station]
    codes, (x, y) = places[places.dims[0]].to_numpy(), places.to_numpy().round().T
    dates = pd.date_range("2005-01-01", "2005-12-31")[day]
    return pd.DataFrame({"station": codes, "date": dates, "x": x, "y": y, "PM10": values})


def _columns(table: pd.DataFrame, rows: int, *names: str) -> pd.DataFrame:
    require_names(table, *names)
    require(len(table) == rows, f"it has {len(table):,} rows, not {rows:,}")
    chosen = table[list(names)].astype(float)
    require(np.isfinite(chosen.to_numpy()).all(), "some of its values are missing")
    return chosen


def _numbers(path: Path, rows: int, columns: int) -> np.ndarray:
    with blaming(path):
        numbers = np.loadtxt(path, ndmin=2, encoding="utf-8-sig")
        require_shape("the table", numbers, rows, columns)
        require(np.isfinite(numbers).all(), "some of its values are missing")
    return numbers
