"""Fisher scoring, the root finder for all estimating equations, and what every method returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, optimize

from scoregp._errors import NumericalError
from scoregp._estimation.problem import Evaluation
from scoregp._estimation.space import Space
from scoregp._models.parameters import Kind
from scoregp._progress import Report, silent
from scoregp._types import Floats, Params
from scoregp._vecchia.factor import Factor

Equations = Callable[[Params], Evaluation]
# A step and the fall of the score along it, in units in which the expected curvature is 1.
Secant = tuple[Floats, Floats]

# When rounding stops all progress, a root this many standard errors away is found all the same.
_CLOSE_ENOUGH = 0.02
_FAR, _NOISIEST = 5.0, 0.3  # steps, in standard errors
_FAINT = 0.1  # a variance, in its standard errors with all else held
_FLATTEST = 0.1  # of the expected curvature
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
    boldness: float = 2.0,
    secants: Sequence[Secant] = (),
    report: Report = silent,
) -> SearchResult:
    """Take Newton steps within the limits until one ends within `tolerance` standard errors.

    That last step is not checked, and is at most `boldness` times the tolerance.

    The expected curvature is corrected by the last few changes of the score, because with
    real data the observed curvature differs and plain scoring then converges slowly.
    `secants` may bring such changes along from a search of similar equations.
    A `hurried` search gives up early: it is for dear equations and a start close to any root.
    """
    here, evaluations = equations(start), 1
    if not space.names:
        return SearchResult(here.params, here, 0.0, evaluations)
    sizes: list[float] = []
    trust, refusals, reason, straight = 1.0, 0, "", space.straightened
    for count in range(most_steps + 1):
        _, slope, expected = local_view(straight, here)
        step, reach = _propose(space, here, secants, 1.0)
        size = float(np.sqrt(max(step @ expected @ step, step @ slope)))
        estimates = ", ".join(f"{name} {here.params[name]:.4g}" for name in space.names)
        report(f"step {count + 1}, {size:.2g} standard errors from the root: {estimates}")
        share = np.clip(_share_left(space, here, step, [*sizes, size], secants), 1 / boldness, 1)
        if share * size <= tolerance:
            return SearchResult(reach, here, size, evaluations, None, secants)
        sizes.append(size)
        if hurried and np.argmin(sizes) < count - 1:
            failure = "two steps in a row came no closer, so there is probably no root nearby"
            break
        if count == most_steps or refusals >= _MOST_REFUSALS:
            failure = reason.rstrip(".") or f"no root was reached in {most_steps} steps"
            break

        for attempt in range(3 if hurried else 8):
            if not attempt and (faded := _faded(space, here)) != here.params:
                step, reach = straight.position(faded) - straight.position(here.params), faded
            elif trust < 1 or attempt:
                step, reach = _propose(space, here, secants, trust)
            evaluations += 1
            taken = float(np.max(np.abs(step) / space.strides))
            try:
                there = equations(reach)
            except NumericalError as error:
                refusals += 1
                reason = f"the fit heads for parameters that cannot be computed. {error}"
            else:
                secants = _learnt(space, secants, here, there, min(tolerance, _NOISIEST))
                gain = float((slope + local_view(straight, there)[1]) @ step / 2)
                if has_likelihood and slope @ step > 0.01:
                    gain = there.loglik - here.loglik
                if gain > 0:
                    break
            trust = min(taken, trust) * (0.5 if attempt < 2 else 0.25)
        else:
            failure = (
                reason.rstrip(".")
                or "no step improves the fit: there is no root nearby, or rounding hides it"
            )
            break
        here, trust = there, min(max(2 * trust, 0.1), 1.0)
    return SearchResult(
        here.params, here, size, evaluations, failure if size > _CLOSE_ENOUGH else None
    )


def _faded(space: Space, at: Evaluation) -> dict[str, float]:
    """With any faint variance at its least, if it heads for 0. Its logarithm would crawl there."""
    params = dict(at.params)
    for p, score, information in zip(space.free, at.score, np.diag(at.information), strict=True):
        value = params[p.name]
        if p.kind is Kind.VARIANCE and value**2 * information < min(_FAINT**2, -score * value):
            params[p.name] = value if p.name in space.at_limit(params) else p.lower
    return params


def _share_left(
    space: Space, at: Evaluation, step: Floats, sizes: list[float], secants: Sequence[Secant]
) -> float:
    """How much of its length the latest step will leave to go, with a margin.

    It is about the share that the step before left, or more if the parameters change much. A first
    step errs as the curvature did in the `secants`, and as it does by chance where errors are wide.
    """
    change = 2 * float(np.max(np.abs(step) / space.strides))
    if sizes[1:]:
        return max(change, 2 * sizes[-1] / sizes[-2])
    surprise = max((linalg.norm(b - a) / linalg.norm(a) for a, b in secants), default=1.0)
    return max(change, 4 * surprise + 5 * space.widest(at.params, at.information))


def local_view(space: Space, at: Evaluation) -> tuple[Floats, Floats, Floats]:
    slope = space.jacobian(at.params).T @ at.score
    return space.position(at.params), slope, space.curvature(at.params, at.information)


def _learnt(
    space: Space, secants: Sequence[Secant], here: Evaluation, there: Evaluation, noise: float
) -> Sequence[Secant]:
    """With one more, which counts for little if its step is as short as `noise`."""
    (start, slope, before), (end, new_slope, after) = (
        local_view(space.straightened, at) for at in (here, there)
    )
    root = linalg.cholesky((before + after) / 2)
    step = root @ (end - start)
    fall = linalg.solve_triangular(root, slope - new_slope, trans="T")
    is_far = np.max(np.abs(end - start) / space.strides) > 0.5 and step @ step > _FAR**2
    is_climbing = fall @ step < 0.3 * step @ step  # as along a ridge, where long steps are right
    if (is_far and not is_climbing) or np.abs(np.log(np.diag(after) / np.diag(before))).max() > 3:
        return ()  # one curvature cannot describe both ends
    if not step.any():
        return secants
    foreseen, weight = (
        _relative_curvature(len(step), secants) @ step,
        1 / (1 + noise**2 / (step @ step)),
    )
    return [*secants[-len(step) :], (step, weight * fall + (1 - weight) * foreseen)]


def _relative_curvature(size: int, secants: Sequence[Secant]) -> Floats:
    """BFGS updates of the identity, with Powell's damping to keep it positive."""
    curvature = np.eye(size)
    for step, seen in secants:
        predicted = curvature @ step
        ratio = seen @ step / (predicted @ step)
        if not 0.2 <= ratio <= 5:
            seen = predicted + (np.clip(ratio, 0.2, 5) - 1) / (ratio - 1) * (seen - predicted)
        curvature = curvature + np.outer(seen, seen) / (seen @ step)
        curvature -= np.outer(predicted, predicted) / (predicted @ step)
    return curvature


