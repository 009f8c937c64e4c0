"""Read the labels of what a user passes, once. All else sees plain values and coordinates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scoregp._cached import cached_property
from scoregp._errors import InputError, warn
from scoregp._labels.axes import Axis, Column, as_coordinate, as_numpy, holds_dates
from scoregp._labels.coordinates import SITE, Positions, pairs_among
from scoregp._labels.gaps import at_its_word, declared_range
from scoregp._labels.record import BELOW, ROWS, Labels, blank, blank_rows, is_array, is_pandas
from scoregp._labels.roles import role
from scoregp._labels.spellings import limits_apart, parse_numbers
from scoregp._labels.systems import mapping_of, system_coords, system_of


@dataclass(frozen=True, eq=False)
class Labelled:
    """The one description of a user's values, for which none of them is read."""

    given: Any  # a DataArray, if their labels place them
    labels: Labels
    listed: list[Column] | None = None  # the coordinates, if they came apart from the values
    index: Any = None  # of their rows in pandas
    below: Any = None  # which of the values are only limits of detection, if any are

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.given.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def values(self) -> Any:
        """In physical units. They stay lazy if they are Dask's."""
        return at_its_word(self.given) if is_array(self.given) else self.given

    @property
    def declared(self) -> tuple[float, float]:
        """The range that the labels declare, if they do."""
        return declared_range(self.given) if is_array(self.given) else (-math.inf, math.inf)

    @cached_property
    def coordinates(self) -> Positions | None:
        """Those of the values themselves."""
        is_placed = is_array(self.given) and self.listed is None and self.size > 1
        return Positions(self.given.squeeze()) if is_placed else None

    def holding(self, values: Any, name: str) -> "Labelled":
        """Another quantity, in the same cells."""
        if is_array(self.given):
            values = self.given.copy(deep=False, data=values).drop_attrs(deep=False).rename(name)
            values.encoding = {}
        return replace(self, given=values, labels=Labels(), index=None, below=None)

    def labels_by(self, columns: list[Column]) -> Labels:
        """Listed values are matched by their columns, in the roles that these have been given."""
        is_mute = all(c.axis.name.startswith("axis_") and not c.axis.role for c in columns)
        if not self.listed or (is_mute and self.index is None):
            return self.labels
        cells = listed_cells(columns, self.index)
        if is_array(own := self.labels.own):  # whose own labels still serve
            own = own.squeeze().drop_indexes(list(own.squeeze().xindexes))
            cells = own.assign_coords(cells.rename({SITE: own.dims[0]}).coords)
        return replace(self.labels, cells=cells)


def adopt(given: Any, coords: Any = None, indexed: bool = True, outages: bool = False) -> Labelled:
    """If `indexed`, a pandas object is placed by its labels. A table may gain its `outages`."""
    if hasattr(given, "data_vars"):
        choices = ", ".join(map(str, given.data_vars))
        raise InputError(f"Pass one variable of the Dataset, not all of it. It has: {choices}.")
    if is_array(given):
        found = Labelled(given, Labels(cells := blank(given), cells))
    elif is_pandas(given) and given.ndim == 1 and (parts := limits_apart(given))[1] is not None:
        numbers = type(given)(parse_numbers(parts[0]), given.index, name=given.name)
        found = replace(_of_pandas(numbers, indexed and coords is None, outages), below=parts[1])
    elif is_pandas(given):
        found = _of_pandas(given.copy(), indexed and coords is None, outages)
    else:
        found = Labelled(given if hasattr(given, "dtype") else _rectangular(given), Labels())
    if is_array(found.given) and BELOW in found.given.coords:
        marks = found.given[BELOW].broadcast_like(found.given).transpose(*found.given.dims)
        found = replace(found, given=found.given.drop_vars(BELOW), below=marks.values == 1)
    if coords is None:
        return found
    if sum(length > 1 for length in found.shape) > 1:
        raise InputError(f"With coords, values must be one-dimensional; got shape {found.shape}.")
    own = found.labels.own
    sites = as_sites(coords, own, only_places=True)
    names = [name for name, column in sites.coords.items() if column.ndim and name != ROWS]
    if sites.size != found.size or not 1 <= len(names) <= 3:
        raise InputError(
            f"coords must have shape ({found.size}, d), one row for each site and d from 1 to 3; "
            f"got {len(names)} columns of {sites.size} rows."
        )
    columns = [Column.read(name, sites[name], system_of(sites)) for name in names]
    index = next((each.index for each in (own, coords) if is_pandas(each)), None)
    return replace(found, listed=columns, index=index)


