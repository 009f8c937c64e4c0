"""The drifting Whittle model of section 6."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from scoregp._models.base import Model, Parameter, Scales
from scoregp._models.matern_correlation import matern_correlation
from scoregp._types import Floats, Params

_DEGREES = 180 / math.pi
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
    """

    variance: float | None = None
    time_range: float | None = None
    space_range: float | None = None
    drift: float | None = None
    nugget: Any = 0.0

    def __post_init__(self) -> None:
        self._check(("variance", "time_range", "space_range"), ("drift",))

    def _parameters(self, scales: Scales) -> list[Parameter]:
        return [
            Parameter("variance", self.variance, 1e-8 * scales.variance, 1e8 * scales.variance),
            Parameter("time_range", self.time_range, 0.01, 1e3),
            Parameter("space_range", self.space_range, 0.05, 1e4),
            Parameter("drift", self.drift, -_FASTEST, _FASTEST, "linear", 4.0),
            *(self._nugget_parameter(scales) if self.nugget != 0 else []),
        ]

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        first, second = np.radians(lags[:2])
        days = lags[2] / 360
        turn = np.radians(lags[2] - params["drift"] * days)
        parallels = np.cos(first) * np.cos(second)
        radius = _DEGREES / params["space_range"]
        in_time = (days / params["time_range"]) ** 2
        in_space = np.sin((first - second) / 2) ** 2 + parallels * np.sin(turn / 2) ** 2
        in_space *= 4 * radius**2
        s = in_time + in_space
        correlation, slope = matern_correlation(s, 1.0)
        per_s = params["variance"] * np.divide(slope, s, out=np.zeros_like(s), where=s > 0)

        def derivative(name: str) -> Floats:
            if name == "variance":
                return correlation
            if name == "time_range":
                return -2 / params[name] * in_time * per_s
            if name == "space_range":
                return -2 / params[name] * in_space * per_s
            if name == "drift":
                return -2 * radius**2 / _DEGREES * parallels * np.sin(turn) * days * per_s
            return np.zeros_like(s)

        return np.stack([params["variance"] * correlation, *map(derivative, wrt)])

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
            }
            for time_range, drift in product((3.0, 1.0), (0, -5, 5, -10, 10, -16, 16, -24, 24))
        ]

    def _metric(self, points: Floats, params: Params) -> Floats:
        latitude, days = np.radians(points[0]), points[1] / 360
        longitude = np.radians(points[1] - params["drift"] * days)
        ring = np.cos(latitude)
        place = np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
        return np.vstack([place * _DEGREES / params["space_range"], days / params["time_range"]])
