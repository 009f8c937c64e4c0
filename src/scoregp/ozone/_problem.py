"""The model of section 6 as a `Problem`."""

from collections.abc import Sequence
from typing import Any

from scoregp._models.drifting import DriftingWhittle
from scoregp._paper.problem import Problem
from scoregp.ozone._band import band_data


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
