"""Cycles, other slices and other variables. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import scoregp as sg
from scoregp._cli import main
from scoregp._guides.slices import _given_the_rest

AXES = {"y": np.arange(32.0), "x": np.arange(36.0)}
HOLE, SHARED = np.s_[4:12, 5:15], np.s_[18:27, 18:30]


def field(seed, shape=(32, 36)):
    return sg.simulate(sg.Matern(1, 3, 1.0, 0.02), shape, seed=seed)


def rmse(found, truth):
    return np.sqrt(np.mean((np.asarray(found) - np.asarray(truth)) ** 2))


def pair(seed=0):
    """The truth, and the same with one gap of a's own and one that b shares."""
    b = field(seed)
    layers = {"a": 2 * b + 0.5 * field(seed + 100), "b": b}
    truth = xr.Dataset({name: xr.DataArray(each, AXES) for name, each in layers.items()})
    gappy = truth.copy(deep=True)
    gappy["a"][HOLE] = gappy["a"][SHARED] = gappy["b"][SHARED] = np.nan
    return truth, gappy


@pytest.fixture(scope="module")
def filled():
    return sg.fill(pair()[1])


def test_a_variable_borrows_where_it_can_and_loses_nothing_where_it_cannot():
    scores = []
    for seed in range(6):
        truth, gappy = pair(seed)
        found = sg.fill(gappy)["a"], sg.fill(gappy.a)
        errors = [(each.mean - truth.a).values for each in found]
        z = errors[0] / found[0].sd.where(found[0].sd > 0).values
        scores.append([np.mean(each[at] ** 2) for at in (HOLE, SHARED) for each in (*errors, z)])
    own, own_alone, own_z, shared, shared_alone, shared_z = np.sqrt(np.mean(scores, axis=0))
    assert own < 0.4 * own_alone and shared < 1.03 * shared_alone
    assert 0.7 < own_z < 1.3 and 0.7 < shared_z < 1.3


def test_draws_keep_the_correlation_and_the_sd(filled):
    draws = filled.simulate(400)
    a, b = (((draws[k] - filled.mean[k]) / filled.sd[k]).values[:, *SHARED] for k in "ab")
    assert np.mean(a * b) == pytest.approx(2 / np.hypot(2, 0.5), abs=0.06)
    assert a.std() == pytest.approx(1, abs=0.1) and (draws.b[:, :9] == filled.mean.b[:9]).all()
    apart = filled.derive(lambda maps: (maps.a - 2 * maps.b)[SHARED].mean())
    assert apart.sd < 0.5 * filled.derive(lambda maps: maps.a[SHARED].mean()).sd


def test_an_average_over_a_shared_gap_has_the_error_of_what_was_borrowed(filled):
    zones = np.zeros((32, 36), int)
    zones[HOLE], zones[SHARED] = 1, 2
    sd, alone = filled.average(zones).sd.a.values, sg.fill(pair()[1].a).average(zones).sd.values
    assert sd[0] < 0.5 * alone[0] and sd[1] == pytest.approx(alone[1], rel=0.2)
    drawn = filled["a"].simulate(400).values[:, *HOLE].mean(axis=(1, 2))
    assert drawn.std() == pytest.approx(sd[0], rel=0.15)


def test_saving_and_conditioning(filled, tmp_path):
    filled.fit.save(tmp_path / "all.json")
    filled["a"].fit.save(tmp_path / "a.json")
    fits, one = sg.load(tmp_path / "all.json"), sg.load(tmp_path / "a.json")
    xr.testing.assert_allclose(fits.predict().sd, filled.sd)
    xr.testing.assert_allclose(one.condition(pair()[1].a).predict().mean, filled.mean.a)
    truth, gappy = pair(7)
    both = fits.condition(gappy).predict().mean.a
    xr.testing.assert_allclose(
        one.condition(gappy.a, covariates={"b": gappy.b}).predict().mean, both
    )
    alone = one.condition(gappy.a).predict().mean
    assert rmse(both[HOLE], truth.a[HOLE]) < 0.5 * rmse(alone[HOLE], truth.a[HOLE])
    with pytest.raises(sg.InputError, match="lack 'b'"):
        fits.condition(gappy[["a"]])


def test_every_form_gives_the_same_map_in_its_own_shape(filled):
    gappy = pair()[1]
    bands = gappy.to_dataarray("band").transpose("y", "band", "x")
    found = sg.fill(bands)
    assert found.sd.dims == bands.dims and found.simulate(2).dims == ("draw", *bands.dims)
    assert np.allclose(found.mean.sel(band="a"), filled.mean.a)
    table = gappy.to_dataframe().reset_index().assign(note="text")
    mean = sg.fill(table).mean
    assert list(mean) == list(table) and np.allclose(mean.a, filled.mean.a.values.ravel())
    assert np.allclose(sg.fill(table[["a", "b"]], coords=table[["y", "x"]]).mean.a, mean.a)


