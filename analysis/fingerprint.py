"""Short hashes of what an output depends on.

They are part of the output's name, so that a stale file can never pass for a fresh one,
whatever its date and whether or not .snakemake/ still exists.
"""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from analysis import ROOT

NOTEBOOKS = ROOT / "notebooks"


def of_values(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:10]


def of_files(paths: Iterable[Path]) -> str:
    """The names and contents of files of the repository."""
    return of_values(
        {str(p.relative_to(ROOT)): hashlib.sha256(p.read_bytes()).hexdigest() for p in paths}
    )


def of_data(folder: Path) -> str:
    """The names, sizes and dates of a data folder's files, which may be too large to read."""
    stats = {str(path.relative_to(folder)): path.stat() for path in files_under(folder)}
    return of_values({name: (stat.st_size, stat.st_mtime_ns) for name, stat in stats.items()})


def of_notebook(notebook: Path) -> str:
    """The code, without the prose, of a notebook and of the modules beside it that it imports."""
    code: dict[Path, str] = {}
    waiting = [notebook]
    while waiting:
        path = waiting.pop()
        if path not in code:
            tree = ast.parse(path.read_bytes(), path)
            code[path] = ast.dump(tree)
            waiting.extend(_local_imports(tree, path))
    return of_values(sorted(code.values()))


def files_under(folder: Path) -> list[Path]:
    """All files but caches and hidden ones."""
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not any(
            part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts
        )
    ]


def _local_imports(tree: ast.AST, importer: Path) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            base, modules = NOTEBOOKS, [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = importer.parents[node.level - 1] if node.level else NOTEBOOKS
            modules = [f"{node.module or ''}.{alias.name}" for alias in node.names]
        else:
            continue
        for module in modules:
            path = base
            for part in filter(None, module.split(".")):
                path /= part
                yield from filter(Path.is_file, [path.with_suffix(".py"), path / "__init__.py"])
