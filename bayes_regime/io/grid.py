"""A file as a grid of cells, and how messages point into it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from bayes_regime import limits
from bayes_regime.checks import listing
from bayes_regime.errors import InputError

T = TypeVar("T")

# A float was stored as a number, so it has no decimal mark to settle.
Cell = str | float
Row = Sequence[Cell]

MAX_CELLS = 25_000_000
HEAD = 300  # rows within which a table must start

_PLAIN = (
    dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " ")
    | dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\u00ad"), "")
    | dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
    | {0x2019: "'"}
    | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
)


class _Respelled(str):
    """A cell without its typography. It remembers the file's spelling, which an id must keep."""

    written: str


@dataclass
class Grid:
    """Rows of trimmed cells, counted from 0. Rows of a text file may differ in length."""

    rows: Sequence[Row]
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    bare_points: bool = False  # comma-separated, and its numbers are not in quotes
    named: bool = False  # the format itself says that row 0 holds the names
    labels: frozenset[int] = frozenset()  # columns that the format says are categories, or an index
    counted: bool = False  # column 0 is an index of whole numbers that are not dates
    zones: dict[int, str] = field(default_factory=dict)  # the time zones that columns are stored in
    doubt: str = ""  # what may lie behind any refusal

    def cell(self, row: int, column: int) -> Cell:
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def column(self, column: int, rows: Iterable[int]) -> list[Cell]:
        picked = map(self.rows.__getitem__, rows)
        return [cells[column] if column < len(cells) else "" for cells in picked]

    def filled_rows(self) -> list[int]:
        return [i for i, row in enumerate(self.rows) if row.count("") < len(row)]

    def width(self, rows: Iterable[int]) -> int:
        return max((len(self.rows[i]) for i in rows), default=0)


def check_size(rows: int, columns: int = 1, *, spare: int = HEAD) -> None:
    """Refuse a table that is too large. ``spare`` rows are allowed for titles and footnotes."""
    if rows > limits.MAX_ROWS + spare:
        raise InputError(
            f"There are {rows:,} rows, above the limit of {limits.MAX_ROWS:,}. "
            "Save a shorter span, or split the file."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"The table spans {rows:,} rows by {columns:,} columns, above the limit of "
            f"{MAX_CELLS:,} cells. Delete stray cells far from the data, or split the file."
        )


def check_bytes(size: int, what: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{what} is {size:,} bytes, above the limit of {limits.MAX_FILE_BYTES:,}. "
            "Save only the rows and columns that you need."
        )


def plain(text: str) -> str:
    """Undo typography: special spaces, dashes and full-width digits.

    Unicode's compatibility form is no use here: it would turn a footnote mark into a digit.
    """
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_PLAIN))


def respelled(cell: str, written: str) -> str:
    if cell == written or not cell:
        return cell
    kept = _Respelled(cell)
    kept.written = written
    return kept


def as_written(cell: Cell) -> str:
    return str(getattr(cell, "written", cell)) if isinstance(cell, str) else text(cell)


def text(cell: Cell) -> str:
    """A cell as a spreadsheet shows it, on one line."""
    if isinstance(cell, str):
        return " ".join(cell.split())
    return str(int(cell)) if cell.is_integer() else repr(cell)


def fold(name: object) -> str:
    """A name without its case, accents and spacing."""
    letters = unicodedata.normalize("NFKD", plain(str(name)).casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\s_]+", "", bare)


def letter(column: int) -> str:
    """A column's letters, as in A, Z, AA."""
    before, last = divmod(column, 26)
    return (letter(before - 1) if before else "") + chr(ord("A") + last)


def place(row: int, column: int) -> str:
    return f"row {row + 1}, column {letter(column)}"


def quoted(cell: Cell) -> str:
    shown = text(cell)
    return f'"{shown}"' if len(shown) <= 60 else f'"{shown[:57]}..."'


def note_rows(grid: Grid, rows: Sequence[int], what: str) -> None:
    if rows:
        label = "row" if len(rows) == 1 else "rows"
        grid.notes.append(f"Left out {what}: {label} {listing(row + 1 for row in rows)}.")


def spread(items: Sequence[T], most: int = 200) -> Sequence[T]:
    """An evenly spaced sample, enough to tell what a column holds."""
    return items[:: max(1, len(items) // most)]


def fill_forward(cells: Iterable[Cell]) -> list[Cell]:
    """Repeat each label over the blanks after it, as a merged cell does."""
    filled: list[Cell] = []
    for cell in cells:
        filled.append(filled[-1] if cell == "" and filled else cell)
    return filled
