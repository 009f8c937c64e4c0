"""The fit behind a map: saved, applied to other values, and by tiles. All data are simulated."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import cloudy_field

import scoregp as sg

MODEL = sg.Matern(1, 400, 1.5, 0.05, anisotropy="axes", ratio=2.0)


def raster(seed=0, shape=(30, 36)):
    values = sg.simulate(sg.Matern(1, 5, 1.5, 0.01), shape, seed=seed)
    values *= np.geomspace(0.2, 4, shape[1])
    values[(np.indices(shape)[0] + 3 * seed) % 10 < 3] = np.nan
    metres = {"y": 5e3 - 100.0 * np.arange(shape[0]), "x": 100.0 * np.arange(shape[1])}
    axes = {name: (name, line, {"units": "m"}) for name, line in metres.items()}
    return xr.DataArray(values, axes, name="height", attrs={"units": "K"})


def slope(values):
    return np.sin(values.y / 500) * np.cos(values.x / 700)


@pytest.mark.parametrize("tile", [None, 20])
def test_the_fit_of_a_fill_gives_its_map_again(tile, tmp_path):
    values = raster()
    filled = sg.fill(
        values.copy(data=values + 3 * slope(values)), covariates={"slope": slope(values)}, tile=tile
    )
    data = {"values": filled.fit.values, "covariates": {"slope": slope(values)}} if tile else {}
    filled.fit.save(tmp_path / "fit.json")
    loaded = sg.load(tmp_path / "fit.json", **data)
    for fit in (filled.fit, loaded, loaded.condition(filled.fit.values)):
        xr.testing.assert_identical(fit.predict().mean, filled.mean)
        xr.testing.assert_identical(fit.predict().sd, filled.sd)
        assert fit.summary() == filled.fit.summary()
    assert abs(loaded.coefficients["slope"] - 3) < 3 * loaded.coefficient_stderr["slope"]
    for words in ("K^2", "mean: slope", "local scale: each", f"scoregp {sg.__version__}"):
        assert words in loaded.summary()
    with pytest.raises(sg.InputError, match="rough"):
        loaded.confint()


def test_a_saved_fit_names_no_internal_class(tmp_path):
    kinds = set()
    for tile in (None, 20):
        sg.fill(raster(), tile=tile).fit.save(tmp_path / "fit.json")
        json.loads((tmp_path / "fit.json").read_text(), object_hook=lambda o: kinds.add(o.get("$")))
    assert kinds == {None, "array", "float", "DataArray", "Matern"}


@pytest.mark.parametrize("tile", [None, 20])
def test_other_values_in_other_units_and_another_order(tile):
    other = raster(1, (25, 28))
    wanted = sg.fit(other, MODEL).predict()
    in_km = {name: (name, other[name].values / 1000, {"units": "km"}) for name in other.dims}
    fit = sg.fit(raster(), MODEL, tile=tile).condition(other.assign_coords(in_km).T)
    found = fit.predict()
    assert found.mean.dims == ("x", "y") and fit.conditioned_on == other.count()
    assert found.mean.T.values == pytest.approx(wanted.mean.values, abs=0.02)
    assert found.sd.T.values == pytest.approx(wanted.sd.values, rel=0.02)


def test_other_sites_with_other_classes(rng):
    def sample(count, classes):
        sites = pd.DataFrame(3000 * rng.random((count, 2)), columns=["y", "x"])
        sites["soil"] = rng.choice(classes, count)
        values = sg.simulate(MODEL, coords=sites[["y", "x"]]) + sites.soil
        return sites, values.where(sites.index % 5 > 0)

    def fitted(sites, values):
        return sg.fit(values, MODEL, coords=sites[["y", "x"]], mean=sites[["soil"]].astype(str))

    fit, (sites, values) = fitted(*sample(80, [1, 2, 3])), sample(60, [2, 3])
    found, wanted = fit.condition(values, sites[["soil", "x", "y"]]), fitted(sites, values)
    pd.testing.assert_series_equal(found.predict().mean, wanted.predict().mean)
    assert found.coefficients == pytest.approx(wanted.coefficients, abs=0.02)
    with pytest.raises(sg.InputError, match="have no soil"):
        fit.condition(values, sites[["x", "y"]])


def test_a_covariate_serves_other_times_only_if_it_does_not_change():
    days = np.datetime64("2020-01-01") + np.arange(8)
    cube = xr.concat([raster(k, (8, 9)) for k in range(8)], pd.Index(days, name="time"))
    first, later, model = cube[:4], cube[4:], sg.SpaceTime(1, 300, 2, 0.5, 0.1)
    found = sg.fit(first, model, mean={"slope": slope(cube)}).condition(later).predict()
    wanted = sg.fit(later, model, mean={"slope": slope(cube)}).predict()
    xr.testing.assert_allclose(found.mean, wanted.mean)
    with pytest.raises(sg.InputError, match="The covariate sun"):
        sg.fit(first, model, mean={"sun": first.fillna(0) ** 2}).condition(later)


def test_plain_arrays_and_a_dry_day():
    fit = sg.fit(cloudy_field((12, 14)), sg.Matern(smoothness=1.5), spacing=2.0)
    dry = np.where(np.eye(9, 20), np.nan, 0.0)
    assert np.array_equal(fit.condition(dry).predict().mean, np.zeros(dry.shape))
    with pytest.raises(sg.InputError, match="original fit"):
        fit.condition(dry).posterior()
    with pytest.raises(sg.InputError, match="no coordinates"):
        sg.fit(raster(), MODEL).condition(dry)


def test_a_cell_has_one_sd_whatever_else_is_asked():
    values = raster()
    whole, corner = sg.fill(values), (values.x > 2500) & (values.y > 3500)
    for part in (sg.fill(values, where=corner), sg.fill(values, like=values, where=corner)):
        gaps = (corner & values.isnull()).transpose(*values.dims).values
        assert part.sd.values[gaps] == pytest.approx(whole.sd.values[gaps], rel=0.02)


def test_tiles_predict_elsewhere_validate_and_plot():
    values = raster(0, (60, 64))
    whole, tiled = sg.fit(values, MODEL), sg.fit(values, MODEL, tile=24)
    like = sg.targets(values, 230.0)
    wanted, found = whole.predict(like=like), tiled.predict(like=like)
    assert abs((found.mean - wanted.mean) / wanted.sd).max() < 0.1
    assert found.sd.values == pytest.approx(wanted.sd.values, rel=0.05)
    assert abs(found.total(like.x < 900).sd / wanted.total(like.x < 900).sd - 1) < 0.05
    hidden = (values.x < 900) & (values.y > 4000)
    scores = [fit.validate(held_out=hidden).rmse for fit in (whole, tiled)]
    assert scores[0] == pytest.approx(scores[1], rel=0.05)
    assert (chosen := tiled.validate(folds=2)).rmse < chosen.baseline_rmse
    assert tiled.validate(like=like, folds=1).n > 100
    assert tiled.plot().axes[3].get_title() == "Variogram"
    plt.close("all")


def test_other_values_must_be_placed_and_in_the_same_units():
    fit = sg.fit(values := raster(), MODEL)
    with pytest.raises(sg.InputError, match="these are in 'mK'"):
        fit.condition(values.assign_attrs(units="mK"))
    with pytest.raises(sg.InputError, match="no coordinate along"):
        fit.condition(values.drop_vars("x"))


def test_a_series_in_another_order_goes_by_its_index(rng):
    sites = pd.DataFrame(3000 * rng.random((50, 2)), columns=["y", "x"])
    values = pd.Series(sg.simulate(MODEL, coords=sites)).where(sites.index % 5 > 0)
    fit = sg.fit(values, MODEL, coords=sites)
    found = fit.condition(values.sort_values()).predict().mean
    pd.testing.assert_series_equal(found.sort_index(), fit.predict().mean)


def test_degrees_in_a_plane_keep_their_length_at_another_latitude():
    steps, values = np.arange(20) / 100, cloudy_field((20, 20))
    equator = sg.fill(xr.DataArray(values, {"lat": steps - 0.1, "lon": steps}))
    north = equator.fit.condition(xr.DataArray(values, {"lat": steps + 59.9, "lon": 2 * steps}))
    assert north.predict().sd.values == pytest.approx(equator.sd.values, rel=0.01)


@pytest.mark.parametrize("day", [3, [3]])
def test_a_fit_in_time_applies_to_one_map(day):
    days = pd.date_range("2020-01-01", periods=4, name="time")
    cube = xr.concat([raster(k, (8, 9)) for k in range(4)], days)
    fit = sg.fit(cube, sg.SpaceTime(1, 300, 2, 0.5, 0.1))
    wanted = sg.fit(cube[3], sg.Matern(1, 300, 0.5, 0.1)).predict()
    found = fit.condition(cube.isel(time=day))
    assert found.predict().sd.squeeze().values == pytest.approx(wanted.sd.values)
    assert found.plot().axes[3].get_title() == "Variogram" and found.predict().total().sd > 0
    plt.close("all")
