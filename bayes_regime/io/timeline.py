"""Which rows of a table that runs down the page are data, and when each of them is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.io import words
from bayes_regime.io.date_columns import (
    DateColumns,
    not_a_date,
)
from bayes_regime.io.dates import (
    Written,
    check_in_order,
    settle,
    summary_kinds,
)
from bayes_regime.io.fields import Field
from bayes_regime.io.grid import (
    Cell,
    Grid,
    note_rows,
    place,
    quoted,
    text,
)
from bayes_regime.io.heading import Heading
from bayes_regime.io.numbers import is_gap, is_number
from bayes_regime.io.options import Options
from bayes_regime.io.stamps import Stamp, parse_any
from bayes_regime.io.table import (
    COUNTER,
    TEXT,
    Column,
    contents,
    index_name,
    offsets_of,
    title_year,
)


@dataclass
class Timeline:
    """The rows that are data, and their dates."""

    rows: list[int]
    when: np.ndarray
    name: str | None
    offsets: Sequence[int | None] = ()
    has_summaries: bool = False  # rows for longer periods were left out
    fault: str | None = None

    def only(self, positions: list[int]) -> "Timeline":
        offsets = [self.offsets[i] for i in positions] if self.offsets else ()
        rows = [self.rows[i] for i in positions]
        return replace(self, rows=rows, when=self.when[positions], offsets=offsets)


def column_of(grid: Grid, field: Field, line: Timeline, kind: str | None = None) -> Column:
    cells = grid.column(field.index, line.rows)
    kind = kind or holds(field, cells)
    column = Column(field.name, cells, line.when, line.rows, [field.index] * len(cells), kind)
    worded = kind == TEXT or field.index in grid.labels
    return replace(column, offsets=line.offsets, worded=worded, fault=line.fault)


def holds(field: Field, cells: Sequence[Cell]) -> str:
    # Beside the dates, a column called "month" repeats them.
    part = words.names_unit(field.title, words.CALENDAR - words.DATE) and field.mostly(_is_whole)
    coded = words.names_dates(field.title) and field.mostly(parse_any) and field.mostly(is_number)
    return COUNTER if field.counts_rows or part or coded else contents(cells)


def _is_whole(cell: Cell) -> bool:
    return text(cell).isdecimal()


def undated(grid: Grid, heading: Heading) -> Timeline:
    """Rows in the file's order. With no dates to show a gap, a blank row has to stand for one."""
    body = list(heading.body)
    while len(body) > 1 and _is_footer(grid, body[-1]):
        body.pop()
    note_rows(grid, heading.body[len(body) :], "totals and notes")
    alone = len(heading.names) == 1
    rows = [row for row in range(body[0], body[-1] + 1) if alone or len(grid.rows[row]) > 1]
    rows = sorted({*rows, *body})
    grid.notes.append("No dates: the rows are numbered from 0, in the file's order.")
    return Timeline(rows, np.arange(len(rows)), None)


def _is_footer(grid: Grid, row: int) -> bool:
    cells = [cell for cell in grid.rows[row] if not is_gap(cell)]
    if not cells:
        return False
    sentence = len(cells) == 1 and len(words.words(cells[0])) > 2
    return sentence or words.is_note(cells[0]) or words.is_total(cells[0])


def dated(
    grid: Grid, heading: Heading, fields: list[Field], dates: DateColumns, options: Options
) -> Timeline:
    body, column = heading.body, dates.fields[0].index
    if dates.counted:
        grid.notes.append(f"No dates: {quoted(dates.fields[0].name)} counts the steps.")
        return Timeline(body, np.array([int(text(cell)) for cell in dates.labels]), "step")
    stamps = list(map(parse_any, dates.labels))
    _check_strays(grid, heading, fields, dates, stamps)
    found = {i: stamp for i, stamp in enumerate(stamps) if stamp}
    carried = _carry_years(found, grid, heading, dates)
    summaries = summary_kinds(list(found.values()))
    kept = [i for i, stamp in found.items() if stamp.kind not in summaries]
    note_rows(grid, [body[i] for i in found if found[i].kind in summaries], "longer periods")
    rows = [body[i] for i in kept]
    labels = [dates.labels[i] for i in kept]
    written = Written([found[i] for i in kept], labels, lambda i: place(rows[i], column))
    grid.notes.append(f"Dates from {listing(quoted(field.name) for field in dates.fields)}.")
    when = settle(written, options.date_order, grid.notes)
    if carried or dates.carried:
        check_in_order(written, when, "The year is not given on every row")
    return Timeline(rows, when, index_name(when), offsets_of(written.stamps), bool(summaries))


def _check_strays(
    grid: Grid,
    heading: Heading,
    fields: list[Field],
    dates: DateColumns,
    stamps: list[Stamp | None],
) -> None:
    """A row with no date may be a total or a note. If it may be data, it is refused."""
    body, column = heading.body, dates.fields[0].index
    last = max((i for i, stamp in enumerate(stamps) if stamp), default=None)
    if last is None:
        raise not_a_date(dates.labels[0], place(body[0], column))
    used = {field.index for field in dates.fields}
    values = [field for field in fields if field.index not in used and not field.counts_rows]
    strays = [i for i, stamp in enumerate(stamps) if stamp is None]
    for i in strays:
        row, label = grid.rows[body[i]], dates.labels[i]
        has_numbers = any(is_number(field.cells[i]) for field in values)
        opening = next((cell for cell in row if cell != ""), "")
        aside = words.is_total(label or opening) or words.is_note(opening)
        repeated = heading.row is not None and row == grid.rows[heading.row]
        # A mistyped date is refused even beside a gap, or that gap would vanish.
        mistyped = i < last and text(label)[:1].isdigit() and len(words.words(label)) < 2
        if (has_numbers or mistyped) and not (aside or repeated):
            raise not_a_date(label, place(body[i], column))
    note_rows(grid, [body[i] for i in strays], "totals and notes")


def _carry_years(
    stamps: dict[int, Stamp], grid: Grid, heading: Heading, dates: DateColumns
) -> bool:
    """Give each bare month the last year written above it. Return whether there were any."""
    if all(stamp.year is not None for stamp in stamps.values()):
        return False
    year = title_year(grid, heading.above)
    for i, stamp in stamps.items():
        year = year if stamp.year is None else stamp.year
        if year is None:
            raise InputError(
                f"{quoted(dates.labels[i])} in {place(heading.body[i], dates.fields[0].index)} "
                'has no year. Add a column named "year", or write the dates as in 2020-01.'
            )
        stamps[i] = stamp._replace(year=year)
    grid.notes.append("Periods without a year take the last one written above them.")
    return True
