"""Kill the quick workflow mid-job, in a folder with spaces, and check that a rerun mends it."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from scripts.sandbox import SNAKEMAKE, Sandbox, require_same, wants_fixture


def kill_mid_job(sandbox: Sandbox, arguments: list[str]) -> None:
    """Kill the whole run, as a power cut would, once one job is done and another under way."""
    quiet = subprocess.DEVNULL
    run = psutil.Popen([*SNAKEMAKE, *arguments], cwd=sandbox.root, stdout=quiet, stderr=quiet)
    while not (sandbox.job_files() and _has_unfinished_job(sandbox)):
        if run.poll() is not None:
            sys.exit("The run ended before it could be killed.")
        time.sleep(0.1)
    for process in [run, *run.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    run.wait()


def _has_unfinished_job(sandbox: Sandbox) -> bool:
    started = list(sandbox.root.glob("results/*/logs/*/*.ipynb"))
    return len(started) > len(sandbox.job_files())


def main() -> None:
    fixture = wants_fixture(__doc__)
    arguments = ["--config", "scale=quick"]
    if fixture:
        arguments.append("trace_demo={sizes: [10, 20, 30], pause: 1}")
    with tempfile.TemporaryDirectory() as scratch:
        unbroken = Sandbox.create(Path(scratch, "unbroken"), fixture=fixture)
        unbroken.run(*arguments)

        killed = Sandbox.create(Path(scratch, "a folder with spaces"), fixture=fixture)
        kill_mid_job(killed, arguments)
        print(f"Killed after {len(killed.job_files())} of {len(unbroken.job_files())} jobs.")
        killed.run("--unlock")
        killed.run(*arguments)
        require_same(unbroken, killed)


if __name__ == "__main__":
    main()
