"""Validation and the local scale, on simulated fields."""

import numpy as np
import pytest
import xarray as xr
from cases import cloudy_field, covariance, krige, matern, with_clouds
from scipy import integrate, ndimage, stats
from scipy.spatial.distance import cdist

import scoregp as sg
from scoregp._kriging.laws import Laws
from scoregp._models.links import Link

MODEL = sg.Matern(1.0, 4.0, 1.5, 0.05)


def fixed(values, model=MODEL, **arguments):
    return sg.fit(values, model, method="vecchia", **arguments)


def test_scores_are_those_of_dense_kriging_without_the_hidden_values():
    field = cloudy_field()
    fit = fixed(field)
    result = fit.validate(folds=1, level=0.8)
    hidden = result.held_out
    kept = np.isfinite(field) & ~hidden
    points, new = np.argwhere(kept), np.argwhere(hidden)
    K, cross = covariance(points, fit.params), matern(cdist(points, new), **fit.params)
    mean, sd = krige(K, cross, 1.05, field[kept], np.ones((len(K), 1)), np.ones((len(new), 1)))
    errors, half = np.abs(field[hidden] - mean), stats.norm.ppf(0.9) * sd
    assert result.n == hidden.sum() and result.coverage == np.mean(errors < half)
    assert result.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert result.interval_score == pytest.approx(np.mean(2 * half + 10 * (errors - half).clip(0)))
    assert fit.validate(held_out=hidden, level=0.8).to_dict() == result.to_dict()
    unseen = fixed(np.where(hidden, np.nan, field)).predict().score(field, 0.8)
    assert unseen.to_dict() == pytest.approx(result.to_dict())
    assert "coverage of 80% intervals" in repr(result) and len(result.plot().axes) == 3


@pytest.mark.parametrize("transform", [None, "log"])
def test_crps_is_its_integral(transform):
    law = stats.lognorm(0.7, scale=2.0) if transform else stats.norm(2.0, 0.7)
    laws = Laws.of_normal(
        np.array([np.log(2) if transform else 2]), np.array([0.7]), Link.of(transform, None)
    )
    below = integrate.quad(lambda x: law.cdf(x) ** 2, -10, 3.1, points=[0])[0]
    above = integrate.quad(lambda x: law.sf(x) ** 2, 3.1, np.inf)[0]
    assert laws.crps(np.array([3.1])) == pytest.approx(below + above)
    assert laws.quantile(0.9) == pytest.approx(law.ppf(0.9))
    assert laws.between(1.0, 3.1) == pytest.approx(law.cdf(3.1) - law.cdf(1.0))


@pytest.mark.parametrize("width", [0.5, 4.0])
def test_hidden_cells_lie_as_deep_as_the_gaps(width):
    field = with_clouds(sg.simulate(MODEL, (70, 70)), 0.1, width)
    gaps, hidden = np.isnan(field), fixed(field).validate(folds=1).held_out
    depths = [ndimage.distance_transform_edt(mask)[mask].mean() for mask in (gaps, hidden)]
    assert not (gaps & hidden).any() and depths[1] == pytest.approx(depths[0], rel=0.3)


def test_one_seed_hides_the_same_cells_under_any_model_and_ignores_land():
    values = 10 + sg.simulate(MODEL, (6, 14, 14))
    values[:, :, :6] = values[2, 3:6, 8:11] = np.nan
    days = np.datetime64("2020-01-01") + np.array([0, 1, 2, 4, 5, 6])
    cube = xr.DataArray(values, {"time": days, "y": np.arange(14.0), "x": np.arange(14.0)})
    first = fixed(cube).validate(folds=1).held_out
    other = fixed(cube, sg.SpaceTime(0.01, 4, 2, 0.5, 0.0), transform="log")
    xr.testing.assert_identical(first, other.validate(folds=1).held_out)
    assert not first.equals(other.validate(folds=1, seed=1).held_out)
    assert not first.all("time").any() and first.any()


def test_blocks_of_sites_prefer_the_true_model(rng):
    points = 30 * rng.random((500, 2))
    values = sg.simulate(MODEL, coords=points)
    right = fixed(values, coords=points).validate()
    wrong = fixed(values, sg.Matern(1.0, 1.0, 0.5, 0.05), coords=points).validate()
    assert right.n == 500 and right.held_out.all() and 0.9 < right.coverage < 0.99
    assert right.crps < wrong.crps and right.interval_score < wrong.interval_score
    assert fixed(values, coords=points).validate(block=1).rmse < right.rmse


def test_local_scale_follows_a_changing_variance_and_fades_far_away():
    amplitude = np.exp(np.sin(np.arange(120) / 12))[:, None] * np.ones(120)
    truth = amplitude * sg.simulate(MODEL, (120, 120))
    fit = fixed(with_clouds(truth, 0.15, 1.0), sg.Matern(range=4.0, smoothness=1.5))
    plain, local = fit.predict(), fit.predict(local_scale=True)
    assert np.array_equal(plain.mean, local.mean)
    rough, smooth = (np.where(part, truth, np.nan) for part in (amplitude > 2, amplitude < 0.5))
    assert plain.score(rough).coverage < 0.85 and plain.score(smooth).coverage > 0.99
    assert 0.91 < local.score(rough).coverage < 0.98 and 0.91 < local.score(smooth).coverage < 0.985
    far = [[500.0, 500.0]]
    assert fit.predict(far, local_scale=True).sd == fit.predict(far).sd


