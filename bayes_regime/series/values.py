"""One column of a user's data as checked floats, in the order given."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.checks import listing, several
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_ROWS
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
                "with its dates."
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


def _from_sequence(y: Any, name: str) -> pd.Series:
    try:
        values = np.ma.filled(y.astype(float), np.nan) if np.ma.isMaskedArray(y) else np.asarray(y)
    except ValueError:
        values = np.empty((0, 0))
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
