"""Spreadsheets, whose cells go the same way as those of a CSV file."""

import csv
import re
import zipfile
from datetime import date, time
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from scoregp._errors import warn
from scoregp._memory import require_memory
from scoregp._messages import choose, reporting_damage

_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_BYTES_PER_BYTE, _BYTES_PER_CELL = 6, 150


def unpack_workbook(path: Path, sheet: str | int | None, folder: Path) -> Path:
    """The sheet that was asked for, or else the only one with numbers, as a file of text."""
    with reporting_damage("spreadsheet"), path.open("rb") as file:
        _require_room(path)
        workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        kinds = [entry.visible for entry in workbook.sheets_metadata] if sheet is None else []
        shown = [k for k, kind in enumerate(kinds) if kind == SheetVisibleEnum.Visible]
        filled = [k for k in shown if workbook.get_sheet_by_index(k).start is not None]

        def rows(number: int) -> list[list[Any]]:
            return workbook.get_sheet_by_index(number).to_python(skip_empty_area=False)

        likely = [k for k in filled if len(filled) < 2 or _has_numbers(rows(k))]
        chosen = choose(sheet, names, "sheet", likely, "sheet")
        if len(filled) > 1:
            warn(f"Read {names[chosen]!r}, the only sheet with numbers.")
        with (target := folder / "sheet.txt").open("w", encoding="utf-8-sig", newline="") as text:
            csv.writer(text, delimiter="\t").writerows(map(_spelled, row) for row in rows(chosen))
    return target


def _require_room(path: Path) -> None:
    """Every cell of a sheet's rectangle is allocated, however few are filled."""
    if not zipfile.is_zipfile(path):
        return require_memory(30.0 * path.stat().st_size, "Reading this spreadsheet")
    with zipfile.ZipFile(path) as archive:
        size, cells = sum(member.file_size for member in archive.infolist()), 0
        for name in archive.namelist():
            with archive.open(name) as member:
                if extent := _EXTENT.search(member.read(4096)):
                    width = sum(26**k * (letter - 64) for k, letter in enumerate(extent[1][::-1]))
                    cells += width * int(extent[2])
    need = max(_BYTES_PER_BYTE * size, _BYTES_PER_CELL * cells)
    require_memory(need, "Reading this spreadsheet", "Save the table alone as CSV.")


def _has_numbers(rows: list) -> bool:
    return any(isinstance(cell, int | float) for row in rows for cell in row)


def _spelled(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if not isinstance(cell, float):
        return str(cell).replace("\0", "")
    # Without a decimal mark, which could be taken for the one that the text cells use.
    digits, _, exponent = repr(cell).removesuffix(".0").partition("e")
    whole, _, decimals = digits.partition(".")
    power = int(exponent or 0) - len(decimals)
    return whole + decimals + f"e{power}" * bool(power)
