"""The ways in which the package says that something went wrong, and checks of plain arguments."""

import inspect
import numbers
import warnings
from collections.abc import Collection
from typing import Any


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class NumericalError(InputError):
    """The covariance matrix is too close to singular at the parameters that were tried."""


class TooLargeError(InputError):
    """The work would need more memory than there is."""


class ConvergenceWarning(UserWarning):
    """A fit or a prediction stopped short of the accuracy that was asked for."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Point at the user's own line, however deep in the package we are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("scoregp."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_whole(name: str, value: Any, least: int, most: float = float("inf")) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not least <= int(value) <= most
    ):
        limits = f"from {least} to {most}" if most < float("inf") else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limits}; got {value!r}.")


def check_number(name: str, value: Any, above: float, below: float) -> None:
    if not isinstance(value, numbers.Real) or not above < float(value) < below:
        raise InputError(f"{name} must be a number between {above:g} and {below:g}; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    if type(value).__name__ != "bool":  # NumPy's is called so too, and is slow to load
        raise InputError(f"{name} must be True or False; got {value!r}.")
