"""Between arrays and tables, and tables as text."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from scoregp._labels.axes import Axis, Column
from scoregp._labels.coordinates import placing
from scoregp._labels.numerals import is_word
from scoregp._labels.roles import DEGREES, per_unit, stated_unit
from scoregp._labels.rows import Rows
from scoregp._labels.spelled_dates import GREGORIAN
from scoregp._labels.systems import mapping_of, parsed_system, system_of, unit_of
from scoregp._labels.tables import Table, distinct


def as_frame(data: Any) -> pd.DataFrame:
    """A row for each cell, with all its coordinates, and a column for any reference system."""
    if isinstance(data, xr.Dataset):
        first = next(iter(data.values()))
        axes = [column.axis.name for column in placing(first.squeeze())] if first.size > 1 else []
        others = [name for name in first.coords if name not in (*axes, mapping_of(first))]
        frame, system = pd.DataFrame(), system_of(first)
        for name in (*axes, *others, *data):
            cells = data[name] if name in data.data_vars else _as_column(data[name], system)
            at = xr.Variable(cells.dims, np.arange(cells.size).reshape(cells.shape))
            flat = cells.data.ravel() if cells.ndim != 1 else cells.data
            flat = flat.compute() if cells.chunks else flat
            frame[name] = flat[at.set_dims(first.sizes).values.ravel()]
    else:
        frame = data.to_frame(data.name or "values") if data.ndim == 1 else data
        has_own_index = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        frame = frame.reset_index(drop=not has_own_index or set(frame.index.names) <= set(frame))
        if not hasattr(type(frame), "geometry"):
            return frame
        table = Table.of(frame)
        frame, system = pd.DataFrame({c.name: c.cells for c in table.columns}), table.system
    return with_system(frame, system)


def with_system(frame: pd.DataFrame, system: str | None) -> pd.DataFrame:
    if system is None or "crs" in map(str.lower, map(str, frame)):
        return frame
    code = parsed_system(system).to_epsg(90)
    return frame.assign(crs=f"EPSG:{code}" if code else system)


def _as_column(coord: xr.DataArray, system: str | None) -> xr.DataArray:
    """It has no attributes, so its units are degrees, or those of its name or of the system."""
    axis = Axis.of(coord.name, coord, system)
    if coord.dtype.kind not in "iuf":
        return coord
    if axis.clock and axis.has_dates and coord.notnull().all():
        return coord.copy(data=axis.clock.dates(coord.values.ravel()).reshape(coord.shape))
    if axis.role in DEGREES and not stated_unit(coord.name, {}):
        numbers = Column.read(coord.name, coord, system).numbers
        return coord if np.array_equal(numbers, coord, equal_nan=True) else coord.copy(data=numbers)
    scale = per_unit(axis.units, stated_unit(coord.name, {}) or unit_of(axis.system))
    return coord if scale == 1 else coord * scale


def as_dataset(data: Any) -> xr.Dataset:
    """A table as a grid, if it has one row for each cell, and otherwise as a list."""
    table = Table.of(as_frame(data)).settled(..., None)
    rows = Rows(table, None if distinct(table.axes) == len(data) else "sites")
    cells = rows.field()
    layers = (rows.field(c) for c in table.columns if c.name not in ("crs", *cells.coords))
    return xr.Dataset({layer.name: layer.variable for layer in layers}, cells.coords)


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """With ISO dates, and with no text that a spreadsheet would run as a formula."""
    frame = frame.copy()
    for k, (_, cells) in enumerate(list(frame.items())):
        if cells.dtype.kind in "biufm":
            continue
        codes, entries = pd.factorize(cells)
        first = next(iter(entries), None)
        texts = _iso(entries) if hasattr(first, "isoformat") else list(map(_inert, entries))
        frame.isetitem(k, np.array([*texts, ""], object)[codes])
        calendar = getattr(first, "calendar", GREGORIAN)
        if calendar != GREGORIAN and (calendar != "standard" or min(entries).year <= 1582):
            frame["calendar"] = calendar
    delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
    frame.rename(columns=_inert).to_csv(path, sep=delimiter, index=False)


def _iso(dates: Any) -> list[str]:
    texts = [date.isoformat() for date in dates]
    return [text[:-9] for text in texts] if all(t.endswith("T00:00:00") for t in texts) else texts


def _inert(cell: Any) -> Any:
    cell = cell.decode(errors="replace") if isinstance(cell, bytes) else cell
    is_formula = isinstance(cell, str) and re.match(r"\s*[-+=@]|[\t\r]", cell)
    return f"'{cell}" if is_formula and is_word(cell) else cell
