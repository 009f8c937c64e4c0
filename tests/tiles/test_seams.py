"""A map that is kriged by tiles is that of the whole grid. All fields are simulated."""

import numpy as np
import pytest
import xarray as xr
from cases import some_slow, with_clouds

import scoregp as sg
from scoregp._tiles import filling, room

SHAPE = 120, 150
MODELS = {
    "long": sg.Matern(1, 60, 1.5, 0.0001),
    "noisy": sg.Matern(1, 20, 1.5, 0.3),
    "rough": sg.Matern(1, 100, 0.5, 0),
    "short": sg.Matern(1, 2, 1.0, 0.01),
    "slanting": sg.Matern(1, 30, 1.5, 0.001, anisotropy="rotated", ratio=0.2, angle=35),
}


def assert_seamless(values, model, tile, **arguments):
    """With a known mean, as the two estimates of one would differ a little."""
    ours = sg.fit(values, model, mean="zero", tile=tile).predict(**arguments)
    whole = sg.fit(values, model, mean="zero", method="vecchia").predict(**arguments, sd_error=0.01)
    mean, sd = np.asarray(whole.mean), np.asarray(whole.sd)
    assert np.array_equal(np.isnan(ours.mean), np.isnan(mean))
    assert np.all((np.abs(np.asarray(ours.mean) - mean) <= 0.1 * sd) | np.isnan(mean))
    assert np.asarray(ours.sd) == pytest.approx(sd, rel=0.05, nan_ok=True)


def gappy(model):
    values = with_clouds(sg.simulate(model, SHAPE, seed=5), 0.1)
    values[25:70, 28:75] = values[95:, 100:] = np.nan  # across a corner of four tiles; at an edge
    return values


@pytest.mark.parametrize("name", some_slow(MODELS, "noisy", "rough"))
def test_gaps_that_cross_tiles(name):
    assert_seamless(gappy(MODELS[name]), MODELS[name], 40)


def test_with_a_mask_and_without_the_noise():
    where = np.add.outer(np.arange(SHAPE[0]), np.arange(SHAPE[1])) < 90
    assert_seamless(gappy(MODELS["noisy"]), MODELS["noisy"], 40, where=where)
    assert_seamless(gappy(MODELS["noisy"]), MODELS["noisy"], 40, where=where, noise=False)


def test_round_the_earth_and_over_the_poles(rng):
    axes = {"lat": np.linspace(-90, 90, 37), "lon": np.arange(0, 360, 5.0)}
    north, east = np.radians(np.meshgrid(*axes.values(), indexing="ij"))
    points = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    waves = rng.normal(0, 3, (40, 3)) @ points.reshape(3, -1) + rng.uniform(0, 7, (40, 1))
    values = np.cos(waves).sum(axis=0).reshape(north.shape) / 5
    values[12:24, -6:] = values[12:24, :4] = values[-4:-1, 10:40] = np.nan
    assert_seamless(xr.DataArray(values, axes), sg.Matern(1, 2500, 1.5, 0.01), 18)


@pytest.mark.parametrize("tile", [(4, 10, 20), pytest.param((16, 10, 10), marks=pytest.mark.slow)])
def test_a_cube_with_a_level_and_a_lasting_pattern(tile):
    extras = {"lasting_variance": 2, "lasting_range": 4, "level_variance": 3, "level_range": 1}
    model = sg.SpaceTime(1, 3, 1, 0.5, 0.02, lasting=True, level=True, **extras)
    values = with_clouds(sg.simulate(model, (16, 20, 20), seed=1), width=(0, 2, 2))
    values[3, :, :16] = values[2:14, 4:9, 4:9] = np.nan
    assert_seamless(values, model, tile)


def test_tiles_without_gaps_cost_nothing_and_those_without_data_get_the_mean(monkeypatch):
    model, requests = MODELS["short"], []
    values = sg.simulate(model, (60, 240), seed=1) + 7
    values[:, 120:] = np.nan
    fit, make = sg.fit(values, model, tile=60), filling.make_request
    monkeypatch.setattr(filling, "make_request", lambda *a: requests.append(a) or make(*a))
    found = fit.predict()
    assert len(requests) == 2
    assert found.mean[:, 180:] == pytest.approx(fit.coefficients["intercept"])
    assert found.sd[:, 180:] == pytest.approx(
        np.hypot(1.01**0.5, fit.coefficient_stderr["intercept"])
    )


def test_a_gap_that_is_too_wide_is_reported(monkeypatch):
    monkeypatch.setattr(room, "_SMALL_WINDOW", 0)
    fit = sg.fit(gappy(MODELS["long"]), MODELS["long"], tile=20)
    with pytest.warns(sg.ConvergenceWarning, match="too wide"):
        found = fit.predict()
    assert "too wide" in found.notes[0] and found.sd_error == np.inf
    assert np.isfinite(found.mean).all()


def test_the_local_scale_follows_the_roughness():
    truth = sg.simulate(sg.Matern(1, 5, 1.0, 0.001), (60, 150), seed=2) * np.geomspace(1, 8, 150)
    values = with_clouds(truth, 0.15)
    fit = sg.fit(values, sg.Matern(smoothness=1.0), tile=60)
    plain, local = (fit.predict(local_scale=scale).score(truth) for scale in (False, True))
    assert local.crps < 0.97 * plain.crps


@pytest.mark.parametrize("timed", [False, True])
def test_fill_by_tiles_is_as_good_as_fill(timed, rng):
    model = sg.SpaceTime(1, 6, 2, 0.5, 0.02) if timed else sg.Matern(1, 8, 1.5, 0.01)
    shape = (10, 36, 40) if timed else SHAPE
    height = rng.normal(size=shape[-2:]) * np.ones(shape)
    truth = sg.simulate(model, shape, seed=4) + 2 * height
    values = with_clouds(truth, width=(0, 3, 3)[-len(shape) :])
    values[..., :20, :20] = np.nan if not timed else values[..., :20, :20]
    whole, tiled = (sg.fill(values, covariates={"h": height}, tile=tile) for tile in (None, 20))
    ours, theirs = tiled.score(truth), whole.score(truth)
    assert ours.rmse < 1.03 * theirs.rmse and abs(ours.coverage - theirs.coverage) < 0.03
    assert "tiles: " in tiled.summary() and tiled.validation.rmse < tiled.validation.baseline_rmse
