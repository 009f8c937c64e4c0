import numpy as np
import pytest
from cases import OZONE_TRUTH
from hypothesis import given
from hypothesis import strategies as st

import scoregp as sg
from scoregp._layouts.latitudes import Band, Globe
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Grid, Scattered
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.kernel import Kernel
from scoregp._paper.preconditioners import BandedPreconditioner
from scoregp._vecchia.factor import Factor, Triangle
from scoregp._vecchia.search import find_groups

PARAMS = {"variance": 2.0, "range": 4.0, "smoothness": 1.2, "nugget": 0.1}
KERNEL = Kernel(sg.Matern(), PARAMS, tuple(PARAMS))
LAYOUTS = {
    "grid": Grid(np.random.default_rng(0).random((24, 19)) < 0.8, (1.0, 1.3)),
    "repeating patterns": Grid(np.ones(400, bool), (1.0,)),
    "scattered": Scattered(20 * np.random.default_rng(0).random((2, 300))),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("sizes", [(9, 3), (50, 13)])
@pytest.mark.parametrize("count", [1, 3, 16, 37, 200])
def test_few_and_many_vectors_get_the_products_of_the_sparse_matrix(name, sizes, count, rng):
    factor = Factor(LAYOUTS[name], KERNEL, find_groups(LAYOUTS[name], KERNEL, *sizes))
    W, block = factor.matrix(), rng.standard_normal((count, factor.size))
    assert np.allclose(factor.times(block), block @ W.T)
    assert np.allclose(factor.transposed_times(block), block @ W)
    assert np.allclose(factor.precondition(block), block @ W.T @ W)


def dense(factor, term=0):
    return factor.times(np.eye(factor.size), term).T


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("sizes", [(9, 3), (52, 12), (112, 48)])
def test_factor_against_dense_algebra(name, sizes, rng):
    layout = LAYOUTS[name]
    groups = find_groups(layout, KERNEL, *sizes)
    factor, K = Factor(layout, KERNEL, groups), dense_matrices(layout, KERNEL)[0]
    W, slopes = dense(factor), [dense(factor, term) for term in range(1, 5)]

    # Each row is a standardized regression residual: uncorrelated with what it conditions on.
    assert np.diag(W @ K @ W.T) == pytest.approx(1.0)
    assert np.abs((W @ K)[(W != 0) & ~np.eye(layout.size, dtype=bool)]).max() < 1e-9
    assert factor.log_determinant[0] == pytest.approx(-2 * np.linalg.slogdet(W)[1])
    assert factor.transposed_times(np.eye(layout.size), 2) == pytest.approx(slopes[1])

    for term, (parameter, value) in enumerate(PARAMS.items(), 1):
        up, down = (
            Factor(layout, Kernel(sg.Matern(), PARAMS | {parameter: value + h}), groups)
            for h in (1e-5, -1e-5)
        )
        assert np.abs(slopes[term - 1] - (dense(up) - dense(down)) / 2e-5).max() < 1e-5
        change = (up.log_determinant[0] - down.log_determinant[0]) / 2e-5
        assert factor.log_determinant[term] == pytest.approx(change, rel=1e-6)

    logs = [np.diag(slope) / np.diag(W) for slope in slopes]
    wanted = [[np.sum(a @ K * b) for b in slopes] for a in slopes] + np.inner(logs, logs)
    assert factor.information == pytest.approx(wanted, rel=1e-7)
    Y = rng.standard_normal((3, layout.size))
    assert factor.grams(Y) == pytest.approx(np.array([Y @ M.T @ W @ Y.T for M in (W, *slopes)]))


@given(
    st.lists(st.integers(1, 14), min_size=1, max_size=3),
    st.floats(0.05, 1),
    st.booleans(),
    st.integers(0, 99),
)
def test_each_site_is_a_target_once_and_the_order_has_no_cycle(shape, density, scattered, seed):
    mask = np.random.default_rng(seed).random(shape) < density
    mask.flat[0] = True
    layout = Grid(mask, (1.0, 3.0, 0.5)[: len(shape)])
    layout = Scattered(layout.points) if scattered else layout
    groups = find_groups(layout, KERNEL)
    coarse_first = groups.levels if scattered else -groups.levels
    seen = set()
    for j in np.argsort(coarse_first, kind="stable"):
        members = groups.members[groups.starts[j] :][: groups.sizes[j]].tolist()
        given, targets = members[: -groups.targets[j]], members[-groups.targets[j] :]
        assert len(set(members)) == len(members)
        assert seen.issuperset(given) and seen.isdisjoint(targets)
        seen.update(targets)
    assert len(seen) == layout.size


def test_banded_preconditioner_regresses_on_the_previous_twenty(rng):
    positions, rows = np.nonzero(rng.random((360, 2)) < 0.9)
    band, kernel = (
        Band(np.array([44.5, 45.5]), 360, rows, positions),
        Kernel(DriftingWhittle(), OZONE_TRUTH),
    )
    K, W = dense_matrices(band, kernel)[0], np.zeros((band.size,) * 2)
    for k in range(band.size):
        window = slice(max(k - 20, 0), k + 1)
        row = np.linalg.inv(K[window, window])[-1]
        W[k, window] = row / np.sqrt(row[-1])
    block = rng.standard_normal((3, band.size))
    assert BandedPreconditioner(band, kernel)(block) == pytest.approx(block @ W.T @ W, abs=1e-9)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_factor_is_a_triangle_that_can_be_inverted(name):
    groups = find_groups(LAYOUTS[name], KERNEL)
    factor = Factor(LAYOUTS[name], KERNEL, groups)
    triangle, identity = Triangle(factor.matrix(), groups.order), np.eye(factor.size)
    inverse = np.linalg.inv(dense(factor))
    assert np.allclose(triangle.solve(identity), inverse.T)
    assert np.allclose(triangle.solve(identity, transposed=True), inverse)


SMOOTH = {"variance": 2.0, "range": 30.0, "smoothness": 1.7, "nugget": 0.1}


def holed(shape):
    mask = np.ones(shape, bool)
    mask[..., 5:11, 14:23] = mask[..., 17, 3] = False
    return mask


def globe(latitudes, length, step, mask=None):
    rows, positions = np.nonzero(holed((len(latitudes), length)) if mask is None else mask)
    return Globe(np.array(latitudes, float), length, rows, positions, step)


@pytest.mark.parametrize(
    ("layout", "length"),
    [(Grid(holed((34, 37)), (1.0, -1.2)), 30), (globe(40 + np.arange(33) / 10, 35, 0.1), 300)],
)
def test_a_factor_on_the_means_of_blocks_against_dense_algebra(layout, length, rng):
    params = SMOOTH | {"range": length}
    kernel = Kernel(sg.Matern(), params, tuple(params))
    groups = find_groups(layout, kernel, 20, 12)
    factor, (K, *slopes) = Factor(layout, kernel, groups), dense_matrices(layout, kernel)
    W, Y = dense(factor), rng.standard_normal((2, layout.size))
    assert groups.pools
    assert np.diag(W @ K @ W.T) == pytest.approx(1.0)
    assert factor.log_determinant[0] == pytest.approx(-2 * np.linalg.slogdet(W)[1])
    assert factor.transposed_times(Y) == pytest.approx(Y @ W)
    assert factor.grams(Y)[0] == pytest.approx(Y @ W.T @ W @ Y.T)
    for term, slope in enumerate(slopes, 1):  # the unit diagonal does not move
        assert np.sum(W @ slope * W) == pytest.approx(factor.log_determinant[term], rel=1e-6)
        assert np.sum(dense(factor, term) @ K * W) == pytest.approx(-np.sum(W @ slope * W) / 2)

    plain = Factor(layout, kernel, find_groups(layout, kernel, 20, 12, may_pool=False))
    excess = [each.log_determinant[0] - np.linalg.slogdet(K)[1] for each in (factor, plain)]
    assert 0 < excess[0] < excess[1] / 3


@given(
    st.integers(60, 65),
    st.sampled_from([(18, 20.0), (19, 20.0), (20, -18.0), (21, 1.0), (3, 120.0)]),
    st.sampled_from([(-87, 87), (89, 20)]),
    st.floats(0.02, 0.9),
)
def test_a_grid_that_nears_a_pole_gets_a_triangular_factor(rows, columns, ends, share):
    mask = np.random.default_rng(0).random((rows, columns[0])) < share
    mask[0, 0] = True
    layout = globe(np.linspace(*ends, rows), *columns, mask)
    kernel = Kernel(sg.Matern(), PARAMS | {"range": 3000.0})
    groups = find_groups(layout, kernel)
    W, K = Factor(layout, kernel, groups).matrix().toarray(), dense_matrices(layout, kernel)[0]
    assert sorted(groups.target_sites) == list(range(layout.size))
    assert not np.triu(W[groups.order][:, groups.order], 1).any()
    assert np.diag(W @ K @ W.T) == pytest.approx(1.0)
    assert -np.linalg.slogdet(W @ K @ W.T)[1] < 0.02 * layout.size


def test_groups_repeat_along_the_latitudes_of_a_global_grid():
    layout = globe(np.arange(-89.5, 90), 360, 1.0)
    groups = find_groups(layout, Kernel(sg.Matern(), PARAMS))
    assert groups.patterns.max() < len(groups) / 4
