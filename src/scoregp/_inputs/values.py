"""Turn the user's values into floats with NaN gaps, and name what is wrong with them."""

from typing import Any

import numpy as np

from scoregp._arguments import check_choice
from scoregp._errors import InputError
from scoregp._labels.gaps import as_floats
from scoregp._memory import require_room
from scoregp._types import Floats

_FILL_VALUES = [-9999.0, -999.0, -99999.0, -999999.0, -9999.9, -9999.99, -999.9, -999.99]
_FILL_VALUES += [-32768.0, -32767.0, 9999.0, 99999.0, 32767.0, 65535.0, -2147483648.0]


def checked_values(values: Any, may_be_constant: bool = False) -> Floats:
    """The values, if a covariance can be estimated from them, or applied to them."""
    require_room(values.shape)
    array = as_floats(values, "values")
    if np.isinf(array).any():
        where = np.argwhere(np.isinf(array))[0].tolist()
        raise InputError(f"The value at index {where} is infinite. Mark gaps with NaN.")
    present = array[~np.isnan(array)]
    if not len(present):
        raise InputError("There are no observed values: all are missing (NaN or masked).")
    if len(present) > 1 and present.min() == present.max() and not may_be_constant:
        raise InputError(
            f"The data are constant (every value is {present[0]:g}), so there is no covariance "
            "to estimate."
        )
    _refuse_fill_values(present)
    return array


def check_transform(transform: Any, values: Floats) -> None:
    if transform is None:
        return
    check_choice("transform", transform, ["log"])
    if count := np.count_nonzero(values <= 0):
        raise InputError(
            f"The log transform needs positive values, but {count:,} of "
            f"{np.count_nonzero(np.isfinite(values)):,} are not: {np.count_nonzero(values == 0):,} "
            f"are zero, and the least is {np.nanmin(values):.6g}. If they stand for gaps, make "
            "them NaN (or read the file with nodata=, --nodata). If they are real, leave out the "
            "transform: adding a small constant makes them outliers among the logarithms, which "
            "spoils the map."
        )


def _refuse_fill_values(present: Floats) -> None:
    for extreme in (present.min(), present.max()):
        huge = abs(extreme) >= 1e20
        if not (huge or np.isclose(extreme, _FILL_VALUES, rtol=1e-7, atol=0).any()):
            continue
        others = present[present != extreme]
        apart = np.abs(others - extreme).min(initial=np.inf)
        if len(others) and apart > (1e6 if huge else 0.5) * np.ptp(others):
            raise InputError(
                f"{len(present) - len(others):,} values equal {extreme:.10g}, far from all others: "
                "that looks like an undeclared fill value for missing data. Replace them with NaN, "
                "or read the file with nodata= (--nodata). "
                "If they are real, add a constant to the data."
            )
