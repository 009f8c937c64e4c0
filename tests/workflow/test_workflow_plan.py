"""What reruns and what is refused, read off the plan without running a job."""

import importlib
import shutil
import sys

import pytest

from scripts.sandbox import Sandbox

QUICK = {"scale": "quick"}


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A copy of the workflow, whose `analysis` package stands in for the real one."""
    root = Sandbox.create(tmp_path / "copy", fixture=True).root
    monkeypatch.chdir(root)
    monkeypatch.syspath_prepend(root)
    real = {name: sys.modules.pop(name) for name in loaded_modules()}
    yield root
    for name in loaded_modules():
        del sys.modules[name]
    sys.modules.update(real)


def loaded_modules():
    return [name for name in sys.modules if name.split(".")[0] == "analysis"]


def plan(**config):
    return importlib.import_module("analysis.plan").Plan(config)


def outputs(**config):
    made = plan(**config)
    jobs = {planned.job.name: planned.output for planned in made.jobs.values()}
    reports = {name: report.stamp for name, report in made.reports.items()}
    return jobs | reports | {"book": made.book.stamp}


def replace(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


TRACE = {"size-20", "size-40", "trace_demo", "book"}
EXTRA = {"first", "second", "extra_demo", "book"}


@pytest.mark.parametrize(
    ("file", "old", "new", "rerun"),
    [
        ("src/scoregp/__init__.py", "", "# edit\n", TRACE | EXTRA),
        ("requirements.lock", "", "# edit\n", TRACE | EXTRA),
        ("notebooks/trace_demo.py", "0.5 **", "0.6 **", TRACE),
        ("notebooks/trace_demo.py", "A trace from", "The trace by", set()),
        ("notebooks/shared/pictures.py", "SHADES =", "SHADES = 1 +", EXTRA),
        ("analysis/experiments/trace_demo/config.yaml", "40]", "40, 60]", {"trace_demo", "book"}),
        ("analysis/experiments/trace_demo/config.yaml", "seed: 1", "seed: 5", TRACE),
        ("analysis/experiments/trace_demo/config.yaml", "probes: 400", "probes: 9", set()),
        ("analysis/experiments/extra_demo/config.yaml", "plain", "other", EXTRA),
        ("analysis/experiments/trace_demo/report.py", "Size", "Order", {"trace_demo", "book"}),
        ("analysis/reporting/style.py", "", "# edit\n", {"trace_demo", "extra_demo", "book"}),
        ("book/reproduction/10-trace-demo.md", "With", "Using", {"book"}),
        ("data/values.txt", "1", "12", EXTRA),
    ],
)
def test_an_edit_reruns_what_depends_on_it_and_no_more(root, file, old, new, rerun):
    (root / "data").mkdir()
    (root / "data/values.txt").write_text("1")
    config = {**QUICK, "heaton_dir": "data", "include": "extra_demo"}
    before = outputs(**config)
    replace(root / file, old, new)
    after = outputs(**config)
    assert {name for name in before if after[name] != before[name]} == rerun


def test_a_moved_checkout_keeps_its_results(root, monkeypatch):
    before = outputs(**QUICK)
    moved = shutil.copytree(root, root.with_name("moved"), copy_function=shutil.copy)
    monkeypatch.chdir(moved)
    monkeypatch.syspath_prepend(moved)
    for name in loaded_modules():
        del sys.modules[name]
    assert outputs(**QUICK) == before


def test_keep_fits_forgives_only_an_edit_of_the_package(root):
    earlier = outputs(**QUICK)["size-20"]
    earlier.parent.mkdir(parents=True)
    earlier.touch()
    replace(root / "src/scoregp/__init__.py", "", "# edit\n")
    assert outputs(**QUICK, keep_fits=True)["size-20"] == earlier
    assert outputs(**QUICK, keep_fits=True, trace_demo={"seed": 9})["size-20"] != earlier


def test_strings_from_the_command_line_become_numbers(root):
    run = plan(trace_demo={"sizes": ["8"], "pause": "1e-3", "probes": "400"}).runs["trace_demo"]
    assert run.overrides == {"sizes": [8], "pause": 0.001}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"scael": "quick"}, "scael: no such key"),
        ({"scale": "huge"}, "'full', 'quick' or 'recorded'"),
        ({"trace_demo": {"prboes": "3"}}, "prboes: no such key. The keys are seed, sizes"),
        ({"trace_demo": {"probes": "-3"}}, "greater than 0"),
        ({"trace_demo": {"sizes": ["8", "8"]}}, "two jobs named size-8"),
        ({"trace_demo": 3}, "Write an override as"),
        ({"ozone_dir": "nowhere"}, "ozone_dir: Path does not point to a directory"),
        ({"only": "trace"}, "No experiment 'trace'"),
        ({"include": "extra_demo"}, "needs --config heaton_dir=FOLDER"),
        ({"scale": "recorded", "trace_demo": {"seed": "3"}}, "would have no effect"),
    ],
)
def test_a_bad_setting_is_named(root, config, message):
    with pytest.raises(ValueError, match=message):
        plan(**config)


def test_a_mistyped_key_of_the_other_scale_is_an_error(root):
    replace(root / "analysis/experiments/trace_demo/config.yaml", "probes: 100", "prob: 100")
    with pytest.raises(ValueError, match=r"config.yaml, quick:\n  prob: no such key"):
        plan()


@pytest.mark.parametrize("config", [QUICK, {"trace_demo": {"seed": "3"}}])
def test_only_the_standard_full_run_is_recorded(root, config):
    with pytest.raises(ValueError, match="never recorded"):
        plan(**config).recordable()


def test_an_optional_experiment_is_shown_once_it_has_run(root):
    def shown():
        return [folder.name for folder in plan(heaton_dir="profiles").book.order["reports"]]

    assert shown() == ["trace_demo"]
    for output in plan(heaton_dir="profiles").reports["extra_demo"].inputs:
        output.parent.mkdir(parents=True, exist_ok=True)
        output.touch()
    assert shown() == ["extra_demo", "trace_demo"]
