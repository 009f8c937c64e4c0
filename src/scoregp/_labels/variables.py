"""Take apart an object that holds several variables, and put their results together again."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from scoregp._errors import InputError
from scoregp._labels.adopt import adopt
from scoregp._labels.axes import Axis, holds_dates
from scoregp._labels.coordinates import is_name, placing
from scoregp._labels.record import is_array, is_pandas
from scoregp._labels.roles import bare_name
from scoregp._messages import AmbiguousError, listed

_BAND = re.compile(r"(band|channel|variable|wavelength|wavenumber|component|element|pollutant)s?")


class Joining(NamedTuple):
    """Where the variables lay, if that was along an axis of one array."""

    dim: Any = None
    axis: int = 0  # counted from the end, as draws add one at the start

    def __call__(self, results: Mapping[Any, Any], given: Any = None) -> Any:
        """Beside the `given` object's other contents, if these results are at its own cells."""
        import pandas as pd  # slow to load
        import xarray

        first = next(iter(results.values()))
        if is_array(first) and self.dim is not None:
            whole = xarray.concat(
                list(results.values()), self.dim, coords="different", compat="equals"
            )
            dims = list(first.dims)
            dims.insert(max(len(dims) + 1 + self.axis, "draw" in dims), self.dim)
            return whole.assign_coords({self.dim: list(results)}).transpose(*dims)
        if is_array(first):
            return (given if hasattr(given, "data_vars") else xarray.Dataset()).assign(results)
        if is_pandas(first) and first.ndim == 2:  # each has the columns that are not variables
            table = first.copy()
            for name, each in results.items():
                table[name] = each[name]
        elif is_pandas(first):
            table = pd.DataFrame(results)
        else:
            return dict(results) if np.ndim(first) else pd.Series(results)
        if not is_pandas(given):
            return table
        for name in (name for name in given if name not in table):
            table[name] = given[name]
        return table[list(given)].rename_axis(columns=given.columns.name)


def take_apart(given: Any, coords: Any) -> tuple[dict[Any, Any], Joining] | None:
    """Each variable as it might have been given alone. None if this is a single one."""
    if hasattr(given, "data_vars"):
        own = [name for name, each in given.items() if is_quantity(each, given)]
        given = given.set_coords([name for name in given.data_vars if name not in own])
    if isinstance(given, Mapping):
        return dict(given), Joining()
    if is_array(given) and (dim := _axis_of_variables(given)) is not None:
        names = given.get_index(dim)
        if not names.is_unique:
            raise InputError(f"Along {dim!r}, {listed(names[names.duplicated()])} comes twice.")
        parts = {name: given.isel({dim: k}) for k, name in enumerate(names.tolist())}
        return parts, Joining(dim, given.dims.index(dim) - given.ndim)
    if is_pandas(given) and given.ndim == 2 and (parts := _columns(given, coords)):
        return parts, Joining()
    return None


def is_quantity(variable: Any, dataset: Any) -> bool:
    """Rather than a coordinate, or something that describes one."""
    keys, every = ("bounds", "climatology", "cell_measures"), dataset.variables.values()
    describing = " ".join(str(other.attrs.get(key, "")) for other in every for key in keys).split()
    is_place = kind_of_coordinate(variable.name, variable) or variable.name in describing
    return variable.size > 1 and not is_place


def kind_of_coordinate(name: Any, variable: Any) -> str | None:
    """If it is one. A duration, or a map called x, may well be a quantity."""
    if (axis := Axis.of(name, variable)).role == "time":
        return "time" if axis.has_dates and variable.ndim == 1 else None
    return axis.role or (axis.plane if variable.ndim == 1 else None)


def _axis_of_variables(array: Any) -> Any:
    """One of bands, or one of names that have no positions."""
    dims = [dim for dim, size in array.sizes.items() if size > 1]
    if len(dims) < 2:
        return None
    if bands := [dim for dim in dims if _BAND.fullmatch(bare_name(dim))]:
        return bands[0]
    named = [dim for dim in dims if is_name(array[dim])]
    counted = {column.axis.name for column in placing(array.squeeze())} if named else ()
    return next((dim for dim in named if dim in counted), None)


def _columns(table: Any, coords: Any) -> dict[Any, Any]:
    from scoregp._labels.tables import Table  # pandas is slow to load

    if coords is None and (parsed := Table.of(table)).has_places:
        try:
            adopt(table)
        except AmbiguousError as error:
            names = [name for name in table if str(name) in error.names]
            return {n: table.drop(columns=[other for other in names if other != n]) for n in names}
        return {}
    if coords is None and _is_matrix(table):
        return {}
    if not table.columns.is_unique:
        raise InputError(f"{listed(table.columns[table.columns.duplicated()])} names two columns.")
    parsed = Table.of(table.reset_index(drop=True))
    names = [column.label for column in parsed.columns if column.is_numeric]
    return {name: table[name] for name in names} if table.shape[1] > 1 else {}


def _is_matrix(table: Any) -> bool:
    """Its columns are positions; or else they are merely counted, and the rows have no dates."""
    if table.columns.dtype.kind in "iufmM":
        return not is_name(table.columns.to_series().rename(table.columns.name).to_xarray())
    stems = {re.sub(r"-?[\d.]+$", "", str(name)) for name in table}
    return len(stems) == 1 and not holds_dates(table.index)
