"""From the model's flags to a model."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from scoregp._errors import InputError
from scoregp._models.base import Model
from scoregp._models.matern import Matern
from scoregp._models.power_law import PowerLaw

_FLAGS = {
    "matern": ("variance", "range", "smoothness", "nugget", "anisotropy", "ratio", "angle"),
    "two-materns": ("smoothness", "nugget", "anisotropy"),
    "power-law": ("alpha", "lengths", "nugget"),
}
MODEL_FLAGS = ("model", *_FLAGS["matern"], "alpha", "lengths")


def given(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named flags that the user set."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def flags(names: Iterable[str]) -> str:
    """The names as they are typed."""
    return ", ".join("--" + name.replace("_", "-") for name in names)


def build_model(options: Namespace, **matern_defaults: Any) -> Model:
    """The model that the flags describe. A flag that it has no use for is an error."""
    values = given(options, MODEL_FLAGS)
    kind = values.pop("model", "matern")
    if unused := [name for name in values if name not in _FLAGS[kind]]:
        raise InputError(f"--model {kind} takes {flags(_FLAGS[kind])}, not {flags(unused)}.")
    if kind == "matern":
        return Matern(**(matern_defaults | values))
    if kind == "two-materns":
        second = values | ({"nugget": 0.0} if "nugget" in values else {})  # a sum adds nuggets
        return Matern(**values) + Matern(**second)
    lengths = values.pop("lengths", [])
    if len(lengths) > 3:
        raise InputError("--lengths takes one number for each of at most three axes.")
    return PowerLaw(**values, **{f"length_{axis}": x for axis, x in enumerate(lengths)})
