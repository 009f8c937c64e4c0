"""The examples that users will copy."""

import csv
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import scoregp as sg
from compendium.claims import VERDICTS

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "book/manual/quick-start.md",
        "book/manual/prediction.md",
        "book/manual/labels.md",
    ],
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(example, names)
    assert names["fit"].converged
    assert np.isfinite(names["filled"].mean).all()


def test_the_examples_on_filling_and_on_adding_a_model_run():
    names = {"__name__": __name__}
    for page in (
        "book/manual/values.md",
        "book/manual/several.md",
        "book/manual/totals.md",
        "book/manual/filling.md",
        "book/package.md",
    ):
        exec(
            re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1], names
        )
    assert np.isfinite(names["filled"].mean).all()
    cube = sg.simulate(sg.SpaceTime(1, 3, 2, 0.5, 0.1), (6, 8, 8))
    cube[2, 3:5] = np.nan
    fit = sg.fit(cube, names["Tides"]())
    assert fit.converged and "memory" in fit.summary() and np.isfinite(fit.predict().mean).all()


def test_the_example_on_large_grids_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "book/manual/large-grids.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert np.isfinite(sg.read("filled.zarr", "mean")).all()


def test_the_readme_has_the_recorded_totals():
    with (ROOT / "results/recorded/claims.csv").open(encoding="utf-8") as file:
        totals = Counter(row["verdict"] for row in csv.DictReader(file))
    readme = (ROOT / "README.md").read_text("utf-8")
    stated = re.findall(r"\*\*(\d+)\*\* (?:agree|differ|are)", readme)
    assert list(map(int, stated)) == [totals[verdict] for verdict in VERDICTS]


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r'(?:\]\(|src=")(?!http)([^)"#]+)', (ROOT / "README.md").read_text("utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_the_reference_has_every_public_name_and_its_example_runs():
    page = (ROOT / "book/manual/api.md").read_text("utf-8")
    public = {*sg.__all__, *(f"ozone.{name}" for name in sg.ozone.__all__)} - {"ozone"}
    assert set(re.findall(r":: scoregp\.([\w.]+)", page)) == public
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["root"].converged
