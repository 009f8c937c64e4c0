import numpy as np
import pytest
from cases import OZONE_TRUTH

import scoregp as sg
from scoregp._layouts.latitudes import Band
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Grid
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.kernel import Kernel
from scoregp._operators.grid import embedding

MATERN = {"variance": 2.0, "range": 2.0, "smoothness": 1.5, "nugget": 0.1}
PLANE = Grid(np.arange(20).reshape(4, 5) % 7 > 0, (1.0, 1.0))
BAND = Band(np.array([44.5, 45.5]), 360, np.arange(12) % 2, np.arange(12) ** 2)


@pytest.mark.parametrize(
    ("layout", "kernel"),
    [
        (PLANE, Kernel(sg.Matern(), MATERN)),
        (PLANE, Kernel(sg.Matern(), MATERN | {"range": 6.0, "nugget": 0.0})),  # must be enlarged
        (PLANE, Kernel(sg.Matern(anisotropy="rotated"), MATERN | {"ratio": 0.3, "angle": 40.0})),
        (BAND, Kernel(DriftingWhittle(), OZONE_TRUTH | {"time_range": 0.2})),
    ],
)
def test_simulated_fields_whiten_to_the_identity(layout, kernel, rng):
    count = 2000
    fields = embedding.embedded(layout, kernel)(rng, count)
    white = np.linalg.solve(np.linalg.cholesky(dense_matrices(layout, kernel)[0]), fields.T)
    assert np.abs(white @ white.T / count - np.eye(layout.size)).max() < 5 * np.sqrt(2 / count)


def test_a_range_too_long_to_embed_is_simulated_all_the_same(monkeypatch):
    monkeypatch.setattr(embedding, "_MOST_CELLS", 10_000)
    model = sg.Matern(1.0, 500.0, 1.5, 0)
    K = sg.Problem(np.eye(12), model).covariance([]).toarray()
    white = np.linalg.solve(np.linalg.cholesky(K), sg.simulate(model, (12, 12)).ravel())
    assert abs(white.var() - 1) < 4 * np.sqrt(2 / 144)


def test_simulate_repeats_with_its_seed_and_names_missing_parameters():
    model = sg.Matern(1.0, 3.0, 1.5)
    assert np.array_equal(sg.simulate(model, (8, 9), seed=3), sg.simulate(model, (8, 9), seed=3))
    assert not np.array_equal(sg.simulate(model, (8, 9), seed=3), sg.simulate(model, (8, 9)))
    with pytest.raises(ValueError, match="range, smoothness"):
        sg.simulate(sg.Matern(1.0), 10)
