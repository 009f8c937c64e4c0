"""`simulate`: fields with a given covariance."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from scoregp._compute import serial_blas
from scoregp._errors import InputError
from scoregp._estimation.whitened import Whitened
from scoregp._inputs.arguments import check_whole
from scoregp._inputs.domains import checked_points, checked_spacing
from scoregp._inputs.trend import per_cell
from scoregp._layouts.places import Places
from scoregp._layouts.sites import Band, Grid, Layout, Scattered
from scoregp._memory import require_memory
from scoregp._models.base import Kernel, Model, Scales
from scoregp._models.lasting import passing_params, pattern_kernel
from scoregp._models.power_law import BoundedPowerLaw, PowerLaw
from scoregp._models.space_time import SpaceTime
from scoregp._operators.embedding import simulate_by_embedding
from scoregp._types import Floats

_TOLERANCE = 0.01  # of the Lanczos square root, in standard deviations of any one statistic


def simulate(
    model: Model, shape: Any = None, spacing: Any = 1.0, seed: int = 0, *, coords: Any = None
) -> Floats:
    """Simulate a Gaussian field with mean zero, on a grid or at scattered sites.

    A Matern field on a grid comes from circulant embedding, which is enlarged until it is
    positive definite, or refused. The others come from a Lanczos square root of the covariance.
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
    layout: Grid | Scattered
    if coords is None:
        shape = (shape,) if np.ndim(shape) == 0 else tuple(shape)
        check_whole("The number of axes", len(shape), 1, 3)
        for length in shape:
            check_whole("Each length in shape", length, 1)
        cells = math.prod(map(float, shape))
        require_memory(100 * cells, f"Simulating {cells:,.0f} cells", "Use a smaller grid.")
        layout = Grid(np.ones(shape, bool), checked_spacing(spacing, len(shape)))
    else:
        layout = Scattered(checked_points(coords))
        shape = (layout.size,)
    scales = Scales(*layout.spacing_and_extent(), 1.0)
    params = _given_parameters(model, scales)
    rng = np.random.default_rng(seed)

    if isinstance(model, PowerLaw):
        if model.laplacians > 1:
            raise InputError("Only a power law with laplacians=1 can be simulated.")
        field = _by_square_root(
            layout, Kernel(BoundedPowerLaw(model, tuple(scales.extent)), params), rng
        )
        plane = np.column_stack(
            [np.ones(layout.size), layout.points.T - layout.points.mean(axis=1)]
        )
        return (field - plane @ np.linalg.lstsq(plane, field)[0]).reshape(shape)
    noise = (
        per_cell(model.nugget, shape, "A nugget for each cell").ravel()
        if np.ndim(model.nugget)
        else None
    )
    if noise is not None and not np.all(noise >= 0):
        raise InputError("A nugget for each cell must be a number, 0 or more, everywhere.")
    if isinstance(layout, Scattered):
        return simulate_field(layout, Kernel(model, params, (), noise), rng)
    field = simulate_field(layout, Kernel(model, params), rng)
    return (field if noise is None else field + rng.normal(0.0, np.sqrt(noise))).reshape(shape)


def simulate_field(layout: Layout, kernel: Kernel, rng: np.random.Generator) -> Floats:
    """One field, by the way that suits the sites and the model."""
    model = kernel.model
    if model._lasts():
        passing = replace(kernel, model=model._passing(), params=passing_params(kernel.params))
        field, places = simulate_field(layout, passing, rng), Places.of(layout)
        return field + places.spread(_by_square_root(places.map, pattern_kernel(kernel)[0], rng))
    if isinstance(layout, Grid) and isinstance(model, SpaceTime):
        # A cube's embedding soon outgrows memory, unless the ranges are short.
        reach = model._reach(kernel.params, layout.mask.ndim) / np.abs(layout.spacing)
        if np.any(reach > 3 * np.array(layout.mask.shape)):
            return _by_square_root(layout, kernel, rng)
    if isinstance(layout, Grid | Band):
        return simulate_by_embedding(layout, kernel, rng)[0]
    return _by_square_root(layout, kernel, rng)


def _given_parameters(model: Model, scales: Scales) -> dict[str, float]:
    params = {parameter.name: parameter.value for parameter in model._parameters(scales)}
    if missing := [name for name, value in params.items() if value is None and name != "nugget"]:
        raise InputError(f"To simulate, give the model a value for: {', '.join(missing)}.")
    return {name: value or 0.0 for name, value in params.items()}


def _by_square_root(layout: Layout, kernel: Kernel, rng: np.random.Generator) -> Floats:
    with serial_blas():
        return Whitened.build(layout, kernel).correlate(
            rng.standard_normal((1, layout.size)), _TOLERANCE
        )[0]
