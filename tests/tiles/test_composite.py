"""The composite likelihood, against dense algebra and the whole grid's. All is simulated."""

import numpy as np
import pytest
import xarray as xr
from cases import cloudy_field, distance_in_errors, loglik, some_slow, with_clouds
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial.distance import cdist

import scoregp as sg
from scoregp._tiles import estimate
from scoregp._tiles.tiling import Tiling

KNOWN = sg.Matern(smoothness=1.5)
DAYS = np.datetime64("2020-08-01") + np.arange(8)


NAMES = "variance", "range", "nugget"


def covariance(points, params):
    x = np.sqrt(3) * cdist(points, points) / params["range"]
    return params["variance"] * (1 + x) * np.exp(-x) + params["nugget"] * np.eye(len(points))


def dense_terms(field, params, mean, side, margin):
    """Each tile's log-density given its margin, as (1.3) has it."""
    cells, found = np.argwhere(np.isfinite(field)), []
    for corner in np.ndindex(*(-(-m // side) for m in field.shape)):
        offsets = cells - side * np.array(corner)
        both = np.all((offsets >= -margin) & (offsets < side), axis=1)
        parts = [cells[keep] for keep in (both, both & np.any(offsets < 0, axis=1))]
        with_tile, alone = (
            loglik(covariance(at, params), field[tuple(at.T)] - mean) if len(at) else 0.0
            for at in parts
        )
        found.append(with_tile - alone)
    return np.array(found)


@pytest.fixture(scope="module")
def dense():
    field = cloudy_field((24, 24))

    def height(x):
        params = dict(zip(NAMES, np.exp(x[1:]), strict=True))
        return dense_terms(field, params, x[0], 12, 4).sum()

    best = optimize.minimize(lambda x: -height(x), np.log([1.0, 1.0, 4.0, 0.05]), tol=1e-3)
    return field, dict(zip(NAMES, np.exp(best.x[1:]), strict=True)), -best.fun


@pytest.mark.parametrize("largest_for_cholesky", [500, 0])
def test_it_maximizes_the_composite_likelihood(dense, largest_for_cholesky, monkeypatch):
    monkeypatch.setattr(estimate, "_LARGEST_FOR_CHOLESKY", largest_for_cholesky)
    field, best, height = dense
    fit = sg.fit(field, KNOWN, method="composite", tile=12)
    assert fit.converged and bool(fit.probes) == (not largest_for_cholesky)
    assert max(abs(fit.params[k] - best[k]) / fit.stderr[k] for k in best) < 0.1
    assert fit.loglik == pytest.approx(height, abs=0.02 + 3 * fit.loglik_error)
    assert "tiles: 4 of up to 12 x 12 cells, each given a margin of 4 x 4" in fit.summary()


def test_sandwich_errors_come_from_the_tiles_scores(dense):
    field = dense[0]
    fit = sg.fit(field, KNOWN, tile=8, added_variance=1e-6)
    names, mean = list(fit.stderr), fit.coefficients["intercept"]

    def by_tile(values):
        return dense_terms(field, fit.params | dict(zip(names, values, strict=True)), mean, 8, 4)

    scores = optimize.approx_fprime([fit.params[name] for name in names], by_tile, 1e-7)
    shifts = scores @ fit.covariance
    expected = np.sqrt((shifts**2).sum(axis=0) * 9 / 8)
    assert list(fit.sandwich_stderr.values()) == pytest.approx(expected, rel=0.02)


def labelled(values, **axes):
    return xr.DataArray(values, axes)


def plane(model=sg.Matern(1, 6, 1.5, 0.02), shape=(90, 100)):  # noqa: B008
    return with_clouds(sg.simulate(model, shape, seed=2), width=3)


def cube(**extras):
    model = sg.SpaceTime(1, 5, 1.5, 0.5, 0.05, **extras)
    return with_clouds(sg.simulate(model, (8, 30, 32), seed=3), width=(0, 2, 2))


def with_covariates(rng):
    axes = {"y": np.arange(90.0)[::-1], "x": np.arange(100.0)}
    coarse = labelled(
        rng.normal(size=(12, 13)), y=np.linspace(-5, 95, 12), x=np.linspace(-9, 110, 13)
    )
    soil = np.where(
        np.arange(100) > 96, "peat", np.where(rng.random((90, 100)) < 0.5, "clay", "sand")
    )
    values = labelled(plane() + 3 * (soil == "peat"), **axes) + coarse.interp(axes)
    return values, KNOWN, {"mean": {"height": coarse, "soil": soil}}


CASES = {
    "plane": lambda rng: (plane(), sg.Matern(), {"spacing": (2.0, -2.0), "mean": "linear"}),
    "restricted, in logarithms": lambda rng: (
        np.exp(plane()),
        KNOWN,
        {"reml": True, "transform": "log"},
    ),
    "rotated": lambda rng: (
        plane(sg.Matern(1, 7, 1.5, 0.02, anisotropy="rotated", ratio=0.4, angle=30)),
        sg.Matern(smoothness=1.5, anisotropy="rotated"),
        {},
    ),
    "degrees": lambda rng: (
        labelled(
            plane(),
            lat=np.float32(50 - np.arange(90) / 30),
            lon=(179 + np.arange(100) / 20 + 180) % 360 - 180,
        ),
        KNOWN,
        {},
    ),
    "covariates": with_covariates,
    "a nugget for each cell": lambda rng: (
        plane(),
        sg.Matern(smoothness=1.5, nugget=rng.uniform(0.015, 0.025, (90, 100))),
        {},
    ),
    "series": lambda rng: (plane(shape=(3000,)), KNOWN, {"tile": 400}),
    "cube": lambda rng: (
        labelled(cube(), time=DAYS, lat=40 + np.arange(30) / 10, lon=np.arange(32) / 8),
        sg.SpaceTime(smoothness=0.5),
        {"tile": 16},
    ),
    "lasting": lambda rng: (
        cube(lasting=True, lasting_variance=2, lasting_range=3),
        sg.SpaceTime(smoothness=0.5, lasting=True),
        {"tile": 16},
    ),
}


@pytest.mark.parametrize("name", some_slow(CASES, "lasting"))
def test_it_fits_and_fills_as_the_whole_grid_does(name, rng):
    values, model, options = CASES[name](rng)
    tile = options.pop("tile", 50)
    whole, tiled = sg.fit(values, model, **options), sg.fit(values, model, tile=tile, **options)
    assert tiled.method == "composite" and tiled.converged and tiled.n == whole.n
    assert distance_in_errors(tiled, whole) < 0.5
    assert tiled.stderr == pytest.approx(whole.stderr, rel=0.15)
    assert tiled.loglik == pytest.approx(whole.loglik, abs=0.003 * whole.n)
    for term, error in whole.coefficient_stderr.items():
        assert tiled.coefficients[term] == pytest.approx(whole.coefficients[term], abs=error / 2)
        assert tiled.coefficient_stderr[term] == pytest.approx(error, rel=0.25)
    ours, theirs = tiled.predict(), whole._predict_with(tiled.params, None)
    gaps = np.isnan(np.asarray(values))
    assert type(ours.mean) is type(theirs.mean) and not ours.notes
    assert (
        np.abs(np.asarray(ours.mean - theirs.mean)[gaps] / np.asarray(theirs.sd)[gaps]).max() < 0.1
    )
    assert np.asarray(ours.sd) == pytest.approx(np.asarray(theirs.sd), rel=0.05)


def test_tiles_with_few_values_or_none_are_no_trouble():
    field = plane(shape=(96, 96))
    field[:, 56:], field[70, 80], field[10:12, 90] = np.nan, 0.3, 0.5
    whole, tiled = sg.fit(field, KNOWN), sg.fit(field, KNOWN, tile=32)
    assert tiled.converged and distance_in_errors(tiled, whole) < 0.5


def test_one_tile_is_the_whole_grid():
    field = cloudy_field()
    tiled = sg.fit(field, KNOWN, method="composite")
    assert distance_in_errors(tiled, sg.fit(field, KNOWN)) < 0.1 and not tiled.sandwich_stderr


@given(st.lists(st.tuples(st.integers(2, 60), st.integers(4, 40)), min_size=1, max_size=3))
def test_each_cell_has_one_tile_and_margins_look_back(axes):
    shape, tile = zip(*axes, strict=True)
    tiling, owner = Tiling.of(shape, tile, [0] * len(shape)), np.full(shape, -1)
    for number, box in enumerate(tiling.boxes):
        assert np.all(owner[box] == -1) and np.all(np.less_equal(owner[box].shape, tile))
        owner[box] = number
        assert owner[tiling.with_margin(box)].min() >= 0
    assert owner.min() == 0


def spoilt(value):
    field = plane()
    field[77, 3] = value
    return field


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (plane, {"model": sg.PowerLaw()}, "power law cannot"),
        (lambda: np.arange(9.0), {"coords": np.arange(9.0)}, "one coordinate along each axis"),
        (
            lambda: labelled(plane(), y=np.arange(90.0) * 7 % 90, x=np.arange(100.0)),
            {},
            "y in order",
        ),
        (plane, {"tile": 2}, "tile must be"),
        (plane, {"tile": (8, 8, 8)}, "one for each of 2 axes"),
        (plane, {"method": "vecchia"}, "tile is for"),
        (lambda: spoilt(np.inf), {}, "infinite"),
        (lambda: spoilt(-9999), {}, "fill value"),
        (plane, {"transform": "log"}, "positive values"),
        (plane, {"mean": {"height": spoilt(np.nan)[::-1]}}, "height is missing"),
        (plane, {"mean": {"height": np.ones((9, 9))}}, "shape of the values"),
        (lambda: np.full((50, 50), np.nan), {}, "no observed values"),
        (lambda: np.ones((50, 50)), {}, "constant"),
    ],
)
def test_bad_input_is_named(values, options, message):
    with pytest.raises(sg.InputError, match=message):
        sg.fit(values(), **{"tile": 32} | options)


def test_a_gross_outlier_is_named():
    assert "500 at axis_0 = 77, axis_1 = 3" in str(sg.fit(spoilt(500), KNOWN, tile=50).notes)


def test_what_it_cannot_do_is_a_clear_error():
    fit = sg.fit(cloudy_field(), KNOWN, tile=12)
    for attempt in (fit.posterior, lambda: fit.confint(method="profile")):
        with pytest.raises(sg.InputError, match="A composite fit has no"):
            attempt()
