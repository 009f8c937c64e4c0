"""ESRI ASCII grids.

GDAL is not used here, because it reads a cell that is not a number as 0 and takes no UTF-16.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from rasterio.crs import CRS

from scoregp._errors import InputError
from scoregp._io.georeference import georeferenced, parse_crs
from scoregp._io.messages import naming
from scoregp._io.numerals import parse_numbers
from scoregp._io.packing import equal_as_stored, require_room
from scoregp._io.text import read_lines
from scoregp._types import Floats

_HEADER_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value)\s+(\S+)\s*",
    re.IGNORECASE,
)


def read_esri(path: Path, decimal: str | None) -> xr.DataArray:
    """The grid, with the reference system of a .prj file beside it."""
    keys: list[str] = []
    cells: list[str] = []
    lines: list[int] = []
    for number, line in enumerate(read_lines(path), 1):
        if len(cells) == len(keys) and (entry := _HEADER_LINE.fullmatch(line)):
            keys.append(entry[1].lower())
            line = entry[2]
        cells += (found := line.split())
        lines += [number] * len(found)
    (numbers,) = parse_numbers([cells], lines, decimal)
    header, values = dict(zip(keys, numbers.tolist(), strict=False)), numbers[len(keys) :]
    shape = (_count(header, "nrows"), _count(header, "ncols"))
    require_room(shape)
    if len(values) != shape[0] * shape[1]:
        raise InputError(
            f"The header promises {shape[0]} x {shape[1]} values and the file holds "
            f"{len(values):,}. It is truncated or damaged; get a fresh copy."
        )
    # Programs print the same single-precision code to different lengths in header and body.
    with np.errstate(over="ignore"):
        is_huge = np.abs(values) > 1e30
        code = header.get("nodata_value", np.nan)
        values[(values == code) | (is_huge & equal_as_stored(values.astype("f4"), code))] = np.nan
    coords = [("y", _centres(header, "y", shape[0])[::-1]), ("x", _centres(header, "x", shape[1]))]
    return georeferenced(xr.DataArray(values.reshape(shape), coords, name="values"), _crs(path))


def _entry(header: Mapping[str, float], *keys: str) -> float:
    value = next((header[key] for key in keys if key in header), np.nan)
    if not np.isfinite(value):
        raise InputError(f"The header has no number for {keys[0].upper()}. Add that line.")
    return value


def _count(header: Mapping[str, float], key: str) -> int:
    if (count := _entry(header, key)) < 1 or not count.is_integer():
        raise InputError(f"{key.upper()} must be a positive whole number; it is {count:g}.")
    return int(count)


def _centres(header: Mapping[str, float], axis: str, count: int) -> Floats:
    if (step := _entry(header, "cellsize", f"d{axis}")) <= 0:
        raise InputError(f"CELLSIZE must be positive; it is {step:g}.")
    origin = _entry(header, f"{axis}llcorner", f"{axis}llcenter")
    return origin + step * (np.arange(count) + (0.5 if f"{axis}llcorner" in header else 0.0))


def _crs(path: Path) -> CRS | None:
    for sidecar in (path.with_suffix(".prj"), path.with_suffix(".PRJ")):
        if sidecar.is_file():
            with naming(sidecar):
                return parse_crs(" ".join(read_lines(sidecar)))
    return None
