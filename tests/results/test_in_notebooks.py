"""What a notebook shows of each result."""

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import cloudy_field
from nbclient import NotebookClient
from scipy import stats

import scoregp as sg
from analysis.execute import OwnKernel
from scoregp._tiles import filling

MODEL = sg.Matern(smoothness=1.5)
SET_UP = """
import numpy as np, scoregp as sg
values = sg.simulate(sg.Matern(1, 4, 1.5, 0.05), (12, 12))
values[3:6, 4:8] = np.nan
fit = sg.fit(values, sg.Matern(smoothness=1.5))
"""
SLOW_WORK = "sg.fit(values, sg.Matern(smoothness=1.5), progress=True);"


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    return sg.fit(cloudy_field((12, 14)), MODEL)


def outputs_of(*cells):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, kernel_name="python3", kernel_manager_class=OwnKernel).execute()
    return [cell.outputs for cell in notebook.cells[1:]]


def test_each_plot_shows_once_and_progress_is_a_widget():
    plots = ["fit.plot()", "figure = fit.plot()", "fit.plot();", "figure"]
    plots += ["fit.validate().plot()", "fit.predict().plot()"]
    *shown, progress = outputs_of(SET_UP, *plots, SLOW_WORK)
    for outputs in shown:
        assert ["image/png" in output.get("data", {}) for output in outputs] == [True]
    assert ["widget-view" in " ".join(output.get("data", {})) for output in progress] == [True]


def test_without_widgets_progress_stays_off_standard_error():
    (outputs,) = outputs_of(f"import sys; sys.modules['ipywidgets'] = None\n{SET_UP}", SLOW_WORK)
    assert {output.get("name") for output in outputs} == {"stdout"}


def test_a_script_keeps_its_figure_open(fit):
    figure = fit.plot()
    figure._repr_mimebundle_()
    assert plt.fignum_exists(figure.number)


def test_a_prediction_is_a_table_of_the_predicted_cells(fit):
    filled, gaps = fit.predict(), np.isnan(fit.values)
    assert f"{gaps.sum()} predictions, in an array of 12 x 14" in repr(filled)
    assert f"{filled.sd[gaps].min():.5g}" in repr(filled) and "<table>" in filled._repr_html_()
    assert repr(fit.predict(where=np.zeros_like(gaps))).startswith("0 predictions")


def test_showing_a_lazy_prediction_computes_nothing(rng, monkeypatch):
    lazy = xr.DataArray(np.where(np.eye(16, 20), np.nan, rng.normal(size=(16, 20)))).chunk(8)
    fit = sg.fit(lazy, sg.Matern(1, 3, 1.5, 0.1), tile=10)
    monkeypatch.setattr(filling, "make_request", None)
    assert "16 x 20, not yet computed" in repr(fit.predict())


def test_a_prediction_draws_its_own_numbers(fit):
    filled = fit.predict()
    for panel, array in zip(filled.plot().axes, (filled.mean, filled.sd), strict=False):
        assert np.array_equal(panel.collections[0].get_array(), array)
    with pytest.raises(sg.InputError, match="no such axis"):
        filled.plot(time=3)


def test_predictions_at_sites_are_drawn_at_those_sites(rng):
    sites = pd.DataFrame(rng.uniform(0, 9, (60, 2)), columns=["lat", "lon"])
    fit = sg.fit(rng.normal(size=60), sg.Matern(1, 200, 1.5, 0.1), coords=sites)
    for new in (sites[:7] + 0.5, sites[:1]):
        panel = fit.predict(new).plot().axes[0]
        assert np.allclose(panel.collections[0].get_offsets(), new[["lon", "lat"]])


def test_time_picks_the_nearest_of_several_maps(rng):
    cube = xr.DataArray(rng.random((3, 4, 5)), {"time": [9, 5, 1], "y": range(4), "x": range(5)})
    filled = sg.fit(cube, sg.SpaceTime(1, 2, 2, 0.5, 0.1)).predict()
    assert filled.plot(time=8).get_suptitle() == "Maps at time = 9"
    with pytest.raises(sg.InputError, match="plain numbers"):
        filled.plot(time="noon")


def test_the_posterior_is_drawn_with_its_weights_and_prior(fit):
    law = stats.lognorm(1.0, scale=4)
    posterior = fit.posterior({"range": law})
    axes = posterior.plot().axes
    assert len(axes) == 6 and [panel.get_xlabel() for panel in axes[3:]] == list(posterior.draws)
    drawn, prior = (patch.get_data() for patch in axes[2].patches)
    median = drawn.edges[np.searchsorted(np.cumsum(drawn.values), 0.5) + np.arange(2)]
    assert median[0] * 0.98 < posterior.quantile(0.5)["range"] < median[1] * 1.02
    assert prior.values == pytest.approx(np.diff(law.cdf(prior.edges)))


def test_a_root_and_an_information_are_tables():
    problem = sg.Problem(cloudy_field((12, 14)), MODEL)
    exact, root = problem.find_root(), problem.find_root(problem.probes(64))
    information = problem.information(exact.theta)
    rows = {line.split()[0]: line.split()[1:] for line in repr(exact).splitlines() if line}
    assert rows["smoothness"] == ["1.5", "fixed"]
    assert float(rows["range"][1]) == pytest.approx(information.stderr[1], rel=0.02)
    assert "std. error" not in repr(root) and f"{root.params['range']:.6g}" in root._repr_html_()
    assert f"{information.variance_ratios[1]:.4f}" in repr(information).split("range")[1]
    assert "NOT POSITIVE DEFINITE" in repr(sg.Information(-np.eye(2), np.eye(2)))
