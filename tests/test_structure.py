"""Rules that keep the package maintainable, and Numba's cache truthful."""

import ast
import hashlib
from pathlib import Path

import pytest

import scoregp as sg

PACKAGE = Path(sg.__file__).parent
FILES = sorted(PACKAGE.rglob("*.py"))
# Each part may import only from those before it.
LAYERS = [
    *("_errors", "_types", "_memory", "_atomic", "_compute", "_progress"),
    *("_models", "_layouts", "_operators", "_solvers", "_vecchia", "_estimation"),
    *("_inputs", "_paper", "_kriging", "_inference", "_results", "_fit", "_simulate"),
    *("_filling", "_io", "ozone", "_cli"),
]


def imports(path):
    """(module, name) for everything that a file takes from the package."""
    nodes = [
        node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)
    ]
    return [
        (n.module, alias.name)
        for n in nodes
        for alias in n.names
        if n.module.startswith("scoregp.")
    ]


def kernels(path):
    functions = [
        node for node in ast.parse(path.read_text()).body if isinstance(node, ast.FunctionDef)
    ]
    return [f for f in functions if any(getattr(d, "id", "") == "jit" for d in f.decorator_list)]


def test_imports_point_one_way():
    for path in FILES:
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not part.startswith("__"):
            for module, _ in imports(path):
                assert LAYERS.index(module.split(".")[1]) <= LAYERS.index(part), (path, module)


def test_no_kernel_depends_on_another_file_without_quoting_its_digest():
    digest = hashlib.sha256((PACKAGE / "_vecchia/lanes.py").read_text().encode()).hexdigest()[:8]
    for path in FILES:
        bodies = [statement for kernel in kernels(path) for statement in kernel.body]
        used = {node.id for body in bodies for node in ast.walk(body) if isinstance(node, ast.Name)}
        for module in {module for module, name in imports(path) if name in used}:
            assert module == "scoregp._vecchia.lanes", (path, module)
            assert f"# digest {digest}" in path.read_text(), f"write {digest} into {path.name}"


@pytest.mark.parametrize("name", sg.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(sg, name).__doc__
