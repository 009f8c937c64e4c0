"""Krylov methods, which see a matrix only through its products with blocks of vectors."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import linalg

from scoregp._compute import jit
from scoregp._errors import NumericalError
from scoregp._types import BlockMap, Floats, Integers

Status = Literal["converged", "too many steps", "not positive definite"]

SINGULAR_REMEDY = (
    "Fix the nugget at a small positive value (nugget=, --nugget), or fix a lower smoothness."
)
row_dots = np.vecdot  # of each vector of one block with its match in another
_REFRESH = 50  # steps between recomputations of the true residual, from which rounding drifts
_MOST_KEPT_NUMBERS = 6e7


@dataclass(frozen=True)
class BlockSolution:
    """The result of a solve. Residuals are measured in the preconditioner's norm."""

    value: Floats
    status: Status
    steps: int
    residuals: Floats
    # For each vector, the (step length, residual ratio) of every step: its Lanczos coefficients.
    coefficients: list[list[tuple[float, float]]] = field(default_factory=list)

    def checked(self) -> "BlockSolution":
        """This solution, or an error if it is not one."""
        if self.status != "converged":
            raise NumericalError(
                f"Conjugate gradients stopped after {self.steps} steps ({self.status}), so the "
                f"covariance matrix is nearly singular. {SINGULAR_REMEDY}"
            )
        return self


def _begin(
    apply: BlockMap, rhs: Floats, precondition: BlockMap, start: Floats | None, relative: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """The first iterate, its residual plain and preconditioned, and the residuals to reach."""
    x = np.zeros(rhs.shape) if start is None else np.array(start, float, order="C")
    r = np.array(rhs, float, order="C")
    if start is not None and (warm := x.any(axis=1)).any():
        r[warm] -= apply(x[warm])
    z = precondition(r)
    goal = np.zeros(len(rhs))
    if relative:
        goal += relative * np.sqrt(row_dots(rhs, z if start is None else precondition(rhs)))
    return x, r, z, goal


def conjugate_gradients(
    apply: BlockMap,
    rhs: Floats,
    precondition: BlockMap | None = None,
    *,
    start: Floats | None = None,
    relative: float = 0.0,
    absolute: float | Floats = 0.0,
    most_steps: int = 2000,
    watch: Callable[[int, Integers, Floats], None] | None = None,
) -> BlockSolution:
    """Solve for each vector of `rhs` separately, sharing the products.

    `watch(step, active, residuals)` sees the vectors that are still being solved.
    """
    precondition = precondition or (lambda block: block)
    x, r, z, goal = _begin(apply, rhs, precondition, start, relative)
    goal += absolute
    squares = row_dots(r, z)
    coefficients: list[list[tuple[float, float]]] = [[] for _ in rhs]
    active, direction = np.arange(len(rhs)), np.array(z, order="C")
    status: Status = "too many steps"
    for step in range(most_steps + 1):
        unfinished = ~(np.abs(squares[active]) <= goal[active] ** 2)
        if not unfinished.any():
            status = "converged"
            break
        if step == most_steps:
            break
        if not unfinished.all():
            active, r, direction = active[unfinished], r[unfinished], direction[unfinished]
        if watch:
            watch(step, active, r)
        image = np.ascontiguousarray(apply(direction))
        length = squares[active] / row_dots(direction, image)
        if not np.all((length > 0) & np.isfinite(length)):
            status = "not positive definite"
            break
        _advance(x, active, r, direction, image, length)
        if (step + 1) % _REFRESH == 0:
            r = rhs[active] - apply(x[active])
        z = np.ascontiguousarray(precondition(r))
        ratio = row_dots(r, z) / squares[active]
        squares[active] *= ratio
        _redirect(direction, z, ratio)
        for vector, pair in zip(active, zip(length, ratio, strict=True), strict=True):
            coefficients[vector].append(pair)
    return BlockSolution(x, status, step, np.sqrt(np.abs(squares)), coefficients)


def block_conjugate_gradients(
    apply: BlockMap,
    rhs: Floats,
    precondition: BlockMap | None = None,
    *,
    start: Floats | None = None,
    relative: float = 0.0,
    absolute: float | Floats = 0.0,
    most_steps: int = 2000,
) -> BlockSolution:
    """Solve for all vectors in one shared search space.

    Directions are made orthonormal under the matrix, and dependent ones are dropped, so that
    repeated or finished vectors cause no breakdown (after Ji and Li, 2017).
    """
    precondition = precondition or (lambda block: block)
    x, r, z, goal = _begin(apply, rhs, precondition, start, relative)
    goal += absolute
    directions = z
    status: Status = "too many steps"
    for step in range(most_steps + 1):
        residuals = np.sqrt(np.abs(row_dots(r, z)))
        if np.all(residuals <= goal):
            status = "converged"
            break
        if step == most_steps:
            break
        images = apply(directions)
        gram = directions @ images.T
        if not np.all(np.diag(gram) >= 0):
            status = "not positive definite"
            break
        inverse = _stable_inverse(gram)
        lengths = (r @ directions.T) @ inverse
        x += lengths @ directions
        r = rhs - apply(x) if (step + 1) % _REFRESH == 0 else r - lengths @ images
        z = precondition(r)
        directions = z - ((z @ images.T) @ inverse) @ directions
    return BlockSolution(x, status, step, residuals)


def _stable_inverse(gram: Floats) -> Floats:
    """The inverse of a Gram matrix on the span of its clearly independent vectors."""
    scale = 1 / np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), np.inf))
    scaling = np.outer(scale, scale)
    return linalg.pinvh((gram + gram.T) / 2 * scaling, rtol=1e-12) * scaling


