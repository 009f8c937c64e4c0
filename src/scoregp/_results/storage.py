"""The file of a saved fit: strict JSON, with a format version.

An object with the key "$" stands for something that JSON lacks: an array (little-endian,
zlib-compressed, in base64), dates of a CF calendar, a number that is not finite, the labels of a
DataArray, a table, or one of `_CLASSES` with its fields. Those fields are therefore part of the
format: a change to them needs a new version and a migration in `read`.
"""

import base64
import json
import math
import os
import zlib
from collections.abc import Callable
from dataclasses import fields, replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import cftime
import numpy as np

from scoregp._atomic import atomic_path
from scoregp._errors import InputError
from scoregp._inputs.data import Data, Domain
from scoregp._labels.axes import Axis, Column
from scoregp._labels.clock import Clock
from scoregp._labels.record import Labels, is_array, is_pandas
from scoregp._labels.roles import role
from scoregp._labels.systems import system_of
from scoregp._layouts.latitudes import Band, Globe
from scoregp._layouts.sites import Grid, Scattered
from scoregp._layouts.stack import Stack, Tracks
from scoregp._memory import require_memory
from scoregp._models.base import Model
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.matern import Matern
from scoregp._models.power_law import PowerLaw
from scoregp._models.space_time import SpaceTime
from scoregp._models.sums import Sum
from scoregp._results import stored_labels

Result = TypeVar("Result")

FORMAT, VERSION = "scoregp-fit", 4
_EPOCH = "microseconds since 1970-01-01"

_CLASSES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *(Matern, Sum, PowerLaw, DriftingWhittle, SpaceTime),
        *(Data, Domain, Axis, Clock, Labels),
        *(Grid, Band, Globe, Scattered, Stack, Tracks),
    )
}
_OF_COMPOSITE_FITS = {  # these load on demand, since Dask is slow to
    "Column": "_labels.axes",
    "Mosaic": "_tiles.mosaic",
    "Placement": "_inputs.domains",
    "Reference": "_tiles.references",
    "Sizes": "_models.parameters",
    "Template": "_tiles.template",
    "Tiling": "_tiles.tiling",
    "Trend": "_inputs.trend",
}


def write(contents: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Store the fields of a fit. A private field is stored under its plain name."""
    named = {name.lstrip("_"): encode(value) for name, value in contents.items()}
    document = {"format": FORMAT, "format_version": VERSION, **named}
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", "utf-8")


def read(path: str | os.PathLike[str], build: Callable[..., Result]) -> Result:
    """Call `build` with the stored fields."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved fit: it is not complete JSON ({error}).") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a saved fit. Write one with Fit.save.")
    if (version := document.pop("format_version", None)) not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade scoregp."
        )
    try:
        if version < 4:
            _from_version_3(document["data"])
            document["fisher_stderr"] = document.pop("stderr")
        contents = _decode(document)
        data = contents.pop("data")
        data = _from_version_1(data) if version == 1 else data
        return build(_data=_from_version_2(data) if version < 3 else data, **contents)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(f"{path} is damaged: {error!r}.") from None


def _from_version_1(data: Data) -> Data:
    """Recover what the axes mean from the labels. Dates saved as text stay plain numbers."""
    domain, labels = data.domain, getattr(data.labels.cells, "coords", {})
    if domain.spherical:
        names = {role(name, c.attrs): name for name, c in labels.items() if c.ndim}
        axes = [Axis(names.get(kind, kind), kind) for kind in ("longitude", "latitude")]
    else:
        axes = []
        for name in domain.axis_names:
            own = labels[name] if name in labels else np.empty(0)
            if own.dtype.kind in "mM":
                axes.append(Column.read(name, own).axis)
            else:
                axes.append(Axis.of(name, SimpleNamespace(attrs=getattr(own, "attrs", {}))))
    return replace(data, domain=replace(domain, axes=tuple(axes)))


def _from_version_2(data: Data) -> Data:
    """Recover the axes' units and reference system."""
    cells, axes = data.labels.cells, []
    for axis in data.domain.axes:
        is_labelled = cells is not None and axis.name in cells.coords
        told = Axis.of(axis.name, cells[axis.name] if is_labelled else [], system_of(cells))
        axes.append(replace(axis, plane=told.plane, units=told.units, system=told.system))
    return replace(data, domain=replace(data.domain, axes=tuple(axes)))


def _from_version_3(data: dict[str, Any]) -> None:
    """In the file's own terms: its two sets of labels become one description."""
    shape = data["shape"] if data["$"] == "Mosaic" else data["values"]["shape"]

    def blank(labels: dict[str, Any] | None) -> Any:
        sizes = [math.prod(shape)] if labels and len(labels["dims"]) == 1 else shape
        return labels and {"$": "DataArray", "shape": sizes, **labels}

    own = blank(data.get("labels"))
    data["labels"] = {"$": "Labels", "cells": blank(data.pop("places", None)) or own, "own": own}
    if data["$"] == "Mosaic":
        del data["template"]["placement"]["names"]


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
    if type(value) is _class_called(type(value).__name__):
        own = {field.name: encode(getattr(value, field.name)) for field in fields(value)}
        return {"$": type(value).__name__, **own}
    if is_array(value):
        return {"$": "DataArray", **encode(stored_labels.of_array(value))}
    if is_pandas(value):
        return {"$": "table", **encode(stored_labels.of_table(value))}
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


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    contents = {name: _decode(item) for name, item in value.items()}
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
        return (stored_labels.as_table if kind == "table" else stored_labels.as_array)(**contents)
    if kind == "dict":
        return dict(contents["items"])
    return contents if kind is None else _class_called(kind)(**contents)


def _class_called(name: str) -> Any:
    if home := _OF_COMPOSITE_FITS.get(name):
        return getattr(import_module(f"scoregp.{home}"), name)
    return _CLASSES.get(name)
