"""Run one notebook with papermill, and save its variable `result` with how it was made."""

import ast
import json
import os
import platform
import re
import sys
import tempfile
import traceback
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jupytext
import papermill
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from analysis import ROOT
from analysis.files import read_json, write_json
from analysis.results import JobResult

THREAD_VARIABLES = [
    f"{library}_NUM_THREADS" for library in ("NUMBA", "OMP", "OPENBLAS", "MKL", "DUCC0")
]
LIBRARIES = ["scoregp", "numpy", "scipy", "numba", "ducc0", "papermill", "snakemake"]


class OwnKernel(AsyncKernelManager):
    """A kernel of this environment, whatever kernels the user has installed under its name."""

    def __init__(self, **options: Any) -> None:
        specs = KernelSpecManager(kernel_dirs=[])
        self._sockets = tempfile.TemporaryDirectory()
        # Sockets in a folder of its own: jobs that start together could pick one TCP port.
        address = {"transport": "ipc", "ip": f"{self._sockets.name}/kernel"}
        super().__init__(kernel_spec_manager=specs, **address, **options)


def run(order: dict[str, Any], output: Path, executed: Path, threads: int) -> None:
    path = ROOT / order["notebook"]
    notebook = jupytext.read(path)
    parameters = order["parameters"] | order["paths"]
    if order["earlier"]:
        earlier = order["earlier"].items()
        parameters["earlier"] = {name: read_json(file)["values"] for name, file in earlier}
    # papermill would only warn, and the notebook would run with its default.
    if unknown := parameters.keys() - _declared_parameters(notebook):
        raise ValueError(f"The parameters cell of {path.name} lacks {', '.join(sorted(unknown))}.")

    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    with tempfile.TemporaryDirectory() as scratch:
        measured = Path(scratch, "measured.json")
        _add_measurement(notebook, measured)
        papermill.execute_notebook(
            notebook,
            executed.resolve(),
            parameters,
            kernel_name="python3",
            language="python",
            kernel_manager_class=OwnKernel,
            cwd=path.parent,
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
        )
        text = measured.read_text("utf-8")

    for local in filter(None, [str(path.parent), *order["paths"].values()]):
        if json.dumps(local)[1:-1] in text:
            raise ValueError(f"The result holds {local}, a path of this machine. Leave it out.")
    result = JobResult(
        **{key: order[key] for key in ("name", "notebook", "parameters", "package")},
        **json.loads(text),
        seed=order["parameters"]["seed"],
        threads=threads,
        date=datetime.now(UTC).date().isoformat(),
        machine=_describe_machine(),
        versions={"python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
    )
    write_json(output, result.model_dump())


def _declared_parameters(notebook: NotebookNode) -> set[str]:
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    return {
        node.id
        for cell in cells
        for node in ast.walk(ast.parse(cell.source))
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    }


def _add_measurement(notebook: NotebookNode, file: Path) -> None:
    """Add a first and a last cell, so that the notebook itself knows nothing of the workflow."""
    meter = str(Path(__file__).with_name("meter.py"))
    start = f"import runpy as _runpy\n\n_meter = _runpy.run_path({meter!r})['Meter']()"
    notebook.cells.insert(0, new_code_cell(start))
    notebook.cells.append(new_code_cell(f"_meter.save(result, {str(file)!r})"))


def _describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = cpuinfo.exists() and re.search(r"model name\s*: (.+)", cpuinfo.read_text())
    processor = named[1] if named else platform.machine()
    memory = psutil.virtual_memory().total / 2**30
    return f"{processor}, {psutil.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}"


def main(order: str, output: str, log: str, executed: str, threads: str) -> None:
    Path(executed).unlink(missing_ok=True)
    try:
        run(json.loads(order), Path(output), Path(executed), int(threads))
    except Exception as error:
        report = re.sub(r"\x1b\[[0-9;]*m", "", traceback.format_exc())  # without the colours
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, papermill.PapermillExecutionError):
            cause = f"{error.ename}: {error.evalue}"
        print(f"{json.loads(order)['notebook']} failed. {cause}", file=sys.stderr)
        Path(log).write_text(report, "utf-8")
        print(f"  Traceback: {log}", file=sys.stderr)
        if Path(executed).exists():
            print(f"  Executed notebook: {executed}", file=sys.stderr)
        sys.exit(1)
    Path(log).write_text(f"Wrote {output}\n", "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
