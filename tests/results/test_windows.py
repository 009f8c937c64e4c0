"""Kriging few gaps in windows gives what the whole map does. All fields are simulated."""

import numpy as np
import pytest
import xarray as xr

import scoregp as sg
from scoregp._kriging import windows

SHAPE = 200, 260
MODELS = {
    "smooth": sg.Matern(1, 9, 1.6, 0),
    "noisy": sg.Matern(1, 12, 1.5, 0.02),
    "rough": sg.Matern(1, 30, 0.5, 0),
    "short": sg.Matern(1, 1.5, 1.0, 0.1),
    "slanting": sg.Matern(1, 14, 1.5, 0.001, anisotropy="rotated", ratio=0.3, angle=30),
}


def gappy(model):
    values = sg.simulate(model, SHAPE, seed=3)
    values[60:69, 70:80] = values[:3, :4] = values[150, 200] = values[64:66, 90:92] = np.nan
    return values


def both_ways(fit, monkeypatch, **arguments):
    whole, used, simple = fit.predict(**arguments), [], windows.WindowKriging.simple
    monkeypatch.setattr(windows, "_FEWEST_VALUES", 0)
    monkeypatch.setattr(windows, "_MOST_COVERED", 3.0)
    monkeypatch.setattr(windows.WindowKriging, "simple", lambda *a: used.append(1) or simple(*a))
    found = fit.predict(**arguments)
    assert used
    gaps = np.asarray(whole.sd) > 0
    sd = np.asarray(whole.sd)[gaps]
    assert np.abs(np.asarray(found.mean - whole.mean)[gaps] / sd).max() < 0.04
    assert np.asarray(found.sd)[gaps] == pytest.approx(sd, rel=0.03)


@pytest.mark.parametrize("name", MODELS)
def test_windows_lose_nothing(name, monkeypatch):
    both_ways(sg.fit(gappy(MODELS[name]), MODELS[name], method="vecchia"), monkeypatch)


def test_in_degrees_with_a_covariate_and_gaps_that_are_not_wanted(monkeypatch, rng):
    axes = {"lat": 48 + np.arange(SHAPE[0]) / 111, "lon": np.arange(SHAPE[1]) / 74}
    height = rng.normal(size=SHAPE)
    values = xr.DataArray(gappy(MODELS["noisy"]) + 2 * height, axes)
    fit = sg.fit(values, MODELS["noisy"], mean={"height": height}, method="vecchia")
    both_ways(fit, monkeypatch, where=(values.lon < 1) & (values.lat > 0))


def test_margins_grow_with_the_gap_and_the_noise():
    def margin(model, stride):
        task = sg.fit(gappy(model), model, method="vecchia")._source.process.gaps_task(
            np.isnan(gappy(model)).ravel()
        )
        return windows._margins(task, task.joint.even_cells().corners, stride)[0]

    assert margin(MODELS["rough"], 1) < margin(MODELS["rough"], 4)
    assert margin(MODELS["smooth"], 1) < margin(sg.Matern(1, 9, 1.6, 2), 1)
