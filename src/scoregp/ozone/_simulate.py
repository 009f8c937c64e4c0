"""A simulated month of ozone, and gaps like those between OMI's orbits."""

import math
from typing import Any

import numpy as np
import xarray

from scoregp._errors import InputError, check_number, check_whole
from scoregp._estimation.fields import simulator
from scoregp._inputs.arrange import in_sweeps
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.kernel import Kernel
from scoregp._types import Floats, Mask, Params

_AXES = ("time", "lat", "lon")
_ORBITS_PER_DAY = 14.57
_LEAN = 0.3  # degrees of longitude for each of latitude, since the orbits are not quite polar
_TYPICAL_DOBSON_UNITS = 360.0


def simulate(params: Params, days: int = 30, seed: int = 0) -> Any:
    """Simulate daily maps of 40N to 50N without gaps, exactly from the model of section 6.

    Args:
        params: ``variance``, ``time_range``, ``space_range`` and ``drift``, as from ``fit``.
            With ``lasting_variance`` and ``lasting_range``, a lasting pattern is added.
        days: How many days.
        seed: The same seed gives the same maps.

    Returns:
        A DataArray like those of ``read``, with a mean of 360 Dobson units.
    """
    DriftingWhittle.of_params(params)
    check_whole("days", days, 1, 366)
    check_whole("seed", seed, 0)
    return simulated_month(params, days, 0.0, seed)


def stripes(maps: Any, width: float = 5.6) -> Any:
    """The maps with gaps like those between OMI's orbits, 14 or 15 on each day.

    Args:
        maps: Daily maps with axes time, lat and lon.
        width: Of each gap, in degrees of longitude. The default is like OMI's after 2009.
    """
    if set(getattr(maps, "dims", ())) != set(_AXES):
        raise InputError("maps must be a DataArray with axes time, lat and lon.")
    check_number("width", width, math.nextafter(0, -1), 360 / _ORBITS_PER_DAY)
    hidden = orbit_stripes(maps.sizes["time"], maps["lat"].values, maps["lon"].values, width)
    return maps.where(xarray.DataArray(~hidden, dims=_AXES))


def orbit_stripes(days: int, latitudes: Floats, longitudes: Floats, width: float = 5.6) -> Mask:
    """Which cells of (time, lat, lon) fall between orbits, for gaps `width` degrees wide."""
    run = 360.0 * np.arange(days)[:, None, None] + (180 - longitudes) - _LEAN * latitudes[:, None]
    return run % (360 / _ORBITS_PER_DAY) < width


def simulated_month(
    params: Params, days: int = 30, stripe_width: float = 5.6, seed: int = 0
) -> Any:
    """Maps of 40N to 50N like those that `read` returns, drawn exactly from the model."""
    latitudes, longitudes = np.arange(40.5, 50), np.arange(-179.5, 180)
    domain = in_sweeps(np.arange(float(days)), latitudes, longitudes)
    kernel = Kernel(DriftingWhittle.of_params(params), params)
    values = np.empty((days, len(latitudes), len(longitudes)))
    values.ravel()[domain.order] = simulator(domain.layout, kernel)(np.random.default_rng(seed), 1)[
        0
    ]
    values[orbit_stripes(days, latitudes, longitudes, stripe_width)] = np.nan
    return xarray.DataArray(
        values + _TYPICAL_DOBSON_UNITS,
        {"time": np.datetime64("2000-04-01", "ns") + np.arange(days) * np.timedelta64(1, "D")}
        | {"lat": latitudes, "lon": longitudes},
        _AXES,
        "ozone",
        {"units": "DU", "source": "simulated"},
    )
