"""The table of contents, made from the pages that exist."""

from pathlib import Path
from typing import Any

# In a part, the named pages come first, then the others by file name.
MANUAL = [
    "quick-start",
    "tutorial",
    "models",
    "methods",
    "files",
    "command-line",
    "ozone-files",
    "limits",
    "troubleshooting",
    "api",
]
PARTS = [
    ("The method", "method", []),
    ("The reproduction", "reproduction", []),
    ("Beyond the paper", "beyond", []),
    ("The manual", "manual", MANUAL),
    ("The compendium", ".", ["workflow", "provenance", "contributing"]),
]


def table_of_contents(book: Path) -> dict[str, Any]:
    parts = []
    for caption, folder, first in PARTS:
        found = {path.stem for path in (book / folder).glob("*.md")} - {"index"}
        names = [name for name in first if name in found] + sorted(found - set(first))
        if names:
            chapters = [{"file": Path(folder, name).as_posix()} for name in names]
            parts.append({"caption": caption, "chapters": chapters})
    return {"format": "jb-book", "root": "index", "parts": parts}
