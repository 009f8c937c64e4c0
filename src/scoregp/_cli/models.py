"""From the model's flags to a model."""

from argparse import Namespace
from collections.abc import Iterable
from typing import Any

import scoregp as sg
from scoregp._cli.parser import TERMS
from scoregp._errors import check_whole

_SHARED = ("variance", "range", "smoothness", "nugget", "scales", "parts")
_OF_EXTRAS = [extra + what for extra in TERMS for what in ("", "_variance", "_range")]
_OF_TIME = ("time_range", "drift", *_OF_EXTRAS)
_OF_DIRECTION = ("anisotropy", "ratio", "angle")
_FLAGS = {
    "matern": (*_SHARED, *_OF_DIRECTION),
    "space-time": (*_SHARED, *_OF_TIME, *_OF_DIRECTION),
    "power-law": ("alpha", "lengths", "nugget"),
}
MODEL_FLAGS = ("model", *_SHARED, *_OF_TIME, *_OF_DIRECTION, "alpha", "lengths")
_MOST_PARTS = 8


def given(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named flags that the user set."""
    values = {name: getattr(options, name) for name in names}
    kept = {k: value for k, value in values.items() if value is not None and value is not False}
    return kept | ({"transform": None} if kept.get("transform") == "none" else {})


def flags(names: Iterable[str]) -> str:
    """The names as they are typed."""
    return ", ".join("--" + name.replace("_", "-") for name in names)


def build_model(options: Namespace, *, suits_time: bool = False, **defaults: Any) -> Any:
    """The model that the flags describe. A flag that it has no use for is an error."""
    values = given(options, MODEL_FLAGS)
    # A range alone keeps the Matern, since the other model would read it in other units.
    suits_time = suits_time and values.keys().isdisjoint(("range", *_OF_DIRECTION))
    is_timed = suits_time or not values.keys().isdisjoint(_OF_TIME)
    kind = values.pop("model", "space-time" if is_timed else "matern")
    if unused := [name for name in values if name not in _FLAGS[kind]]:
        raise sg.InputError(f"--model {kind} takes {flags(_FLAGS[kind])}, not {flags(unused)}.")
    if kind != "power-law":
        extras = {x: True for x in TERMS if any(name.startswith(x) for name in values)}
        count = values.pop("parts", 1)
        check_whole("--parts", count, 1, _MOST_PARTS)
        build, values = sg.SpaceTime if kind == "space-time" else sg.Matern, defaults | values
        # A sum adds nuggets, and needs no second pattern or level.
        rest = {name: value for name, value in values.items() if name not in _OF_EXTRAS}
        rest |= {"nugget": 0.0} if "nugget" in values else {}
        return sum((build(**rest) for _ in range(count - 1)), start=build(**(values | extras)))
    lengths = values.pop("lengths", [])
    if len(lengths) > 3:
        raise sg.InputError("--lengths takes one number for each of at most three axes.")
    return sg.PowerLaw(**values, **{f"length_{axis}": x for axis, x in enumerate(lengths)})
