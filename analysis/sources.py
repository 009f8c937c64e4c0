"""What a notebook's result depends on, in a form that Snakemake's own triggers can watch."""

import hashlib
import json
import re
from pathlib import Path

SHARED = Path("src/compendium")
_IMPORT = re.compile(r"from compendium import (\([^)]*\)|.+)|compendium\.(\w+)")


def files_under(folder: Path) -> list[Path]:
    """All files but caches and hidden ones."""
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not any(
            part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts
        )
    ]


def shared_files(notebook: str) -> list[Path]:
    """The files of src/compendium that a notebook imports, directly or not."""
    cells = json.loads(Path(notebook).read_text("utf-8"))["cells"]
    waiting, found = ["".join(cell["source"]) for cell in cells], set()
    while waiting:
        for match in _IMPORT.finditer(waiting.pop()):
            for name in re.findall(r"\w+", match[1] or match[2]):
                files = set(SHARED.glob(f"{name}.*")) - found  # a module with its data
                found |= files
                waiting += [file.read_text("utf-8") for file in files]
    return sorted(found)


def digest_of_files(files: list) -> str:
    return _digest([(str(file), Path(file).read_bytes()) for file in files])


def digest_of_package() -> str:
    return digest_of_files([*files_under(Path("src/scoregp")), "requirements.lock"])


def digest_of_data(folder: Path) -> str:
    """Of names, sizes and dates. As inputs, files replaced by older ones would go unnoticed."""
    stats = {str(path.relative_to(folder)): path.stat() for path in files_under(folder)}
    return _digest([(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats.items()])


def stamp(name: str, content: str) -> str:
    """A file among Snakemake's records that is new whenever they or its content are."""
    path = Path(".snakemake", "stamps", name)
    if not path.exists() or path.read_text("utf-8") != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, "utf-8")
    return str(path)


def watched(name: str, files: list) -> list:
    """These inputs and their stamp. Snakemake alone misses a file replaced by an older one."""
    return [*files, stamp(f"{name}.digest", digest_of_files(files))]


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:10]
