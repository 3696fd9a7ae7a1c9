"""The functions that read a file."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from bayes_regime.errors import InputError
from bayes_regime.series.reader.across import read_across
from bayes_regime.series.reader.down import read_down
from bayes_regime.series.reader.files import read_grid
from bayes_regime.series.reader.frames import (
    build_frame,
    named_column,
    numeric_columns,
    only_column,
)
from bayes_regime.series.reader.grid import Grid
from bayes_regime.series.reader.options import Options
from bayes_regime.series.reader.periods import find_periods
from bayes_regime.series.reader.table import Column, Table


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Read every series in a CSV, TSV, xlsx, xls or Parquet file.

    The layout and the forms of dates and numbers are worked out from the file. Where it has two
    plausible readings, it is refused, and the message names the option that settles it.

    Parameters
    ----------
    path
        A local file.
    sheet
        The name of the sheet, where several hold numbers.
    date_column
        The name or letter of the column that holds the dates.
    date_order
        ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/03.
    decimal
        ``"."`` or ``","``, for numbers such as 1.234.
    encoding
        The encoding of a text file, such as ``"cp1250"``.

    Returns
    -------
    DataFrame
        One float column per series, oldest first, with NaN for gaps. The index holds dates (the
        first day of a month or quarter), integers for bare years, or row numbers where the file
        has no dates. ``attrs["notes"]`` says how the file was understood, and ``attrs["layout"]``
        is ``"columns"``, ``"across"`` or ``"long"``.

    Raises
    ------
    InputError
        If the file is unreadable, too large or ambiguous, or has a bad cell or a repeated date.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "prices.csv")
    ...     _ = file.write_text("Bulan;Beras;Gula\nMei 2024;1.250,5;-\nApril 2024;1.198,0;17,5\n")
    ...     prices = read_table(file)
    >>> prices
                 Beras  Gula
    date
    2024-04-01  1198.0  17.5
    2024-05-01  1250.5   NaN
    >>> "Decimal mark: comma." in prices.attrs["notes"]
    True
    """
    options = Options(
        sheet=sheet,
        date_column=date_column,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )
    return _read(path, options, numeric_columns)


def read_series(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    sheet: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    r"""Read one series from a file. Bad cells in the other columns do not matter.

    ``column`` is its name, in any case or spacing, and may be left out if the file has only one
    column of numbers. The options, the index and ``attrs`` are those of :func:`read_table`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "economy.csv")
    ...     _ = file.write_text("Quarter,GDP,Inflation\n2024Q1,510.5,2.8%\n2024Q2,tbc,2.5%\n")
    ...     read_series(file, "inflation")
    date
    2024-01-01    2.8
    2024-04-01    2.5
    Name: Inflation, dtype: float64
    """
    options = Options(
        sheet=sheet,
        date_column=date_column,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )

    def choose(table: Table, notes: list[str]) -> list[Column]:
        return [only_column(table, notes) if column is None else named_column(table, column)]

    frame = _read(path, options, choose)
    series = frame.iloc[:, 0]
    series.attrs = frame.attrs
    return series


def read_columns(
    path: str | os.PathLike[str], names: Sequence[str], **options: str | None
) -> pd.DataFrame:
    """Read the named columns alone, in the order and under the names given."""
    if isinstance(names, str) or not names:
        raise InputError(f"Give a list of one or more column names; got {names!r}.")
    frame = _read(path, Options(**options), lambda t, _: [named_column(t, n) for n in names])
    frame.columns = list(names)
    return frame


def _read(
    path: str | os.PathLike[str],
    options: Options,
    choose: Callable[[Table, list[str]], list[Column]],
) -> pd.DataFrame:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file; got a {type(path).__name__}.")
    try:
        grid = read_grid(Path(path), options)
        table = _table(grid, options)
        return build_frame(grid, table, choose(table, grid.notes), options.decimal)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__


def _table(grid: Grid, options: Options) -> Table:
    filled = grid.filled_rows()
    if not filled:
        raise InputError("Every cell is empty. Check that this is the right file or sheet.")
    periods = find_periods(grid, filled) if options.date_column is None else None
    return read_across(grid, periods, options) if periods else read_down(grid, filled, options)
