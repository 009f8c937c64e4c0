"""A notebook's cell of parameters."""

import ast
import pprint
from collections.abc import Mapping
from typing import Any

from nbformat import NotebookNode

_WIDTH = 96


def has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def parameters_cell(notebook: NotebookNode) -> NotebookNode:
    for cell in notebook.cells:
        if has_tag(cell, "parameters"):
            return cell
    raise ValueError('The notebook has no cell with the tag "parameters".')


def declared_parameters(notebook: NotebookNode) -> dict[str, ast.expr]:
    lines = ast.parse(parameters_cell(notebook).source).body
    return {line.targets[0].id: line.value for line in lines if isinstance(line, ast.Assign)}


def write_parameters(notebook: NotebookNode, values: Mapping[str, Any]) -> None:
    """Put the values into the notebook's own cell, and keep its comments.

    papermill adds a second cell instead, which would undo a reader's edits of the first.
    """
    cell = parameters_cell(notebook)
    lines = cell.source.encode().split(b"\n")  # the parser counts bytes
    for name, old in reversed(declared_parameters(notebook).items()):
        if name in values and not _holds(old, values[name]):
            width = _WIDTH - old.col_offset
            new = pprint.pformat(values[name], width=width, compact=True, sort_dicts=False)
            new = new.replace("\n", "\n" + " " * old.col_offset).encode()
            before, after = lines[old.lineno - 1], lines[old.end_lineno - 1]
            lines[old.lineno - 1 : old.end_lineno] = [
                before[: old.col_offset] + new + after[old.end_col_offset :]
            ]
    cell.source = b"\n".join(lines).decode()
    notebook.cells = [cell for cell in notebook.cells if not has_tag(cell, "injected-parameters")]


def _holds(expression: ast.expr, value: Any) -> bool:
    try:
        return ast.literal_eval(expression) == value
    except ValueError:
        return False
