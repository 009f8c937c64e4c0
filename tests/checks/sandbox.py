"""A copy of the workflow in a scratch folder, for checks that must not touch results/."""

import argparse
import contextlib
import math
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
import psutil

from analysis.files import read_json

ROOT = Path(__file__).resolve().parents[2]
FIXTURE = ROOT / "tests" / "workflow" / "fixture"
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
MACHINERY = ["Snakefile", "requirements.lock", "profiles", "analysis", "src"]
REAL = ["book", "notebooks", "results/recorded"]
BESIDE_FIXTURE = ["book/_config.yml", "book/_static", "book/provenance.md"]
BESIDE_FIXTURE += ["book/references.bib", "book/references.md"]


@dataclass(frozen=True)
class Sandbox:
    root: Path

    @classmethod
    def create(cls, root: Path, *, fixture: bool) -> "Sandbox":
        """Copy the workflow. With `fixture`, two tiny experiments replace the real ones."""
        made = shutil.ignore_patterns("__pycache__", "chapters", "book", "only-*")
        for name in MACHINERY + (BESIDE_FIXTURE if fixture else REAL):
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, root / name, ignore=made)
            else:
                shutil.copy(ROOT / name, root / name)
        if fixture:
            shutil.copytree(FIXTURE, root, dirs_exist_ok=True)
            for script in root.glob("notebooks/*/*.py"):
                notebook = jupytext.read(script, fmt="py:percent")
                kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
                notebook.metadata = {"kernelspec": kernel}
                jupytext.write(notebook, script.with_suffix(".ipynb"))
                script.unlink()
        return cls(root)

    @property
    def environment(self) -> dict[str, str]:
        """In which `compendium` and `scoregp` are the copy's."""
        return os.environ | {"PYTHONPATH": str(self.root / "src")}

    def run(self, *arguments: str, check: bool = True) -> subprocess.CompletedProcess[str]:
        """Run Snakemake. All that it prints is in `stdout`."""
        done = subprocess.run(
            [*SNAKEMAKE, *arguments],
            cwd=self.root,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if check and done.returncode:
            raise RuntimeError(f"snakemake {' '.join(arguments)} failed:\n{done.stdout}")
        return done

    def planned(self, *arguments: str) -> set[str]:
        """The rules that this command would run."""
        plan = self.run("--dry-run", *arguments).stdout
        return set(re.findall(r"(?m)^(?:local)?rule (\w+):", plan)) - {"all"}

    def kill_mid_job(self, *arguments: str) -> None:
        """Kill a whole run, as a power cut would, once one job is done and another under way."""
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        run = psutil.Popen([*SNAKEMAKE, *arguments], cwd=self.root, env=self.environment, **quiet)
        while not (self.job_files() and self._has_job_under_way(run)):
            if run.poll() is not None:
                raise RuntimeError("The run ended before it could be killed.")
            time.sleep(0.05)
        for process in [run, *run.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        run.wait()

    def _has_job_under_way(self, run: psutil.Process) -> bool:
        """A job's files appear only as it ends, so look for its process."""
        with contextlib.suppress(psutil.NoSuchProcess):
            for process in run.children(recursive=True):
                command = process.cmdline()
                if "analysis.execute" in command and not (self.root / command[-1]).exists():
                    return True
        return False

    def job_files(self) -> list[Path]:
        files = [
            file
            for scale in ("full", "quick")
            for file in self.root.glob(f"results/{scale}/*/*.json")
        ]
        return sorted(file for file in files if file.name != "results.json")

    def values(self) -> dict[str, Any]:
        """What each job found, by experiment and job."""
        jobs = {path: read_json(path) for path in self.job_files()}
        return {f"{path.parent.name}/{job['name']}": job["values"] for path, job in jobs.items()}


def differences(first: Any, second: Any, where: str = "") -> Iterator[str]:
    """Where two results differ by more than rounding. Anything under "timing" may differ."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in sorted((first.keys() | second.keys()) - {"timing"}):
            yield from differences(first.get(key), second.get(key), f"{where}/{key}")
    elif isinstance(first, list) and isinstance(second, list) and len(first) == len(second):
        for index, pair in enumerate(zip(first, second, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif isinstance(first, float) and isinstance(second, float):
        if not math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-10):
            yield f"{where}: {first} against {second}"
    elif first != second:
        yield f"{where}: {first!r:.80} against {second!r:.80}"


def require_same(first: Sandbox, second: Sandbox) -> None:
    """Exit with the differences, unless both copies hold the same numbers."""
    expected = first.values()
    if found := list(differences(expected, second.values())):
        sys.exit("\n".join([f"{len(found)} values differ:", *found[:20]]))
    if not expected:
        sys.exit("No job ran, so nothing was compared.")
    print(f"The results of all {len(expected)} jobs agree.")


def wants_fixture(description: str | None) -> bool:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--fixture", action="store_true", help="use the tests' tiny experiments")
    return parser.parse_args().fixture


def enter_private_namespaces() -> None:
    """Start this script again with mounts, a network and processes that end with it."""
    if os.getpid() == 1:
        return
    if os.geteuid() != 0:
        sys.exit("This check needs root, to make its private mounts and network.")
    private = ["--mount", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    os.execvp("unshare", ["unshare", *private, sys.executable, *sys.orig_argv[1:]])
