"""What a fit says of the terms that it lacks. All fields are simulated."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import scoregp as sg

PATTERN = {"lasting": True, "lasting_variance": 4, "lasting_range": 2}


def advice(fit):
    return " ".join(note for note in fit.notes if "plainly want" in note)


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (sg.Matern(1, 5, 1.5, 0.05), (50, 50)),
        (sg.Matern(1, 60, 0.5, 0.0), (50, 50)),
        (sg.SpaceTime(1, 5, 2, 1.0, 0.05), (8, 16, 16)),
    ],
)
def test_the_true_model_gets_no_advice(model, shape):
    for seed in range(3):
        values = sg.simulate(model, shape, seed=seed)
        assert not advice(sg.fit(values, type(model)(), method="vecchia"))


def test_it_says_what_to_type_until_that_is_typed():
    values = sg.simulate(sg.Matern([1, 0, 6], 1.5, 2.5, 0.001, scales=3), (80, 80))
    assert "scales=4" in sg.fit(values).summary()
    assert not advice(sg.fit(values, sg.Matern(scales=4), method="vecchia"))
    cube = sg.simulate(sg.SpaceTime(1, 8, 0.5, 0.5, 0.01, **PATTERN), (10, 16, 16))
    assert "lasting=True" in advice(sg.fit(cube, sg.SpaceTime(), method="vecchia"))
    assert not advice(sg.fit(cube, sg.SpaceTime(lasting=True), method="vecchia"))


def seasonal_cube(rng):
    season = -10 * np.cos(np.arange(12) * np.pi / 6)[:, None, None]
    terrain = gaussian_filter(rng.normal(size=(16, 20)), 0.8)
    weather = gaussian_filter(rng.normal(size=(12, 16, 20)), (0, 8, 8))
    values = season + terrain / terrain.std() / 2 + weather / weather.std() / 3
    months = np.arange("1999-01", "2000-01", dtype="datetime64[M]")
    axes = {
        "time": months.astype("datetime64[ns]"),
        "lat": np.arange(16) / 8,
        "lon": np.arange(20) / 8,
    }
    return xr.DataArray(values + rng.normal(0, 0.03, values.shape), axes)


def test_seasons_do_not_carry_the_search_away(rng):
    fit = sg.fit(cube := seasonal_cube(rng))
    assert fit.converged and fit.params["variance"] <= 1e3 * cube.var() * 1.01
    assert "lasting=True" in advice(fit)


def test_a_search_that_runs_off_starts_again_among_rough_fields(rng, monkeypatch):
    monkeypatch.setattr("scoregp._estimation.advice._CEILING", 0.05)
    monkeypatch.setattr("scoregp._estimation.advice._STEEP", 0.0)
    fit = sg.fit(seasonal_cube(rng), method="vecchia")
    assert "started again" in fit.notes[0] and fit.params["smoothness"] <= 0.5
