"""The linear map T that turns a lag h into multiples of the range: (r / range)^2 = |T h|^2."""

import math

import numpy as np

from scoregp._types import Floats, Params

RATIOS = ("ratio", "ratio_2")  # for axes 1 and 2
PLANES = {"angle": (0, 1), "angle_2": (0, 2), "angle_3": (1, 2)}


def shape_names(anisotropy: str | None, dimension: int) -> list[str]:
    """The parameters that this kind of anisotropy adds."""
    if anisotropy is None:
        return []
    angles = [name for name, plane in PLANES.items() if plane[1] < dimension]
    return [*RATIOS[: dimension - 1], *(angles if anisotropy == "rotated" else [])]


def transform(params: Params, dimension: int, wrt: str | None = None) -> Floats:
    """T, or its derivative in the ratio or angle named by `wrt`."""
    names = ("", *RATIOS[: dimension - 1])
    stretch = np.array([1 / (params["range"] * params.get(name, 1.0)) for name in names])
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
