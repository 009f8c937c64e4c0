"""What the axes mean: their usual names, degrees, and the coordinate reference system."""

import math
import re
import warnings
from collections.abc import Hashable
from typing import TypeVar

import cf_xarray  # noqa: F401  (adds the .cf accessor)
import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr
from rasterio.crs import CRS

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)

NORTH, EAST = "degrees_north", "degrees_east"

_SPELLINGS = {
    "lat": ("lat", "latitude", "decimallatitude"),
    "lon": ("lon", "long", "lng", "longitude", "decimallongitude"),
    "northing": ("northing", "north"),
    "easting": ("easting", "east"),
    "y": ("y", "ycoord", "ycoordinate", "ylocation"),
    "x": ("x", "xcoord", "xcoordinate", "xlocation"),
    "row": ("row",),
    "col": ("col", "column"),
    "i": ("i",),
    "j": ("j",),
    "time": ("t", "time", "date", "day", "year", "datetime", "timestamp", "yyyymmdd"),
    "height": ("z", "k", "depth", "layer", "level"),
}
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings}
PAIRS = (("lat", "lon"), ("northing", "easting"), ("y", "x"), ("row", "col"), ("i", "j"))
THIRD_AXES = ("time", "height")
NORTHWARD, EASTWARD = ("lat", "northing", "y"), ("lon", "easting", "x")
_METRES = {"m": 1.0, "km": 1e3, "100km": 1e5, "ft": 0.3048, "US_survey_foot": 1200 / 3937}


def bare_name(name: Hashable) -> str:
    """A name without its units, capitals and punctuation."""
    return re.sub(r"[(\[].*|[_ ](k?m|deg|dd|utc)$|[\W_]", "", str(name).casefold())


def role(name: Hashable) -> str | None:
    """The usual axis that a name such as "Latitude (deg)" or "x_m" stands for."""
    return _ROLES.get(bare_name(name))


def horizontal(data: xr.DataArray | xr.Dataset) -> tuple[Hashable | None, Hashable | None]:
    """The northward and eastward coordinates of one axis each: by CF attributes, else by name."""
    coords = {name: coord.variable for name, coord in data.coords.items() if coord.ndim == 1}
    cf = xr.Dataset(coords=coords).cf
    found = []
    for axis, angle, roles in (("Y", "latitude", NORTHWARD), ("X", "longitude", EASTWARD)):
        named = [name for name in coords if role(name) in roles]
        names = [*cf.axes.get(axis, []), *cf.coordinates.get(angle, []), *named]
        found.append(min(names, key=lambda name: name not in data.dims, default=None))
    return found[0], found[1]


def unit_of(crs: CRS) -> str:
    """A projected system's unit, as CF spells it."""
    metres = crs.linear_units_factor[1]
    usual = (name for name, size in _METRES.items() if math.isclose(size, metres))
    return next(usual, f"{metres!r} m")


def crs_units_per_unit(coord: xr.DataArray, crs: CRS | None) -> float:
    """For an axis in kilometres, say, under a system whose unit is the metre."""
    units = re.sub(r"met(er|re)s?", "m", str(coord.attrs.get("units", "")).replace(" ", ""))
    metres = _METRES.get(units.replace("kilo", "k"))
    return metres / crs.linear_units_factor[1] if metres and crs and crs.is_projected else 1.0


def in_crs_units(data: Labelled) -> Labelled:
    """With the horizontal coordinates in the unit of the reference system."""
    for name in filter(None, horizontal(data)):
        if (scale := crs_units_per_unit(data[name], data.rio.crs)) != 1:
            attrs = data[name].attrs | {"units": unit_of(data.rio.crs)}
            data = data.assign_coords({name: (data[name].dims, data[name].values * scale, attrs)})
    return data


def georeferenced(field: xr.DataArray, crs: CRS | None) -> xr.DataArray:
    """Attach the reference system, and mark the coordinates that are degrees on the globe."""
    field = field.copy(deep=False)
    units = {name: degrees(coord, crs) for name, coord in field.coords.items()}
    for name, unit in units.items():
        limit = 90.001 if unit == NORTH else 720
        if unit and np.abs(field[name]).max() > limit:
            warnings.warn(
                f"{name!r} goes beyond {limit:.0f}, so the coordinates are taken as a plane's, "
                "not as degrees. Check that latitude and longitude are not swapped.",
                stacklevel=2,
            )
            for other in filter(units.get, units):
                field[other].attrs.pop("units", None)
            break
        if unit:
            field[name].attrs["units"] = unit
    return field.rio.write_crs(crs, grid_mapping_name="spatial_ref") if crs else field


def degrees(coord: xr.DataArray, crs: CRS | None = None) -> str | None:
    """The units of a latitude or a longitude, and None for any other coordinate."""
    units, kind = str(coord.attrs.get("units", "")).lower(), role(coord.name)
    if (standard := coord.attrs.get("standard_name")) in ("latitude", "longitude"):
        kind = role(standard)
    if declared := re.fullmatch(r"degrees?[_ ]?(n|north|e|east)", units):
        return NORTH if declared[1].startswith("n") else EAST
    if units and not units.startswith("deg"):
        return None
    if kind in ("lat", "lon") or (crs and crs.is_geographic):
        return NORTH if kind in NORTHWARD else EAST if kind in EASTWARD else None
    return None
