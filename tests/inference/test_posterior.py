import json
from pathlib import Path

import numpy as np
import pytest
from dense_posterior import NAMES, krige, probability_below, quadrature
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import scoregp as sg
from scoregp._inference.importance import representatives
from scoregp._inference.likelihood import Likelihood
from scoregp._inputs.pose import pose

AXES = {
    "variance": np.geomspace(0.02, 200, 70),
    "range": np.geomspace(0.03, 8, 70),
    "nugget": np.geomspace(1e-4, 0.5, 70),
}
PROBABILITIES = (0.025, 0.25, 0.5, 0.75, 0.975)


@pytest.fixture(scope="module")
def posterior(small_fit):
    return small_fit.posterior()


def worst_error(posterior, mass, axes):
    """Of the probability below any quantile, in units of sqrt(p (1 - p))."""
    assert posterior.converged
    return max(
        abs(probability_below(mass, axes, name, value) - p) / np.sqrt(p * (1 - p))
        for p in PROBABILITIES
        for name, value in posterior.quantile(p).items()
    )


def assert_matches_quadrature(posterior, sites, axes):
    # Over seeds, that error is 0.04, with an sd of 0.012.
    assert worst_error(posterior, quadrature(*sites, posterior.prior, axes), axes) < 0.08


def test_quantiles_match_dense_quadrature(posterior, sites):
    assert_matches_quadrature(posterior, sites, AXES)
    assert posterior.evaluations < 150


def test_a_prior_far_from_the_estimate_is_followed(small_fit, sites):
    prior = {"range": stats.uniform(1.0, 1.0), "nugget": stats.lognorm(0.2, scale=0.15)}
    posterior = small_fit.posterior(prior)
    assert "uniform(1, 1)" in posterior.summary()
    axes = AXES | {"range": 2 ** (np.arange(0.5, 60) / 60), "nugget": np.geomspace(0.03, 0.4, 70)}
    # Against a prior's hard edge, about one seed in eight errs by three times the usual.
    mass, others = (
        quadrature(*sites, posterior.prior, axes),
        [small_fit.posterior(prior, seed=k) for k in (1, 2)],
    )
    errors = [worst_error(each, mass, axes) for each in (posterior, *others)]
    assert np.median(errors) < 0.06 and max(errors) < 0.15


@pytest.mark.parametrize(
    "held", [{"nugget": 0.05}, {"variance": 1.0}, {"range": 0.3, "nugget": 0.0}, {"range": 0.3}]
)
def test_held_parameters(sites, held):
    posterior = sg.fit(sites[1], sg.Matern(smoothness=1.5, **held), coords=sites[0]).posterior()
    assert set(posterior.draws) == set(NAMES) - set(held)
    axes = AXES | {"variance": np.geomspace(0.05, 500, 200)}
    axes |= {name: np.array([value]) for name, value in held.items()}
    assert_matches_quadrature(posterior, sites, axes)


def test_predictions_are_those_of_the_whole_mixture(small_fit, sites):
    new = np.array([[0.5, 0.5], [0.0, 1.0], [1.3, 0.2], [3.0, 3.0]])
    posterior = small_fit.posterior(draws=1024)
    drawn = zip(*(posterior.draws[name] for name in NAMES), strict=True)
    means, variances = np.array([krige(*sites, new, *params) for params in drawn]).swapaxes(0, 1)
    mean = posterior.weights @ means
    sd = np.sqrt(posterior.weights @ (variances + (means - mean) ** 2))
    prediction = posterior.predict(new)
    assert np.abs((prediction.mean - mean) / sd).max() < 0.02
    assert prediction.sd == pytest.approx(sd, rel=0.04)
    assert prediction.sd[-1] > 1.1 * small_fit.predict(new).sd[-1]


def test_matrix_free_posterior_is_that_of_cholesky(both_methods):
    exact, probed = (fit.posterior() for fit in both_methods)
    for name, ends in exact.interval().items():
        shifts = np.log(probed.interval()[name]) - np.log(ends)
        assert np.abs(shifts).max() < 0.06 * np.ptp(np.log(ends))
    values, filled = both_methods[1].values, probed.predict()
    seen = np.isfinite(values)
    assert np.array_equal(filled.mean[seen], values[seen])
    assert np.all(filled.sd[seen] == 0) and np.all(filled.sd[~seen] > 0)


