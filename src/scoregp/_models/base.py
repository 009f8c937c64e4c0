"""What every covariance model provides. Other subpackages ask nothing else of one."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._models.parameters import Kind, Parameter, Sizes
from scoregp._models.terms import Term
from scoregp._types import Floats, Params

# A covariance as a function of the squared distance, and the points in the units of that distance.
Profile = tuple[Callable[[Floats], Floats], Floats]


class Model(ABC):
    """A covariance function of lags, which arrive as an array of shape (axes, count)."""

    nugget: Any

    @property
    @abstractmethod
    def _kinds(self) -> Mapping[str, Kind]:
        """The kind of each parameter that the model may have, on any axes."""

    @abstractmethod
    def _parameters(self, sizes: Sizes) -> list[Parameter]:
        """Every parameter, fixed or not."""

    @abstractmethod
    def _covariance(self, lags: Floats, params: Params, wrt: Sequence[str]) -> Floats:
        """Rows: the covariance without nugget, then its derivative in each name of `wrt`."""

    @abstractmethod
    def _starts(self, sizes: Sizes) -> list[dict[str, float]]:
        """Rough guesses of the parameters, among which the data choose. The first is neutral."""

    @abstractmethod
    def _metric(self, points: Floats, params: Params) -> Floats:
        """Coordinates for `points` in which near means strongly correlated."""

    @property
    def _terms(self) -> tuple[Term, ...]:
        """The Materns whose sum the covariance is, if it is such a sum."""
        return ()

    @property
    def _is_timed(self) -> bool:
        """Whether the first axis is time, with ranges of its own."""
        return any(term.metric.timed for term in self._terms)

    @property
    def _is_isotropic(self) -> bool:
        """Whether all directions in space are alike, as they must be on the sphere."""
        return bool(self._terms) and not any(term.metric.is_shaped for term in self._terms)

    @property
    def _own_units(self) -> dict[Kind, str]:
        """Those that do not depend on the data's."""
        return {}

    def _is_mirrored(self) -> bool:
        """Whether the covariance ignores the sign of each axis of a lag."""
        return all(term.metric.is_mirrored for term in self._terms)

    def _profiles(self, points: Floats, params: Params) -> list[Profile]:
        """The covariance as a sum of functions of distance, which is what kriging tabulates."""
        raise InputError(
            f"{type(self).__name__} cannot be kriged, since it is not a sum of Matern terms."
        )

    def _reach(self, params: Params, dimension: int) -> Floats:
        """The lag on each axis beyond which the covariance is lost in rounding."""
        return np.full(dimension, np.inf)

    def _variogram(self, lags: Floats, zero: Floats, params: Params) -> Floats:
        """Without the nugget. `zero` is the lag from a site to itself."""
        return self._covariance(zero, params, ())[0] - self._covariance(lags, params, ())[0]

    def _scaling(self, params: Params) -> dict[str, float]:
        """The power of c by which to multiply each parameter, so that K is multiplied by c."""
        kinds = [(name, self._kinds[name]) for name in params if name in self._kinds]
        return {name: 1.0 for name, kind in kinds if kind.is_variance or kind is Kind.NOISE}

    def _white_noise(self, params: Params, wrt: Sequence[str]) -> Floats:
        """What each observation adds to the diagonal of K and of each derivative."""
        return np.array([params.get("nugget", 0.0), *(float(name == "nugget") for name in wrt)])

    def _with_cells(self, place: Callable[[Any], Floats]) -> "Model":
        """The same, after `place` has laid out a nugget that is given for each cell."""
        this: Any = self
        return replace(this, nugget=place(self.nugget)) if np.ndim(self.nugget) else self

    def _tidy(self, params: Params) -> dict[str, float]:
        """The conventional one among parameter values that give the same covariance."""
        return dict(params)

    # A power law is a covariance only after a filter, or together with an unknown plane.

    @property
    def _is_intrinsic(self) -> bool:
        """Whether the model leaves a linear function of the coordinates open."""
        return False

    @property
    def _filter_passes(self) -> int:
        """How many Laplacians the values have been through, if the model is that of the result."""
        return 0

    def _filtered(self, spacing: tuple[float, ...]) -> "Model | None":
        """The model to fit on a grid with these steps, if that takes a filter."""
        return None

    def _proper(self, extent: Floats) -> "Model":
        """A positive definite stand-in for an intrinsic model, on a box of this size."""
        return self

    def _check(
        self, positive: Sequence[str], real: Sequence[str] = (), optional: Sequence[str] = ()
    ) -> None:
        """Refuse impossible values of the dataclass's fields, and store the rest as floats."""
        for name in (*positive, *real, *optional, "nugget"):
            value = getattr(self, name)
            if name == "nugget" and np.ndim(value) > 0:
                has_labels = hasattr(value, "attrs")  # `fit` matches it to the values by those
                value = value if has_labels else np.ma.filled(np.ma.array(value, float), np.nan)
            else:
                value = checked_parameter(name, value, name in positive, name not in real)
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        """The call that makes this dataclass, without its defaults."""
        this: Any = self
        if not is_dataclass(this):
            return super().__repr__()
        shown = [
            f"{field.name}={'<per cell>' if np.ndim(value) else repr(value)}"
            for field in fields(this)
            if np.ndim(value := getattr(self, field.name)) or value != field.default
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


def checked_parameter(name: str, value: Any, positive: bool, unsigned: bool) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, or None to estimate it; got {value!r}.")
    if not math.isfinite(number := float(value)):
        raise InputError(f"{name} must be finite; got {value}.")
    if positive and number <= 0:
        raise InputError(f"{name} must be positive; got {value}.")
    if unsigned and number < 0:
        raise InputError(f"{name} is a variance and cannot be negative; got {value}.")
    return number
