import warnings

import numpy as np
import pytest
import xarray as xr
from cases import cloudy_field, distance_in_errors, sites_and_values, with_clouds

import scoregp as sg
from scoregp._layouts.sites import Grid, Scattered

MODEL = sg.Matern(smoothness=1.5)


@pytest.fixture(scope="module")
def field():
    return cloudy_field()


@pytest.fixture(scope="module", params=["exact", "matrix-free"])
def reference(request, field):
    return sg.fit(field, MODEL, method=request.param)


FORMS = {
    "masked": (lambda f: np.ma.array(np.nan_to_num(f, nan=-9999), mask=np.isnan(f)), {}, 1, 1),
    "DataArray": (lambda f: xr.DataArray(f, dims=("y", "x")), {}, 1, 1),
    "descending float32 coordinates": (
        lambda f: xr.DataArray(
            f, {"y": np.float32(50 - 0.1 * np.arange(20)), "x": np.float32(0.1 * np.arange(22))}
        ),
        {},
        1,
        0.1,
    ),
    "lists": (lambda f: f.tolist(), {}, 1, 1),
    "length-one axes": (lambda f: f[None, :, None], {}, 1, 1),
    "times 1e9": (lambda f: f * 1e9, {}, 1e9, 1),
    "times 1e-9": (lambda f: f * 1e-9, {}, 1e-9, 1),
    "offset": (lambda f: f + 1e6, {}, 1, 1),
    "int16": (
        lambda f: np.ma.array(np.rint(np.nan_to_num(f) * 8000), np.int16, mask=np.isnan(f)),
        {},
        8000,
        1,
    ),
    "spacing 1e-3": (lambda f: f, {"spacing": 1e-3}, 1, 1e-3),
    "spacing 1e5": (lambda f: f, {"spacing": 1e5}, 1, 1e5),
    "transposed": (lambda f: f.T, {}, 1, 1),
    "flipped": (lambda f: f[::-1, ::-1], {}, 1, 1),
}


@pytest.mark.parametrize("name", FORMS)
def test_forms_of_the_same_data_give_the_same_fit(name, field, reference):
    change, arguments, size, length = FORMS[name]
    fit = sg.fit(change(field), MODEL, method=reference.method, **arguments)
    factors = {"variance": size**2, "range": length, "nugget": size**2}
    reordered = name in ("transposed", "flipped") and reference.probes  # probes meet other cells
    for parameter, factor in factors.items():
        error = abs(fit.params[parameter] / factor - reference.params[parameter])
        assert error < (0.1 if reordered else 0.002) * reference.stderr[parameter]
        assert fit.stderr[parameter] / factor == pytest.approx(
            reference.stderr[parameter], rel=0.03
        )


@pytest.mark.parametrize("size", [1e9, 1e-9])
def test_power_law_rescales(size):
    values = with_clouds(sg.simulate(sg.PowerLaw(1.5, 7, 10), (24, 24)), 0.1)
    plain, scaled = (sg.fit(v, sg.PowerLaw()) for v in (values, size * values))
    alpha = scaled.params["alpha"]
    found = {"alpha": alpha, "length_1": scaled.params["length_1"] * size ** (2 / alpha)}
    for name, value in found.items():  # each search stops within 1e-4 standard errors
        assert abs(value - plain.params[name]) < 1e-2 * plain.stderr[name]


@pytest.mark.parametrize("name", ["empty rows", "checkerboard", "one row"])
def test_odd_masks_fit(name):
    values = sg.simulate(sg.Matern(1, 4, 1.5, 0.05), (1, 400) if name == "one row" else (30, 30))
    i, j = np.indices(values.shape)
    values[
        {"empty rows": (i % 3 > 0), "checkerboard": (i + j) % 2 == 0, "one row": j % 9 == 0}[name]
    ] = np.nan
    fast, exact = (sg.fit(values, MODEL, method=method) for method in ("matrix-free", "exact"))
    assert fast.converged and distance_in_errors(fast, exact) < 0.2


