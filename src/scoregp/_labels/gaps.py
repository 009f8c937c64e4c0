"""What marks a gap, and how stored numbers become physical values by the CF conventions."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scoregp._errors import InputError, warn
from scoregp._memory import require_room
from scoregp._types import Floats, Mask

_CODES = ("_FillValue", "missing_value")
_LIMITS = ("valid_range", "valid_min", "valid_max")
_SCALING = ("scale_factor", "add_offset", "_Unsigned")
PACKING = (*_CODES, *_LIMITS, *_SCALING)
_SAMPLE = 64  # cells a side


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


def at_its_word(array: Any) -> Any:
    """A user's DataArray with NaN for gaps.

    Attributes and encodings outlive arithmetic, so a scale or a valid range counts only if the
    values are still those of their file.
    """
    attrs = {key: array.attrs[key] for key in (*PACKING, "flag_values") if key in array.attrs}
    if not attrs or array.dtype.kind not in "iuf":
        return array
    if _is_as_in_file(array):
        if array.dtype.kind != "f" or not set(_SCALING) & set(array.encoding):
            if _scaling(attrs) != (1, 0):
                warn("The array holds packed numbers. Results are scaled by its scale_factor.")
            return unpacked(array)
        attrs = _packing(array, array.encoding | array.attrs)
        return _converted(array, partial(_with_limits, attrs=attrs), attrs)
    kept = {key: attrs[key] for key in (*_CODES, "_Unsigned") if key in attrs}
    if _scaling(kept) != _scaling(attrs):
        warn("The values are taken as they are: their scale_factor and add_offset are not applied.")
    return _converted(array, partial(_without_codes, attrs=kept), {})


def declared_range(array: Any) -> tuple[float, float]:
    """A DataArray's valid range, in physical units. Unpacking leaves it in the encoding."""
    attrs = array.encoding | array.attrs
    (scale, offset), ends = _scaling(attrs), []
    for end, default in zip(_valid_range(attrs), (-np.inf, np.inf), strict=True):
        is_packed = isinstance(end, np.integer) or np.dtype(attrs.get("dtype", float)).kind == "f"
        ends.append(
            default
            if end is None
            else float(str(end)) * scale + offset
            if is_packed
            else float(str(end))
        )
    return array.encoding.get("declared", (min(ends), max(ends)))


def _without_codes(given: NDArray[Any], attrs: Mapping[str, Any]) -> Floats:
    """A code is in doubt amid the values; or next to them, if other gaps are NaN already."""
    values = unpack(given, attrs)
    is_code = np.isnan(values) & (given == given)
    if not is_code.any() or np.isnan(values).all() or "_Unsigned" in attrs:
        return values
    low, high, code = np.nanmin(values), np.nanmax(values), given[is_code][0]
    slack = (high - low) / 10 * np.any(given != given)
    if low - slack < code < high + slack:
        raise InputError(
            f"The attribute that marks {code:g} as a gap may be out of date, as that number lies "
            "among the values. Make the gaps NaN, and remove _FillValue and missing_value."
        )
    return values


