"""Every labelled argument is matched by meaning. All values are simulated."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rioxarray
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import scoregp as sg

UTM = 32632
DAYS = pd.date_range("2021-03-01", periods=3)
MAPS = {
    "metres": {"y": 5.1e6 + 833.3333 * np.arange(5), "x": 4.9e5 + 833.3333 * np.arange(5)},
    "degrees": {"lat": 45 + np.arange(5) / 120, "lon": (np.arange(5) - 2) / 120},
}
NAMES = {
    "y": ["y", "Y", "northing"],
    "x": ["x", "X", "easting"],
    "lat": ["lat", "Latitude"],
    "lon": ["lon", "longitude"],
    "time": ["time", "date"],
}


def cube(kind, seed):
    """Its map is square, so that no transposition is caught by its shape."""
    array = xr.DataArray(np.random.default_rng(seed).random((3, 5, 5)), {"time": DAYS} | MAPS[kind])
    for name in set(array.dims) & {"x", "y"}:
        array[name].attrs["units"] = "m"
    return array


@st.composite
def disguises(draw):
    """A function that flips, transposes, renames, rounds and rescales a DataArray, or lists it."""
    flips = draw(st.lists(st.booleans(), min_size=3, max_size=3))
    order, spelling = draw(st.permutations(range(3))), draw(st.integers(0, 5))
    rescales, rounds, lists = (draw(st.booleans()) for _ in range(3))

    def disguise(array, *, may_list=True):
        for dim, flip in zip(array.dims, flips, strict=False):
            array = array.isel({dim: slice(None, None, -1 if flip else 1)})
            numbers, attrs = array[dim].values, array[dim].attrs
            if rescales and dim == "time":
                numbers = (numbers - numbers.min()) / np.timedelta64(1, "h")
                attrs = {"units": "hours since 2021-03-01"}
            elif rescales and dim in ("x", "y"):
                numbers, attrs = numbers / 1000, {"units": "kilometres"}
            elif rescales and dim == "lon":
                numbers = numbers % 360
            if rounds and dim != "time":
                numbers = numbers.astype("f4")
            array = array.assign_coords({dim: (dim, numbers, attrs)})
        array = array.transpose(*(array.dims[k] for k in order if k < array.ndim))
        array = array.rename({d: NAMES[d][spelling % len(NAMES[d])] for d in array.dims})
        if lists and may_list:
            array = array.stack(site=[...]).reset_index("site")
            return array[np.random.default_rng(spelling).permutation(array.size)]
        return array

    return disguise


def run(kind, argument, disguise):
    """Every labelled argument has a say in the result, and one of them comes in disguise."""

    def passed(name, array, **options):
        return disguise(array, **options) if name == argument else array

    truth, height, noise = cube(kind, 0), cube(kind, 1)[0].drop_vars("time"), cube(kind, 2)
    values = truth.where(cube(kind, 3) > 0.3)
    width = 2000.0 if kind == "metres" else 2.0
    model = sg.SpaceTime(1, width, 2, 1.5, passed("nugget", noise))
    fit = sg.fit(passed("values", values), model, mean={"height": passed("mean", height)})
    like = passed("like", truth, may_list=False)
    on_grid = fit.predict(
        like=like,
        where=passed("where", height > 0.2),
        covariates={"height": passed("covariates", height)},
    )
    table = passed("coords", truth).to_dataset(name="truth").stack(row=[...]).reset_index("row")
    at_sites = fit.predict(table, covariates={"height": height})
    scores = [
        fit.predict(where=passed("where", height > 0.2)).score(passed("truth", truth)),
        on_grid.score(passed("truth", truth)),
        at_sites.score(passed("truth", truth)),
        fit.validate(held_out=passed("held_out", noise > 0.7)),
    ]
    return [fit.loglik, *(number for each in scores for number in (each.n, each.crps))]


ARGUMENTS = [
    "values",
    "nugget",
    "mean",
    "like",
    "where",
    "covariates",
    "coords",
    "truth",
    "held_out",
]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", MAPS)
@pytest.mark.parametrize("argument", ARGUMENTS)
@settings(max_examples=6)
@given(disguises())
def test_no_disguise_changes_the_answer(kind, argument, disguise):
    def in_metres(array, **options):
        """The values' unit is that of the range, which is held."""
        array = disguise(array, **options)
        in_km = [c for c in array.coords.values() if c.attrs.get("units") == "kilometres"]
        return array.assign_coords(
            {c.name: (c.dims, 1000.0 * c.values, {"units": "m"}) for c in in_km}
        )

    found = run(kind, argument, in_metres if argument == "values" else disguise)
    assert_allclose(found, run(kind, None, None), rtol=5e-3)


