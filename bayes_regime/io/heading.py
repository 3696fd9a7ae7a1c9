"""Where a table with one row per date starts, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bayes_regime.errors import InputError
from bayes_regime.io import words
from bayes_regime.io.grid import (
    HEAD,
    Cell,
    Grid,
    Row,
    check_size,
    fill_forward,
    fold,
    letter,
    note_rows,
    quoted,
    spread,
    text,
)
from bayes_regime.io.numbers import is_gap, is_number
from bayes_regime.io.stamps import parse, parse_any
from bayes_regime.io.table import distinct, numbers_the_columns


@dataclass
class Heading:
    row: int | None  # None where the file has no names
    titles: list[str]  # as written
    names: list[str]  # distinct, and never blank
    above: list[int]
    body: list[int]
    below: Sequence[int] = ()  # the rows of any further tables


@dataclass
class _Shape:
    """What a row of data looks like."""

    grid: Grid
    columns: list[int]  # those that mostly hold numbers or dates
    key: int  # the one that identifies a row: the dates, or else the first numbers
    dated: bool

    def others(self, row: int) -> list[Cell]:
        return [self.grid.cell(row, j) for j in self.columns if j != self.key]

    def has_key(self, row: int) -> bool:
        cell = self.grid.cell(row, self.key)
        return bool(parse(cell)) if self.dated else is_number(cell)

    def is_clean(self, row: int) -> bool:
        cells = [cell for cell in self.others(row) if not is_gap(cell)]
        full = bool(cells) or len(self.columns) == 1
        return self.has_key(row) and full and all(map(_is_value, cells))

    def is_data(self, row: int) -> bool:
        """Whether a row below the names is data, even with a bad cell, and not a row of units."""
        key, numbers = self.grid.cell(row, self.key), any(map(is_number, self.others(row)))
        if self.dated:
            return self.has_key(row) or (numbers and (is_gap(key) or _has_digit(key)))
        faulty = len(self.columns) == 1 and _is_faulty_number(key)
        return self.has_key(row) or numbers or faulty or (key != "" and is_gap(key))


def find_heading(grid: Grid, filled: list[int]) -> Heading:
    width = grid.width(filled)
    check_size(len(filled), width)
    if grid.named:
        titles = list(map(text, grid.rows[0]))
        return Heading(0, titles, _names(titles), [], list(range(1, len(grid.rows))))
    rows = [row for row in filled[:HEAD] if not numbers_the_columns(grid.rows[row])] + filled[HEAD:]
    shape = _shape(grid, rows)
    first = _first_clean(shape, rows)
    header = _header(shape, rows[:first])
    start = _start(shape, rows, first, header)
    earlier = [i for i, row in enumerate(rows[:start]) if _is_dated_row(grid.rows[row])]
    if (
        len(earlier) > 1 and header is not None and rows[earlier[-1]] < header
    ):  # the shape was that of a longer table, below the first
        heading = find_heading(grid, rows[: earlier[-1] + 1])
        return replace(heading, below=[*heading.below, *rows[earlier[-1] + 1 :]])
    end = len(rows) if header is None else _end(shape, rows, start, header)
    if end - start == 1 and len(rows) - end > 3:  # one record that describes the table below it
        note_rows(grid, rows[:end], "metadata")
        return find_heading(grid, rows[end:])
    above = [row for row in filled[:HEAD] if row < rows[start]]
    titles = [""] * width if header is None else _titles(shape, header, above, width)
    grid.notes.append("No row of names." if header is None else f"Names: row {header + 1}.")
    note_rows(grid, [row for row in above if row != header], "titles and other headings")
    return Heading(header, titles, _names(titles), above, rows[start:end], rows[end:])


def _names(titles: list[str]) -> list[str]:
    return distinct(titles, [f"column {letter(j)}" for j in range(len(titles))])


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or parse(cell) is not None


def _is_dated_row(cells: Row) -> bool:
    stamp = parse(cells[0])
    return bool(stamp and stamp.year) and any(map(is_number, cells[1:]))


def _is_faulty_number(cell: Cell) -> bool:
    return bool(re.search(r"^[\d#]|\d[.,]\d", text(cell)))


def _has_digit(cell: Cell) -> bool:
    return any(character.isdigit() for character in text(cell))


def _shape(grid: Grid, rows: list[int]) -> _Shape:
    sample = [row for row in spread(rows, 60) if any(map(is_number, grid.rows[row]))]
    sample = sample or [row for row in spread(rows, 60) if any(map(parse, grid.rows[row]))]
    columns, dated, numeric = [], [], []
    for j in range(grid.width(sample)):
        cells = [cell for cell in grid.column(j, sample) if not is_gap(cell)]
        if cells and 2 * sum(map(_is_value, cells)) >= len(cells):
            columns.append(j)
            stamps = [stamp for stamp in map(parse, cells) if stamp and stamp.year is not None]
            if 2 * len(stamps) >= len(sample):
                dated.append(j)
            if any(map(is_number, cells)):
                numeric.append(j)
    if not columns:
        raise InputError(
            f"No rows of numbers were found. The file begins with {quoted(_opening(grid, rows))}. "
            "Check that it is the right file, and that each number has a cell of its own."
        )
    return _Shape(grid, columns, (dated or numeric or columns)[0], bool(dated))


def _opening(grid: Grid, rows: list[int]) -> str:
    return " ".join(map(text, grid.rows[rows[0]])) if rows else ""


def _first_clean(shape: _Shape, rows: list[int]) -> int:
    """The position of the first row that is surely data."""
    for test in (shape.is_clean, shape.has_key):
        for position, row in enumerate(rows[:HEAD]):
            if test(row):
                return position
    return min(1, len(rows) - 1)


def _header(shape: _Shape, rows: list[int]) -> int | None:
    """The row that names the most columns, in the block of headings nearest to the data."""
    ranks: dict[int, tuple[int | bool, ...]] = {}
    below = None
    for row in reversed(rows):
        if ranks and below != row + 1:
            break
        below = row
        rank = _rank(shape, row, top=row == rows[0])
        if rank[0]:
            ranks[row] = rank
    best = max(ranks, key=ranks.__getitem__, default=None)
    if best is None or ranks[best][2]:
        return best
    # Below the names there may be a block of properties, each with its label at the side.
    titled = [row for row in ranks if fold(shape.grid.cell(row, shape.key)) in words.TITLE_KEYS]
    over_block = (row for row in titled if rows[-1] - row > 1 and ranks[row][:2] >= ranks[best][:2])
    return next(over_block, best)


def _rank(shape: _Shape, row: int, top: bool) -> tuple[int | bool, ...]:
    key = shape.grid.cell(row, shape.key)
    keyed = words.names_dates(key) or fold(key) in words.SERIES_KEYS
    if shape.has_key(row) or (is_gap(key) and key != "" and not top):
        return (0,)
    if len(shape.columns) == 1 and not top and _is_faulty_number(key):
        return (0,)
    cells = shape.others(row) if len(shape.columns) > 1 else [key]
    # Only a row that is plainly the header may use numbers as names.
    numbers_allowed = keyed or (top and not _has_digit(key))
    if not numbers_allowed and any(map(is_number, cells)):
        return (0,)
    names = {text(cell) for cell in cells} - {""}
    stamped = all(stamp and stamp.kind in ("day", "unordered") for stamp in map(parse, names))
    if shape.dated and not (keyed or top) and (words.is_metadata(key) or stamped):
        return (0,)
    units = all(re.fullmatch(r"[(\[].*[)\]]|%|.*= ?100", name) for name in names)
    units = units or fold(key) in words.UNIT_KEYS
    return len(names), not units, keyed, key != ""


def _start(shape: _Shape, rows: list[int], first: int, header: int | None) -> int:
    """Where the body starts, taking in any faulty rows above the first clean one."""
    if header is not None:
        below = range(rows.index(header) + 1, first)
        return next((i for i in below if shape.is_data(rows[i])), first)
    while first and shape.is_data(rows[first - 1]) and any(shape.others(rows[first - 1])):
        first -= 1
    return first


def _end(shape: _Shape, rows: list[int], start: int, header: int) -> int:
    """Where a second table starts, with its titles; or else the end of the rows."""
    grid, last = shape.grid, start  # the last row of data so far
    for i in range(start + 1, len(rows) - 1):
        key = grid.cell(rows[i], shape.key)
        if not isinstance(key, str) or key[:1].isdigit() or shape.is_data(rows[i]):
            last = i
        elif _is_heading(shape, rows[i], header, apart=rows[i] > rows[last] + 1):
            same = grid.rows[rows[i]] == grid.rows[header]
            later = [row for row in rows[i + 1 : i + HEAD] if any(map(is_number, grid.rows[row]))]
            if later and not (same and _continues(shape, header, rows[start : last + 1], later[0])):
                return last + 1
    return len(rows)


def _is_heading(shape: _Shape, row: int, header: int, apart: bool) -> bool:
    """Whether it names columns again, and is not a remark among the rows."""
    cells, key = shape.grid.rows[row], shape.grid.cell(row, shape.key)
    names = [cell for j, cell in enumerate(cells) if j != shape.key and not is_gap(cell)]
    if not names or any(map(is_number, names)) or words.is_note(cells[0]):
        return False
    if key == "":
        return apart and shape.grid.cell(header, shape.key) == ""
    alike = key == shape.grid.cell(header, shape.key) or words.names_dates(key)
    undated = row + 1 < len(shape.grid.rows) and not shape.has_key(row + 1)
    return alike or (apart and (undated or not shape.dated))


def _continues(shape: _Shape, header: int, rows: list[int], row: int) -> bool:
    """Whether a repeated heading only tops a new page: what follows it is more of the same."""
    grid = shape.grid
    if not parse_any(grid.cell(row, shape.key)):
        return row - rows[-1] <= 2
    # A row is known by its date, which may be in parts, and by any words beside it.
    parts = [j for j in shape.columns if words.names_dates(grid.cell(header, j))]
    labels = [shape.key, *parts, *(j for j in range(grid.width([row])) if j not in shape.columns)]
    seen = {tuple(grid.cell(i, j) for j in labels) for i in rows}
    before, after = (parse_any(grid.cell(i, shape.key)) for i in (rows[-1], row))
    alike = not (before and after) or (before.kind == "year") == (after.kind == "year")
    return alike and tuple(grid.cell(row, j) for j in labels) not in seen


def _titles(shape: _Shape, header: int, above: list[int], width: int) -> list[str]:
    grid = shape.grid
    titles = [text(grid.cell(header, j)) for j in range(width)]
    # A heading of several rows may name a column on any of them.
    for row in (header - 1, header + 1, header + 2):
        if row in above:
            for j in range(width):
                other = text(grid.cell(row, j))
                if words.names_dates(other) and not words.names_dates(titles[j]):
                    titles[j] = other if j == shape.key or not titles[j] else titles[j]
                elif not titles[j] and j != shape.key and j in shape.columns:
                    titles[j] = other
    if header - 1 in above:
        groups = fill_forward(grid.cell(header - 1, j) for j in range(width))
        titles = _grouped(titles, groups, before=True)
    if header + 1 in above:
        titles = _grouped(titles, [grid.cell(header + 1, j) for j in range(width)], before=False)
    return titles


def _grouped(titles: list[str], groups: list[Cell], *, before: bool) -> list[str]:
    """Tell repeated names apart by the heading above or below them."""
    repeated = {title for title, count in Counter(titles).items() if title and count > 1}
    return [
        (f"{text(group)} {title}" if before else f"{title} {text(group)}").strip()
        if title in repeated
        else title
        for title, group in zip(titles, groups, strict=True)
    ]
