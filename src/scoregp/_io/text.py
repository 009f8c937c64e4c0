"""The one place where bytes become text."""

import re
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from scoregp._errors import InputError, warn
from scoregp._memory import require_memory

# Among all code pages, the few accents of a table of numbers would point to any.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251"]
# At worst, each line and each cell becomes a Python string for a while.
_BYTES_PER_BYTE, _BYTES_PER_CELL, _BYTES_PER_LINE = 4, 110, 150


def decoded(content: bytes) -> CharsetMatch | None:
    return from_bytes(content, threshold=1, cp_isolation=_ENCODINGS).best()


def read_text(path: Path) -> tuple[str, str]:
    """The file's text and its encoding."""
    with path.open("rb") as file:
        need = memory_per_byte(file.read(2**16)) * path.stat().st_size
    require_memory(need, "Reading this text", "Convert it to netCDF.")
    if (match := decoded(path.read_bytes())) is None or "\0" in (text := str(match)):
        raise InputError("The text is damaged, or in a rare encoding. Save a fresh copy as UTF-8.")
    if match.encoding.startswith("cp"):
        warn(f"{path.name} is not UTF-8 and was read as {match.encoding}. Check its names.")
    return text, match.encoding


def read_lines(path: Path) -> list[str]:
    return as_lines(read_text(path)[0])


def as_lines(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", text.replace("\ufeff", "").rstrip("\x1a"))


def memory_per_byte(start: bytes) -> float:
    """The memory needed for each byte of a text that begins so."""
    lines = max(start.count(b"\n"), start.count(b"\r"))
    cells = max(len(start.split()), *(start.count(mark) + lines for mark in b",;|\t"))
    return _BYTES_PER_BYTE + (_BYTES_PER_CELL * cells + _BYTES_PER_LINE * lines) / (len(start) or 1)
