"""Write claims.csv, and build the book with warnings as errors."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import yaml

from analysis.book.contents import table_of_contents
from analysis.book.pages import BOOK, Pages
from analysis.book.reports import Report
from analysis.files import new_folder, write_text
from analysis.reporting.claims import as_csv

# Importing analysis first spares the build a slow, unused import.
JUPYTER_BOOK = [sys.executable, "-c", "import analysis, jupyter_book.cli.main as jb; jb.main()"]


def assemble(pages: Pages, claims: str, source: Path) -> None:
    """Write plain MyST, with all results filled in."""
    shutil.copytree(
        BOOK, source, dirs_exist_ok=True, ignore=shutil.ignore_patterns("_templates", ".*")
    )
    for page in source.rglob("*.md"):
        page.write_text(pages.render(BOOK / page.relative_to(source)), "utf-8")
    for name, report in pages.reports.items():
        shutil.copytree(report.folder, source / "figures" / name)
    write_text(source / "claims.csv", claims)
    write_text(source / "_toc.yml", yaml.safe_dump(table_of_contents(source)))


def build(source: Path, site: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        options = ["--path-output", scratch, "--warningiserror", "--keep-going", "--quiet"]
        done = subprocess.run(
            [*JUPYTER_BOOK, "build", source, *options], capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"{done.stderr}\nThe book did not build. Its filled-in source is in {source}")
        shutil.copytree(Path(scratch, "_build", "html"), site, dirs_exist_ok=True)


def main(order: dict[str, Any]) -> None:
    stamp = Path(order["stamp"])
    reports = [Report.read(Path(folder)) for folder in order["reports"]]
    pages = Pages(order["scale"], order["experiments"], {r.results.experiment: r for r in reports})
    claims = as_csv(claim for report in reports for claim in report.content.claims)
    # index.html and claims.csv are about to change, so no earlier stamp may vouch for them.
    for earlier in stamp.parent.glob(".made-from-*"):
        earlier.unlink()
    if order["claims"]:
        write_text(Path(order["claims"]), claims)

    source = stamp.parent.with_name("book-source")
    with new_folder(source) as folder:
        assemble(pages, claims, folder)
    with new_folder(stamp.parent) as site:
        build(source, site)
        (site / stamp.name).touch()


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
