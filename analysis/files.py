"""Write a file or a folder whole or not at all, and read what an executed chapter found."""

import base64
import csv
import io
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from compendium.claims import Claim, place


def chapter_of(name: str) -> Path:
    return Path("notebooks", name, f"{name}.ipynb")


def read_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_text("utf-8"))


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a place for a file or folder, which replaces `path` if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as scratch:
        yield Path(scratch, "new")
        if path.is_dir():
            shutil.move(path, Path(scratch, "old"))
        Path(scratch, "new").replace(path)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")


def executed_jobs(files: dict) -> dict[str, Path]:
    """One run of each job notebook, by its file name: the recorded one, or this run's first."""
    if "jobs" in files:
        return {Path(job).name: Path(job) for job in files["jobs"]}
    folder, jobs = Path(files["results"]).parent, read_json(files["results"])["jobs"]
    runs = {Path(job["notebook"]).name: folder / f"{job['name']}.ipynb" for job in reversed(jobs)}
    return {name: run for name, run in runs.items() if run.exists()}


def outputs(notebook: dict) -> Iterator[dict]:
    return (output for cell in notebook["cells"] for output in cell.get("outputs", []))


def summary(chapter: dict) -> dict[str, Any]:
    """The claims and the finding, which `Chapter.finish` leaves in its output's metadata."""
    found = [output.get("metadata", {}).get("summary") for output in outputs(chapter)]
    return next(filter(None, found), {"claims": [], "finding": ""})


def kept_figures(chapter: dict) -> dict[str, bytes]:
    return {
        name: base64.b64decode("".join(output["data"]["image/png"]))
        for output in outputs(chapter)
        if (name := output.get("metadata", {}).get("keep"))
    }


def claims_csv(rows: Iterable[dict[str, str]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, [*Claim.model_fields, "experiment"], lineterminator="\n")
    writer.writeheader()
    writer.writerows(sorted(rows, key=lambda row: (place(row["item"]), row["experiment"])))
    return text.getvalue()
