"""Statistics-office tables: months by years, years by months, or places by periods."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.io import words
from bayes_regime.io.dates import (
    Written,
    check_in_order,
    in_order,
    settle,
    summary_kinds,
)
from bayes_regime.io.grid import (
    Cell,
    Grid,
    check_size,
    fill_forward,
    letter,
    note_rows,
    place,
    quoted,
    text,
)
from bayes_regime.io.numbers import is_gap, is_number
from bayes_regime.io.options import Options
from bayes_regime.io.periods import TWELVE, Periods, check_single, check_unknown
from bayes_regime.io.stamps import Stamp, parse, part_of_year, year_of
from bayes_regime.io.table import (
    EMPTY,
    TEXT,
    Column,
    Table,
    contents,
    distinct,
    index_name,
    numbers_the_columns,
    offsets_of,
    title_year,
    values_or_empty,
)


@dataclass
class _Side:
    """The column that completes each period: with a year, or with a month or quarter."""

    column: int
    stamps: dict[int, Stamp]  # by row


def read_across(grid: Grid, periods: Periods, options: Options) -> Table:
    check_size(len(periods.body), len(periods.stamps))
    grid.notes.append(f"Periods: across row {periods.row + 1}.")
    note_rows(grid, periods.above, "titles and other headings")
    rows = _data_rows(grid, periods)
    tops = _top_stamps(grid, periods, rows)
    side = _side(grid, periods, tops, rows)
    if side is None:
        columns = _one_row_each(grid, periods, tops, rows, options)
    else:
        columns = _crossed(grid, periods, tops, side)
    when = columns[0].when
    return Table(columns, "across", index_name(when), trim=True, foreign=True)


def _data_rows(grid: Grid, periods: Periods) -> list[int]:
    for row in periods.body:
        check_single(grid, periods, row)
    rows = [row for row in periods.body if _is_data(grid, periods, row)]
    if not rows:
        raise InputError(f"There are no numbers below row {periods.row + 1}. Check the file.")
    note_rows(grid, sorted(set(periods.body) - set(rows)), "notes and rows without values")
    _check_lengths(grid, periods, rows)
    return rows


def _is_data(grid: Grid, periods: Periods, row: int) -> bool:
    cells = [grid.cell(row, j) for j in periods.stamps]
    labels = grid.rows[row][: periods.first]
    if numbers_the_columns(grid.rows[row]) or any(map(words.is_note, labels[:1])):
        return False
    if any(map(is_number, cells)) or any(part_of_year(cell) or year_of(cell) for cell in labels):
        return True
    return any(cells) and all(map(is_gap, cells))


def _check_lengths(grid: Grid, periods: Periods, rows: list[int]) -> None:
    named = grid.width([periods.row, *periods.above[-1:]])
    for row in rows:
        if any(map(is_number, grid.rows[row][named:])):
            raise InputError(
                f"Row {row + 1} has more cells than the heading in row {periods.row + 1}. If a "
                "number or a name holds the delimiter, put it in quotes."
            )


def _top_stamps(grid: Grid, periods: Periods, rows: list[int]) -> dict[int, Stamp]:
    """The periods across the top, without totals."""
    span = range(periods.first, grid.width([periods.row]))
    labels = [grid.cell(periods.row, j) for j in span]
    filled = [j in periods.stamps or any(map(is_number, grid.column(j, rows))) for j in span]
    stamps = [periods.stamps.get(j) for j in span]
    check_unknown(labels, stamps, filled, lambda i: place(periods.row, span[i]))
    summaries = summary_kinds(list(periods.stamps.values()))
    kept = {j: stamp for j, stamp in periods.stamps.items() if stamp.kind not in summaries}
    left = [
        quoted(label) if label != "" else letter(j)
        for j, label, has_numbers in zip(span, labels, filled, strict=True)
        if j not in kept and (has_numbers or label != "")
    ]
    if left:
        grid.notes.append(f"Left out columns that are totals or not periods: {listing(left)}.")
    return kept


def _side(grid: Grid, periods: Periods, tops: dict[int, Stamp], rows: list[int]) -> _Side | None:
    years_across = all(stamp.kind == "year" for stamp in tops.values())
    if not years_across and any(stamp.year is not None for stamp in tops.values()):
        return None
    for column in reversed(range(periods.first)):
        labels, title = grid.column(column, rows), grid.cell(periods.row, column)
        if years_across:
            stamps = _parts_down(labels, title, alone=periods.first == 1)
        else:
            labels = fill_forward(labels) if periods.first > 1 else labels
            stamps = [Stamp("year", year) if year else None for year in map(year_of, labels)]
        if 2 * sum(stamp is not None for stamp in stamps) >= len(rows):
            return _checked_side(grid, column, rows, stamps, tops)
    return None


def _parts_down(labels: list[Cell], title: Cell, *, alone: bool) -> list[Stamp | None]:
    shown = list(map(text, labels))
    if words.names_unit(title, words.QUARTER):
        prefix = "Q"
    elif words.names_unit(title, words.MONTH) or (alone and shown[:12] == TWELVE):
        prefix = "M"
    else:
        prefix = ""
    return [part_of_year(prefix + label if label.isdecimal() else label) for label in shown]


def _checked_side(
    grid: Grid, column: int, rows: list[int], stamps: list[Stamp | None], tops: dict[int, Stamp]
) -> _Side:
    filled = [any(is_number(grid.cell(row, j)) for j in tops) for row in rows]
    check_unknown(grid.column(column, rows), stamps, filled, lambda i: place(rows[i], column))
    found = {row: stamp for row, stamp in zip(rows, stamps, strict=True) if stamp}
    summaries = summary_kinds(list(found.values()))
    kept = {row: stamp for row, stamp in found.items() if stamp.kind not in summaries}
    note_rows(grid, [row for row in rows if row not in kept], "totals")
    return _Side(column, kept)


def _crossed(grid: Grid, periods: Periods, tops: dict[int, Stamp], side: _Side) -> list[Column]:
    """Each cell takes its year from one edge of the table and its month from the other."""
    rows = list(side.stamps)
    groups = defaultdict(list)
    for row, name in zip(rows, _group_names(grid, periods, side), strict=True):
        groups[name or _title(grid, periods)].append(row)
    columns, notes = [], ["Layout: years by parts of the year, read as one run of dates."]
    for name, members in groups.items():
        _check_calendar_years([side.stamps[row] for row in members] + list(tops.values()))
        spots = [(row, j) for row in members for j in tops]
        stamps = [_combined(side.stamps[row], tops[j]) for row, j in spots]
        cells = [grid.cell(row, j) for row, j in spots]
        at_rows, at_columns = zip(*spots, strict=True)
        column = Column(name, cells, np.empty(0), at_rows, at_columns, values_or_empty(cells))
        column.when = settle(Written(stamps, cells, column.where), None, notes)
        columns.append(column)
    grid.notes.extend(notes)
    return columns


def _check_calendar_years(edges: list[Stamp]) -> None:
    months = list(dict.fromkeys(stamp.month for stamp in edges if stamp.kind != "year"))
    if not in_order(np.array(months)):
        raise InputError(
            "The months or quarters are not in calendar order, so each year may be a financial "
            "one that spans two. Put them in order, or list the dates in one column."
        )


def _combined(one: Stamp, other: Stamp) -> Stamp:
    year, part = (one, other) if one.kind == "year" else (other, one)
    return part._replace(year=year.year)


def _group_names(grid: Grid, periods: Periods, side: _Side) -> list[str]:
    """Where years or months repeat down the side, the other labels tell the series apart."""
    rows = list(side.stamps)
    if len(set(side.stamps.values())) == len(rows):
        return [""] * len(rows)
    others = [fill_forward(grid.column(j, rows)) for j in range(periods.first) if j != side.column]
    named = [labels for labels in others if not all(map(is_number, labels))]
    return [" ".join(text(labels[i]) for labels in named).strip() for i in range(len(rows))]


def _title(grid: Grid, periods: Periods) -> str:
    cells = (cell for row in periods.above for cell in grid.rows[row])
    titles = (text(cell) for cell in cells if words.words(cell) and not words.names_dates(cell))
    return next((title for title in titles if not title.endswith(":")), "value")


def _one_row_each(
    grid: Grid, periods: Periods, tops: dict[int, Stamp], rows: list[int], options: Options
) -> list[Column]:
    spots = list(tops)
    labels = [grid.cell(periods.row, j) for j in spots]
    stamps = _with_years(grid, periods, tops)
    written = Written(stamps, labels, lambda i: place(periods.row, spots[i]))
    when = settle(written, options.date_order, grid.notes)
    if stamps != list(tops.values()):
        check_in_order(written, when, "The year is not given above every column")
    grid.notes.append("Layout: one row per series, read as one column each.")
    tags, offsets = _row_labels(grid, periods, rows), offsets_of(stamps)
    columns = []
    for i, (row, name) in enumerate(zip(rows, _row_names(tags, rows), strict=True)):
        cells = [grid.cell(row, j) for j in spots]
        # Eurostat packs several codes into one label.
        aliases = [part for labels in tags for part in (labels[i], *labels[i].split(","))]
        holds = values_or_empty(cells)
        columns.append(
            Column(name, cells, when, [row] * len(spots), spots, holds, aliases, offsets)
        )
    return columns


def _with_years(grid: Grid, periods: Periods, tops: dict[int, Stamp]) -> list[Stamp]:
    """Give each bare month the year written above it or to its left, or else the title's."""
    rows = [row for row in periods.above if any(map(year_of, grid.rows[row]))]
    year = None if rows else title_year(grid, periods.above)
    if year and any(stamp.year is None for stamp in tops.values()):
        grid.notes.append(f"The year {year} is taken from the title.")
    if rows and len(years := set(map(year_of, grid.rows[rows[-1]])) - {None}) == 1:
        year = years.pop()
    stamps = []
    for j in range(max(tops) + 1):
        year = (year_of(grid.cell(rows[-1], j)) if rows else None) or year
        if j not in tops:
            continue
        year = year if tops[j].year is None else tops[j].year
        if year is None:
            raise InputError(
                f"{quoted(grid.cell(periods.row, j))} in {place(periods.row, j)} has no year. "
                "Write the year in the row above it."
            )
        stamps.append(tops[j]._replace(year=year))
    return stamps


def _row_labels(grid: Grid, periods: Periods, rows: list[int]) -> list[list[str]]:
    """The columns that say what each row is: to the left of the periods, or else to the right."""
    left = [grid.column(j, rows) for j in range(periods.first)]
    right = [grid.column(j, rows) for j in range(max(periods.stamps) + 1, grid.width(rows))]
    labels = [cells for cells in left if contents(cells) != EMPTY]
    if TEXT not in map(contents, labels):
        labels += [cells for cells in right if contents(cells) == TEXT]
    return [list(map(text, cells)) for cells in labels]


def _row_names(tags: list[list[str]], rows: list[int]) -> list[str]:
    """The first column of words that tells the rows apart, or else all that vary, joined."""
    worded = [labels for labels in tags if any(map(words.words, labels))] or tags
    worded = [labels for labels in worded if not all(map(parse, labels))] or worded
    unique = [labels for labels in worded if len(set(labels)) == len(rows) and all(labels)]
    varying = [labels for labels in worded if len(set(labels)) > 1]
    chosen = unique[:1] or varying or worded[:1]
    names = [" ".join(labels[i] for labels in chosen).strip() for i in range(len(rows))]
    return distinct(names, [f"row {row + 1}" for row in rows])