def changed(field, value):
    field = field.copy()
    field[3, 4] = value
    return field


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda f: f * np.nan, {}, "all are missing"),
        (lambda f: 0 * f + 7, {}, "constant"),
        (lambda f: changed(f, np.inf), {}, r"index \[3, 4\] is infinite"),
        (lambda f: np.array([1.0, 2.0, np.nan, 4.0]), {}, "Too few values: 3"),
        (lambda f: changed(f, -9999), {}, "-9999.*undeclared fill value"),
        (lambda f: changed(f, 9.97e36), {}, "undeclared fill value"),
        (lambda f: np.zeros((3, 3, 3, 3)), {}, "1 to 3 dimensions"),
        (lambda f: [["a", "b"]], {}, "real numbers"),
        (lambda f: f + 1j, {}, "real numbers"),
        (lambda f: xr.Dataset({"a": ("x", f[0]), "b": ("x", f[1])}), {}, "It has: a, b"),
        (lambda f: np.broadcast_to(1.0, (10**6, 10**6)), {}, r"would need about [\d,.]+ GB"),
        (lambda f: np.tile(f, (30, 30)), {"method": "exact"}, r"exact fit.*GB.*method='auto'"),
        (lambda f: f, {"spacing": 0}, "spacing"),
        (lambda f: f, {"spacing": (1, 2, 3)}, "spacing"),
        (lambda f: f, {"method": "fast"}, "method must be one of"),
        (lambda f: f, {"mean": "quadratic"}, "mean must be"),
        (lambda f: f, {"mean": {"a": np.ones(3)}}, "shape of the values"),
        (
            lambda f: f,
            {"mean": dict.fromkeys("ab", np.indices((20, 22))[0])},
            "b is a linear combination",
        ),
        (lambda f: f, {"mean": {"a": np.full((20, 22), np.nan)}}, "covariate a is missing"),
        (lambda f: f, {"probes": 8}, "for method='paper'"),
        (lambda f: f, {"start": {"rang": 2}}, "A name in start"),
        (lambda f: f, {"seed": -1}, "seed"),
        (lambda f: f, {"distance": "chordal"}, "needs longitudes and latitudes"),
        (lambda f: f[0], {"coords": np.zeros((5, 2))}, r"shape \(22, d\)"),
        (lambda f: np.indices((9, 9)).sum(axis=0), {"mean": "linear"}, "fits the values exactly"),
    ],
)
def test_bad_input_is_named(change, arguments, message, field):
    with pytest.raises(ValueError, match=message):
        sg.fit(change(field), MODEL, **arguments)


@pytest.mark.parametrize("shape", [(20, 20), (50, 50)])
@pytest.mark.parametrize("model", [sg.Matern(), sg.Matern(smoothness=2.5, nugget=0)])
def test_a_noise_free_smooth_surface_converges_or_says_why_not(shape, model):
    i, j = np.indices(shape)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = sg.fit(np.sin(i / 9) * np.cos(j / 13), model)
    assert [warning.category for warning in caught] == [sg.ConvergenceWarning] * (not fit.converged)
    assert fit.converged or "singular" in fit.message or "rounding" in fit.message


def test_points_on_a_grid_take_the_grid_path(field, rng):
    points, y = sites_and_values(field)
    order = rng.permutation(len(y))
    fit = sg.fit(y[order], MODEL, coords=100 + 0.1 * points[order])
    assert isinstance(fit._source.process.data.domain.layout, Grid)
    assert distance_in_errors(fit, sg.fit(field, MODEL, spacing=0.1)) < 1e-3


def test_uneven_coordinates_are_not_forced_onto_a_grid(field):
    axis = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 22))
    fit = sg.fit(xr.DataArray(field, {"y": np.arange(20), "x": axis}), MODEL)
    assert isinstance(fit._source.process.data.domain.layout, Scattered)
    assert fit.predict().mean.dims == ("y", "x")


@pytest.mark.parametrize("shift", [0.0, 1e-12])
@pytest.mark.parametrize("method", ["exact", "matrix-free"])
def test_duplicated_sites_need_a_nugget(shift, method, rng):
    points = rng.random((300, 2))
    points[200:] = points[:100] + shift
    y = sg.simulate(sg.Matern(1, 0.2, 1.5, 0.1), coords=points)
    fit = sg.fit(y, MODEL, coords=points, method=method)
    assert fit.converged and abs(fit.params["nugget"] - 0.1) < 4 * fit.stderr["nugget"]
    with pytest.raises(ValueError, match=r"duplicated.*nugget"):
        sg.fit(y, sg.Matern(nugget=0), coords=points, method=method)


def test_covariates_get_their_coefficients(field, rng):
    height = rng.standard_normal(field.shape)
    named = sg.fit(field + 3 * height, MODEL, mean={"height": height})
    assert abs(named.coefficients["height"] - 3) < 4 * named.coefficient_stderr["height"]
    for mean in (height, [height], np.stack([np.ones_like(height), height], -1)):
        assert sg.fit(field + 3 * height, MODEL, mean=mean).loglik == pytest.approx(named.loglik)
    assert named.aic == pytest.approx(2 * 5 - 2 * named.loglik)
