"""Tables whose dates run down the page: one column per series, or the long form."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.series.reader import words
from bayes_regime.series.reader.date_columns import (
    DateColumns,
    Field,
    fields_of,
    find_dates,
    named_field,
    not_a_date,
)
from bayes_regime.series.reader.dates import (
    DAY_FIRST,
    Written,
    check_in_order,
    settle,
    summary_kinds,
)
from bayes_regime.series.reader.grid import (
    Cell,
    Grid,
    fold,
    note_rows,
    place,
    quoted,
    text,
)
from bayes_regime.series.reader.heading import Heading, find_heading
from bayes_regime.series.reader.numbers import is_gap, is_number
from bayes_regime.series.reader.options import Options, spelled
from bayes_regime.series.reader.stamps import Stamp, parse_any, part_of_year
from bayes_regime.series.reader.table import (
    COUNTER,
    Column,
    Table,
    contents,
    index_name,
    title_year,
    values_or_empty,
)

_LONG = ("unique_id", "ds", "y")


@dataclass
class _Timeline:
    """The rows that are data, and their dates."""

    rows: list[int]
    when: np.ndarray
    name: str | None


def read_down(grid: Grid, filled: list[int], options: Options) -> Table:
    heading = find_heading(grid, filled)
    if not heading.body:
        raise InputError("The file has names but no rows. Save or download it again.")
    fields = fields_of(grid, heading)
    if set(map(fold, _LONG)) <= {fold(field.name) for field in fields}:
        return _read_long(grid, heading, fields, options)
    dates = find_dates(fields, heading, options.date_column)
    line = _dated(grid, heading, fields, dates, options) if dates else _undated(grid, heading)
    _check_lengths(grid, heading, line.rows)
    used = {field.index for field in dates.fields} if dates else set()
    columns = [_column(grid, field, line) for field in fields if field.index not in used]
    return Table(
        columns,
        layout="columns",
        index_name=line.name,
        trim=bool(dates and dates.fields[0].mostly(part_of_year)),
        foreign=bool(dates and _is_foreign(dates)) or DAY_FIRST in grid.notes,
    )


def _column(grid: Grid, field: Field, line: _Timeline) -> Column:
    cells = grid.column(field.index, line.rows)
    # Beside the dates, a column called "month" repeats them.
    part = words.names_unit(field.title, words.CALENDAR - words.DATE) and field.mostly(_is_whole)
    coded = words.names_dates(field.title) and field.mostly(parse_any) and field.mostly(is_number)
    holds = COUNTER if field.counts_rows or part or coded else contents(cells)
    return Column(field.name, cells, line.when, line.rows, [field.index] * len(cells), holds)


def _is_whole(cell: Cell) -> bool:
    return text(cell).isdecimal()


def _is_foreign(dates: DateColumns) -> bool:
    """Whether the dates are named or written in a language other than English."""
    field = dates.fields[0]
    used = {word for cell in [field.title, *field.sample] for word in words.words(cell)}
    return any(len(word) > 2 for word in used - words.ENGLISH - words.english_months().keys())


def _read_long(grid: Grid, heading: Heading, fields: list[Field], options: Options) -> Table:
    ids, ds, y = (named_field(fields, name) for name in _LONG)
    if options.date_column is not None:
        ds = named_field(fields, options.date_column)
    if all(map(_is_whole, ds.cells)) and min(int(text(cell)) for cell in ds.cells) < 1000:
        line = _Timeline(heading.body, np.array([int(text(cell)) for cell in ds.cells]), "step")
        grid.notes.append("No dates: ds counts the steps.")
    else:
        line = _dated(grid, heading, [y], DateColumns([ds], ds.cells), options)
    _check_lengths(grid, heading, line.rows)
    members = defaultdict(list)
    for i, name in enumerate(grid.column(ids.index, line.rows)):
        if name == "":
            raise InputError(f"No unique_id in {place(line.rows[i], ids.index)}. Fill it in.")
        members[text(name)].append(i)
    columns = []
    for name, positions in members.items():
        rows = [line.rows[i] for i in positions]
        cells = grid.column(y.index, rows)
        when, holds = line.when[positions], values_or_empty(cells)
        columns.append(Column(name, cells, when, rows, [y.index] * len(rows), holds))
    grid.notes.append("Layout: long, read as one column per unique_id.")
    if unused := [quoted(f.name) for f in fields if f.sample and f not in (ids, ds, y)]:
        grid.notes.append(f"Left out other columns: {listing(unused)}.")
    return Table(columns, "long", line.name)


def _undated(grid: Grid, heading: Heading) -> _Timeline:
    """Rows in the file's order. With no dates to show a gap, a blank row has to stand for one."""
    body = list(heading.body)
    while len(body) > 1 and _is_footer(grid, body[-1]):
        body.pop()
    note_rows(grid, heading.body[len(body) :], "totals and notes")
    alone = len(heading.names) == 1
    rows = [row for row in range(body[0], body[-1] + 1) if alone or len(grid.rows[row]) > 1]
    rows = sorted({*rows, *body})
    grid.notes.append("No dates: the rows are numbered from 0, in the file's order.")
    return _Timeline(rows, np.arange(len(rows)), None)


def _is_footer(grid: Grid, row: int) -> bool:
    cells = [cell for cell in grid.rows[row] if not is_gap(cell)]
    if not cells:
        return False
    sentence = len(cells) == 1 and len(words.words(cells[0])) > 2
    return sentence or words.is_note(cells[0]) or words.is_total(cells[0])


def _dated(
    grid: Grid, heading: Heading, fields: list[Field], dates: DateColumns, options: Options
) -> _Timeline:
    body, column = heading.body, dates.fields[0].index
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
    return _Timeline(rows, when, index_name(when))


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


def _check_lengths(grid: Grid, heading: Heading, rows: list[int]) -> None:
    """A delimiter inside a number splits it in two, and shifts every cell after it."""
    if grid.delimiter is None or heading.row is None:
        return
    named = len(grid.rows[heading.row])
    shortest = min(len(grid.rows[row]) for row in rows)
    for row in rows:
        cells = grid.rows[row]
        if len(cells) > named and (any(cells[named:]) or len(cells) > shortest):
            raise InputError(
                f"Row {row + 1} has {len(cells)} cells, but row {heading.row + 1} names only "
                f"{named}. If a number holds the delimiter, put it in quotes or save the file "
                f"with semicolons. For one column of numbers, pass {spelled('decimal', ',')}."
            )
