"""A copy of the workflow in a scratch folder, for checks that must not touch results/."""

import argparse
import math
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis import ROOT
from analysis.files import read_json

FIXTURE = ROOT / "tests" / "workflow" / "fixture"
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
MACHINERY = ["Snakefile", "requirements.lock", "profiles", "analysis", "book", "notebooks", "src"]
EXPERIMENTS = [
    "analysis/experiments/*/",
    "notebooks/*.py",
    "book/reproduction/",
    "book/beyond/",
    "book/manual/",
]


@dataclass(frozen=True)
class Sandbox:
    root: Path

    @classmethod
    def create(cls, root: Path, *, fixture: bool) -> "Sandbox":
        """Copy the workflow. With `fixture`, two tiny experiments replace the real ones."""
        root.mkdir(parents=True)
        for name in MACHINERY:
            if (ROOT / name).is_dir():
                shutil.copytree(ROOT / name, root / name, ignore=shutil.ignore_patterns("__py*"))
            else:
                shutil.copy(ROOT / name, root / name)
        if fixture:
            for path in [path for pattern in EXPERIMENTS for path in root.glob(pattern)]:
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()
            shutil.copytree(FIXTURE, root, dirs_exist_ok=True)
        return cls(root)

    def run(self, *arguments: str, check: bool = True) -> subprocess.CompletedProcess[str]:
        """Run Snakemake. All that it prints is in `stdout`."""
        done = subprocess.run(
            [*SNAKEMAKE, *arguments],
            cwd=self.root,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if check and done.returncode:
            raise RuntimeError(f"snakemake {' '.join(arguments)} failed:\n{done.stdout}")
        return done

    def job_files(self) -> list[Path]:
        return sorted(self.root.glob("results/*/jobs/*/*.json"))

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
