"""Place the sites at which a user wants predictions in the frame of a fit's domain."""

from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._inputs.data import Domain
from scoregp._inputs.domains import checked_points, longitude_and_latitude
from scoregp._layouts.sites import Scattered, on_earth


def locate(domain: Domain, coords: Any) -> Scattered:
    """New sites, with points in the frame of `domain.points`."""
    new = checked_points(coords)
    if not domain.axis_names:
        raise InputError("This fit can fill its own gaps, but cannot predict at other coordinates.")
    if domain.spherical:
        new = on_earth(*longitude_and_latitude(new)[::-1])
    if len(new) != len(domain.axis_names):
        raise InputError(f"coords needs one column for each of: {', '.join(domain.axis_names)}.")
    return Scattered(new)


def locate_cells(domain: Domain, like: Any) -> Scattered:
    """The cells of a DataArray, in C order."""
    names = ("lon", "lat") if domain.spherical else domain.axis_names
    columns = [like[name].variable.set_dims(like.sizes).values.ravel() for name in names]
    return locate(domain, np.column_stack(columns))
