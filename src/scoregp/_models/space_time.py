"""A Matern field in space and time, which may drift, over a pattern that may last."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from itertools import product
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._models.base import Model, Parameter, Part, Scales
from scoregp._models.matern_correlation import SMOOTHNESS_LIMITS, matern_correlation
from scoregp._models.sphere import SPHERE_LAG_ROWS, drifted_chord, drifted_points
from scoregp._types import Floats, Params

# By the number of coordinates: time, then one or two in the plane, or three on the sphere.
_DRIFTS = {2: ("drift_0",), 3: ("drift_0", "drift_1"), 4: ("drift_east", "drift_north")}


@dataclass(frozen=True, repr=False)
class SpaceTime(Model):
    """A Matern covariance in ``sqrt((space / range)**2 + (time / time_range)**2)``.

    Time is the axis of dates, or else the first axis. On longitudes and latitudes, space is the
    chord in kilometres. A parameter given a number is held fixed; one left out is estimated.

    Args:
        variance: The variance of the field that changes with time.
        range: Its correlation range in space.
        time_range: Its correlation range in time; in days where times are dates.
        smoothness: As for ``Matern``. The lasting pattern has the same.
        nugget: The variance of independent noise, or an array of known ones shaped like the values.
        drift: True estimates a velocity that carries the field, and numbers hold one. Its
            components are ``drift_0`` and ``drift_1`` along the axes of space. On the sphere they
            are ``drift_east`` and ``drift_north``, in km a day at the equator; elsewhere the
            speeds are these times the cosine of the latitude.
        lasting: Add an independent Matern field that does not change in time.
        lasting_variance: That field's variance.
        lasting_range: That field's range.
    """

    variance: float | None = None
    range: float | None = None
    time_range: float | None = None
    smoothness: float | None = None
    nugget: Any = None
    drift: bool | float | Sequence[float] = False
    lasting: bool = False
    _: KW_ONLY
    lasting_variance: float | None = None
    lasting_range: float | None = None

    def __post_init__(self) -> None:
        lasting = ("lasting_variance", "lasting_range")
        self._check(("variance", "range", "time_range", "smoothness", *lasting))
        lowest, highest = SMOOTHNESS_LIMITS
        if self.smoothness is not None and not lowest <= self.smoothness <= highest:
            raise InputError(f"smoothness must be from {lowest:g} to {highest:g}.")
        if not isinstance(self.lasting, bool | np.bool_):
            raise InputError(f"lasting must be True or False; got {self.lasting!r}.")
        for name in lasting:
            if getattr(self, name) is not None and not self.lasting:
                raise InputError(f"{name} means nothing without lasting=True.")
        object.__setattr__(self, "lasting", bool(self.lasting))
        object.__setattr__(self, "drift", _checked_drift(self.drift))

    def __repr__(self) -> str:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = [
            f"{name}={'<per cell>' if isinstance(value, np.ndarray) else repr(value)}"
            for name, value in given.items()
            if value is not None and value is not False
        ]
        return f"SpaceTime({', '.join(shown)})"

    def _parameters(self, scales: Scales) -> list[Parameter]:
        if scales.dimension not in _DRIFTS:
            raise InputError("SpaceTime needs an axis of time and one or two of space.")
        (instant, step), (duration, width) = _time_and_space(scales)
        variances = 1e-8 * scales.variance, 1e10 * scales.variance
        ranges = min(0.05 * step, 1e-3 * width), 100 * width
        lasting = [
            Parameter("lasting_variance", self.lasting_variance, *variances),
            Parameter("lasting_range", self.lasting_range, *ranges),
        ]
        # Any faster, and nothing that is seen at one time is still in the domain at the next.
        fastest, stride = width / instant, 2 * math.sqrt(step * width / (instant * duration))
        return [
            Parameter("variance", self.variance, *variances),
            Parameter("range", self.range, *ranges),
            Parameter(
                "time_range", self.time_range, min(0.05 * instant, 1e-3 * duration), 1e3 * duration
            ),
            Parameter("smoothness", self.smoothness, 0.05, 10.0, stride=0.5),
            *self._nugget_parameter(scales),
            *(
                Parameter(name, value, -fastest, fastest, "linear", stride)
                for name, value in self._drifts(scales.dimension).items()
            ),
            *(lasting if self.lasting else []),
        ]

    def _drifts(self, dimension: int) -> dict[str, Any]:
        """Each component of the velocity, with the value that it is held at."""
        names = _DRIFTS[dimension]
        if isinstance(self.drift, bool):
            return dict.fromkeys(names if self.drift else ())
        if np.size(self.drift) != len(names):
            raise InputError(f"On these axes, drift needs a number for each of {', '.join(names)}.")
        return dict(zip(names, np.ravel(self.drift).tolist(), strict=True))

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        spherical = len(lags) == SPHERE_LAG_ROWS
        names = _DRIFTS[4 if spherical else len(lags)]
        still = lags[1] if spherical else np.einsum("ak,ak->k", lags[1:], lags[1:])
        moved, drift_slopes = still, {}
        if self.drift is not False:
            velocity = [params[name] for name in names]
            moved, slopes = (drifted_chord if spherical else _drifted_distance)(lags, *velocity)
            drift_slopes = dict(zip(names, slopes, strict=True))

        variance, length, nu = params["variance"], params["range"], params["smoothness"]
        in_space, in_time = moved / length**2, (lags[0] / params["time_range"]) ** 2
        s = in_space + in_time
        passing = matern_correlation(s, nu, "smoothness" in wrt)
        rows = np.zeros((1 + len(wrt), len(s)))
        rows[0] = variance * passing[0]
        per_s = np.divide(variance * passing[1], s, out=np.zeros_like(s), where=s > 0) if wrt else s
        for row, name in zip(rows[1:], wrt, strict=True):
            if name == "variance":
                row[:] = passing[0]
            elif name == "smoothness":
                row[:] = variance * passing[2]
            elif name in ("range", "time_range"):
                row[:] = -2 / params[name] * per_s * (in_space if name == "range" else in_time)
            elif name in drift_slopes:
                row[:] = per_s * drift_slopes[name] / length**2
        if self.lasting:
            _add_lasting(still, params, wrt, rows)
        return rows

    def _starts(self, scales: Scales) -> list[dict[str, float]]:
        (instant, step), (duration, width) = _time_and_space(scales)
        lengths = np.geomspace(1.5 * step, max(width / 2, 2 * step), 4)
        memories = np.geomspace(instant, max(duration, 2 * instant), 3)
        variance = scales.variance / (1 + self.lasting)
        # The first guess picks the first neighbours, and should make them span several times.
        return [
            {
                "variance": 0.95 * variance,
                "range": float(lengths[k]),
                "time_range": float(memory),
                "smoothness": 0.8,
                "nugget": 0.05 * variance,
                "lasting_variance": variance,
                "lasting_range": float(lengths[k]),
                **dict.fromkeys(_DRIFTS[scales.dimension], 0.0),
            }
            for k, memory in product((1, 0, 2, 3), memories[[1, 0, 2]])
        ]

    def _metric(self, points: Floats, params: Params) -> Floats:
        places = points[1:]
        if self.drift is not False:
            velocity = [params[name] for name in _DRIFTS[len(points)]]
            spherical = len(points) == 4
            places = (drifted_points if spherical else _drifted_places)(points, *velocity)
        return np.vstack([points[0] / params["time_range"], places / params["range"]])

    def _components(self, points: Floats, params: Params) -> list[Part]:
        parts = super()._components(points, params)
        if self.lasting:
            places = points[1:] / params["lasting_range"]
            parts.append(Part(params["lasting_variance"], params["smoothness"], places))
        return parts

    def _passing(self) -> "SpaceTime":
        return replace(self, lasting=False, lasting_variance=None, lasting_range=None)

    def _pattern_parameters(self) -> dict[str, tuple[str, float]]:
        names = {"variance": "lasting_variance", "range": "lasting_range"}
        return {own: (names.get(own, own), 1.0) for own in (*names, "smoothness")}

    def _reach(self, params: Params, dimension: int) -> Floats:
        nu = params["smoothness"]
        ranges = (34 + 2 * nu) / math.sqrt(2 * nu)  # as for the Matern
        speeds = np.array([params.get(name, 0.0) for name in _DRIFTS[dimension]])
        if dimension == 4:
            speeds = np.full(3, np.abs(speeds).sum())
        duration = ranges * params["time_range"]
        widths = np.hypot(ranges * params["range"], speeds * duration)
        if self.lasting:
            return np.append(np.inf, np.maximum(widths, ranges * params["lasting_range"]))
        return np.append(duration, widths)

    def _is_mirrored(self) -> bool:
        return self.drift is False


def _checked_drift(drift: Any) -> bool | tuple[float, ...]:
    if isinstance(drift, bool | np.bool_):
        return bool(drift)
    try:
        velocity = np.atleast_1d(np.asarray(drift, float))
    except (TypeError, ValueError):
        velocity = np.empty(0)
    if velocity.shape not in ((1,), (2,)) or not np.isfinite(velocity).all():
        raise InputError(f"drift must be True, False, or one or two numbers; got {drift!r}.")
    return tuple(velocity.tolist())


def _time_and_space(scales: Scales) -> tuple[tuple[float, float], tuple[float, float]]:
    """The steps in time and in space, then the extents.

    Scattered sites report one spacing for all axes, which is meaningless for at least one of them.
    """
    extent = np.array([scales.extent[0], np.linalg.norm(scales.extent[1:])])
    steps = np.clip([scales.spacing[0], scales.spacing[1:].min()], 1e-4 * extent, extent / 3)
    return (steps[0], steps[1]), (extent[0], extent[1])


def _drifted_places(points: Floats, *velocity: float) -> Floats:
    return points[1:] - np.outer(velocity, points[0])


def _drifted_distance(lags: Floats, *velocity: float) -> tuple[Floats, list[Floats]]:
    """The squared distance in the moving frame, and its derivative in each component."""
    moved = _drifted_places(lags, *velocity)
    return np.einsum("ak,ak->k", moved, moved), list(-2 * lags[0] * moved)


def _add_lasting(squared: Floats, params: Params, wrt: Sequence[str], rows: Floats) -> None:
    variance, length = params["lasting_variance"], params["lasting_range"]
    lasting = matern_correlation(squared / length**2, params["smoothness"], "smoothness" in wrt)
    rows[0] += variance * lasting[0]
    for row, name in zip(rows[1:], wrt, strict=True):
        if name == "lasting_variance":
            row += lasting[0]
        elif name == "lasting_range":
            row -= 2 * variance / length * lasting[1]
        elif name == "smoothness":
            row += variance * lasting[2]
