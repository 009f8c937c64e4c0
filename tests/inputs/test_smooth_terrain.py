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


@pytest.mark.parametrize("method", ["exact", "matrix-free"])
def test_a_formula_without_noise_is_fitted_and_filled(method, rng):
    y, x = np.indices((24, 24))
    truth = np.sin(x / 8) * np.cos(y / 6)
    fit = sg.fit(np.where(rng.random(x.shape) < 0.25, np.nan, truth), method=method)
    assert fit.converged and "smoother than rounding" in fit.notes[0]
    assert np.abs(fit.predict().mean - truth).max() < 1e-3
    with pytest.warns(sg.ConvergenceWarning, match="Wald's intervals"):
        low, high = fit.confint()["range"]
    assert low < fit.params["range"] < high