@jit
def _advance(
    x: Floats, active: Integers, r: Floats, direction: Floats, image: Floats, length: Floats
) -> None:
    for j in range(len(active)):
        solution, step = x[active[j]], length[j]
        for site in range(r.shape[1]):
            solution[site] += step * direction[j, site]
            r[j, site] -= step * image[j, site]


@jit
def _redirect(direction: Floats, z: Floats, ratio: Floats) -> None:
    for j in range(len(ratio)):
        kept = ratio[j]
        for site in range(z.shape[1]):
            direction[j, site] = z[j, site] + kept * direction[j, site]


def _ritz_pairs(coefficients: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors of the Lanczos matrix of one solve that started at zero."""
    length, ratio = np.array(coefficients).T
    diagonal = 1 / length
    diagonal[1:] += ratio[:-1] / length[:-1]
    return linalg.eigh_tridiagonal(diagonal, -np.sqrt(ratio[:-1]) / length[:-1])


def trace_sample(
    coefficients: list[tuple[float, float]], n: int, function: BlockMap
) -> tuple[float, float]:
    """From the solve for n random signs u: u' f(A) u by Gauss quadrature, and its variance."""
    nodes, vectors = _ritz_pairs(coefficients)
    weights, values = n * vectors[0] ** 2, function(nodes)
    return float(weights @ values), 2 * float(weights @ values**2)


def inverse_square_root(apply: BlockMap, block: Floats, relative: float = 1e-8) -> Floats:
    """A^(-1/2) times each vector.

    The weights of the Lanczos vectors are known only at the end. If the vectors are too many to
    keep, the recurrence runs again to sum them.
    """
    kept: list[tuple[int, Integers, Floats]] = []

    def keep(step: int, active: Integers, residuals: Floats) -> None:
        if (step + 1) * block.size <= _MOST_KEPT_NUMBERS:
            kept.append((step, active, residuals.copy()))
        else:
            kept.clear()

    first = conjugate_gradients(apply, block, relative=relative, watch=keep).checked()
    weights = np.zeros((len(block), first.steps))
    norms = np.linalg.norm(block, axis=1)
    for row, norm, steps in zip(weights, norms, first.coefficients, strict=True):
        if steps:
            values, vectors = _ritz_pairs(steps)
            row[: len(steps)] = norm * vectors @ (vectors[0] / np.sqrt(values))

    total = np.zeros(block.shape)

    def add(step: int, active: Integers, residuals: Floats) -> None:
        scale = weights[active, step] / np.sqrt(row_dots(residuals, residuals))
        total[active] += scale[:, None] * residuals

    for seen in kept:
        add(*seen)
    if not kept:
        conjugate_gradients(apply, block, relative=relative, most_steps=first.steps, watch=add)
    return total
