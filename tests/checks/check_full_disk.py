"""Run the tiny experiments on a disk that fills up, and check that nothing is left half written."""

import subprocess
import sys
import tempfile
from pathlib import Path

from analysis.files import read_json
from tests.checks.sandbox import Sandbox, enter_private_namespaces, require_same

QUICK = ["--config", "scale=quick"]
# Each stops the run at a later point, from the first notebook to the book.
TOO_SMALL = ["8k", "16k", "24k", "32k", "64k", "2m"]


def main() -> None:
    enter_private_namespaces()
    with tempfile.TemporaryDirectory() as scratch:
        roomy = Sandbox.create(Path(scratch, "roomy"), fixture=True)
        roomy.run(*QUICK)

        cramped = Sandbox.create(Path(scratch, "cramped"), fixture=True)
        disk = cramped.root / "results"
        disk.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4k", "tmpfs", disk], check=True)
        try:
            for size in TOO_SMALL:
                subprocess.run(["mount", "-o", f"remount,size={size}", disk], check=True)
                run = cramped.run(*QUICK, check=False)
                if run.returncode == 0 or "No space left" not in run.stdout:
                    sys.exit(f"With {size}, the run did not report a full disk:\n{run.stdout}")
                whole = [read_json(path) for path in disk.rglob("*.json")]
                print(f"With {size}: the run failed, and left {len(whole)} whole JSON files.")
            subprocess.run(["mount", "-o", "remount,size=200m", disk], check=True)
            cramped.run(*QUICK)
            require_same(roomy, cramped)
        finally:
            subprocess.run(["umount", disk], check=True)


if __name__ == "__main__":
    main()
