"""What marks a gap, and how stored numbers become physical values by the CF conventions."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scoregp._errors import InputError, warn
from scoregp._memory import require_room
from scoregp._types import Floats, Mask

_CODES = ("_FillValue", "missing_value")
_LIMITS = ("valid_range", "valid_min", "valid_max")
PACKING = (*_CODES, *_LIMITS, "scale_factor", "add_offset", "_Unsigned")
GAP_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "missing", "nodata"}
    | {".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "*"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}
    | {"#nv", "#wert!", "#valeur!", "#¡div/0!", "#¡valor!", "err:502"}  # other spreadsheets' errors
)


def is_missing(cell: str) -> bool:
    return cell.lower() in GAP_WORDS


def as_floats(array: Any, what: str) -> Floats:
    """A new float array in which masked entries are NaN."""
    try:
        array = np.ma.asanyarray(array.values if hasattr(array, "dims") else array)
        if array.dtype.kind in "cmM":
            raise TypeError(f"their type is {array.dtype}")
        return _quiet(np.ma.filled(array.astype(float, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}.") from None


def _quiet(numbers: NDArray[Any]) -> Floats:
    """R's NA is a signalling NaN, at which every operation would warn."""
    with np.errstate(invalid="ignore"):
        return np.add(numbers, 0.0, out=np.empty(numbers.shape), dtype=float)


def unpacked_array(array: Any) -> Any:
    """A DataArray as its file would be read, whatever part of that work xarray has done."""
    attrs = {key: value for key, value in array.attrs.items() if key in PACKING}
    if not attrs or array.dtype.kind not in "iuf":
        return array
    encoding = array.encoding
    if "scale_factor" in encoding or "add_offset" in encoding:  # whole limits are still packed
        scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
        for key in set(_LIMITS) & set(attrs):
            if (limits := _numbers(attrs[key])).dtype.kind in "iu":
                margins = {"valid_min": -0.5, "valid_max": 0.5}.get(key, np.array([-0.5, 0.5]))
                attrs[key] = (limits + margins) * scale + offset
    # Arithmetic keeps the attributes and drops the encoding, so they may no longer hold.
    convert = _with_codes_alone if array.dtype.kind == "f" and not encoding else unpack
    array = array.copy(deep=False, data=by_chunks(partial(convert, attrs=attrs), array))
    array.attrs = {key: value for key, value in array.attrs.items() if key not in PACKING}
    return array


def by_chunks(convert: Callable[[NDArray[Any]], Floats], array: Any) -> Any:
    """Convert the values of an xarray object: lazily if they are Dask's, and otherwise now."""
    if array.chunks:
        return array.data.map_blocks(convert, meta=np.empty((0,) * array.ndim))
    require_room(array.shape)
    return convert(array.values)


def _with_codes_alone(stored: NDArray[Any], attrs: Mapping[str, Any]) -> Floats:
    values = unpack(stored, {key: attrs[key] for key in _CODES if key in attrs})
    if not np.array_equal(unpack(stored, attrs), values, equal_nan=True):
        warn(
            f"The attributes {', '.join(key for key in attrs if key not in _CODES)} are not "
            "applied, as the values are no longer those of a file. Apply or remove them."
        )
    return values


def unpack(stored: NDArray[Any], attrs: Mapping[str, Any], nodata: float | None = None) -> Floats:
    """Float64 values, with NaN for fill values and for values outside the valid range."""
    if stored.dtype.kind not in "biuf":
        raise InputError(f"The values are of type {stored.dtype}, and real numbers are needed.")
    gaps = equal_as_stored(stored, [] if nodata is None else nodata)
    for name in _CODES:
        gaps |= equal_as_stored(stored, _numbers(attrs.get(name, [])))
    low, high = _valid_range(attrs)
    if stored.dtype.kind == "i" and _is_unsigned(stored, attrs, low, high):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
        for name in _CODES:
            gaps |= equal_as_stored(stored, _numbers(attrs.get(name, [])))
    values = _quiet(stored)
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
    with np.errstate(over="ignore", invalid="ignore"):
        codes = codes.astype(stored.dtype) if stored.dtype.kind == "f" else codes
        return np.asarray(np.isin(stored, codes))


def _numbers(attribute: Any) -> NDArray[Any]:
    """An attribute's numbers. Some files give them as text, and some give text such as "N/A"."""
    given = np.ravel(attribute)
    if given.dtype.kind in "biuf":
        return given
    words = re.split(r"[\s,]+", " ".join(given.astype(str)))
    import pandas as pd  # slow to load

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
