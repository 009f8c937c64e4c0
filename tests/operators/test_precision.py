"""Single precision is used only where the whitened product does not feel it."""

import numpy as np
import pytest

import scoregp as sg
from scoregp._estimation.whitened import Whitened
from scoregp._layouts.latitudes import Globe
from scoregp._layouts.sites import Grid
from scoregp._models.kernel import Kernel
from scoregp._operators.choose import covariance_operator

MASK = np.ones((180, 170), bool)
LAYOUTS = {
    "plane": Grid(MASK, (1.0, 1.0)),
    "degrees": Globe(44 + np.arange(180) / 111, 170, *np.nonzero(MASK), 1 / 80),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize(
    ("length", "smoothness", "nugget", "kind"),
    [
        (16.0, 1.5, 0.01, np.float32),
        (80.0, 0.5, 0.0, np.float32),  # its embedding has negative eigenvalues
        (300.0, 0.5, 0.0, np.float64),  # and here they are large
        (100.0, 2.0, 0.0, np.float64),
        (12.0, 4.0, 0.0, np.float64),
    ],
)
def test_whitened_error_of_a_rough_product(name, length, smoothness, nugget, kind, rng):
    params = {"variance": 1.0, "range": length, "smoothness": smoothness, "nugget": nugget}
    layout, kernel = LAYOUTS[name], Kernel(sg.Matern(), params)
    rough = covariance_operator(layout, kernel, loose=True)
    assert rough._dtype is kind
    fine, u = Whitened.build(layout, kernel), rng.standard_normal((1, layout.size))
    assert np.linalg.norm(Whitened(rough, fine.W)(u) - fine(u)) < 0.005
