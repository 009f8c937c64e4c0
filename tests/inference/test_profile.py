from dataclasses import replace

import numpy as np
import pytest
from dense_posterior import highest
from scipy import stats

import scoregp as sg


@pytest.mark.parametrize(("reml", "level"), [(False, 0.95), (True, 0.8)])
def test_ends_lie_where_the_dense_profile_has_fallen_by_half_a_chi_square(sites, reml, level):
    coords, values = sites
    fit = sg.fit(values, sg.Matern(smoothness=1.5), coords=coords, reml=reml)
    peak = highest(coords, values, fit.params, reml)
    for name, ends in fit.confint(level, method="profile").items():
        assert ends[0] < fit.params[name] < ends[1]
        for end in ends:
            drop = peak - highest(coords, values, fit.params, reml, **{name: end})
            assert 2 * drop == pytest.approx(stats.chi2.ppf(level, 1), abs=0.03)


def test_matrix_free_intervals_are_those_of_cholesky(both_methods):
    exact, probed = (fit.confint(method="profile") for fit in both_methods)
    for name, ends in exact.items():
        assert np.abs(np.log(probed[name]) - np.log(ends)).max() < 0.05 * np.ptp(np.log(ends))


@pytest.mark.parametrize(
    ("truth", "model"),
    [
        (sg.PowerLaw(1.5, 2.0, 3.0), sg.PowerLaw),
        (
            sg.Matern(1.0, 6.0, 0.5, 0.0, anisotropy="rotated", ratio=0.3, angle=5.0),
            lambda **held: sg.Matern(smoothness=0.5, nugget=0.0, anisotropy="rotated", **held),
        ),
    ],
)
def test_holding_a_parameter_at_an_end_costs_the_same_likelihood(truth, model):
    values = sg.simulate(truth, (14, 14), seed=2)
    fit = sg.fit(values, model())
    for name, ends in fit.confint(method="profile").items():
        for end in ends:
            start = {other: fit.params[other] for other in fit.stderr if other != name}
            held = sg.fit(values, model(**{name: end}), start=start)
            assert fit.loglik - held.loglik == pytest.approx(1.92, abs=0.03)


def test_ends_that_the_data_do_not_bound_are_open():
    walk = np.random.default_rng(3).standard_normal(80).cumsum()
    intervals = sg.fit(walk, sg.Matern(smoothness=0.5), reml=True).confint(method="profile")
    assert intervals["nugget"][0] == 0 and 0 < intervals["nugget"][1] < 2
    assert intervals["range"][1] == intervals["variance"][1] == np.inf


def test_intervals_are_profiles_only_when_the_range_is_long(small_fit):
    assert small_fit.confint() == small_fit.confint(method="profile")
    assert "confint()" in small_fit.summary() and "confint()" not in small_fit.summary("auto")
    short = sg.fit(sg.simulate(sg.Matern(1.0, 2.0, 0.5, 0.0), 400), sg.Matern(None, None, 0.5, 0))
    assert short.confint() == short.confint(method="wald") and "confint" not in short.summary()


def test_refusals(small_fit):
    with pytest.raises(sg.InputError, match="method must be one of"):
        small_fit.confint(method="bootstrap")
    with pytest.raises(sg.InputError, match="did not: no root"):
        replace(small_fit, converged=False, message="no root").confint(method="profile")
