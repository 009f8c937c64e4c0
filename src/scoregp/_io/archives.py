"""Compressed files, zip archives and spreadsheets, which are unpacked into a temporary folder."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from scoregp._errors import InputError
from scoregp._io.detect import TEXT_GRIDS, Format, detect, format_of
from scoregp._io.text import memory_per_byte
from scoregp._io.workbooks import unpack_workbook
from scoregp._memory import require_memory
from scoregp._messages import listed, reporting_damage

_OPENERS: dict[bytes, Any] = {b"\x1f": gzip.open, b"B": bz2.open, b"\xfd": lzma.open}
_NOT_DATA = re.compile(
    r"(^|/)(\.[^./]|__MACOSX/|(readme|licen[cs]e)[^/]*$)|\.(prj|tfw|dbf|shx|cpg|sb[nx]|qix|qmd|xml|ovr|pdf|md|html?)$",
    re.IGNORECASE,
)
_CHUNK = 2**20


@contextmanager
def unpacked(path: Path, sheet: str | int | None) -> Iterator[tuple[Path, Format]]:
    """The file and its format; for an archive, those of the one file of data in it."""
    kind = detect(path)
    with ExitStack() as stack:
        if kind in (Format.COMPRESSED, Format.ZIP, Format.SPREADSHEET):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="scoregp-")))
        if kind in (Format.COMPRESSED, Format.ZIP):
            with reporting_damage("zip" if kind is Format.ZIP else "compressed"):
                kind = detect(path := (_unzip if kind is Format.ZIP else _decompress)(path, folder))
        if kind is Format.SPREADSHEET:
            path, kind = unpack_workbook(path, sheet, folder), Format.TEXT
        elif sheet is not None and kind is not Format.POINTS:
            raise InputError(f"sheet is for spreadsheets and GeoPackages, and the file is {kind}.")
        yield path, kind


def _decompress(path: Path, folder: Path) -> Path:
    with _OPENERS[np.fromfile(path, "S1", 1)[0]](path) as stream:
        _copy(stream, target := folder / path.stem)
    if (sidecar := path.with_name(path.stem).with_suffix(".prj")).is_file():
        shutil.copyfile(sidecar, target.with_suffix(".prj"))
    return target


def _unzip(path: Path, folder: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        files = [PurePosixPath(name) for name in archive.namelist() if not name.endswith("/")]
        if len(data := [file for file in files if not _NOT_DATA.search(str(file))]) != 1:
            raise InputError(
                f"The archive must hold one file of data, and holds {listed(data) or 'none'}. "
                "Unpack it, and give the file to read."
            )
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError("The archive has a password. Unpack it first.")
        for name in archive.namelist():  # the data, and such as their .prj
            if (
                str(PurePosixPath(name)).lower().startswith(str(data[0].with_suffix("")).lower())
                and name[-1] != "/"
            ):
                with archive.open(name) as stream:
                    _copy(stream, folder / PurePosixPath(name).name)
    return folder / data[0].name


def _copy(stream: IO[bytes], target: Path) -> None:
    """No stated size can be trusted, so a first pass counts and keeps nothing."""
    start = stream.read(_CHUNK)
    is_text = format_of(start[:4096]) in (Format.TEXT, *TEXT_GRIDS)
    cost = memory_per_byte(start) if is_text else 1.0
    while stream.read(_CHUNK):
        require_memory(cost * stream.tell(), "Even the start of this archive")
    stream.seek(0)
    with target.open("wb") as file:
        shutil.copyfileobj(stream, file)
