"""The simulated field of section 5: a power law on a grid with a hole, after one Laplacian."""

from collections.abc import Sequence

import numpy as np

import scoregp as sg
from scoregp._estimation.information import Information, exact_information
from scoregp._estimation.problem import Problem
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Grid
from scoregp._models.base import Kernel
from scoregp._models.power_law import FilteredPowerLaw, apply_laplacian
from scoregp._operators.embedding import simulate_by_embedding
from scoregp._types import Floats, Mask

SIDE, CENTRE = 100.0, (40.0, 60.0)


def named(theta: Sequence[float]) -> dict[str, float]:
    """(alpha, l1, ...) by the package's names. The first length goes with x, which is axis 0."""
    return dict(zip(("alpha", "length_0", "length_1"), map(float, theta), strict=False))


def observed(size: int, radius: float, dimension: int = 2) -> Mask:
    axes = np.meshgrid(*[np.linspace(0, SIDE, size)] * dimension, indexing="ij", sparse=True)
    return sum((axis - c) ** 2 for axis, c in zip(axes, CENTRE, strict=False)) > radius**2


def simulated_problem(
    size: int, radius: float, theta: Sequence[float], stream: Sequence[int]
) -> Problem:
    """The filtered values are stationary, so circulant embedding simulates them exactly."""
    raw = np.where(observed(size, radius, len(theta) - 1), 0.0, np.nan)
    grid = Grid(np.isfinite(apply_laplacian(raw, 1)), (SIDE / (size - 1),) * raw.ndim)
    model = FilteredPowerLaw(sg.PowerLaw(), grid.spacing)
    rng = np.random.default_rng(list(stream))
    return Problem(grid, model, simulate_by_embedding(grid, Kernel(model, named(theta)), rng))


def matrices_at(problem: Problem, theta: Sequence[float]) -> Floats:
    """K and its derivatives in full."""
    return dense_matrices(problem.layout, problem.kernel(named(theta)))


def summary(information: Information, probes: int) -> dict[str, Floats]:
    """As in Table 1: the exact MLE's standard errors, and what the probes multiply them by."""
    return {"stderr": information.stderr(), "ratio": np.sqrt(information.variance_ratios(probes))}


def exact_summary(
    size: int, radius: float, theta: Sequence[float], probes: int
) -> dict[str, Floats]:
    problem = simulated_problem(size, radius, theta, [0])
    return summary(exact_information(matrices_at(problem, theta)), probes)