@pytest.fixture(scope="module")
def wells():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.uniform([4.9e5, 5.1e6], [4.95e5, 5.105e6], (60, 2)), columns=["x", "y"]
    )
    to_degrees = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True)
    table["lon"], table["lat"] = to_degrees.transform(table.x, table.y)
    table["slope"] = (table.x - 4.9e5 + 2 * (table.y - 5.1e6)) / 1e3
    table["head"] = table.slope + rng.normal(0, 0.3, 60)
    return table


def slope_raster():
    axes = {"y": 5.106e6 - 500.0 * np.arange(15), "x": 4.89e5 + 500.0 * np.arange(15)}
    blank = xr.DataArray(np.zeros((15, 15)), axes)
    return (blank + (blank.x - 4.9e5 + 2 * (blank.y - 5.1e6)) / 1e3).rio.write_crs(UTM)


MODEL = sg.Matern(1, 1500, 1.5, 0.1)


def test_a_raster_is_sampled_at_sites_in_another_system(wells):
    options = {"coords": wells[["lon", "lat"]], "distance": "chordal"}
    model, raster = sg.Matern(1, 1.5, 1.5, 0.1), slope_raster()
    listed = sg.fit(wells["head"], model, mean=wells[["slope"]], **options)
    sampled = sg.fit(wells["head"], model, mean={"slope": raster}, **options)
    assert sampled.coefficients == pytest.approx(listed.coefficients)
    mapped = listed.predict(like=raster.rename("slope")).mean
    place = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(4.905e5, 5.105e6)
    one = listed.predict([place], covariates={"slope": [10.5]}).mean
    assert mapped.rio.crs == raster.rio.crs
    assert_allclose(mapped.sel(x=4.905e5, y=5.105e6), one)
    with pytest.warns(UserWarning, match="slope does not reach 75 of the 225"):
        part = listed.predict(like=raster, covariates={"slope": raster[5:]}).mean
    assert_array_equal(part.isnull().any("x"), np.arange(15) < 5)


def test_a_geodataframe_is_its_points(wells):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(wells.x, wells.y, crs=UTM)
    frame = geopandas.GeoDataFrame(wells[["head", "slope"]], geometry=points)
    plain = sg.fit(wells["head"], MODEL, coords=wells[["x", "y"]], mean=wells[["slope"]])
    wanted = plain.predict(wells[:5]).mean
    for coords in (frame, frame.geometry):
        fit = sg.fit(frame["head"], MODEL, coords=coords, mean=frame[["slope"]])
        for sites in (frame[:5].to_crs(4326), wells[["lat", "slope", "lon"]][:5]):
            assert_allclose(fit.predict(sites).mean, wanted)
    whole = sg.fit(frame[["head", "geometry"]].to_crs(4326), sg.Matern(1, 1.5, 1.5, 0.1))
    in_metres = sg.fit(wells["head"], MODEL, coords=wells[["x", "y"]])
    assert whole.loglik == pytest.approx(in_metres.loglik, rel=1e-2)
    with pytest.raises(sg.InputError, match="must be points"):
        sg.fit(frame["head"], MODEL, coords=frame.buffer(5))
    with pytest.raises(sg.InputError, match=r"More than one column.*'head', 'slope'"):
        sg.fit(frame, MODEL)


def test_pandas_rows_are_matched_by_their_index(wells, tmp_path):
    rows = wells.set_index(7 * wells.index + 3).assign(noise=np.linspace(0.1, 2, 60))
    mixed = rows.sample(frac=1, random_state=0)

    def scores(other):
        model = sg.Matern(1, 1500, 1.5, other.noise)
        fit = sg.fit(rows["head"][10:], model, coords=other[["x", "y"]], mean=other[["slope"]])
        fit.save(tmp_path / "fit.json")
        fit = sg.load(tmp_path / "fit.json")
        unseen = fit.predict(rows[["x", "y"]][:10], covariates=other).score(other["head"])
        return fit.loglik, unseen.crps, fit.validate(held_out=other.noise > 1.5).crps

    arrays = rows[10:]
    model = sg.Matern(1, 1500, 1.5, arrays.noise.values)
    plain = sg.fit(
        arrays["head"].values, model, coords=arrays[["x", "y"]].values, mean=[arrays.slope.values]
    )
    assert scores(mixed) == pytest.approx(scores(rows))
    assert scores(mixed)[0] == pytest.approx(plain.loglik)
    with pytest.warns(UserWarning, match="matched by their index"):
        sg.fit(wells["head"], MODEL, coords=wells[["x", "y"]][::-1])


