import numpy as np
import pytest

import scoregp as sg


@pytest.fixture(scope="package")
def sites():
    """Coordinates and simulated values, with a range that is long for the domain."""
    coords = np.random.default_rng(0).uniform(size=(80, 2))
    return coords, sg.simulate(sg.Matern(1.0, 1 / 3, 1.5, 0.05), coords=coords, seed=0)


@pytest.fixture(scope="package")
def small_fit(sites):
    return sg.fit(sites[1], sg.Matern(smoothness=1.5), coords=sites[0])


@pytest.fixture(scope="package")
def both_methods():
    """One gappy grid, fitted by Cholesky and without it."""
    values = sg.simulate(sg.Matern(1.0, 5.0, 1.5, 0.05), (24, 24), seed=1)
    values[5:12, 8:16] = np.nan
    model = sg.Matern(smoothness=1.5)
    return [sg.fit(values, model, method=method) for method in ("exact", "matrix-free")]
