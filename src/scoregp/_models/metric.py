"""How a term measures a lag: in multiples of its ranges, after any turn or drift.

Points and lags have time first, if there is time. On the sphere a point then has three more rows,
and a lag those of `sphere`.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scoregp._models import sphere
from scoregp._models.parameters import Kind
from scoregp._types import Floats, Params

RATIOS = ("ratio", "ratio_2")  # for axes 1 and 2
PLANES = {"angle": (0, 1), "angle_2": (0, 2), "angle_3": (1, 2)}
# By the number of coordinates: time, then one or two in the plane, or three on the sphere.
DRIFTS = {2: ("drift_0",), 3: ("drift_0", "drift_1"), 4: ("drift_east", "drift_north")}
SPEEDS = (*DRIFTS[3], *DRIFTS[4])
_KINDS = {"range": Kind.LENGTH, "time_range": Kind.TIME} | {
    slot: kind
    for slots, kind in ((RATIOS, Kind.RATIO), (PLANES, Kind.ANGLE), (SPEEDS, Kind.SPEED))
    for slot in slots
}
_APART = 1e9  # ranges across the data, for a term that is white in space


class Source(NamedTuple):
    """A metric's value in `slot` is `factor` times the model's parameter of this `name`."""

    slot: str
    name: str
    factor: float = 1.0


def same_names(slots: Iterable[str]) -> tuple[Source, ...]:
    return tuple(Source(slot, slot) for slot in slots)


@dataclass(frozen=True)
class Metric:
    """Without a range it is blind to space, or else `white`; without a time_range, blind to time.

    The other slots are the `RATIOS` and the angles in `PLANES`, and the `SPEEDS` of a drift.
    Sources that the parameters lack, such as a third axis's on a map, are passed over.
    """

    sources: tuple[Source, ...]
    timed: bool = False
    white: bool = False  # distinct places are independent

    def has(self, *slots: str) -> bool:
        return any(source.slot in slots for source in self.sources)

    @property
    def kinds(self) -> dict[str, Kind]:
        return {source.name: _KINDS[source.slot] for source in self.sources}

    @property
    def main_range(self) -> str:
        """The name of its range in space, or else of that in time."""
        names = {source.slot: source.name for source in self.sources}
        return names.get("range") or names["time_range"]

    @property
    def is_lasting(self) -> bool:
        return self.timed and not self.has("time_range")

    @property
    def sees_all_axes(self) -> bool:
        return self.has("range") and not self.is_lasting

    @property
    def is_shaped(self) -> bool:
        return self.has(*RATIOS)

    @property
    def is_mirrored(self) -> bool:
        return not self.has(*PLANES, *SPEEDS)

    @property
    def drifts(self) -> bool:
        return self.has(*SPEEDS)

    def renamed(self, suffix: str) -> "Metric":
        sources = (source._replace(name=source.name + suffix) for source in self.sources)
        return replace(self, sources=tuple(sources))

    def widened(self, factor: float) -> "Metric":
        """With this many times the range in space."""
        sources = (
            s._replace(factor=s.factor * factor) if s.slot == "range" else s for s in self.sources
        )
        return replace(self, sources=tuple(sources))

    def values(self, params: Params) -> dict[str, float]:
        """By slot."""
        return {
            slot: factor * params[name] for slot, name, factor in self.sources if name in params
        }

    def points(self, points: Floats, params: Params) -> Floats:
        """Coordinates in which distance is in ranges. Axes that the term is blind to are gone."""
        own, places = self.values(params), self._moved(points, params)
        rows = [points[:1] / own["time_range"]] if "time_range" in own else []
        if "range" in own:
            rows.append(transform(own, len(places)) @ places)
        elif self.white:
            rows.append(places * (_APART / (np.ptp(places, axis=1).max() or 1.0)))
        return np.vstack(rows) if len(rows) > 1 else rows[0]

    def motion(self, points: Floats, params: Params, name: str) -> Floats:
        """The derivative of `points` in one of the model's parameters."""
        own, motion = self.values(params), np.zeros_like(self.points(points, params))
        places = self._moved(points, params)
        for slot, _, factor in (source for source in self.sources if source.name == name):
            if slot == "time_range":
                motion[0] = -factor * points[0] / own[slot] ** 2
            elif slot in SPEEDS:
                change = _drift_slopes(points[0], places)[DRIFTS[len(points)].index(slot)]
                motion[1:] = factor * transform(own, len(places)) @ change
            else:
                motion[-len(places) :] = factor * transform(own, len(places), slot) @ places
        return motion

    def _moved(self, points: Floats, params: Params) -> Floats:
        """The places, in the frame that drifts with the field."""
        if not self.drifts:
            return points[self.timed :]
        velocity = [self.values(params).get(slot, 0.0) for slot in DRIFTS[len(points)]]
        if len(points) == 4:
            return sphere.drifted_points(points, *velocity)
        return points[1:] - np.outer(velocity, points[0])

    def squares(
        self, lags: Floats, params: Params, wrt: Sequence[str]
    ) -> tuple[Floats, dict[str, Floats | float]]:
        """The squared distance s, and the derivative of log s in each of `wrt` that moves it."""
        own = self.values(params)
        wanted = [source for source in self.sources if source.name in wrt]
        s, slopes = self._in_space(lags, own, [source.slot for source in wanted])
        if "time_range" in own:
            in_time = (lags[0] / own["time_range"]) ** 2
            slopes["time_range"] = -2 / own["time_range"] * in_time if wanted else in_time
            in_space, s = s, s + in_time
        # A lone range only scales s, which spares a division.
        logs: dict[str, Floats | float] = {}
        inverse = None
        for slot, name, factor in wanted:
            if slot == "range" and "time_range" not in own:
                logs[name] = -2 * factor / own[slot]
                continue
            inverse = 1 / np.where(s > 0, s, 1.0) if inverse is None else inverse
            slope = -2 / own[slot] * in_space if slot == "range" else slopes[slot]
            logs[name] = slope * inverse if factor == 1 else factor * slope * inverse
        return s, logs

    def _in_space(
        self, lags: Floats, own: Params, slots: Sequence[str]
    ) -> tuple[Floats, dict[str, Floats]]:
        """The part of s that is due to space, and its derivatives in ratios, angles and speeds."""
        if "range" not in own and not self.white:
            return np.zeros(lags.shape[1]), {}
        spherical = self.timed and len(lags) == sphere.SPHERE_LAG_ROWS
        if self.white:
            return np.where(lags[1 : 2 if spherical else None].any(axis=0), _APART**2, 0.0), {}
        unit = own["range"] ** -2
        if spherical and not self.drifts:
            return unit * lags[1], {}
        if spherical:
            chord, changes = sphere.drifted_chord(lags, *(own.get(k, 0.0) for k in DRIFTS[4]))
            return unit * chord, {k: unit * row for k, row in zip(DRIFTS[4], changes, strict=True)}
        places = lags[self.timed :]
        if self.drifts:
            places = places - np.outer([own.get(k, 0.0) for k in DRIFTS[len(lags)]], lags[0])
        elif not self.is_shaped:
            return unit * _dots(places, places), {}
        T = transform(own, len(places))
        scaled, slopes = T @ places, {}
        for slot in slots:
            if slot in SPEEDS:
                slopes[slot] = -2 * lags[0] * (T[:, DRIFTS[len(lags)].index(slot)] @ scaled)
            elif slot not in ("range", "time_range"):
                slopes[slot] = _dots(scaled, 2 * transform(own, len(places), slot) @ places)
        return _dots(scaled, scaled), slopes

    def half_widths(self, params: Params, dimension: int) -> Floats:
        """The longest lag on each axis that is within one range."""
        own, axes = self.values(params), dimension - self.timed
        widths = np.full(axes, 0.0 if self.white else np.inf)
        if "range" in own:
            widths = np.linalg.norm(np.linalg.inv(transform(own, axes)), axis=1)
        if not self.timed:
            return widths
        duration = own.get("time_range", np.inf)
        if self.drifts:
            speeds = np.array([own.get(slot, 0.0) for slot in DRIFTS[dimension]])
            widths = np.hypot(widths, (np.abs(speeds).sum() if axes == 3 else speeds) * duration)
        return np.append(duration, widths)


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ak,ak->k", a, b, dtype=float)


