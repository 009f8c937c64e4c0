"""Fit the drifting Whittle model to daily maps."""

from collections.abc import Mapping, Sequence
from typing import Any

from scoregp._arguments import check_flag
from scoregp._fit import Options, fit_data
from scoregp._inputs.data import Data
from scoregp._models.drifting import DriftingWhittle
from scoregp._paper.estimator import PaperSettings
from scoregp._paper.filters import first_differences
from scoregp._results.fit import Fit
from scoregp.ozone._band import band_data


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
