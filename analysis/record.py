"""Copy experiments' results into results/recorded, and renew their claims and kept figures."""

import csv
import json
import re
from pathlib import Path

import nbformat
from snakemake.exceptions import WorkflowError

from analysis import RECORDED
from analysis.files import (
    claims_csv,
    executed_jobs,
    kept_figures,
    read_json,
    replacing,
    summary,
    write_text,
)
from analysis.parameters import has_tag, parameters_cell, write_parameters
from analysis.sources import files_under

LARGEST_RECORD = 12_000_000  # bytes
PARTS = ("data", "notebooks", "figures")


def without_paths(parameters: dict, name: str) -> dict:
    """Folders of this machine become None, and a chapter reads the record."""
    found = {
        key: None if key.endswith(("_dir", "_python")) else value
        for key, value in parameters.items()
    }
    record = {"results_file": f"{RECORDED}/data/{name}.json"}
    return found | record if "results_file" in found else found


def portable(executed: str, name: str) -> str:
    notebook = nbformat.read(executed, 4)
    given = notebook.metadata.papermill.parameters
    parameters = without_paths(given, name)
    write_parameters(notebook, {k: value for k, value in parameters.items() if value != given[k]})
    if lost := [key for key in given if given[key] and not parameters[key]]:
        remark = f"# The outputs below come from a run that also had {' and '.join(lost)}."
        parameters_cell(notebook).source += f"\n{remark}"
    for cell in notebook.cells:
        for times_of_day in ("execution", "papermill"):
            cell.metadata.pop(times_of_day, None)
    notebook.metadata.papermill = {"parameters": parameters}
    return linked_from_record(nbformat.writes(notebook)) + "\n"


def linked_from_record(text: str) -> str:
    """The record lies two folders deeper than notebooks/."""
    return text.replace("](../../book/", "](../../../../book/")


def is_up_to_date(kept: Path, notebook: Path) -> bool:
    """Whether a recorded notebook is a run of this one as it now stands."""

    def sources(path: Path) -> list[str]:
        cells = nbformat.read(path, 4).cells
        return [linked_from_record(c.source) for c in cells if not has_tag(c, "parameters")]

    return kept.exists() and sources(kept) == sources(notebook)


def may_replace(name: str, files: dict) -> bool:
    """A record is never replaced by one of fewer real data."""
    old = RECORDED / "data" / f"{name}.json"
    before, now = old.exists() and read_json(old)["data"], read_json(files["results"])["data"]
    if before and not now:
        raise WorkflowError(
            f"{name} is recorded on real data, and this run had none. Give their folder."
        )
    if before and now.count(" files)") < before.count(" files)"):
        print(f"{name} stays as recorded, on {before}: this run had only {now}.")
        return False
    return True


def files_to_record(name: str, files: dict) -> dict[Path, bytes]:
    results, old = read_json(files["results"]), RECORDED / "data" / f"{name}.json"
    local = {str(Path.cwd())}
    for job in results["jobs"]:
        given, job["parameters"] = job["parameters"], without_paths(job["parameters"], name)
        local |= {given[key] for key in given if given[key] != job["parameters"][key]}
    texts = {old: json.dumps(results, separators=(",", ":")) + "\n"}
    kept = executed_jobs(files) | {f"{name}.ipynb": files["chapter"]}
    for file, executed in kept.items():
        texts[RECORDED / "notebooks" / name / file] = portable(executed, name)
    for path, text in texts.items():
        for folder in local:
            if json.dumps(folder)[1:-1] in text:
                raise WorkflowError(
                    f"{path} would hold {folder}, a path of this machine. Leave it out."
                )
    figures = kept_figures(read_json(files["chapter"]))
    return {path: text.encode() for path, text in texts.items()} | {
        RECORDED / "figures" / f"{name}-{key}.png": png for key, png in figures.items()
    }


def record(offered: dict[str, dict]) -> None:
    shown = {name: files for name, files in offered.items() if may_replace(name, files)}
    new = {k: v for name, files in shown.items() for k, v in files_to_record(name, files).items()}
    old = {path for part in PARTS for path in files_under(RECORDED / part)}
    # The third part of each path starts with the experiment's name.
    replaced = {path for path in old if re.split(r"[.-]", path.parts[3])[0] in shown}
    size = sum(map(len, new.values())) + sum(path.stat().st_size for path in old - replaced)
    if size > LARGEST_RECORD:
        raise WorkflowError(
            f"The record would take {size:,} bytes; the limit is {LARGEST_RECORD:,}."
        )
    for path, content in new.items():
        if path not in old or path.read_bytes() != content:
            with replacing(path) as temporary:
                temporary.write_bytes(content)
    for path in replaced - new.keys():
        path.unlink()

    claims = RECORDED / "claims.csv"
    lines = claims.read_text("utf-8").splitlines() if claims.exists() else []
    rows = [row for row in csv.DictReader(lines) if row["experiment"] not in shown]
    for name, files in shown.items():
        found = summary(read_json(files["chapter"]))["claims"]
        rows += [row | {"experiment": name} for row in found]
    write_text(claims, claims_csv(rows))
    print(f"Recorded in {RECORDED}: {', '.join(shown) or 'nothing'}.")
