"""The drifting Whittle model of section 6."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from scoregp._models.base import Model, Parameter, Part, Scales
from scoregp._models.space_time import SpaceTime
from scoregp._models.sphere import EARTH_RADIUS_KM, lags_of_angles, on_earth
from scoregp._types import Floats, Params

_KM = math.radians(EARTH_RADIUS_KM)  # in a degree
# Parameters that `SpaceTime` has under another name or in another unit.
_CONVERSIONS = {
    "space_range": ("range", _KM),
    "drift": ("drift_east", -_KM),
    "lasting_range": ("lasting_range", _KM),
}
# Degrees a day, or 40 m/s at 45N. Far beyond it the drift stops being a wind: it only stretches
# longitude within a day, and the likelihood has a false peak that mimics anisotropy.
_FASTEST = 45.0


@dataclass(frozen=True)
class DriftingWhittle(Model):
    """variance * M_1(sqrt(T^2 / time_range^2 + S^2 / space_range^2)).

    T is in days. S is the chord between two sites after a drift of `drift` degrees a day, on a
    sphere of radius 180 / pi, so in degrees too. Every value is taken at local noon, so one
    number k gives both the time (k / 360 days) and the westward longitude (k degrees). A point
    is (latitude, k), and a lag is (latitude, other latitude, difference in k).

    It is `SpaceTime` with smoothness 1, in the paper's names and units.
    """

    variance: float | None = None
    time_range: float | None = None
    space_range: float | None = None
    drift: float | None = None
    nugget: Any = 0.0
    lasting: bool = False

    def __post_init__(self) -> None:
        self._check(("variance", "time_range", "space_range"), ("drift",))

    def _parameters(self, scales: Scales) -> list[Parameter]:
        variances, ranges = (1e-8 * scales.variance, 1e8 * scales.variance), (0.05, 1e4)
        lasting = [
            Parameter("lasting_variance", None, *variances),
            Parameter("lasting_range", None, *ranges),
        ]
        return [
            Parameter("variance", self.variance, *variances),
            Parameter("time_range", self.time_range, 0.01, 1e3),
            Parameter("space_range", self.space_range, *ranges),
            Parameter("drift", self.drift, -_FASTEST, _FASTEST, "linear", 4.0),
            *(self._nugget_parameter(scales) if self.nugget != 0 else []),
            *(lasting if self.lasting else []),
        ]

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        general = lags_of_angles(lags[2] / 360, lags[0], lags[1], -lags[2])
        names = [_converted(name)[0] for name in wrt]
        rows = self._general._covariance(general, _general_params(params), names)
        rows[1:] *= np.array([_converted(name)[1] for name in wrt])[:, None]
        return rows

    @property
    def _general(self) -> SpaceTime:
        return SpaceTime(drift=True, lasting=self.lasting)

    def _starts(self, scales: Scales) -> list[dict[str, float]]:
        # The likelihood has several peaks in the drift, so try winds from both sides. The first
        # guess picks the first neighbours, and its long memory makes them span several days.
        return [
            {
                "variance": scales.variance,
                "time_range": time_range,
                "space_range": 10.0,
                "drift": float(drift),
                "nugget": 0.01 * scales.variance,
                "lasting_variance": scales.variance / 2,
                "lasting_range": 30.0,
            }
            for time_range, drift in product((3.0, 1.0), (0, -5, 5, -10, 10, -16, 16, -24, 24))
        ]

    def _passing(self) -> "DriftingWhittle":
        return replace(self, lasting=False)

    def _pattern_parameters(self) -> dict[str, tuple[str, float]]:
        return {"variance": ("lasting_variance", 1.0), "range": ("lasting_range", _KM)}

    def _metric(self, points: Floats, params: Params) -> Floats:
        return self._components(points, params)[0].points

    def _components(self, points: Floats, params: Params) -> list[Part]:
        latitude, k = points
        general = np.vstack([k / 360, on_earth(latitude, -k)])
        return self._general._components(general, _general_params(params))


def _converted(name: str) -> tuple[str, float]:
    return _CONVERSIONS.get(name, (name, 1.0))


def _general_params(params: Params) -> dict[str, float]:
    converted = {_converted(name)[0]: _converted(name)[1] * value for name, value in params.items()}
    return converted | {"smoothness": 1.0, "drift_north": 0.0}
