"""Which gaps matter: those that `fill` is to fill, and validation to imitate."""

import warnings
from argparse import Namespace

import numpy as np
import xarray as xr

from scoregp._cli.files import read_beside, read_other, split_variable
from scoregp._cli.targets import map_axes
from scoregp._errors import InputError
from scoregp._io.dates import has_dates, recounted
from scoregp._io.fields import SITE
from scoregp._io.georeference import EAST, crs_units_per_unit, degrees
from scoregp._io.messages import listed

_MANY = 0.05  # of the map's cells
_CLOSE = 0.02  # of a step


def find_mask(field: xr.DataArray, places: xr.DataArray, options: Namespace) -> np.ndarray | None:
    """True where a prediction is wanted, in the shape of `places`."""
    if options.mask is None:
        if options.mask_value is not None:
            raise InputError("--mask-value goes with --mask.")
        return None
    is_file = split_variable(options.mask)[0].is_file()
    mask = read_other(options.mask) if is_file else read_beside(field, options.mask, options)
    values = _on_cells_of(places, mask, options.mask)
    chosen = options.mask_value
    wanted = np.nan_to_num(values) != 0 if chosen is None else values == chosen
    if not wanted.any():
        held = listed((f"{value:g}" for value in np.unique(values)), 5)
        raise InputError(f"--mask {options.mask} leaves no cell to fill; its values are {held}.")
    if places is field and chosen is None and not field.notnull().to_numpy()[wanted].any():
        warnings.warn(
            f"No observed value lies where {options.mask} is non-zero, which is where cells are "
            "filled. If it marks the land, add --mask-value 0.",
            stacklevel=1,
        )
    return np.asarray(wanted)


def mention_cells_never_seen(field: xr.DataArray) -> None:
    """They may be land, which a mask would spare."""
    spanned = {dim for name in map_axes(field) for dim in field[name].dims}
    along = [dim for dim in field.dims if dim not in spanned]
    if along and (never := field.isnull().all(along)).mean() >= _MANY:
        warnings.warn(
            f"{int(never.sum()):,} of the map's {never.size:,} cells ({never.mean():.0%}) are "
            "never observed, and count as gaps too. If they are land, leave them out with --mask.",
            stacklevel=1,
        )


def _on_cells_of(places: xr.DataArray, mask: xr.DataArray, name: str) -> np.ndarray:
    """The mask's values. It may cover more, run the other way, or have other names for its axes."""
    mismatch = InputError(
        f"The mask {name} has the axes {_sizes(mask)}, and the cells to fill have {_sizes(places)}."
    )
    if mask.rio.crs and places.rio.crs and mask.rio.crs != places.rio.crs:
        raise InputError(f"The mask {name} is in another reference system. Warp it with gdalwarp.")
    is_bare = set(mask.dims) <= {"layer", "row", "col"} and not set(mask.dims) <= set(places.dims)
    if is_bare or SITE in (*mask.dims, *places.dims):
        if mask.shape != places.shape[-mask.ndim :]:
            raise mismatch
        return np.broadcast_to(mask.to_numpy(), places.shape)
    pairs = dict(zip(map_axes(mask), map_axes(places), strict=False))
    spare = [dim for dim in places.dims if dim not in map_axes(places)]
    dims = [d if d in places.dims else pairs.get(d, next(iter(spare), d)) for d in mask.dims]
    if len(set(dims) & set(places.dims)) < mask.ndim:
        raise mismatch
    rows = [
        _matching(mask[own], places[dim], name) for own, dim in zip(mask.dims, dims, strict=True)
    ]
    return xr.Variable(dims, mask.to_numpy()[np.ix_(*rows)]).set_dims(places.sizes).values


def _matching(given: xr.DataArray, wanted: xr.DataArray, name: str) -> np.ndarray:
    """The position in the mask's axis of each wanted coordinate."""
    crs = given.rio.crs or wanted.rio.crs
    scale = crs_units_per_unit(given, crs) / crs_units_per_unit(wanted, crs)
    theirs: np.ndarray = scale * given.to_numpy()
    if has_dates(given) and has_dates(wanted):
        theirs = recounted(given, wanted)
    ours = wanted.to_numpy()
    close = _CLOSE * np.abs(np.diff(ours)).min()
    if degrees(wanted) == EAST:
        ours = (ours - theirs.min() + close) % 360 + theirs.min() - close
    order = np.argsort(theirs)
    found = order[np.searchsorted(theirs[order], ours - close).clip(max=len(order) - 1)]
    if len(lost := np.flatnonzero(np.abs(theirs[found] - ours) > close)):
        raise InputError(
            f"The mask {name} has no cell at {wanted.name} = {wanted[lost[0]]:.8g}: its "
            f"{len(theirs):,} run from {theirs[0]:.8g} to {theirs[-1]:.8g}. Resample it to the "
            "cells to be filled."
        )
    return np.asarray(found)


def _sizes(array: xr.DataArray) -> str:
    return ", ".join(f"{dim} ({size})" for dim, size in array.sizes.items())