def _of_pandas(given: Any, indexed: bool, outages: bool) -> Labelled:
    """An index without a name that holds whole numbers or text merely tells the rows apart."""
    import pandas as pd  # slow to load
    import xarray

    from scoregp._labels.rows import with_outages
    from scoregp._labels.tables import Table

    index, column, labels = given.index, None, as_numpy(given.index)
    is_time = holds_dates(index) or index.dtype.kind == "m"
    if indexed and given.ndim == 2 and Table.of(given).has_places:
        try:
            given = with_outages(given) if outages else given
            table = Table.of(given).settled(None, None)
        except InputError as error:
            remedy = "with variable= (--variable)", "by passing that column alone, beside coords="
            error.args = (str(error).replace(*remedy),)
            raise
        labels = as_numpy(pd.Series(labels).reindex(range(len(given))))
        values, column = table.listed(), table.value.label
    elif indexed and given.ndim == 2 and (is_time or (index.name and given.columns.name)):
        values = xarray.DataArray(given.rename_axis(columns=given.columns.name or "columns"))
    elif indexed and given.ndim == 1 and index.nlevels > 1 and all(index.names):
        levels = {str(name): (SITE, index.get_level_values(name)) for name in index.names}
        values = xarray.DataArray(_with_nan(given), levels, SITE, given.name)
    elif indexed and given.ndim == 1 and (index.name or is_time or index.dtype.kind == "f"):
        values = xarray.DataArray(given.rename_axis(str(index.name or "time" * is_time or "index")))
    else:
        cells = listed_cells([], index) if given.ndim == 1 else None
        return Labelled(_with_nan(given), Labels(cells, given))
    rows = {ROWS: (values.dims, labels)} if values.ndim == 1 else {}
    return Labelled(values, Labels(blank(values).assign_coords(rows), given, column))


def _with_nan(given: Any) -> Any:
    return given.to_numpy(na_value=np.nan) if given.isna().any(axis=None) else given.to_numpy()


def adopt_cells(like: Any) -> Labels:
    """The same for places alone. The columns of a table or a Dataset become coordinates."""
    import xarray

    if is_array(like):
        return Labels(like, blank(like))
    if is_pandas(like):
        sites, levels = as_sites(like), like.index.to_frame().items()
        own = {name: (SITE, as_coordinate(level)) for name, level in levels if role(name)}
        return Labels(sites.assign_coords(own | dict(sites.coords)), blank_rows(like))
    if not hasattr(like, "data_vars"):
        raise InputError(f"like must be a DataArray, a Dataset or a table; got {type(like)}.")
    layers = [layer.sizes for layer in like.data_vars.values() if layer.ndim]
    sizes = max(map(dict, layers or [like.sizes]), key=len)
    every = like.set_coords(list(like.data_vars)).coords
    coords = {name: c for name, c in every.items() if set(c.dims) <= set(sizes)}
    cells = xarray.DataArray(np.broadcast_to(np.nan, [*sizes.values()]), coords, list(sizes))
    layers = [n for n in like.data_vars if n in coords and coords[n].ndim and not role(n)]
    return Labels(cells, cells.drop_vars(layers))


def placed_like(values: Any, like: Any) -> Any:
    """Sites that have degrees and plane coordinates too are placed as their targets are."""
    if not is_array(values) or like is None or np.isscalar(like):
        return values
    cells = adopt_cells(like).cells
    ours, theirs = ([Axis.of(*item) for item in each.coords.items()] for each in (values, cells))
    pairs, wanted = pairs_among(ours), pairs_among(theirs)
    is_plane = len(pairs) == 2 and wanted and theirs[wanted[0][0]].plane and not system_of(cells)
    return values.drop_vars([ours[k].name for k in pairs[0]]) if is_plane else values


