"""The one place where bytes become lines of text."""

import codecs
from pathlib import Path

import charset_normalizer

from scoregp._errors import InputError, warn
from scoregp._memory import require_memory

_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Each line and each cell becomes a Python string for a while.
_BYTES_PER_BYTE, _BYTES_PER_CELL, _BYTES_PER_LINE = 4, 110, 150


def unicode_encoding(start: bytes) -> str:
    """The Unicode encoding that a file's first bytes point to."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that accompanies each digit.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > max(len(high_bytes) / 2, 0.9 * start.count(0)):
            return encoding
    return "utf-8-sig"


def read_lines(path: Path) -> list[str]:
    """The file's lines, whatever its encoding and line ends."""
    with path.open("rb") as file:
        need = memory_per_byte(file.read(2**20)) * path.stat().st_size
    require_memory(need, "Reading this text", "Convert it to netCDF.")
    text = _decode(path.read_bytes(), path).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError("The text holds zero bytes, so it is damaged. Get a fresh copy.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def memory_per_byte(start: bytes) -> float:
    """The memory needed for each byte of a text that begins so."""
    lines = max(start.count(b"\n"), start.count(b"\r"))
    cells = max(len(start.split()), *(start.count(mark) + lines for mark in b",;|\t"))
    return _BYTES_PER_BYTE + (_BYTES_PER_CELL * cells + _BYTES_PER_LINE * lines) / (len(start) or 1)


def _decode(content: bytes, path: Path) -> str:
    encoding = unicode_encoding(content[:4096])
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"This {encoding} text is truncated or damaged.") from error
    # Code pages agree on digits, so a wrong guess can garble only names.
    guesses = charset_normalizer.from_bytes(content, cp_exclusion=["utf_16_be", "utf_16_le"])
    plausible = [name for guess in guesses for name in guess.could_be_from_charset]
    encoding = plausible[0] if plausible and "cp1252" not in plausible else "cp1252"
    warn(
        f"{path.name} is not UTF-8 and was read as {encoding}. If names look wrong, save it as "
        "UTF-8."
    )
    return content.decode(encoding, errors="replace")
