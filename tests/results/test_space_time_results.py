"""Predicting, simulating and drawing fits in space and time, on simulated values."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import krige, matern, with_clouds
from scipy.spatial.distance import cdist

import scoregp as sg

DAYS = np.datetime64("2020-08-01") + np.array([0, 1, 2, 4, 5])
PLANE = sg.SpaceTime(1.0, 4.0, 2.0, 0.5, 0.05)
SPHERE = sg.SpaceTime(1.0, 400.0, 2.0, 0.5, 0.05)
LASTING = sg.SpaceTime(1.0, 4.0, 0.6, 0.5, 0.05, lasting=True, lasting_variance=2, lasting_range=3)


def cube(names=("y", "x"), times=DAYS):
    values = with_clouds(sg.simulate(PLANE, (5, 7, 8)), 0.3, (0, 1.5, 1.5))
    values[:, :2, :2] = np.nan
    return xr.DataArray(values, {"time": times, names[0]: 40.0 - np.arange(7), names[1]: range(8)})


def table(*names):
    rng = np.random.default_rng(0)
    hours = rng.integers(96, size=150).astype("m8[h]")
    places = {name: 175 * (name == "lon") + 10 * rng.random(150) for name in names}
    return pd.DataFrame(places | {"when": DAYS[0] + hours})


def fixed(values, model, **arguments):
    return sg.fit(values, model, method="vecchia", **arguments)


def at_sites(model, *names):
    return fixed(np.random.default_rng(1).standard_normal(150), model, coords=table(*names))


FITS = {
    "cube": lambda: fixed(cube(), PLANE),
    "time last": lambda: fixed(cube().transpose("x", "y", "time"), PLANE),
    "months": lambda: fixed(cube(times=pd.date_range("2020-08", periods=5, freq="MS")), PLANE),
    "globe": lambda: fixed(np.exp(cube(("lat", "lon"))), SPHERE, transform="log"),
    "lasting": lambda: fixed(cube(), LASTING),
    "stations": lambda: at_sites(PLANE, "x", "y"),
    "tracks": lambda: at_sites(SPHERE, "lon", "lat"),
}


def test_an_absent_day_is_predicted_by_its_date():
    field = cube()
    seen = field.stack(site=field.dims).dropna("site")
    days = (seen.time.values - DAYS[0]) / np.timedelta64(1, "D")
    points = np.column_stack([days / 2, seen.y / 4, seen.x / 4])
    K = matern(cdist(points, points), 1, 1, 0.5) + 0.05 * np.eye(len(points))
    cross = matern(cdist(points, [[3 / 2, 37 / 4, 5 / 4]]), 1, 1, 0.5)
    wanted = krige(K, cross, 1.05, seen.values, np.ones((len(K), 1)), np.ones((1, 1)))

    fit = fixed(field, PLANE)
    listed = fit.predict({"x": [5], "y": [37], "time": ["2020-08-04"]})
    mapped = fit.predict(like=field.reindex(time=[DAYS[0] + 3]))
    cell = {"time": "2020-08-04", "y": 37, "x": 5}
    assert [*listed.mean, *listed.sd] == pytest.approx(np.ravel(wanted))
    assert [mapped.mean.sel(cell).item(), mapped.sd.sel(cell).item()] == pytest.approx(
        np.ravel(wanted)
    )


@pytest.mark.parametrize("name", ["lasting", "tracks"])
def test_simulations_have_the_kriging_law(name):
    fit = FITS[name]()
    new = table("lon", "lat")[:30].assign(lat=4.0) if name == "tracks" else None
    filled, draws = fit.predict(new), np.asarray(fit.simulate(400, new))
    mean, sd = np.asarray(filled.mean), np.asarray(filled.sd)
    standard = (draws - mean)[:, sd > 0] / sd[sd > 0]
    assert np.abs(standard.mean(axis=0)).max() < 4 / np.sqrt(400)
    assert np.abs(standard.std(axis=0) - 1).max() < 4 / np.sqrt(800)


@pytest.mark.parametrize("name", FITS)
def test_a_map_is_drawn_at_the_time_asked_for(name):
    figure = FITS[name]().plot(time="2020-08-01")
    figure.canvas.draw()
    plt.close(figure)
    assert figure.get_suptitle().endswith("= 2020-08-01")
    if name == "cube":
        data, filled = (axes.collections[0].get_array() for axes in figure.axes[:2])
        assert np.array_equal(data.filled(np.nan), cube()[0], equal_nan=True)
        assert np.array_equal(filled.mask, cube().isnull().all("time"))


def test_a_line_in_time_is_drawn_whole():
    fit = fixed(cube(times=DAYS[0] + (np.arange(5) ** 1.5 * 86400).astype("m8[s]"))[:, 3], PLANE)
    figure = fit.plot()
    plt.close(figure)
    assert figure.axes[1].collections[0].get_array().count() == 40
    with pytest.raises(sg.InputError, match="no such axis"):
        fit.plot(time=DAYS[0])


def test_far_values_of_the_same_day_tell_its_level():
    model = sg.SpaceTime(1, 8, 3, 1.5, 0.01, level=True, level_variance=3, level_range=1)
    values = sg.simulate(model, (12, 48, 48))
    values[7, :, :34] = np.nan
    filled = sg.fit(values, model).predict()
    assert filled.sd_error <= 0.03


def test_stations_are_drawn_with_the_values_of_one_time(rng):
    places = {name: ("station", rng.uniform(0, 9, 6)) for name in "xy"}
    hours = pd.date_range("2020-01-01", periods=40, freq="h")
    values = xr.DataArray(rng.normal(size=(40, 6)), {"time": hours} | places, ("time", "station"))
    figure = sg.fit(values, PLANE).plot(time=hours[20])
    plt.close(figure)
    assert sorted(figure.axes[0].collections[0].get_array()) == sorted(values[20].values)
