"""Grids in text with a header: ESRI's, GRASS's and Surfer's.

GDAL is not used here, because it reads a cell that is not a number as 0 and takes no UTF-16.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from scoregp._errors import InputError
from scoregp._io.georeference import georeferenced, sidecar_crs
from scoregp._io.numerals import parse_numbers
from scoregp._io.text import read_lines
from scoregp._labels.gaps import equal_as_stored, is_missing
from scoregp._memory import require_room
from scoregp._types import Floats

_ESRI_ENTRY = re.compile(
    r"\s*(ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value)\s+(\S+)\s*",
    re.IGNORECASE,
)
_GRASS_ENTRY = re.compile(r"\s*([a-z][-a-z ]*?)\s*:\s*(\S+)\s*", re.IGNORECASE)
_GRASS_NUMBERS = ("north", "south", "east", "west", "rows", "cols", "null", "multiplier")
_ANGLE = re.compile(r"(\d+\.?\d*)(?::(\d+\.?\d*))?(?::(\d+\.?\d*))?([NSEW])", re.IGNORECASE)
_SURFER_HEADER = ("nx", "ny", "xlo", "xhi", "ylo", "yhi", "zlo", "zhi")
_ESRI_GAP, _SURFER_GAP = -9999.0, 1.7014e38


def read_esri(path: Path, decimal: str | None) -> xr.DataArray:
    """An ESRI ASCII grid, whose first row is the north."""
    lines = read_lines(path)
    header, values = _numbers(lines, _take_header(lines, _ESRI_ENTRY), decimal)
    values = _shaped(values, _count(header, "nrows"), _count(header, "ncols"))
    _blank(values, header.get("nodata_value", _ESRI_GAP))
    y, x = (
        _esri_centres(header, axis, size) for axis, size in zip("yx", values.shape, strict=True)
    )
    return _placed(values, y[::-1], x, path)


def read_grass(path: Path, decimal: str | None) -> xr.DataArray:
    """A GRASS ASCII grid, whose header gives its outer edges."""
    lines = read_lines(path)
    entries = _take_header(lines, _GRASS_ENTRY)
    in_degrees = any(_ANGLE.fullmatch(text) for key, (text, _) in entries.items() if key == "north")
    if (code := entries.get("null", ("*", 0))[0]).isalpha() and not is_missing(code):
        lines = [line.replace(code, "*") for line in lines]
        del entries["null"]
    entries = {key: entry for key, entry in entries.items() if key in _GRASS_NUMBERS}
    angles = {key: angle for key, (text, _) in entries.items() if (angle := _ANGLE.fullmatch(text))}
    header, values = _numbers(lines, {k: e for k, e in entries.items() if k not in angles}, decimal)
    header |= {key: _degrees(angle) for key, angle in angles.items()}
    if in_degrees and _entry(header, "east") <= _entry(header, "west"):
        header["east"] += 360
    values = _shaped(values, _count(header, "rows"), _count(header, "cols"))
    _blank(values, header.get("null", np.nan))
    values *= header.get("multiplier", 1)
    y = np.linspace(*_span(header, "south", "north"), 2 * values.shape[0] + 1)[1::2]
    x = np.linspace(*_span(header, "west", "east"), 2 * values.shape[1] + 1)[1::2]
    return _placed(values, y[::-1], x, path, ("lat", "lon") if in_degrees else ("y", "x"))


def read_surfer(path: Path, decimal: str | None) -> xr.DataArray:
    """A Surfer text grid, whose first row is the south and whose header gives its outer nodes."""
    lines = read_lines(path)
    lines[next(i for i, line in enumerate(lines) if line.strip())] = ""  # DSAA
    numbers = _numbers(lines, {}, decimal)[1]
    header = dict(zip(_SURFER_HEADER, numbers[:8].tolist(), strict=False))
    values = _shaped(numbers[8:], _count(header, "ny"), _count(header, "nx"))
    values[values >= _SURFER_GAP] = np.nan
    y = np.linspace(*_span(header, "ylo", "yhi"), values.shape[0])
    x = np.linspace(*_span(header, "xlo", "xhi"), values.shape[1])
    return _placed(values[::-1], y[::-1], x, path)


def _take_header(lines: list[str], pattern: re.Pattern[str]) -> dict[str, tuple[str, int]]:
    """The text and the line of each entry. Their lines are left blank."""
    entries = {}
    for index, line in enumerate(lines):
        if entry := pattern.fullmatch(line):
            entries[entry[1].lower()], lines[index] = (entry[2], index + 1), ""
        elif line.strip():
            break
    return entries


def _numbers(
    lines: Sequence[str], entries: Mapping[str, tuple[str, int]], decimal: str | None
) -> tuple[dict[str, float], Floats]:
    """The header's and the body's, read together since they share a decimal mark."""
    cells, counts = [text for text, _ in entries.values()], []
    for line in lines:
        cells += (found := line.split())
        counts.append(len(found))
    where = [line for _, line in entries.values()], np.repeat(np.arange(len(lines)) + 1, counts)
    (numbers,) = parse_numbers([cells], np.concatenate(where).astype(int), decimal)
    return dict(zip(entries, numbers[: len(entries)].tolist(), strict=True)), numbers[
        len(entries) :
    ]


def _shaped(values: Floats, height: int, width: int) -> Floats:
    require_room((height, width))
    if len(values) != height * width:
        raise InputError(
            f"The header promises {height} x {width} values and the file holds "
            f"{len(values):,}. It is truncated or damaged; get a fresh copy."
        )
    return values.reshape(height, width)


def _blank(values: Floats, code: float) -> None:
    # Programs print the same single-precision code to different lengths in header and body.
    with np.errstate(over="ignore"):
        is_huge = np.abs(values) > 1e30
        values[(values == code) | (is_huge & equal_as_stored(values.astype("f4"), code))] = np.nan


def _placed(
    values: Floats, y: Floats, x: Floats, path: Path, dims: tuple[str, str] = ("y", "x")
) -> xr.DataArray:
    field = xr.DataArray(values, [(dims[0], y), (dims[1], x)], name="values")
    return georeferenced(field, sidecar_crs(path))


def _entry(header: Mapping[str, float], *keys: str) -> float:
    value = next((header[key] for key in keys if key in header), np.nan)
    if not np.isfinite(value):
        raise InputError(f"The header has no number for {keys[0].upper()}. Add that line.")
    return value


def _count(header: Mapping[str, float], key: str) -> int:
    if (count := _entry(header, key)) < 1 or not count.is_integer():
        raise InputError(f"{key.upper()} must be a positive whole number; it is {count:g}.")
    return int(count)


def _span(header: Mapping[str, float], low: str, high: str) -> tuple[float, float]:
    if _entry(header, low) >= _entry(header, high):
        raise InputError(f"{low.upper()} must be less than {high.upper()}. Correct the header.")
    return header[low], header[high]


def _degrees(angle: re.Match[str]) -> float:
    *parts, side = angle.groups("0")
    size = sum(float(part) / 60**k for k, part in enumerate(parts))
    return -size if side.upper() in "SW" else size


def _esri_centres(header: Mapping[str, float], axis: str, count: int) -> Floats:
    if (step := _entry(header, "cellsize", f"d{axis}")) <= 0:
        raise InputError(f"CELLSIZE must be positive; it is {step:g}.")
    origin = _entry(header, f"{axis}llcorner", f"{axis}llcenter")
    return origin + step * (np.arange(count) + (0.5 if f"{axis}llcorner" in header else 0.0))
