"""The drifting Whittle model of section 6, for daily maps that are swept westward."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._errors import InputError, check_flag, check_whole
from scoregp._fit import Options, fit_data
from scoregp._inputs.data import Data
from scoregp._inputs.domains import swept_placement
from scoregp._inputs.values import checked_values, refuse_codes
from scoregp._labels.gaps import as_floats
from scoregp._labels.record import Labels, blank
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.links import PLAIN
from scoregp._paper.estimator import PaperSettings
from scoregp._paper.preconditioners import first_differences
from scoregp._paper.problem import Problem
from scoregp._results.fit import Fit
from scoregp._types import Floats


def fit(
    band: Any,
    latitudes: Sequence[float] | None = None,
    days: int | None = None,
    *,
    nugget: float | None = 0.0,
    lasting: bool = False,
    method: str = "auto",
    added_variance: float = 0.01,
    probes: int | None = None,
    design: str = "independent",
    start: Mapping[str, float] | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Fit:
    """Fit the space-time model of section 6, after removing each pixel's mean over all days.

    The parameters are ``variance`` (squared Dobson units), ``time_range`` (days), ``space_range``
    (degrees) and ``drift`` (degrees a day, negative towards the east). Predictions have the
    pixel means added back. The arguments not listed are those of ``scoregp.fit``.

    Args:
        band: Daily maps with axes time, lat and lon, as from ``read``.
        latitudes: The latitudes to use. The default is all from 40N to 50N.
        days: Use only this many first days.
        nugget: The variance of independent noise. Pass None to estimate it.
        lasting: Leave the pixel means in, and model them as a Whittle field that does not change
            in time (``lasting_variance``, and ``lasting_range`` in degrees), about a mean that is
            linear in latitude. Under orbit stripes, removing the means shortens ``space_range``.
        method: With ``"paper"``, one latitude is fitted by first differences and 64 probes,
            and several with 128 probes, block CG and the banded preconditioner.
    """
    options = Options(method, added_variance, probes, design, None, start, seed, progress)
    check_flag("lasting", lasting)
    data = band_data(band, latitudes, days, demean=not lasting)
    model = DriftingWhittle(nugget=nugget, lasting=bool(lasting))
    if lasting:
        return fit_data(data, model, "constant", False, options, PaperSettings())
    return fit_data(data, model, "zero", False, options, paper_settings(data))


def paper_settings(data: Data) -> PaperSettings:
    """The choices of section 6 for these data."""
    if data.values.shape[1] == 1:
        return PaperSettings(64, filter=first_differences(int(data.observed.sum())))
    return PaperSettings(128, preconditioner="banded", block=True)


def problem(
    band: Any, latitudes: Sequence[float] | None = None, days: int | None = None
) -> Problem:
    r"""The :class:`~scoregp.Problem` that ``fit`` solves, with the same first arguments.

    Each pixel loses its mean over all days, and the values are put in order of time. Their
    covariance is :math:`\theta_0 M_1\{(T^2/\theta_1^2 + S^2/\theta_2^2)^{1/2}\}`, where
    :math:`M_1` is the Matérn correlation of smoothness 1, :math:`T` the lag in days, and
    :math:`S` the chord in degrees after a drift of :math:`v` degrees a day.
    ``indices`` count the chosen days, the chosen latitudes from the south, and the longitudes.
    """
    return Problem._from_data(band_data(band, latitudes, days), DriftingWhittle())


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
    refuse_codes(values, PLAIN, lone=True)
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
