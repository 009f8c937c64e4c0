from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import scoregp as sg
from scoregp._estimation.vecchia import VecchiaEquations
from scoregp._inference.sandwich import _group_scores
from scoregp._inputs.pose import pose
from scoregp._vecchia.search import find_groups

TRUTH, MODEL = sg.Matern(1.0, 2.0, 0.5, 0.0), sg.Matern(smoothness=0.5, nugget=0.0)


def ratios(fit):
    return np.array([fit.sandwich_stderr[k] / error for k, error in fit.fisher_stderr.items()])


def test_the_groups_scores_sum_to_vecchias(both_methods):
    fit = both_methods[0]
    problem, params = (
        pose(fit._source.process.data, fit.model, "linear", False)[0],
        fit.params | {"range": 3.0},
    )
    vecchia = VecchiaEquations(problem, find_groups(problem.layout, problem.kernel(params)))
    scores = _group_scores(problem, vecchia.factor(params))
    assert scores.sum(axis=0) == pytest.approx(vecchia(params).score)


@pytest.mark.parametrize("method", ["matrix-free", "vecchia"])
def test_they_agree_with_fishers_when_the_model_is_right(method):
    fit = sg.fit(sg.simulate(TRUTH, (64, 64)), MODEL, method=method)
    assert ratios(fit) == pytest.approx(1, abs=0.35) and fit.stderr == fit.fisher_stderr
    assert "sandwich error" in fit.summary() and "place to place" not in fit.summary()


def test_they_match_the_true_spread_when_the_variance_wanders():
    """Each stretch of 64 values has its own variance, so Fisher's error is far too small."""
    fits = []
    for seed in range(40):
        scales = np.random.default_rng([1, seed]).uniform(0.3, 2.0, 64).repeat(64)
        values = scales * sg.simulate(TRUTH, len(scales), seed=seed)
        fits.append(sg.fit(values, replace(MODEL, range=2.0), method="vecchia"))
    spread = np.std([fit.params["variance"] for fit in fits], ddof=1)
    assert np.mean([fit.sandwich_stderr["variance"] for fit in fits]) == pytest.approx(spread, 0.3)
    assert fits[0].fisher_stderr["variance"] < spread / 2
    assert np.mean([fit.stderr["variance"] for fit in fits]) == pytest.approx(spread, 0.3)
    assert "times for variance" in " ".join(fits[0].summary().split())
    wald, sandwich = (fits[0].confint(method=name)["variance"] for name in ("wald", "sandwich"))
    assert sandwich[0] < wald[0] < wald[1] < sandwich[1]
    assert fits[0].confint()["variance"] == sandwich and "Fisher's error" in fits[0].summary()


@pytest.mark.parametrize("kind", ["sites", "globe", "cube"])
def test_other_layouts_notice_a_rough_half(kind, rng):
    if kind == "sites":
        coords = rng.uniform(0, 30, (900, 2))
        values, options = sg.simulate(TRUTH, coords=coords), {"model": MODEL, "coords": coords}
        rough = coords[:, 0] > 15
    elif kind == "globe":
        axes = {"lat": 30 + np.arange(40.0) / 4, "lon": np.arange(40.0) / 4}
        values, options = xr.DataArray(sg.simulate(TRUTH, (40, 40)), axes), {"model": MODEL}
        rough = np.arange(40) > 20
    else:
        values = sg.simulate(TRUTH, (8, 16, 16))
        # In so small a cube, free ranges would make up most of the variance's error.
        options, rough = {"model": sg.SpaceTime(None, 2.0, 2.0, 0.5, 0.0)}, np.arange(16) > 7
    even, uneven = (sg.fit(v, method="vecchia", **options) for v in (values, values * 5**rough))
    assert ratios(even).max() < 1.6 < ratios(uneven).max()


def test_a_fit_saved_without_them_computes_them_on_request(both_methods, small_fit, tmp_path):
    fit = both_methods[0]
    fit.save(tmp_path / "fit.json")
    assert sg.load(tmp_path / "fit.json").sandwich_stderr == fit.sandwich_stderr != {}
    older = replace(fit, sandwich_stderr={})
    assert "sandwich" not in older.summary() and "sandwich error" in older.summary("sandwich")
    for name, ends in older.confint(method="sandwich").items():
        assert ends == pytest.approx(fit.confint(method="sandwich")[name], rel=0.01)
    with pytest.raises(sg.InputError, match="takes 400 values"):
        small_fit.confint(method="sandwich")
