import json
import tomllib

import numpy as np
import pytest
import yaml

from analysis import ROOT
from analysis.book.contents import table_of_contents
from analysis.experiment import WHOLE_MACHINE
from analysis.files import new_folder
from analysis.paper import PAPER
from analysis.reporting import claims
from analysis.steps import notebook
from analysis.steps.meter import plain
from scripts.sandbox import FIXTURE, differences


def test_the_conda_environment_is_the_locked_one():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == "python" + project["requires-python"].removeprefix(">")
    extras = ",".join(project["optional-dependencies"])
    assert pip["pip"] == ["-r requirements.lock", f"-e .[{extras}]"]


def test_a_timing_job_takes_the_whole_machine():
    profile = yaml.safe_load((ROOT / "profiles/default/config.yaml").read_text())
    assert profile["resources"]["machine_share"] == WHOLE_MACHINE


@pytest.mark.parametrize(
    ("ours", "verdict"), [([1.1, 2], "agrees"), ([1, 2.2], "differs"), ([1, None], "differs")]
)
def test_verdicts_are_computed(ours, verdict):
    within = claims.tolerance(0.03, 0.04, decimals=2)
    assert within == pytest.approx(0.155)
    assert claims.close("Table 1", "", paper=[1, 2], ours=ours, within=within).verdict == verdict


def test_the_printed_correlations_are_a_correlation_matrix():
    matrix = np.array(PAPER["correlation"]["matrix"])
    assert np.array_equal(matrix, matrix.T)
    assert np.linalg.eigvalsh(matrix).min() > 0


def test_results_become_strict_json():
    result = {1: np.array([1.5, np.nan]), "flag": np.True_, "pair": (np.int64(2), np.inf)}
    assert json.dumps(plain(result)) == '{"1": [1.5, null], "flag": true, "pair": [2, null]}'


def test_a_parameter_that_the_notebook_lacks_is_an_error(tmp_path):
    file = FIXTURE / "notebooks/trace_demo.py"
    order = {"notebook": file, "parameters": {"sise": 3}, "paths": {}, "earlier": {}}
    with pytest.raises(ValueError, match="lacks sise"):
        notebook.run(order, tmp_path / "out.json", tmp_path / "out.ipynb", threads=1)


def test_a_failed_step_leaves_the_old_folder(tmp_path):
    (tmp_path / "report").mkdir()
    (tmp_path / "report/old").touch()
    with pytest.raises(OSError, match="full"), new_folder(tmp_path / "report") as folder:
        (folder / "new").touch()
        raise OSError("the disk is full")
    assert [path.name for path in tmp_path.rglob("*")] == ["report", "old"]


def test_a_page_joins_the_contents_by_existing(tmp_path):
    (tmp_path / "manual").mkdir()
    for name in ["api", "tutorial", "benchmarks"]:
        (tmp_path / f"manual/{name}.md").touch()
    (manual,) = table_of_contents(tmp_path)["parts"]
    files = [chapter["file"] for chapter in manual["chapters"]]
    assert files == ["manual/tutorial", "manual/api", "manual/benchmarks"]


def test_runs_may_differ_only_by_rounding_and_timings():
    first = {"a": [1.0, 2.0], "timing": 3.0}
    assert list(differences(first, {"a": [1.0 + 1e-12, 2.0], "timing": 4.0})) == []
    assert list(differences(first, {"a": [1.0, 2.1]})) == ["/a[1]: 2.0 against 2.1"]