def test_what_cannot_be_filled_is_unchanged_and_named():
    gappy = pair()[1]
    gappy = gappy.assign(empty=gappy.a * np.nan, soil=(gappy.b > 0).astype(str))
    with pytest.warns(UserWarning, match="could not be filled"):
        found = sg.fill(gappy, transform={"a": None})
    assert (
        list(found) == ["a", "b"] and "'empty'" in found.summary() and "'soil'" in found.summary()
    )
    xr.testing.assert_identical(found.mean[["empty", "soil"]], gappy[["empty", "soil"]])
    with pytest.raises(sg.InputError, match="empty: There are no observed values"):
        sg.fill(gappy[["empty"]])


def test_a_covariate_with_gaps_serves_gaps_and_new_cells(rng):
    truth, gappy = pair()
    found = sg.fill(gappy.a, covariates={"b": gappy.b.where(rng.random((32, 36)) > 0.02)})
    assert found.mean.notnull().all() and found.sd[SHARED].mean() > 2 * found.sd[HOLE].mean()
    sites = truth.to_dataframe().reset_index().sample(150, random_state=0)
    sites.iloc[:4, -1] = np.nan
    how = {"coords": sites[["x", "y"]], "like": truth.b}
    helped = sg.fill(sites.a, covariates=sites[["b"]], **how)
    assert rmse(helped.mean, truth.a) < 0.5 * rmse(sg.fill(sites.a, **how).mean, truth.a)


def test_a_missing_class_is_a_class():
    truth, gappy = pair()
    soil = np.where(truth.b > 0, "sand", "clay")
    soil[:6] = ""
    assert sg.fill(gappy.a, covariates={"soil": soil}).mean.notnull().all()


@pytest.mark.parametrize(
    ("step", "count", "period", "word"),
    [("h", 700, 24, "daily"), ("D", 300, 7, "weekly"), ("MS", 240, 12, "yearly")],
)
def test_a_series_is_filled_with_its_cycle(step, count, period, word):
    times = pd.date_range("2001-01-01", periods=count, freq=step)
    cycle = 5 * np.sin(2 * np.pi * np.arange(count) / period) ** 3
    truth = pd.Series(cycle + sg.simulate(sg.Matern(1, 60, 1.5, 0.05), (count,)), times)
    gap = np.arange(count) // period == 5
    found = sg.fill(truth.mask(gap))
    assert word in found.summary() and rmse(found.mean[gap], truth[gap]) < 0.6
    like = xr.DataArray(np.zeros(period), {"time": times[gap]})
    assert np.allclose(sg.fill(truth[~gap], like=like).mean, found.mean[gap], atol=0.5)
    assert "cycle" not in sg.fill((truth - cycle).mask(gap)).summary()


@pytest.fixture(scope="module")
def network():
    """Twelve stations, which follow one of three sources that have nothing to do with place."""
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=300)
    sources = [sg.simulate(sg.Matern(1, 2, 0.5, 0), (300,), seed=k) for k in range(3)]
    values = np.tile(sources, (4, 1)).T + 0.2 * rng.standard_normal((300, 12))
    places = {axis: ("station", rng.uniform(0, 100, 12)) for axis in "xy"}
    truth = xr.DataArray(values, {"time": days, "station": list("abcdefghijkl")})
    day, station = np.indices(truth.shape)
    return truth.assign_coords(places), (day - 37 * station) % 150 < 12


@pytest.mark.parametrize("has_places", [True, False])
def test_stations_follow_those_that_they_resemble(network, has_places):
    truth, gaps = network
    gappy = truth.where(~gaps)
    found = sg.fill(gappy if has_places else gappy.to_pandas())
    errors, sd = (np.asarray(found.mean) - truth.values)[gaps], np.asarray(found.sd)[gaps]
    assert rmse(errors, 0) < 0.3 and 0.8 < np.std(errors / sd) < 1.2


def test_validation_hides_values_from_the_guides_too(network):
    truth, gaps = network
    fit = sg.fill(truth).fit
    again = fit.condition(truth.where(~gaps)).predict().score(truth)
    assert fit.validate(held_out=gaps).rmse == pytest.approx(again.rmse)


def test_each_cell_given_the_rest_of_its_row_agrees_with_dense_algebra(rng):
    root = rng.standard_normal((6, 9))
    K, Y = root @ root.T, np.where(rng.random((40, 6)) < 0.4, np.nan, rng.standard_normal((40, 6)))
    means, variances, _ = _given_the_rest(Y, np.linalg.inv(K))
    for r, i in np.ndindex(Y.shape):
        rest = ~np.isnan(Y[r]) & (np.arange(6) != i)
        weights = np.linalg.solve(K[rest][:, rest], K[rest, i])
        assert means[r, i] == pytest.approx(weights @ Y[r, rest])
        assert variances[r, i] == pytest.approx(K[i, i] - weights @ K[rest, i])


