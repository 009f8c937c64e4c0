"""Markdown that JupyterLab and the book render alike."""

import re
from collections.abc import Iterable
from typing import Any


def as_text(value: Any) -> str:
    """Escape whatever Markdown, HTML or MathJax would act on."""
    return re.sub(r"([\\`*_{}\[\]<>$|&#~])", r"\\\1", " ".join(str(value).split()))


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A table whose cells are Markdown already."""
    header = list(header)
    lines = [header, [":--"] * len(header), *rows]
    escaped = ([re.sub(r"(?<!\\)\|", r"\\|", cell) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


def text_table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    """A table whose cells are text."""
    return table(header, (map(as_text, row) for row in rows))


def block(kind: str, body: str) -> str:
    """Markdown in a box that the book's style sheet knows."""
    return f'<div class="{kind}">\n\n{body}\n\n</div>'


def folded(summary: str, body: str) -> str:
    return f"<details><summary>{summary}</summary>\n\n{body}\n\n</details>"
