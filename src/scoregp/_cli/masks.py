"""Which gaps matter: those that `fill` is to fill, and validation to imitate."""

from argparse import Namespace
from typing import Any

import numpy as np
import xarray as xr

from scoregp._cli.files import read_named
from scoregp._errors import InputError, warn
from scoregp._io.fields import map_axes
from scoregp._io.messages import listed
from scoregp._labels.align import align
from scoregp._labels.gaps import as_floats

_MANY = 0.05  # of the map's cells


def find_mask(field: xr.DataArray, places: xr.DataArray, options: Namespace) -> Any:
    """True where a prediction is wanted, in the shape of `places`. It is lazy if they are."""
    if options.mask is None:
        if options.mask_value is not None:
            raise InputError("--mask-value goes with --mask.")
        return None
    mask = read_named(options.mask, field, options)
    chosen = options.mask_value
    if places.chunks:
        if (lazy := mask.fillna(0) != 0 if chosen is None else mask == chosen).any():
            return lazy
        raise InputError(f"--mask {options.mask} leaves no cell to fill.")
    values = as_floats(align(mask, places, f"The mask {options.mask}"), "The mask")
    values = np.broadcast_to(values, places.shape)
    wanted = np.nan_to_num(values) != 0 if chosen is None else values == chosen
    if not wanted.any():
        held = listed((f"{value:g}" for value in np.unique(values)), 5)
        raise InputError(f"--mask {options.mask} leaves no cell to fill; its values are {held}.")
    if places is field and chosen is None and not field.notnull().to_numpy()[wanted].any():
        warn(
            f"No observed value lies where {options.mask} is non-zero, which is where cells are "
            "filled. If it marks the land, add --mask-value 0."
        )
    return np.asarray(wanted)


def mention_cells_never_seen(field: xr.DataArray) -> None:
    """They may be land, which a mask would spare."""
    spanned = {dim for name in map_axes(field) for dim in field[name].dims}
    along = [dim for dim in field.dims if dim not in spanned]
    if along and not field.chunks and (never := field.isnull().all(along)).mean() >= _MANY:
        warn(
            f"{int(never.sum()):,} of the map's {never.size:,} cells ({never.mean():.0%}) are "
            "never observed, and count as gaps too. If they are land, leave them out with --mask."
        )
