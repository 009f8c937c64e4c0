"""The real Snakemake, papermill and Jupyter Book on two tiny experiments."""

import csv
import re
import shutil

import pytest
from browsing import problems_in_book

from analysis.files import read_json
from scripts.sandbox import Sandbox

AWKWARD = "$(touch hit) <b>{x}</b> *y* `z` $a$ 'q' |"
DATA = "it's {a} <i> $HOME"


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    """Record both experiments, then build a book with one overridden and one left out."""
    sandbox = Sandbox.create(tmp_path_factory.mktemp("run") / "with spaces", fixture=True)
    (sandbox.root / DATA).mkdir()
    (sandbox.root / DATA / "*file*.txt").touch()
    config = sandbox.root / "analysis/experiments/extra_demo/config.yaml"
    config.write_text(config.read_text().replace("plain", f'"{AWKWARD}"'))
    sandbox.run("record", "--config", f"heaton_dir={DATA}", "include=extra_demo")
    sandbox.run("--config", "trace_demo={sizes: [20]}")
    return sandbox


def verdicts(path):
    with path.open(encoding="utf-8") as file:
        return [row["verdict"] for row in csv.DictReader(file)]


def page(sandbox, name):
    return (sandbox.root / "results/full/book" / name).read_text("utf-8")


def test_a_result_says_how_it_was_made(sandbox):
    job = read_json(sandbox.root / "results/recorded/data/trace_demo.json")["jobs"][0]
    assert (job["format"], job["seed"], job["parameters"]["size"]) == (1, 1, 20)
    assert job["seconds"] > 0
    assert 20 < job["peak_mb"] < 1000
    assert job["values"]["timing"]["threads"] == "1"


def test_the_record_has_claims_and_figures_but_no_local_path(sandbox):
    recorded = sandbox.root / "results/recorded"
    assert verdicts(recorded / "claims.csv") == ["agrees"]
    assert [path.name for path in (recorded / "figures").iterdir()] == ["trace_demo-traces.png"]
    assert str(sandbox.root) not in (recorded / "data/extra_demo.json").read_text()


def test_an_override_never_passes_for_the_standard_setting(sandbox):
    results = read_json(sandbox.root / "results/full/reports/trace_demo/results.json")
    assert results["overrides"] == {"sizes": [20]}
    assert verdicts(sandbox.root / "results/full/claims.csv") == ["not comparable"]
    assert "changed the settings of trace_demo" in page(sandbox, "index.html")
    assert "Overridden settings" in page(sandbox, "reproduction/10-trace-demo.html")


def test_a_chapter_takes_its_numbers_from_results_and_names_its_notebook(sandbox):
    chapter = page(sandbox, "reproduction/10-trace-demo.html")
    assert f"is {sandbox.values()['trace_demo/size-20']['estimate']:.2f}." in chapter
    assert "notebooks/trace_demo.py" in chapter
    assert re.search("<figcaption>.*Simulated data.*</figcaption>", chapter, re.DOTALL)
    assert re.search("<caption>.*Simulated data.*</caption>", chapter, re.DOTALL)


def test_a_chapter_left_out_shows_the_record_and_says_so(sandbox):
    chapter = page(sandbox, "beyond/10-extra-demo.html")
    assert "The results below are the recorded ones" in chapter
    assert "heaton_dir=FOLDER" in re.sub("<.*?>", "", chapter)


def test_values_and_file_names_stay_text(sandbox):
    assert sandbox.values()["extra_demo/second"]["label"] == AWKWARD
    assert not list(sandbox.root.rglob("hit"))
    chapter = page(sandbox, "beyond/10-extra-demo.html")
    for text in ["&lt;b&gt;{x}&lt;/b&gt; *y* `z` $a$", "&lt;i&gt; $HOME", "*file*.txt"]:
        assert text in chapter


def test_a_second_run_does_nothing_even_without_snakemakes_records(sandbox):
    shutil.rmtree(sandbox.root / ".snakemake")
    assert "Nothing to be done" in sandbox.run("--config", "trace_demo={sizes: [20]}").stdout


def test_dropping_an_override_renews_the_book_without_a_fit(sandbox):
    rules = re.findall(r"^(?:local)?rule (\w+):", sandbox.run("--dry-run").stdout, re.MULTILINE)
    assert set(rules) == {"trace_demo_report", "book", "all"}


def test_the_recorded_scale_runs_no_notebook(sandbox):
    planned = sandbox.run("--dry-run", "--config", "scale=recorded").stdout
    assert "trace_demo_recorded_report" in planned
    assert "_job" not in planned


def test_the_book_works_in_a_browser(sandbox):
    assert problems_in_book(sandbox.root / "results/full/book") == []


def test_a_failed_notebook_leaves_what_the_message_says(tmp_path):
    sandbox = Sandbox.create(tmp_path / "copy", fixture=True)
    with (sandbox.root / "notebooks/trace_demo.py").open("a") as notebook:
        notebook.write("\n# %%\n1 / 0\n")
    failed = sandbox.run("trace_demo", "--config", "trace_demo={sizes: [4]}", check=False)
    assert failed.returncode
    for label in ["Traceback", "Executed notebook"]:
        named = re.search(f"  {label}: (.+)", failed.stdout)[1]
        assert "ZeroDivisionError" in (sandbox.root / named).read_text()
    assert sandbox.job_files() == []
