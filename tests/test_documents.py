"""The examples that users will copy."""

import csv
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("page", ["README.md", "book/manual/quick-start.md"])
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(example, names)
    assert names["fit"].converged
    assert np.isfinite(names["filled"].mean).all()


def test_the_readme_has_the_recorded_totals():
    with (ROOT / "results/recorded/claims.csv").open(encoding="utf-8") as file:
        totals = Counter(row["verdict"] for row in csv.DictReader(file))
    readme = (ROOT / "README.md").read_text("utf-8")
    stated = re.findall(r"\*\*(\d+) (?:agree|differ|are not)", readme)
    assert list(map(int, stated)) == [totals[v] for v in ("agrees", "differs", "not comparable")]
