"""Every operator against a dense matrix that is built entry by entry."""

import numpy as np
import pytest
from cases import OZONE_TRUTH, POWER_LAW_TRUTH, DenseOperator
from hypothesis import given
from hypothesis import strategies as st

import scoregp as sg
from scoregp._layouts.latitudes import Band, Globe
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Grid, Scattered
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.kernel import Kernel
from scoregp._models.power_law import FilteredPowerLaw, apply_laplacian
from scoregp._operators.base import DirectOperator
from scoregp._operators.choose import covariance_operator
from scoregp._operators.scattered.interpolated import InterpolatedOperator, choose_mesh
from scoregp._paper.preconditioners import FilteredOperator, first_differences

MATERN = {"variance": 2.0, "range": 3.0, "smoothness": 1.2, "nugget": 0.1}


def entry_by_entry(layout, kernel):
    a, b = np.indices((layout.size,) * 2).reshape(2, -1)
    matrices = kernel.at(layout.lags(a, b)).reshape(kernel.layers, layout.size, -1)
    matrices += kernel.white_noise[:, None, None] * np.eye(layout.size)
    if kernel.known_noise is not None:
        matrices[0] += np.diag(kernel.known_noise)
    return matrices


def free(model, params, noise=None):
    return Kernel(model, params, tuple(params), noise)


def grid(shape, spacing, seed=0):
    return Grid(np.random.default_rng(seed).random(shape) < 0.7, spacing)


def band(kind, latitudes, length, step=1.0):
    rows, positions = np.nonzero(
        np.random.default_rng(0).random((len(latitudes), length)) < 300 / len(latitudes) / length
    )
    return kind(np.array(latitudes), length, rows, positions, step)


def plain(layout, kernel):
    return covariance_operator(layout, kernel), entry_by_entry(layout, kernel)


def direct(dimension):
    sites, kernel = (
        Scattered(10 * np.random.default_rng(0).random((dimension, 350))),
        free(sg.Matern(), MATERN),
    )
    return DirectOperator(sites, kernel), entry_by_entry(sites, kernel)


def dense():
    layout, kernel = grid((9, 8), (1.0, 2.0)), free(sg.Matern(), MATERN)
    return DenseOperator(dense_matrices(layout, kernel)), entry_by_entry(layout, kernel)


def differenced():
    operator, matrices = plain(band(Band, [45.5], 720), free(DriftingWhittle(), OZONE_TRUTH))
    F = first_differences(operator.size)
    return FilteredOperator(operator, F), np.diff(np.diff(matrices, axis=1), axis=2)


def laplacian(shape, times):
    """Against the filter applied to the raw power law, rather than the filtered lag table."""
    spacing = (1.5, 2.0, 1.0)[: len(shape)]
    params = dict(list((POWER_LAW_TRUTH | {"length_2": 4.0}).items())[: 1 + len(shape)])
    raw = Grid(np.ones(shape, bool), spacing)
    F = np.array([apply_laplacian(e.reshape(shape), times) for e in np.eye(raw.size)])
    kept = grid(F.shape[1:], spacing)
    F = F[:, kept.mask]
    model = sg.PowerLaw(laplacians=times)
    operator = covariance_operator(kept, free(FilteredPowerLaw(model, spacing), params))
    return operator, F.T @ entry_by_entry(raw, free(model, params)) @ F


def with_known_noise():
    layout = grid((12, 9), (1.0, 1.0))
    return plain(layout, free(sg.Matern(), MATERN, np.linspace(0, 1, layout.size)))


