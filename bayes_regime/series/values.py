"""One column of a user's data, or several, as checked floats in the order given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.checks import listing, several
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_ROWS, MAX_SERIES
from bayes_regime.series.calendar import Calendar, show_date, show_dates
from bayes_regime.series.containers import to_pandas
from bayes_regime.series.labels import Remarks, as_index, on_its_clock, with_dates


def as_series(y: Any, name: str, remarks: Remarks, calendar: Calendar | None = None) -> pd.Series:
    """A float copy, with dates or whole numbers for an index. ``calendar`` is that of a fit."""
    remarks.notes += map(str, several(getattr(y, "attrs", {}).get("notes", ())))
    y = to_pandas(y)
    if isinstance(y, pd.DataFrame):
        y = with_dates(y, name, whole_numbers=True)
        if y.shape[1] != 1:
            raise InputError(
                f"{name} is a table with columns {listing(list(y.columns))}. Pass one of them, "
                "with its dates. To model several series together, use br.MSVAR."
            )
        y = y.iloc[:, 0]
    if not isinstance(y, pd.Series):
        y = _from_sequence(y, name)
    if len(y) > MAX_ROWS:
        raise InputError(f"{name} has {len(y):,} rows, above the limit of {MAX_ROWS:,}.")
    index = as_index(on_its_clock(y, calendar), name, remarks, calendar)
    values = as_numbers(y, index, name)
    if not len(values) or (np.isnan(values).all() and calendar is None):
        raise InputError(f"{name} holds no numbers.")
    return pd.Series(values, index, name=None if y.name is None else str(y.name))


def as_frame(
    y: Any,
    name: str,
    remarks: Remarks,
    calendar: Calendar | None = None,
    fitted: Sequence[str] = (),
) -> pd.DataFrame:
    """As `as_series`, with a column for each series. Given the ``fitted`` ones, just those."""
    remarks.notes += map(str, several(getattr(y, "attrs", {}).get("notes", ())))
    table = _named_columns(to_pandas(y), name, fitted).rename(columns=str)
    if absent := [column for column in fitted if column not in table]:
        raise InputError(
            f"{name} lacks {listing(absent)}; it has {listing(table.columns)}. Give every series "
            "that was fitted, with NaN where one is not yet known."
        )
    table = table[list(fitted)] if fitted else table
    if not 0 < table.shape[1] <= MAX_SERIES:
        raise InputError(
            f"{name} has {table.shape[1]:,} series, and one model takes from 1 to the limit of "
            f"{MAX_SERIES}. Give a column for each of a few series, and a row for each date."
        )
    if table.columns.has_duplicates:
        raise InputError(f"{name} has columns with the same name: {listing(table.columns)}.")
    columns = [as_series(table[c], f"{name} column {c!r}", Remarks(), calendar) for c in table]
    index = as_index(on_its_clock(table, calendar), name, remarks, calendar)
    return pd.DataFrame({column.name: column.to_numpy() for column in columns}, index)


def _named_columns(y: Any, name: str, fitted: Sequence[str]) -> pd.DataFrame:
    """New values may also be a single row."""
    if isinstance(y, pd.Series) and len(fitted) > 1:
        y = pd.DataFrame([y]) if set(fitted) <= set(map(str, y.index)) else y.to_frame()
    if isinstance(y, pd.Series):
        return y.to_frame(fitted[0] if fitted else "y" if y.name is None else y.name)
    if isinstance(y, Mapping):
        try:
            y = pd.DataFrame({key: [v] if np.isscalar(v) else to_pandas(v) for key, v in y.items()})
        except ValueError as error:
            raise InputError(f"{name} must be a table with a column per series: {error}") from None
    if isinstance(y, pd.DataFrame):
        y = with_dates(y, name, whole_numbers=True)
        return y.set_axis(list(fitted), axis=1) if len(fitted) == y.shape[1] == 1 else y
    values = _as_array(y)
    if values.ndim == 1:
        values = values[None] if len(fitted) > 1 else values[:, None]
    if values.ndim != 2 or (fitted and values.shape[1] != len(fitted)):
        raise InputError(
            f"{name} must be a table with a column for each {'fitted ' * bool(fitted)}series; got "
            f"{type(y).__name__} of shape {values.shape}. For a file, use br.read_table."
        )
    return pd.DataFrame(values, columns=list(fitted) or numbered_series(values.shape[1]))


def numbered_series(count: int) -> list[str]:
    """Names for series that come without any."""
    return [f"y{i + 1}" for i in range(count)]


def _as_array(y: Any) -> Array:
    try:
        return np.ma.filled(y.astype(float), np.nan) if np.ma.isMaskedArray(y) else np.asarray(y)
    except ValueError:
        return np.empty((0, 0))


def _from_sequence(y: Any, name: str) -> pd.Series:
    values = _as_array(y)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(
            f"{name} must be one series of numbers; got {type(y).__name__} of shape "
            f"{values.shape}. For a file, use br.read_series."
        )
    return pd.Series(values)


def as_numbers(column: pd.Series, index: pd.Index, name: str) -> Array:
    if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.PeriodDtype):
        raise InputError(
            f"{name} holds {column.dtype} values, not real numbers. Dates belong in the index: "
            "use set_index, or leave the column out."
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    parsed = column if column.dtype == float else pd.to_numeric(column, errors="coerce")
    numbers = parsed.to_numpy(dtype=float, na_value=np.nan)
    text = np.isnan(numbers) & ~pd.isna(column.array)
    if text.any():
        raise InputError(
            f"{name} holds {column.iloc[text.argmax()]!r} at {show_date(index[text.argmax()])}, "
            "which is not a number. Use NaN for a missing value, and put dates in the index."
        )
    if np.isinf(numbers).any():
        raise InputError(
            f"{name} is infinite at {show_dates(index[np.isinf(numbers)])}. Correct the value, "
            "or use NaN to mark a gap."
        )
    if (np.abs(numbers) > 1e100).any():
        raise InputError(f"{name} exceeds 1e100 at {show_dates(index[np.abs(numbers) > 1e100])}.")
    return numbers.copy()
