"""What JSON lacks, as objects whose key "$" names their kind.

The kinds are an array (little-endian, zlib-compressed, in base64), dates of a CF calendar, a number
that is not finite, the labels of a DataArray, a table, and a model with its arguments.
"""

import base64
import math
import zlib
from contextlib import suppress
from dataclasses import fields
from typing import Any

import cftime
import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.domains import Placement
from scoregp._labels.axes import Axis, Column, as_numpy, is_zoned
from scoregp._labels.clock import Clock
from scoregp._labels.record import is_array, is_pandas
from scoregp._memory import require_memory
from scoregp._models.base import Model
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.matern import Matern
from scoregp._models.power_law import PowerLaw
from scoregp._models.space_time import SpaceTime
from scoregp._models.sums import Sum

_EPOCH = "microseconds since 1970-01-01"
_MODELS = {kind.__name__: kind for kind in (Matern, SpaceTime, PowerLaw, Sum, DriftingWhittle)}
_DISTANCES = "euclidean", "chordal", "swept"  # the last is the ozone model's


def encode(value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = np.asarray(value)
    if isinstance(value, np.ndarray):
        array = value
        if value.dtype.kind in "OT":
            if value.size and isinstance(first := value.flat[0], cftime.datetime):
                calendar = {"calendar": first.calendar, "has_year_zero": first.has_year_zero}
                counts = np.asarray(cftime.date2num(value, _EPOCH, **calendar))
                return {"$": "dates", "times": encode(counts), **calendar}
            array = np.array([str(item) for item in value.flat]).reshape(value.shape)
        array = array.astype(array.dtype.newbyteorder("<"), copy=False)
        packed = base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()
        return {"$": "array", "dtype": array.dtype.str, "shape": array.shape, "bytes": packed}
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$": "float", "value": str(value)}
    if type(value) in _MODELS.values():
        own = {field.name: encode(getattr(value, field.name)) for field in fields(value)}
        return {"$": type(value).__name__, **own}
    if is_array(value):
        return {"$": "DataArray", **encode(of_array(value))}
    if is_pandas(value):
        return {"$": "table", **encode(of_table(value))}
    if isinstance(value, Model):
        raise InputError(
            f"A fit of {type(value).__name__} cannot be saved: a file holds only scoregp's own "
            "models. Keep fit.to_dict() instead."
        )
    if isinstance(value, dict):
        plain = {str(name): encode(item) for name, item in value.items()}
        return {"$": "dict", "items": list(plain.items())} if "$" in plain else plain
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    contents = {name: decode(item) for name, item in value.items()}
    kind = contents.pop("$", None)
    if kind == "array":
        dtype = np.dtype(contents["dtype"])
        size = dtype.itemsize * math.prod(map(int, contents["shape"]))
        require_memory(size, "A stored array")
        stream = zlib.decompressobj()
        raw = stream.decompress(base64.b64decode(contents["bytes"]), size + 1)
        if not stream.eof:
            raise ValueError("an array is cut short")
        return np.frombuffer(raw, dtype).reshape(contents["shape"]).copy()
    if kind == "dates":
        return np.asarray(cftime.num2date(units=_EPOCH, **contents))
    if kind == "float":
        return float(contents["value"])
    if kind in ("DataArray", "table"):
        return (as_table if kind == "table" else as_array)(**contents)
    if kind == "dict":
        return dict(contents["items"])
    if kind in _MODELS:
        return _MODELS[kind](**contents)
    return contents if kind is None else {"$": kind, **contents}  # as earlier formats have


def of_placement(placement: Placement) -> dict[str, Any]:
    """Each coordinate's values broadcast to the shape, which has no axis of length 1."""
    return {
        "shape": placement.shape,
        "coordinates": [
            _of_coordinate(column.axis, column.numbers) for column in placement.columns
        ],
        "distance": _DISTANCES[2 if placement.swept else placement.spherical],
        "space_time": placement.timed,
        "spacing": placement.spacing,
        "reversed": placement.flipped,
    }


def as_placement(
    shape: Any, coordinates: Any, distance: str, space_time: bool, spacing: Any, reversed: Any
) -> Placement:
    columns, kind = [_as_coordinate(**each) for each in coordinates], _DISTANCES.index(distance)
    how = kind == 1, space_time, (), spacing and tuple(spacing), tuple(reversed), kind == 2
    return Placement(columns, tuple(shape), *how)


def _of_coordinate(axis: Axis, values: Any) -> dict[str, Any]:
    clock = axis.clock and {
        "units": axis.clock.units,
        "calendar": axis.clock.calendar,
        "zero": axis.clock.zero,
    }
    told = {
        key: getattr(axis, key)
        for key in ("name", "role", "plane", "units", "system", "zone", "scale")
    }
    return told | {"clock": clock, "values": values}


def _as_coordinate(values: Any, clock: Any, **told: Any) -> Column:
    return Column(Axis(clock=clock and Clock(**clock), **told), values)


def of_array(array: Any) -> dict[str, Any]:
    """Its labels, without its values."""
    levels = {name: list(index.names) for name, index in array.indexes.items() if index.nlevels > 1}
    stacked = {dim: levels[dim] for dim in array.dims if dim in levels}
    coords = {name: c for name, c in array.coords.items() if name not in stacked}
    return {
        "shape": array.shape,
        "dims": array.dims,
        "coords": {name: [c.dims, as_numpy(c), c.attrs] for name, c in coords.items()},
        "stacked": stacked,
        "zones": {name: c.dtype.tz for name, c in coords.items() if is_zoned(c)},
        "name": array.name,
        "attrs": array.attrs,
        "encoding": array.encoding,
    }


def as_array(shape: Any, dims: Any, coords: Any, name: Any, attrs: Any, **later: Any) -> Any:
    """Earlier formats lack the `later` entries."""
    import xarray

    for key, zone in later.get("zones", {}).items():
        coords[key][1] = _in_zone(coords[key][1], zone)
    coords = {key: tuple(parts) for key, parts in coords.items()}
    name = tuple(name) if isinstance(name, list) else name
    array = xarray.DataArray(np.broadcast_to(np.nan, shape), coords, dims, name, attrs)
    array.encoding = later.get("encoding", {})
    return array.set_index(later["stacked"]) if later.get("stacked") else array


def of_table(table: Any) -> dict[str, Any]:
    """A Series, a DataFrame or a GeoDataFrame, whole."""
    levels = map(table.index.get_level_values, range(table.index.nlevels))
    columns = [table] if table.ndim == 1 else [column for _, column in table.items()]
    header = None if table.ndim == 1 else _of_column(table.columns)
    return {
        "index": [*map(_of_column, levels)],
        "columns": [*map(_of_column, columns)],
        "header": header,
    }


def as_table(index: Any, columns: Any, header: Any) -> Any:
    import pandas as pd

    levels, series = ([_as_column(**column) for column in each] for each in (index, columns))
    table = series[0]
    if header:
        table = pd.concat(series, axis=1).set_axis(pd.Index(_as_column(**header)), axis=1)
    if shapes := [column["name"] for column in columns if column["kind"] == "geometry"]:
        import geopandas

        table = geopandas.GeoDataFrame(table, geometry=shapes[0])
    return table.set_axis(pd.MultiIndex.from_arrays(levels) if levels[1:] else pd.Index(levels[0]))


def _of_column(column: Any) -> dict[str, Any]:
    kind, stated = str(column.dtype), {}
    if kind == "geometry":
        values, stated = (
            column.to_wkb(hex=True).tolist(),
            {"crs": column.crs and column.crs.to_wkt()},
        )
    elif column.dtype.kind in "mM" or (isinstance(column.dtype, np.dtype) and kind != "object"):
        values, stated = as_numpy(column), {"zone": getattr(column.dtype, "tz", None)}
    else:
        values = column.astype(object).where(column.notna(), None).tolist()
    return {"name": column.name, "kind": kind, "values": values, **stated}


def _as_column(name: Any, kind: str, values: Any, zone: Any = None, crs: Any = None) -> Any:
    import pandas as pd

    if kind == "geometry":
        import geopandas

        return geopandas.GeoSeries.from_wkb(values, crs=crs).rename(name)
    name = tuple(name) if isinstance(name, list) else name
    return (
        pd.Series(_in_zone(values, zone), name=name)
        if zone
        else pd.Series(values, None, kind, name)
    )


def _in_zone(moments: Any, zone: str) -> Any:
    import pandas as pd

    moments = pd.DatetimeIndex(moments, tz="UTC")
    with suppress(KeyError, TypeError):  # a zone that is not known here stays UTC
        return moments.tz_convert(zone)
    return moments
