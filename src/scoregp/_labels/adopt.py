"""Take what xarray, rioxarray or pandas hands over as `read` would have given its file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scoregp._errors import InputError, warn
from scoregp._labels.axes import as_numpy, holds_dates
from scoregp._labels.coordinates import SITE, named_columns, placing_names
from scoregp._labels.gaps import unpacked_array
from scoregp._labels.record import system_labels
from scoregp._labels.systems import is_geographic, system_of, with_degrees


def is_array(given: Any) -> bool:
    """Whether this is a DataArray."""
    return hasattr(given, "dims") and hasattr(given, "coords") and not hasattr(given, "data_vars")


def is_lazy(given: Any) -> bool:
    """Whether an array's values are still to be read or computed."""
    if is_array(given):
        return not given.variable._in_memory
    return hasattr(given, "chunks")


def is_pandas(given: Any) -> bool:
    return hasattr(given, "iloc")


def adopted(given: Any) -> Any:
    """A DataArray in physical units if the labels say where the values lie; else as given."""
    if is_pandas(given):
        given = _of_frame(given) if hasattr(given, "columns") else _of_series(given)
    if not is_array(given):
        return given
    given = unpacked_array(given)
    return with_degrees(given) if is_geographic(system_of(given)) else given


def adopted_with_sites(values: Any, coords: Any, spacing: Any = None) -> tuple[Any, Any]:
    """Values and their `coords`, row for row. An index places them only if nothing else does."""
    if coords is None:
        return (values if is_pandas(values) and spacing is not None else adopted(values)), None

    def in_order(given: Any, what: str) -> Any:
        if is_array(values) and getattr(given, "sizes", None) == values.sizes:
            return given.reindex_like(values)
        return in_rows_of(values.index, given, what) if is_pandas(values) else given

    if isinstance(coords, Mapping) and not hasattr(coords, "data_vars"):
        coords = {name: in_order(column, name) for name, column in coords.items()}
    return (adopted(values) if is_array(values) else values), in_order(coords, "coords")


def adopted_cells(like: Any) -> Any:
    """The same for places alone. The columns of a table or a Dataset become coordinates."""
    import xarray

    if hasattr(like, "data_vars"):
        layers = [layer.sizes for layer in like.data_vars.values() if layer.ndim]
        sizes = max(map(dict, layers or [like.sizes]), key=len)
        like = like.set_coords(list(like.data_vars))
        coords = {n: c for n, c in like.coords.items() if set(c.dims) <= set(sizes)}
        like = xarray.DataArray(np.broadcast_to(np.nan, tuple(sizes.values())), coords, list(sizes))
    elif is_pandas(like) and (columns := named_columns(like)):
        like = _listed(np.full(len(like), np.nan), columns, system_of(like))
    if not is_array(like):
        raise InputError(
            f"like must be a DataArray or a table, whose coordinates say where to predict; got "
            f"{type(like).__name__}. For an array of sites, use coords."
        )
    return with_degrees(like) if is_geographic(system_of(like)) else like


def _of_series(series: Any) -> Any:
    """An index without a name that holds whole numbers or text merely tells the rows apart."""
    import xarray

    index = series.index
    if index.nlevels > 1 and all(index.names):
        return _listed(series, {str(n): index.get_level_values(n) for n in index.names}, None)
    is_time = holds_dates(index) or index.dtype.kind == "m"
    if index.nlevels > 1 or not (index.name or is_time or index.dtype.kind == "f"):
        return series
    name = str(index.name or ("time" if is_time else "index"))
    return xarray.DataArray(series.to_numpy(), {name: index.rename(name)}, name, series.name)


def _of_frame(table: Any) -> Any:
    """A row for each site, or else a matrix."""
    import xarray

    columns = named_columns(table) or {}
    if placing := placing_names(columns):
        others = [n for n, c in columns.items() if n not in placing and c.dtype.kind in "biuf"]
        if len(others) != 1:
            raise InputError(
                f"Beside {', '.join(placing)}, the table must have one column of numbers; it has "
                f"{', '.join(others) or 'none'}. Pass that column, and the coordinates as coords."
            )
        return _listed(columns[others[0]], {n: columns[n] for n in placing}, system_of(table))
    is_labelled = holds_dates(table.index) or (table.index.name and table.columns.name)
    return xarray.DataArray(table) if is_labelled else table


def _listed(values: Any, columns: dict[str, Any], system: str | None) -> Any:
    import xarray

    dim = next(name for name in (SITE, "row", "entry") if name not in columns)
    coords = {name: (dim, column.array) for name, column in columns.items()}
    name = getattr(values, "name", None)
    return xarray.DataArray(np.asarray(values), coords | system_labels(system), dim, name)


def in_rows_of(index: Any, given: Any, what: str) -> Any:
    """A pandas object in the order of `index`, if its own holds all those labels; else as it is."""
    if not is_pandas(given) or not given.index.is_unique:
        return given
    import pandas as pd

    rows = pd.Index(as_numpy(given.index)).get_indexer(as_numpy(index))
    if rows.min(initial=0) < 0 or np.array_equal(rows, np.arange(len(given))):
        return given
    # Numbers from 0 may be a new index, which has nothing to do with the other.
    is_new = any(np.array_equal(each, np.sort(rows)) for each in (index, given.index))
    if is_new and len(rows) == len(given):
        warn(
            f"The rows of {what} are in another order, and are matched by their index. To match "
            "them by position, reset both indexes."
        )
    return given.iloc[rows]
