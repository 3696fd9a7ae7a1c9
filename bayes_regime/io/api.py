"""The functions that read a file."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from bayes_regime.io.datafile import DataFile
from bayes_regime.io.options import Options


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Iterable[str | float] | float = (),
    timezone: str | None = None,
    id_column: str | None = None,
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
    missing
        Numbers or text that stand for a gap, such as ``[-999, "M"]``, besides any that the file
        declares.
    timezone
        The zone of the file's clock times, such as ``"Europe/Berlin"``. The index is then in that
        zone, and times that carry an offset are converted to it.
    id_column
        In a long file, the column that says which series each row belongs to.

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
        missing=missing,
        timezone=timezone,
        id_column=id_column,
    )
    return DataFile(path, options).table()


def read_series(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    sheet: str | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Iterable[str | float] | float = (),
    timezone: str | None = None,
    id_column: str | None = None,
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
        missing=missing,
        timezone=timezone,
        id_column=id_column,
    )
    return DataFile(path, options, column).series(column)[0]


def read_columns(
    path: str | os.PathLike[str], names: Sequence[str], **options: Any
) -> pd.DataFrame:
    """Read the named columns alone, in the order and under the names given."""
    return DataFile(path, Options(**options)).regressors(names)