TURNED = free(sg.Matern(anisotropy="rotated"), MATERN | {"ratio": 0.4, "angle": 35.0})
OPERATORS = {
    "dense": dense,
    "line": lambda: plain(grid((150,), (0.5,)), free(sg.Matern(), MATERN)),
    "plane": lambda: plain(grid((17, 12), (1.0, 0.7)), free(sg.Matern(), MATERN)),
    "volume": lambda: plain(grid((5, 8, 7), (1.0, 0.7, 2.0)), free(sg.Matern(), MATERN)),
    "rotated, descending": lambda: plain(grid((13, 16), (-1.0, 0.7)), TURNED),
    "rotated, short embedding": lambda: plain(grid((25, 22), (7.0, 9.0)), TURNED),
    "short embedding": lambda: plain(grid((400,), (1.0,)), free(sg.Matern(), MATERN)),
    "known noise": with_known_noise,
    "one latitude": lambda: plain(band(Band, [45.5], 10_800), free(DriftingWhittle(), OZONE_TRUTH)),
    "ten latitudes": lambda: plain(
        band(Band, np.arange(40.5, 50), 720), free(DriftingWhittle(), OZONE_TRUTH)
    ),
    "globe": lambda: plain(
        band(Globe, [-80, -10, 0, 35, 90], 72, 5.0), free(sg.Matern(), MATERN | {"range": 3e3})
    ),
    "first differences": differenced,
    "laplacian, line": lambda: laplacian((40,), 1),
    "laplacian, plane": lambda: laplacian((20, 16), 1),
    "laplacian, volume": lambda: laplacian((6, 7, 8), 1),
    "laplacian twice": lambda: laplacian((14, 12), 2),
    **{f"direct {d}-D": lambda d=d: direct(d) for d in (1, 2, 3)},
}


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("count", [1, 5])
def test_operator_matches_its_dense_form(name, count, rng):
    operator, matrices = OPERATORS[name]()
    block = rng.standard_normal((count, operator.size))
    products = [operator(block), *operator.derivatives(block)]
    for ours, wanted in zip(products, block @ matrices, strict=True):
        assert np.abs(ours - wanted).max() <= 1e-10 * np.abs(wanted).max()


def test_one_latitude_is_a_circulant_of_21600():
    assert OPERATORS["one latitude"]()[0]._convolution.padded == (1, 21_600)


def test_large_grids_share_an_odd_block_among_threads(rng):
    layout = Grid(rng.random((300, 260)) < 0.004, (1.0, 1.0))
    operator, matrices = plain(layout, free(sg.Matern(), MATERN | {"range": 80.0}))
    block = rng.standard_normal((3, layout.size))
    assert operator(block) == pytest.approx(block @ matrices[0], abs=1e-10)


@given(st.lists(st.integers(1, 7), min_size=1, max_size=3), st.floats(0.05, 50), st.integers(0, 99))
def test_any_small_grid_matches(shape, length, seed):
    layout = grid(shape, (1.0,) * len(shape), seed)
    layout.mask.flat[0] = True
    operator, matrices = plain(layout, Kernel(sg.Matern(), MATERN | {"range": length}))
    assert operator(np.eye(layout.size)) == pytest.approx(matrices[0], abs=1e-11)


@pytest.mark.parametrize(
    ("dimension", "clustered", "more"),
    [
        (2, False, {}),
        (2, True, {}),
        (2, False, {"smoothness": 0.5, "nugget": 0.0}),
        (2, False, {"ratio": 0.5, "angle": 35.0}),
        (1, False, {}),
    ],
)
def test_fast_scattered_product_is_within_its_stated_error(dimension, clustered, more, rng):
    points = rng.random((dimension, 3000))
    if clustered:
        points = points[:, rng.integers(12, size=3000)] + 0.03 * rng.standard_normal(points.shape)
    model = sg.Matern(anisotropy="rotated" if "angle" in more else None)
    sites, kernel = Scattered(points), free(model, MATERN | {"range": 0.15} | more)
    fast = InterpolatedOperator(sites, kernel, choose_mesh(sites, kernel))
    columns = np.eye(3000)[::250]
    exact = DirectOperator(sites, kernel).products(columns, range(kernel.layers))
    errors = np.abs(fast.products(columns, range(kernel.layers)) - exact).max(axis=(1, 2))
    assert errors[0] <= 1e-5 * exact[0].max()
    assert np.all(errors <= 1e-4 * np.abs(exact).max(axis=(1, 2)))
