"""The two panels of `Prediction.plot`."""

from typing import Any

import dask
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from scoregp._errors import InputError
from scoregp._labels.axes import Column
from scoregp._labels.coordinates import map_of, placing
from scoregp._labels.record import ROWS
from scoregp._results.figures import subplots
from scoregp._results.laws import Laws
from scoregp._results.maps import Layer, Maps, draw_maps

_MOST_CELLS = 2000  # on a side; a larger map is thinned


def plot_prediction(laws: Laws, cells: Any, time: Any) -> Figure:
    maps = _maps_of([_as_labelled(each, cells) for each in (laws.mean, laws.sd)], time)
    figure, _ = subplots(1, 2, (10, 4.2))
    draw_maps(figure, maps, getattr(cells, "attrs", {}), laws.transform)
    return figure


def _maps_of(arrays: list[Any], time: Any) -> Maps:
    """The mean and the sd, at cells or sites. Of several maps, the one nearest `time`."""
    at = ""
    if arrays[0].ndim == 3:
        first, index = arrays[0].dims[0], len(arrays[0]) // 2
        if time is not None:
            index = _nearest(arrays[0][first], time)
        at = f"{first} = {str(arrays[0][first].values[index]).partition('T00:00:00')[0]}"
        arrays = [array[index] for array in arrays]
    elif time is not None:
        raise InputError("time picks one of several maps, and this prediction has no such axis.")
    drawn = map_of(placing(arrays[0]))
    east = next((c.axis.name for c in drawn if c.axis.direction == "x"), None)
    if arrays[0].ndim == 1:
        drawn = sorted(drawn, key=lambda column: column.axis.name != east)
        across, up, *_ = *(_drawable(arrays[0], column) for column in drawn), None
        x_label, y_label, *_ = *(column.axis.name for column in drawn), ""
        return Maps([Layer(across, up, array.values) for array in arrays], x_label, y_label, at)
    every = slice(None, None, 1 + max(arrays[0].shape) // _MOST_CELLS)
    arrays = [a.transpose(..., east) if east in a.dims else a for a in arrays]
    y, x = (arrays[0][name] for name in arrays[0].dims)
    maps = dask.compute(*(array.data[every, every] for array in arrays))
    layers = [Layer(x.values[every], y.values[every], each) for each in maps]
    return Maps(layers, str(x.name), str(y.name), at)


def _drawable(array: Any, column: Column) -> Any:
    """Matplotlib knows dates, but not periods or those of cftime."""
    own = array[column.axis.name].values
    return column.numbers if own.dtype == object else own


def _as_labelled(array: Any, cells: Any) -> Any:
    if cells is None:
        cells = xr.DataArray(array, dims=[f"axis_{k}" for k in range(array.ndim)])
    array = cells.drop_vars(ROWS, errors="ignore").copy(data=array.reshape(cells.shape))
    return array.squeeze() if array.size > 1 else array.squeeze(array.dims[1:])


def _nearest(axis: Any, wanted: Any) -> int:
    steps = xr.DataArray(np.arange(axis.size), {"at": axis.values})
    try:
        return int(steps.sortby("at").sel(at=wanted, method="nearest").values.flat[0])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"time must be a place along {axis.name}; got {wanted!r}.") from None
