"""What every layout comes down to: named runs of cells, each cell with a date and a place."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from bayes_regime.io.grid import Cell, Grid, Row, fold, place, quoted, spread, text
from bayes_regime.io.numbers import is_gap, is_number
from bayes_regime.io.stamps import Stamp, parse

VALUES, TEXT, EMPTY, COUNTER = "values", "text", "no values", "numbering or parts of dates"
ASIDE = "other things than the values"  # in a long table


@dataclass
class Column:
    """One series, still as cells. Nothing is converted, or refused, until it is asked for."""

    name: str
    cells: Sequence[Cell]
    when: np.ndarray
    rows: Sequence[int]
    columns: Sequence[int]
    holds: str = VALUES
    aliases: Sequence[str] = ()
    offsets: Sequence[int | None] = ()  # each time's seconds ahead of UTC, if any is written
    worded: bool = False  # its cells are labels, which only a regressor may be
    member: str | None = None  # in a long table: its id,
    variable: str | None = None  # and its heading
    fault: str | None = None  # why its dates could not be read

    def only(self, kept: np.ndarray) -> "Column":
        runs = {name: getattr(self, name) for name in ("cells", "rows", "columns", "offsets")}
        parts: dict[str, Any] = {name: list(compress(run, kept)) for name, run in runs.items()}
        return replace(self, when=self.when[kept], **parts)

    def where(self, i: int) -> str:
        return f"{place(self.rows[i], self.columns[i])} ({quoted(self.name)})"


@dataclass
class Table:
    columns: list[Column]
    layout: str  # "columns", "long" or "across"
    index_name: str | None
    trim: bool = False  # it has a place for periods that are not yet published
    foreign: bool = False  # its dates suggest a country that may write 1.234 for a thousand
    zone: str | None = None  # the time zone that the file names
    below: Sequence[int] = ()  # the rows of any further tables


def contents(cells: Sequence[Cell]) -> str:
    """Whether a column holds values, text or nothing."""
    filled = [cell for cell in spread(cells) if not is_gap(cell)]
    filled = filled or [cell for cell in cells if not is_gap(cell)]
    if not filled:
        return EMPTY
    return VALUES if 2 * sum(map(is_number, filled)) >= len(filled) else TEXT


def values_or_empty(cells: Sequence[Cell]) -> str:
    """For cells that the layout says are values, so that text among them is an error."""
    return EMPTY if all(map(is_gap, cells)) else VALUES


def has_amounts(column: Column) -> bool:
    """Whether a column of text may be meant as numbers, as with "12 kg" or "1.2M"."""
    cells = spread(column.cells)
    amounts = (cell for cell in cells if re.fullmatch(r"\W?[\d.,]+ ?\D{0,10}", text(cell)))
    return any(not parse(cell) for cell in amounts)


def numbers_the_columns(row: Row) -> bool:
    """Whether a row is the (1), (2), (3) that printed tables put under their headings."""
    cells = [cell for cell in row if cell != ""]
    return len(cells) > 1 and all(cell == f"({j})" for j, cell in enumerate(cells, start=1))


def distinct(names: Sequence[str], places: Sequence[str]) -> list[str]:
    """Tell equal names apart by their places, and call a nameless series by its place."""
    counts = Counter(names)
    return [
        (f"{name} ({where})" if counts[name] > 1 else name) if name else where
        for name, where in zip(names, places, strict=True)
    ]


def index_name(when: np.ndarray) -> str:
    return "date" if when.dtype.kind == "M" else "year"


def offsets_of(stamps: Sequence[Stamp]) -> list[int | None]:
    offsets = [stamp.offset for stamp in stamps]
    return offsets if offsets.count(None) < len(offsets) else []


def title_year(grid: Grid, rows: Sequence[int]) -> int | None:
    """The one year that the titles mention, apart from a base year or the day of an export."""
    years = set()
    for row in rows:
        title = " ".join(map(text, grid.rows[row]))
        if not re.search(r"source|sumber|updat|download|exported|©|base|dasar", fold(title)):
            title = re.sub(r"\d{4} ?= ?100|\d+[-/.]\d+[-/.]\d+", "", title)
            years.update(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", title))
    return int(years.pop()) if len(years) == 1 else None
