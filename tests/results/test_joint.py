"""Draws, totals and other functions of simulated and filled data, against dense algebra."""

import pickle
import tracemalloc

import geopandas
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import cloudy_field
from scipy import sparse, stats
from scipy.spatial.distance import cdist
from shapely import box

import scoregp as sg
from scoregp._results import joint

MODEL = sg.Matern(1, 5, 1.5, 0.05)
IN_TIME = sg.SpaceTime(1, 4, 2, 0.5, 0.05, lasting=True, lasting_variance=2, lasting_range=6)
DAYS = np.datetime64("2020-01-29", "ns") + np.arange(6) * np.timedelta64(1, "D")


def in_space(points):
    r = np.sqrt(3) * cdist(points, points) / 5
    return (1 + r) * np.exp(-r) + 0.05 * np.eye(len(r))


def in_time(points):
    passing = np.exp(-cdist(*[points / [2, 4, 4]] * 2))
    return passing + 2 * np.exp(-cdist(*[points[:, 1:]] * 2) / 6) + 0.05 * np.eye(len(points))


def conditional(K, values):
    """The mean and the covariance of all values under ordinary kriging."""
    seen = np.isfinite(values := np.ravel(values))
    bordered = np.pad(K[seen][:, seen], (0, 1), constant_values=1)
    bordered[-1, -1] = 0
    cross = np.vstack([K[seen], np.ones(len(K))])
    weights = np.linalg.solve(bordered, cross)
    return weights[:-1].T @ values[seen], K - cross.T @ weights


def cube(rng):
    values = sg.simulate(IN_TIME, (6, 9, 10))
    values[rng.random(values.shape) < 0.2] = values[2, :6] = values[:, 4, 4] = np.nan
    return xr.DataArray(values, {"time": DAYS, "y": np.arange(9.0), "x": np.arange(10.0)})


@pytest.fixture(scope="module")
def grid():
    values = cloudy_field((20, 24))
    law = conditional(in_space(np.argwhere(np.ones(values.shape))), values)
    return values, sg.fit(values, MODEL).predict(), *law


