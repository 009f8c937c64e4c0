"""Checks of plain arguments."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from scoregp._errors import InputError


def check_whole(name: str, value: Any, least: int, most: float = float("inf")) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | np.integer)
        or not least <= value <= most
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
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False; got {value!r}.")
