"""Make one experiment's figures, tables and claims from its results."""

import json
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from analysis.files import new_folder, read_json, write_json, write_text
from analysis.reporting import style
from analysis.reporting.claims import as_csv
from analysis.reporting.page import Page
from analysis.results import Results


def make_page(results: Results, folder: Path) -> Page:
    """Run the experiment's report.py, which saves its figures and tables in `folder`."""
    page = Page(results, folder)
    with style.applied():
        import_module(f"analysis.experiments.{results.experiment}.report").report(results, page)
    return page


def main(order: dict[str, Any]) -> None:
    if "recorded" in order:
        results = Results.model_validate(read_json(order["recorded"]))
    else:
        jobs = [read_json(file) for file in order["jobs"]]
        results = Results(experiment=order["experiment"], jobs=jobs, **order["header"])

    stamp = Path(order["stamp"])
    with new_folder(stamp.parent) as folder:
        content = make_page(results, folder).content
        content.recorded = "recorded" in order
        write_json(folder / "results.json", results.model_dump())
        write_text(folder / "page.json", content.model_dump_json())
        write_text(folder / "claims.csv", as_csv(content.claims))
        (folder / stamp.name).touch()
    print(f"The figures, tables and claims of {results.experiment} are in {stamp.parent}")


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
