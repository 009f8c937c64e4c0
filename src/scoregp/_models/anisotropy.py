"""The linear map T that turns a lag h into multiples of the range: (r / range)^2 = |T h|^2."""

import math
from typing import Any

import numpy as np

from scoregp._errors import InputError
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
    """T, or its derivative in the range, ratio or angle named by `wrt`."""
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


def held_shape(model: Any, dimension: int) -> dict[str, Any]:
    """A model's ratios and angles on so many axes of space, as it holds them."""
    if model.anisotropy not in (None, "axes", "rotated"):
        raise InputError(f"anisotropy must be None, 'axes' or 'rotated'; got {model.anisotropy!r}.")
    shape = shape_names(model.anisotropy, dimension)
    for name in (*RATIOS, *PLANES):
        if getattr(model, name, None) is not None and name not in shape:
            raise InputError(
                f"{name} means nothing with anisotropy={model.anisotropy!r} on these axes. "
                "Leave it out, or set anisotropy='axes' for ratios or 'rotated' for angles."
            )
    return {name: getattr(model, name) for name in shape}


def guessed_shapes(anisotropy: str | None, proportions: list[Floats]) -> list[dict[str, float]]:
    shapes = [dict(zip(RATIOS, each[1:] / each[0], strict=False)) for each in proportions]
    if "angle" not in shape_names(anisotropy, len(proportions[0])):
        return shapes
    # A round covariance has no angle to follow, so try slightly long ones too.
    return [shape | dict.fromkeys(PLANES, 0.0) for shape in shapes] + [
        {"ratio": 0.7, "ratio_2": 0.85, "angle": angle, "angle_2": 0.0, "angle_3": 0.0}
        for angle in (0.0, 45.0, 90.0, 135.0)
    ]


def long_axis_first(model: Any, params: Params, ranges: list[str]) -> dict[str, float]:
    """The same ellipse in the plane, with a ratio below 1 and an angle from 0 to 180."""
    tidy = dict(params)
    if "angle" in tidy and "angle_2" not in tidy and model.angle is None:
        if tidy["ratio"] > 1 and all(getattr(model, name) is None for name in (*ranges, "ratio")):
            tidy |= {name: tidy[name] * tidy["ratio"] for name in ranges}
            tidy["ratio"] = 1 / tidy["ratio"]
            tidy["angle"] += 90
        tidy["angle"] %= 180
    return tidy