def _propose(
    space: Space, at: Evaluation, secants: Sequence[Secant], trust: float
) -> tuple[Floats, dict[str, float]]:
    """Newton's step in the straightened space, and where it leads.

    A step that takes a variance to its limit is made in the plain space, where limits are a box.
    """
    params, (_, slope, expected) = at.params, local_view(space.straightened, at)
    values, vectors = np.linalg.eigh(_relative_curvature(len(slope), secants))
    root = vectors.T @ linalg.cholesky(expected)
    # The floor is a share of the information itself, which may be far below `expected`.
    directions = space.straightened.jacobian(params) @ np.linalg.inv(root)
    floors = _FLATTEST * np.abs(np.diag(directions.T @ at.information @ directions))
    curvature = root.T * np.maximum(values, floors) @ root
    ridged = {parameter.name for parameter in space.free if parameter.ridge}
    for chart in (space.straightened, space):
        T = space.straightened.inverse_jacobian(params) @ chart.jacobian(params)
        lower, upper = chart.room(params)
        step = _newton_step(T.T @ curvature @ T, slope @ T, lower, upper, trust * space.strides)
        if ridged.isdisjoint(space.at_limit(reach := chart.moved(params, step))):
            break
    return T @ step, reach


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


@dataclass(frozen=True)
class Estimate:
    """A root and its uncertainty. Both matrices are taken at `root.last.params`."""

    root: SearchResult
    information: Floats
    probe_covariance: Floats  # what the probes add to the covariance of the score: J / 4N
    loglik: float
    loglik_error: float = 0.0
    probes: int = 0
    notes: list[str] = field(default_factory=list)
    factor: Factor | None = None  # Vecchia's, with derivatives, if it is at hand


def added_shares(space: Space, params: Params, information: Floats, added: Floats) -> Floats:
    """The variance that probes add along each principal direction, as a share of the MLE's."""
    return np.linalg.eigvalsh(space.standardized(params, information, added))
