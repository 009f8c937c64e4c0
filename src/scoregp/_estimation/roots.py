"""Fisher scoring, the root finder for all estimating equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from scoregp._errors import NumericalError
from scoregp._estimation.problem import Evaluation
from scoregp._estimation.space import Space
from scoregp._progress import Report, silent
from scoregp._types import Floats, Params

Equations = Callable[[Params], Evaluation]
# A step, and the change of the score along it that the expected curvature does not explain.
Secant = tuple[Floats, Floats]

# When rounding stops all progress, a root this many standard errors away is found all the same.
_CLOSE_ENOUGH = 0.02
_MOST_REFUSALS = 12  # of parameters at which the covariance is singular


@dataclass(frozen=True)
class SearchResult:
    """`params` is one last step, of `remaining` standard errors, beyond the `last` evaluation."""

    params: dict[str, float]
    last: Evaluation
    remaining: float
    evaluations: int
    failure: str | None = None
    secants: Sequence[Secant] = ()

    @property
    def loglik(self) -> float:
        return self.last.loglik + (0.0 if self.failure else self.remaining**2 / 2)


def fisher_scoring(
    equations: Equations,
    space: Space,
    start: Params,
    tolerance: float,
    *,
    has_likelihood: bool = False,
    most_steps: int = 60,
    hurried: bool = False,
    secants: Sequence[Secant] = (),
    report: Report = silent,
) -> SearchResult:
    """Take Newton steps within the limits until one is below `tolerance` standard errors.

    The expected curvature is corrected by the last few changes of the score, because with
    real data the observed curvature differs and plain scoring then converges slowly.
    `secants` may bring such changes along from a search of similar equations.
    A `hurried` search gives up early: it is for dear equations and a start close to any root.
    """
    here, evaluations = equations(start), 1
    if not space.names:
        return SearchResult(here.params, here, 0.0, evaluations)
    sizes: list[float] = []
    trust, refusals, reason = 1.0, 0, ""
    for count in range(most_steps + 1):
        position, slope, expected = local_view(space, here)
        curvature = _corrected(expected, secants)
        lower, upper = space.lower - position, space.upper - position
        step = _newton_step(curvature, slope, lower, upper, space.strides)
        size = float(np.sqrt(max(step @ expected @ step, step @ slope)))
        report(f"step {count + 1}, {size:.2g} standard errors from the root")
        if size <= tolerance:
            return SearchResult(
                space.moved(here.params, step), here, size, evaluations, None, secants
            )
        sizes.append(size)
        if hurried and np.argmin(sizes) < count - 1:
            failure = "two steps in a row came no closer, so there is probably no root nearby"
            break
        if count == most_steps or refusals >= _MOST_REFUSALS:
            failure = reason.rstrip(".") or f"no root was reached in {most_steps} steps"
            break
        if trust < 1:
            step = _newton_step(curvature, slope, lower, upper, trust * space.strides)

        for attempt in range(3 if hurried else 8):
            evaluations += 1
            try:
                there = equations(space.moved(here.params, step))
            except NumericalError as error:
                refusals += 1
                reason = f"the fit heads for parameters that cannot be computed. {error}"
            else:
                reached, new_slope, new_expected = local_view(space, there)
                gain = float((slope + new_slope) @ step / 2)
                if has_likelihood and slope @ step > 0.01:
                    gain = there.loglik - here.loglik
                if gain > 0:
                    break
            step = step * (0.5 if attempt < 2 else 0.25)
        else:
            failure = (
                reason.rstrip(".")
                or "no step improves the fit: there is no root nearby, or rounding hides it"
            )
            break

        taken = float(np.max(np.abs(step) / space.strides))
        trust = min(2 * trust, 1.0) if attempt == 0 else max(taken, 0.05)
        moved = reached - position
        if taken > 0.5 or np.abs(np.log(np.diag(new_expected) / np.diag(expected))).max() > 1:
            secants = ()  # too far for one curvature to describe both ends
        else:
            surprise = slope - new_slope - (expected + new_expected) @ moved / 2
            secants = [*secants[-len(moved) :], (moved, surprise)]
        here = there
    return SearchResult(
        here.params, here, size, evaluations, failure if size > _CLOSE_ENOUGH else None
    )


def local_view(space: Space, at: Evaluation) -> tuple[Floats, Floats, Floats]:
    slope = space.jacobian(at.params).T @ at.score
    return space.position(at.params), slope, space.curvature(at.params, at.information)


def _corrected(expected: Floats, secants: Sequence[Secant]) -> Floats:
    """BFGS updates of the expected curvature, with Powell's damping to keep it positive."""
    curvature = expected
    for step, surprise in secants:
        predicted, seen = curvature @ step, expected @ step + surprise
        ratio = seen @ step / (predicted @ step)
        if not 0.2 <= ratio <= 5:
            seen = predicted + (np.clip(ratio, 0.2, 5) - 1) / (ratio - 1) * (seen - predicted)
        curvature = curvature + np.outer(seen, seen) / (seen @ step)
        curvature -= np.outer(predicted, predicted) / (predicted @ step)
    return curvature


def _newton_step(
    curvature: Floats, slope: Floats, lower: Floats, upper: Floats, longest: Floats
) -> Floats:
    """The maximum of the quadratic model within a box."""
    scale = np.sqrt(np.diag(curvature))
    lower, upper = np.clip(lower, -longest, 0), np.clip(upper, 0, longest)
    values, vectors = linalg.eigh(curvature / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(values, 1e-14))
    best = optimize.lsq_linear(
        roots[:, None] * vectors.T,
        vectors.T @ (slope / scale) / roots,
        (lower * scale, upper * scale),
        method="bvls",
        tol=1e-14,
    )
    return np.select([best.active_mask < 0, best.active_mask > 0], [lower, upper], best.x / scale)
