"""Classes in the mean. All values are simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import scoregp as sg

MODEL = sg.Matern(1, 25, 1.5, 0.05)
RNG = np.random.default_rng(0)
SITES = pd.DataFrame(RNG.uniform(0, 90, (120, 2)), columns=["x", "y"])
KIND = (SITES.x // 30).astype(int).to_numpy()
VALUES = sg.simulate(MODEL, coords=SITES.to_numpy()) + np.array([0, 5, -3])[KIND]
WORDS = np.array(["crop", "town", "wood"])
COVER = xr.DataArray([[11, 21, 41]] * 2, {"y": [22.5, 67.5], "x": [15.0, 45, 75]})


def fitted(mean):
    return sg.fit(VALUES, MODEL, coords=SITES, mean=mean)


@pytest.mark.parametrize(
    ("cover", "names"),
    [
        (WORDS[KIND], WORDS),
        (list(WORDS[KIND]), WORDS),
        (pd.Series(WORDS[KIND], dtype="string"), WORDS),
        (pd.Categorical.from_codes(KIND, [9, 2, 5, 7]), ["9", "2", "5"]),
        (COVER.astype(str), ["11", "21", "41"]),
        (COVER.assign_attrs(flag_meanings="crop town wood"), ["11", "21", "41"]),
    ],
)
def test_classes_are_their_indicators(cover, names, tmp_path):
    plain = fitted({"b": KIND == 1, "c": KIND == 2})
    fitted({"cover": cover}).save(tmp_path / "fit.json")
    fit = sg.load(tmp_path / "fit.json")
    assert list(fit.coefficients) == ["intercept", *(f"cover={name}" for name in names[1:])]
    assert_allclose(list(fit.coefficients.values()), list(plain.coefficients.values()))
    wanted = plain.predict(SITES[:2], covariates={"b": [0, 0], "c": [1, 0]})
    assert_allclose(fit.predict(SITES[:2].assign(cover=[names[2], names[0]])).sd, wanted.sd)


def test_a_class_that_was_never_seen_is_named():
    new = SITES[:3].assign(cover=["town", "lake", None], wet=[0, 0, 1])
    with pytest.warns(UserWarning, match="class 'lake' of cover"):
        assert_array_equal(np.isnan(fitted({"cover": WORDS[KIND]}).predict(new).sd), [0, 1, 1])
    dry = fitted({"wet": np.zeros(120)})
    assert "wet is 0 wherever there is a value" in dry.notes[0]
    with pytest.warns(UserWarning, match="where wet is other than 0"):
        assert_array_equal(np.isnan(dry.predict(new).mean), [0, 0, 1])


def test_codes_get_a_note_and_names_are_not_classes():
    assert "--classes cover" in fitted({"cover": KIND}).notes[0]
    with pytest.raises(sg.InputError, match="120 are too many"):
        fitted({"name": [f"well {k}" for k in range(120)]})


def test_a_class_of_one_site_is_never_hidden():
    fit = fitted({"cover": np.where(np.arange(120) == 7, "bog", WORDS[KIND])})
    for scores in (fit.validate(), fit.validate(held_out=np.arange(120) < 10)):
        assert np.flatnonzero(~scores.held_out[:10]).tolist() == [7] and scores.rmse < 1


def test_fill_takes_classes_from_a_raster_a_dataset_or_a_table():
    grid = xr.DataArray(
        np.zeros((4, 6)), {"y": 10 + 20.0 * np.arange(4), "x": 7 + 15.0 * np.arange(6)}
    )
    cover = grid.copy(data=np.tile(np.repeat([11, 21, 41], 2), (4, 1)))
    wanted = sg.fill(VALUES, coords=SITES, covariates={"cover": COVER.astype(str)}, like=grid).mean
    own = {"cover": pd.Categorical(np.array([11, 21, 41])[KIND])}
    for like in (cover.to_dataset(name="cover"), cover.to_dataframe("cover").reset_index()):
        filled = sg.fill(VALUES, coords=SITES, covariates=own, like=like)
        assert_allclose(filled.mean.values.ravel(), wanted.values.ravel())
    assert np.all(wanted[:, 2:4].mean("x") > wanted[:, 4:].mean("x") + 4)


def test_the_field_without_noise_is_unknown_where_a_covariate_is():
    values, height = np.random.default_rng(1).normal(size=(2, 8, 8))
    values[:2] = height[0] = np.nan
    field = sg.fit(values, MODEL, mean={"height": height}).predict(noise=False)
    assert_array_equal(np.isnan(field.mean), np.isnan(height))
