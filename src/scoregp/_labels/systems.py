"""Coordinate reference systems, which the rest of the package holds as well-known text."""

import math
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from scoregp._errors import InputError, warn
from scoregp._labels.roles import DEGREES, METRES, role
from scoregp._types import Floats

WGS84 = "EPSG:4326"  # of longitudes and latitudes that name no system
_WHOLE_SYSTEM = re.compile(
    r"crs_wkt|spatial_ref|epsg(_code)?|proj4?(_?(string|text|params))?|esri_pe_string|wkt|crs"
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


def system_of_mapping(name: Hashable, attrs: Mapping[Any, Any]) -> str | None:
    """That of a netCDF grid mapping: by the CF conventions, or in the usual other ways."""
    for key in sorted(attrs, key=lambda key: key not in ("crs_wkt", "spatial_ref")):
        if _WHOLE_SYSTEM.fullmatch(key.lower()):
            with suppress(InputError):
                return parsed_system(str(attrs[key])).to_wkt()
    with suppress(ProjError, KeyError, ValueError, TypeError):
        return CRS.from_cf(dict(attrs)).to_wkt()
    warn(
        f"The grid mapping {name!r} was not understood, so the data have no reference system. "
        "Give that variable the attribute crs_wkt."
    )
    return None


def is_mapping(attrs: Mapping[Any, Any]) -> bool:
    return not {"crs_wkt", "spatial_ref", "grid_mapping_name"}.isdisjoint(attrs)


def system_of(given: Any) -> str | None:
    """That of a DataArray, a Dataset, a GeoDataFrame or a table with the column `crs`."""
    if hasattr(given, "dims"):
        parts = {**given.coords, **getattr(given, "data_vars", {})}
        found = [(name, part.attrs) for name, part in parts.items() if is_mapping(part.attrs)]
        found += [("crs", {"crs": given.attrs["crs"]})] if "crs" in given.attrs else []
        return system_of_mapping(*found[0]) if found else None
    if "crs" not in getattr(given, "columns", ()):
        return crs.to_wkt() if (crs := getattr(given, "crs", None)) else None
    if len(texts := given["crs"].dropna().unique()) > 1:
        raise InputError("The crs column mixes several systems. Use one throughout.")
    return parsed_system(str(texts[0])).to_wkt() if len(texts) else None


def is_geographic(system: str | None) -> bool:
    """A rotated pole's degrees are not longitudes and latitudes."""
    return system is not None and (crs := parsed_system(system)).is_geographic > crs.is_derived


def unit_of(system: str | None) -> str | None:
    """A projected system's unit, as CF spells it."""
    if system is None or not parsed_system(system).is_projected:
        return None
    metres = parsed_system(system).axis_info[0].unit_conversion_factor
    names = (name for name, size in METRES.items() if math.isclose(size, metres))
    return next(names, f"{metres!r} m")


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


def with_degrees(field: Any) -> Any:
    """A DataArray whose longitudes and latitudes say so in their units."""
    field, in_degrees = field.copy(deep=False), is_geographic(system_of(field))
    roles = {name: role(name, coord.attrs, in_degrees) for name, coord in field.coords.items()}
    angles = {name: kind for name, kind in roles.items() if kind in DEGREES}
    for name, kind in angles.items():
        if np.abs(field[name]).max() > (limit := 90.001 if kind == "latitude" else 720):
            warn(
                f"{name!r} goes beyond {limit:.0f}, so the coordinates are taken as a plane's, "
                "not as degrees. Check that latitude and longitude are not swapped."
            )
            for other in angles:
                field[other].attrs.pop("units", None)
            break
        field[name].attrs["units"] = DEGREES[kind]
    return field