@pytest.mark.parametrize("how", [{}, {"sd_error": np.inf}, {"tile": 12}])
def test_totals_and_means_by_zone(grid, how):
    values, _, mean, covariance = grid
    filled = sg.fit(values, MODEL, tile=how.pop("tile", None)).predict(**how)
    zones = np.array([7, 0, 2])[np.indices(values.shape)[1] // 8]
    A = np.array([zones.ravel() == label for label in (2, 7)], float)
    total, sd = filled.total(zones), np.sqrt(np.diag(A @ covariance @ A.T))
    assert np.abs((total.mean - A @ mean) / sd).max() < 0.05
    assert total.sd == pytest.approx(sd, rel=0.01)
    assert filled.average(zones).interval()[1] == pytest.approx(total.interval()[1] / 160)
    assert filled.total().sd == pytest.approx(np.sqrt(covariance.sum()), rel=0.01)
    assert filled.total(zones == 2).sd == pytest.approx(sd[0], rel=0.01)


def test_a_cube_keeps_its_times(rng):
    values = cube(rng)
    mean, covariance = conditional(in_time(np.argwhere(np.ones(values.shape))), values.values)
    filled, A = sg.fit(values, IN_TIME).predict(), np.kron(np.eye(6), np.full(90, 1 / 90))
    daily, wanted = filled.average(), A @ covariance @ A.T
    assert daily.mean.dims == ("time",) and np.array_equal(daily.mean.time, DAYS)
    assert daily.mean.values == pytest.approx(A @ mean, abs=1e-6)
    assert daily.sd.values == pytest.approx(np.sqrt(np.diag(wanted)), rel=0.01)
    assert float(daily.total().sd) == pytest.approx(np.sqrt(wanted.sum()), rel=0.1)
    assert filled.total(values.x // 5 + 1).sd.dims == ("time", "zone")

    monthly = filled.derive(lambda maps: maps.resample(time="MS").mean(), draws=150)
    B = np.kron(np.kron(np.eye(2), np.full(3, 1 / 3)), np.eye(90))
    assert monthly.mean.values.ravel() == pytest.approx(B @ mean, abs=1e-6)
    sd = np.sqrt(np.abs(np.diag(B @ covariance @ B.T)))
    assert monthly.sd.values.ravel() == pytest.approx(sd, rel=0.25, abs=1e-6)


def test_stations_in_a_table_have_named_zones(rng):
    places = 10 * rng.random((12, 2))
    points = np.column_stack([np.repeat(np.arange(6), 12), np.tile(places, (6, 1))])
    values = np.where(rng.random(72) < 0.3, np.nan, sg.simulate(IN_TIME, coords=points))
    table = pd.DataFrame(
        {"date": DAYS.repeat(12), "x": points[:, 1], "y": points[:, 2], "v": values}
    )
    side = pd.Series(np.where(table.x < 5, "west", "east"))
    total = sg.fit(table, IN_TIME).predict().total(side)
    assert list(total.mean.columns) == ["east", "west"] and np.array_equal(total.mean.index, DAYS)
    a = ((table.date == DAYS[3]) & (side == "west")).to_numpy()
    covariance = conditional(in_time(points), values)[1]
    assert total.sd.west.iloc[3] == pytest.approx(np.sqrt(a @ covariance @ a), rel=0.01)


def test_a_lognormal_total_and_a_maximum(grid, rng):
    values, filled, mean, covariance = grid
    gaps = np.isnan(values).ravel()
    dense = np.tile(mean, (20_000, 1))
    dense[:, gaps] = rng.multivariate_normal(mean[gaps], covariance[gaps][:, gaps], len(dense))
    skewed = sg.fit(np.exp(values), MODEL, transform="log").predict()
    total, peak = skewed.total(), filled.derive(lambda cells: cells.ravel()[gaps].max())
    assert total.mean == pytest.approx(skewed.mean.sum())
    for found, wanted in ((total, np.exp(dense).sum(axis=1)), (peak, dense[:, gaps].max(axis=1))):
        assert abs(found.mean - wanted.mean()) < 0.1 * wanted.std()
        assert found.sd == pytest.approx(wanted.std(), rel=0.1)
        assert np.mean(wanted < found.quantile(0.9)) == pytest.approx(0.9, abs=0.03)
        assert found.probability(above=np.median(wanted)) == pytest.approx(0.5, abs=0.04)


def test_probabilities(grid):
    values, filled = grid[:2]
    gaps, chance = np.isnan(values), filled.probability(above=0.3)
    law = stats.norm(filled.mean[gaps], filled.sd[gaps])
    assert chance[gaps] == pytest.approx(law.sf(0.3))
    assert np.array_equal(chance[~gaps], values[~gaps] > 0.3)
    assert filled.probability(below=filled.mean)[gaps] == pytest.approx(0.5)
    assert filled.probability(0, 1)[gaps] == pytest.approx(law.cdf(1) - law.cdf(0))


def test_draws_have_the_sd_of_a_local_scale():
    values = sg.simulate(sg.Matern(1, 4, 0.5, 0), (40, 40)) * np.geomspace(0.1, 3, 40)
    values[np.indices(values.shape)[0] % 10 < 3] = np.nan
    filled, gaps = sg.fill(values), np.isnan(values)
    draws = filled.simulate(1000)
    assert filled.local_scale and np.array_equal(draws[5][~gaps], values[~gaps])
    assert draws.std(axis=0)[gaps] == pytest.approx(filled.sd[gaps], rel=0.1)
    assert draws.sum(axis=(1, 2)).std() == pytest.approx(filled.total().sd, rel=0.08)
    assert np.array_equal(pickle.loads(pickle.dumps(filled)).simulate(2), filled.fit.simulate(2))


def test_draws_are_not_all_held(grid, monkeypatch):
    filled = grid[1]
    kept = filled.derive(np.abs, draws=100).quantile(0.8)
    monkeypatch.setattr(joint, "_MOST_KEPT", 30_000)
    assert np.array_equal(filled.derive(np.abs, draws=100).quantile(0.8), kept)
    peaks = []
    for draws in (200, 2000):
        tracemalloc.start()
        filled.derive(np.abs, draws=draws)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 1800 * filled.mean.nbytes / 4


def test_polygons_in_another_system_and_across_the_date_line():
    axes = {"lat": 50 - np.arange(20) / 10, "lon": 179 + np.arange(24) / 10}
    values = xr.DataArray(cloudy_field((20, 24)), axes)
    filled = sg.fit(values, sg.Matern(1, 40, 1.5, 0.05)).predict()
    shapes = [
        box(-179.75, 48.55, -179.05, 49.45),
        box(179.05, 48.05, 179.55, 50.05),
        box(0, 0, 1, 1),
    ]
    polygons = geopandas.GeoSeries(shapes, ["b", "a", "far"], crs=4326)
    total = filled.total(polygons.to_crs(3857))
    first = (abs(values.lon - 180.6) < 0.35) & (abs(values.lat - 49) < 0.45)
    assert list(total.mean.zone) == ["b", "a", "far"] and np.isnan(total.mean[2])
    assert total.sd[0] == pytest.approx(float(filled.total(first).sd), rel=0.01)
    assert filled.total(shapes[0]).mean == pytest.approx(float(filled.mean.where(first).sum()))


def test_cells_on_a_border_count_once_and_a_globe_by_area():
    axes = {"lat": np.arange(-76.0, 80, 8), "lon": 15.0 * np.arange(24)}
    values = xr.DataArray(cloudy_field((20, 24)), axes)
    filled = sg.fit(values, sg.Matern(1, 3000, 1.5, 0.05)).predict()
    halves = filled.total([box(0, -90, 180, 90), box(180, -90, 360, 90)])
    assert float(halves.mean.sum()) == pytest.approx(float(filled.mean.sum()))
    by_area = filled.mean.weighted(np.cos(np.radians(values.lat))).mean()
    assert filled.average().mean == pytest.approx(float(by_area))
    assert filled.average(weights=1).mean == pytest.approx(float(filled.mean.mean()))


def test_unfilled_cells_in_a_zone_are_named(grid):
    left = np.indices(grid[0].shape)[1] < 12
    filled = sg.fit(grid[0], MODEL).predict(where=left)
    assert filled.total().mean == pytest.approx(np.nansum(filled.mean))
    with pytest.warns(UserWarning, match="neither observed nor predicted"):
        filled.total(~left)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda filled: filled.total(np.full((20, 24), 0.5)), "whole numbers"),
        (lambda filled: filled.total(np.ones((3, 3), int)), "does not fit"),
        (lambda filled: filled.total(np.zeros((20, 24), bool)), "No cell"),
        (lambda filled: filled.total(box(0, 0, 1, 1).centroid), "polygons"),
        (lambda filled: filled.average(weights=-1), "negative"),
        (lambda filled: filled.derive(lambda cells: cells[cells > 0]), "one shape"),
        (lambda filled: filled.probability(), "needs a limit"),
        (lambda filled: filled.total("basins.gpkg"), "got a str"),
        (lambda filled: filled.total().total(), "one number"),
        (lambda filled: filled.simulate(10**10), "memory"),
    ],
)
def test_bad_questions_are_named(grid, attempt, message):
    with pytest.raises(sg.InputError, match=message):
        attempt(grid[1])