def test_local_scale_costs_little_where_the_model_holds():
    truth = sg.simulate(MODEL, (90, 90))
    fit = fixed(with_clouds(truth))
    plain, local = (fit.predict(local_scale=flag).score(truth) for flag in (False, True))
    assert local.interval_score < 1.02 * plain.interval_score


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: fit.validate(level=95), "level"),
        (lambda fit: fit.validate(block=100), "block"),
        (lambda fit: fit.validate(folds=0), "folds"),
        (lambda fit: fit.validate(held_out=np.isnan(fit.values)), "marks 0"),
        (lambda fit: fit.validate(held_out=np.ones((3, 3))), "shape"),
        (lambda fit: fit.validate(held_out=True, block=2), "takes no"),
        (lambda fit: fit.validate(where=np.isfinite(fit.values)), "no gap"),
        (lambda fit: fit.predict(local_scale=True), "at least 200"),
        (lambda fit: fit.predict(local_scale=3), "True or False"),
        (lambda fit: fit.predict().score(fit.values), "no value"),
    ],
)
def test_what_does_not_apply_is_refused(call, words):
    with pytest.raises(sg.InputError, match=words):
        call(fixed(cloudy_field((12, 12))))


def flight_lines(rng):
    """Simulated values along strips, of which every second is to be predicted."""
    line, along = np.divmod(np.arange(3600), 300)
    xy = np.column_stack([10.0 * line + rng.random(3600), 0.4 * along])
    return xy, sg.simulate(sg.Matern(1, 8, 0.5, 0.01), coords=xy), line % 2 == 1


@pytest.mark.parametrize("given", ["coords", "gaps", "like"])
def test_blocks_are_as_far_from_the_data_as_the_targets(given, rng):
    xy, truth, wanted = flight_lines(rng)
    model = sg.Matern(1, 8, 0.5, 0.01)
    fit = sg.fit(truth[~wanted], model, coords={"x": xy[~wanted, 0], "y": xy[~wanted, 1]})
    real = fit.predict(xy[wanted]).score(truth[wanted]).rmse
    assert fit.validate(folds=3).rmse < 0.8 * real
    if given == "gaps":
        scores = sg.fit(np.where(wanted, np.nan, truth), model, coords=xy).validate()
    elif given == "like":
        axes = {"x": 10.5 + 20 * np.arange(6), "y": np.arange(120.0)}
        scores = fit.validate(like=xr.DataArray(np.zeros((6, 120)), axes))
    else:
        scores = fit.validate(xy[wanted])
    assert scores.rmse == pytest.approx(real, rel=0.15)
    assert "as the targets are" in scores.summary()


def test_targets_beyond_the_reach_of_any_block_are_mentioned(rng):
    xy, truth, _ = flight_lines(rng)
    fit = sg.fit(truth[:600], sg.Matern(1, 8, 0.5, 0.01), coords=xy[:600])
    assert "times as far" in fit.validate(xy[:50] + 2000, folds=1).summary()


def test_whole_stations_are_hidden_on_request_or_for_new_places(rng):
    points = np.column_stack([np.repeat(np.arange(15), 30), np.tile(rng.random((30, 2)), (15, 1))])
    model = sg.SpaceTime(1, 0.4, 3, 0.5, 0.05)
    fit = sg.fit(sg.simulate(model, coords=points), model, coords=points)
    for options in ({"stations": True}, {"coords": rng.random((40, 3))}):
        scores = fit.validate(folds=2, **options)
        hidden = scores.held_out.reshape(15, 30)
        assert (hidden == hidden[0]).all() and 0 < hidden[0].sum() < 30
        assert "whole stations" in scores.summary()
    with pytest.raises(sg.InputError, match="space and time"):
        sg.fit(rng.random((9, 9)), sg.Matern(1, 2, 1, 0.1)).validate(stations=True)


def test_the_baseline_of_a_cube_is_the_additive_fit(rng):
    cube, hidden = rng.standard_normal((6, 5, 5)), rng.random((6, 5, 5)) < 0.1
    scores = sg.fit(cube, sg.SpaceTime(1, 1, 1, 0.5, 1)).validate(held_out=hidden)
    time, place = np.divmod(np.arange(cube.size), 25)
    X, y, out = np.hstack([np.eye(6)[time], np.eye(25)[place]]), cube.ravel(), hidden.ravel()
    errors = y[out] - X[out] @ np.linalg.lstsq(X[~out], y[~out])[0]
    assert scores.baseline_rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert scores.baseline in scores.summary()
