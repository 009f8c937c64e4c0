"""The simulated setting of section 5: a power law on a grid with a round hole, filtered once."""

from collections.abc import Sequence

import numpy as np

from scoregp import PowerLaw
from scoregp._estimation.problem import Problem
from scoregp._estimation.roots import Root
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Grid
from scoregp._models.base import Kernel
from scoregp._models.power_law import FilteredPowerLaw, apply_laplacian
from scoregp._operators.embedding import simulate_by_embedding
from scoregp._types import Floats, Mask

SIDE, CENTRE, RADIUS = 100.0, (40.0, 60.0), 10.0
NAMES = ("alpha", "length_0", "length_1")
TRUTH = (1.5, 7.0, 10.0)


def named(theta: Sequence[float]) -> dict[str, float]:
    """Parameters by name, from alpha and one length for each axis."""
    return dict(zip(NAMES[: len(theta)], map(float, theta), strict=True))


def observed_cells(size: int, radius: float = RADIUS, dimension: int = 2) -> Mask:
    """Which of `size` points on each axis, from 0 to 100, lie outside the hole."""
    axis = np.linspace(0, SIDE, size)
    offsets = np.meshgrid(*(axis - centre for centre in CENTRE[:dimension]), indexing="ij")
    return np.linalg.norm(offsets, axis=0) > radius


def filtered_grid(size: int, radius: float = RADIUS, dimension: int = 2) -> Grid:
    """The cells at which the Laplacian can be taken."""
    gaps = np.where(observed_cells(size, radius, dimension), 0.0, np.nan)
    return Grid(np.isfinite(apply_laplacian(gaps, 1)), (SIDE / (size - 1),) * dimension)


def kernel_on(grid: Grid, theta: Sequence[float] = TRUTH) -> Kernel:
    """The covariance of the filtered field, with its derivatives in all of theta."""
    params = named(theta)
    return Kernel(FilteredPowerLaw(PowerLaw(), grid.spacing), params, tuple(params))


def matrices_on(grid: Grid, theta: Sequence[float] = TRUTH) -> Floats:
    """K and its derivatives in full."""
    return dense_matrices(grid, kernel_on(grid, theta))


def simulated_problem(
    grid: Grid, rng: np.random.Generator, theta: Sequence[float] = TRUTH
) -> Problem:
    """One filtered field, with a model that knows nothing of the theta that made it."""
    kernel = kernel_on(grid, theta)
    return Problem(grid, kernel.model, simulate_by_embedding(grid, kernel, rng))


def found_estimate(root: Root) -> Floats:
    """The root as a vector, or an error if the search did not reach one."""
    if root.failure:
        raise RuntimeError(f"No root was found: {root.failure}.")
    return np.array(list(root.params.values()))
