"""Tables whose dates run down the page: one column per series, or the long form."""

import numpy as np

from bayes_regime.errors import InputError
from bayes_regime.io import words
from bayes_regime.io.date_columns import (
    DateColumns,
    counts_steps,
    find_dates,
)
from bayes_regime.io.dates import (
    DAY_FIRST,
)
from bayes_regime.io.fields import Field, fields_of, named_field
from bayes_regime.io.grid import (
    Grid,
    fold,
    quoted,
)
from bayes_regime.io.heading import Heading, find_heading
from bayes_regime.io.long import find_ids, read_long
from bayes_regime.io.options import Options, spelled
from bayes_regime.io.stamps import parse_any, part_of_year
from bayes_regime.io.table import (
    Table,
)
from bayes_regime.io.timeline import column_of, dated, undated

_LONG = ("unique_id", "ds", "y")


def read_down(grid: Grid, filled: list[int], options: Options) -> Table:
    heading = find_heading(grid, filled)
    if not heading.body:
        raise InputError("The file has names but no rows. Save or download it again.")
    fields = fields_of(grid, heading)
    ids = _named_ids(fields, options)
    dates = _dates(grid, heading, [field for field in fields if field not in ids], ids, options)
    taken = [*ids, *(dates.fields if dates else ()), *fields[: grid.counted]]
    rest = [field for field in fields if field not in taken]
    if not ids:
        line = dated(grid, heading, fields, dates, options) if dates else undated(grid, heading)
        ids = find_ids(grid, rest, line)
    if ids and dates:
        table = read_long(grid, heading, [f for f in rest if f not in ids], ids, dates, options)
        rows = sorted({row for column in table.columns for row in column.rows})
    else:
        rows = line.rows
        table = Table([column_of(grid, field, line) for field in rest], "columns", line.name)
        table.trim = bool(dates and dates.fields[0].mostly(part_of_year))
    _check_lengths(grid, heading, rows)
    table.foreign = bool(dates and _is_foreign(dates)) or DAY_FIRST in grid.notes
    table.zone = grid.zones.get(dates.fields[0].index) if dates else None
    table.below = heading.below
    return table


def _named_ids(fields: list[Field], options: Options) -> list[Field]:
    if options.id_column is not None:
        return [named_field(fields, options.id_column, "id_column")]
    is_long = set(map(fold, _LONG)) <= {fold(field.name) for field in fields}
    return [named_field(fields, "unique_id")] if is_long else []


def _dates(
    grid: Grid, heading: Heading, fields: list[Field], ids: list[Field], options: Options
) -> DateColumns | None:
    index, fields = fields[: grid.counted], fields[grid.counted :]
    asked = options.date_column
    if ids:
        names = ("ds", *words.COUNTING, *words.DATE) if asked is None else (fold(asked),)
        named = [field for name in names for field in fields if fold(field.name) == name]
        asked = "ds" if asked is None and named and fold(named[0].name) == "ds" else asked
        if named and counts_steps(named[0]) and (asked or not _has_dates(fields)):
            return DateColumns(named[:1], named[0].cells, counted=True)
    if index and asked is not None and fold(asked) == fold(index[0].name):
        return DateColumns(index, index[0].cells, counted=True)
    dates = find_dates(fields, heading, asked)
    if dates is None and index and (np.diff(np.array(index[0].cells, dtype=float)) > 0).all():
        return DateColumns(index, index[0].cells, counted=True)
    if dates is None and ids:
        raise InputError(
            f"The ids in {quoted(ids[0].name)} need a column of dates, or of steps, beside them. "
            f"Name it with {spelled('date_column', 'NAME')}."
        )
    return dates


def _has_dates(fields: list[Field]) -> bool:
    return any(f.mostly(parse_any) and words.names_dates(f.title) for f in fields)


def _is_foreign(dates: DateColumns) -> bool:
    """Whether the dates are named or written in a language other than English."""
    field = dates.fields[0]
    used = {word for cell in [field.title, *field.sample] for word in words.words(cell)}
    return any(len(word) > 2 for word in used - words.ENGLISH - words.english_months().keys())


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
