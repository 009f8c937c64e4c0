"""The Matern model, and its arguments for anisotropy, which `SpaceTime` has too."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Any, Literal

import numpy as np

from scoregp._errors import InputError
from scoregp._models import ladder
from scoregp._models.matern_correlation import check_smoothness
from scoregp._models.metric import PLANES, RATIOS, Metric, same_names
from scoregp._models.parameters import Sizes
from scoregp._models.sums import Summand
from scoregp._models.terms import Term
from scoregp._types import Floats, Params


@dataclass(frozen=True, repr=False)
class Matern(Summand):
    """The Matern covariance, ``variance * 2**(1 - nu) / Gamma(nu) * x**nu * K_nu(x)``.

    Here ``x = sqrt(2 nu) r / range`` and ``nu`` is the smoothness. A parameter given a number
    is held fixed; one left out is estimated. Add any number of models with ``+``.

    Args:
        variance: The variance of the field, without the nugget. With ``scales``, that of every
            scale, or a list with a number or None for each.
        range: The correlation range, in the units of the coordinates.
        smoothness: 0.5 gives the exponential covariance; larger values give smoother fields.
        nugget: The variance of independent noise. An array shaped like the values gives a
            known variance for each cell.
        anisotropy: ``"axes"`` gives each axis its own range; ``"rotated"`` also turns the axes.
        ratio: The range along (turned) axis 1, divided by ``range``, which is along axis 0.
        ratio_2: The same for axis 2.
        angle: Degrees from axis 0 towards axis 1, each pointing to larger coordinates.
        angle_2: In three dimensions, the next turn, from axis 0 towards axis 2.
        angle_3: The last turn, from axis 1 towards axis 2.
        scales: Add up this many Materns of one smoothness and one anisotropy. The shortest has
            ``range``, and each next one four times that of the last. Their variances are
            ``variance_1``, ``variance_2`` and so on, and may be 0.
    """

    variance: float | Sequence[float | None] | None = None
    range: float | None = None
    smoothness: float | None = None
    nugget: Any = None
    _: KW_ONLY
    anisotropy: Literal["axes", "rotated"] | None = None
    ratio: float | None = None
    ratio_2: float | None = None
    angle: float | None = None
    angle_2: float | None = None
    angle_3: float | None = None
    scales: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "variance", ladder.checked_variance(self.scales, self.variance))
        object.__setattr__(self, "scales", int(self.scales))
        self._check(("range", "smoothness", *RATIOS), tuple(PLANES))
        check_smoothness(self.smoothness)
        self._held(3)

    def _list_terms(self) -> list[Term]:
        metric = Metric(same_names(["range", *shape_names(self.anisotropy, 3)]))
        return ladder.rungs(self.scales, metric)

    def _held(self, dimension: int) -> dict[str, Any]:
        others = {name: getattr(self, name) for name in ("range", "smoothness", "nugget")}
        return (
            ladder.held_variances(self.scales, self.variance) | others | held_shape(self, dimension)
        )

    def _starts(self, sizes: Sizes) -> list[dict[str, float]]:
        names = shape_names(self.anisotropy, sizes.dimension)
        step = sizes.spacing[0] if names else sizes.spacing.min()
        width = sizes.extent[0] if names else sizes.diameter
        ranges = np.geomspace(1.5 * step, ladder.longest_guess(self.scales, step, width), 4)
        shapes = guessed_shapes(self.anisotropy, sizes.proportions(False))
        return [
            {
                **ladder.guessed_variances(self.scales, (1 - share) * sizes.variance),
                "range": float(length),
                "smoothness": 1.0,
                "nugget": share * sizes.variance,
                **shape,
            }
            for length, share, shape in product(ranges, (0.01, 0.3), shapes)
        ]

    def _tidy(self, params: Params) -> dict[str, float]:
        return long_axis_first(self, params, ["range"])


def shape_names(anisotropy: str | None, dimension: int) -> list[str]:
    """The parameters that this kind of anisotropy adds."""
    if anisotropy is None:
        return []
    angles = [name for name, plane in PLANES.items() if plane[1] < dimension]
    return [*RATIOS[: dimension - 1], *(angles if anisotropy == "rotated" else [])]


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
