"""The chapters' own code, with their defaults and with other parameters."""

import os

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

from analysis.execute import execute
from analysis.files import outputs, read_json
from analysis.parameters import write_parameters
from tests.checks.sandbox import ROOT


def variables_of(name, **parameters):
    notebook, names = nbformat.read(ROOT / f"notebooks/{name}/{name}.ipynb", 4), {}
    write_parameters(notebook, parameters)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source.replace("plt.show()", ""), names)
    plt.close("all")
    return names


@pytest.mark.parametrize("changes", [{}, {"size": 16, "probes": 4, "truth": [5, 2], "seed": 7}])
def test_the_readers_estimator_is_the_packages(changes):
    found = variables_of("idea", **changes)
    assert found["ours"] == pytest.approx(found["root"].theta, rel=1e-3)
    n = found["n"]
    assert found["solve"](n**0.5 * np.eye(n)) == pytest.approx(found["exact"].theta, rel=1e-3)


def test_the_readers_information_is_the_packages_and_obeys_the_bounds():
    found = variables_of("information", size=14, probes=8, truth=[2, 5])
    ours = found["problem"].information([2, 5], 8)
    assert found["ratios"] == pytest.approx(ours.variance_ratios)
    assert np.all(np.less(found["costs"], found["bounds"]))
    assert found["symmetrized"] <= 1 / 8


def test_the_readers_design_has_the_variance_of_the_theorem():
    found = variables_of("designs", size=14, probes=8)
    assert np.var(found["designed"]) == pytest.approx(found["variance"](8, found["turns"]), rel=0.2)
    assert np.all(np.less_equal(found["dependent_variances"], found["independent_variances"]))


def test_the_readers_solver_gives_the_packages_score_and_root():
    found = variables_of("computation", size=24, probes=4, truth=[2, 4])
    problem, U = found["problem"], found["U"].T
    assert found["score"]([2, 4]) == pytest.approx(problem.score([2, 4], U), abs=1e-3)
    assert found["theta"] == pytest.approx(problem.find_root(U, tolerance=1e-4).theta, rel=2e-3)


def test_other_probes_are_not_compared_with_the_papers(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(os, "environ", os.environ.copy())  # in which the threads are set
    changes = {"probes": 128, "repeats": 2}
    executed = str(tmp_path / "example.ipynb")
    execute(str(ROOT / "notebooks/example/example.ipynb"), executed, changes, 1, None)
    shown = str([output.get("data") for output in outputs(read_json(executed))])
    assert "they are not compared" in shown
    assert "So they are ratios" not in shown and "Printed in the paper" not in shown