def test_real_moose_agree_with_the_published_totals(shared_data):
    """Those of the R package sptotal: 2,094 with standard error 321, by stratum."""
    plots = pd.read_csv(shared_data / "fields" / "alaska_moose.csv")
    totals = [
        sg.fill(g.total, coords=g[["x", "y"]], transform=None, bounds=None).total()
        for _, g in plots.groupby("strat")
    ]
    assert abs(sum(total.mean for total in totals) - 2094) < 321 / 2
    assert np.hypot(*(total.sd for total in totals)) == pytest.approx(321, rel=0.2)


def test_zones_must_have_the_rows_that_were_added(rng):
    places = pd.DataFrame(10 * rng.random((12, 2)), columns=["x", "y"])
    table = places.merge(pd.DataFrame({"time": DAYS}), how="cross").assign(v=rng.normal(size=72))
    filled = sg.fill(table := table.drop([3, 4, 23]).reset_index(drop=True))
    pd.testing.assert_series_equal(filled.total(filled.mean.x > -1).sd, filled.total().sd)
    with pytest.raises(sg.InputError, match="rows that were added"):
        filled.total(table.x > -1)


def test_zones_of_stations_go_by_name(rng):
    names, (x, y) = [101, 57, 903, 12, 66], 9 * rng.random((2, 5))
    coords = {"time": DAYS, "station": names, "x": ("station", x), "y": ("station", y)}
    values = xr.DataArray(rng.normal(size=(6, 5)), coords, ["time", "station"])
    filled = sg.fit(values, IN_TIME).predict()
    zones = pd.Series({12: "a", 57: "b", 66: "b", 101: "b", 903: "b"})
    assert np.array_equal(filled.total(zones).mean.sel(zone="a"), values.sel(station=12))


