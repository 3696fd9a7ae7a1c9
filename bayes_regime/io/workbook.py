"""From an Excel workbook to a grid."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any
from xml.etree import ElementTree

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.io.grid import (
    HEAD,
    Cell,
    Grid,
    check_bytes,
    check_size,
    fold,
    place,
    plain,
    quoted,
    respelled,
)
from bayes_regime.io.numbers import RECALCULATE, UNCALCULATED, is_number
from bayes_regime.io.options import spelled

XLS = b"\xd0\xcf\x11\xe0"
XLSX = b"PK\x03\x04"

# A cell with content. Those that only carry a style close themselves and take no memory.
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_FORMULA_CELL = re.compile(
    _FILLED_CELL.pattern
    + rb"\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def read_workbook(data: bytes, sheet: str | None) -> Grid:
    from python_calamine import CalamineWorkbook

    with refusing_damage("workbook"):
        if data.startswith(XLSX):
            _check_archive(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name = _only_data_sheet(book) if sheet is None else _named_sheet(book, sheet)
        grid = Grid(_rows(book, name), notes=[f"Sheet: {quoted(name)}."])
        if data.startswith(XLSX):
            _mark_formulas(grid, _uncalculated(data, name))
        return grid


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
        return respelled(plain(value).strip(), value)
    if isinstance(value, float | int) and not isinstance(value, bool):
        # A float would change the last digits of a long id.
        return str(value) if isinstance(value, int) and abs(value) > 2**53 else float(value)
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


def _uncalculated(data: bytes, sheet: str) -> list[tuple[int, int]]:
    """The formulas that a program wrote and no spreadsheet has worked out, by row and column."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        book = archive.read("xl/workbook.xml")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        sheets = ElementTree.fromstring(book).iterfind(".//{*}sheet")
        keys = next(entry.attrib for entry in sheets if entry.get("name") == sheet)
        key = next(value for name, value in keys.items() if name.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        cells = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    formulas = [cell for cell in _FORMULA_CELL.finditer(cells) if b't="str"' not in cell[0]]
    # Some programs store 0 for every formula, and ask for it to be calculated on opening.
    zeros = b"fullCalcOnLoad" in book and all(cell[3] == b"0" for cell in formulas)
    blank = [cell for cell in formulas if zeros or not cell[3]]
    return [(int(cell[2]) - 1, _column_number(cell[1]) - 1) for cell in blank]


def _mark_formulas(grid: Grid, spots: list[tuple[int, int]]) -> None:
    if not spots:
        return
    height, width = (max(sizes) + 1 for sizes in zip(*spots, strict=True))
    rows = [*grid.rows, *[()] * (height - len(grid.rows))]
    grid.rows = padded = [[*row, *[""] * (width - len(row))] for row in rows]
    for row, column in spots:
        padded[row][column] = UNCALCULATED
    grid.doubt = (
        f"Formulas with no stored value: {len(spots):,}, from {place(*spots[0])}. {RECALCULATE}"
    )
    grid.notes.append(grid.doubt)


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
