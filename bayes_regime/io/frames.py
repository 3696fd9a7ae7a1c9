"""From the chosen columns of a table to a DataFrame."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from bayes_regime.checks import listing
from bayes_regime.errors import InputError
from bayes_regime.io.dates import in_order
from bayes_regime.io.grid import Grid, as_written, check_size, quoted, spread, text
from bayes_regime.io.missing import as_codes, is_coded, suspected_codes, without_codes
from bayes_regime.io.numbers import Code, is_gap, read_numbers, shown_mark
from bayes_regime.io.options import Options, spelled
from bayes_regime.io.table import TEXT, VALUES, Column, Table, has_amounts
from bayes_regime.io.zones import has_times, in_utc, stated_clock, without_repeated_hour

_POINTED = re.compile(r"[-+]?\d+\.\d{3}( ?%)?")


def build_frame(
    grid: Grid, table: Table, columns: Sequence[Column], options: Options, *, labels: bool = False
) -> pd.DataFrame:
    """With ``labels``, a column of words is categorical; without, it is refused."""
    if fault := next((column.fault for column in columns if column.fault), None):
        raise InputError(fault)
    zone = options.timezone or (table.zone if has_times(columns[0].when) else None)
    clock = None if zone else stated_clock(_timelines(columns), grid.notes)
    columns = _on_one_clock(columns, zone or ("UTC" if clock == "UTC" else None), grid.notes)
    when = _all_dates(columns, table)
    check_size(len(when), len(columns), spare=0)
    values, worded = np.full((len(when), len(columns)), np.nan), {}
    elsewhere = cache(partial(_mark_elsewhere, table))
    for j, column in enumerate(columns):
        at = np.searchsorted(when, column.when)
        if labels and column.worded and not (column.holds == TEXT and has_amounts(column)):
            worded[j] = _categories(column, at, len(when))
        else:
            values[at, j] = _numbers(grid, table, column, options, elsewhere)
    if table.layout == "columns" and (np.diff(columns[0].when.astype(np.int64)) < 0).any():
        was = "newest first" if in_order(columns[0].when) else "not in order"
        grid.notes.append(f"The rows were {was}, and are now oldest first.")
    index = pd.Index(when, name=table.index_name) if table.index_name else pd.RangeIndex(len(when))
    if zone:
        index = index.tz_localize("UTC").tz_convert(zone)
        grid.notes.append(f"Time zone: {zone}.")
    frame = pd.DataFrame(values, index=index, columns=[column.name for column in columns])
    for j, categories in worded.items():
        frame.isetitem(j, categories)
    frame = _published(frame, grid.notes) if table.trim else frame
    frame.attrs = {"layout": table.layout, "notes": list(dict.fromkeys(grid.notes))}
    if clock:
        frame.attrs["timezone"] = clock
    return frame


def _timelines(columns: Sequence[Column]) -> list[Column]:
    """One of the columns for each run of dates, which most of them share."""
    return list({id(column.when): column for column in columns}.values())


def _on_one_clock(columns: Sequence[Column], zone: str | None, notes: list[str]) -> list[Column]:
    if zone is None:
        return [without_repeated_hour(column, notes) for column in columns]
    times = {id(column.when): in_utc(column, zone, notes).when for column in _timelines(columns)}
    return [replace(column, when=times[id(column.when)]) for column in columns]


def _all_dates(columns: Sequence[Column], table: Table) -> np.ndarray:
    timelines = _timelines(columns)
    for column in timelines:
        _check_duplicates(column, table)
    if len({column.when.dtype.kind for column in timelines}) > 1:
        raise InputError(
            "Some series have dates and others bare years, so they share no index. Read them one "
            f"at a time, with {spelled('column', 'NAME')}."
        )
    return np.unique(np.concatenate([column.when for column in timelines]))


def _numbers(
    grid: Grid, table: Table, column: Column, options: Options, elsewhere: Callable[[], str | None]
) -> np.ndarray:
    codes = as_codes(options.missing)
    known = replace(column, cells=without_codes(column.cells, codes))
    hint = partial(_likely_mark, grid, table, known, elsewhere)
    values, notes = read_numbers(known.cells, column.where, options.decimal, hint)
    if codes:
        values[is_coded(values, codes)] = np.nan
        grid.notes.append(f"Read as gaps: {listing(dict.fromkeys(codes))}.")
    grid.notes += notes + suspected_codes(values, quoted(column.name))
    return values


def _categories(column: Column, at: np.ndarray, size: int) -> pd.Categorical:
    """In a column of words, "none" and "x" are labels like any other."""
    cells = np.full(size, None)
    cells[at] = [None if c == "" or isinstance(c, Code) else as_written(c) for c in column.cells]
    return pd.Categorical(cells)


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
    stacked = (
        f" If the file stacks several series, name their ids with {spelled('id_column', 'NAME')}; "
        "if a second table starts between these rows, give it a heading."
    )
    raise InputError(
        f"The date {day} appears twice: for {column.where(first)} and for {column.where(second)}. "
        f"Keep one value for each date.{stacked if table.layout == 'columns' else ''}"
    )


def _published(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    kept = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    if len(kept) < len(frame):
        notes.append(f"Left out empty periods at the start or end: {len(frame) - len(kept)}.")
    return kept.copy()
