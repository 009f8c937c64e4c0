"""Install the committed package as a stranger would, twice, and use it outside the checkout.

One install is from a wheel and one from a git URL, each in a clean environment in a folder with
spaces. The wheel's is then mounted read-only, which needs root on Linux.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
WORKFLOW_TOOLS = {"snakemake", "papermill", "jupyter-book", "jupytext", "earthaccess"}
SIMULATE = "import numpy, scoregp as sg; numpy.save({!r}, sg.simulate(sg.Matern(1, 8, 1.5), {}))"
MOUNT_READ_ONLY = 'mount --bind --read-only "$0" "$0" && exec "$@"'


def run(*command: object, folder: Path, **environment: str) -> tuple[str, float]:
    """A command's output, and its seconds."""
    inherited = {name: value for name, value in os.environ.items() if "PYTHON" not in name}
    started = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=inherited | environment,
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return done.stdout, time.perf_counter() - started


def installed(source: object, folder: Path) -> Path:
    """The `scoregp` command of a new environment that holds nothing else."""
    run(sys.executable, "-m", "venv", folder, folder=folder.parent)
    pip = (folder / "bin/python", "-m", "pip")
    run(*pip, "install", "--quiet", source, folder=folder)
    names = {
        entry["name"].lower()
        for entry in json.loads(run(*pip, "list", "--format=json", folder=folder)[0])
    }
    if extra := names & WORKFLOW_TOOLS:
        sys.exit(f"The install pulled in {', '.join(extra)}.")
    return folder / "bin/scoregp"


def first_fit(command: list[object], folder: Path, what: str, **environment: str) -> None:
    help_seconds = run(*command, "--help", folder=folder, **environment)[1]
    output, seconds = run(*command, "fit", "small.npy", "--json", folder=folder, **environment)
    if not json.loads(output)["converged"]:
        sys.exit(f"{what}: the fit did not converge.")
    print(f"{what}: --help took {help_seconds:.2f} s, and the first fit {seconds:.1f} s.")


def interrupt(command: Path, folder: Path) -> None:
    with subprocess.Popen(
        [command, "fit", "large.npy"], cwd=folder, stderr=subprocess.DEVNULL
    ) as fit:
        time.sleep(8)
        fit.send_signal(signal.SIGINT)
        started = time.perf_counter()
        if fit.wait(timeout=10) != 128 + signal.SIGINT:
            sys.exit(f"After Ctrl-C the exit code was {fit.returncode}.")
    print(f"Ctrl-C stopped a long fit in {time.perf_counter() - started:.1f} s.")


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="a stranger's folder ") as name:
        folder = Path(name)
        for file, side in (("small.npy", 128), ("large.npy", 2048)):
            run(sys.executable, "-c", SIMULATE.format(file, (side, side)), folder=folder)
        from_git = installed(f"git+{ROOT.as_uri()}", folder / "from git")
        first_fit([from_git], folder, "From git")
        interrupt(from_git, folder)

        run(
            from_git.with_name("python"),
            "-m",
            "pip",
            "wheel",
            "--quiet",
            "--no-deps",
            ROOT,
            folder=folder,
        )
        place = folder / "from wheel"
        from_wheel = installed(next(folder.glob("*.whl")), place)
        read_only = ["unshare", "--mount", "sh", "-c", MOUNT_READ_ONLY, place, from_wheel]
        first_fit(
            read_only, folder, "From a wheel, read-only", HOME=str(place), XDG_CACHE_HOME=str(place)
        )


if __name__ == "__main__":
    main()
