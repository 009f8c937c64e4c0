"""Every model, on every kind of sites, against dense algebra. All fields are simulated.

To add a model, give it a row in CASES: the sites, its true parameters, and its formula.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pytest
import xarray as xr
from cases import krige, loglik
from cases import matern as bessel_matern
from scipy import linalg, special, stats
from scipy.spatial.distance import cdist

import scoregp as sg
from scoregp._kriging import choose
from scoregp._models.base import Model
from scoregp._models.parameters import Kind, Parameter

DAYS = np.array([0, 1, 2, 4, 5, 6, 7, 9])


def matern(r, *parameters):
    distinct, which = np.unique(r.round(11), return_inverse=True)  # Bessel functions are slow
    return bessel_matern(distinct, *parameters)[which]


def on_earth(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    return 6371 * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )


@dataclass(frozen=True)
class Sites:
    """Times and places in C order, and how to hand values at them to `fit`."""

    time: np.ndarray
    place: np.ndarray
    wrap: object
    coords: object = None


def grid():
    place = np.indices((17, 18)).reshape(2, -1).T.astype(float)
    return Sites(0 * place[:, 0], place, lambda v: v.reshape(17, 18))


def scattered():
    place = 17 * np.random.default_rng(1).random((300, 2))
    return Sites(0 * place[:, 0], place, np.asarray, place)


def globe():
    axes = {"lat": 40 + np.arange(15) / 100, "lon": np.arange(20) / 80}
    place = on_earth(*(a.ravel() for a in np.meshgrid(*axes.values(), indexing="ij")))
    return Sites(0 * place[:, 0], place, lambda v: xr.DataArray(v.reshape(15, 20), axes))


def cube():
    time, *place = np.indices((8, 6, 7)).reshape(3, -1).astype(float)
    return Sites(time, np.transpose(place), lambda v: v.reshape(8, 6, 7))


def days_on_earth():
    axes = {"lat": 40 + np.arange(6) / 100, "lon": np.arange(7) / 80}
    time, lat, lon = (a.ravel() for a in np.meshgrid(DAYS, *axes.values(), indexing="ij"))
    axes = {"time": np.datetime64("2020-01-01") + DAYS, **axes}
    return Sites(time * 1.0, on_earth(lat, lon), lambda v: xr.DataArray(v.reshape(8, 6, 7), axes))


def stations():
    lat, lon = np.tile(np.random.default_rng(2).random((2, 20)) / 15 + [[40], [0]], 16)
    time = np.repeat(np.arange(16), 20)
    coords = {"date": np.datetime64("2020-01-01") + time, "lon": lon, "lat": lat}
    return Sites(time * 1.0, on_earth(lat, lon), np.asarray, coords)


def distances(place, p, end=""):
    angle = np.radians(p.get("angle" + end, 0.0))
    if "ratio" + end in p:
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        place = place @ turn / [1, p["ratio" + end]]
    return cdist(place, place)


def fields(sites, p, end=""):
    """What the manual says of one Matern or SpaceTime, whose names end so."""
    p = {k.removesuffix(end): v for k, v in p.items() if k.endswith(end)}
    r, lag, nu = (
        distances(sites.place, p),
        np.abs(sites.time[:, None] - sites.time),
        p["smoothness"],
    )
    moved = r
    if "drift_0" in p:
        moved = distances(sites.place - np.outer(sites.time, [p["drift_0"], p["drift_1"]]), p)
    variances = [v for k, v in p.items() if k.startswith("variance")]
    in_time = lag / p.get("time_range", 1.0)
    K = sum(
        matern(np.hypot(moved / (4**k * p["range"]), in_time), variance, 1, nu)
        for k, variance in enumerate(variances)
    )
    for name, distance, where in (
        ("lasting", r, 1),
        ("level", lag, 1),
        ("persistent", lag, r == 0),
    ):
        if f"{name}_range" in p:
            K = K + where * matern(distance, p[f"{name}_variance"], p[f"{name}_range"], nu)
    return K


def summed(sites, p):
    return sum(fields(sites, p, f"_{end}") for end in "abc" if f"range_{end}" in p)


def named(end, **params):
    return {f"{name}_{end}": value for name, value in params.items()}


ONE = {"variance": 1.0, "range": 3.0, "smoothness": 0.8}
LADDER = {"variance_1": 0.5, "variance_2": 1.0, "variance_3": 0.7, "range": 1.2, "smoothness": 1.3}
THREE = named("a", variance=0.5, range=1.0, smoothness=0.5) | named("b", **ONE)
THREE |= named("c", variance=2.0, range=9.0, smoothness=1.5)
SHAPE = {"ratio": 0.5, "angle": 30.0}
PASSING = ONE | {"time_range": 1.5}
LASTING = {"lasting_variance": 1.5, "lasting_range": 2.0}
LEVEL = {"level_variance": 2.0, "level_range": 3.0}
PERSISTENT = {"persistent_variance": 0.6, "persistent_range": 4.0}
EVERYTHING = LADDER | {"time_range": 1.5} | LASTING | LEVEL | PERSISTENT
TWO_IN_TIME = named("a", **PASSING, **LASTING) | named("b", **PASSING | {"range": 0.8}, **LEVEL)
CASES = {
    "Matern, grid": (grid, ONE | SHAPE, fields),
    "ladder, grid": (grid, LADDER | SHAPE, fields),
    "ladder, sites": (scattered, LADDER, fields),
    "ladder, sphere": (globe, LADDER, fields),
    "sum, grid": (grid, THREE, summed),
    "sum, sites": (scattered, THREE, summed),
    "sum, sphere": (globe, THREE, summed),
    "drift, cube": (cube, PASSING | SHAPE | {"drift_0": 0.4, "drift_1": -0.3} | LASTING, fields),
    "level, cube": (cube, PASSING | LEVEL, fields),
    "persistent, stations": (stations, PASSING | PERSISTENT, fields),
    "everything, cube": (cube, EVERYTHING, fields),
    "everything, sphere": (days_on_earth, EVERYTHING, fields),
    "everything, stations": (stations, EVERYTHING, fields),
    "sum, cube": (cube, TWO_IN_TIME, summed),
}
NUGGET = 0.1
each_case = pytest.mark.parametrize("name", CASES)


def model_of(params, free=(), nugget=NUGGET):
    """The model that holds these parameters, but for the `free` ones."""
    if ends := [end for end in "abc" if f"range_{end}" in params]:
        parts = [
            model_of(
                {k[:-2]: v for k, v in params.items() if k.endswith(f"_{end}")},
                [k[:-2] for k in free if k.endswith(f"_{end}")],
                nugget if end == "a" or nugget is None else 0.0,
            )
            for end in ends
        ]
        return sum(parts[1:], start=parts[0])
    given = {k: None if k in free else v for k, v in params.items()}
    if rungs := [given.pop(k) for k in params if k.startswith("variance_")]:
        given |= {"variance": rungs, "scales": len(rungs)}
    if "drift_0" in given:
        velocity = [given.pop("drift_0"), given.pop("drift_1")]
        given["drift"] = True if None in velocity else velocity
    given |= {"anisotropy": "rotated"} if "angle" in params else {}
    given |= {x: True for x in ("lasting", "level", "persistent") if f"{x}_range" in params}
    return (sg.SpaceTime if "time_range" in params else sg.Matern)(**given, nugget=nugget)


class Case:
    def __init__(self, name):
        make, self.params, self.formula = CASES[name]
        self.sites, rng = make(), np.random.default_rng(0)
        self.field = self.formula(self.sites, self.params)
        self.K = self.field + NUGGET * np.eye(n := len(self.field))
        self.seen = rng.random(n) > 0.2
        self.y = 5 + np.linalg.cholesky(self.K) @ rng.standard_normal(n)
        self.values = self.sites.wrap(np.where(self.seen, self.y, np.nan))
        self.variances = [k for k in self.params if "variance" in k]

    def fit(self, free=(), **options):
        return sg.fit(self.values, model_of(self.params, free), coords=self.sites.coords, **options)

    def observed(self, changes):
        K = self.formula(self.sites, self.params | changes)[np.ix_(self.seen, self.seen)]
        return K + changes.get("nugget", NUGGET) * np.eye(len(K))

    @cached_property
    def units(self):
        """K is linear in the variances, and these are its coefficients."""
        zeros = dict.fromkeys([*self.variances, "nugget"], 0.0)
        return {key: self.observed(zeros | {key: 1.0}) for key in zeros}

    def loglik(self, variances, reml=False):
        given = self.params | {"nugget": NUGGET} | variances
        K = sum(given[key] * unit for key, unit in self.units.items())
        return loglik(K, self.y[self.seen], np.ones((self.seen.sum(), 1)), reml)

    def kriged(self, targets, noise):
        cross, ones = self.field[np.ix_(self.seen, targets)], np.ones((len(self.y), 1))
        variance = np.diag(self.field)[targets] + NUGGET * noise
        return krige(
            self.observed({}), cross, variance, self.y[self.seen], ones[self.seen], ones[targets]
        )


case_of = cache(Case)


@each_case
def test_products_and_derivatives(name, rng):
    case = case_of(name)
    theta = case.params | {"nugget": NUGGET}
    problem = sg.Problem(case.values, model_of(case.params, theta, None), coords=case.sites.coords)
    assert set(problem.names) == set(theta)
    K, u = problem.covariance(theta), rng.standard_normal((problem.n, 2))
    assert K.toarray() == pytest.approx(case.observed({}), abs=1e-8)
    assert K @ u == pytest.approx(case.observed({}) @ u, abs=1e-6)
    for key, value in theta.items():
        up, down = (case.observed({key: value * factor}) for factor in (1 + 1e-4, 1 - 1e-4))
        wanted = (up - down) / (2e-4 * value) @ u
        assert K.derivative(key) @ u == pytest.approx(wanted, abs=1e-4 * np.abs(wanted).max()), key


@each_case
def test_both_methods_find_the_peak_of_the_dense_likelihood(name):
    case = case_of(name)
    exact, fast = (case.fit(case.variances, method=method) for method in ("exact", "matrix-free"))
    assert exact.converged and fast.converged
    assert exact.loglik == pytest.approx(case.loglik(exact.params), abs=1e-5)
    for key, error in exact.stderr.items():
        for step in (-0.1, 0.1):
            moved = max(exact.params[key] + step * min(error, 1.0), 0.0)
            assert case.loglik(exact.params | {key: moved}) <= exact.loglik + 1e-5
    assert exact.loglik - case.loglik(fast.params) < 0.05


@each_case
@pytest.mark.parametrize("noise", [True, False])
def test_prediction_by_cholesky_and_by_tiles(name, noise, monkeypatch):
    case = case_of(name)
    targets = ~case.seen | (not noise)
    fit, (mean, sd) = case.fit(), case.kriged(targets, noise)
    exact = fit.predict(noise=noise)
    assert np.ravel(exact.mean)[targets] == pytest.approx(mean, abs=1e-6)
    assert np.ravel(exact.sd)[targets] == pytest.approx(sd, rel=1e-6)
    monkeypatch.setattr(choose, "suits_cholesky", lambda task: False)
    tiled = fit.predict(noise=noise)
    assert np.abs((np.ravel(tiled.mean)[targets] - mean) / sd).max() < 0.02
    assert np.ravel(tiled.sd)[targets] == pytest.approx(sd, rel=0.03)


@each_case
@pytest.mark.parametrize("noise", [True, False])
def test_draws_have_the_conditional_law(name, noise):
    case = case_of(name)
    targets, count = ~case.seen | (not noise), 30
    draws = np.reshape(np.asarray(case.fit().simulate(count, noise=noise)), (count, -1))[:, targets]
    K, huge = case.observed({}), 1e4  # a huge constant stands for the unknown mean
    cross = case.field[np.ix_(case.seen, targets)] + huge
    own = (case.K if noise else case.field)[np.ix_(targets, targets)] + huge
    root = np.linalg.cholesky(own - cross.T @ np.linalg.solve(K + huge, cross))
    white = np.linalg.solve(root, (draws - case.kriged(targets, noise)[0]).T)
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))


@pytest.mark.parametrize("name", [name for name in CASES if name.endswith(("grid", "cube"))])
def test_simulated_fields_have_the_covariance(name):
    case = case_of(name)
    drawn = [
        sg.simulate(model_of(case.params), case.values.shape, seed=k).ravel() for k in range(8)
    ]
    white = np.linalg.solve(np.linalg.cholesky(case.K), np.transpose(drawn))
    assert np.mean(white**2) == pytest.approx(1, abs=4 * np.sqrt(2 / white.size))


@each_case
def test_the_posterior_is_that_of_quadrature(name):
    case = case_of(name)
    key, law = case.variances[-1], stats.gamma(2, scale=case.params[case.variances[-1]])
    posterior = case.fit([key]).posterior({key: law}, draws=2048)
    nodes = law.ppf((np.arange(40) + 0.5) / 40)
    nodes = np.geomspace(nodes[0] / 5, nodes[-1] * 2, 30)
    logs = (
        [case.loglik({key: node}, reml=True) for node in nodes] + law.logpdf(nodes) + np.log(nodes)
    )
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    mean = weights @ nodes
    spread = np.sqrt(weights @ (nodes - mean) ** 2)
    assert posterior.weights @ posterior.draws[key] == pytest.approx(mean, abs=0.1 * spread)


def test_the_posterior_when_every_variance_may_vanish():
    """Then one of them carries the scale. The reference is plain importance sampling."""
    case, rng = case_of("ladder, grid"), np.random.default_rng(3)
    laws = {key: stats.gamma(3, scale=case.params[key] / 3) for key in case.variances}
    laws["nugget"] = stats.gamma(3, scale=NUGGET / 3)
    posterior = sg.fit(case.values, model_of(case.params, laws, None)).posterior(laws)
    units = np.array([case.units[key] for key in laws])
    draws = np.transpose([law.rvs(1200, random_state=rng) for law in laws.values()])
    y, ones = case.y[case.seen], np.ones((case.seen.sum(), 1))
    logs = []
    for draw in draws:
        L = np.linalg.cholesky(np.tensordot(draw, units, 1))
        a, b = linalg.solve_triangular(L, np.column_stack([ones, y]), lower=True).T
        logs.append(
            -np.log(np.diag(L)).sum() - (np.log(a @ a) + b @ b - (a @ b) ** 2 / (a @ a)) / 2
        )
    weights = special.softmax(logs)
    means = weights @ draws
    spreads = np.sqrt(weights @ (draws - means) ** 2)
    for key, mean, spread in zip(laws, means, spreads, strict=True):
        assert posterior.weights @ posterior.draws[key] == pytest.approx(mean, abs=0.25 * spread)


@each_case
def test_a_saved_fit_is_the_same_fit(name, tmp_path):
    fit = case_of(name).fit(case_of(name).variances[:1])
    fit.save(tmp_path / "fit.json")
    loaded = sg.load(tmp_path / "fit.json")
    assert loaded.model == fit.model and loaded.summary() == fit.summary()
    assert np.array_equal(loaded.predict().sd, fit.predict().sd)


def test_a_model_with_a_formula_of_its_own_is_refused():
    with pytest.raises(sg.InputError, match="could not be kriged"):

        class Cauchy(sg.Matern):
            def _covariance(self, lags, params, wrt):
                return np.array([1 / (1 + (lags**2).sum(axis=0))])


def test_a_model_that_is_no_list_of_terms_is_not_kriged_as_one(monkeypatch):
    class Own(Model):
        nugget = 0.1
        _kinds = property(lambda self: {"nugget": Kind.NOISE})

        def _parameters(self, sizes):
            return [Parameter("nugget", Kind.NOISE, 0.1, 0.0, np.inf)]

        def _covariance(self, lags, params, wrt):
            return np.array([1 / (1 + (lags**2).sum(axis=0))])

        def _starts(self, sizes):
            return [{}]

        def _metric(self, points, params):
            return points

    fit = sg.fit(case_of("Matern, grid").values, Own())
    monkeypatch.setattr(choose, "suits_cholesky", lambda task: False)
    with pytest.raises(sg.InputError, match="Own cannot be kriged"):
        fit.predict()


def test_a_model_that_a_file_cannot_hold_is_not_saved(tmp_path):
    class Mine(sg.Matern):
        pass

    fit = sg.fit(case_of("Matern, grid").values, Mine(1, 3, 1.5, 0.1))
    with pytest.raises(sg.InputError, match="Mine cannot be saved"):
        fit.save(tmp_path / "fit.json")
    assert not list(tmp_path.iterdir())
