"""Fit the drifting Whittle model to daily maps."""

from collections.abc import Mapping, Sequence
from typing import Any

from scoregp._estimation.paper import PaperSettings
from scoregp._fit import Options, fit_data
from scoregp._inputs.data import Data
from scoregp._models.drifting import DriftingWhittle
from scoregp._operators.base import first_differences
from scoregp._results.fit import Fit
from scoregp.ozone._band import band_data


def fit(
    band: Any,
    latitudes: Sequence[float] | None = None,
    days: int | None = None,
    *,
    nugget: float | None = 0.0,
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
        method: With ``"paper"``, one latitude is fitted by first differences and 64 probes,
            and several with 128 probes, block CG and the banded preconditioner.
    """
    options = Options(method, added_variance, probes, design, None, start, seed, progress)
    data = band_data(band, latitudes, days)
    return fit_data(
        data, DriftingWhittle(nugget=nugget), "zero", False, options, paper_settings(data)
    )


def paper_settings(data: Data) -> PaperSettings:
    """The choices of section 6 for these data."""
    if data.values.shape[1] == 1:
        return PaperSettings(64, filter=first_differences(int(data.observed.sum())))
    return PaperSettings(128, preconditioner="banded", block=True)