def test_stations_are_matched_by_name(wells):
    names, six = list("abcdef"), wells[:6]
    coords = {"time": DAYS, "station": names, "x": ("station", six.x), "y": ("station", six.y)}
    values = xr.DataArray(np.random.default_rng(0).random((3, 6)), coords, ("time", "station"))
    by_name = pd.Series(six.slope.values, pd.Index(names, name="station"))
    model = sg.SpaceTime(1, 1500, 2, 1.5, 0.1)
    wanted = sg.fit(values, model, mean=[np.tile(six.slope, (3, 1))]).loglik
    for slope in (by_name[::-1], by_name.to_xarray()[::-1], slope_raster()):
        assert sg.fit(values, model, mean={"slope": slope}).loglik == pytest.approx(wanted)


@pytest.mark.parametrize(
    "opener", ["xarray", "undecoded", "rioxarray", "masked", "series", "table"]
)
def test_an_array_gives_what_its_file_does(opener, tmp_path):
    stored = np.random.default_rng(0).integers(1000, 2000, (6, 7)).astype("i2")
    stored[2, 3], stored[4, 4] = -1, 30000
    axes = {"y": 61 - 0.01 * np.arange(6), "x": 10 + 0.01 * np.arange(7)}
    attrs = {"_FillValue": np.int16(-1), "scale_factor": 0.01, "add_offset": 5.0}
    raster = xr.DataArray(stored, axes, name="v", attrs=attrs).rio.write_crs(4326)
    if opener in ("xarray", "undecoded"):
        raster.assign_attrs(valid_range=np.int16([0, 2000])).to_netcdf(path := tmp_path / "a.nc")
        array = xr.load_dataset(path, mask_and_scale=opener == "xarray", decode_coords="all").v
    elif opener in ("rioxarray", "masked"):
        raster.rio.to_raster(path := tmp_path / "a.tif")
        array = rioxarray.open_rasterio(path, masked=opener == "masked")
    else:
        series = raster.rename(y="lat", x="lon").to_series().clip(0, 2000)
        series.to_csv(path := tmp_path / "a.csv")
        array = series if opener == "series" else series.reset_index()
    model = sg.Matern(4, 2, 1.5, 1)
    wanted, found = sg.fit(sg.read(path), model), sg.fit(array, model)
    assert (found.n, found.loglik) == (wanted.n, pytest.approx(wanted.loglik, rel=1e-6))


def test_limits_that_arithmetic_has_outdated_erase_nothing():
    kelvin = (280 + cube("metres", 0)[0]).assign_attrs(valid_min=270.0)
    celsius = kelvin.copy(data=kelvin.values - 273.15)
    assert sg.fit(celsius, MODEL).n == 25


@pytest.mark.parametrize("form", ["%d %b %Y %I%p", "%Y%m%d", "%d.%m.%Y %H:%M", "%m/%d/%Y"])
def test_python_reads_dates_as_a_file_does(form, tmp_path):
    times = pd.date_range("2021-01-25", periods=12, freq="37h").strftime(form)
    table = pd.DataFrame({"date": times, "v": np.random.default_rng(0).random(12)})
    table.to_csv(tmp_path / "a.csv", index=False)
    table, model = pd.read_csv(tmp_path / "a.csv"), sg.Matern(1, 3, 1.5, 0.1)
    wanted = sg.fit(sg.read(tmp_path / "a.csv"), model).loglik
    assert sg.fit(table.v, model, coords=table[["date"]]).loglik == pytest.approx(wanted)
    assert sg.fit(table.set_index("date").v, model).loglik == pytest.approx(wanted)


def test_results_keep_the_zone_and_only_true_attributes(tmp_path):
    times = DAYS.tz_localize("Asia/Kolkata")
    attrs = {"units": "K", "standard_name": "air_temperature", "actual_range": [0, 1]}
    values = cube("metres", 0).where(cube("metres", 1) > 0.2).assign_coords(time=times)
    model = sg.SpaceTime(1, 2000, 2, 1.5, 0.1)
    sg.fit(values.assign_attrs(attrs), model).save(tmp_path / "fit.json")
    fit = sg.load(tmp_path / "fit.json")
    for filled in (fit.predict(), fit.predict(like=values)):
        assert filled.sd.indexes["time"].equals(times)
        assert filled.mean.attrs == {"units": "K", "standard_name": "air_temperature"}
        assert filled.sd.attrs["standard_name"] == "air_temperature standard_error"
    assert fit.validate().held_out.attrs == {}
    for name in ("a.nc", "a.csv"):
        sg.write(filled.mean, tmp_path / name)
        assert (
            sg.fit(sg.read(tmp_path / name), model).predict(like=values).score(filled.mean).rmse
            < 0.2
        )
    with pytest.warns(UserWarning, match="taken as UTC, and time is in Asia/Kolkata"):
        fit.predict(like=cube("metres", 0))
    units = {line.split()[0]: line.split()[-1] for line in fit.summary().splitlines() if line}
    assert [units[name] for name in ("variance", "range", "time_range")] == ["K^2", "m", "days"]


