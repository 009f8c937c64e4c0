"""Copies, outliers and the log transform. All values are simulated."""

import numpy as np
import pytest
import xarray as xr
from cases import cloudy_field
from scipy import stats
from scipy.spatial.distance import cdist

import scoregp as sg
from scoregp._inputs.gather import gather, place
from scoregp._labels.adopt import adopt

MODEL = sg.Matern(smoothness=1.5)


def gathered(values, coords=None):
    return gather(given := adopt(values, coords), *place(given, None, None, "auto"), "constant")


@pytest.mark.parametrize("on_grid", [False, True])
def test_repeated_rows_count_once(on_grid, rng):
    points = np.indices((9, 9)).reshape(2, -1).T / 9 if on_grid else rng.random((81, 2))
    values = sg.simulate(sg.Matern(1, 0.3, 1.5, 0.2), coords=points)
    rows = np.r_[:81, 4, 4, 20:30]
    clean, fit = (sg.fit(values[r], MODEL, coords=points[r]) for r in (slice(None), rows))
    assert fit.n == 81 and fit.params == pytest.approx(clean.params)
    assert "counted once: 12 left out" in fit.notes[0]
    assert type(fit._source.process.data.domain.layout) is type(
        clean._source.process.data.domain.layout
    )
    filled = fit.predict()
    assert np.array_equal(filled.mean, values[rows]) and not filled.sd.any()


@pytest.mark.parametrize("times", [1, 3])
def test_the_seam_and_the_poles_count_once(times, rng):
    lat, lon = np.linspace(90, -90, 5), np.linspace(0, 360, 7)
    values = rng.standard_normal((times, 5, 7))
    values[:, 2, 0] = np.nan
    values[..., -1], values[:, [0, -1]] = values[..., 0], values[:, [0, -1], :1]
    coords = {"time": np.arange(times).astype("datetime64[D]"), "lat": lat, "lon": lon}
    model = sg.Matern(1, 5e3, 1.5, 0) if times == 1 else sg.SpaceTime(1, 5e3, 1, 1.5, 0)
    fit = sg.fit(xr.DataArray(values, coords), model)
    assert fit.n == times * (3 * 6 + 2 - 1) and "repeats" in fit.notes[0]
    filled = fit.predict().mean.values
    assert np.isfinite(filled).all() and np.array_equal(filled[..., 0], filled[..., -1])


@pytest.mark.parametrize("noise", [0.03, 0.06, 0.1, 0.3, 1.0])
@pytest.mark.parametrize(("places", "replicates"), [(15, 2), (150, 2), (100, 3), (10, 25)])
def test_rounded_replicates_that_tie_by_chance_all_stay(noise, places, replicates):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        points = np.repeat(rng.random((places, 2)), replicates, axis=0)
        values = (3 * np.sin(9 * points[:, 0]) + noise * rng.standard_normal(len(points))).round(1)
        assert gathered(values, points).data.domain.layout.size == len(values)


@pytest.mark.parametrize(("digits", "slack"), [(12, 0), (1, 8)])
def test_copies_among_replicates_are_found(digits, slack, rng):
    points = np.repeat(rng.random((100, 2)), 2, axis=0)
    values = (3 * np.sin(9 * points[:, 0]) + rng.standard_normal(200)).round(digits)
    rows = np.r_[:200, 0:120:2]
    assert abs(gathered(values[rows], points[rows]).data.domain.layout.size - 200) <= slack


def test_a_gross_outlier_is_named_with_its_place(rng):
    field = cloudy_field()
    assert not gathered(field).notes
    i, j = np.argwhere(np.isfinite(field))[100]
    field[i, j] = 57.5
    assert f"57.5 at index [{i}, {j}]" in sg.fit(field, MODEL).notes[0]
    labelled = xr.DataArray(field, {"lat": 40.0 + np.arange(20), "lon": np.arange(22.0)})
    assert f"57.5 at lon = {j}, lat = {40 + i}" in gathered(labelled).notes[0]

    points = rng.random((200, 2)).round(3)
    values = np.sin(5 * points[:, 0]) + 0.1 * rng.standard_t(5, 200)
    assert not gathered(values, points).notes
    values[[7, 9]] = -40, 25
    (note,) = gathered(values, {"x": points[:, 0], "y": points[:, 1]}).notes
    assert f"-40 at x = {points[7, 0]}, y = {points[7, 1]}; 25 at" in note


def test_the_log_likelihood_is_that_of_the_values_themselves(rng, tmp_path):
    points = rng.random((30, 2))
    K = np.exp(-cdist(points, points) / 0.3) + 0.1 * np.eye(30)
    values = np.exp(rng.multivariate_normal(np.zeros(30), K))
    fit = sg.fit(values, sg.Matern(1, 0.3, 0.5, 0.1), coords=points, mean="zero", transform="log")
    # One value at a time, each lognormal given those before it.
    L = np.linalg.cholesky(K)
    centres = np.tril(L, -1) @ np.linalg.solve(L, np.log(values))
    wanted = stats.lognorm(np.diag(L), scale=np.exp(centres)).logpdf(values).sum()
    assert fit.loglik == pytest.approx(wanted)
    fit.save(tmp_path / "fit.json")
    assert np.array_equal(
        sg.load(tmp_path / "fit.json").predict([[0.5, 0.5]]).mean, fit.predict([[0.5, 0.5]]).mean
    )


@pytest.mark.parametrize("reml", [False, True])
def test_aic_prefers_the_logarithm_of_skewed_data_whatever_their_unit(reml):
    def gain(values):
        plain, logged = (sg.fit(values, MODEL, reml=reml, transform=t) for t in (None, "log"))
        return plain.aic - logged.aic

    values = np.exp(cloudy_field((12, 12)))
    assert gain(values) > 10 and gain(1000 * values) == pytest.approx(gain(values), abs=1e-3)


def test_values_that_are_not_positive_are_counted():
    with pytest.raises(sg.InputError, match="3 of 5 are not: 2 are zero, and they run from -1"):
        sg.fit([0, 0, -1, np.nan, 2, 3], transform="log")
    with pytest.raises(sg.InputError, match="transform must be"):
        sg.fit([1, 2, 3], transform="root")
