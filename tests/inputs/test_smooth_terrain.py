import numpy as np
import pytest

import scoregp as sg


@pytest.mark.parametrize("method", ["exact", "matrix-free"])
def test_a_smooth_surface_rounded_to_the_millimetre_has_that_rounding_as_its_nugget(method, rng):
    """The surface is simulated."""
    x, y = points = 400 * rng.random((2, 400))
    heights = np.round(120 + 15 * np.cos(x / 140) * np.sin(y / 110) - 0.03 * y, 3)
    fit = sg.fit(heights, coords=points.T + 6e5, method=method)
    assert fit.converged
    assert abs(fit.params["nugget"] - 1e-6 / 12) < 3 * fit.stderr["nugget"]
