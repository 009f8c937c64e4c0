"""A parameter's kind, from which come its limits, its steps, its prior and its intervals."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

import numpy as np

from scoregp._types import Floats, Params


class Kind(Enum):
    VARIANCE = auto()
    OPTIONAL_VARIANCE = auto()  # of a term that the data may not need at all
    NOISE = auto()
    LENGTH = auto()
    TIME = auto()
    SMOOTHNESS = auto()
    RATIO = auto()
    ANGLE = auto()
    SPEED = auto()
    EXPONENT = auto()  # of a power law
    UNIT_LENGTH = auto()  # at which a power law's r is 1

    @property
    def is_variance(self) -> bool:
        """Of a field, that is. The noise has none of its ridges or rounding."""
        return self in (Kind.VARIANCE, Kind.OPTIONAL_VARIANCE)

    @property
    def is_range(self) -> bool:
        return self in (Kind.LENGTH, Kind.TIME)

    @property
    def may_vanish(self) -> bool:
        return self in (Kind.OPTIONAL_VARIANCE, Kind.NOISE)

    @property
    def is_signed(self) -> bool:
        return self in (Kind.ANGLE, Kind.SPEED)


class Ridge(NamedTuple):
    """How a Matern's variance must follow its ranges to leave close values as alike as they were.

    Dense data fix the variance at wavelengths below their own steps, and little else (Zhang, 2004).
    """

    smoothness: str | float
    steps: dict[str, float]  # the data's, in the unit of each range that this names

    def share(self, params: Params) -> tuple[float, dict[str, float]]:
        """The logarithm of that part's share, and its slopes in the parameters' logarithms."""
        nu = params[self.smoothness] if isinstance(self.smoothness, str) else self.smoothness
        squares = {name: (params[name] / step) ** 2 for name, step in self.steps.items()}
        u = sum(squares.values()) / (2 * nu)
        slopes = {name: -square / (1 + u) for name, square in squares.items()}
        slopes[str(self.smoothness)] = nu * (u / (1 + u) - math.log1p(u))
        return -nu * math.log1p(u), slopes


@dataclass(frozen=True)
class Parameter:
    """One parameter, and how a root finder may move it."""

    name: str
    kind: Kind
    value: Any  # the number it is held at, or None when it is estimated
    lower: float
    upper: float
    stride: float = 1.0  # the longest step worth trusting, on the scale it moves on
    # A log scale may be exponent * log(value / unit), where the exponent is another parameter.
    exponent: str | None = None
    unit: float = 1.0
    ridge: Ridge | None = field(default=None, compare=False)  # of a variance
    instant: float = 0.0  # for a range in time, the step between the data's times

    @property
    def moves(self) -> Literal["log", "linear"]:
        kind = self.kind
        return "linear" if kind.may_vanish or kind.is_signed or kind is Kind.EXPONENT else "log"


@dataclass(frozen=True)
class Sizes:
    """The sizes of a data set, from which a model takes its limits and starting values."""

    spacing: Floats  # between neighbouring sites, by axis
    extent: Floats  # of the domain, by axis
    variance: float  # of the values about their mean
    levels: Floats | None = None  # how many distinct coordinates scattered sites have, by axis

    @property
    def dimension(self) -> int:
        return len(self.spacing)

    @property
    def diameter(self) -> float:
        return float(np.linalg.norm(self.extent))

    def proportions(self, timed: bool) -> list[Floats]:
        """Guesses at the ranges along the axes of space, up to a factor. The first is the safest.

        Equal ranges in cells are fair if the axes have unlike units. Scattered sites have one
        spacing for all axes, at which boreholes are unrelated; so their levels stand in for cells.
        """
        spacing = self.spacing[timed:]
        cell = spacing if self.levels is None else (self.extent / self.levels)[timed:]
        return [cell, spacing] if self.levels is not None and are_unlike(cell) else [spacing]

    def step(self, kind: Kind, timed: bool) -> float:
        """Between neighbours, for a range of this kind."""
        return float(
            self.in_time_and_space()[2 * (kind is Kind.LENGTH)] if timed else self.spacing.min()
        )

    def in_time_and_space(self) -> tuple[float, float, float, float]:
        """If time is the first axis: its step and its duration, then those of space.

        Scattered sites report one spacing for all axes, which is meaningless for at least one.
        """
        extent = np.array([self.extent[0], np.linalg.norm(self.extent[1:])])
        steps = np.clip([self.spacing[0], self.spacing[1:].min()], 1e-4 * extent, extent / 3)
        return steps[0], extent[0], steps[1], extent[1]


def are_unlike(lengths: Floats) -> bool:
    """Whether they differ by more than the sides of a map, or of its cells, usually do."""
    return bool(lengths.max() > 5 * lengths.min())


Limits = dict[Kind, tuple[float, ...]]  # the lower, the upper, and any stride


def usual_limits(sizes: Sizes, timed: bool) -> Limits:
    """For Matern terms."""
    variance = sizes.variance
    limits: Limits = {
        Kind.VARIANCE: (1e-8 * variance, 1e10 * variance),
        Kind.OPTIONAL_VARIANCE: (0.0, 1e10 * variance, 2 * variance),
        Kind.NOISE: (0.0, math.inf, variance),
        Kind.LENGTH: (0.05 * sizes.spacing.min(), 100 * sizes.diameter),
        Kind.SMOOTHNESS: (0.05, 10.0, 0.5),
        Kind.RATIO: (1e-12, 1e12),
        Kind.ANGLE: (-math.inf, math.inf, 25.0),
    }
    if not timed:
        return limits
    instant, duration, step, width = sizes.in_time_and_space()
    # Any faster, and nothing that is seen at one time is still in the domain at the next.
    fastest = width / instant
    return limits | {
        Kind.LENGTH: (min(0.05 * step, 1e-3 * width), 100 * width),
        Kind.TIME: (min(0.05 * instant, 1e-3 * duration), 1e3 * duration),
        Kind.SPEED: (-fastest, fastest, 2 * math.sqrt(step * width / (instant * duration))),
    }
