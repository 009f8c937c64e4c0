"""The changes to a model that real data most often want, each with parameters to start from."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

from scoregp._models import ladder
from scoregp._models.base import Model
from scoregp._models.matern import Matern
from scoregp._models.metric import PLANES
from scoregp._models.parameters import Kind, Sizes, are_unlike
from scoregp._models.space_time import SpaceTime
from scoregp._types import Params

_SCALES = 4


class Guess(NamedTuple):
    model: Model
    params: dict[str, float]


class Change(NamedTuple):
    """`apply` gives None where the change makes no sense. What it adds starts out faint."""

    name: str
    argument: str  # as a user would type it
    apply: Callable[[Guess, Sizes], Guess | None]
    other_starts: tuple[Params, ...] = ()  # for where the first would be a saddle


def first_model(timed: bool, axes: int, ratio: float | None, rich: bool) -> Model:
    """Where `fill` begins. `ratio` makes degrees round, and `rich` data can afford more terms.

    A search without a level or a pattern that the data need would run off, so those come first.
    """
    shape: dict[str, Any] = {"anisotropy": "axes", "ratio": ratio} if ratio or axes == 3 else {}
    if timed:
        return SpaceTime(smoothness=0.5, lasting=rich, level=rich, **shape)
    return Matern(**shape)


def plain_model(model: Any) -> Model:
    """A first model without its lasting pattern, which is dear to fit."""
    return cast(Model, replace(model, lasting=False) if model._is_timed else model)


def within_slices(model: Any, are_places: bool) -> Model:
    """A first model, for what the other places or the other dates leave unexplained."""
    return cast(Model, replace(model, lasting=False, level=not are_places, persistent=are_places))


def suited_to_axes(model: Any, sizes: Sizes) -> Model:
    """With a range for each axis if these are unlike, as in a vertical section.

    Under one range, all neighbours would lie along one axis, and no change could show its worth.
    """
    is_unlike = are_unlike(sizes.proportions(model._is_timed)[0])
    return cast(Model, replace(model, anisotropy="axes") if is_unlike else model)


def _changed(old: Guess, sizes: Sizes, start: Params, **arguments: Any) -> Guess:
    model = replace(cast(Any, old.model), **arguments)
    known = {**old.params, **start}
    parameters = model._parameters(sizes)
    return Guess(model, {p.name: known[p.name] if p.value is None else p.value for p in parameters})


def _is_open(model: Any) -> bool:
    """Whether it is one Matern or SpaceTime, whose variance and range are the data's to choose."""
    return isinstance(model, Matern | SpaceTime) and model.variance is None and model.range is None


def _variance(old: Guess) -> float:
    """Of the passing field."""
    return sum(old.params[t.variance] for t in old.model._terms if t.metric.sees_all_axes)


def _more_scales(old: Guess, sizes: Sizes) -> Guess | None:
    if not _is_open(old.model) or cast(Any, old.model).scales > 1:
        return None
    # One rung is the present field, and the shortest is about two steps long.
    length, step = old.params["range"], sizes.spacing[old.model._is_timed :].min()
    rung = min(max(round(math.log(length / step / 2, ladder.STEP)), 0), _SCALES - 1)
    start = dict.fromkeys(names := ladder.variance_names(_SCALES), 0.0)
    start |= {names[rung]: old.params["variance"], "range": length / ladder.STEP**rung}
    return _changed(old, sizes, start, scales=_SCALES)


def _longer_scales(old: Guess, sizes: Sizes) -> Guess | None:
    """A ladder whose shortest rung has vanished moves up by one."""
    names = ladder.variance_names(_SCALES)
    if old.params.get(names[0]) != 0:
        return None
    start = dict(zip(names, [*(old.params[name] for name in names[1:]), 0.0], strict=True))
    return _changed(old, sizes, start | {"range": ladder.STEP * old.params["range"]})


def _with(extra: str) -> Callable[[Guess, Sizes], Guess | None]:
    def apply(old: Guess, sizes: Sizes) -> Guess | None:
        if not _is_open(old.model) or getattr(old.model, extra, True):
            return None
        instant, duration, step, width = sizes.in_time_and_space()
        variance, length = 0.0, math.sqrt(instant * duration)
        if extra == "lasting":
            length = min(old.params["range"], math.sqrt(step * width))
            variance = 0.05 * _variance(old) * min(length / old.params["range"], 1.0)
        start = {f"{extra}_variance": variance, f"{extra}_range": length}
        return _changed(old, sizes, start, **{extra: True})

    return apply


def _without(extra: str) -> Callable[[Guess, Sizes], Guess | None]:
    def apply(old: Guess, sizes: Sizes) -> Guess | None:
        return _changed(old, sizes, {}, **{extra: False}) if getattr(old.model, extra, 0) else None

    return apply


def _rotated(old: Guess, sizes: Sizes) -> Guess | None:
    if sizes.dimension - old.model._is_timed < 2:
        return None
    # A round covariance has no angle to follow, and one along the axes sees any other direction.
    ratio = old.params.get("ratio", 1.0)
    start = {"ratio": 0.9 if abs(ratio - 1) < 0.1 else ratio, **dict.fromkeys(PLANES, 0.0)}
    return _changed(old, sizes, start, anisotropy="rotated", ratio=None)


def _smoother(old: Guess, sizes: Sizes) -> Guess | None:
    """Only for a smoothness that is held at that of the exponential."""
    if cast(Any, old.model).smoothness != 0.5:
        return None
    # Shorter ranges keep about the same change from one site to the next.
    instant, _, step, _ = sizes.in_time_and_space()
    steps, kinds = {Kind.LENGTH: step, Kind.TIME: instant}, old.model._kinds
    start = {
        name: min(value, math.sqrt(value * steps[kinds[name]]))
        for name, value in old.params.items()
        if kinds[name].is_range
    }
    return _changed(old, sizes, start, smoothness=1.5)


SCALES = Change("several scales", f"scales={_SCALES}", _more_scales)
LONGER = Change("longer scales", f"scales={_SCALES}", _longer_scales)
LASTING = Change("a lasting pattern", "lasting=True", _with("lasting"))
LEVEL = Change("a level for each time", "level=True", _with("level"))
PERSISTENT = Change("a series for each place", "persistent=True", _with("persistent"))
ROTATED = Change(
    "a direction", "anisotropy='rotated'", _rotated, ({"angle": 45.0}, {"angle": -45.0})
)
SMOOTHER = Change("a smoother field", "smoothness=1.5", _smoother)
REMOVALS = [
    Change(change.name, change.argument, _without(extra))
    for change, extra in ((LASTING, "lasting"), (LEVEL, "level"))
]
