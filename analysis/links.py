"""Links are written to work in the repository. The book has another layout, and citations."""

import os
import re
from collections.abc import Container
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from pybtex.database import parse_file

_LINK = re.compile(r"\]\(([\w./-]+\.(?:md|ipynb))(#[\w-]+)?\)")
_CITATION = re.compile(r"\[[^][]+\(\d{4}\)\]\(https://doi\.org/([^)]+)\)")


def page_of(file: str | Path) -> str:
    """The place in the book of a file of book/ or notebooks/."""
    path = Path(os.path.normpath(file)).as_posix().lstrip("./")
    parts = Path(path).parts[1:]
    return parts[-1] if Path(parts[-1]).stem == parts[0] else "/".join(parts)


def relinked(text: str, home: Path, shown: Container[str]) -> str:
    """A link such as `[Name (1990)](https://doi.org/...)` becomes a citation."""

    def link(match: re.Match) -> str:
        page = page_of(home.parent / match[1])
        is_stub = page.endswith(".ipynb") and Path(page).parts[0].split(".")[0] not in shown
        if is_stub:
            return f"](/{Path(page).parts[0].removesuffix('.ipynb')}.ipynb)"
        return f"](/{page}{match[2] or ''})"

    def citation(match: re.Match) -> str:
        key = _keys_by_doi().get(unquote(match[1]))
        return f"{{cite:t}}`{key}`" if key else match[0]

    return _CITATION.sub(citation, _LINK.sub(link, text))


@cache
def _keys_by_doi() -> dict[str, str]:
    entries = parse_file("book/references.bib").entries
    return {entry.fields.get("doi", ""): key for key, entry in entries.items()}
