"""Run the quick workflow on a real single-node Slurm, and compare it with a local run.

The manual's example of tiles runs there too, on workers that dask-jobqueue starts.

The daemons see only a private loopback and private mounts, and end with this script.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import xarray as xr

from tests.checks.sandbox import (
    ROOT,
    Sandbox,
    enter_private_namespaces,
    require_same,
    wants_fixture,
)

ON_SLURM = [
    *("--workflow-profile", "profiles/slurm"),
    *("--slurm-status-command", "squeue"),  # there is no accounting database for sacct
    *("--slurm-init-seconds-before-status-checks", "5"),
    *("--seconds-between-status-checks", "5"),
]

SLURM_CONF = """\
ClusterName=check
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=43200
NodeName={host} NodeAddr=127.0.0.1 CPUs={cpus} RealMemory={memory}
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@contextmanager
def single_node_slurm(folder: Path) -> Iterator[None]:
    folder.mkdir()
    machine = {"cpus": psutil.cpu_count(), "memory": psutil.virtual_memory().total // 2**20}
    host = socket.gethostname().split(".")[0]
    (folder / "slurm.conf").write_text(SLURM_CONF.format(host=host, folder=folder, **machine))
    (folder / "spool").mkdir()
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)

    _output("ip", "link", "set", "lo", "up")
    # Slurm's name look-ups fail on a machine whose only address is 127.0.0.1.
    _output("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
    # Snakemake's plugin drops SLURM_CONF, so the file must be in its usual place.
    _output("mount", "--bind", str(folder), "/etc/slurm")

    munge = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    daemons = [
        ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *munge],
        ["slurmctld", "-D"],
        ["slurmd", "-D"],
    ]
    with ExitStack() as stack:
        stack.callback(_output, "umount", "/etc/slurm")
        log = stack.enter_context((folder / "daemons.log").open("a"))
        for command in daemons:
            daemon = subprocess.Popen(command, stdout=log, stderr=log)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)
            time.sleep(1)
        _wait_for_node(Path(log.name))
        yield


def _wait_for_node(log: Path) -> None:
    for _ in range(30):
        if subprocess.run(["sinfo", "-ho", "%T"], capture_output=True).stdout.strip() == b"idle":
            return
        time.sleep(1)
    sys.exit(f"Slurm did not start:\n{log.read_text()}")


def _output(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def check_tiles(folder: Path) -> None:
    page = (ROOT / "book/manual/large-grids.md").read_text("utf-8")
    on_threads, on_slurm = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    private = {
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": "{'dashboard_address': '127.0.0.1:0'}",
    }
    folder.mkdir()
    maps = []
    for example in (on_threads, on_slurm):
        command = [sys.executable, "-c", example]
        subprocess.run(command, cwd=folder, env=os.environ | private, check=True, timeout=600)
        maps.append(xr.load_dataset(folder / "filled.zarr"))
        shutil.rmtree(folder / "filled.zarr")
    workers = _output("squeue", "--noheader", "--states=all", "--name=dask-worker").splitlines()
    if len(workers) != 2 or not maps[0].identical(maps[1]):
        sys.exit(f"Slurm ran {len(workers)} of 2 workers, or their map differs from the threads'.")
    print("Two Dask workers on Slurm gave the same map as threads.")


def main() -> None:
    fixture = wants_fixture(__doc__)
    if not all(map(shutil.which, ["slurmctld", "slurmd", "munged", "ip"])):
        sys.exit("This check needs Debian's packages slurm-wlm, munge and iproute2.")
    enter_private_namespaces()
    arguments = ["--config", "scale=quick"]
    if fixture:
        arguments += ["include=extra_demo", "heaton_dir=profiles"]

    with tempfile.TemporaryDirectory() as scratch:
        queued = Sandbox.create(Path(scratch, "queued"), fixture=fixture)
        with single_node_slurm(Path(scratch, "slurm")):
            queued.run(*ON_SLURM, *arguments)
            completed = _output("squeue", "--noheader", "--states=COMPLETED").splitlines()
            check_tiles(Path(scratch, "tiles"))
        chapters = len(list(queued.root.glob("results/quick/*/results.json")))
        if len(completed) != (expected := len(queued.job_files()) + chapters):
            sys.exit(f"Slurm completed {len(completed)} of {expected} jobs.")
        print(f"Slurm completed {len(completed)} jobs.")

        local = Sandbox.create(Path(scratch, "local"), fixture=fixture)
        local.run(*arguments)
        require_same(local, queued)


if __name__ == "__main__":
    main()
