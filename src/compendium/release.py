"""An earlier state of the package, out of the repository's history."""

import io
import subprocess
import tempfile
import zipfile
from pathlib import Path

from compendium import ROOT


def source_of(commit: str) -> Path:
    """The folder that holds this commit's package. It is kept, and with it the compiled code.

    Raises:
        LookupError: If git or that commit is absent, as in a download or a shallow clone.
    """
    folder = ROOT / "results" / "releases" / commit
    if not folder.exists():
        command = ["git", "archive", "--format=zip", "--end-of-options", commit, "src/scoregp"]
        try:
            archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        except (FileNotFoundError, subprocess.CalledProcessError) as error:
            raise LookupError(f"this copy has no git history with commit {commit}") from error
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".partial-") as scratch:
            zipfile.ZipFile(io.BytesIO(archive)).extractall(scratch)
            Path(scratch, "src").replace(folder)
    return folder