def as_sites(coords: Any, values: Any = None, only_places: bool = False) -> Any:
    """A blank list whose coordinates are the columns of a table, a mapping, a Dataset or an array.

    Where labels allow, the rows are in the order of those of the `values`.
    """
    import xarray

    def in_order(given: Any, what: str) -> Any:
        if is_array(values) and getattr(given, "sizes", None) == values.sizes:
            return given.reindex_like(values)
        return in_rows_of(values.index, given, what) if is_pandas(values) else given

    columns, coords = {}, in_order(coords, "coords")
    for name, given in _columns(coords, only_places).items():
        given = in_order(given, name)
        columns[str(name)] = as_coordinate(given), getattr(given, "attrs", {})
    size = max(
        (len(cells) for cells, _ in columns.values()), key=lambda n: n != 1, default=len(coords)
    )
    if any(cells.shape not in ((1,), (size,)) for cells, _ in columns.values()):
        shapes = ", ".join(str(cells.shape) for cells, _ in columns.values())
        raise InputError(
            "Each column of coords needs one entry for each site, or a single one for all; got "
            f"the shapes {shapes}. For the cells of a grid, use like=."
        )
    rows = {n: (SITE, c if len(c) == size else c.repeat(size), a) for n, (c, a) in columns.items()}
    rows |= {ROWS: (SITE, as_numpy(coords.index), {})} if is_pandas(coords) else {}
    return xarray.DataArray(np.full(size, np.nan), rows | system_coords(system_of(coords)), SITE)


def _columns(coords: Any, only_places: bool) -> dict[Any, Any]:
    """Beside a geometry, other columns may be anything."""
    if hasattr(coords, "data_vars"):
        if len(coords.dims) > 1:
            raise InputError("coords lists sites, but these are the axes of a grid. Use like=.")
        # The dimension merely counts the sites, unless it is their time or their place.
        axes = [dim for dim in coords.dims if role(dim) or coords[dim].dtype.kind in "fM"]
        names = [name for name in coords.variables if name in axes or name not in coords.dims]
        return {name: coords[name] for name in names or coords.dims if name != mapping_of(coords)}
    if hasattr(type(coords), "geometry"):
        from scoregp._labels.tables import Table  # pandas is slow to load

        table = Table.of(
            coords if coords.ndim == 2 else coords.to_frame("geometry"), not only_places
        )
        places = table.points + [c for c in table.columns if c.is_dates and role(c.name)]
        return {c.name: c.cells for c in (places if only_places else table.columns)}
    if isinstance(coords, Mapping) or hasattr(coords, "columns"):
        return {name: column for name, column in coords.items() if name != "crs"}
    if (array := _rectangular(coords)).dtype.names:
        return {name: array[name] for name in array.dtype.names}
    columns = list(array.swapaxes(0, 1)) if array.ndim > 1 else [coords]
    return {f"axis_{k}": column for k, column in enumerate(columns)}


def listed_cells(columns: list[Column], index: Any) -> Any:
    """Sites by which to match arguments, with any pandas index."""
    import xarray

    coords = system_coords(next((c.axis.system for c in columns if c.axis.system), None))
    for axis, numbers in ((column.axis, column.numbers) for column in columns):
        coords[axis.name] = SITE, numbers + (axis.clock.zero if axis.clock else 0), axis.attrs
    coords |= {} if index is None else {ROWS: (SITE, as_numpy(index))}
    return xarray.DataArray(
        np.full(len(columns[0].numbers if columns else index), np.nan), coords, SITE
    )


def _rectangular(given: Any) -> Any:
    try:
        return np.asanyarray(given)
    except ValueError:
        raise InputError("Every row of an array must have the same length.") from None


def in_rows_of(index: Any, given: Any, what: str, is_placed: bool = False) -> Any:
    """A pandas object in the order of `index`, if its own holds all those labels; else as it is.

    Rows that we added have no label, and get gaps. If it `is_placed`, its coordinates can match it.
    """
    if not is_pandas(given) or not given.index.is_unique:
        return given
    import pandas as pd

    rows = pd.Index(as_numpy(given.index)).get_indexer(labels := as_numpy(index))
    # Numbers from 0 may be a new index, which has nothing to do with the other.
    counts = (np.array_equal(each, np.arange(len(each))) for each in (labels, given.index))
    is_new, is_as_long = any(counts), len(rows) == len(given)
    if np.any((rows < 0) & pd.notna(labels)):
        if is_as_long and rows.max() >= 0 and not (is_new or is_placed):
            raise InputError(
                f"{what} has no row {labels[rows.argmin()]}: its index only partly overlaps that "
                "of the values. Take the same rows of both; or to match by position, pass an array."
            )
        return given
    if rows.min(initial=0) < 0:
        return given if is_placed else given.reindex(labels)
    if is_new and is_as_long and np.any(rows != np.arange(len(rows))):
        warn(
            f"The rows of {what} are in another order, and are matched by their index. To match "
            "them by position, reset both indexes."
        )
    return given.iloc[rows]
