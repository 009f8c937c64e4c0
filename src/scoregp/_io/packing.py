"""From stored numbers to physical values, by the CF conventions."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scoregp._errors import InputError
from scoregp._memory import require_memory
from scoregp._types import Floats, Mask

_CODES = ("_FillValue", "missing_value")
_BYTES_PER_CELL = 24  # the stored value, its float64 copy and the masks


def require_room(shape: Sequence[int]) -> None:
    """Refuse a grid that a file declares, if it cannot be held."""
    sizes = " x ".join(f"{size:,}" for size in shape)
    require_memory(_BYTES_PER_CELL * math.prod(map(float, shape)), f"A grid of {sizes} cells")


def unpack(stored: NDArray[Any], attrs: Mapping[str, Any]) -> Floats:
    """Float64 values, with NaN for fill values and for values outside the valid range."""
    if stored.dtype.kind not in "biuf":
        raise InputError(f"The values are of type {stored.dtype}, and real numbers are needed.")
    gaps = np.zeros(stored.shape, bool)
    for name in _CODES:
        gaps |= equal_as_stored(stored, _numbers(attrs.get(name, [])))
    low, high = _valid_range(attrs)
    if stored.dtype.kind == "i" and _is_unsigned(stored, attrs, low, high):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
        for name in _CODES:
            gaps |= equal_as_stored(stored, _numbers(attrs.get(name, [])))
    with np.errstate(invalid="ignore"):  # casting a signalling NaN
        values = stored.astype(np.float64)
    values *= _scalar(attrs.get("scale_factor", 1))
    values += _scalar(attrs.get("add_offset", 0))
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if limit is not None:
            gaps |= beyond(*_comparable(stored, values, np.asarray(limit)))
    values[gaps] = np.nan
    return values


def equal_as_stored(stored: NDArray[Any], codes: Any) -> Mask:
    """Where the values equal a code, once that is rounded as they were."""
    codes = np.asarray(codes, np.float64)
    with np.errstate(over="ignore"):
        return np.isin(stored, codes.astype(stored.dtype) if stored.dtype.kind == "f" else codes)


def _numbers(attribute: Any) -> NDArray[Any]:
    """An attribute's numbers. Some files give them as text, and some give text such as "N/A"."""
    given = np.ravel(attribute)
    if given.dtype.kind in "biuf":
        return given
    words = re.split(r"[\s,]+", " ".join(given.astype(str)))
    numbers = np.array([pd.to_numeric(word.rstrip("fF"), errors="coerce") for word in words])
    return numbers[~np.isnan(numbers)]


def _valid_range(attrs: Mapping[str, Any]) -> tuple[Any, Any]:
    if len(both := _numbers(attrs.get("valid_range", []))) == 2:
        return both[0], both[1]
    low, high = (
        next(iter(_numbers(attrs.get(f"valid_{end}", []))), None) for end in ("min", "max")
    )
    return low, high


def _is_unsigned(stored: NDArray[Any], attrs: Mapping[str, Any], low: Any, high: Any) -> bool:
    """Classic netCDF has no unsigned types; a range that only they could fill stands for one."""
    if "_Unsigned" in attrs:
        return str(attrs["_Unsigned"]).lower() == "true"
    if not isinstance(high, np.integer) or (low is not None and low < 0):
        return False
    top = int(np.iinfo(stored.dtype).max)
    wrapped = high < 0 and low is not None
    return bool(wrapped or (stored.itemsize == 1 and top < high <= 2 * top + 1))


def _comparable(
    stored: NDArray[Any], values: Floats, limit: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Limits refer to the stored numbers, except real limits on packed integers."""
    if stored.dtype.kind != "f" and limit.dtype.kind == "f":
        return values.astype(np.float32), limit.astype(np.float32)
    same_kind = stored.dtype.kind == "f" or limit.itemsize == stored.itemsize
    return stored, limit.astype(stored.dtype) if same_kind else limit


def _scalar(attribute: Any) -> float:
    """Through its shortest decimal form, so that a float32 0.01 scales by 0.01."""
    return float(str(np.ravel(attribute)[0]))
