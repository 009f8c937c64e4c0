"""Products for stations in time, against the full matrices."""

import numpy as np
import pytest

import scoregp as sg
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.stack import Tracks
from scoregp._models.kernel import Kernel
from scoregp._models.sphere import on_earth
from scoregp._operators.choose import covariance_operator
from scoregp._operators.network import NetworkOperator
from scoregp._operators.scattered.mixture import SplitOperator

PARAMS = {"variance_1": 0.5, "variance_2": 1.0, "range": 90.0, "time_range": 2.0, "smoothness": 0.7}
PARAMS |= {"nugget": 0.1, "lasting_variance": 1.0, "lasting_range": 50.0, "level_variance": 0.0}
PARAMS |= {"level_range": 9.0, "persistent_variance": 0.4, "persistent_range": 5.0}


@pytest.mark.parametrize(
    ("kind", "drift", "daily"),
    [
        (NetworkOperator, False, False),
        (NetworkOperator, False, True),
        (SplitOperator, False, False),
        (SplitOperator, True, False),
    ],
)
def test_every_term_at_stations_with_outages_and_repeats(kind, drift, daily, rng):
    days = np.delete(np.arange(62), [7, 30]) if daily else np.cumsum(rng.integers(1, 4, 40))
    time, station = rng.choice(days, 1100), rng.integers(30, size=1100)
    sites = Tracks(np.vstack([time, on_earth(*rng.uniform(45, 50, (2, 30)))[:, station]]))
    model = sg.SpaceTime(scales=2, drift=drift, lasting=True, level=True, persistent=True)
    params = PARAMS | ({"drift_east": 40.0, "drift_north": -10.0} if drift else {})
    kernel = Kernel(model, params, tuple(params))
    operator = covariance_operator(sites, kernel)
    assert isinstance(operator, SplitOperator if drift else NetworkOperator)
    operator = SplitOperator(sites, kernel) if kind is SplitOperator else operator
    block = rng.standard_normal((3, sites.size))
    wanted = block @ dense_matrices(sites, kernel)
    errors = np.abs(operator.products(block, range(kernel.layers)) - wanted).max(axis=(1, 2))
    if kind is NetworkOperator:  # a fit's products are looser, but not as the likelihood sees them
        assert bool(operator._network.period) == daily
        loose = covariance_operator(sites, kernel, loose=True)(np.eye(sites.size))
        assert (
            np.abs(
                np.linalg.eigvals(np.linalg.solve(dense_matrices(sites, kernel.alone)[0], loose))
                - 1
            ).max()
            < 1e-4
        )
    bound = 1e-10 if isinstance(operator, NetworkOperator) else 1e-3
    assert np.all(errors <= bound * np.abs(wanted).max(axis=(1, 2)))
