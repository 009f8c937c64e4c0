"""Operators for longitude-latitude rasters and for series of maps, against dense algebra."""

import numpy as np
import pytest
from cases import assert_fit_lands_on_choleskys, matern
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from scipy.spatial.distance import cdist

import scoregp as sg
from scoregp._estimation.problem import PosedProblem
from scoregp._layouts.latitudes import Globe
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Grid
from scoregp._layouts.stack import Stack
from scoregp._models.kernel import Kernel
from scoregp._models.space_time import SpaceTime
from scoregp._operators import precision
from scoregp._operators.choose import covariance_operator
from scoregp._operators.raster.regional import Regional, RegionalOperator
from scoregp._operators.raster.rings import RingOperator, Rings
from scoregp._operators.raster.rows import Raster

MONTHS = np.cumsum([0.0, 31, 28, 31, 30, 31])


def globe(latitudes, length, step, sites=400, seed=0):
    latitudes = np.array(latitudes, float)
    share = sites / len(latitudes) / length
    rows, positions = np.nonzero(
        np.random.default_rng(seed).random((len(latitudes), length)) < share
    )
    return Globe(latitudes, length, rows, positions, step, -20.0)


def stack(times, space, sites=400):
    share = sites / len(times) / space.size
    chosen = np.random.default_rng(1).random((len(times), space.size)) < share
    return Stack(np.array(times, float), space, *np.nonzero(chosen))


def spatial(length, smoothness=1.2):
    params = {"variance": 2.0, "range": length, "smoothness": smoothness, "nugget": 0.1}
    return Kernel(sg.Matern(), params, tuple(params))


def moving(length, memory, lasting=False, **drift):
    params = dict(spatial(length).params) | {"time_range": memory} | drift
    if lasting:
        params |= {"lasting_variance": 1.5, "lasting_range": 2 * length}
    return Kernel(SpaceTime(drift=bool(drift), lasting=lasting), params, tuple(params))


def region():
    return globe(np.linspace(40, 42, 61), 24, 0.125, sites=1400)


def world():
    return globe(np.arange(-88, 90, 8), 180, 2.0, sites=4000)


def plane():
    return Grid(np.ones((7, 9), bool), (-2.0, 1.5))


WIND = {"drift_east": 300.0, "drift_north": -500.0}
CASES = {
    "tile": (lambda: globe(np.linspace(44, 45, 61), 61, 1 / 60), spatial(30), RegionalOperator),
    "short range": (lambda: globe(np.linspace(-9, -5, 81), 90, 0.05), spatial(9), RegionalOperator),
    "absent rows, westward": (
        lambda: globe([45.4, 45.3, 45.1, 45.0], 120, -0.1),
        spatial(90),
        RegionalOperator,
    ),
    "one row": (lambda: globe([60], 400, 0.7), spatial(900), RegionalOperator),
    "continent": (
        lambda: globe(np.linspace(20, 60, 201), 300, 0.2),
        spatial(2e3),
        RegionalOperator,
    ),
    "whole globe": (lambda: globe(np.arange(-90, 91), 360, 1.0), spatial(3e3), RingOperator),
    "globe, short range": (lambda: globe(np.arange(-89, 90), 360, 1.0), spatial(150), RingOperator),
    "smooth globe": (lambda: globe(np.arange(-89, 90), 360, 1.0), spatial(900, 9.0), RingOperator),
    "both 0 and 360": (lambda: globe([-70, 0, 20], 73, 5.0), spatial(3e3), RingOperator),
    "odd circle": (lambda: globe([-70, 0, 20], 225, 1.6), spatial(3e3), RingOperator),
    "polar cap": (lambda: globe(np.arange(70, 90), 240, 1.5), spatial(500), RingOperator),
    "uneven rows": (lambda: globe([3, 4.1, 7, 7.7], 100, 0.37), spatial(300), RingOperator),
    "days": (lambda: stack([0, 1, 2, 4, 5], region()), moving(200, 2, True), RegionalOperator),
    "many days": (lambda: stack(range(30), region()), moving(200, 2), RegionalOperator),
    "days, drift": (
        lambda: stack([0, 1, 2, 4, 5], region()),
        moving(200, 2, True, **WIND),
        RegionalOperator,
    ),
    "short memory": (lambda: stack(np.arange(30), region()), moving(99, 0.3), RegionalOperator),
    "months": (lambda: stack(MONTHS, region()), moving(200, 40, True), RegionalOperator),
    "one time": (lambda: stack([3], region()), moving(200, 4, **WIND), RegionalOperator),
    "global days": (lambda: stack([0, 1, 3], world()), moving(3e3, 2, True), RingOperator),
    "global drift": (lambda: stack([0, 1, 3], world()), moving(900, 9, **WIND), RingOperator),
    "global months": (lambda: stack(MONTHS[:4], world()), moving(3e3, 50, **WIND), RingOperator),
    "plane, any times": (
        lambda: stack([0, 0.31, 1.7, 1.9, 8.0], plane()),
        moving(5, 2, True, drift_0=1.0, drift_1=-2.0),
        RegionalOperator,
    ),
    "line, months": (
        lambda: stack(MONTHS, Grid(np.ones(50, bool), (2.0,))),
        moving(9, 40, drift_0=0.2),
        RegionalOperator,
    ),
}


