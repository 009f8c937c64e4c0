"""Lags in time and on the sphere, in a form from which a drift can be taken out.

The rows are the time, the squared chord, then x1 x2 + y1 y2, y1 x2 - x1 y2 and z1 - z2, in km.
"""

import numpy as np

from scoregp._types import Floats

EARTH_RADIUS_KM = 6371.0
SPHERE_LAG_ROWS = 5


def on_earth(latitude: Floats, longitude: Floats) -> Floats:
    """Cartesian coordinates in kilometres, so that straight lines are chords."""
    latitude, longitude = np.radians(latitude), np.radians(longitude)
    ring = np.cos(latitude)
    unit = np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return EARTH_RADIUS_KM * unit


def lags_of_points(here: Floats, there: Floats) -> Floats:
    """From points (t, x, y, z)."""
    time, x, y, z = here - there
    along = here[1] * there[1] + here[2] * there[2]
    return np.stack([time, x * x + y * y + z * z, along, y * there[1] - x * there[2], z])


def lags_of_angles(time: Floats, first: Floats, second: Floats, east: Floats) -> Floats:
    """From two latitudes and the difference in longitude, in degrees. The four broadcast."""
    a, b, turn = np.radians(first), np.radians(second), np.radians(east)
    rings = EARTH_RADIUS_KM**2 * np.cos(a) * np.cos(b)
    meridional = 2 * EARTH_RADIUS_KM * np.sin((a - b) / 2)
    zonal = 4 * rings * np.sin(turn / 2) ** 2
    z = meridional * np.cos((a + b) / 2)
    rows = time, meridional**2 + zonal, rings - zonal / 2, rings * np.sin(turn), z
    return np.stack(np.broadcast_arrays(*rows))


def drifted_chord(lags: Floats, east: float, north: float) -> tuple[Floats, list[Floats]]:
    """The squared chord in a frame that turns about the poles and slides along their axis.

    These are the only motions that keep a covariance stationary in longitude. The second result
    has the derivatives in both speeds, which are those at the equator.
    """
    time, squared, along, across, z = lags
    turn = east * time / EARTH_RADIUS_KM
    sine, versine, slide = np.sin(turn), 2 * np.sin(turn / 2) ** 2, north * time
    squared = squared + 2 * (along * versine - across * sine) + slide * (slide - 2 * z)
    in_east = 2 * (along * sine - across * (1 - versine)) * time / EARTH_RADIUS_KM
    return np.maximum(squared, 0.0), [in_east, 2 * (slide - z) * time]


def drifted_points(points: Floats, east: float, north: float) -> Floats:
    """The places of points (t, x, y, z) in that frame."""
    time, x, y, z = points
    turn = east * time / EARTH_RADIUS_KM
    cos, sin = np.cos(turn), np.sin(turn)
    return np.stack([x * cos + y * sin, y * cos - x * sin, z - north * time])