def _drift_slopes(time: Floats, places: Floats) -> list[Floats]:
    """How drifted places change with each component of the velocity."""
    if len(places) < 3:
        return [-np.outer(axis, time) for axis in np.eye(len(places))]
    (x, y, _), still = places, np.zeros(len(time))
    turn = time / sphere.EARTH_RADIUS_KM
    return [np.stack([y * turn, -x * turn, still]), np.stack([still, still, -time])]


def transform(params: Params, dimension: int, wrt: str | None = None) -> Floats:
    """The map T that turns a lag h into multiples of the range: (r / range)^2 = |T h|^2.

    Or its derivative in the range, ratio or angle named by `wrt`.
    """
    names = ("", *RATIOS[: dimension - 1])
    stretch = np.array([1 / (params["range"] * params.get(name, 1.0)) for name in names])
    if wrt == "range":
        stretch /= -params["range"]
    if wrt in RATIOS:
        stretch *= [-1 / params[name] if name == wrt else 0.0 for name in names]
    rotation = np.eye(dimension)
    for name, plane in PLANES.items():
        if name in params:
            rotation = _turn(params[name], plane, dimension, name == wrt) @ rotation
    return stretch[:, None] * rotation


def _turn(degrees: float, plane: tuple[int, int], dimension: int, derivative: bool) -> Floats:
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    matrix = np.eye(dimension) * (not derivative)
    if derivative:
        cos, sin = -math.radians(sin), math.radians(cos)
    matrix[np.ix_(plane, plane)] = [[cos, sin], [-sin, cos]]
    return matrix
