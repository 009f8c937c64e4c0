"""Daily maps as the series of section 6: a few latitudes, each running westward day after day."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from scoregp._arguments import check_whole
from scoregp._errors import InputError
from scoregp._inputs.data import Data, Domain
from scoregp._inputs.values import checked_values
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import Labels, blank
from scoregp._layouts.latitudes import Band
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
    domain = band_domain(_day_numbers(maps["time"].values), maps["lat"].values, maps["lon"].values)
    values, labels = checked_values(maps), Labels(blank(maps), blank(maps))
    if demean:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # pixels never seen
            return Data(values, domain, known_mean=np.nanmean(month, axis=0), labels=labels)
    north = np.broadcast_to(maps["lat"].values[:, None], values.shape).astype(float)
    return Data(values, domain, {"latitude": north} if np.ptp(north) else {}, labels=labels)


def band_domain(days: Floats, latitudes: Floats, longitudes: Floats) -> Domain:
    """Sites in order of time, and from south to north at equal times."""
    step = float(np.diff(longitudes).min()) if len(longitudes) > 1 else 1.0
    columns, per_day = (longitudes.max() - longitudes) / step, round(360 / step)
    if np.abs(columns - columns.round()).max() > 0.01 or abs(per_day * step - 360) > 0.01 * step:
        raise InputError(
            "The longitudes must be evenly spaced, at a step that divides 360 degrees."
        )
    day, rows, column = np.meshgrid(days, np.arange(len(latitudes)), columns.round(), indexing="ij")
    positions = (per_day * day + column).astype(np.int64).ravel()
    order = np.lexsort((rows.ravel(), positions))
    length = per_day * (int(days.max()) + 1)
    band = Band(
        latitudes.astype(float), length, rows.ravel()[order], positions[order], 360 / per_day
    )
    return Domain(band, (), order)


def _day_numbers(times: Any) -> Floats:
    days = (
        times.astype("datetime64[D]").astype(float)
        if times.dtype.kind == "M"
        else times.astype(float)
    )
    if np.any(np.diff(days) < 1):
        raise InputError("The ozone data must have at most one map a day.")
    return np.round(days - days[0])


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
