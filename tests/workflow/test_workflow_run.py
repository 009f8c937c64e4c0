"""The real Snakemake, papermill and Jupyter Book on two tiny experiments."""

import csv
import html
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from browsing import problems_in_book

from analysis.files import read_json
from tests.checks.sandbox import Sandbox

AWKWARD = "$(touch hit) <b>{x}</b> *y* `z` $a$ 'q' |"
DATA = "it's {a} <i> $HOME"
BOTH = ["--config", f"heaton_dir={DATA}", "include=extra_demo"]
OVERRIDE = "trace_demo={sizes: [40], pause: 1e-3}"

ESTIMATES = {"trace_demo_estimate", "trace_demo_results", "trace_demo_report", "book"}
CHAPTERS = {"trace_demo_report", "extra_demo_report", "book"}
EXTRA = {"extra_demo_report", "book"}


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    """A run of both experiments that was killed, taken up again, and recorded."""
    sandbox = Sandbox.create(tmp_path_factory.mktemp("run") / "with spaces", fixture=True)
    (sandbox.root / DATA).mkdir()
    (sandbox.root / DATA / "*file*.txt").write_text("1")
    config = sandbox.root / "notebooks/extra_demo/config.yaml"
    config.write_text(config.read_text().replace("plain", f'"{AWKWARD}"'))

    sandbox.kill_mid_job("results/full/trace_demo/results.json", *BOTH)
    (survivor,) = sandbox.job_files()
    written = survivor.stat().st_mtime_ns
    sandbox.run("--unlock")
    (sandbox.root / "log").write_text(sandbox.run("all", "record", *BOTH).stdout)
    assert survivor.stat().st_mtime_ns == written
    return sandbox


@contextmanager
def edited(path, old, new):
    """The edit keeps the file's date, as a copy from a backup would."""
    text, status = path.read_text("utf-8"), path.stat()
    assert old in text

    def write(content):
        path.write_text(content, "utf-8")
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    write(text.replace(old, new, 1))
    try:
        yield
    finally:
        write(text)


def by_hand(sandbox, notebook):
    """What Run All shows."""
    command = [sys.executable, "-m", "papermill", notebook.name, "again.ipynb"]
    subprocess.run(command, cwd=notebook.parent, env=sandbox.environment, check=True)
    return str(
        [cell.get("outputs") for cell in read_json(notebook.parent / "again.ipynb")["cells"]]
    )


def verdicts(path):
    with path.open(encoding="utf-8") as file:
        return [row["verdict"] for row in csv.DictReader(file)]


def page(sandbox, name, book="results/full/book"):
    return (sandbox.root / book / name).read_text("utf-8")


def test_a_good_run_names_its_book_and_logs_no_error(sandbox):
    log = (sandbox.root / "log").read_text()
    assert "The book is results/full/book/index.html" in log
    assert "ERROR" not in log


def test_a_result_says_how_it_was_made(sandbox):
    first, second = read_json(sandbox.root / "results/recorded/data/trace_demo.json")["jobs"]
    assert (first["format"], first["parameters"]["seed"]) == (1, 1)
    assert (first["parameters"]["size"], second["parameters"]["size"]) == (20, 40)
    assert first["seconds"] > 0
    assert 20 < first["peak_mb"] < 1000
    assert first["values"]["timing"]["threads"] == "1"


def test_the_record_has_claims_and_figures_but_no_local_path(sandbox):
    recorded = sandbox.root / "results/recorded"
    assert verdicts(recorded / "claims.csv") == ["agrees"]
    assert [path.name for path in (recorded / "figures").iterdir()] == ["trace_demo-traces.png"]
    for file in [*recorded.glob("data/*"), *recorded.glob("notebooks/*/*")]:
        assert str(sandbox.root) not in file.read_text("utf-8")


def test_a_chapter_is_its_executed_notebook_with_a_run_of_its_job(sandbox):
    chapter, job = page(sandbox, "trace_demo.html"), page(sandbox, "trace_demo/estimate.html")
    assert f"is {sandbox.values()['trace_demo/size=20']['estimate']:.2f}." in chapter
    assert "Simulated data" in chapter
    assert 'href="trace_demo/estimate.html"' in chapter
    assert "A product takes time: True" in job
    assert re.findall(r'<img alt="(.*?)"', chapter) == [
        "A line that rises with the size.",
        "The same line a second time.",
    ]
    assert re.search(r'class="right-next"\s+href="(.*?)"', chapter)[1] == "extra_demo.html"
    for text in (chapter, job):
        assert re.search(r'href="[./]*_downloads/\w+/\w+\.ipynb"', text)
    assert "Probes find traces." in page(sandbox, "index.html")


def test_values_and_file_names_stay_text(sandbox):
    assert not list(sandbox.root.rglob("hit"))
    chapter = page(sandbox, "extra_demo.html")
    for text in ["&lt;b&gt;{x}&lt;/b&gt; *y* `z` $a$", "*file*.txt"]:
        assert text in chapter
    assert html.escape("<i> $HOME") in page(sandbox, "provenance.html")


def test_the_book_works_in_a_browser(sandbox):
    assert problems_in_book(sandbox.root / "results/full/book") == []


