"""Coordinate reference systems, which the rest of the package holds as well-known text."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from scoregp._errors import InputError
from scoregp._labels.roles import DEGREES, METRES, metres, role, stated_unit
from scoregp._types import Floats

WGS84 = "EPSG:4326"  # of longitudes and latitudes that name no system
_WHOLE_SYSTEM = re.compile(
    r"crs_wkt|spatial_ref|epsg(_code)?|proj4?(_?(string|text|params))?|esri_pe_string|wkt|_?crs"
    r"|proj:(code|epsg|wkt2)"
)


@lru_cache
def parsed_system(text: str) -> CRS:
    """From an EPSG code, a PROJ string or well-known text."""
    text = text.strip()
    try:
        if code := re.fullmatch(r"(?:EPSG:|\+init=epsg:)?(\d{1,9})", text, re.IGNORECASE):
            return CRS.from_epsg(int(code[1]))
        return CRS.from_proj4(text) if text.startswith("+") else CRS.from_wkt(text)
    except ProjError:
        raise InputError(
            f"{text[:60]!r} is not a coordinate reference system. Give an EPSG code, a PROJ "
            "string or well-known text, or remove it."
        ) from None


def stated_system(attrs: Mapping[Any, Any]) -> str | None:
    """That which some attribute spells out. GDAL's Zarr stores have it in a dictionary."""
    for key in sorted(attrs, key=lambda key: key not in ("crs_wkt", "spatial_ref")):
        if _WHOLE_SYSTEM.fullmatch(str(key).lower()):
            with suppress(InputError):
                text = attrs[key].get("wkt") if isinstance(attrs[key], dict) else attrs[key]
                return parsed_system(str(text)).to_wkt()
    return None


def mapping_of(array: Any) -> Any:
    """The name of the coordinate that holds the reference system, or the transform alone."""
    declared = array.encoding.get("grid_mapping") or array.attrs.get("grid_mapping")
    marks = {"crs_wkt", "spatial_ref", "grid_mapping_name", "GeoTransform"}
    found = (name for name, coord in array.coords.items() if marks & set(coord.attrs))
    return declared if str(declared) in array.coords else next(found, None)


def _of_mapping(array: Any, name: Any) -> str | None:
    attrs, coords = dict(array[name].attrs), array.coords.items()
    if (system := stated_system(attrs)) or set(attrs) <= {"GeoTransform"}:
        return system
    roles = {role(name, coord.attrs): stated_unit(name, coord.attrs) for name, coord in coords}
    with suppress(ProjError, KeyError, ValueError, TypeError):
        for key in {"false_easting", "false_northing"} & set(attrs):  # in the unit of the axes
            attrs[key] = attrs[key] * (metres(roles.get("x") or roles.get("easting")) or 1)
        return CRS.from_cf(attrs).to_wkt()
    if set(DEGREES) <= set(roles):
        return None  # which place the values without it
    raise InputError(
        f"The grid mapping {name!r} is not understood, so the values have no known position. Give "
        "that variable the attribute crs_wkt."
    )


def system_of(given: Any) -> str | None:
    """That of a DataArray, a Dataset, a GeoDataFrame or a table with the column `crs`."""
    if hasattr(given, "data_vars"):
        given = given.set_coords(list(given.data_vars))
    if hasattr(given, "dims"):
        name = mapping_of(given)
        return (name and _of_mapping(given, name)) or stated_system(given.attrs)
    names = [name for name in getattr(given, "columns", ()) if str(name).lower() == "crs"]
    if not names:
        return crs.to_wkt() if (crs := getattr(given, "crs", None)) else None
    if len(texts := sorted(set(map(str, given[names[0]].dropna().unique())) - {""})) > 1:
        raise InputError("The crs column mixes several systems. Use one throughout.")
    return parsed_system(texts[0].removeprefix("'")).to_wkt() if texts else None


def is_geographic(system: str | None) -> bool:
    """A rotated pole's degrees are not longitudes and latitudes."""
    return system is not None and (crs := parsed_system(system)).is_geographic > crs.is_derived


def unit_of(system: str | None) -> str | None:
    """A projected system's unit, as CF spells it."""
    if system is None or not parsed_system(system).is_projected:
        return None
    unit = parsed_system(system).axis_info[0].unit_conversion_factor
    return next((name for name, size in METRES.items() if math.isclose(size, unit)), f"{unit!r} m")


def unit_of_angles(system: str) -> str | None:
    """A geostationary grid counts in radians, each as long as the satellite is high."""
    height = parsed_system(system).to_cf().get("perspective_point_height")
    return height and f"{float(height)!r} m"


@lru_cache
def are_same(first: str, second: str) -> bool:
    one, other = parsed_system(first), parsed_system(second)
    return one.equals(other, ignore_axis_order=True) or (one.to_epsg() or 0) == other.to_epsg()


def reprojected(east: Floats, north: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    systems = parsed_system(source), parsed_system(target)
    with suppress(ProjError):
        east, north = np.broadcast_arrays(east, north)
        moved = Transformer.from_crs(*systems, always_xy=True).transform(east, north)
        if np.isfinite(moved).any() or not east.size:
            return np.asarray(moved[0]), np.asarray(moved[1])
    raise InputError(
        f"The coordinates cannot be taken from {systems[0].name} to {systems[1].name}. Check the "
        "reference system and the units of each."
    )


def system_coords(system: str | None) -> dict[str, Any]:
    """The coordinate in which rioxarray looks for it."""
    return {"spatial_ref": ((), 0, {"crs_wkt": system, "spatial_ref": system})} if system else {}
