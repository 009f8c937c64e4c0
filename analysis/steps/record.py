"""Copy a full run's results into results/recorded, and renew its claims and kept figures."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from analysis import RECORDED
from analysis.files import new_folder, read_json, write_json, write_text
from analysis.reporting.claims import as_csv
from analysis.results import Results
from analysis.steps.report import make_page

LARGEST_RECORD = 5_000_000  # bytes


def main(reports: list[str]) -> None:
    recorded = {path.stem: _read(path) for path in (RECORDED / "data").glob("*.json")}
    for results in (_read(Path(folder, "results.json")) for folder in reports):
        name = results.experiment
        if name in recorded and recorded[name].data and not results.data:
            sys.exit(f"{name} is recorded on real data, and this run had none. Give their folder.")
        recorded[name] = results

    claims = []
    with new_folder(RECORDED / "data") as data, new_folder(RECORDED / "figures") as figures:
        for name, results in sorted(recorded.items()):
            write_json(data / f"{name}.json", results.model_dump())
            with tempfile.TemporaryDirectory() as scratch:
                page = make_page(results, Path(scratch))
                for figure in page.kept_figures:
                    shutil.copy(figure, figures / f"{name}-{figure.name}")
            claims += page.content.claims
        size = sum(path.stat().st_size for path in [*data.iterdir(), *figures.iterdir()])
        if size > LARGEST_RECORD:
            sys.exit(f"The record would take {size:,} bytes; the limit is {LARGEST_RECORD:,}.")
    write_text(RECORDED / "claims.csv", as_csv(claims))
    print(f"Recorded {len(reports)} of the {len(recorded)} experiments in {RECORDED}.")


def _read(path: Path) -> Results:
    return Results.model_validate(read_json(path))


if __name__ == "__main__":
    main(json.loads(sys.argv[1])["reports"])
