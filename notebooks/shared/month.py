"""The month of ozone to fit: real if a folder is given, and simulated otherwise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import scoregp as sg
from scoregp.ozone._simulate import orbit_stripes, simulated_month

_OWN_STRIPES = 0.1  # a month that misses more than this share gets no further gaps


def load(
    folder: str | None, model: Mapping[str, float], days: int, seed: int, stripes: bool = True
) -> Any:
    """The maps of 40N to 50N. A simulated month has stripes of its own, unless told otherwise."""
    if folder is None:
        month = simulated_month(model, days, seed=seed, **({} if stripes else {"stripe_width": 0}))
        return month.assign_attrs(month="a simulated month")
    month = sg.ozone.read(folder).sel(lat=slice(40, 50))
    names = dict.fromkeys(month["time"].dt.strftime("%B %Y").values)
    return month.assign_attrs(month=" to ".join(names))


def has_own_stripes(month: Any) -> bool:
    return float(month.isnull().mean()) > _OWN_STRIPES


def with_stripes(month: Any, share: float) -> Any:
    """The month under gaps like those between orbits, which leave this share of its cells."""
    grid, present = (len(month), month["lat"].values, month["lon"].values), month.notnull().values
    width = min(
        np.arange(0, 20, 0.02),
        key=lambda w: abs(np.mean(present & ~orbit_stripes(*grid, w)) - share),
    )
    return month.where(~orbit_stripes(*grid, width))
