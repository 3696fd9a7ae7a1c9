"""A user's series and regressors, checked, copied, sorted and laid on a calendar."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array
from bayes_regime.checks import listing
from bayes_regime.errors import InputError, RegimeWarning
from bayes_regime.limits import MAX_ROWS
from bayes_regime.series.calendar import (
    Calendar,
    infer_calendar,
    off_calendar,
    show_date,
    show_dates,
)


@dataclass(frozen=True, eq=False)
class Observations:
    y: pd.Series  # one row per step of the calendar, NaN in the gaps
    calendar: Calendar
    ordinals: Array
    exog: pd.DataFrame  # indexed by ordinal; may have no columns, and may run past y
    notes: tuple[str, ...] = ()  # what was assumed, here or by the reader
    doubts: tuple[RegimeWarning, ...] = ()  # what may have been misread

    def head(self, rows: int) -> "Observations":
        return replace(self, y=self.y.iloc[:rows], ordinals=self.ordinals[:rows])

    def without_exog(self) -> "Observations":
        return replace(self, exog=self.exog[[]])


def observe(y: Any, exog: Any = None) -> Observations:
    series = as_series(y)
    calendar = infer_calendar(series.index)
    given = calendar.ordinals(series.index)
    table = as_regressors(exog, calendar, given)
    _require_distinct(series.to_numpy(), given, table)
    first = int(np.isnan(series.to_numpy()).argmin())
    laid = _on_calendar(series.iloc[first:] if first else series, calendar, table)
    return replace(laid, notes=tuple(getattr(y, "attrs", {}).get("notes", ())))


def extend(old: Observations, y_new: Any, exog: Any = None) -> Observations:
    """The old rows followed by the new. Rows that overlap must agree."""
    calendar, last = old.calendar, old.ordinals[-1]
    y_new = [y_new] if isinstance(y_new, Real) else y_new
    new = as_series(y_new, "y_new", may_be_empty=True)
    if _undated(y_new, new.index, calendar, old.y.to_numpy(), new.to_numpy()):
        ordinals = calendar.following(last, len(new))
        new.index = calendar.labels(ordinals)
    else:
        ordinals = _ordinals(new.index, calendar, "y_new")
    _require_on_grid(ordinals, new.index, old)
    known = pd.Series(old.y.to_numpy(), old.ordinals).reindex(ordinals).to_numpy()
    _require_agreement("y_new", known, new.to_numpy(), new.index)

    values = pd.Series(old.y.to_numpy(), old.ordinals)
    values = values.combine_first(pd.Series(new.to_numpy(), ordinals)).loc[old.ordinals[0] :]
    labels = _labels(values.index.to_numpy(), calendar, old.y.index, new.index)
    table = as_regressors(exog, calendar, ordinals, old.exog.columns)
    for name in table:
        past = table.index[table.index <= last]
        before = old.exog[name].reindex(past).to_numpy()
        _require_agreement(
            name, before, table.loc[past, name].to_numpy(), calendar.labels(past.to_numpy())
        )
    table = table.combine_first(old.exog)[old.exog.columns] if table.size else old.exog
    laid = _on_calendar(pd.Series(values.to_numpy(), labels, name=old.y.name), calendar, table)
    return replace(laid, notes=old.notes, doubts=old.doubts)


def as_series(y: Any, name: str = "y", *, may_be_empty: bool = False) -> pd.Series:
    """A sorted float copy, with dates or whole numbers for an index."""
    if isinstance(y, pd.DataFrame):
        if y.shape[1] != 1:
            raise InputError(
                f"{name} is a table with columns {listing(list(y.columns))}. Pass one of them."
            )
        y = y.iloc[:, 0]
    if not isinstance(y, pd.Series):
        y = _from_sequence(y, name)
    if len(y) > MAX_ROWS:
        raise InputError(f"{name} has {len(y):,} rows, above the limit of {MAX_ROWS:,}.")
    label = None if y.name is None else str(y.name)
    index = _as_index(y.index, name)
    values = _as_numbers(y, index, name)
    if not len(values) or (np.isnan(values).all() and not may_be_empty):
        raise InputError(f"{name} holds no numbers.")
    return _sorted(pd.Series(values, index, name=label))


def as_regressors(exog: Any, calendar: Calendar, rows: Array, names: Any = None) -> pd.DataFrame:
    """Float columns indexed by ordinal. A table without dates is laid along ``rows``.

    With ``names``, other columns are ignored, and a bare array takes those names.
    """
    if exog is None:
        return pd.DataFrame(index=pd.Index([], dtype=np.int64))
    table, labelled = _as_table(exog, len(rows), names)
    if names is not None:
        table = table[[name for name in names if name in table]]
    index = _as_index(table.index, "exog")
    counted = index.equals(pd.RangeIndex(len(index)))
    if counted and not (labelled and calendar.unit == "row" and np.isin(rows, index).all()):
        if len(index) > len(rows) and (calendar.unit != "row" or rows[0]):
            raise InputError(
                f"exog has {len(index)} rows and no dates, so they cannot be matched to the "
                f"{len(rows)} that are needed. Give it dates for an index, or just those rows."
            )
        beyond = calendar.following(rows[-1], max(len(index) - len(rows), 0))
        ordinals = np.concatenate([rows, beyond])[: len(index)]
    else:
        ordinals = _ordinals(index, calendar, "exog")
    values = np.empty(table.shape)
    for i, (name, column) in enumerate(table.items()):
        values[:, i] = _as_numbers(column, index, f"exog column {name!r}")
    return _sorted(pd.DataFrame(values, ordinals, table.columns))


def _sorted(data: Any) -> Any:
    return data if data.index.is_monotonic_increasing else data.sort_index()


def _as_table(exog: Any, rows: int, names: Any) -> tuple[pd.DataFrame, bool]:
    labelled = isinstance(exog, pd.Series | pd.DataFrame)
    try:
        if isinstance(exog, Mapping) and all(np.ndim(value) == 0 for value in exog.values()):
            exog = pd.DataFrame(exog, index=range(rows))
        table = pd.DataFrame(exog)
    except (TypeError, ValueError) as error:
        raise InputError(f"exog must be a DataFrame with a column per regressor: {error}") from None
    columns = [str(name) for name in table.columns]
    if not isinstance(exog, pd.DataFrame | Mapping) and getattr(exog, "name", None) is None:
        numbered = [f"x{i + 1}" for i in range(len(columns))]
        columns = list(names) if names is not None and len(names) == len(columns) else numbered
    if len(set(columns)) < len(columns):
        raise InputError(f"exog has columns with the same name: {listing(columns)}. Rename them.")
    return table.set_axis(columns, axis=1), labelled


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


def _as_numbers(column: pd.Series, index: pd.Index, name: str) -> Array:
    if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.PeriodDtype):
        raise InputError(
            f"{name} holds {column.dtype} values, not real numbers. Dates belong in the index: "
            "use set_index, or leave the column out."
        )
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


def _as_index(index: pd.Index, name: str) -> pd.Index:
    if isinstance(index, pd.MultiIndex) or index.hasnans:
        raise InputError(f"The index of {name} must hold one date or whole number on every row.")
    if pd.api.types.is_numeric_dtype(index) and (index % 1 == 0).all():
        index = index.astype(np.int64)
    elif not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        index = _parsed(index, name)
    if index.has_duplicates:
        raise InputError(
            f"{name} has more than one row for {show_dates(index[index.duplicated()].unique())}. "
            "Keep one row per date."
        )
    return index


def _parsed(index: pd.Index, name: str) -> pd.Index:
    """Only year-first text is parsed: 01/02/2020 could be either of two dates."""
    text = index.astype(str)
    try:
        if text.str.fullmatch(r"\d{4}").all():
            return text.astype(np.int64)
        if text.str.fullmatch(r"\d{4}-?Q[1-4]").all():
            return pd.PeriodIndex(text, freq="Q")
        if text.str.match(r"\d{4}-\d\d").all():
            return pd.to_datetime(text, format="ISO8601")
    except ValueError:
        pass
    raise InputError(
        f"The index of {name} holds labels such as {index[0]!r}, not dates or whole numbers. "
        "Convert it with pd.to_datetime, or read the file with br.read_series."
    )


def _ordinals(index: pd.Index, calendar: Calendar, name: str) -> Array:
    if pd.api.types.is_integer_dtype(index) != (calendar.unit == "row"):
        kinds = ("whole numbers", "dates") if calendar.unit == "row" else ("dates", "whole numbers")
        raise InputError("The series is indexed by {} but {name} by {}.".format(*kinds, name=name))
    ordinals = calendar.ordinals(index)
    twice = pd.Index(ordinals).duplicated()
    if twice.any():
        raise InputError(
            f"{name} has more than one row per {calendar.unit}: {show_dates(index[twice], 1)}."
            " Give it at the frequency of the series."
        )
    return ordinals


def _undated(y_new: Any, index: pd.Index, calendar: Calendar, old: Array, new: Array) -> bool:
    """Rows numbered from zero are new rows, unless they could be the whole series again."""
    if not isinstance(y_new, pd.Series | pd.DataFrame):
        return True
    if not index.equals(pd.RangeIndex(len(index))):
        return False
    return calendar.unit != "row" or not (len(new) >= len(old) or new[0] == old[0])


def _require_distinct(y: Array, ordinals: Array, exog: pd.DataFrame) -> None:
    if not exog.size or np.nanmin(y) == np.nanmax(y):
        return
    at = exog.index.get_indexer(ordinals)
    same = (exog.to_numpy()[at] == y[:, None])[at >= 0].sum(axis=0) == np.isfinite(y).sum()
    if same.any():
        name = exog.columns[same.argmax()]
        raise InputError(f"The regressor {name!r} is the series itself. Leave it out of exog.")


def _require_on_grid(ordinals: Array, index: pd.Index, old: Observations) -> None:
    off = (ordinals - old.ordinals[0]) % old.calendar.step != 0
    off |= ordinals == off_calendar(len(ordinals))
    if off.any():
        raise InputError(
            f"y_new has rows at {show_dates(index[off])}, which are not on the calendar of the "
            f"fitted series. Its last row is dated {show_date(old.y.index[-1])}."
        )


def _require_agreement(name: str, old: Array, new: Array, dates: pd.Index) -> None:
    differs = np.abs(old - new) > 1e-9 * np.maximum(np.abs(old), np.abs(new))
    if differs.any():
        at = differs.argmax()
        raise InputError(
            f"{name} disagrees with the fitted data at {show_dates(dates[differs])} "
            f"({new[at]:g} against {old[at]:g}). If the figures were revised, fit the model to "
            "the revised series."
        )


def _labels(ordinals: Array, calendar: Calendar, *given: pd.Index) -> pd.Index:
    """The calendar's labels, but the user's own wherever there is one."""
    labels = calendar.labels(ordinals)
    for index in reversed(given):
        if isinstance(index, pd.DatetimeIndex) and index.dtype == labels.dtype:
            at = pd.Index(calendar.ordinals(index)).get_indexer(ordinals)
            labels = labels.where(at < 0, index[at])
    return labels.rename(given[0].name)


def _on_calendar(y: pd.Series, calendar: Calendar, exog: pd.DataFrame) -> Observations:
    given = calendar.ordinals(y.index)
    ordinals = calendar.with_gaps(given)
    if len(ordinals) > len(given):
        values = pd.Series(y.to_numpy(), given).reindex(ordinals).to_numpy()
        y = pd.Series(values, _labels(ordinals, calendar, y.index), name=y.name)
    return Observations(y, calendar, ordinals, exog)
