"""`simulate`: fields with a given covariance."""

import math
from typing import Any

import numpy as np

from scoregp._errors import InputError, check_whole
from scoregp._estimation.fields import by_square_root, simulator
from scoregp._inputs.domains import checked_spacing
from scoregp._labels.align import per_cell
from scoregp._labels.gaps import as_floats
from scoregp._layouts.base import Layout
from scoregp._layouts.sites import Grid, Scattered
from scoregp._memory import require_memory
from scoregp._models.base import Model
from scoregp._models.kernel import Kernel
from scoregp._models.parameters import Kind, Sizes
from scoregp._types import Floats


def simulate(
    model: Model, shape: Any = None, spacing: Any = 1.0, seed: int = 0, *, coords: Any = None
) -> Floats:
    """Simulate a Gaussian field with mean zero, on a grid or at scattered sites.

    A Matern field on a grid comes from circulant embedding, which is enlarged until it is
    positive definite. If it never is, and for all others, a Lanczos square root of K serves.
    A power law leaves a linear function open, so its least-squares plane is set to zero.
    For ``SpaceTime``, time is the first axis or column.

    Args:
        model: A model with every parameter given. A nugget that is left out is zero.
        shape: The size of the grid on each of 1 to 3 axes.
        spacing: The grid step, one number or one for each axis.
        seed: The same seed gives the same field.
        coords: Instead of a grid, sites of shape (n, d).
    """
    check_whole("seed", seed, 0)
    if not isinstance(model, Model):
        raise InputError(f"model must be a model such as Matern(...); got {model!r}.")
    if (shape is None) == (coords is None):
        raise InputError("Give either shape (for a grid) or coords (for scattered sites).")
    layout: Layout
    if coords is None:
        shape = (shape,) if np.ndim(shape) == 0 else tuple(shape)
        check_whole("The number of axes", len(shape), 1, 3)
        for length in shape:
            check_whole("Each length in shape", length, 1)
        cells = math.prod(map(float, shape))
        require_memory(100 * cells, f"Simulating {cells:,.0f} cells", "Use a smaller grid.")
        layout = Grid(np.ones(shape, bool), checked_spacing(spacing, len(shape)))
    else:
        layout = Scattered(_checked_points(coords))
        shape = (layout.size,)
    sizes = Sizes(*layout.spacing_and_extent(), 1.0)
    params = _given_parameters(model, sizes)
    rng = np.random.default_rng(seed)

    if model._is_intrinsic:
        field = by_square_root(layout, Kernel(model._proper(sizes.extent), params))(rng, 1)[0]
        plane = np.column_stack(
            [np.ones(layout.size), layout.points.T - layout.points.mean(axis=1)]
        )
        return (field - plane @ np.linalg.lstsq(plane, field)[0]).reshape(shape)
    noise = (
        as_floats(per_cell(model.nugget, shape, "The nugget"), "The nugget").ravel()
        if np.ndim(model.nugget)
        else None
    )
    if noise is not None and not np.all(noise >= 0):
        raise InputError("A nugget for each cell must be a number, 0 or more, everywhere.")
    if not layout.on_lattice:
        return simulator(layout, Kernel(model, params, (), noise))(rng, 1)[0]
    field = simulator(layout, Kernel(model, params))(rng, 1)[0]
    return (field if noise is None else field + rng.normal(0.0, np.sqrt(noise))).reshape(shape)


def _checked_points(coords: Any) -> Floats:
    """Coordinates of shape (n, d), turned into shape (d, n)."""
    points = np.atleast_2d(as_floats(coords, "coords").T)
    if points.ndim != 2 or not 1 <= len(points) <= 3:
        raise InputError(
            "coords must have shape (n, d), one row for each site and d from 1 to 3; "
            f"got {np.shape(coords)}."
        )
    if (is_lost := ~np.isfinite(points).all(axis=0)).any():
        raise InputError(
            f"Row {is_lost.argmax()} of the coordinates is not finite. Drop that site."
        )
    return np.ascontiguousarray(points)


def _given_parameters(model: Model, sizes: Sizes) -> dict[str, float]:
    parameters = model._parameters(sizes)
    if missing := [p.name for p in parameters if p.value is None and p.kind is not Kind.NOISE]:
        raise InputError(f"To simulate, give the model a value for: {', '.join(missing)}.")
    return {p.name: p.value or 0.0 for p in parameters}
