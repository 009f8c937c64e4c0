"""From stored numbers to physical values, by the CF conventions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scoregp._errors import InputError
from scoregp._memory import require_memory
from scoregp._types import Floats, Mask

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
    for name in ("_FillValue", "missing_value"):
        gaps |= equal_as_stored(stored, attrs.get(name, []))
    if stored.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    with np.errstate(invalid="ignore"):  # casting a signalling NaN
        values = stored.astype(np.float64)
    values *= _scalar(attrs.get("scale_factor", 1))
    values += _scalar(attrs.get("add_offset", 0))
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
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
