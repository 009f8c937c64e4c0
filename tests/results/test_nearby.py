import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scoregp._kriging.nearby import nearby_sums


@given(st.integers(1, 3), st.integers(1, 400), st.booleans(), st.integers(0, 99))
def test_tapered_sums_are_those_of_all_distances(axes, n, on_lattice, seed):
    rng = np.random.default_rng(seed)
    sites, targets = 9 * rng.random((n, axes)) ** 3, 12 * rng.random((50, axes))
    sites, targets = (sites.round(), targets.round()) if on_lattice else (sites, targets)
    values, squares = rng.random((n, 2)), ((targets[:, None] - sites) ** 2).sum(axis=2)
    most = np.sort(squares)[:, [min(n, 16) - 1]] + 1e-300
    weights = (
        np.where(squares <= 1.0001 * most, 1.01 - np.minimum(squares, 2 * most) / most, 0) ** 2
    )
    wanted = np.column_stack([weights @ values, np.sqrt(squares.min(axis=1)), np.sqrt(most)])
    assert nearby_sums(sites, values, targets, 16) == pytest.approx(wanted.T)
