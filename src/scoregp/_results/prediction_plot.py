"""The two panels of `Prediction.plot`."""

from typing import Any

import dask
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from scoregp._errors import InputError
from scoregp._labels.adopt import is_array
from scoregp._labels.record import ROWS, Labels, labelled
from scoregp._labels.roles import horizontal
from scoregp._results.figures import subplots
from scoregp._results.maps import Layer, Maps, draw_maps

_MOST_CELLS = 2000  # on a side; a larger map is thinned


def plot_prediction(
    mean: Any, sd: Any, places: Labels | None, transform: str | None, time: Any
) -> Figure:
    maps = _maps_of([_as_labelled(each, places) for each in (mean, sd)], time)
    figure, _ = subplots(1, 2, (10, 4.2))
    draw_maps(figure, maps, getattr(mean, "attrs", {}), transform)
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
    north, east = horizontal(arrays[0])
    if arrays[0].ndim == 1:
        along = [name for name, c in arrays[0].coords.items() if c.ndim and name != ROWS]
        names = [east, north] if north and east else along[-2:] or arrays[0].dims
        across, up, *_ = *(arrays[0][name].values for name in names), None
        x_label, y_label, *_ = *map(str, names), ""
        return Maps([Layer(across, up, array.values) for array in arrays], x_label, y_label, at)
    every = slice(None, None, 1 + max(arrays[0].shape) // _MOST_CELLS)
    arrays = [a.transpose(..., east) if east in a.dims else a for a in arrays]
    y, x = (arrays[0][name] for name in arrays[0].dims)
    maps = dask.compute(*(array.data[every, every] for array in arrays))
    layers = [Layer(x.values[every], y.values[every], each) for each in maps]
    return Maps(layers, str(x.name), str(y.name), at)


def _as_labelled(array: Any, places: Labels | None) -> Any:
    if places and not is_array(array):
        array = labelled(np.ravel(array), places)
    elif not is_array(array):
        array = xr.DataArray(array, dims=[f"axis_{k}" for k in range(np.ndim(array))])
    return array.squeeze() if array.size > 1 else array.squeeze(array.dims[1:])


def _nearest(axis: Any, wanted: Any) -> int:
    steps = xr.DataArray(np.arange(axis.size), {"at": axis.values})
    try:
        return int(steps.sortby("at").sel(at=wanted, method="nearest").values.flat[0])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"time must be a place along {axis.name}; got {wanted!r}.") from None
