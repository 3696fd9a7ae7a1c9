"""From the chosen columns of a table to a DataFrame."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import pandas as pd

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.series.reader.dates import in_order
from bayes_regime.series.reader.grid import Grid, check_size, fold, quoted, spread, text
from bayes_regime.series.reader.numbers import is_gap, read_numbers, shown_mark
from bayes_regime.series.reader.options import spelled
from bayes_regime.series.reader.table import EMPTY, TEXT, VALUES, Column, Table, has_amounts

_POINTED = re.compile(r"[-+]?\d+\.\d{3}( ?%)?")


def numeric_columns(table: Table, notes: list[str]) -> list[Column]:
    left_out = defaultdict(list)
    for column in table.columns:
        unnamed = column.holds == EMPTY and re.fullmatch("column [A-Z]+", column.name)
        if column.holds != VALUES and not unnamed:
            left_out[column.holds].append(quoted(column.name))
    notes += [f"Left out columns with {why}: {listing(names)}." for why, names in left_out.items()]
    # With no sound column, reading a doubtful one shows which cell is at fault.
    texts = [column for column in table.columns if column.holds == TEXT]
    chosen = [column for column in table.columns if column.holds == VALUES]
    chosen = chosen or [column for column in texts if has_amounts(column)] or texts
    if not chosen:
        raise InputError("No column holds any values. Check that this is the right file or sheet.")
    return chosen


def only_column(table: Table, notes: list[str]) -> Column:
    chosen = numeric_columns(table, notes)
    rivals = [c for c in table.columns if c.holds == VALUES or (c.holds == TEXT and has_amounts(c))]
    if len(rivals) > 1:
        raise InputError(
            f"There are {len(rivals):,} columns of numbers: {_names(rivals)}. "
            f"Choose one with {spelled('column', 'NAME')}."
        )
    return chosen[0]


def named_column(table: Table, name: str) -> Column:
    wanted = fold(name)
    matches = (
        [column for column in table.columns if column.name == name]
        or [column for column in table.columns if fold(column.name) == wanted]
        or [column for column in table.columns if wanted in map(fold, column.aliases)]
    )
    if len(matches) > 1:
        raise InputError(
            f"{quoted(str(name))} matches several columns: {_names(matches)}. "
            f"Give the exact name with {spelled('column', 'NAME')}."
        )
    if not matches:
        offered = [column for column in table.columns if column.holds == VALUES] or table.columns
        offered = sorted(offered, key=lambda column: wanted not in fold(column.name))
        raise InputError(
            f"There is no column of numbers named {quoted(str(name))}. The columns are "
            f"{_names(offered)}. Choose one with {spelled('column', 'NAME')}."
        )
    if matches[0].holds == EMPTY:
        raise InputError(
            f"The column {quoted(matches[0].name)} holds no values. "
            f"Choose another with {spelled('column', 'NAME')}."
        )
    return matches[0]


def _names(columns: Sequence[Column]) -> str:
    return listing(quoted(column.name) for column in columns)


def build_frame(
    grid: Grid, table: Table, columns: Sequence[Column], decimal: str | None
) -> pd.DataFrame:
    timelines = {id(column.when): column for column in columns}.values()
    for column in timelines:
        _check_duplicates(column, table)
    when = np.unique(np.concatenate([column.when for column in timelines]))
    check_size(len(when), len(columns), spare=0)
    values = np.full((len(when), len(columns)), np.nan)
    elsewhere = cache(partial(_mark_elsewhere, table))
    for j, column in enumerate(columns):
        hint = partial(_likely_mark, grid, table, column, elsewhere)
        numbers = read_numbers(column.cells, column.where, decimal, hint)
        values[np.searchsorted(when, column.when), j] = numbers.values
        grid.notes.extend(numbers.notes)
    if table.layout == "columns" and (np.diff(columns[0].when.astype(np.int64)) < 0).any():
        was = "newest first" if in_order(columns[0].when) else "not in order"
        grid.notes.append(f"The rows were {was}, and are now oldest first.")
    index = pd.Index(when, name=table.index_name) if table.index_name else pd.RangeIndex(len(when))
    frame = pd.DataFrame(values, index=index, columns=[column.name for column in columns])
    frame = _published(frame, grid.notes) if table.trim else frame
    frame.attrs = {"layout": table.layout, "notes": list(dict.fromkeys(grid.notes))}
    return frame


def _mark_elsewhere(table: Table) -> str | None:
    columns = spread([column for column in table.columns if column.holds == VALUES])
    return shown_mark(cell for column in columns for cell in spread(column.cells))


def _likely_mark(
    grid: Grid, table: Table, column: Column, elsewhere: Callable[[], str | None]
) -> str | None:
    """The decimal mark for a column such as 1.234, 2.345, which fits either."""
    if mark := elsewhere():
        return mark
    # This is how programs write three decimals. With a 987 among them it would be thousands.
    cells = (text(cell) for cell in column.cells if not is_gap(cell))
    if grid.bare_points and not table.foreign and all(map(_POINTED.fullmatch, cells)):
        grid.notes.append("A point before three digits is read as decimal, as is usual in CSV.")
        return "."
    return None


def _check_duplicates(column: Column, table: Table) -> None:
    repeated = pd.Index(column.when).duplicated()
    if not repeated.any():
        return
    second = int(repeated.argmax())
    first = int(np.argmax(column.when == column.when[second]))
    day = str(pd.Index(column.when)[second]).removesuffix(" 00:00:00")
    stacked = " If the file stacks several series, name its columns unique_id, ds and y."
    raise InputError(
        f"The date {day} appears twice: for {column.where(first)} and for {column.where(second)}. "
        f"Keep one value for each date.{stacked if table.layout == 'columns' else ''}"
    )


def _published(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    kept = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    if len(kept) < len(frame):
        notes.append(f"Left out empty periods at the start or end: {len(frame) - len(kept)}.")
    return kept.copy()
