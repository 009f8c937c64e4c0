"""What every covariance model provides."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from scoregp._errors import InputError
from scoregp._types import Floats, Params


@dataclass(frozen=True)
class Scales:
    """The sizes of a data set, from which a model takes its limits and starting values."""

    spacing: Floats  # between neighbouring sites, by axis
    extent: Floats  # of the domain, by axis
    variance: float  # of the values about their mean

    @property
    def dimension(self) -> int:
        return len(self.spacing)

    @property
    def diameter(self) -> float:
        return float(np.linalg.norm(self.extent))


@dataclass(frozen=True)
class Parameter:
    """One parameter, and how a root finder may move it."""

    name: str
    value: Any  # the number it is held at, or None when it is estimated
    lower: float
    upper: float
    moves: Literal["log", "linear"] = "log"
    stride: float = 1.0  # the longest step worth trusting, on the scale it moves on
    # A log scale may be exponent * log(value / unit), where the exponent is another parameter.
    exponent: str | None = None
    unit: float = 1.0


class Part(NamedTuple):
    """One Matern field of a model, with points in units of its ranges."""

    variance: float
    smoothness: float
    points: Floats


class Model(ABC):
    """A covariance function of lags, which arrive as an array of shape (axes, count)."""

    nugget: Any

    @abstractmethod
    def _parameters(self, scales: Scales) -> list[Parameter]:
        """Every parameter, fixed or not."""

    @abstractmethod
    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        """Rows: the covariance without nugget, then its derivative in each name of `wrt`."""

    @abstractmethod
    def _starts(self, scales: Scales) -> list[dict[str, float]]:
        """Rough guesses of the parameters, among which the data choose. The first is neutral."""

    @abstractmethod
    def _metric(self, points: Floats, params: Params) -> Floats:
        """Coordinates for `points` in which near means strongly correlated."""

    def _components(self, points: Floats, params: Params) -> list[Part]:
        """Several parts if no one metric can say which neighbours matter."""
        metric = self._metric(points, params)
        return [Part(params.get("variance", 1.0), params.get("smoothness", 1.0), metric)]

    def _scaling(self, params: Params) -> dict[str, float]:
        """The power of c by which to multiply each parameter, so that K is multiplied by c."""
        return {name: 1.0 for name in params if "variance" in name or name == "nugget"}

    def _white_noise(self, params: Params, wrt: Sequence[str]) -> Floats:
        """What each observation adds to the diagonal of K and of each derivative."""
        return np.array([params.get("nugget", 0.0), *(float(name == "nugget") for name in wrt)])

    def _reach(self, params: Params, dimension: int) -> Floats:
        """The lag on each axis beyond which the covariance is lost in rounding."""
        return np.full(dimension, np.inf)

    def _is_mirrored(self) -> bool:
        """Whether the covariance ignores the sign of each axis of a lag."""
        return True

    def _lasts(self) -> bool:
        """Whether `_components` are a passing field, with time first, and a lasting pattern."""
        return getattr(self, "lasting", False)

    def _passing(self) -> "Model":
        """If the model `_lasts`, the same without its pattern."""
        raise NotImplementedError

    def _pattern_parameters(self) -> dict[str, tuple[str, float]]:
        """And for each parameter of that pattern's Matern: ours, and a factor for its unit."""
        raise NotImplementedError

    def _tidy(self, params: Params) -> dict[str, float]:
        """The conventional one among parameter values that give the same covariance."""
        return dict(params)

    def _nugget_parameter(self, scales: Scales) -> list[Parameter]:
        if np.ndim(self.nugget) > 0:
            return []  # known cell by cell: it travels with the data
        return [Parameter("nugget", self.nugget, 0.0, math.inf, "linear", scales.variance)]

    def _check(self, positive: Sequence[str], real: Sequence[str] = ()) -> None:
        """Refuse impossible values of the dataclass's fields, and store the rest as floats."""
        for name in (*positive, *real, "nugget"):
            value = getattr(self, name)
            if value is None:
                continue
            if name == "nugget" and np.ndim(value) > 0:
                object.__setattr__(self, name, np.ma.filled(np.ma.array(value, float), np.nan))
                continue
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise InputError(f"{name} must be a number, or None to estimate it; got {value!r}.")
            if not math.isfinite(value):
                raise InputError(f"{name} must be finite; got {value}.")
            if name in positive and value <= 0:
                raise InputError(f"{name} must be positive; got {value}.")
            if name == "nugget" and value < 0:
                raise InputError(f"nugget is a variance and cannot be negative; got {value}.")
            object.__setattr__(self, name, float(value))


@dataclass(frozen=True)
class Kernel:
    """A model at given parameters. Term 0 is K itself, and term i its derivative in wrt[i - 1]."""

    model: Model
    params: Params
    wrt: tuple[str, ...] = ()
    known_noise: Floats | None = None  # a variance for each site

    @property
    def terms(self) -> int:
        return 1 + len(self.wrt)

    @property
    def white_noise(self) -> Floats:
        return self.model._white_noise(self.params, self.wrt)

    @property
    def alone(self) -> "Kernel":
        """The same without derivatives."""
        return replace(self, wrt=())

    def at(self, lags: Floats) -> Floats:
        """Each term at these lags, without white noise: shape (terms, count)."""
        return self.model._covariance(lags, self.params, self.wrt)

    def metric(self, points: Floats) -> Floats:
        return self.model._metric(points, self.params)

    def parts(self, points: Floats) -> list[Part]:
        return self.model._components(points, self.params)
