"""Turn what the caller gave into floats with labels, or refuse it."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_COEFFICIENTS, MAX_ROWS
from bayes_regime.series.alignment import has_labels
from bayes_regime.series.calendar import show_dates
from bayes_regime.series.containers import to_pandas
from bayes_regime.series.labels import Remarks, as_index, is_dated, with_dates


def read(data: ArrayLike, name: str, *, minimum: int) -> pd.Series:
    """Return one varying series of at least ``minimum`` values: ends trimmed, gaps kept."""
    series = _oldest_first(numbers(data, name))
    require(series.count(), minimum, f"values in {name}")
    require_variation(series, name)
    present = np.flatnonzero(series.notna())
    return series.iloc[present[0] : present[-1] + 1]


def read_beside(data: ArrayLike, name: str, other: ArrayLike, other_name: str) -> pd.DataFrame:
    """Return ``data`` as the first column and ``other`` as the rest, incomplete rows all NaN.

    Two objects with labels are matched by them, anything else by position.
    """
    series = numbers(data, name)
    table = _table(other, other_name)
    if has_labels(data, series) and has_labels(other, table):
        table = _on_labels(table, other_name, series.index, name)
    if len(table) != len(series):
        raise InputError(
            f"{name} has {len(series)} rows and {other_name} has {len(table)}. "
            "Give both the same rows, or pass pandas objects to match them by label."
        )
    values = np.column_stack([series, table])
    values[np.isnan(values).any(axis=1)] = np.nan
    return _oldest_first(pd.DataFrame(values, index=series.index))


def numbers(data: ArrayLike, name: str) -> pd.Series:
    """Return a copy of one column as floats, each finite or missing."""
    data = _labelled(data, name)
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    shape = _shape(data)
    if len(shape) != 1:
        found = f"shape {shape}" if shape else f"a {type(data).__name__}"
        raise InputError(
            f"{name} must be one series; got {found}. Pass one column as a Series, array or list."
        )
    if shape[0] > MAX_ROWS:
        raise InputError(
            f"{name} has {shape[0]:,} rows, above the limit of {MAX_ROWS:,}. Pass a part of it."
        )
    series = pd.Series(data)
    if series.dtype.kind not in "biuf":
        series = _only_numbers(series.astype(object), name)
    values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if np.isinf(values).any():
        raise InputError(
            f"{name} is infinite at {show_dates(series.index[np.isinf(values)])}. "
            "Correct those values, or set them to NaN."
        )
    return pd.Series(values, index=series.index)


def require(found: int, needed: int, what: str, remedy: str = "Give a longer series.") -> None:
    if found < needed:
        raise InputError(f"Too few {what}: found {found}, and need at least {needed}. {remedy}")


def require_variation(series: pd.Series, name: str) -> None:
    if is_constant(series.to_numpy()):
        raise InputError(
            f"{name} is constant at {series.max():g}. Check that it is the series you meant."
        )


def is_constant(values: np.ndarray) -> bool:
    """Whether the values differ by no more than rounding."""
    spread = np.nanmax(values) - np.nanmin(values)
    return bool(spread <= 4 * np.finfo(float).eps * np.nanmax(np.abs(values)))


def _labelled(data: ArrayLike, name: str) -> Any:
    """Any library's table as a pandas one, with its date column for an index."""
    given = to_pandas(data)
    table = with_dates(given, name) if isinstance(given, pd.DataFrame) else given
    return table if table is given else table.set_axis(as_index(table.index, name, Remarks()))


def _oldest_first(data: Any) -> Any:
    return data.sort_index(kind="stable") if is_dated(data.index) else data


def _shape(data: ArrayLike) -> tuple[int, ...]:
    try:
        return np.shape(data)
    except ValueError:  # ragged: its nested items are refused later, with their positions
        return np.asarray(data, dtype=object).shape


def _only_numbers(series: pd.Series, name: str) -> pd.Series:
    missing = series.isna().to_numpy()
    numeric = np.array([isinstance(value, Real | Decimal) for value in series], dtype=bool)
    wrong = series[~missing & ~numeric]
    if len(wrong):
        raise InputError(
            f"{name} is not a number at {show_dates(wrong.index)} (found {wrong.iloc[0]!r:.40}). "
            "Convert it to numbers, with NaN where a value is missing."
        )
    return series.where(~missing, np.nan)


def _table(data: ArrayLike, name: str) -> pd.DataFrame:
    data = _labelled(data, name)
    if len(_shape(data)) != 2:
        return numbers(data, name).to_frame()
    frame = pd.DataFrame(data)
    if frame.shape[1] > MAX_COEFFICIENTS:
        raise InputError(
            f"{name} has {frame.shape[1]:,} columns, above the limit of {MAX_COEFFICIENTS}. "
            "Give one row per date and one column per variable."
        )
    columns = [numbers(column, f"column {key!r} of {name}") for key, column in frame.items()]
    return pd.DataFrame(dict(enumerate(c.to_numpy() for c in columns)), index=frame.index)


def _on_labels(table: pd.DataFrame, name: str, labels: pd.Index, owner: str) -> pd.DataFrame:
    if table.index.equals(labels):
        return table
    if table.index.has_duplicates:
        repeated = show_dates(table.index[table.index.duplicated()].unique())
        raise InputError(f"{name} repeats the labels {repeated}. Keep one row for each.")
    if not labels.isin(table.index).any():
        raise InputError(
            f"{owner} and {name} share no label. "
            "Give both the same index, or pass arrays to match them by position."
        )
    return table.reindex(labels)
