"""Small pieces of MyST Markdown."""

import re
from collections.abc import Iterable
from typing import Any


class Markdown(str):
    """A string that a chapter shows as markup. Any other string is shown as text."""


def as_text(value: Any) -> str:
    """Escape whatever Markdown, HTML or MathJax would act on."""
    if isinstance(value, Markdown):
        return value
    return Markdown(re.sub(r"([\\`*_{}\[\]<>$|&#~])", r"\\\1", " ".join(str(value).split())))


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> Markdown:
    """A table whose cells are Markdown already."""
    header = list(header)
    lines = [header, ["---"] * len(header), *rows]
    escaped = ([re.sub(r"(?<!\\)\|", r"\\|", cell) for cell in line] for line in lines)
    return Markdown("\n".join(f"| {' | '.join(line)} |" for line in escaped))


def text_table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> Markdown:
    """A table whose cells are text."""
    return table(header, (map(as_text, row) for row in rows))


def directive(kind: str, argument: str, body: str, **options: str) -> Markdown:
    """Fenced with tildes, since a fence of backticks allows none in its argument."""
    settings = "".join(f":{key}: {value}\n" for key, value in options.items())
    return Markdown(f"~~~~{{{kind}}} {argument}\n{settings}\n{body}\n~~~~")