def test_gaps_among_zones_are_no_zone(grid):
    zones, filled = np.indices(grid[0].shape)[1] // 12 + 1, grid[1]
    for gappy in (np.ma.masked_equal(zones, 2), np.ma.array(zones > 0, mask=zones == 2)):
        assert filled.total(gappy).mean == pytest.approx(filled.mean[zones == 1].sum())


def test_a_polygon_may_hold_a_pole():
    ones = xr.DataArray(
        cloudy_field((15, 36)), {"lat": 61.0 + 2 * np.arange(15), "lon": 10.0 * np.arange(36)}
    )
    filled = sg.fit(ones, sg.Matern(1, 500, 1.5, 0.05)).predict()
    cap = geopandas.GeoSeries([box(0, 0, 1, 1).centroid.buffer(1.09e6)], crs=3413)  # from 80N
    assert float(filled.total(cap).mean[0]) == pytest.approx(float(filled.mean[10:].sum()))
    with pytest.raises(sg.InputError, match="same labels"):
        filled.derive(lambda maps: (row := maps.mean("lat")).sortby(row))


def test_the_mean_of_an_outage_allows_for_a_station_that_drifts(rng, tmp_path):
    days, places = 240, rng.random((16, 2))
    sites = np.column_stack([np.arange(days).repeat(16), np.tile(places, (days, 1))])
    truth = sg.simulate(sg.SpaceTime(1, 2, 0.5, 0.5, 0.1), coords=sites).reshape(days, 16)
    axes = {"x": ("station", places[:, 0]), "y": ("station", places[:, 1])}
    gaps = (np.arange(days)[:, None] // 30 + np.arange(16)) % 4 == 0
    truth += np.transpose(
        [sg.simulate(sg.Matern(0.05, 40, 1.5, 0), (days,), seed=k) for k in range(16)]
    )
    values = xr.DataArray(np.where(gaps, np.nan, truth), axes, ["time", "station"])
    filled = sg.fill(values.assign_coords(time=pd.date_range("2020", periods=days)))
    filled.fit.save(tmp_path / "fit.json")
    process = sg.load(tmp_path / "fit.json")._source.process
    assert process.outage_share == filled.fit._source.process.outage_share > 0.03

    draws = filled.simulate(400).values
    assert np.mean(draws.std(axis=0)[gaps] / filled.sd.values[gaps]) == pytest.approx(1, abs=0.02)
    errors = (draws - truth).reshape(400, 8, 30, 16).mean(axis=2)[:, gaps[::30]]
    assert 0.6 < np.mean((errors.mean(axis=0) / errors.std(axis=0)) ** 2) < 1.6
    first = np.flatnonzero(gaps & (np.arange(days) < 30)[:, None] & (np.arange(16) == 0))
    weights = sparse.csr_array((np.ones(30), first, [0, 30]), (1, gaps.size))
    exact = filled._joint.whole().sd_of_sums(weights, 1, lambda _: None)
    assert exact == pytest.approx(draws[:, :30, 0].sum(axis=1).std(), rel=0.1)
