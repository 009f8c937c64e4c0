"""What is kept of the user's object: enough to match others with it, and to copy it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from scoregp._labels.gaps import PACKING

ROWS = "pandas index"  # the coordinate that keeps one
BELOW = "below_limit"  # and the one that marks values which are only limits of detection
# They describe the stored numbers, or other variables of the source.
_OF_SOURCE = re.compile(
    r"actual_(range|min|max)|(data_)?(min|max)(imum)?(_value)?|statistics_.*|flag_.*|nodata.*"
    r"|ancillary_variables|cell_measures|least_significant_digit|_chunksizes|scales|offsets",
    re.IGNORECASE,
)


def is_array(given: Any) -> bool:
    """Whether this is a DataArray."""
    return hasattr(given, "dims") and hasattr(given, "coords") and not hasattr(given, "data_vars")


def is_pandas(given: Any) -> bool:
    return hasattr(given, "iloc")


def is_lazy(given: Any) -> bool:
    """Whether an array's values are still to be read or computed."""
    return not given.variable._in_memory if is_array(given) else hasattr(given, "chunks")


def blank(array: Any) -> Any:
    """A DataArray without its values, which take no memory, and without what describes them."""
    cells = array.copy(deep=False, data=np.broadcast_to(np.nan, array.shape))
    cells = cells.drop_vars(BELOW, errors="ignore")
    stale = {key for key in array.attrs if key in PACKING or _OF_SOURCE.fullmatch(str(key))}
    cells.attrs = {key: value for key, value in array.attrs.items() if key not in stale}
    cells.encoding = {key: value for key, value in array.encoding.items() if key == "grid_mapping"}
    return cells


def blank_rows(table: Any) -> Any:
    """A Series of gaps with the table's index."""
    import pandas as pd  # slow to load

    return pd.Series(np.nan, table.index)


@dataclass(frozen=True, eq=False)
class Labels:
    """A plain array has none."""

    cells: Any = None  # a blank DataArray, by which labelled arguments are matched
    own: Any = None  # what results are copies of: a blank DataArray, a Series or a table
    column: Any = None  # the name of a table's values, unless it is a matrix

    @property
    def name(self) -> Any:
        """That of the values. A table's attribute would be a column that is called so."""
        return (
            self.column
            if is_pandas(self.own) and self.own.ndim > 1
            else getattr(self.own, "name", None)
        )

    @property
    def units(self) -> str:
        return str(getattr(self.cells, "attrs", {}).get("units", ""))

    def around(self, values: Any) -> Any:
        """The user's object with these numbers. In a DataArray, an extra first axis is "draw"."""
        own = self.own
        if is_array(own):
            own = own.expand_dims(draw=len(values)) if values.ndim > own.ndim else own
            return own.copy(deep=False, data=values)
        if own is None or values.ndim > (1 if self.column is not None else own.ndim):
            return values if values.ndim else values[()]
        if self.column is None:
            names = {"name": own.name} if own.ndim == 1 else {"columns": own.columns}
            return type(own)(values, own.index, **names)
        table = own.copy()
        table[self.column] = values
        return table

    def around_spread(self, sd: Any) -> Any:
        """It has the units of the values, but is not the quantity that they name."""
        if is_array(sd := self.around(sd)):
            forms = {"standard_name": "{} standard_error", "long_name": "sd of {}"}
            return sd.assign_attrs(
                {k: forms[k].format(v) for k, v in sd.attrs.items() if k in forms}
            )
        return sd

    def around_marks(self, mask: Any) -> Any:
        """Marks and probabilities have no units, and need no other columns."""
        own = self.own if self.column is None else self.own[self.column]
        return Labels(own=own.drop_attrs(deep=False) if is_array(own) else own).around(mask)

    def without_units(self) -> "Labels":
        own = self.own.drop_attrs(deep=False) if is_array(self.own) else self.own
        return Labels(self.cells.drop_attrs(deep=False), own, self.column)
