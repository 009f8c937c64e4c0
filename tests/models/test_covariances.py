import itertools

import mpmath
import numpy as np
import pytest
from cases import matern
from hypothesis import given
from hypothesis import strategies as st

import scoregp as sg
from scoregp._layouts.pairs import dense_matrices
from scoregp._layouts.sites import Scattered
from scoregp._models.kernel import Kernel
from scoregp._models.matern_correlation import matern_correlation
from scoregp._models.power_law import BoundedPowerLaw, FilteredPowerLaw, laplacian_stencil

MATERN = {"variance": 2.0, "range": 3.0, "smoothness": 1.5, "nugget": 0.1}
TURNED = {"ratio": 0.6, "ratio_2": 1.4, "angle": 25.0, "angle_2": -40.0, "angle_3": 70.0}
LENGTHS = {"length_0": 2.0, "length_1": 3.5, "length_2": 1.2}


def filtered(dimension, alpha, laplacians=1, **more):
    model = FilteredPowerLaw(sg.PowerLaw(laplacians=laplacians), (1.0,) * dimension)
    return model, {"alpha": alpha, **dict(list(LENGTHS.items())[:dimension]), **more}, dimension


MODELS = {
    **{
        f"matern {nu}": (sg.Matern(), MATERN | {"smoothness": nu}, 2)
        for nu in (0.3, 0.5, 1, 1.5, 2.5, 7)
    },
    "axes": (sg.Matern(anisotropy="axes"), MATERN | {"ratio": 0.5}, 2),
    "rotated": (sg.Matern(anisotropy="rotated"), MATERN | {"ratio": 0.5, "angle": 30.0}, 2),
    "rotated 3-D": (sg.Matern(anisotropy="rotated"), MATERN | TURNED, 3),
    "sum": (
        sg.Matern() + sg.Matern(),
        {"variance_a": 1.0, "range_a": 2.0, "smoothness_a": 0.7, "nugget": 0.1}
        | {"variance_b": 3.0, "range_b": 9.0, "smoothness_b": 2.5},
        2,
    ),
    **{f"power {d}-D {a}": filtered(d, a) for d in (1, 2, 3) for a in (0.7, 2.0, 3.3)},
    **{f"power twice {a}": filtered(2, a, 2) for a in (4.0, 5.1)},
    "power with nugget": filtered(2, 1.5, nugget=0.3),
}


@pytest.mark.parametrize("name", MODELS)
def test_every_derivative_matches_finite_differences(name, rng):
    model, params, dimension = MODELS[name]
    lags = np.hstack([rng.integers(-far, far + 1, (dimension, 60)) for far in (2, 9, 40)]) * 1.0
    lags[:, 0] = 0
    if name == "ozone":
        lags = np.stack(
            [45.5 + lags[0] / 10, 45.5 + lags[1] / 10, lags[2] + rng.choice([0, 360], 180)]
        )
    analytic = Kernel(model, params, tuple(params)).at(lags)
    for row, (parameter, value) in zip(analytic[1:], params.items(), strict=True):
        step = 1e-3 * value
        at = [
            Kernel(model, params | {parameter: value + k * step}).at(lags)[0]
            for k in (-2, -1, 1, 2)
        ]
        numeric = np.array([1, -8, 8, -1]) @ at / (12 * step)
        assert np.abs(row - numeric).max() <= 2e-6 * np.abs(row).max() + 1e-10, parameter


@pytest.mark.parametrize("nu", [0.01, 0.2, 0.5, 1.0, 1.5, 2.5, 3.7, 20.0, 150.0])
@pytest.mark.parametrize("with_smoothness", [False, True])
def test_matern_matches_mpmath(nu, with_smoothness):
    def exact(r, nu):
        x = mpmath.sqrt(2 * nu) * r
        return 2 ** (1 - nu) / mpmath.gamma(nu) * x**nu * mpmath.besselk(nu, x)

    r = np.geomspace(1e-6, 12, 7)
    ours = matern_correlation(r**2, nu, with_smoothness)
    with mpmath.workdps(30):
        assert ours[0] == pytest.approx([float(exact(x, mpmath.mpf(nu))) for x in r], abs=2e-14)
        if with_smoothness:
            slopes = [float(mpmath.diff(lambda v, x=x: exact(x, v), nu)) for x in r[::2]]
            assert ours[2, ::2] == pytest.approx(slopes, abs=1e-11)


