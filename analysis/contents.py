"""The table of contents, made from the pages and chapters that exist."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

# Other pages of the manual come before the reference, by file name.
MANUAL = [
    "quick-start",
    "filling",
    "labels",
    "models",
    "methods",
    "prediction",
    "totals",
    "values",
    "several",
    "uncertainty",
    "large-grids",
    "files",
    "command-line",
    "ozone-files",
]
REFERENCE = ["limits", "troubleshooting", "api"]
COMPENDIUM = ["workflow", "data", "provenance", "contributing", "package", "references"]


def table_of_contents(book: Path, parts: Mapping[str, str]) -> dict[str, Any]:
    """`parts` gives the part of each experiment, in their order.

    Jobs are left out, so that "Next" leads to the next chapter. Their chapters link to them.
    """

    def chapters(part: str) -> list[str]:
        return [name for name in parts if parts[name] == part]

    found = {path.stem for path in book.glob("manual/*.md")}
    names = [*MANUAL, *sorted(found - {*MANUAL, *REFERENCE}), *REFERENCE]
    manual = [f"manual/{name}" for name in names if name in found]
    pages = {
        "The method": chapters("method"),
        "The reproduction": chapters("reproduction"),
        "Beyond the paper": chapters("beyond"),
        "The manual": [*manual[:1], *chapters("manual"), *manual[1:]],
        "The compendium": [name for name in COMPENDIUM if (book / f"{name}.md").exists()],
    }
    listed = [{"caption": k, "chapters": [{"file": f} for f in v]} for k, v in pages.items() if v]
    return {"format": "jb-book", "root": "index", "parts": listed}
