"""What JSON lacks, as objects whose key "$" names their kind.

The kinds are an array (little-endian, zlib-compressed, in base64), dates of a CF calendar, a number
that is not finite, the labels of a DataArray, a table, and a model with its arguments.
"""

import base64
import math
import zlib
from dataclasses import fields
from typing import Any

import cftime
import numpy as np

from scoregp._errors import InputError
from scoregp._labels.record import is_array, is_pandas
from scoregp._memory import require_memory
from scoregp._models.base import Model
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.matern import Matern
from scoregp._models.power_law import PowerLaw
from scoregp._models.space_time import SpaceTime
from scoregp._models.sums import Sum
from scoregp._results import stored_labels

_EPOCH = "microseconds since 1970-01-01"
_MODELS = {kind.__name__: kind for kind in (Matern, SpaceTime, PowerLaw, Sum, DriftingWhittle)}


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
        return (stored_labels.as_table if kind == "table" else stored_labels.as_array)(**contents)
    if kind == "dict":
        return dict(contents["items"])
    if kind in _MODELS:
        return _MODELS[kind](**contents)
    return contents if kind is None else {"$": kind, **contents}  # as earlier formats have