@pytest.mark.parametrize(
    ("alpha", "laplacians"), [(0.5, 1), (1.5, 1), (2.000001, 1), (3.8, 1), (6.5, 2)]
)
def test_filtered_power_law_keeps_its_digits_at_long_lags(alpha, laplacians):
    model, params, _ = filtered(2, alpha, laplacians)
    stencil = laplacian_stencil(2, 2 * laplacians)

    def exact(lag, alpha, length_0, length_1):
        terms = (
            stencil[i, j]
            * mpmath.hypot(
                (lag[0] + i - 2 * laplacians) / length_0, (lag[1] + j - 2 * laplacians) / length_1
            )
            ** alpha
            for i, j in np.argwhere(stencil).tolist()
        )
        return mpmath.gamma(-alpha / 2) * mpmath.fsum(terms)

    with mpmath.workdps(70):
        theta = [mpmath.mpf(value) for value in params.values()]
        for lag in [(0, 0), (1, 2), (7, 5), (11, 0), (30, 41), (1023, 1023), (4000, 3)]:
            ours = Kernel(model, params, tuple(params)).at(np.array(lag, float)[:, None])[:, 0]
            orders = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]
            wanted = [
                float(mpmath.diff(lambda *t, lag=lag: exact(lag, *t), theta, n)) for n in orders
            ]
            near_two_laplacians = laplacians == 2 and max(lag) < 50
            tolerance = 1e-5 if near_two_laplacians else 1e-9
            assert ours == pytest.approx(wanted, abs=tolerance * np.abs(wanted).max())


def test_power_law_at_even_alpha_is_the_limit_with_its_factor():
    model, params, _ = filtered(1, 2.0)
    r = np.abs(np.arange(-2, 13)) / params["length_0"]
    printed = r**2 * np.log(np.where(r > 0, r, 1))
    ours = Kernel(model, params).at(np.arange(11.0)[None])[0]
    assert ours == pytest.approx(2 * np.convolve(printed, [1, -4, 6, -4, 1], "valid"))


def test_rotation_turns_axis_0_towards_axis_1():
    params = MATERN | {"ratio": 0.25, "angle": 30.0}
    along, across = (np.array([[np.cos(a)], [np.sin(a)]]) for a in np.radians([30, 120]))
    kernel = Kernel(sg.Matern(anisotropy="rotated"), params)
    assert kernel.at(2 * along)[0] == pytest.approx(matern(2.0, **MATERN))
    assert kernel.at(0.5 * across)[0] == pytest.approx(matern(2.0, **MATERN))


def test_tidying_keeps_the_covariance(rng):
    model, params = sg.Matern(anisotropy="rotated"), MATERN | {"ratio": 3.0, "angle": 140.0}
    tidy, lags = model._tidy(params), rng.normal(size=(2, 20))
    assert tidy["ratio"] < 1 and 0 <= tidy["angle"] < 180
    assert Kernel(model, tidy).at(lags) == pytest.approx(Kernel(model, params).at(lags))


@given(st.floats(0.1, 3.9), st.integers(1, 3), st.integers(0, 99))
def test_bounded_power_law_is_positive_definite_on_its_box(alpha, dimension, seed):
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=dimension)))
    points = np.vstack([corners, np.random.default_rng(seed).random((25, dimension))]).T
    kernel = Kernel(BoundedPowerLaw(sg.PowerLaw(), (1.0,) * dimension), {"alpha": alpha, **LENGTHS})
    values = np.linalg.eigvalsh(dense_matrices(Scattered(points), kernel)[0])
    assert values[0] > -1e-13 * values[-1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sg.Matern(range=-1), "range must be positive"),
        (lambda: sg.Matern(variance="1"), "must be a number"),
        (lambda: sg.Matern(nugget=-0.1), "cannot be negative"),
        (lambda: sg.Matern(smoothness=np.nan), "finite"),
        (lambda: sg.Matern(anisotropy="both"), "anisotropy must be"),
        (lambda: sg.Matern(angle=30), "means nothing"),
        (lambda: sg.Matern() + sg.SpaceTime(), "not both"),
        (lambda: sg.Matern(scales=0), "scales must be a whole number"),
        (lambda: sg.Matern([1, 2], scales=3), "one for each scale"),
        (lambda: sg.Matern([0, 0], scales=2), "positive variance"),
        (lambda: sg.SpaceTime(level_range=3), "without level=True"),
        (lambda: sg.PowerLaw(alpha=4), "Raise laplacians"),
    ],
)
def test_impossible_models_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
