"""How values relate to the Gaussian field: through a root or a logarithm, and within bounds."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from scoregp._errors import InputError, check_choice
from scoregp._types import Floats, Integers

# The power of the field that gives the values, and the field in words.
_TRANSFORMS = {
    None: (1, ""),
    "sqrt": (2, "the square roots of "),
    "cbrt": (3, "the cube roots of "),
    "log": (0, "the logarithms of "),
}
TRANSFORMS = tuple(_TRANSFORMS)


@dataclass(frozen=True)
class Link:
    """Where the field passes a bound, the value is that bound.

    A root or a logarithm is of the distance from 0, or from a lower bound that is below 0.
    """

    transform: str | None = None
    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def of(cls, transform: Any, bounds: Any) -> "Link":
        """From a user's arguments."""
        if transform is not None:
            check_choice("transform", transform, [name for name in TRANSFORMS if name])
        ends = (None, None) if bounds is None else bounds
        if np.shape(ends) == (2,) and all(end is None or isinstance(end, Real) for end in ends):
            lower = float(-math.inf if ends[0] is None else ends[0])
            lower = 0.0 if transform and lower == -math.inf else lower
            if lower < (upper := float(math.inf if ends[1] is None else ends[1])):
                return cls(transform, lower, upper)
        raise InputError(
            f"bounds must be a lower and a higher number, as (0, 1) or (0, None); got {bounds!r}."
        )

    @property
    def bounds(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def ends(self) -> Floats:
        """The bounds, on the field's scale."""
        return self.forward(np.array(self.bounds))

    @property
    def is_linear(self) -> bool:
        return self.transform is None

    @property
    def is_exponential(self) -> bool:
        return not self._power

    def in_words(self, count: int) -> str:
        """What is modelled of so many values."""
        ends = zip(("least", "most"), self.bounds, np.isfinite(self.ends), strict=True)
        limits = " and ".join(f"at {word} {end:g}" for word, end, is_met in ends if is_met)
        return f"{_TRANSFORMS[self.transform][1]}{count:,} values" + f" ({limits})" * bool(limits)

    def forward(self, values: Any) -> Any:
        if self.is_linear:
            return values
        with np.errstate(divide="ignore"):
            above = np.maximum(values - self._origin, 0.0)
            return above ** (1 / self._power) if self._power else np.log(above)

    def back(self, field: Any) -> Any:
        if not self.is_linear:
            field = self._origin + (
                np.maximum(field, 0.0) ** self._power if self._power else np.exp(field)
            )
        return field if self.bounds == (-math.inf, math.inf) else np.clip(field, *self.bounds)

    def slope(self, field: Floats) -> Floats:
        """Of `back`, within the bounds."""
        return self._power * field ** (self._power - 1) if self._power else np.exp(field)

    def log_jacobian(self, values: Floats) -> float:
        """Of `forward`, summed over those that lie off the bounds."""
        inside = values[(self.lower < values) & (values < self.upper)]
        return 0.0 if self.is_linear else -float(np.log(self.slope(self.forward(inside))).sum())

    def sides(self, values: Floats) -> Integers:
        """Where the field is only known to lie below a value, -1; above it, 1; and elsewhere 0."""
        return (values >= self.upper).astype(np.int8) - (values <= self.lower)

    def check(self, values: Floats) -> None:
        is_open = self.ends[0] == -math.inf
        is_low = (values < self.lower) | ((values == self.lower) & is_open)
        if not (count := np.count_nonzero(is_low | (values > self.upper))):
            return
        outside = f"{count:,} of {np.count_nonzero(np.isfinite(values)):,} are not"
        span = f"they run from {np.nanmin(values):.6g} to {np.nanmax(values):.6g}"
        remedy = "If they stand for gaps, make them NaN (or read the file with nodata=, --nodata)."
        if self.is_exponential and is_low.any() and not self.lower:
            raise InputError(
                f"The log transform needs positive values, but {outside}: "
                f"{np.count_nonzero(values == 0):,} are zero, and {span}. {remedy} If they are "
                "real zeros, use transform='sqrt'."
            )
        raise InputError(
            f"The values must lie from {self.lower:g} to {self.upper:g}, but {outside}: {span}. "
            f"{remedy} If they are real, the bounds or the transform do not suit them."
        )

    @property
    def _power(self) -> int:
        return _TRANSFORMS[self.transform][0]

    @property
    def _origin(self) -> float:
        return min(self.lower, 0.0)


PLAIN = Link()
