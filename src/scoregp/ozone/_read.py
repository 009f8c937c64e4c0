"""A folder of daily ozone files as one array."""

import os
import re
from pathlib import Path

import numpy as np
import xarray as xr

from scoregp._errors import InputError, warn
from scoregp._io.detect import Format, detect
from scoregp._io.omi import ozone_maps, read_ozone_file
from scoregp._memory import require_room
from scoregp._messages import listed, naming

_CLUTTER = re.compile(
    r"^(\.|readme|licen[cs]e|thumbs\.db|desktop\.ini)|\.(xml|json|md|md5|sha\d*|pdf|png|jpe?g|log)$",
    re.IGNORECASE,
)
_DATA_NAME = re.compile(r"^(OMI-Aura|L3_ozone)_|\.(he5|h5|nc4?)\b", re.IGNORECASE)
_DATA_FORMATS = (Format.OZONE_TEXT, Format.HDF5, Format.NETCDF)

Maps = dict[Path, xr.DataArray]


def read(folder: str | os.PathLike[str]) -> xr.DataArray:
    """Read a folder of daily OMTO3d files: text, HDF-EOS5 or netCDF subsets, in any mixture.

    Returns:
        Total ozone in Dobson units as (time, lat, lon), with NaN for gaps, ascending axes, and
        one step for each day from the first to the last. A day without a file is all gaps, and
        draws a warning.

    Raises:
        InputError: A file is damaged or is a login page, a date occurs twice, or grids differ.
    """
    maps = _read_files(Path(folder).expanduser())
    _check_one_grid(maps)
    days = _distinct_days(maps)
    calendar = np.arange(min(days), max(days) + np.timedelta64(1, "D"))
    first = next(iter(maps.values()))
    shape = (len(calendar), *first.shape[1:])
    require_room(shape)
    values = np.full(shape, np.nan)
    for field in maps.values():
        values[np.searchsorted(calendar, days_of(field))] = field.to_numpy()
    if len(missing := np.setdiff1d(calendar, days)):
        warn(
            f"{folder} has no file for {len(missing)} of its {len(calendar)} days, which are "
            f"left as gaps: {listed(missing, 10)}."
        )
    return ozone_maps(calendar, first["lat"].to_numpy(), first["lon"].to_numpy(), values)


def days_of(field: xr.DataArray) -> np.ndarray:
    """The calendar days of some maps."""
    return field["time"].to_numpy().astype("datetime64[D]")


def _read_files(folder: Path) -> Maps:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds the daily files.")
    with naming(folder):
        paths = sorted(path for path in folder.iterdir() if not path.is_dir())
    maps, skipped = {}, []
    for path in paths:
        if _CLUTTER.search(path.name):
            continue
        with naming(path):
            # A file that is named like data but is something else is a failed download.
            if detect(path) in (*_DATA_FORMATS, Format.WEB_PAGE) or _DATA_NAME.search(path.name):
                maps[path] = read_ozone_file(path)
            else:
                skipped.append(path.name)
    if not maps:
        raise InputError(
            f"{folder} holds no OMTO3d file (text, HDF-EOS5 or netCDF). Subfolders are not "
            "searched, and archives must be unpacked."
        )
    if skipped:
        warn(f"Skipped in {folder}, as not OMTO3d: {listed(skipped)}.")
    return maps


def _check_one_grid(maps: Maps) -> None:
    (first_path, first), *others = maps.items()
    for path, field in others:
        if field.shape[1:] != first.shape[1:] or not all(
            np.allclose(field[axis], first[axis], rtol=0, atol=1e-3) for axis in ("lat", "lon")
        ):
            raise InputError(
                f"{path} is on another grid ({_describe(field)}) than {first_path.name} "
                f"({_describe(first)}). Keep one product and one region in a folder."
            )


def _describe(field: xr.DataArray) -> str:
    lat, lon = field["lat"].to_numpy(), field["lon"].to_numpy()
    return f"{len(lat)} x {len(lon)} cells from latitude {lat[0]:g}, longitude {lon[0]:g}"


def _distinct_days(maps: Maps) -> list[np.datetime64]:
    sources: dict[np.datetime64, Path] = {}
    for path, field in maps.items():
        for day in days_of(field):
            if day in sources:
                raise InputError(
                    f"The date {day} occurs twice, in {sources[day]} and in {path.name}. "
                    "Remove one of them."
                )
            sources[day] = path
    return list(sources)
