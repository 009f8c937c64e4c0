"""Coordinate reference systems, in the spellings that files give them."""

import re
import tempfile
import warnings
from collections.abc import Hashable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyproj
import rasterio
from rasterio.crs import CRS
from rasterio.errors import CRSError

from scoregp._errors import InputError
from scoregp._io.messages import naming
from scoregp._io.text import read_lines

_WHOLE_SYSTEM = re.compile(r"epsg(_code)?|proj4?(_?(string|text|params))?|esri_pe_string|wkt|crs")


def parse_crs(text: str) -> CRS:
    """A reference system from an EPSG code, a PROJ string or well-known text."""
    text = text.strip()
    try:
        with rasterio.Env():  # which keeps GDAL's own complaint off the screen
            if code := re.fullmatch(r"(?:EPSG:)?(\d{1,9})", text, re.IGNORECASE):
                return CRS.from_epsg(int(code[1]))
            return CRS.from_proj4(text) if text.startswith("+") else CRS.from_wkt(text)
    except CRSError:
        raise InputError(
            f"{text[:60]!r} is not a coordinate reference system. Give an EPSG code, a PROJ "
            "string or well-known text, or remove it."
        ) from None


def sidecar_crs(path: Path) -> CRS | None:
    """The system in a .prj file beside a grid."""
    for sidecar in (path.with_suffix(".prj"), path.with_suffix(".PRJ")):
        if sidecar.is_file():
            with naming(sidecar):
                lines = [line.strip() for line in read_lines(sidecar) if line.strip()]
                return _arc_info_crs(lines) or parse_crs(" ".join(lines))
    return None


def mapping_crs(name: Hashable, attrs: Mapping[Any, Any]) -> CRS | None:
    """The system of a netCDF grid mapping: by the CF conventions, or in the usual other ways."""
    spelled = [text for key, text in attrs.items() if _WHOLE_SYSTEM.fullmatch(key.lower())]
    for text in filter(None, map(attrs.get, ("spatial_ref", "crs_wkt"))):
        with suppress(InputError):
            return parse_crs(str(text))
    for text in spelled:
        with suppress(InputError):
            return parse_crs(str(text))
    with suppress(pyproj.exceptions.CRSError, CRSError, KeyError, ValueError, TypeError):
        return CRS.from_wkt(pyproj.CRS.from_cf(dict(attrs)).to_wkt())
    warnings.warn(
        f"The grid mapping {name!r} was not understood, so the data have no reference system. "
        "Give that variable the attribute crs_wkt.",
        stacklevel=2,
    )
    return None


def _arc_info_crs(lines: list[str]) -> CRS | None:
    """GDAL reads the old form of keywords only from a file beside a grid."""
    if not lines or not lines[0].lower().startswith("projection"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder, "grid.asc")
        grid.write_text("ncols 2\nnrows 2\nxllcorner 1\nyllcorner 1\ncellsize 1\n0 0\n0 0\n")
        grid.with_suffix(".prj").write_text("\n".join(lines) + "\n", "utf-8")
        with rasterio.open(grid, driver="AAIGrid") as raster:
            crs = raster.crs
    return crs if crs and (crs.is_projected or crs.is_geographic) else None
