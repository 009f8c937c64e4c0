"""The public pieces of the paper's method, against dense algebra and finite differences."""

import numpy as np
import pytest
import xarray
from cases import OZONE_TRUTH
from scipy import linalg, ndimage, optimize, stats
from scipy.sparse.linalg import cg

import scoregp as sg
from scoregp._operators.grid import embedding

MATERN = {"variance": 2.0, "range": 3.0, "nugget": 0.1}


def gappy(shape):
    values = np.random.default_rng(0).standard_normal(shape)
    values[3:5, 4:7] = np.nan
    return values


def build(kind):
    model = sg.Matern(smoothness=1.5)
    if kind == "power law":
        return sg.Problem(gappy((14, 15)), sg.PowerLaw(), spacing=2), [1.5, 7, 10]
    if kind == "grid":
        return sg.Problem(gappy((11, 12)), model, mean="zero"), MATERN
    if kind == "scattered":
        coords = np.random.default_rng(1).uniform(0, 12, (120, 2))
        return sg.Problem(gappy((10, 12)).ravel(), model, coords=coords, mean="zero"), MATERN
    if kind == "globe":
        axes = {"lat": 40.0 + np.arange(10), "lon": 2.0 * np.arange(12)}
        values = xarray.DataArray(gappy((10, 12)), axes, ("lat", "lon"))
        return sg.Problem(values, model, mean="zero"), MATERN | {"range": 400.0}
    maps = sg.ozone.stripes(sg.ozone.simulate(OZONE_TRUTH, 4)).isel(lon=slice(60))
    series = sg.ozone.problem(maps, [45.5], 3)
    return series.filtered(np.diff(np.eye(series.n), axis=0)), OZONE_TRUTH


@pytest.fixture(scope="module", params=["power law", "grid", "scattered", "globe", "differenced"])
def posed(request):
    problem, theta = build(request.param)
    if isinstance(theta, dict):
        theta = [theta[name] for name in problem.names]
    return problem.simulate(theta, seed=3), np.array(theta, float)


def slopes(function, theta):
    steps = np.diag(1e-5 * theta)
    return np.array([(function(theta + h) - function(theta - h)) / (2 * h.sum()) for h in steps])


def assert_near(found, wanted, rtol):
    assert np.linalg.norm(found - wanted) <= rtol * np.linalg.norm(wanted)


def test_operators_match_their_matrices_and_finite_differences(posed, rng):
    problem, theta = posed
    K, X = problem.covariance(theta), rng.standard_normal((problem.n, 3))
    assert_near(K @ X, K.toarray() @ X, 1e-6)
    assert_near(K.T @ X[:, 0], K.toarray() @ X[:, 0], 1e-6)
    wanted = slopes(lambda t: problem.covariance(t).toarray(), theta)
    for name, matrix in zip(problem.names, wanted, strict=True):
        assert_near(K.derivative(name).toarray(), matrix, 1e-5)
        assert_near(K.derivative(name) @ X, matrix @ X, 1e-5)


def test_the_exact_score_is_the_slope_of_the_gaussian_density(posed):
    problem, theta = posed
    density = stats.multivariate_normal(cov=problem.covariance(theta).toarray())
    assert problem.loglik(theta) == pytest.approx(density.logpdf(problem.values))
    assert_near(problem.score(theta), slopes(problem.loglik, theta), 1e-5)


@pytest.mark.parametrize("form", ["plain", "symmetrized", "controlled"])
def test_a_complete_set_of_probes_gives_the_exact_score(posed, form):
    problem, theta = posed
    if form == "controlled" and "drift" in problem.names:
        with pytest.raises(sg.InputError, match="Leave out the filter"):
            problem.score(theta, problem.probes(2), form=form)
        return
    error = problem.score(theta, linalg.hadamard(256)[: problem.n], form=form)
    error -= problem.score(theta)
    assert error @ np.linalg.solve(problem.information(theta).fisher, error) < 1e-5


@pytest.mark.parametrize(
    "options", [{}, {"design": "dependent"}, {"form": "symmetrized"}, {"form": "controlled"}]
)
def test_the_information_predicts_the_noise_of_the_score(options, rng):
    problem, theta = build("grid")
    design, form = options.get("design", "independent"), options.get("form", "plain")
    scores = [problem.score(theta, problem.probes(4, design, rng), form=form) for _ in range(60)]
    predicted = np.diag(problem.information(theta, 4, **options).J) / 16
    assert np.all(np.abs(np.log(np.var(scores, axis=0) / predicted)) < 0.7)


