"""Only possible values: links, bounds, censoring, codes and wild values. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import scoregp as sg
from scoregp._cli import main
from scoregp._kriging.laws import Laws
from scoregp._models.links import Link

LINKS = [
    Link.of(transform, bounds)
    for transform in (None, "sqrt", "cbrt", "log")
    for bounds in (None, (0, 3), (-1, None))
]


def with_hole(values):
    values = values.copy()
    values[15:25, 12:24] = np.nan
    return values


def field(seed=0):
    return sg.simulate(sg.Matern(1, 8, 1.5, 0.01), (40, 40), seed=seed)


@pytest.mark.parametrize("link", LINKS, ids=str)
def test_every_link_has_the_laws_of_its_draws(link, rng):
    centre, spread = rng.uniform(-0.5, 1.5, 6), rng.uniform(0.2, 0.9, 6)
    laws = Laws.of_normal(centre, spread, link)
    draws = link.back(centre + spread * stats.norm.ppf((np.arange(200_000)[:, None] + 0.5) / 2e5))
    assert laws.mean == pytest.approx(draws.mean(axis=0), rel=1e-3, abs=1e-4)
    assert laws.sd == pytest.approx(draws.std(axis=0), rel=5e-3, abs=1e-4)
    assert laws.quantile(0.8) == pytest.approx(np.quantile(draws, 0.8, axis=0), abs=1e-3)
    for low, high in ((0, np.inf), (-np.inf, 3), (-5, 0), (0.2, 1.1)):
        share = np.mean((low < draws) & (draws < high), axis=0)
        assert laws.between(np.array(low), np.array(high)) == pytest.approx(share, abs=1e-4)
    ranks = (2 * np.arange(len(draws)) + 1) / len(draws) - 1
    for value in (0.0, 0.7, 3.0, 5.0):
        crps = np.abs(draws - value).mean(axis=0) - ranks @ draws / len(draws)
        assert laws.crps(np.full(6, value)) == pytest.approx(crps, abs=1e-3)
    inside = np.array([0.3, 1.0, 2.5])
    assert link.back(link.forward(inside)) == pytest.approx(inside)
    slopes = (link.forward(inside + 1e-7) - link.forward(inside)) / 1e-7
    assert link.log_jacobian(inside) == pytest.approx(np.log(slopes).sum(), abs=1e-5)


@pytest.mark.parametrize("kind", ["a bound", "limits"])
@pytest.mark.parametrize("seed", range(3))
def test_censored_values_agree_with_rejection_sampling(kind, seed):
    rng, model = np.random.default_rng(seed), sg.Matern(1, 0.3, 0.5, 0.05)
    sites = rng.random((30, 2))
    truth, seen = sg.simulate(model, coords=sites, seed=seed), np.arange(30) < 20
    limits = np.quantile(truth[seen], 0.3) + rng.uniform(-0.3, 0.3, 30) * (kind == "limits")
    censored = seen & (truth <= limits)
    exact, K = seen & ~censored, np.exp(-cdist(sites, sites) / 0.3) + 0.05 * np.eye(30)
    K += 1e4  # for an unknown mean
    weights = np.linalg.solve(K[exact][:, exact], K[exact][:, ~exact])
    covariance = K[~exact][:, ~exact] - K[~exact][:, exact] @ weights
    draws = rng.multivariate_normal(truth[exact] @ weights, covariance, 2_000_000 // 2)
    draws = draws[(draws[:, censored[~exact]] < limits[censored]).all(axis=1)]
    values = pd.Series(np.where(seen, np.maximum(truth, limits), np.nan))
    if kind == "limits":
        texts = values.astype(object).mask(censored, "<" + values.astype(str))
        found, wanted = sg.fit(texts, model, coords=sites).predict(), ~exact
    else:
        found = sg.fit(values, model, coords=sites, bounds=(limits[0], None)).predict()
        draws, wanted = np.maximum(draws[:, ~seen[~exact]], limits[0]), ~seen
    assert len(draws) > 200
    assert np.abs((found.mean[wanted] - draws.mean(axis=0)) / draws.std(axis=0)).max() < 0.25
    assert np.median(found.sd[wanted] / draws.std(axis=0)) == pytest.approx(1, abs=0.1)
    assert found.total().sd == pytest.approx(draws.sum(axis=1).std(), rel=0.2)


def test_a_censored_fit_recovers_the_variance_that_the_floor_hides(rng):
    sites, model = rng.random((200, 2)), sg.Matern(range=0.05, smoothness=0.5, nugget=0)
    truth = sg.simulate(sg.Matern(1, 0.05, 0.5, 0), coords=sites)
    whole = sg.fit(truth, model, coords=sites)
    fit = sg.fit(np.maximum(truth, 0), model, coords=sites, bounds=(0, None))
    assert abs(fit.params["variance"] - whole.params["variance"]) < 2 * fit.stderr["variance"]
    assert fit.stderr["variance"] > 1.2 * whole.stderr["variance"] and np.isnan(fit.loglik)
    assert "at least 0" in fit.summary() and "variance" in fit.confint()


@pytest.mark.parametrize("tile", [None, 24])
def test_rain_is_never_negative_and_may_be_none(tile, tmp_path):
    filled = sg.fill(values := with_hole(np.maximum(field() + 0.2, 0) ** 2), tile=tile)
    draws, gaps = filled.simulate(300), np.isnan(values)
    assert filled.fit.bounds == (0, np.inf) and filled.transform and "at 0" in filled.summary()
    assert min(filled.mean.min(), filled.interval(0.999)[0].min(), draws.min()) == 0
    assert (draws > 0).mean(axis=0) == pytest.approx(filled.probability(above=0), abs=0.12)
    assert filled.probability(above=0)[gaps].min() < 0.5
    filled.fit.save(tmp_path / "fit.json")
    loaded = sg.load(tmp_path / "fit.json", values=values if tile else None)
    assert np.array_equal(loaded.predict().sd, filled.sd)


@pytest.mark.parametrize(
    ("values", "bounds"),
    [
        (np.clip(0.5 + field(), 0, 1), (0, 1)),
        (np.exp(field()), (0, np.inf)),
        (1.0 * (field() > 0), (0, 1)),
        (xr.DataArray(100 / (1 + np.exp(-2 - field())), attrs={"units": "%"}), (0, 100)),
        (xr.DataArray(field() / 10, attrs={"valid_range": [-1.0, 1.0]}), (-1, 1)),
        (20 + 3 * field(), (-np.inf, np.inf)),
        (np.round(3 * field()), (-np.inf, np.inf)),
        (field() - field().min() + 1.5, (-np.inf, np.inf)),
        (xr.DataArray(np.exp(field()), attrs={"units": "degC"}), (-np.inf, np.inf)),
    ],
)
def test_bounds_come_from_the_data_only_where_they_show(values, bounds):
    assert sg.fill(with_hole(values)).fit.bounds == bounds


def test_skewed_values_get_their_logarithm_unless_told_not_to():
    values = with_hole(np.exp(1.5 * field()))
    assert sg.fill(values).transform == "log"
    plain = sg.fill(values, transform=None, bounds=None)
    assert plain.transform is None and plain.interval()[0].min() < 0


def test_a_table_with_limits_of_detection(rng, tmp_path):
    wells = pd.DataFrame(rng.uniform(0, 1000, (60, 2)), columns=["x", "y"])
    lead, limit = np.exp((wells.x - 500) / 200 + rng.normal(0, 0.2, 60)), 0.5 + wells.index % 2 / 2
    wells["lead"] = [f"{v:.2f}" if v >= m else f"ND<{m}" for v, m in zip(lead, limit, strict=True)]
    wells.to_csv(tmp_path / "a.csv", index=False)
    assert main(["fill", str(tmp_path / "a.csv"), "-o", str(tmp_path / "b.csv")]) == 0
    written, filled, low = pd.read_csv(tmp_path / "b.csv"), sg.fill(wells), lead < limit
    assert written.lead[low].str.startswith("ND<").all() and (written.sd[low] > 0).all()
    for mean in (written["mean"], filled.mean.lead):
        assert (mean[low] < limit[low]).all() and np.abs(mean - lead)[low].mean() < 0.15


@pytest.mark.parametrize("codes", [[-99], [255], [0], [-9999, -8888], [-99, 999]])
def test_equal_values_far_from_the_rest_are_refused(codes):
    values = with_hole(15 + field())
    for row, code in enumerate(codes):
        values[row, :9] = code
    with pytest.raises(sg.InputError, match="nodata="):
        sg.fill(values)


@pytest.mark.parametrize(("wild", "tile"), [(150, None), (-9999, None), (1e7, None), (-9999, 24)])
def test_a_lone_wild_value_keeps_its_cell_and_steers_nothing(wild, tile):
    clean = with_hole(np.exp(field() / 2))
    spoilt, clean[14, 18] = clean.copy(), np.nan
    spoilt[14, 18] = wild
    found, gaps = sg.fill(spoilt, tile=tile), np.isnan(spoilt)
    assert (
        found.mean[14, 18] == found.quantile(0.1)[14, 18] == wild and "not used" in found.notes[0]
    )
    assert found.mean[gaps] == pytest.approx(sg.fill(clean, tile=tile).mean[gaps], rel=0.05)


def test_a_storm_keeps_its_peak():
    y, x = np.indices((40, 40))
    storm = np.maximum(field(), 0) + 80 * np.exp(-np.hypot(y - 8, x - 30) / 0.8)
    assert not sg.fill(with_hole(storm)).notes


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"flag_values": [0, 1, 2], "flag_meanings": "sea land ice"}, "classes"),
        ({"standard_name": "wind_from_direction", "units": "degree"}, "directions"),
    ],
)
def test_what_is_no_number_on_a_line_is_refused(attrs, message):
    with pytest.raises(sg.InputError, match=message):
        sg.fill(xr.DataArray(with_hole(np.round(field()) % 3), attrs=attrs))


def test_the_baseline_uses_the_covariates(rng):
    bumps = rng.normal(size=(40, 40))
    scores = sg.fill(with_hole(field() + 5 * bumps), covariates={"bumps": bumps}).validation
    assert "regression" in scores.baseline and scores.rmse < scores.baseline_rmse < 1


def test_a_real_coast_is_pulled_to_about_its_baseline(shared_data):
    filled = sg.fill(sg.read(shared_data / "earth" / "alboran_sst.nc", "sst")[0])
    assert "pull" in filled.summary()
    assert filled.validation.rmse < 1.05 * filled.validation.baseline_rmse


def test_a_plane_that_starts_at_zero_is_filled():
    plane = np.add.outer(2.0 * np.arange(40), np.arange(40))
    assert sg.fill(with_hole(plane)).mean == pytest.approx(plane, abs=0.5)


def test_the_few_wet_days_of_a_dry_climate_are_all_used(rng):
    rain = (rng.random(400) < 0.05) * rng.gamma(0.7, 15, 400)
    rain[100:300] = np.nan
    filled = sg.fill(rain)
    assert not filled.notes and filled.total().mean > 1.3 * np.nansum(rain)


@pytest.mark.parametrize("tile", [None, 24])
def test_two_adjacent_codes_count_neither_in_the_map_nor_in_its_mean(tile):
    values = with_hole(np.maximum(field() + 1, 0))
    clean = sg.fill(values).average()
    values[3, 5:7] = -9999
    with pytest.warns(UserWarning, match="set aside"):
        assert sg.fill(values, tile=tile).average().mean == pytest.approx(clean.mean, rel=0.02)


def test_the_only_negative_value_is_a_code():
    rain = with_hole(30 * np.maximum(field(), 0) ** 2)
    rain[3, :9] = -9
    with pytest.raises(sg.InputError, match="9 values equal -9"):
        sg.fill(rain)


def test_a_limit_of_zero_rules_out_the_logarithm(rng):
    sites = rng.uniform(0, 10, (80, 2))
    cells = [f"{value:.3f}" for value in np.exp(np.sin(sites[:, 0]) + rng.normal(0, 0.7, 80))]
    filled = sg.fill(pd.Series(["<0", *cells[1:]]), coords=sites)
    assert filled.transform != "log" and filled.mean[0] == pytest.approx(0, abs=0.05)


def test_far_from_the_sites_the_map_is_like_the_values(shared_data):
    soil = pd.read_csv(shared_data / "fields" / "meuse.csv")[["x", "y", "zinc"]]
    mean = sg.fill(soil, like=sg.targets(soil, 100)).mean
    assert mean[0, -1] < soil.zinc.max() and mean[-1, 0] < soil.zinc.max()
