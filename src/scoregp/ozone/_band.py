"""Daily maps as the series of section 6: a few latitudes, each running westward day after day."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._arguments import check_whole
from scoregp._errors import InputError
from scoregp._inputs.data import Data
from scoregp._inputs.domains import swept_placement
from scoregp._inputs.values import checked_values
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import Labels, blank
from scoregp._types import Floats


def band_data(
    maps: Any,
    latitudes: Sequence[float] | None = None,
    days: int | None = None,
    demean: bool = True,
) -> Data:
    """The chosen latitudes and first days.

    The known mean is each pixel's over all days, or else latitude is a covariate.
    """
    if set(getattr(maps, "dims", ())) != {"time", "lat", "lon"}:
        raise InputError(
            "The ozone data must be a DataArray with axes time, lat and lon, as from ozone.read."
        )
    maps = maps.transpose("time", "lat", "lon").sortby(["time", "lat", "lon"])
    maps = maps.isel(lat=_rows(maps["lat"].values, latitudes))
    days = maps.sizes["time"] if days is None else days
    check_whole("days", days, 1, maps.sizes["time"])
    month = as_floats(maps, "The ozone data")
    if len(month) < 2 or (days < 2 and not demean):
        raise InputError(
            "On one day, what lasts cannot be told from what passes. "
            "The ozone fit needs at least two days."
        )
    maps = maps.isel(time=slice(days))
    placement = swept_placement(maps)
    values, labels = checked_values(maps), Labels(blank(maps), blank(maps))
    data = Data(values, placement, placement.domain(), labels=labels)
    if demean:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # pixels never seen
            return replace(data, known_mean=np.nanmean(month, axis=0))
    north = np.broadcast_to(maps["lat"].values[:, None], values.shape).astype(float)
    return replace(data, covariates={"latitude": north} if np.ptp(north) else {})


def _rows(available: Floats, wanted: Sequence[float] | None) -> list[int]:
    if wanted is None:
        rows = np.flatnonzero((available > 40) & (available < 50)).tolist()
        if not rows:
            raise InputError(
                "The data have no latitude from 40N to 50N. Choose some with latitudes=."
            )
        return rows
    rows = []
    for latitude in as_floats(wanted, "latitudes").ravel():
        nearest = int(np.argmin(np.abs(available - latitude)))
        if not abs(available[nearest] - latitude) < 1e-3:
            raise InputError(
                f"The data have no latitude {latitude:g}; the nearest is {available[nearest]:g}."
            )
        rows.append(nearest)
    if not rows:
        raise InputError("latitudes is empty.")
    return sorted(set(rows))
