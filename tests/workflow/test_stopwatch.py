"""What the benchmarks and the comparison rest on: runs apart, and distances."""

import numpy as np
import pytest

from compendium.benchmark import as_table, pooled
from compendium.contest import distance
from compendium.stopwatch import timed

WORK = """
import time

def stages(then="end", megabytes=0):
    held = b"x" * (megabytes * 10**6)
    yield "first", {"size": len(held)}
    if then == "raise":
        raise ValueError("no good")
    if then == "wait":
        time.sleep(60)
    yield "second", {}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "work.py").write_text(WORK)

    def run(tasks, warm_up=None, limit=60):
        return timed("work.stages", warm_up or {}, tasks, limit=limit)

    return run


def test_memory_is_that_of_the_work_and_not_of_its_parent(run):
    small, large = run([{}, {"megabytes": 50}])
    assert small["failure"] is None and large["first"]["size"] == 50 * 10**6
    before, after = (task["second"]["timing"]["peak_gb"] for task in (small, large))
    assert before < 0.04 and after - before == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize(
    ("then", "limit", "reason"),
    [("raise", 60, "ValueError: no good"), ("wait", 1, "not done in 1 s")],
)
def test_a_failure_keeps_what_was_done_and_says_why(run, then, limit, reason):
    failed, untried = run([{"then": then}, {}], limit=limit)
    assert failed.keys() == {"first", "failure"} and failed["failure"] == reason
    assert untried == {"failure": "not tried after a failure"}


def test_a_failed_warm_up_is_an_error(run):
    with pytest.raises(RuntimeError, match="no good"):
        run([{}], warm_up={"then": "raise"})


def test_repeats_are_pooled_and_trouble_is_shown():
    one = {"work": "A", "size": "standard", "n": 9, "converged": True, "peak_gb": 1.0}
    rows = [one | {"seconds": seconds} for seconds in (1.0, 2.0, 9.0)]
    rows += [one | {"work": "B", "converged": False, "seconds": 1.0}]
    rows += [{"work": "C", "size": "standard", "failure": "skipped: no file"}]
    assert pooled(rows)["seconds"]["A", "standard"] == 2
    assert list(as_table(rows)["Trouble"]) == ["", "**did not converge**", "**skipped: no file**"]


def test_a_small_distance_is_mahalanobis():
    params, step = {"variance": 2.0, "range": 30.0, "nugget": 0.1}, np.array([1, 20, -0.3]) * 1e-5
    covariance = np.array([[1.0, 8.0, 0.0], [8.0, 100.0, 0.1], [0.0, 0.1, 0.01]])
    moved = dict(zip(params, step + list(params.values()), strict=True))
    found = distance(moved, params, {"params": params, "covariance": covariance})
    assert found == pytest.approx(np.sqrt(step @ np.linalg.inv(covariance) @ step), rel=1e-4)
