"""The space-time covariance, against its formula. All fields are simulated."""

import numpy as np
import pytest
from cases import OZONE_TRUTH, matern
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import scoregp as sg
from scoregp._layouts.latitudes import Band
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Scattered
from scoregp._layouts.stack import Tracks
from scoregp._models.drifting import DriftingWhittle
from scoregp._models.kernel import Kernel
from scoregp._models.sphere import on_earth

PASSING = {"variance": 2.0, "range": 3.0, "time_range": 1.5, "smoothness": 0.8, "nugget": 0.1}
LASTING = {"lasting_variance": 5.0, "lasting_range": 2.0}
PLANE = PASSING | LASTING | {"drift_0": 0.7, "drift_1": -1.2}
SPHERE = PASSING | LASTING | {"range": 900.0, "lasting_range": 400.0}
WIND = {"drift_east": 300.0, "drift_north": -120.0}
FULL = sg.SpaceTime(drift=True, lasting=True)


def tracks(rng, count=40):
    time, lat, lon = rng.uniform([0, 20, 160], [4, 70, 200], (count, 3)).T
    return Tracks(np.vstack([time, on_earth(lat, lon)])), time, np.radians(lat), np.radians(lon)


def chords(lat, lon):
    """`lon` is a matrix of differences."""
    cosine = np.outer(np.sin(lat), np.sin(lat)) + np.outer(np.cos(lat), np.cos(lat)) * np.cos(lon)
    return 6371.0 * np.sqrt(np.maximum(2 - 2 * cosine, 0.0)) * ~np.eye(len(lat), dtype=bool)


def formula(moved, still, time, p):
    r = np.hypot(moved / p["range"], (time[:, None] - time) / p["time_range"])
    lasting = matern(still, p["lasting_variance"], p["lasting_range"], p["smoothness"])
    return matern(r, p["variance"], 1, p["smoothness"]) + lasting + p["nugget"] * np.eye(len(time))


def test_the_plane_follows_the_formula(rng):
    time, *place = points = rng.uniform(0, 6, (3, 40))
    place = np.transpose(place)
    moved = place - np.outer(time, [0.7, -1.2])
    wanted = formula(cdist(moved, moved), cdist(place, place), time, PLANE)
    assert np.allclose(dense_matrices(Scattered(points), Kernel(FULL, PLANE))[0], wanted)


def test_an_eastward_drift_turns_the_sphere(rng):
    layout, time, lat, lon = tracks(rng)
    turned = lon - 300.0 / 6371.0 * time
    moved, still = (chords(lat, each[:, None] - each) for each in (turned, lon))
    kernel = Kernel(FULL, SPHERE | WIND | {"drift_north": 0.0})
    assert np.allclose(dense_matrices(layout, kernel)[0], formula(moved, still, time, SPHERE))


@pytest.mark.parametrize("where", ["plane", "sphere", "ozone"])
def test_every_derivative_matches_finite_differences(where, rng):
    band = Band(np.array([44.5, 45.5]), 1080, np.arange(40) % 2, np.arange(40) * 121 % 1080)
    layout, model, params = {
        "plane": (Scattered(rng.uniform(0, 6, (3, 40))), FULL, PLANE),
        "sphere": (tracks(rng)[0], FULL, SPHERE | WIND),
        "ozone": (band, DriftingWhittle(lasting=True), OZONE_TRUTH | LASTING),
    }[where]
    analytic = dense_matrices(layout, Kernel(model, params, tuple(params)))
    for matrix, (name, value) in zip(analytic[1:], params.items(), strict=True):
        up, down = (
            dense_matrices(layout, Kernel(model, params | {name: value * factor}))[0]
            for factor in (1 + 1e-4, 1 - 1e-4)
        )
        numeric = (up - down) / (2e-4 * value)
        assert np.abs(matrix - numeric).max() < 1e-5 * np.abs(matrix).max(), name


@given(st.floats(-3000, 3000), st.floats(-3000, 3000), st.floats(0.2, 3), st.integers(0, 99))
def test_any_wind_on_the_sphere_gives_a_valid_covariance(east, north, smoothness, seed):
    params = SPHERE | {"drift_east": east, "drift_north": north, "smoothness": smoothness}
    K = dense_matrices(tracks(np.random.default_rng(seed))[0], Kernel(FULL, params))[0]
    assert np.linalg.eigvalsh(K).min() > 0.1 - 1e-9


@pytest.mark.parametrize("length", [0.3, 3.0], ids=["embedding", "square root"])
def test_simulated_cubes_have_the_covariance(length):
    given = PASSING | LASTING | {"range": length, "time_range": length / 3}
    model, shape = sg.SpaceTime(**given, drift=(0.2, -0.1), lasting=True), (4, 6, 6)
    points = np.indices(shape).reshape(3, -1).astype(float)
    kernel = Kernel(model, given | {"drift_0": 0.2, "drift_1": -0.1})
    root = np.linalg.cholesky(dense_matrices(Scattered(points), kernel)[0])
    fields = [sg.simulate(model, shape, seed=seed).ravel() for seed in range(30)]
    white = np.linalg.solve(root, np.transpose(fields))
    assert abs(white.var() - 1) < 4 * np.sqrt(2 / white.size)
    assert abs(white[:36].var() - 1) < 4 * np.sqrt(2 / white[:36].size)  # these carry the pattern


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"lasting_range": 3}, "without lasting=True"),
        ({"drift": "east"}, "drift must be"),
        ({"time_range": 0}, "positive"),
        ({"lasting": "yes"}, "True or False"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(sg.InputError, match=cause):
        sg.SpaceTime(**arguments)
