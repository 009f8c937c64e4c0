"""The Matern model, and sums of two of them."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from itertools import product
from typing import Any, Literal

import numpy as np

from scoregp._errors import InputError
from scoregp._models.anisotropy import PLANES, RATIOS, shape_names, transform
from scoregp._models.base import Model, Parameter, Part, Scales
from scoregp._models.matern_correlation import SMOOTHNESS_LIMITS, matern_correlation
from scoregp._types import Floats, Params


@dataclass(frozen=True, repr=False)
class Matern(Model):
    """The Matern covariance, ``variance * 2**(1 - nu) / Gamma(nu) * x**nu * K_nu(x)``.

    Here ``x = sqrt(2 nu) r / range`` and ``nu`` is the smoothness. A parameter given a number
    is held fixed; one left out is estimated. Add two models with ``+``.

    Args:
        variance: The variance of the field, without the nugget.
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
    """

    variance: float | None = None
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

    def __post_init__(self) -> None:
        self._check(("variance", "range", "smoothness", *RATIOS), tuple(PLANES))
        if self.anisotropy not in (None, "axes", "rotated"):
            raise InputError(
                f"anisotropy must be None, 'axes' or 'rotated'; got {self.anisotropy!r}."
            )
        lowest, highest = SMOOTHNESS_LIMITS
        if self.smoothness is not None and not lowest <= self.smoothness <= highest:
            raise InputError(f"smoothness must be from {lowest:g} to {highest:g}.")
        self._check_shape_names(3)

    def __repr__(self) -> str:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        shown = [
            f"{name}={'<per cell>' if np.ndim(value) else repr(value)}"
            for name, value in given.items()
            if value is not None
        ]
        return f"Matern({', '.join(shown)})"

    def __add__(self, other: "Matern") -> "Sum":
        return Sum(self, other) if isinstance(other, Matern) else NotImplemented

    def _check_shape_names(self, dimension: int) -> None:
        usable = shape_names(self.anisotropy, dimension)
        for name in (*RATIOS, *PLANES):
            if getattr(self, name) is not None and name not in usable:
                raise InputError(
                    f"{name} means nothing with anisotropy={self.anisotropy!r} on these axes. "
                    "Leave it out, or set anisotropy='axes' for ratios or 'rotated' for angles."
                )

    def _parameters(self, scales: Scales) -> list[Parameter]:
        self._check_shape_names(scales.dimension)
        shape = [
            Parameter(name, getattr(self, name), 1e-12, 1e12)
            if name in RATIOS
            else Parameter(name, getattr(self, name), -math.inf, math.inf, "linear", 25.0)
            for name in shape_names(self.anisotropy, scales.dimension)
        ]
        return [
            Parameter("variance", self.variance, 1e-8 * scales.variance, 1e10 * scales.variance),
            Parameter("range", self.range, 0.05 * scales.spacing.min(), 100 * scales.diameter),
            Parameter("smoothness", self.smoothness, 0.05, 10.0, stride=0.5),
            *self._nugget_parameter(scales),
            *shape,
        ]

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        variance, shaped = params["variance"], not params.keys().isdisjoint((*RATIOS, *PLANES))
        scaled = transform(params, len(lags)) @ lags if shaped else lags
        s = _squared_lengths(scaled, 1.0 if shaped else params["range"] ** -2)
        correlation = matern_correlation(s, params["smoothness"], "smoothness" in wrt)
        rows = np.empty((1 + len(wrt), len(s)))
        np.multiply(variance, correlation[0], out=rows[0])
        for row, name in zip(rows[1:], wrt, strict=True):
            if name == "variance":
                row[:] = correlation[0]
            elif name == "range":
                np.multiply(-2 * variance / params["range"], correlation[1], out=row)
            elif name == "smoothness":
                np.multiply(variance, correlation[2], out=row)
            elif name == "nugget":
                row[:] = 0.0
            else:
                change = np.einsum("ak,ak->k", scaled, transform(params, len(lags), name) @ lags)
                np.divide(2 * variance * change * correlation[1], np.where(s > 0, s, 1.0), out=row)
        return rows

    def _starts(self, scales: Scales) -> list[dict[str, float]]:
        names = shape_names(self.anisotropy, scales.dimension)
        shortest = scales.spacing[0] if names else scales.spacing.min()
        longest = scales.extent[0] if names else scales.diameter
        ranges = np.geomspace(1.5 * shortest, max(longest / 2, 2 * shortest), 4)
        # Equal ranges in cells are a fair guess when the axes have unlike units.
        shapes = [dict(zip(RATIOS, scales.spacing[1:] / scales.spacing[0], strict=False))]
        if "angle" in names:
            # A round covariance has no angle to follow, so try slightly long ones too.
            shapes = [shapes[0] | dict.fromkeys(PLANES, 0.0)] + [
                {"ratio": 0.7, "ratio_2": 0.85, "angle": angle, "angle_2": 0.0, "angle_3": 0.0}
                for angle in (0.0, 45.0, 90.0, 135.0)
            ]
        return [
            {
                "variance": (1 - share) * scales.variance,
                "range": float(length),
                "smoothness": 1.0,
                "nugget": share * scales.variance,
                **shape,
            }
            for length, share, shape in product(ranges, (0.01, 0.3), shapes)
        ]

    def _metric(self, points: Floats, params: Params) -> Floats:
        return transform(params, len(points)) @ points

    def _reach(self, params: Params, dimension: int) -> Floats:
        nu = params["smoothness"]
        x = 34 + 2 * nu  # M and its derivatives are below 1e-13 from here on
        half_widths = np.linalg.norm(np.linalg.inv(transform(params, dimension)), axis=1)
        return half_widths * x / math.sqrt(2 * nu)

    def _is_mirrored(self) -> bool:
        return self.anisotropy != "rotated"

    def _tidy(self, params: Params) -> dict[str, float]:
        tidy = dict(params)
        if "angle" in tidy and "angle_2" not in tidy and self.angle is None:
            if tidy["ratio"] > 1 and self.range is None and self.ratio is None:
                tidy["range"] *= tidy["ratio"]
                tidy["ratio"] = 1 / tidy["ratio"]
                tidy["angle"] += 90
            tidy["angle"] %= 180
        return tidy


def _squared_lengths(lags: Floats, factor: float) -> Floats:
    squares = np.einsum("ak,ak->k", lags, lags, dtype=float)
    squares *= factor
    return squares


_SUFFIXES = ("_a", "_b")


@dataclass(frozen=True, repr=False)
class Sum(Model):
    """Two Matern fields and one nugget. Names end in _a for the first and _b for the second."""

    first: Matern
    second: Matern

    def __repr__(self) -> str:
        return f"{self.first!r} + {self.second!r}"

    def __add__(self, other: object) -> "Sum":
        raise InputError("A sum can have two Matern models at most.")

    @property
    def nugget(self) -> Any:
        """A nugget given on either part is held; otherwise it is estimated unless both are 0."""
        given = [part.nugget for part in (self.first, self.second) if part.nugget is not None]
        return sum(given) if len(given) == 2 or np.any(sum(given)) else None

    def _parts(self, params: Params) -> list[tuple[Matern, str, dict[str, float]]]:
        return [
            (part, suffix, {k[:-2]: v for k, v in params.items() if k.endswith(suffix)})
            for part, suffix in zip((self.first, self.second), _SUFFIXES, strict=True)
        ]

    def _parameters(self, scales: Scales) -> list[Parameter]:
        return [
            replace(parameter, name=parameter.name + suffix)
            for part, suffix, _ in self._parts({})
            for parameter in part._parameters(scales)
            if parameter.name != "nugget"
        ] + self._nugget_parameter(scales)

    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        rows = np.zeros((1 + len(wrt), lags.shape[1]))
        for part, suffix, own in self._parts(params):
            mine = [term for term, name in enumerate(wrt, 1) if name.endswith(suffix)]
            rows[[0, *mine]] += part._covariance(lags, own, [wrt[term - 1][:-2] for term in mine])
        return rows

    def _starts(self, scales: Scales) -> list[dict[str, float]]:
        half = replace(scales, variance=scales.variance / 2)
        return [
            {k + "_a": v for k, v in a.items()}
            | {k + "_b": v for k, v in b.items()}
            | {"nugget": 2 * a["nugget"]}
            for a, b in product(self.first._starts(half), self.second._starts(half))
            if a["range"] != b["range"]
            and a["nugget"] == b["nugget"]
            and a.get("angle", b.get("angle")) == b.get("angle", a.get("angle"))
        ]

    def _metric(self, points: Floats, params: Params) -> Floats:
        # The part that changes more between neighbours decides which neighbours matter.
        part, _, own = max(self._parts(params), key=lambda p: p[2]["variance"] / p[2]["range"])
        return part._metric(points, own)

    def _components(self, points: Floats, params: Params) -> list[Part]:
        return [part._components(points, own)[0] for part, _, own in self._parts(params)]

    def _reach(self, params: Params, dimension: int) -> Floats:
        return np.max([part._reach(own, dimension) for part, _, own in self._parts(params)], 0)

    def _is_mirrored(self) -> bool:
        return self.first._is_mirrored() and self.second._is_mirrored()

    def _tidy(self, params: Params) -> dict[str, float]:
        parts = self._parts(params)
        if repr(replace(self.first, nugget=None)) == repr(replace(self.second, nugget=None)):
            parts.sort(key=lambda part: part[2]["range"])  # interchangeable: shorter range first
        tidy = dict(params)
        for (part, _, own), suffix in zip(parts, _SUFFIXES, strict=True):
            tidy |= {name + suffix: value for name, value in part._tidy(own).items()}
        return tidy