@pytest.mark.parametrize(
    ("file", "old", "new", "rerun"),
    [
        ("src/scoregp/__init__.py", "", "# edit\n", ESTIMATES | EXTRA),
        ("requirements.lock", "", "# edit\n", ESTIMATES | EXTRA),
        ("notebooks/trace_demo/estimate.ipynb", "0.5 **", "0.6 **", ESTIMATES),
        ("src/compendium/claims.py", "", "# edit\n", CHAPTERS),
        ("notebooks/trace_demo/config.yaml", "seed: 1", "seed: 5", ESTIMATES),
        ("notebooks/trace_demo/config.yaml", "20, 40", "40", ESTIMATES - {"trace_demo_estimate"}),
        ("notebooks/trace_demo/trace_demo.ipynb", "first", "1st", {"trace_demo_report", "book"}),
        ("src/compendium/timing.py", "", "# edit\n", ESTIMATES),
        ("src/compendium/style.py", "", "# edit\n", CHAPTERS),
        ("book/workflow.md", "See", "Read", {"book"}),
        (f"{DATA}/*file*.txt", "1", "12", EXTRA),
        # Last, so that it also shows that undoing the edits above cost nothing.
        ("notebooks/trace_demo/config.yaml", "probes: 100", "probes: 9", set()),
    ],
)
def test_an_edit_reruns_what_depends_on_it_and_no_more(sandbox, file, old, new, rerun):
    with edited(sandbox.root / file, old, new):
        assert sandbox.planned(*BOTH) == rerun


def test_keep_fits_forgives_an_edit_of_the_package(sandbox):
    with edited(sandbox.root / "src/scoregp/__init__.py", "", "# edit\n"):
        assert sandbox.planned(*BOTH, "keep_fits=true") == {"book"}


def test_results_without_snakemakes_records_are_not_trusted(sandbox, tmp_path):
    root = shutil.copytree(sandbox.root, tmp_path / "c", ignore=shutil.ignore_patterns(".snake*"))
    with edited(root / "notebooks/trace_demo/config.yaml", "seed: 1", "seed: 5"):
        assert Sandbox(root).planned() >= ESTIMATES


def test_the_recorded_scale_runs_no_job(sandbox):
    recorded, rerun = ["--config", "scale=recorded"], "trace_demo_recorded_report"
    assert sandbox.planned(*recorded) == {"book"}
    assert sandbox.planned("record", *recorded) == {rerun, "record"}
    with edited(sandbox.root / "notebooks/trace_demo/trace_demo.ipynb", "first", "1st"):
        assert sandbox.planned(*recorded) == {rerun, "book"}


def test_editing_the_parameters_of_a_download_takes_effect(sandbox, tmp_path):
    (download,) = sandbox.root.glob("results/full/book/_downloads/*/extra_demo.ipynb")
    copy = Path(shutil.copy(download, tmp_path))
    with edited(copy, "seed = 1", "seed = 7"):
        assert "| seed | 7 |" in by_hand(sandbox, copy)


def test_a_chapter_runs_by_hand_before_it_is_recorded(sandbox, tmp_path):
    root = shutil.copytree(sandbox.root, tmp_path / "c", ignore=shutil.ignore_patterns("recorded"))
    for name, text in {"trace_demo": "The first trace is", "extra_demo": "The label is"}.items():
        assert text in by_hand(Sandbox(root), root / f"notebooks/{name}/{name}.ipynb")


def test_an_executed_copy_runs_where_it_lies_and_owns_up_to_a_change(sandbox):
    command = [sys.executable, "-m", "papermill", "extra_demo.ipynb", "again.ipynb", "-p"]
    folder = sandbox.root / "results/full/extra_demo"
    subprocess.run([*command, "seed", "7"], cwd=folder, env=sandbox.environment, check=True)
    assert "| seed | 7 |" in (folder / "again.ipynb").read_text("utf-8")
    assert "not the standard settings" in (folder / "again.ipynb").read_text("utf-8")


def test_an_override_never_passes_for_the_standard_setting(sandbox):
    sandbox.run("--config", OVERRIDE)
    results = read_json(sandbox.root / "results/full/trace_demo-overridden/results.json")
    assert results["overrides"] == {"sizes": [40], "pause": 0.001}
    assert verdicts(sandbox.root / "results/full/claims.csv") == ["not comparable"]
    assert "changed the settings of" in page(sandbox, "index.html")
    assert "Overridden settings" in page(sandbox, "trace_demo.html")
    assert "These are the recorded results" in page(sandbox, "extra_demo.html")
    assert sandbox.planned(*BOTH) == {"book"}  # going back costs no fit


def test_one_experiment_ends_by_naming_its_chapter_and_page(sandbox):
    log = sandbox.run("trace_demo").stdout
    chapter, shown = re.search(r"The executed chapter is (.+)\nIts page is (.+)", log).groups()
    assert "The first trace is" in (sandbox.root / chapter).read_text("utf-8")
    assert "The first trace is" in (sandbox.root / shown).read_text("utf-8")


def test_a_failed_notebook_leaves_what_the_message_says(tmp_path):
    sandbox = Sandbox.create(tmp_path / "copy", fixture=True)
    with edited(sandbox.root / "notebooks/trace_demo/estimate.ipynb", "(pause)", "(1 / 0)"):
        failed = sandbox.run("trace_demo", check=False)
    assert failed.returncode
    assert "ZeroDivisionError" in failed.stdout
    named = re.search("  Executed notebook: (.+)", failed.stdout)[1]
    assert "ZeroDivisionError" in (sandbox.root / named).read_text("utf-8")
    assert sandbox.job_files() == []
