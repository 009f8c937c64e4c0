"""The time and memory of work, in a process of its own.

It needs only the standard library, so that the peers' environment can run it too.
"""

import os
import pickle
import pkgutil
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from compendium import ROOT

Task = Mapping[str, Any]


def timed(
    work: str,
    warm_up: Task,
    tasks: Sequence[Task],
    *,
    limit: int,
    python: str = sys.executable,
) -> list[dict[str, Any]]:
    """Run the tasks in turn in one new process, after a small one that loads the compiled code.

    Args:
        work: The dotted name of a generator, which takes a task's items as arguments and yields
            (stage, dict) as it ends each stage.
        warm_up: The task that is not timed. If it fails, so does this call.
        tasks: In order of size, since the peak of memory never falls.
        limit: The seconds after which a stage is given up, and with it the remaining tasks.
        python: The interpreter.

    Returns:
        For each task, the dicts of its finished stages, each with a "timing"; and under
        "failure" the reason why there are no more, or None.
    """
    path = os.pathsep.join(filter(None, [str(ROOT / "src"), os.environ.get("PYTHONPATH")]))
    # A notebook's plotting backend is absent from other environments.
    environment = os.environ | {"PYTHONPATH": path, "MPLBACKEND": "agg"}
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{number}.task") for number in range(1 + len(tasks))]
        for file, task in zip(files, [warm_up, *tasks], strict=True):
            file.write_bytes(pickle.dumps(task))
        command = [python, "-m", __name__, work, str(limit), *map(str, files)]
        done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
        answers = [file.with_suffix(".found") for file in files]
        found = [pickle.loads(file.read_bytes()) for file in answers if file.exists()]
    if len(found) < 2:
        raise RuntimeError(f"{work} ended with status {done.returncode}:\n{done.stderr}")
    if done.returncode == -signal.SIGALRM:
        found[-1]["failure"] = f"not done in {limit} s"
    elif done.returncode < 0:
        found[-1]["failure"] = f"killed by {signal.Signals(-done.returncode).name}"
    elif done.returncode:
        found[-1]["failure"] = done.stderr.strip().rpartition("\n")[2]
    untried = [{"failure": "not tried after a failure"} for _ in range(len(files) - len(found))]
    return found[1:] + untried


def _run(work: str, limit: str, *files: str) -> None:
    stages = pkgutil.resolve_name(work)
    for number, file in enumerate(map(Path, files)):
        task, found = pickle.loads(file.read_bytes()), dict[str, Any](failure=None)
        pending = stages(**task)
        while True:
            file.with_suffix(".partial").write_bytes(pickle.dumps(found))
            file.with_suffix(".partial").replace(file.with_suffix(".found"))
            signal.alarm(int(limit) if number else 0)  # the warm-up may have to compile
            started = time.perf_counter()
            stage, values = next(pending, (None, {}))
            seconds, peak = time.perf_counter() - started, _peak_gb()
            signal.alarm(0)
            if stage is None:
                break
            found[stage] = values | {"timing": {"seconds": seconds, "peak_gb": peak}}


def _peak_gb() -> float:
    if sys.platform == "linux":  # there, getrusage includes the peak of the parent process
        status = Path("/proc/self/status").read_text()
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


if __name__ == "__main__":
    _run(*sys.argv[1:])
