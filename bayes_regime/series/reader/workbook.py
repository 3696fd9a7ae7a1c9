"""From an Excel workbook to a grid."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.series.reader.grid import (
    HEAD,
    Cell,
    Grid,
    check_bytes,
    check_size,
    fold,
    plain,
    quoted,
)
from bayes_regime.series.reader.numbers import is_number
from bayes_regime.series.reader.options import spelled

XLS = b"\xd0\xcf\x11\xe0"
XLSX = b"PK\x03\x04"

# A cell with content. Those that only carry a style close themselves and take no memory.
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")


def read_workbook(data: bytes, sheet: str | None) -> Grid:
    from python_calamine import CalamineWorkbook

    with refusing_damage("workbook"):
        if data.startswith(XLSX):
            _check_archive(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name = _only_data_sheet(book) if sheet is None else _named_sheet(book, sheet)
        return Grid(_rows(book, name), notes=[f"Sheet: {quoted(name)}."])


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a compiled parser is not an Exception
        raise InputError(
            f"The {kind} is damaged or has a password ({error}). Download it again, or save it "
            "as CSV."
        ) from error


def as_cell(value: object) -> Cell:
    """A stored value as a cell. Dates become ISO text, which has only one reading."""
    if isinstance(value, str):
        return plain(value).strip()
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value)
    return value.isoformat() if isinstance(value, date) else str(value)


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_bytes(sum(part.file_size for part in archive.infolist()), "Unpacked, the file")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                "The file is a zip archive but not an xlsx workbook. Unpack it, or save the "
                "table as xlsx or CSV."
            )
        for part in archive.namelist():
            if "worksheets/" in part and part.endswith(".xml"):
                check_size(*_extent(archive.read(part)))


def _extent(sheet: bytes) -> tuple[int, int]:
    """The rows and columns that loading would allocate. A sheet's declared size may be wrong."""
    rows, columns = 0, set()
    for cell in _FILLED_CELL.finditer(sheet):
        rows = max(rows, int(cell[2]))
        columns.add(cell[1])
    return rows, max(map(_column_number, columns), default=0)


def _column_number(letters: bytes) -> int:
    return sum((code - ord("A") + 1) * 26**power for power, code in enumerate(reversed(letters)))


def _rows(book: Any, name: str, most: int | None = None) -> list[list[Cell]]:
    sheet = book.get_sheet_by_name(name)
    if sheet.end is None:
        return []
    check_size(sheet.end[0] + 1, sheet.end[1] + 1)
    return [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False, nrows=most)]


def _named_sheet(book: Any, sheet: str) -> str:
    for name in sorted(book.sheet_names, key=lambda name: name != sheet):
        if fold(name) == fold(sheet):
            return name
    raise InputError(
        f"There is no sheet named {quoted(str(sheet))}. The sheets are "
        f"{listing(map(quoted, book.sheet_names))}. Choose one with {spelled('sheet', 'NAME')}."
    )


def _only_data_sheet(book: Any) -> str:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ] or book.sheet_names
    if len(names) == 1:
        return names[0]
    numbers = {
        name: sum(is_number(cell) for row in _rows(book, name, HEAD) for cell in row)
        for name in names
    }
    # A sheet of notes may hold a stray number or two.
    tables = [name for name in names if numbers[name] >= min(3, max(numbers.values()))]
    if len(tables) > 1:
        raise InputError(
            f"Several sheets could hold the data: {listing(map(quoted, tables))}. "
            f"Choose one with {spelled('sheet', 'NAME')}."
        )
    return tables[0]