def _sample(array: Any) -> dict[Any, slice]:
    """Cells from all over; or if that would read them all, from the middle."""
    if array.variable._in_memory:
        return {dim: slice(0, m, 1 + m // _SAMPLE) for dim, m in array.sizes.items()}
    return {
        dim: slice(max(m - _SAMPLE, 0) // 2, m // 2 + _SAMPLE) for dim, m in array.sizes.items()
    }


def _is_as_in_file(array: Any) -> bool:
    import rioxarray
    import xarray

    ours, is_raster = array[(box := _sample(array))], "rasterio_dtype" in array.encoding
    opener: Any = rioxarray.open_rasterio if is_raster else xarray.open_dataset
    is_decoded = bool(set(_SCALING) & set(array.encoding))
    with (
        suppress(KeyError, OSError, ValueError, IndexError),
        opener(array.encoding["source"], mask_and_scale=is_decoded) as file,
    ):
        whole = file if is_raster else file[array.name]
        at = box | {dim: ours[dim].values for dim in whole.dims if dim in ours.coords}
        is_same = (ours.variable == whole.sel(at).variable) | ours.variable.isnull()
        return bool(is_same.all(ours.dims).any())  # in any band, if ours has lost its number
    return False


def unpacked(stored: Any, nodata: float | None = None) -> Any:
    """A DataArray of a file's own numbers, in physical units."""
    attrs = _packing(stored, stored.attrs)
    return _converted(stored, partial(unpack, attrs=attrs, nodata=nodata), attrs)


def _packing(array: Any, attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Flags among the values of a quantity, such as one for land, are gaps. Classes are not."""
    packing = {key: attrs[key] for key in (*PACKING, "dtype") if key in attrs}
    flags = _numbers(attrs.get("flag_values", []))
    kinds = len(np.unique(array[_sample(array)])) if len(flags) else 0
    is_quantity = kinds > 2 * len(flags) + 1 or _scaling(attrs) != (1, 0)
    return packing | {"flag_values": flags} if kinds and is_quantity else packing


def _converted(array: Any, convert: Callable[[Any], Floats], used: Mapping[str, Any]) -> Any:
    """Lazily if the values are Dask's, and otherwise now."""
    if array.chunks:
        values = array.data.map_blocks(convert, meta=np.empty((0,) * array.ndim))
    else:
        require_room(array.shape)
        values = convert(array.values)
    spent = PACKING + ("flag_values", "flag_meanings") * ("flag_values" in used)
    declared = {"declared": declared_range(array)} if set(_LIMITS) & set(used) else {}
    array = array.copy(deep=False, data=values)
    array.attrs = {key: value for key, value in array.attrs.items() if key not in spent}
    array.encoding = {key: array.encoding[key] for key in {"grid_mapping"} & set(array.encoding)}
    array.encoding |= declared
    return array


def _with_limits(values: Floats, attrs: Mapping[str, Any]) -> Floats:
    """xarray scales the values, but leaves their valid range and flags as they were stored."""
    (scale, offset), kind = _scaling(attrs), np.dtype(attrs["dtype"])
    stored = (np.nan_to_num(values.astype(float)) - offset) / scale
    stored = stored if kind.kind == "f" else np.rint(stored).astype(np.int64)
    return np.where(np.isnan(unpack(stored.astype(kind), attrs)), np.nan, values.astype(float))


def unpack(stored: NDArray[Any], attrs: Mapping[str, Any], nodata: float | None = None) -> Floats:
    """Float64 values, with NaN for fill values and for values outside the valid range."""
    if stored.dtype.kind not in "biuf":
        raise InputError(f"The values are of type {stored.dtype}, and real numbers are needed.")
    gaps = _equal_as_stored(stored, [] if nodata is None else nodata)
    codes = np.concatenate([_numbers(attrs.get(key, [])) for key in (*_CODES, "flag_values")])
    gaps |= _equal_as_stored(stored, codes)
    low, high = _valid_range(attrs)
    if stored.dtype.kind == "i" and _is_unsigned(stored, attrs, low, high):
        stored = stored.view(stored.dtype.str.replace("i", "u"))
        gaps |= _equal_as_stored(stored, codes)
    values, (scale, offset) = _quiet(stored), _scaling(attrs)
    values *= scale
    values += offset
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if limit is not None:
            gaps |= beyond(*_comparable(stored, values, np.asarray(limit)))
    values[gaps] = np.nan
    return values


def _equal_as_stored(stored: NDArray[Any], codes: Any) -> Mask:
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
    words = re.findall(r"[-+]?\.?\d[\d.]*(?:e[-+]?\d+)?", " ".join(given.astype(str)).lower())
    return np.array([int(word) if word.lstrip("-+").isdecimal() else float(word) for word in words])


def _valid_range(attrs: Mapping[str, Any]) -> list[Any]:
    both = list(_numbers(attrs.get("valid_range", [])))
    ends = [next(iter(_numbers(attrs.get(key, []))), None) for key in _LIMITS[1:]]
    return both if len(both) == 2 else ends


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


def _scaling(attrs: Mapping[str, Any]) -> tuple[float, float]:
    """Through their shortest decimal form, so that a float32 0.01 scales by 0.01."""
    scale, offset = (np.ravel(attrs.get(key, 1 - k))[0] for k, key in enumerate(_SCALING[:2]))
    return float(str(scale)), float(str(offset))
