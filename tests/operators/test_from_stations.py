"""Products from stations to maps, against dense algebra."""

import numpy as np
import pytest

import scoregp as sg
from scoregp._inputs.arrange import scattered
from scoregp._layouts.pairs import dense_matrices
from scoregp._models.kernel import Kernel
from scoregp._operators.network import from_stations


@pytest.mark.parametrize("smoothness", [0.5, 1.5])
def test_the_product_at_new_places_is_the_dense_one(smoothness, rng):
    stations, cells = rng.uniform(0, 10, (2, 9)), rng.uniform(0, 10, (2, 1300))
    cells[:, 0] = stations[:, 0]
    old = [
        (t, *place) for t in rng.uniform(0, 20, 30) for place in stations.T if rng.random() < 0.8
    ]
    new = [(t, *place) for t in (3.0, 11.5) for place in cells.T]
    sites = scattered(list(np.transpose(old + new)), False, True)
    is_new, block = np.arange(sites.size) >= len(old), rng.standard_normal((2, len(old)))
    params = {"variance": 2, "range": 3, "time_range": 2, "smoothness": smoothness, "nugget": 0.1}
    params |= {"persistent_variance": 0.5, "persistent_range": 6}
    kernel = Kernel(sg.SpaceTime(persistent=True, **params), params)
    dense = block @ dense_matrices(sites, kernel)[0][~is_new][:, is_new]
    assert from_stations(sites, is_new, kernel, block) == pytest.approx(dense, abs=1e-5)


def test_a_fill_from_stations_has_coefficients_though_they_need_no_new_site(rng):
    sites = np.array([(t, *place) for place in rng.random((8, 2)) for t in range(20)])
    coords = dict(zip(("time", "x", "y"), sites.T, strict=True))
    values = 5 + np.sin(sites[:, 0] / 3) + 0.1 * rng.standard_normal(len(sites))
    fit = sg.fill(values, coords=coords, transform=None).fit
    assert fit.coefficients["intercept"] == pytest.approx(5, abs=1)
