"""Profile-likelihood intervals.

The profile of a parameter is the likelihood maximized over the others. An interval ends where
the root r = sqrt(2 (peak - profile)) reaches a normal quantile. That root is nearly linear in the
parameter, so Newton's method needs few steps, and with many values only one.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from scoregp._errors import ConvergenceWarning, NumericalError, warn
from scoregp._estimation.problem import Evaluation
from scoregp._estimation.roots import fisher_scoring
from scoregp._estimation.space import Space
from scoregp._inference.likelihood import Likelihood
from scoregp._models.parameters import Kind
from scoregp._types import Floats, Params

_MOST_STEPS = 30
_CLOSE = 0.04  # in r, before a last Newton step


def profile_intervals(likelihood: Likelihood, level: float) -> dict[str, tuple[float, float]]:
    """An end is 0 or infinite where the profile does not fall far enough within the limits."""
    z = float(special.ndtri((1 + level) / 2))
    intervals = {}
    for index, name in enumerate(likelihood.problem.space.names):
        likelihood.problem.report(f"the profile of {name}")
        profile = _Profile(likelihood, index)
        intervals[name] = (profile.end(-1, z), profile.end(+1, z))
        for doubt in dict.fromkeys(profile.doubts):
            message = f"The profile interval of {name} is not to be trusted: {doubt}."
            warn(message, ConvergenceWarning)
    return intervals


@dataclass(frozen=True)
class _Point:
    """A point of the profile. `slope` is that of the likelihood in the parameter's `place`."""

    place: float
    params: Params
    root: float
    slope: float
    ridge: Floats  # how the position follows the place
    failure: str | None = None


class _Profile:
    """One parameter's profile, along its *place*: its logarithm if it is positive, or itself."""

    def __init__(self, likelihood: Likelihood, index: int) -> None:
        self._likelihood, self._space = likelihood, likelihood.problem.space
        self._index, self._parameter = index, self._space.free[index]
        self._rest = np.arange(len(self._space.names)) != index
        self._others = Space([p for p in self._space.free if p is not self._parameter])
        self._is_log = self._parameter.moves == "log"
        self.doubts: list[str] = []

    def end(self, side: int, z: float) -> float:
        """The interval's lower (-1) or upper (+1) end."""
        peak = self._likelihood.peak
        ridge, width = self._ridge(peak.last)
        centre = self._place(peak.params[self._parameter.name])
        here = inside = _Point(centre, peak.params, 0.0, 0.0, ridge)
        limit, beyond = self._limit(side, centre), side * math.inf
        longest, step = self._parameter.stride, side * z * width
        for _ in range(_MOST_STEPS):
            if side * (limit - inside.place) <= 1e-12 * width:
                return self._open_end(side, limit)
            place = here.place + float(np.clip(step, -longest, longest))
            place = side * min(side * place, side * limit)
            if not side * inside.place < side * place < side * beyond:
                place = (inside.place + beyond) / 2
            try:
                nearest = here if abs(here.place - place) < abs(inside.place - place) else inside
                here = self._climb(nearest, place)
            except NumericalError:
                here, beyond, step = inside, place, 0.0
                if abs(beyond - inside.place) < 0.02 * min(width, longest):
                    self.doubts.append("it runs into a covariance that is singular to rounding")
                    return self._open_end(side, limit)
                continue
            falling = side * here.slope < 0 < here.root
            step = (here.root - z) * here.root / here.slope if falling else side * math.inf
            if here.root < z:
                inside, longest = here, min(2 * longest, 4 * self._parameter.stride)
            else:
                beyond = place
            if side > 0 and here.root < z + _CLOSE and self._ridge_is_cut(here):
                return math.inf
            pinned = abs(beyond - inside.place) < 1e-3 * abs(place - centre)
            if pinned or (abs(here.root - z) < _CLOSE and abs(step) < 0.1 * abs(place - centre)):
                if here.failure:
                    self.doubts.append(f"the other parameters did not settle ({here.failure})")
                place += 0.0 if pinned else step
                return self._value(side * min(side * place, side * limit))
        if math.isfinite(beyond):
            self.doubts.append(f"an end was not found in {_MOST_STEPS} steps")
        return self._open_end(side, limit)

    def _climb(self, start: _Point, place: float) -> _Point:
        """Hold the parameter at a place, and maximize over the others."""
        likelihood, rest, name = self._likelihood, self._rest, self._parameter.name
        guess = self._space.moved(start.params, (place - start.place) * start.ridge)
        seen: list[Evaluation] = []

        def equations(params: Params) -> Evaluation:
            seen.append(at := likelihood(params))
            return at.among(rest)

        guess[name] = self._value(place)
        top = fisher_scoring(
            equations, self._others, guess, likelihood.tolerance, has_likelihood=True
        )
        at = next(at for at in reversed(seen) if at.params == top.last.params)
        # The last step of the others was not evaluated, so allow for it in the slope.
        space, loglik = self._space, at.loglik
        step = space.jacobian(at.params) @ (space.position(top.params) - space.position(at.params))
        score = at.score - at.information @ step
        loglik += float((at.score + score) @ step) / 2
        drop = likelihood.peak.loglik - loglik
        if drop < -0.2:
            self.doubts.append("the likelihood has a higher peak than the fit's; try `start`")
        slope = float(score[self._index]) * (guess[name] if self._is_log else 1.0)
        root = math.sqrt(2 * max(drop, 0.0))
        return _Point(place, top.params, root, slope, self._ridge(at)[0], top.failure)

    def _ridge(self, at: Evaluation) -> tuple[Floats, float]:
        """How the position follows the place along the profile, and the place's standard error."""
        space, name = self._space, self._parameter.name
        stuck = space.at_limit(at.params).keys() - {name}
        moving = np.array([other not in stuck for other in space.names])
        gradient = space.jacobian(at.params)[self._index] / (at.params[name] if self._is_log else 1)
        curvature = space.curvature(at.params, at.information)[np.ix_(moving, moving)]
        scale = np.sqrt(np.diag(curvature))
        ridge = np.zeros(len(moving))
        correlation = curvature / np.outer(scale, scale)
        ridge[moving] = np.linalg.solve(correlation, gradient[moving] / scale) / scale
        variance = float(gradient @ ridge)
        return ridge / variance, math.sqrt(variance)

    def _ridge_is_cut(self, here: _Point) -> bool:
        """Whether a variance could grow further, but for the limit on its range."""
        limits, terms = self._space.at_limit(here.params), self._likelihood.problem.model._terms
        own = [term.metric.main_range for term in terms if term.variance == self._parameter.name]
        return any(limits.get(name) == "upper" for name in own)

    def _limit(self, side: int, centre: float) -> float:
        parameter = self._parameter
        if parameter.kind is Kind.ANGLE:
            return centre + 90 * side
        return self._place(parameter.upper if side > 0 else parameter.lower)

    def _open_end(self, side: int, limit: float) -> float:
        """The limits of positive parameters are only the search's, and so are not reported."""
        is_ours = self._is_log or (self._parameter.kind.may_vanish and side > 0)
        return self._value(side * math.inf) if is_ours else limit

    def _place(self, value: float) -> float:
        return (math.log(value) if value else -math.inf) if self._is_log else value

    def _value(self, place: float) -> float:
        return math.exp(place) if self._is_log else place
