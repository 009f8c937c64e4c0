"""What the axes mean: their usual names, degrees, and the coordinate reference system."""

import re
import warnings
from collections.abc import Hashable

import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr
from rasterio.crs import CRS
from rasterio.errors import CRSError

from scoregp._errors import InputError

NORTH, EAST = "degrees_north", "degrees_east"

_SPELLINGS = {
    "lat": ("lat", "latitude", "decimallatitude"),
    "lon": ("lon", "long", "lng", "longitude", "decimallongitude"),
    "northing": ("northing", "north"),
    "easting": ("easting", "east"),
    "y": ("y", "ycoord"),
    "x": ("x", "xcoord"),
    "row": ("row",),
    "col": ("col", "column"),
    "i": ("i",),
    "j": ("j",),
    "time": ("t", "time", "date", "day", "year"),
    "height": ("z", "k", "depth", "layer", "level"),
}
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings}
PAIRS = (("lat", "lon"), ("northing", "easting"), ("y", "x"), ("row", "col"), ("i", "j"))
THIRD_AXES = ("time", "height")
NORTHWARD, EASTWARD = ("lat", "northing", "y"), ("lon", "easting", "x")


def role(name: Hashable) -> str | None:
    """The usual axis that a name such as "Latitude (deg)" or "x_m" stands for."""
    bare = re.sub(r"[(\[].*|[_ ](k?m|deg|dd)$", "", str(name).casefold())
    return _ROLES.get(re.sub(r"[\W_]", "", bare))


def parse_crs(text: str) -> CRS:
    """A reference system from an EPSG code, a PROJ string or well-known text."""
    text = text.strip()
    try:
        if code := re.fullmatch(r"(?:EPSG:)?(\d{1,9})", text, re.IGNORECASE):
            return CRS.from_epsg(int(code[1]))
        return CRS.from_proj4(text) if text.startswith("+") else CRS.from_wkt(text)
    except CRSError:
        raise InputError(
            f"{text[:60]!r} is not a coordinate reference system. Give an EPSG code, a PROJ "
            "string or well-known text, or remove it."
        ) from None


def georeferenced(field: xr.DataArray, crs: CRS | None) -> xr.DataArray:
    """Attach the reference system, and mark the coordinates that are degrees on the globe."""
    field = field.copy(deep=False)
    units = {name: _degrees(coord, crs) for name, coord in field.coords.items() if coord.ndim < 2}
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


def _degrees(coord: xr.DataArray, crs: CRS | None) -> str | None:
    units, kind = str(coord.attrs.get("units", "")).lower(), role(coord.name)
    if declared := re.fullmatch(r"degrees?[_ ]?(n|north|e|east)", units):
        return NORTH if declared[1].startswith("n") else EAST
    if units and not units.startswith("deg"):
        return None
    if kind in ("lat", "lon") or (crs and crs.is_geographic):
        return NORTH if kind in NORTHWARD else EAST if kind in EASTWARD else None
    return None
