"""Values are fitted where they lie, judged by dense algebra. All values are simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

import scoregp as sg
from scoregp._inputs.gather import place
from scoregp._labels.adopt import adopt
from scoregp._layouts.latitudes import Globe
from scoregp._layouts.sites import Grid, Scattered
from scoregp._layouts.stack import Stack, Tracks

IN_SPACE = sg.Matern(2, 300, 0.5, 0.1)
IN_TIME = sg.SpaceTime(2, 300, 20, 0.5, 0.1)
START = np.datetime64("2019-12-30", "ns")


def cartesian(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return 6371 * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def dense(values, days, places):
    """The log-likelihood and the filled values under `IN_TIME`, with mean zero."""
    points = np.c_[np.broadcast_to(days, len(values)) / 20, places / 300]
    K = 2 * np.exp(-cdist(points, points)) + 0.1 * np.eye(len(points))
    seen = ~np.isnan(values)
    own = K[seen][:, seen]
    filled = K[:, seen] @ np.linalg.solve(own, values[seen])
    return multivariate_normal(cov=own).logpdf(values[seen]), filled


def field(dims, shape, **coords):
    values = np.random.default_rng(0).standard_normal(shape)
    values.flat[3::7] = np.nan
    return xr.DataArray(values, coords, dims)


def flat(array, name):
    return array[name].broadcast_like(array).transpose(*array.dims).values.ravel()


def layout_of(values, model=None, coords=None, distance="auto"):
    return place(adopt(values, coords), model, None, distance)[0].domain().layout


LON, LAT = np.random.default_rng(1).uniform([[5], [40]], [[15], [50]], (2, 20))
AT_STATIONS = {"lon": ("station", LON), "lat": ("station", LAT)}
MAPS = {
    "numbered stations": field("station", 20, station=7 * np.arange(20) ** 2, **AT_STATIONS),
    "named stations": field("station", 20, station=list("abcdefghijklmnopqrst"), **AT_STATIONS),
    "stations with heights": field("station", 20, alt=("station", LON**2), **AT_STATIONS),
    "curvilinear": field(
        ("y", "x"),
        (4, 5),
        y=np.arange(4),
        lon=(("x", "y"), LON.reshape(5, 4)),
        lat=(("y", "x"), LAT.reshape(4, 5)),
    ),
    "uneven latitudes": field(("lon", "lat"), (5, 4), lon=[358, 359, 0, 1, 2], lat=[9, 7, 4, 0.5]),
}


@pytest.mark.parametrize("name", MAPS)
def test_maps_are_fitted_on_their_longitudes_and_latitudes(name):
    array = MAPS[name]
    lon, lat = flat(array, "lon"), flat(array, "lat")
    loglik, filled = dense(array.values.ravel(), 0, cartesian(lon, lat))
    fit = sg.fit(array, IN_SPACE, mean="zero")
    assert fit.loglik == pytest.approx(loglik)
    assert fit.predict().mean.values.flat[3] == pytest.approx(filled[3])
    for coords in ([[lon[3], lat[3]]], {"Latitude": lat[3], "Longitude": lon[3]}):
        assert np.ravel(fit.predict(coords).mean) == pytest.approx([filled[3]])


def test_stations_without_positions_are_refused():
    with pytest.raises(sg.InputError, match="along 'station': it names the sites"):
        sg.fit(MAPS["numbered stations"].drop_vars(["lon", "lat"]), IN_SPACE)


def test_projected_axes_are_kept_unless_the_chord_is_asked_for():
    array = MAPS["curvilinear"].assign_coords(y=1e3 * np.arange(4), x=1e3 * np.arange(5))
    assert type(layout_of(array)) is Grid
    assert layout_of(array, distance="chordal").points.shape == (3, 20)


def test_only_a_gap_may_lack_coordinates():
    array = MAPS["curvilinear"].copy(deep=True)
    array["lat"].values.flat[3] = np.nan
    filled = sg.fit(array, IN_SPACE).predict().mean.values
    assert np.flatnonzero(np.isnan(filled)).tolist() == [3]
    array["lat"].values.flat[4] = np.nan
    with pytest.raises(sg.InputError, match=r"lat is missing.*index \[0, 4\]"):
        sg.fit(array, IN_SPACE)


def test_single_precision_coordinates_give_even_rows_and_a_closed_ring():
    lat, lon = np.float32(89.95 - 0.1 * np.arange(30)), np.float32(0.05 + 0.1 * np.arange(3600))
    globe = layout_of(field(("lat", "lon"), (30, 3600), lat=lat, lon=lon))
    assert type(globe) is Globe and globe.step == 0.1
    assert np.ptp(np.diff(globe.latitudes)) < 1e-12
    assert globe.latitudes[globe.rows[::3600]] == pytest.approx(lat, abs=1e-5)


def dates(days):
    return START + (24 * np.asarray(days)).astype("timedelta64[h]")


def cube(days, **space):
    space = space or {"lat": [52.0, 51, 50], "lon": [178.0, 179, -180, -179]}
    shape = [len(days), *map(len, space.values())]
    return field(("time", *space), shape, time=dates(days), **space)


PLANE = {"y": [200.0, 100, 0], "x": [0.0, 50, 100, 150]}
MONTHS, YEARS = [0, 31, 60, 91], [0, 366, 731, 1096]
CUBES = {
    "daily": (cube([0, 1, 2]), Stack),
    "absent day": (cube([0, 1, 3, 4]), Stack),
    "empty day": (cube([0, 1, 2]).where(lambda a: a.time != a.time[1]), Stack),
    "monthly": (cube(MONTHS), Stack),
    "unsorted, time last": (cube([2, 0, 0.5]).transpose("lon", "lat", "time"), Stack),
    "listed": (cube([0, 1, 3]).stack(site=[...]).reset_index("site")[::-1], Stack),
    "plane": (cube([0, 1, 3], **PLANE).transpose("y", "time", "x"), Grid),
    "plane, monthly": (cube(MONTHS, **PLANE), Stack),
    "plane, yearly": (cube(YEARS, **PLANE), Stack),
    "plane, uneven": (cube([0, 1, 2], y=[0, 37.3, 100], x=[0, 50]), Scattered),
    "stations": (field(("station", "time"), (20, 2), time=dates([0, 9]), **AT_STATIONS), Tracks),
    "track": (
        field("time", 20, time=dates(np.arange(20)), lon=("time", LON), lat=("time", LAT)),
        Tracks,
    ),
}


@pytest.mark.parametrize("name", CUBES)
def test_space_and_time_agree_with_dense_algebra(name, tmp_path):
    array, kind = CUBES[name]
    space = {name: flat(array, name) for name in array.coords if name != "time"}
    places = cartesian(**space) if "lat" in space else np.c_[space["y"], space["x"]]
    days = (flat(array, "time") - START) / np.timedelta64(1, "D")
    loglik, filled = dense(array.values.ravel(), days, places)
    assert type(layout_of(array)) is kind

    sg.fit(array, IN_TIME, mean="zero").save(tmp_path / "fit.json")
    fit, gaps = sg.load(tmp_path / "fit.json"), np.isnan(array.values.ravel())
    assert fit.loglik == pytest.approx(loglik)
    assert fit.predict().mean.values.ravel()[gaps] == pytest.approx(filled[gaps], abs=1e-6)
    table = pd.DataFrame(space | {"time": flat(array, "time")})
    assert np.ravel(fit.predict(table[gaps]).mean) == pytest.approx(filled[gaps], abs=1e-6)
    listed = sg.fit(array.values.ravel(), IN_TIME, coords=table, mean="zero")
    assert listed.loglik == pytest.approx(loglik)


def test_time_is_in_days_and_numbers_keep_the_units_and_order_of_the_data():
    array = cube([0, 1, 3])
    hours = array.assign_coords(time=("time", [48, 72, 120], {"units": "hours since 2019-12-28"}))
    fit, in_hours = (sg.fit(values, IN_TIME, mean="linear") for values in (array, hours))
    assert in_hours.loglik == pytest.approx(fit.loglik)
    wanted = [float(fit.predict().mean[0, 0, 3])]
    for sites in ([[48, 52, -179]], [["2019-12-30", 52, 181]]):
        assert np.ravel(in_hours.predict(sites).mean) == pytest.approx(wanted)
    rows = np.c_[np.repeat([0, 1, 3], 12), flat(array, "lon"), flat(array, "lat")]
    plain = sg.fit(array.values.ravel(), IN_TIME, coords=rows, distance="chordal", mean="linear")
    assert plain.loglik == pytest.approx(fit.loglik)


def test_swapped_columns_are_pointed_out():
    fit = sg.fit(cube([0, 1], lat=[50, 51, 52], lon=[3, 4, 5]), IN_TIME)
    with pytest.warns(UserWarning, match="swapped.*time, lat, lon"):
        fit.predict([[0, 4, 51]])


def test_dates_and_space_choose_the_model():
    def chosen(values):
        return type(place(adopt(values), None, None, "auto")[1])

    array = cube([0, 1, 2])
    assert chosen(array) is chosen(array[:, 0]) is sg.SpaceTime
    for other in (array[0], array[:, 0, 0], array.values, array.assign_coords(time=[0, 1, 2])):
        assert chosen(other) is sg.Matern


def test_a_plain_matern_is_told_its_units_and_is_not_torn_at_the_seam():
    model, torn = sg.Matern(1, 3, 1.5, 0.1), cube([0, 1, 2])
    whole, fit = (sg.fit(a, model) for a in (torn.assign_coords(lon=torn.lon % 360), torn))
    assert fit.loglik == pytest.approx(whole.loglik)
    assert "time (days), lat (degrees), lon (degrees)" in fit.notes[0]
    wanted = [float(fit.predict().mean[0, 0, 3])]
    assert np.ravel(fit.predict([[0, 52, -179]]).mean) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (cube([0, 1])[0], "several times"),
        (cube([0, 1])[:, 0, 0], "one or two coordinates of space"),
        (MAPS["uneven latitudes"], "call the time axis"),
        (cube([0, 1]).where(lambda a: a.time == a.time[0]), "Only one time has any values"),
        (np.arange(9.0), "several times along axis 0"),
    ],
)
def test_data_without_space_and_time_are_named(values, message):
    with pytest.raises(sg.InputError, match=message):
        sg.fit(values, IN_TIME)


@pytest.mark.parametrize("direction", [(0.6, -0.8), (2 / 7, 3 / 7, 6 / 7)])
@pytest.mark.parametrize("even", [False, True])
def test_a_transect_fits_alike_in_any_direction(direction, even, rng):
    along = np.arange(25.0) if even else np.sort(25 * rng.random(25))
    values, model = 0.3 * along + rng.standard_normal(25), sg.Matern(1, 3, 1.5, 0.1)
    points = 5e5 + np.outer(along, direction)
    plain, turned = (sg.fit(values, model, coords=at, mean="linear") for at in (along, points))
    assert turned.aic == pytest.approx(plain.aic)
    aside = np.zeros(len(direction))
    aside[:2] = 50 * direction[1], -50 * direction[0]
    trend = plain.coefficients["intercept"] + plain.coefficients["axis_0"] * along[5]
    assert np.ravel(turned.predict([points[5] + 9 * aside]).mean) == pytest.approx([trend])
    assert np.isfinite(sg.fit(values, sg.PowerLaw(alpha=1.0), coords=points).loglik)
