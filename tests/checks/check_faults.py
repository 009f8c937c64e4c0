"""Kill the quick workflow mid-job, in a folder with spaces, and check that a rerun mends it."""

import tempfile
from pathlib import Path

from tests.checks.sandbox import Sandbox, require_same, wants_fixture


def main() -> None:
    fixture = wants_fixture(__doc__)
    arguments = ["--config", "scale=quick"]
    if fixture:
        arguments.append("trace_demo={sizes: [10, 20, 30], pause: 1}")
    with tempfile.TemporaryDirectory() as scratch:
        unbroken = Sandbox.create(Path(scratch, "unbroken"), fixture=fixture)
        unbroken.run(*arguments)

        killed = Sandbox.create(Path(scratch, "a folder with spaces"), fixture=fixture)
        killed.kill_mid_job(*arguments)
        print(f"Killed after {len(killed.job_files())} of {len(unbroken.job_files())} jobs.")
        killed.run("--unlock")
        killed.run(*arguments)
        require_same(unbroken, killed)


if __name__ == "__main__":
    main()