def test_estimated_information_is_near_the_exact(posed):
    problem, theta = posed
    exact, found = (problem.information(theta, 8, estimate_with=N2) for N2 in (None, 300))
    assert found.stderr == pytest.approx(exact.stderr, rel=0.1)
    assert found.variance_ratios == pytest.approx(exact.variance_ratios, rel=0.1)
    assert exact.variance_ratios.max() <= 1 + exact.added_variance


def test_roots_solve_their_own_equations():
    problem, theta = build("power law")
    problem = problem.simulate(theta, seed=1)
    for U in (None, problem.probes(8, "dependent")):
        root = problem.find_root(U, tolerance=1e-4)
        wanted = optimize.root(problem.score, root.theta * 1.01, (U,), options={"eps": 1e-6}).x
        assert root.converged and root.theta == pytest.approx(wanted, rel=1e-3)
    exact = problem.find_root()
    assert exact.loglik == pytest.approx(problem.loglik(exact.params), abs=1e-4)


def test_a_field_that_has_no_embedding_is_still_simulated(monkeypatch):
    monkeypatch.setattr(embedding, "_MOST_CELLS", 0)  # a larger one would fail too, but slowly
    problem, theta = sg.Problem(gappy((14, 15)), sg.PowerLaw(), spacing=9), [0.7, 3, 12]
    root = np.linalg.cholesky(problem.covariance(theta).toarray())
    white = np.linalg.solve(
        root, np.transpose([problem.simulate(theta, k).values for k in range(30)])
    )
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))


def test_a_mean_is_treated_as_in_fit():
    values = 5 + sg.simulate(sg.Matern(**MATERN, smoothness=1.5), (12, 12))
    options = {"model": sg.Matern(smoothness=1.5), "mean": "linear", "reml": True}
    fit, problem = sg.fit(values, **options), sg.Problem(values, **options)
    assert problem.find_root(tolerance=1e-4).params == pytest.approx(fit.params, rel=1e-3)
    assert problem.loglik(fit.params) == pytest.approx(fit.loglik, abs=1e-4)
    assert problem.information(fit.params).stderr == pytest.approx([*fit.stderr.values()], rel=0.01)


def test_indices_say_where_the_values_came_from():
    values = gappy((14, 15))
    problem = sg.Problem(values, sg.PowerLaw())
    assert problem.values == pytest.approx(ndimage.laplace(values)[problem.indices])
    maps = sg.ozone.stripes(sg.ozone.simulate(OZONE_TRUTH, 3)).isel(lon=slice(30))
    problem = sg.ozone.problem(maps)
    assert problem.values == pytest.approx((maps - maps.mean("time")).values[problem.indices])


def test_dependent_probes_cancel_within_their_blocks():
    problem = build("power law")[0]
    U, blocks = problem.probes(16, "dependent"), problem.blocks(16)
    same = blocks[:, None] == blocks
    assert np.array_equal((U @ U.T)[same], 16 * np.eye(problem.n)[same])


@pytest.mark.parametrize("kind", ["none", "circulant", "banded", "vecchia"])
@pytest.mark.parametrize("block", [False, True])
def test_conjugate_gradients_solve(kind, block):
    problem, theta = build("grid")
    K, U = problem.covariance(theta), problem.probes(3)
    wanted, M = np.linalg.solve(K.toarray(), U), K.preconditioner(kind)
    assert_near(sg.conjugate_gradients(K, U, M, block=block, rtol=1e-10).value, wanted, 1e-7)
    assert_near(cg(K, U[:, 0].astype(float), M=M, rtol=1e-10)[0], wanted[:, 0], 1e-7)
    with pytest.warns(sg.ConvergenceWarning, match="too many steps"):
        assert sg.conjugate_gradients(K, U[:, 0], block=block, maxiter=1).value.ndim == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.score([1, 2]), "one number for each of alpha"),
        (lambda p: p.score({"alpha": 1.5}), "lacks length_0"),
        (lambda p: p.score([1.5, -7, 10]), "length_0 must be"),
        (lambda p: p.score([4.5, 7, 10]), "alpha must be"),
        (lambda p: p.score([1.5, 7, 10], p.probes(4).T), "probes must be"),
        (lambda p: p.probes(3, "dependent"), "power of two"),
        (lambda p: p.covariance([1.5, 7, 10]).derivative("range"), "one of 'alpha'"),
        (lambda p: p.filtered(np.eye(3)), "The filter needs"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(sg.InputError, match=message):
        call(build("power law")[0])
