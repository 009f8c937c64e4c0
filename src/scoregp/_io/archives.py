"""Compressed files and zip archives, which are unpacked into a temporary folder."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from scoregp._errors import InputError
from scoregp._io.detect import Format, detect, format_of
from scoregp._io.messages import listed, reporting_damage
from scoregp._io.text import memory_per_byte
from scoregp._memory import require_memory

_OPENERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f": gzip.open,
    b"B": bz2.open,
    b"\xfd": lzma.open,
}
_SIDECARS = (".prj", ".tfw", ".aux.xml")
_NOT_DATA = re.compile(
    r"(^|/)(\.[^./]|__MACOSX/|(readme|licen[cs]e)[^/]*$)|\.(prj|tfw|xml|ovr|pdf|md|html?)$",
    re.IGNORECASE,
)
_TEXT = (Format.TEXT, Format.ESRI, Format.GRASS, Format.SURFER_TEXT)
_CHUNK = 2**20


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[Path, Format]]:
    """The file and its format; for an archive, those of the one file of data in it."""
    kind = detect(path)
    if kind not in (Format.COMPRESSED, Format.ZIP):
        yield path, kind
        return
    with tempfile.TemporaryDirectory(prefix="scoregp-") as folder:
        with reporting_damage("zip" if kind is Format.ZIP else "compressed"):
            inner = (_unzip if kind is Format.ZIP else _decompress)(path, Path(folder))
        yield inner, detect(inner)


def _decompress(path: Path, folder: Path) -> Path:
    with path.open("rb") as file:
        opener = _OPENERS[file.read(1)]
    # These formats state no size that can be trusted, so a first pass counts and keeps nothing.
    with opener(path) as stream:
        cost, size = _memory_per_byte(stream), 0
        while chunk := stream.read(16 * _CHUNK):
            size += len(chunk)
            require_memory(cost * size, "Even the start of this archive")
    target = folder / path.stem
    with opener(path) as stream:
        _copy(stream, target)
    if (sidecar := path.with_name(path.stem).with_suffix(".prj")).is_file():
        target.with_suffix(".prj").write_bytes(sidecar.read_bytes())
    return target


def _unzip(path: Path, folder: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        files = [member for member in archive.infolist() if not member.is_dir()]
        data = [member.filename for member in files if not _NOT_DATA.search(member.filename)]
        if len(data) != 1:
            raise InputError(
                f"The archive must hold one file of data, and holds {listed(data) or 'none'}. "
                "Unpack it, and give the file to read."
            )
        name = PurePosixPath(data[0])
        beside = {
            f"{stem}{end}".lower() for stem in (name, name.with_suffix("")) for end in _SIDECARS
        }
        for member in files:
            if member.filename == data[0] or member.filename.lower() in beside:
                if member.flag_bits & 1:
                    raise InputError("The archive has a password. Unpack it first.")
                with archive.open(member) as stream:
                    need = _memory_per_byte(stream) * member.file_size
                    require_memory(need, "Reading this archive")
                    _copy(stream, folder / PurePosixPath(member.filename).name)
    return folder / name.name


def _memory_per_byte(stream: IO[bytes]) -> float:
    start = stream.read(_CHUNK)
    stream.seek(0)
    return memory_per_byte(start) if format_of(start[:4096]) in _TEXT else 1.0


def _copy(stream: IO[bytes], target: Path) -> None:
    while chunk := stream.read(_CHUNK):
        try:
            with target.open("ab") as file:
                file.write(chunk)
        except OSError as error:
            raise InputError(
                f"It could not be unpacked ({error.strerror}). Set TMPDIR to a folder with room."
            ) from error
    target.touch()
