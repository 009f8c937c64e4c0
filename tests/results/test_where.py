"""Masks, grids to predict on, and the scale of the results."""

import numpy as np
import pytest
import rioxarray  # noqa: F401  (gives DataArrays their `rio`)
import xarray as xr
from cases import cloudy_field
from scipy import stats

import scoregp as sg

MODEL = sg.Matern(1.0, 4.0, 1.5, 0.05)
AXES = {"y": 50.0 - np.arange(20), "x": np.arange(22.0)}
FIELD = xr.DataArray(cloudy_field(), AXES, name="height", attrs={"units": "m"}).rio.write_crs(32631)
WEST = (FIELD.x + 0.3 * FIELD.y < 24).T


@pytest.fixture(scope="module")
def fit():
    return sg.fit(FIELD, MODEL)


@pytest.mark.parametrize(
    "mask",
    [WEST, WEST.values, WEST.T.sortby("y"), (255 * WEST).where(WEST), WEST.expand_dims("band")],
)
def test_only_the_masked_gaps_are_filled(fit, mask):
    whole, part = fit.predict(), fit.predict(where=mask)
    kept = WEST | FIELD.notnull()
    xr.testing.assert_allclose(part.mean, whole.mean.where(kept))
    xr.testing.assert_allclose(part.sd, whole.sd.where(kept))


def test_one_map_masks_every_day_of_a_cube():
    days = np.datetime64("2020-01-01") + np.arange(4)
    cube = xr.DataArray(cloudy_field((4, 6, 7)), {"time": days, "y": range(6), "x": range(7)})
    fit = sg.fit(cube, sg.SpaceTime(1.0, 4.0, 2.0, 1.5, 0.05))
    for mask in (cube.x < 4, (cube.x < 4) & (cube.time > days[1])):
        left = (cube.isnull() & ~mask).values
        assert np.array_equal(fit.predict(where=mask).mean.isnull(), left)
        assert np.array_equal(fit.simulate(2, where=mask).isnull(), [left, left])
    assert np.array_equal(fit.predict(where=cube.x < 0).mean, cube, equal_nan=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"where": WEST.values.T}, r"shape \(22, 20\)"),
        ({"where": WEST[1:]}, "19 cells along y, against 20"),
        ({"where": WEST.assign_coords(x=WEST.x + 0.5)}, "cells differ"),
        ({"where": WEST.rename(x="depth")}, "depth .* cannot be matched"),
        ({"where": FIELD}, "mask == 1"),
        ({"where": WEST.rio.write_crs(32632)}, "zone 32N.*zone 31N"),
        ({"like": FIELD.rename(x="depth")}, "needs the coordinates y, x"),
        ({"like": FIELD.values}, "DataArray"),
        ({"like": FIELD, "coords": [[1, 2]]}, "neither"),
    ],
)
def test_a_mismatch_is_named(fit, arguments, message):
    with pytest.raises(sg.InputError, match=message):
        fit.predict(**arguments)


def test_a_grid_lends_its_coordinates_and_the_data_the_rest(fit):
    grid = xr.DataArray(np.zeros((4, 3)), {"x": [0.3, 2.0, 7.7, 9.0], "y": [40.1, 41.0, 45.0]})
    result = fit.predict(like=grid, where=grid.x > 1)
    assert result.mean.dims == ("x", "y") and result.mean.rio.crs == FIELD.rio.crs
    assert (result.mean.name, result.sd.attrs["units"]) == ("height", "m")
    assert result.mean[0].isnull().all()
    assert result.mean[2, 1] == pytest.approx(fit.predict([[41.0, 7.7]]).mean[0])
    assert fit.simulate(2, like=grid).dims == ("draw", "x", "y")


def test_a_log_fit_answers_on_the_scale_of_the_values(fit):
    logs, positive = fit.predict(), sg.fit(np.exp(FIELD), MODEL, transform="log")
    filled, gaps = positive.predict(), FIELD.isnull().values
    law = stats.lognorm(logs.sd.values[gaps], scale=np.exp(logs.mean.values[gaps]))
    assert filled.mean.values[gaps] == pytest.approx(law.mean())
    assert filled.sd.values[gaps] == pytest.approx(law.std())
    assert filled.interval(0.9)[0].values[gaps] == pytest.approx(law.ppf(0.05))
    xr.testing.assert_allclose(filled.quantile(0.8), np.exp(logs.quantile(0.8)))
    xr.testing.assert_allclose(positive.simulate(2), np.exp(fit.simulate(2)))
    assert np.array_equal(filled.mean.values[~gaps], positive.values.values[~gaps])