def test_the_command_fills_every_variable_but_the_mask(filled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gappy = pair()[1]
    gappy.assign(sea=xr.ones_like(gappy.a)).to_netcdf("in.nc")
    assert (
        main(
            [
                "fill",
                "in.nc",
                "--mask",
                "sea",
                "--save",
                "fit.json",
                "--totals",
                "t.csv",
                "-o",
                "out.nc",
            ]
        )
        == 0
    )
    out = xr.load_dataset("out.nc")
    assert list(out) == ["a", "b", "a_sd", "b_sd"] and np.allclose(out.a_sd, filled.sd.a)
    assert pd.read_csv("t.csv").variable.tolist() == ["a", "b"]
    assert main(["fill", "in.nc", "--fit", "fit.json", "-o", "again.nc"]) == 0
    assert np.allclose(xr.load_dataset("again.nc").a, out.a)
    assert main(["fill", "in.nc", "--variable", "b", "-o", "one.nc"]) == 0
    assert list(xr.load_dataset("one.nc")) == ["mean", "sd"]
    assert main(["fit", "in.nc", "--variable", "a", "--variable", "b"]) == 2
    gappy.to_dataframe().to_csv("in.csv")
    assert main(["fill", "in.csv", "--variable", "b", "--variable", "a", "-o", "out.csv"]) == 0
    table = pd.read_csv("out.csv")
    assert np.allclose(table.a, out.a.values.ravel()) and table.a_given.isna().any()


@pytest.mark.parametrize("flags", ["", "--tile 24"])
def test_a_geotiff_comes_back_with_its_bands_in_order(flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gappy = pair()[1]
    sg.write(xr.Dataset({"z": gappy.b, "empty": gappy.a * np.nan, "a": gappy.a}), "in.tif")
    assert main(f"fill in.tif -o out.tif {flags}".split()) == 0
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert after.descriptions == ("z", "empty", "a", "z_sd", "empty_sd", "a_sd")
        given, bands = before.read(), after.read()[:3]
    assert np.array_equal(bands[~np.isnan(given)], given[~np.isnan(given)])
    assert np.isfinite(bands[::2]).all()


@pytest.mark.parametrize(
    "turned", [lambda maps: maps.transpose(), lambda maps: maps.sortby("y", False)]
)
def test_variables_are_matched_by_their_places(filled, turned):
    gappy = pair()[1]
    for found in (
        filled.fit.condition(turned(gappy)).predict().mean.a,
        filled["a"].fit.condition(turned(gappy.a)).predict().mean,
        sg.fill({"a": gappy.a, "b": turned(gappy.b)}).mean.a,
    ):
        assert abs(found - filled.mean.a).max() < 0.01


def test_the_datas_own_cells_borrow_as_much_when_they_are_targets(filled):
    found = filled.fit.predict(like=pair()[0].a).mean.a
    assert rmse(found[HOLE], filled.mean.a[HOLE]) < 0.05


def test_a_copy_in_other_units_fills_the_gaps():
    truth, gappy = pair()
    found = sg.fill(gappy[["a"]].assign(copy=1.8 * truth.a + 32, height=2.0))
    assert abs(found.mean.a - truth.a).max() < 0.05 and found.mean.height == 2


def test_bands_keep_their_places_with_targets_and_masks():
    gappy = pair()[1]
    bands = xr.Dataset({"a": gappy.a, "empty": gappy.a * np.nan, "b": gappy.b}).to_dataarray("band")
    with pytest.warns(UserWarning, match="'empty' could not"):
        found = sg.fill(bands, where=bands.isnull())
    for each in (found.simulate(), found.fit.predict(like=bands[..., :9]).mean, found.sd):
        assert each.notnull().any(set(each.dims) - {"band"}).values.tolist() == [True, False, True]


def test_a_pivoted_table_keeps_its_columns(network, tmp_path):
    table = network[0].where(~network[1]).to_pandas().iloc[:90, :4]
    table.columns = pd.MultiIndex.from_product([["no2"], table.columns])
    sg.fill(table).fit.save(tmp_path / "a.json")
    fits = sg.load(tmp_path / "a.json")
    mean = fits.condition(table).predict(where=table.isna()).mean
    assert mean.columns.equals(table.columns) and mean.notna().all(axis=None)
    assert fits.predict(like=table.iloc[:3, :0]).sd.index.equals(table.index[:3])


def test_draws_pair_the_variables_by_place_in_any_layout():
    gappy = pair()[1]
    found = sg.fill({"a": gappy.a, "b": gappy.b.T})
    z = (found.simulate(100) - found.mean) / found.sd
    assert float((z.a * z.b).mean()) == pytest.approx(2 / np.hypot(2, 0.5), abs=0.1)
