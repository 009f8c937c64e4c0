"""A Matern field in space and time, which may drift, and the terms that may lie beneath it."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Any, Literal

import numpy as np

from scoregp._errors import InputError, check_flag
from scoregp._models import ladder
from scoregp._models.matern import guessed_shapes, held_shape, long_axis_first, shape_names
from scoregp._models.matern_correlation import check_smoothness
from scoregp._models.metric import DRIFTS, SPEEDS, Metric, Source, same_names
from scoregp._models.parameters import Sizes
from scoregp._models.sums import Summand
from scoregp._models.terms import Term
from scoregp._types import Params

_EXTRAS = ("lasting", "level", "persistent")  # the terms that an argument of that name adds


@dataclass(frozen=True, repr=False)
class SpaceTime(Summand):
    """A Matern covariance in ``sqrt((space / range)**2 + (time / time_range)**2)``.

    Time is the axis of dates, or else the first axis. On longitudes and latitudes, space is the
    chord in kilometres. A parameter given a number is held fixed; one left out is estimated.
    Add any number of models with ``+``.

    Args:
        variance: The variance of the field that changes in space and time. With ``scales``, that
            of every scale, or a list with a number or None for each.
        range: Its correlation range in space.
        time_range: Its correlation range in time; in days where times are dates.
        smoothness: As for ``Matern``. Every term has the same.
        nugget: The variance of independent noise, or an array of known ones shaped like the values.
        drift: True estimates a velocity that carries the field, and numbers hold one. Its
            components are ``drift_0`` and ``drift_1`` along the axes of space. On the sphere they
            are ``drift_east`` and ``drift_north``, in km a day at the equator; elsewhere the
            speeds are these times the cosine of the latitude.
        lasting: Add an independent Matern field that does not change in time, such as terrain.
        lasting_variance: That field's variance.
        lasting_range: That field's range.
        scales: As for ``Matern``. All scales have the same ``time_range``.
        level: Add a Matern series that all places share, such as the seasons.
        level_variance: That series' variance, which may be 0.
        level_range: Its range in time.
        persistent: Add an independent Matern series at each place, such as the error of a station
            that reads high for a while.
        persistent_variance: Their variance, which may be 0.
        persistent_range: Their range in time.
        anisotropy: As for ``Matern``, between the two axes of space. The lasting field shares it.
        ratio: As for ``Matern``.
        angle: As for ``Matern``.
    """

    variance: float | Sequence[float | None] | None = None
    range: float | None = None
    time_range: float | None = None
    smoothness: float | None = None
    nugget: Any = None
    drift: bool | float | Sequence[float] = False
    lasting: bool = False
    _: KW_ONLY
    lasting_variance: float | None = None
    lasting_range: float | None = None
    scales: int = 1
    level: bool = False
    level_variance: float | None = None
    level_range: float | None = None
    persistent: bool = False
    persistent_variance: float | None = None
    persistent_range: float | None = None
    anisotropy: Literal["axes", "rotated"] | None = None
    ratio: float | None = None
    angle: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "variance", ladder.checked_variance(self.scales, self.variance))
        object.__setattr__(self, "scales", int(self.scales))
        ranges = ("range", "time_range", *(f"{extra}_range" for extra in _EXTRAS))
        optional = ("level_variance", "persistent_variance")
        self._check((*ranges, "smoothness", "lasting_variance", "ratio"), ("angle",), optional)
        held_shape(self, 2)
        check_smoothness(self.smoothness)
        for extra in _EXTRAS:
            check_flag(extra, wanted := getattr(self, extra))
            for name in (f"{extra}_variance", f"{extra}_range"):
                if getattr(self, name) is not None and not wanted:
                    raise InputError(f"{name} means nothing without {extra}=True.")
            object.__setattr__(self, extra, bool(wanted))
        object.__setattr__(self, "drift", _checked_drift(self.drift))

    @property
    def _extras(self) -> list[str]:
        return [extra for extra in _EXTRAS if getattr(self, extra)]

    def _list_terms(self) -> list[Term]:
        shape = same_names(shape_names(self.anisotropy, 2))
        drift = same_names(SPEEDS if self.drift is not False else ())
        passing = Metric((*same_names(["range", "time_range"]), *shape, *drift), timed=True)
        metrics = {
            "lasting": Metric((Source("range", "lasting_range"), *shape), timed=True),
            "level": Metric((Source("time_range", "level_range"),), timed=True),
            "persistent": Metric((Source("time_range", "persistent_range"),), True, white=True),
        }
        return ladder.rungs(self.scales, passing) + [
            Term(f"{extra}_variance", "smoothness", metrics[extra], optional=extra != "lasting")
            for extra in self._extras
        ]

    def _held(self, dimension: int) -> dict[str, Any]:
        if dimension not in DRIFTS:
            raise InputError("SpaceTime needs an axis of time and one or two of space.")
        shared = ("range", "time_range", "smoothness", "nugget")
        extra = [f"{extra}_{what}" for extra in self._extras for what in ("variance", "range")]
        return (
            ladder.held_variances(self.scales, self.variance)
            | {name: getattr(self, name) for name in shared}
            | held_shape(self, min(dimension - 1, 2))
            | self._drifts(dimension)
            | {name: getattr(self, name) for name in extra}
        )

    def _drifts(self, dimension: int) -> dict[str, Any]:
        """Each component of the velocity, with the value that it is held at."""
        names = DRIFTS[dimension]
        if isinstance(self.drift, bool):
            return dict.fromkeys(names if self.drift else ())
        if np.size(self.drift) != len(names):
            raise InputError(f"On these axes, drift needs a number for each of {', '.join(names)}.")
        return dict(zip(names, np.ravel(self.drift).tolist(), strict=True))

    def _starts(self, sizes: Sizes) -> list[dict[str, float]]:
        instant, duration, step, width = sizes.in_time_and_space()
        lengths = np.geomspace(1.5 * step, ladder.longest_guess(1, step, width), 4)
        shortest = np.geomspace(1.5 * step, ladder.longest_guess(self.scales, step, width), 4)
        memories = np.geomspace(instant, max(duration, 2 * instant), 3)
        variance = sizes.variance / (1 + self.lasting + self.level)
        shapes = guessed_shapes(self.anisotropy, sizes.proportions(True))
        extras: dict[str, Callable[[int], tuple[float, float]]] = {
            "lasting": lambda k: (variance, lengths[k]),
            "level": lambda k: (variance, memories[1]),
            "persistent": lambda k: (0.05 * variance, memories[1]),
        }
        # The first guess picks the first neighbours, and should make them span several times.
        return [
            {
                **ladder.guessed_variances(self.scales, 0.95 * variance),
                "range": float(shortest[k]),
                "time_range": float(memory),
                "smoothness": 0.8,
                "nugget": 0.05 * variance,
                **dict.fromkeys(DRIFTS[sizes.dimension], 0.0),
                **shape,
            }
            | {
                f"{extra}_{what}": float(value)
                for extra in self._extras
                for what, value in zip(("variance", "range"), extras[extra](k), strict=True)
            }
            for k, memory, shape in product((1, 0, 2, 3), memories[[1, 0, 2]], shapes)
        ]

    def _tidy(self, params: Params) -> dict[str, float]:
        return long_axis_first(self, params, ["range", *["lasting_range"] * self.lasting])


def _checked_drift(drift: Any) -> bool | tuple[float, ...]:
    if isinstance(drift, bool | np.bool_):
        return bool(drift)
    try:
        velocity = np.atleast_1d(np.asarray(drift, float))
    except (TypeError, ValueError):
        velocity = np.empty(0)
    if velocity.shape not in ((1,), (2,)) or not np.isfinite(velocity).all():
        raise InputError(f"drift must be True, False, or one or two numbers; got {drift!r}.")
    return tuple(velocity.tolist())
