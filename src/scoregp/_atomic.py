"""Write a file whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scoregp._errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str], within: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path with the same name, which replaces `path` if the block succeeds.

    It may become a file or a folder. `within` is a folder on the same file system to make it in.
    """
    target = Path(path)
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    # Beside the target, because a rename is atomic only within one file system.
    with tempfile.TemporaryDirectory(dir=within or target.parent, prefix=".partial-") as folder:
        temporary = Path(folder) / target.name
        yield temporary
        for file in filter(Path.is_file, [temporary, *temporary.rglob("*")]):
            with file.open("rb+") as written:
                os.fsync(written.fileno())  # a full disk may only show here
        if temporary.is_dir() and target.exists():  # a rename cannot replace a folder
            target.rename(temporary.with_name(f"{target.name}.old"))
        temporary.replace(target)