def test_same_seed_same_draws_and_units_do_not_matter(posterior, small_fit, sites):
    assert np.array_equal(small_fit.posterior().weights, posterior.weights)
    scaled = sg.fit(1e4 * sites[1], sg.Matern(smoothness=1.5), coords=1e-3 * sites[0]).posterior()
    factors = {"variance": 1e8, "range": 1e-3, "nugget": 1e8}
    for name, median in posterior.quantile(0.5).items():
        assert scaled.quantile(0.5)[name] == pytest.approx(factors[name] * median, rel=0.03)


def test_too_few_evaluations_are_reported(sites):
    fit = sg.fit(sites[1], coords=sites[0])
    with pytest.warns(sg.ConvergenceWarning, match="raise max_evaluations"):
        posterior = fit.posterior(max_evaluations=35)
    assert not posterior.converged and posterior.evaluations <= 35
    assert "NOT TO BE TRUSTED" in posterior.summary()
    json.dumps(posterior.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prior": {"smoothness": stats.norm()}}, "A name in prior"),
        ({"prior": {"range": stats.norm}}, "with its parameters given"),
        ({"prior": {"range": stats.uniform(-2, 1)}}, "between the parameter's limits"),
        ({"prior": stats.norm()}, "must be a dict"),
        ({"max_evaluations": 5}, "at least"),
        ({"draws": 0}, "draws must be"),
    ],
)
def test_refusals(small_fit, arguments, message):
    with pytest.raises(sg.InputError, match=message):
        small_fit.posterior(**arguments)


def test_nothing_estimated_has_no_posterior(sites):
    fit = sg.fit(sites[1], sg.Matern(1.0, 0.3, 1.5, 0.05), coords=sites[0])
    assert fit.confint(method="profile") == fit.confint(method="sandwich") == {}
    with pytest.raises(sg.InputError, match="is fixed"):
        fit.posterior()


def test_a_fit_saved_by_the_first_release_has_both_kinds_of_interval():
    fit = sg.load(Path(__file__).parents[1] / "results/stored/version_1_power.json")
    for intervals in (fit.posterior().interval(), fit.confint(method="profile")):
        assert all(
            intervals[name][0] < fit.params[name] < intervals[name][1] for name in fit.stderr
        )


def test_a_power_law_matches_quadrature_in_its_own_parameters():
    values = sg.simulate(sg.PowerLaw(1.5, 3.0), 60, seed=4)
    fit = sg.fit(values, sg.PowerLaw())
    posterior = fit.posterior()
    alpha, length = np.meshgrid(np.linspace(0.2, 2.8, 14), np.geomspace(1.0, 200.0, 40))
    likelihood = Likelihood(
        pose(fit._source.process.data, fit.model, fit.mean, True)[0], fit.params, True, 0
    )
    points = zip(alpha.flat, length.flat, strict=True)
    logs = [likelihood.value({"alpha": a, "length_0": b}).loglik for a, b in points]
    mass = special.softmax(logs + np.log(length * posterior.prior["length_0"].pdf(length)).ravel())
    for draws, grid in zip(posterior.draws.values(), (alpha, length), strict=True):
        assert posterior.weights @ np.log(draws) == pytest.approx(
            mass @ np.log(grid.flat), abs=0.015
        )


@given(st.integers(1, 5), st.integers(0, 1000))
def test_a_few_draws_keep_the_mean_and_covariance(size, seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.gamma(3.0, size=(500, size)), rng.dirichlet(np.full(500, 2.0))
    chosen, shares = representatives(points, weights, cubes := points[:, 0] ** 3)
    assert len(chosen) <= (size + 1) * (size + 2) / 2 + 1 and np.all(shares > 0)
    assert shares @ cubes[chosen] == pytest.approx(weights @ cubes)
    assert np.allclose(shares @ points[chosen], weights @ points)
    assert np.allclose(points[chosen].T * shares @ points[chosen], points.T * weights @ points)


def test_under_a_log_transform_the_logarithms_are_mixed(rng):
    sites, far = rng.uniform(0, 100, (40, 2)), [[150.0, 150.0]]
    logs = sg.simulate(sg.Matern(2, 60, 1.5, 0.05), coords=sites)
    model = sg.Matern(smoothness=1.5, nugget=0.05)
    plain, logged = (
        sg.fit(values, model, coords=sites, transform=transform).posterior().predict(far)
        for values, transform in ((logs, None), (np.exp(logs), "log"))
    )
    for share in (0.1, 0.5, 0.9):
        assert np.log(logged.quantile(share)) == pytest.approx(plain.quantile(share), abs=0.02)
