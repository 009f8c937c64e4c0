"""The drifting Whittle model of section 6."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from scoregp._errors import InputError
from scoregp._models.base import checked_parameter
from scoregp._models.metric import Metric, Source
from scoregp._models.parameters import Kind, Limits, Parameter, Sizes, usual_limits
from scoregp._models.sphere import EARTH_RADIUS_KM
from scoregp._models.term_list import TermList
from scoregp._models.terms import Term

_NAMES = ("variance", "time_range", "space_range", "drift")
_LASTING = ("lasting_variance", "lasting_range")
_KM = math.radians(EARTH_RADIUS_KM)  # in a degree
# Degrees a day, or 40 m/s at 45N. Far beyond it the drift stops being a wind: it only stretches
# longitude within a day, and the likelihood has a false peak that mimics anisotropy.
_FASTEST = 45.0


@dataclass(frozen=True)
class DriftingWhittle(TermList):
    """variance * M_1(sqrt(T^2 / time_range^2 + S^2 / space_range^2)).

    T is in days. S is the chord between two sites after a drift of `drift` degrees a day, on a
    sphere of radius 180 / pi, so in degrees too.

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

    @classmethod
    def of_params(cls, params: Mapping[str, Any]) -> "DriftingWhittle":
        """The model that has just these parameters, if their values are possible."""
        if set(params) - {"nugget"} not in (set(_NAMES), {*_NAMES, *_LASTING}):
            raise InputError(
                f"params must give {', '.join(_NAMES)}, and both or neither of "
                f"{' and '.join(_LASTING)}; got {', '.join(params)}."
            )
        for name in params.keys() & _LASTING:
            checked_parameter(name, params[name], True, True)
        passing = {name: params[name] for name in params.keys() - _LASTING}
        return cls(**passing, lasting=len(passing) < len(params))

    def _list_terms(self) -> list[Term]:
        space, drift = Source("range", "space_range", _KM), Source("drift_east", "drift", -_KM)
        passing = Metric((space, Source("time_range", "time_range"), drift), timed=True)
        lasting = Metric((Source("range", "lasting_range", _KM),), timed=True)
        terms = [Term("variance", 1.0, passing), Term("lasting_variance", 1.0, lasting)]
        return terms[: 1 + self.lasting]

    def _held(self, dimension: int) -> dict[str, Any]:
        names = [*_NAMES, *["nugget"] * (self.nugget != 0)]
        lasting = dict.fromkeys(_LASTING * self.lasting)
        return {name: getattr(self, name) for name in names} | lasting

    @property
    def _own_units(self) -> dict[Kind, str]:
        return {Kind.LENGTH: "degrees", Kind.TIME: "days", Kind.SPEED: "degrees/day"}

    def _with_curves(self, parameter: Parameter, sizes: Sizes) -> Parameter:
        """The search moves in the paper's own parameters."""
        return parameter

    def _limits(self, sizes: Sizes) -> Limits:
        return usual_limits(sizes, timed=False) | {
            Kind.VARIANCE: (1e-8 * sizes.variance, 1e8 * sizes.variance),
            Kind.LENGTH: (0.05, 1e4),
            Kind.TIME: (0.01, 1e3),
            Kind.SPEED: (-_FASTEST, _FASTEST, 4.0),
        }

    def _starts(self, sizes: Sizes) -> list[dict[str, float]]:
        # The likelihood has several peaks in the drift, so try winds from both sides. The first
        # guess picks the first neighbours, and its long memory makes them span several days.
        return [
            {
                "variance": sizes.variance,
                "time_range": time_range,
                "space_range": 10.0,
                "drift": float(drift),
                "nugget": 0.01 * sizes.variance,
                "lasting_variance": sizes.variance / 2,
                "lasting_range": 30.0,
            }
            for time_range, drift in product((3.0, 1.0), (0, -5, 5, -10, 10, -16, 16, -24, 24))
        ]
