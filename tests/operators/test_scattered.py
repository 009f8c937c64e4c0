"""The split product for scattered sites, against dense algebra and against Cholesky's fit."""

import numpy as np
import pytest
from cases import assert_fit_lands_on_choleskys
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import scoregp as sg
from scoregp._estimation.problem import PosedProblem
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Scattered
from scoregp._layouts.stack import Tracks
from scoregp._models.kernel import Kernel
from scoregp._models.space_time import SpaceTime
from scoregp._models.sphere import on_earth
from scoregp._operators.scattered import split
from scoregp._operators.scattered.far import Harmonics, SplineMesh
from scoregp._operators.scattered.mixture import SplitOperator

MATERN = {"variance": 2.0, "range": 0.3, "smoothness": 1.2, "nugget": 0.05}
EARTH = MATERN | {"range": 2000.0}
IN_TIME = EARTH | {"range": 5000.0, "time_range": 4.0}


def free(model, params):
    return Kernel(model, params, tuple(params))


def box(rng, n, axes):
    return Scattered(rng.random((axes, n)))


def clumps(rng, n, axes):
    centres = rng.random((axes, 3))[:, rng.integers(3, size=n)]
    points = centres + 0.004 * rng.standard_normal((axes, n))
    points[:, ::10] = rng.random(points[:, ::10].shape)
    return Scattered(points)


def globe(rng, n):
    return Scattered(on_earth(np.degrees(np.arcsin(rng.uniform(-1, 1, n))), 360 * rng.random(n)))


def patch(rng, n):
    return Scattered(on_earth(rng.uniform(35, 50, n), rng.uniform(170, 195, n)))


def orbit(n):
    """Three days of a satellite, dated as files date them."""
    days = np.linspace(0, 3, n)
    turn, tilt = 2 * np.pi * 12.8 * days, np.radians(66)
    latitude = np.degrees(np.arcsin(np.sin(tilt) * np.sin(turn)))
    longitude = np.degrees(np.arctan2(np.cos(tilt) * np.sin(turn), np.cos(turn))) - 360 * days
    return Tracks(np.vstack([17_000 + days, on_earth(latitude, longitude)]))


