"""A simulated month of ozone, and gaps like those between OMI's orbits."""

from typing import Any

import numpy as np
import xarray

from scoregp._inputs.data import Data
from scoregp._layouts.sites import Band
from scoregp._models.base import Kernel
from scoregp._models.drifting import DriftingWhittle
from scoregp._operators.embedding import simulate_by_embedding
from scoregp._types import Floats, Mask, Params
from scoregp.ozone._band import band_domain

_ORBITS_PER_DAY = 14.57
_LEAN = 0.3  # degrees of longitude for each of latitude, since the orbits are not quite polar
_TYPICAL_DOBSON_UNITS = 360.0


def orbit_stripes(days: int, latitudes: Floats, longitudes: Floats, width: float = 5.6) -> Mask:
    """Which cells of (time, lat, lon) fall between orbits, for gaps `width` degrees wide."""
    run = 360.0 * np.arange(days)[:, None, None] + (180 - longitudes) - _LEAN * latitudes[:, None]
    return run % (360 / _ORBITS_PER_DAY) < width


def simulated_month(
    params: Params, days: int = 30, stripe_width: float = 5.6, seed: int = 0
) -> Any:
    """Maps of 40N to 50N like those that `read` returns, drawn exactly from the model."""
    latitudes, longitudes = np.arange(40.5, 50), np.arange(-179.5, 180)
    domain = band_domain(np.arange(float(days)), latitudes, longitudes)
    assert isinstance(domain.layout, Band)
    kernel = Kernel(DriftingWhittle(), params)
    field = simulate_by_embedding(domain.layout, kernel, np.random.default_rng(seed))[0]
    values = Data(np.empty((days, len(latitudes), len(longitudes))), domain).like_values(field)
    values[orbit_stripes(days, latitudes, longitudes, stripe_width)] = np.nan
    return xarray.DataArray(
        values + _TYPICAL_DOBSON_UNITS,
        {"time": np.datetime64("2000-04-01", "ns") + np.arange(days) * np.timedelta64(1, "D")}
        | {"lat": latitudes, "lon": longitudes},
        ("time", "lat", "lon"),
        "ozone",
        {"units": "DU", "source": "simulated"},
    )