def test_what_cannot_be_placed_is_refused_or_pointed_out(wells):
    fit = sg.fit(wells["head"], MODEL, coords=wells[["x", "y"]])
    with pytest.raises(sg.InputError, match="one is in degrees"):
        fit.predict(wells[["lon", "lat"]])
    with pytest.warns(UserWarning, match="far from the data"):
        fit.predict(wells[["x", "y"]] / 1000)
    square = cube("metres", 0)[0]
    with pytest.raises(sg.InputError, match="cannot be matched"):
        sg.fit(square, MODEL, mean={"c": square.rename(x="a", y="b")})
    mixed = square.assign_coords(x=("x", square.x.values / 1000, {"units": "km"}))
    assert sg.fit(mixed, MODEL).loglik == pytest.approx(sg.fit(square, MODEL).loglik)


def test_a_model_with_directions_takes_a_geographic_raster_as_a_plane():
    raster = cube("degrees", 0)[0].rename(lat="y", lon="x").rio.write_crs(4326)
    model = sg.Matern(1, 0.02, 1.5, 0.1, anisotropy="axes", ratio=2)
    fit, plain = sg.fit(raster, model), sg.fit(raster.drop_vars("spatial_ref"), model)
    assert fit.loglik == pytest.approx(plain.loglik) and "Degrees" in fit.notes[0]


def test_part_of_the_truth_scores_only_its_own_cells():
    truth = cube("metres", 0)
    values = truth.where(cube("metres", 1) > 0.5)
    filled = sg.fit(values, sg.SpaceTime(1, 2000, 2, 1.5, 0.1)).predict()
    for part in ({"time": 1}, {"y": 2}, {"x": slice(1, 3)}):
        scores = filled.score(truth[part].rename(time="date"))
        assert scores.n == values[part].isnull().sum()
        assert scores.mae == pytest.approx(abs(filled.mean - truth)[part].sum() / scores.n)


def test_a_list_in_another_order_is_not_taken_at_its_numbers(wells):
    sites = wells.rename_axis("n").to_xarray().set_coords(["x", "y"]).drop_vars(["lon", "lat"])
    wanted = sg.fit(sites["head"], MODEL, mean={"slope": sites.slope}).loglik
    slope = sites.slope[::-1].rename(x="easting", y="northing").assign_coords(n=sites.n.values)
    assert sg.fit(sites["head"], MODEL, mean={"slope": slope}).loglik == pytest.approx(wanted)
    bare = sites.reset_coords()
    for coords in (bare[["x", "y"]].sortby("x"), {"x": bare.x[::-1], "y": bare.y}):
        fit = sg.fit(bare["head"], MODEL, coords=coords, mean={"slope": bare.slope[::-1]})
        assert fit.loglik == pytest.approx(wanted)


def test_a_stacked_array_can_be_unstacked():
    values = cube("metres", 0)[0].where(cube("metres", 1)[0] > 0.3)
    filled = sg.fit(values.stack(cell=["x", "y"]), MODEL).predict().mean.unstack()
    assert_allclose(filled.T, sg.fit(values, MODEL).predict().mean)


def test_an_uneven_index_that_is_not_used_gets_a_note():
    assert "index" in sg.fit(pd.Series([1.0, 3, 2, 5], [0, 1, 5, 6]), MODEL).notes[0]


@pytest.mark.parametrize("zone", [None, "CET"])
def test_an_index_with_nothing_to_match_goes_by_position(wells, zone):
    dated = wells.set_index(pd.date_range("2020-01-01", periods=60, tz=zone))
    coords = {name: wells[name].to_numpy() for name in "xy"}
    wanted = sg.fit(wells["head"].values, MODEL, coords=coords, mean=[wells.slope.values]).loglik
    for values, mean in ((dated["head"].values, dated.slope), (dated["head"], dated.slope[::-1])):
        assert sg.fit(values, MODEL, coords=coords, mean=[mean]).loglik == pytest.approx(wanted)


