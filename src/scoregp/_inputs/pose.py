"""Combine data, a model and a mean into the problem that an estimator solves."""

import numpy as np
from scipy.spatial import KDTree

from scoregp._errors import InputError
from scoregp._estimation.problem import PosedProblem
from scoregp._inputs.data import Data
from scoregp._inputs.trend import Trend, regressors
from scoregp._layouts.base import Layout
from scoregp._layouts.sites import Grid
from scoregp._models.base import Model
from scoregp._models.parameters import Kind
from scoregp._models.power_law import apply_laplacian
from scoregp._types import Floats, Integers


def pose(data: Data, model: Model, mean: str, reml: bool) -> tuple[PosedProblem, Trend]:
    """The problem to fit. A power law is filtered on a grid, and fitted by REML elsewhere."""
    check_suits_sphere(model, data.domain.spherical)
    grid = data.domain.layout.as_grid()
    if grid and (filtered := model._filtered(grid.spacing)):
        problem, trend = _filtered(data, grid, filtered, reml)
    else:
        problem, trend = pose_to_estimate(data, model, mean, reml)
    if not grid:
        _refuse_duplicates(problem, data)
    return problem, trend


def check_suits_sphere(model: Model, spherical: bool) -> None:
    if spherical and not model._is_isotropic:
        raise InputError(
            "On longitudes and latitudes, distance is the chord and the model must be an isotropic "
            "Matern or SpaceTime. Pass distance='euclidean' (--distance euclidean) to treat the "
            "degrees as plane coordinates."
        )


def pose_to_estimate(data: Data, model: Model, mean: str, reml: bool) -> tuple[PosedProblem, Trend]:
    _require_values(int(data.observed.sum()), 3, "")
    problem, trend = pose_unfiltered(data, model, mean, reml)
    return _estimable(problem, trend, ""), trend


def pose_unfiltered(
    data: Data,
    model: Model,
    mean: str,
    reml: bool,
    extent: Floats | None = None,
    trend: Trend | None = None,
) -> tuple[PosedProblem, Trend]:
    """The problem of the raw values. `extent` is that of the sites to be predicted too.

    With the `trend` of a larger whole, there need be no values at all.
    """
    layout = data.domain.layout.select(data.observed)
    known_noise = site_noise(data, model)
    noise = None if known_noise is None else known_noise[data.observed]
    if model._is_intrinsic:
        extent = data.domain.layout.spacing_and_extent()[1] if extent is None else extent
        model, mean, reml = model._proper(extent), "linear", True
    named = mean_terms(data, mean, layout, data.covariates_at(data.observed))
    if trend:
        columns = trend.columns(named, data.anomalies[data.observed])
        return PosedProblem(layout, model, columns, noise, reml), trend
    _require_values(layout.size, max(len(named), 1), "")
    axes = data.domain.axis_names if mean == "linear" else ()
    trend, columns = Trend.remove(named, data.anomalies[data.observed], axes)
    return PosedProblem(layout, model, columns, noise, reml), trend


def mean_terms(
    data: Data, mean: str, layout: Layout, covariates: dict[str, Floats]
) -> dict[str, Floats]:
    """The regressors at some sites of the data's domain."""
    points = data.domain.points(layout) if mean == "linear" else np.empty((0, layout.size))
    return regressors(mean, data.domain.axis_names, points, covariates)


def site_noise(data: Data, model: Model) -> Floats | None:
    """A nugget known cell by cell, at every site. Gaps without one get the average."""
    if np.ndim(model.nugget) == 0:
        return None
    noise = data.at_sites(model.nugget)
    usable = np.isfinite(noise) & (noise >= 0)
    if not usable[data.observed].all():
        raise InputError("The nugget must be finite and not negative wherever there is a value.")
    return np.where(usable, noise, noise[data.observed].sum() / max(data.observed.sum(), 1))


def _filtered(data: Data, grid: Grid, model: Model, reml: bool) -> tuple[PosedProblem, Trend]:
    def laplacian(at_sites: Floats) -> Floats:
        full = np.full(grid.mask.shape, np.nan)
        full[grid.mask] = at_sites
        return apply_laplacian(full, model._filter_passes)

    raw = data.anomalies
    values = laplacian(raw)
    mask = np.isfinite(values)
    why = " after the Laplacian, which needs a cell and all its neighbours (a Matern does not)"
    _require_values(int(mask.sum()), len(data.covariates) + 3, why)
    if np.abs(values[mask]).max() <= 1e-13 * np.nanmax(np.abs(raw)):
        raise InputError("The Laplacian of the values is zero: there is nothing to estimate.")
    named = {name: laplacian(data.at_sites(array))[mask] for name, array in data.covariates.items()}
    trend, columns = Trend.remove(named, values[mask])
    problem = PosedProblem(Grid(mask, grid.spacing), model, columns, None, reml)
    return _estimable(problem, trend, why), trend


def _estimable(problem: PosedProblem, trend: Trend, why: str) -> PosedProblem:
    _require_values(problem.layout.size, len(problem.columns) + 1, why)
    if np.linalg.norm(problem.columns[-1]) <= 1e-13 * np.linalg.norm(trend.projection):
        raise InputError("The mean fits the values exactly, so there is no covariance to estimate.")
    _require_values(problem.layout.size, len(problem.space.names) + len(problem.columns) + 1, why)
    return problem


def _require_values(count: int, least: int, why: str) -> None:
    if count < least:
        raise InputError(f"Too few values: {count} are observed{why}, and this fit needs {least}.")


def _refuse_duplicates(problem: PosedProblem, data: Data) -> None:
    nugget = next((p.value for p in problem.parameters if p.kind is Kind.NOISE), 0.0)
    exact = np.full(problem.layout.size, nugget == 0)
    if problem.known_noise is not None:
        exact &= problem.known_noise == 0
    if np.count_nonzero(exact) < 2:
        return
    layout = problem.layout.select(exact)
    twins: Integers
    if not layout.on_lattice:
        distances = KDTree(layout.points.T).query(layout.points.T, k=2)[0][:, 1]
        twins = np.flatnonzero(distances <= 1e-8 * problem.sizes.diameter)
    else:
        twins = layout.shared_places()[0]
    if len(twins):
        cell = np.flatnonzero(data.observed)[exact][twins[0]]
        cell = cell if data.domain.order is None else data.domain.order[cell]
        raise InputError(
            f"{len(twins):,} sites are duplicated or nearly so, such as that of the value at index "
            f"{np.array(np.unravel_index(cell, data.values.shape)).tolist()}. Without a nugget "
            "their values would have to be equal. Estimate the nugget, or average them."
        )
