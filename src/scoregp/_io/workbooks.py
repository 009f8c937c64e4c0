"""Spreadsheets, whose cells go the same way as those of a CSV file."""

import re
import zipfile
from datetime import date, time
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from scoregp._errors import InputError, warn
from scoregp._io.cells import Rows, Sheet, sheet_of
from scoregp._io.messages import find, listed, reporting_damage
from scoregp._memory import require_memory

_EXTENT = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_BYTES_PER_BYTE, _BYTES_PER_CELL = 6, 150


def read_workbook(path: Path, sheet: str | int | None) -> Sheet:
    """The sheet that was asked for, or else the only one with numbers."""
    with reporting_damage("spreadsheet"), path.open("rb") as file:
        _require_room(path)
        workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if sheet is not None:
            names = [names[find(sheet, names, "sheet")]]
        else:
            shown = SheetVisibleEnum.Visible
            names = [entry.name for entry in workbook.sheets_metadata if entry.visible == shown]
        tables = {name: workbook.get_sheet_by_name(name) for name in names}
        filled = [name for name, table in tables.items() if table.start is not None]
        likely = [name for name in filled if _has_numbers(tables[name].to_python())] or filled
        if not likely:
            raise InputError("The file holds no values.")
        if len(likely) > 1:
            raise InputError(
                f"More than one sheet could hold the values: {listed(likely)}. Choose one with "
                "sheet= (--sheet)."
            )
        if len(filled) > 1:
            warn(f"Read {likely[0]!r}, the only sheet with numbers.")
        table = tables[likely[0]]
        rows = enumerate(table.to_python(), 1 + (table.start or (0, 0))[0])
        return sheet_of(Rows.of((line, list(map(_spelled, row))) for line, row in rows))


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
