"""The simulated field of section 5: a power law on a grid with a hole, after one Laplacian."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import scoregp as sg

SIDE, CENTRE = 100.0, (40.0, 60.0)


def observed(size: int, radius: float, dimension: int = 2) -> NDArray[np.bool_]:
    """Which points of the grid lie outside the hole. The first axis is x."""
    axes = np.meshgrid(*[np.linspace(0, SIDE, size)] * dimension, indexing="ij", sparse=True)
    squared = sum((axis - centre) ** 2 for axis, centre in zip(axes, CENTRE, strict=False))
    return np.greater(squared, radius**2)


def occluded_field(
    size: int, radius: float, truth: Sequence[float], seed: int | Sequence[int] = 0
) -> sg.Problem:
    """A problem whose filtered values are drawn exactly at `truth` = (alpha, l1, ...)."""
    present = observed(size, radius, len(truth) - 1)
    # Any values will do to lay out the sites, since `simulate` replaces them.
    sites = np.where(present, np.random.default_rng(0).random(present.shape), np.nan)
    return sg.Problem(sites, sg.PowerLaw(), spacing=SIDE / (size - 1)).simulate(truth, seed)