def entry_by_entry(layout, kernel):
    a, b = np.indices((layout.size,) * 2).reshape(2, -1)
    matrices = kernel.at(layout.lags(a, b)).reshape(kernel.layers, layout.size, -1)
    return matrices + kernel.white_noise[:, None, None] * np.eye(layout.size)


@pytest.mark.parametrize("name", CASES)
def test_operator_matches_its_dense_form(name, rng):
    build, kernel, kind = CASES[name]
    layout = build()
    operator, matrices = covariance_operator(layout, kernel), entry_by_entry(layout, kernel)
    assert isinstance(operator, kind)
    block = rng.standard_normal((3, layout.size))
    products = [operator(block), *operator.derivatives(block)]
    for ours, wanted in zip(products, block @ matrices, strict=True):
        assert np.abs(ours - wanted).max() <= 1e-10 * np.abs(wanted).max()
    # Pairs that share an address share their covariance.
    assert np.abs(dense_matrices(layout, kernel) - matrices).max() <= 1e-10 * matrices.max()


def whitened_error(operator, globe, kernel):
    """The spectral norm of L^-1 (ours - K) L^-T, with K from the Cartesian coordinates."""
    points = globe.points.T
    K = matern(cdist(points, points), **kernel.params) + kernel.params["nugget"] * np.eye(
        globe.size
    )
    inverse = linalg.solve_triangular(np.linalg.cholesky(K), np.eye(len(K)), lower=True)
    return np.linalg.norm(operator(inverse) @ inverse.T - np.eye(len(K)), 2)


@settings(max_examples=12)
@given(st.floats(-70, 50), st.floats(0.5, 25), st.floats(0.3, 2.5), st.floats(1, 12))
def test_a_fits_interpolation_is_within_its_stated_error(south, span, smoothness, cells):
    layout = globe(np.linspace(south, south + span, 15), 16, span / 14)
    params = spatial(cells * 111 * span / 14, smoothness).params | {"nugget": 0.0}
    kernel = Kernel(sg.Matern(), params)
    plan = Regional.plan(Raster.of_globe(layout, kernel), kernel, loose=True)
    error = whitened_error(RegionalOperator(plan, kernel, loose=True), layout, kernel)
    assert error * np.sqrt(layout.size) < 0.02


def test_dropped_wavenumbers_do_not_show_in_the_whitened_product():
    layout = globe(np.linspace(-40, 80, 4), 240, 1.5, sites=900)
    kernel = Kernel(sg.Matern(), spatial(2e3, 1.5).params | {"nugget": 0.0})
    plan = Rings.plans(Raster.of_globe(layout, kernel), kernel)[1]
    assert plan.runs.min() < plan.runs.max()
    assert whitened_error(RingOperator(plan, kernel), layout, kernel) < 1e-7


@pytest.mark.parametrize(
    ("layout", "kernel", "kind"),
    [
        (globe(np.linspace(40, 46, 41), 40, 0.15, sites=700), spatial(90), RegionalOperator),
        (globe(np.arange(-85, 90, 10), 72, 5.0, sites=700), spatial(3e3), RingOperator),
        (
            stack([0, 1, 3], globe(np.linspace(40, 42, 21), 20, 0.1), sites=700),
            moving(60, 2),
            RegionalOperator,
        ),
    ],
    ids=["region", "globe", "days"],
)
def test_fit_is_within_a_tenth_of_a_standard_error_of_choleskys(
    layout, kernel, kind, rng, monkeypatch
):
    monkeypatch.setattr(precision, "_FEWEST_FOR_SINGLE", 0)  # as in a large fit
    assert isinstance(covariance_operator(layout, kernel, loose=True), kind)
    root = np.linalg.cholesky(dense_matrices(layout, kernel.alone)[0])
    columns = np.array([np.ones(layout.size), root @ rng.normal(size=layout.size)])
    problem = PosedProblem(layout, kernel.model, columns)
    assert_fit_lands_on_choleskys(problem, kernel.params, added_variance=0.01)