def stations(rng, n):
    return Scattered(np.vstack([np.arange(n) // 100, np.tile(rng.random((2, 100)), n // 100)]))


TURNS = {"ratio": 0.5, "ratio_2": 1.4, "angle": 35.0, "angle_2": 0.0, "angle_3": -20.0}
LASTING = {"lasting_variance": 1.0, "lasting_range": 0.4}
SUM = {f"{k}_a": v for k, v in MATERN.items() if k != "nugget"} | {
    **{"variance_b": 0.3, "range_b": 0.03, "smoothness_b": 0.5, "nugget": 0.01}
}
CASES = {
    "line": lambda rng, n: (box(rng, n, 1), free(sg.Matern(), MATERN)),
    "plane": lambda rng, n: (box(rng, n, 2), free(sg.Matern(), MATERN)),
    "plane, clumps": lambda rng, n: (clumps(rng, n, 2), free(sg.Matern(), MATERN)),
    "plane, sum": lambda rng, n: (box(rng, n, 2), free(sg.Matern() + sg.Matern(), SUM)),
    "volume": lambda rng, n: (box(rng, n, 3), free(sg.Matern(), MATERN)),
    "volume, clumps": lambda rng, n: (clumps(rng, n, 3), free(sg.Matern(), MATERN)),
    "volume, rotated": lambda rng, n: (
        box(rng, n, 3),
        free(sg.Matern(anisotropy="rotated"), MATERN | TURNS),
    ),
    "globe": lambda rng, n: (globe(rng, n), free(sg.Matern(), EARTH)),
    "globe, rough and no nugget": lambda rng, n: (
        globe(rng, n),
        free(sg.Matern(), EARTH | {"smoothness": 0.4, "nugget": 0.0}),
    ),
    "globe, smooth and no nugget": lambda rng, n: (
        globe(rng, n),
        free(sg.Matern(), EARTH | {"smoothness": 2.0, "nugget": 0.0}),
    ),
    "patch": lambda rng, n: (patch(rng, n), free(sg.Matern(), EARTH | {"range": 500.0})),
    "tracks": lambda rng, n: (Scattered(orbit(n).points[1:]), free(sg.Matern(), EARTH)),
    "globe in time": lambda rng, n: (
        Tracks(np.vstack([rng.uniform(0, 0.3 * IN_TIME["time_range"], n), orbit(n).points[1:]])),
        free(SpaceTime(), IN_TIME),
    ),
    "tracks in time, drift": lambda rng, n: (
        orbit(n),
        free(SpaceTime(drift=True), IN_TIME | {"drift_east": 600.0, "drift_north": 0.0}),
    ),
    "tracks in time, lasting": lambda rng, n: (
        orbit(n),
        free(SpaceTime(lasting=True), IN_TIME | LASTING | {"lasting_range": 1500.0}),
    ),
    "stations": lambda rng, n: (
        stations(rng, n),
        free(
            SpaceTime(drift=True, lasting=True),
            MATERN | LASTING | {"time_range": 5.0, "drift_0": 0.03, "drift_1": -0.01},
        ),
    ),
}


def split_as_if_large(monkeypatch, name):
    """Prices at which a few thousand sites are split as a hundred thousand would be."""
    monkeypatch.setattr(split, "_PER_CLUMP", 1e3)
    if not name.startswith("globe"):
        monkeypatch.setattr(split, "_PER_CELL", 1.0)
        monkeypatch.setattr(split, "_PER_NODE", 0.0)
        monkeypatch.setattr(split, "_MOST_TERMS", 0)


def assert_close(sites, kernel, loose=False, bound=5e-5):
    fast, terms = SplitOperator(sites, kernel, loose), range(kernel.layers)
    chosen = np.arange(0, sites.size, max(sites.size // 4, 1))
    columns = (np.arange(sites.size) == chosen[:, None]).astype(float)
    a, b = np.repeat(chosen, sites.size), np.tile(np.arange(sites.size), len(chosen))
    exact = kernel.at(sites.lags(a, b)).reshape(kernel.layers, *columns.shape)
    exact += kernel.white_noise[:, None, None] * columns
    errors = np.abs(fast.products(columns, terms) - exact).max(axis=(1, 2))
    assert np.abs(fast(columns) - exact[0]).max() <= bound * exact[0].max()
    assert errors[0] <= bound * exact[0].max()
    assert np.all(errors <= 40 * bound * np.abs(exact).max(axis=(1, 2)) + 1e-12)
    return fast


@pytest.mark.parametrize("name", CASES)
def test_entries_are_within_the_stated_error(name, rng, monkeypatch):
    split_as_if_large(monkeypatch, name)
    sites, kernel = CASES[name](rng, 4000)
    level = assert_close(sites, kernel, loose="nugget" not in name)._fields[0]._level
    assert isinstance(level._far, Harmonics if name.startswith("globe") else SplineMesh)
    assert level._clumps or "clumps" not in name


@settings(max_examples=12, deadline=None, phases=[Phase.generate])
@given(
    st.lists(st.sampled_from([0.0, 1e-3, 1.0, 30.0]), min_size=1, max_size=3),
    st.floats(-2.5, 2),
    st.sampled_from([0.05, 0.5, 1.7, 10.0, 50.0]),
    st.sampled_from([3, 2000]),
)
def test_any_box_and_any_matern(sides, log_range, smoothness, n):
    points = 1e3 + np.random.default_rng(0).random((len(sides), n)) * np.array(sides)[:, None]
    params = MATERN | {"range": 10**log_range, "smoothness": smoothness}
    kernel = Kernel(sg.Matern(), params, ("variance", "range"))
    # With a short range, nearly all of the variance is too fine for the mesh.
    assert_close(Scattered(points), kernel, bound=split.MESH_TOLERANCE)


@pytest.mark.parametrize(
    "name", ["volume", "globe, rough and no nugget", "globe in time", "tracks in time, drift"]
)
def test_fit_is_within_a_tenth_of_a_standard_error_of_choleskys(name, rng, monkeypatch):
    split_as_if_large(monkeypatch, name)
    sites, kernel = CASES[name](rng, 1300)
    values = np.linalg.cholesky(dense_matrices(sites, kernel.alone)[0]) @ rng.normal(size=1300)
    problem = PosedProblem(sites, kernel.model, np.array([np.ones(1300), values]))
    assert_fit_lands_on_choleskys(problem, kernel.params, added_variance=0.001)