def test_kilometres_are_matched_with_a_system_in_rare_feet():
    trinidad, foot = 2314, 0.3047972654  # Clarke's
    axes = {"y": 3e5 + 2e3 * np.arange(6), "x": 3e5 + 2e3 * np.arange(6)}
    values = xr.DataArray(np.random.default_rng(0).normal(size=(6, 6)), axes)
    fit = sg.fit(values.rio.write_crs(trinidad), sg.Matern(1, 4e3, 1.5, 0.1))
    between = {name: axis[:3] + 700 for name, axis in axes.items()}
    in_km = {name: (name, at * foot / 1e3, {"units": "km"}) for name, at in between.items()}
    likes = (xr.DataArray(np.zeros((3, 3)), coords, ["y", "x"]) for coords in (between, in_km))
    assert_allclose(*(fit.predict(like=like.rio.write_crs(trinidad)).mean for like in likes))


@pytest.mark.parametrize("names", [("lon", "lat"), ("Site Longitude", "Site Latitude")])
def test_a_name_means_the_same_in_coords_as_in_a_table(wells, names):
    table = wells[["lon", "lat"]].set_axis(names, axis=1)
    model = sg.Matern(1, 1.5, 1.5, 0.1)
    wanted = sg.fit(wells["head"], model, coords=table.values, distance="chordal").loglik
    assert sg.fit(wells["head"], model, coords=table).loglik == pytest.approx(wanted)
    assert sg.fit(table.assign(v=wells["head"]), model).loglik == pytest.approx(wanted)


def test_lengths_in_two_units_are_one_plane(wells):
    plain = sg.fit(wells["head"], MODEL, coords=wells[["x", "y"]])
    fit = sg.fit(wells["head"], MODEL, coords={"x_m": wells.x, "y_km": wells.y / 1000})
    assert fit.loglik == pytest.approx(plain.loglik)
    assert_allclose(fit.predict([[4.92e5, 5102]]).mean, plain.predict([[4.92e5, 5.102e6]]).mean)


def test_a_points_height_counts_where_sites_differ_by_it_alone(wells):
    geopandas = pytest.importorskip("geopandas")
    for rows, axes in ((np.arange(60), ["x", "y"]), (np.arange(60) // 5, ["x", "y", "z"])):
        sites = wells.iloc[rows].reset_index().assign(z=300.0 * (np.arange(60) % 5))
        geometry = geopandas.points_from_xy(sites.x, sites.y, sites.z, crs=UTM)
        frame = geopandas.GeoDataFrame(wells[["head"]], geometry=geometry)
        wanted = sg.fit(wells["head"], MODEL, coords=sites[axes])
        for fit in (sg.fit(frame, MODEL), sg.fit(frame["head"], MODEL, coords=frame)):
            assert_allclose(fit.predict(frame[:3]).mean, wanted.predict(sites[axes][:3]).mean)


def test_sites_with_two_pairs_of_coordinates_are_placed_as_their_targets(wells):
    coords = {f"station_{name}": ("station", wells[name]) for name in ("lon", "lat", "x", "y")}
    gauges, like = xr.DataArray(wells["head"].values, coords, "station"), slope_raster()[::3, ::3]
    like = like.drop_vars("spatial_ref")
    wanted = sg.fill(wells["head"], coords=wells[["x", "y"]], like=like)
    assert_allclose(sg.fill(gauges, like=like).mean, wanted.mean)


def test_targets_are_a_map_at_the_datas_times_or_at_others():
    values = cube("metres", 0)
    grid = sg.targets(values, 1000, covariates={"c": values[0].drop_vars("time")[:, ::-1]})
    assert grid.indexes["time"].equals(DAYS) and grid.c.dims == ("time", "y", "x")
    assert_array_equal(grid.x, 490_500 + 1000 * np.arange(4))
    later = sg.targets(values, values[0, :2], time=["2021-03-09"])
    assert later.shape == (1, 2, 5) and later.time[0] == np.datetime64("2021-03-09")


def test_unnamed_degrees_find_a_raster(wells):
    options = {"coords": wells[["lon", "lat"]].values, "distance": "chordal"}
    model = sg.Matern(1, 1.5, 1.5, 0.1)
    listed = sg.fit(wells["head"].values, model, mean=[wells.slope.values], **options)
    sampled = sg.fit(wells["head"].values, model, mean=[slope_raster()], **options)
    assert sampled.loglik == pytest.approx(listed.loglik)
